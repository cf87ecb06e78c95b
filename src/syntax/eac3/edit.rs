//! Changing fields of bsi() in place. Each function takes one whole frame and renews its CRC.

use super::crc::{renew_crc1, renew_crc2};
use super::{Bsi, Eac3Metadata};
use crate::syntax::Result;
use crate::syntax::bits::BitReader;

/// A walk through a frame that overwrites some of its fields.
struct Editor<'a> {
    frame: &'a mut [u8],
    position: usize,
}

impl Editor<'_> {
    fn skip(&mut self, bits: usize) {
        self.position += bits;
    }

    fn flag(&mut self) -> bool {
        let mut bits = BitReader::new(self.frame);
        self.position += 1;
        bits.skip("bsi", self.position - 1).is_ok() && bits.peek(1) == 1
    }

    fn skip_optional(&mut self, bits: usize) {
        if self.flag() {
            self.skip(bits);
        }
    }

    fn write(&mut self, bits: u32, value: impl Into<u16>) {
        let value = value.into();
        for bit in (0..bits).rev() {
            let mask = 0x80 >> (self.position % 8);
            if let Some(byte) = self.frame.get_mut(self.position / 8) {
                *byte = if value >> bit & 1 == 1 { *byte | mask } else { *byte & !mask };
            }
            self.position += 1;
        }
    }
}

/// Makes an independent E-AC-3 frame substream 0, the only one that decoders play.
pub fn renumber(frame: &mut [u8]) {
    Editor { frame, position: 18 }.write(3, 0u8);
    renew_crc2(frame);
}

/// Replaces the chanmap of a dependent frame that has one.
pub fn set_chanmap(frame: &mut [u8], bsi: &Bsi, chanmap: u16) {
    let mut editor = Editor { frame, position: 45 };
    for _ in 0..if bsi.acmod == 0 { 2 } else { 1 } {
        editor.skip(5); // dialnorm
        editor.skip_optional(8); // compr
    }
    if editor.flag() {
        editor.write(16, chanmap);
    }
    renew_crc2(frame);
}

/// The three-bit downmix level for -3 dB, which holds where a stream gives none.
pub(super) const DEFAULT_LEVEL: u8 = 4;

/// Gives an AC-3 frame the service type, dialnorm and downmix levels of `source`, as far as it has
/// fields for them. The two-bit levels are the nearest to those for Lo/Ro.
pub fn copy_metadata_to_ac3(frame: &mut [u8], source: &Eac3Metadata) -> Result<()> {
    let bsi = Bsi::read(frame)?;
    let widened = |code: Option<u8>, levels: [u8; 4]| levels.get(usize::from(code?)).copied();
    let centre = source.lorocmixlev.or(widened(source.cmixlev, [4, 5, 6, 5])).unwrap_or(DEFAULT_LEVEL);
    let surround = source.lorosurmixlev.or(widened(source.surmixlev, [4, 6, 7, 6])).unwrap_or(DEFAULT_LEVEL);

    let mut editor = Editor { frame, position: 45 };
    editor.write(3, source.bsmod.unwrap_or(0));
    editor.skip(3); // acmod
    if bsi.has_three_front_channels() {
        editor.write(2, centre.clamp(4, 6) - 4);
    }
    if bsi.has_surround() {
        editor.write(2, u8::from(surround > 4) + u8::from(surround > 6));
    }
    if bsi.acmod == 2 {
        editor.write(2, source.dsurmod.unwrap_or(0));
    }
    editor.skip(1); // lfeon
    for dialnorm in [source.dialnorm, source.dialnorm2].into_iter().take(if bsi.acmod == 0 { 2 } else { 1 }) {
        editor.write(5, dialnorm.unwrap_or(31));
        editor.skip_optional(8); // compr
        editor.skip_optional(8); // langcod
        editor.skip_optional(7); // mixlevel, roomtyp
    }
    editor.skip(2); // copyrightb, origbs
    if bsi.bsid == 6 && editor.flag() {
        editor.write(2, source.dmixmod.unwrap_or(0));
        editor.write(3, source.ltrtcmixlev.unwrap_or(DEFAULT_LEVEL));
        editor.write(3, source.ltrtsurmixlev.unwrap_or(DEFAULT_LEVEL));
        editor.write(3, centre);
        editor.write(3, surround);
    }
    renew_crc1(frame);
    Ok(())
}
