//! The six blocks that make one AC-3 frame, from one source frame or from several.

use std::time::Duration;

use super::requantise::requantise;
use super::{Method, NO_ROOM, Reason, duration_of};
use crate::syntax::Result;
use crate::syntax::bits::BitWriter;
use crate::syntax::eac3::audblk::{BLOCKS, Block, Mantissas, SourceBlock};
use crate::syntax::eac3::{Bsi, FrameSize, Syncframe};

/// The bsi() of a source frame.
#[derive(Debug, Clone)]
pub struct Header {
    pub bsi: Bsi,
    /// The frame up to the end of bsi().
    pub bytes: Vec<u8>,
    crc2: u16,
}

impl Header {
    /// Fails for a sample rate that AC-3 does not have.
    pub fn read(frame: &[u8]) -> Result<Self> {
        let bsi = Bsi::read(frame)?;
        bsi.fscod()?;
        let crc2 = frame.last_chunk().copied().map_or(0, u16::from_be_bytes);
        Ok(Self { bsi, bytes: frame[..bsi.end.div_ceil(8)].to_vec(), crc2 })
    }

    /// AC-3's bsi() is copied whole, and its addbsi can take half of the shortest frame. This one is
    /// written from the metadata, as that of E-AC-3 is.
    pub fn shortest(&self) -> Self {
        Self { bsi: Bsi { bsid: 16, ..self.bsi }, bytes: Vec::new(), crc2: self.crc2 }
    }

    pub fn syncframe(&self, size: FrameSize, blocks: [&Block; BLOCKS]) -> Syncframe<'_> {
        Syncframe::new(size, &self.bsi, &self.bytes, blocks)
    }
}

pub struct FrameSet {
    /// That of the first frame, but for compr.
    header: Header,
    time: Option<Duration>,
    blocks: Vec<SourceBlock>,
}

impl FrameSet {
    pub fn new(header: Header, time: Option<Duration>) -> Self {
        Self { header, time, blocks: Vec::with_capacity(BLOCKS) }
    }

    pub fn bsi(&self) -> &Bsi {
        &self.header.bsi
    }

    pub fn time(&self) -> Option<Duration> {
        self.time
    }

    /// In blocks.
    pub fn len(&self) -> usize {
        self.blocks.len()
    }

    /// Whether a frame's blocks can follow. A frame of six blocks is a set of its own.
    pub fn can_take(&self, bsi: &Bsi) -> bool {
        let format = |bsi: &Bsi| (bsi.rate, bsi.acmod, bsi.lfeon);
        format(bsi) == format(self.bsi()) && usize::from(bsi.blocks) < BLOCKS
    }

    /// AC-3 has one compr for six blocks. It guards against overload, so the lowest gain is kept.
    pub fn add(&mut self, bsi: &Bsi, block: SourceBlock) {
        let lowest = |one: Option<u8>, other| one.into_iter().chain(other).min_by_key(|compr| compr.cast_signed());
        let metadata = &mut self.header.bsi.metadata;
        metadata.compr = lowest(metadata.compr, bsi.metadata.compr);
        metadata.compr2 = lowest(metadata.compr2, bsi.metadata.compr2);
        self.blocks.push(block);
    }

    pub fn add_silence(&mut self, blocks: usize) {
        self.blocks.resize_with(self.len() + blocks, || SourceBlock::silent(&self.header.bsi));
    }

    /// Puts silence in front of the blocks until there are six, unless the set would then begin
    /// before `earliest`. Returns whether it did.
    pub fn complete_in_front(&mut self, earliest: Duration) -> bool {
        let missing = BLOCKS - self.len();
        let start = self.time.and_then(|time| time.checked_sub(duration_of(missing, self.bsi())));
        if start.is_none_or(|start| start + duration_of(1, self.bsi()) / 2 < earliest) {
            return false;
        }
        self.add_silence(missing);
        self.blocks.rotate_right(missing);
        self.time = start;
        true
    }

    /// How many blocks lie between the last one and `time`, unless time has gone back or is unknown.
    pub fn blocks_missing_before(&self, time: Duration) -> Option<usize> {
        let block = duration_of(1, self.bsi());
        let since_start = (time + block / 2).checked_sub(self.time?)?;
        usize::try_from(since_start.as_nanos() / block.as_nanos()).ok()?.checked_sub(self.len())
    }

    /// For a set of six blocks.
    pub fn convert(self, size: FrameSize) -> Result<(Vec<u8>, Method)> {
        let sources: &[SourceBlock; BLOCKS] = self.blocks.as_slice().try_into().map_err(|_| NO_ROOM)?;
        let blocks = sources.each_ref().map(|source| &*source.block);
        let reason = match coded_mantissas(sources) {
            Ok(mantissas) => match self.header.syncframe(size, blocks).finish(mantissas) {
                Ok(frame) => return Ok((frame, Method::Repacked)),
                Err(_) => Reason::TooManyBits,
            },
            Err(reason) => reason,
        };
        let seed = self.seed();
        Ok((requantise(&self.header, self.blocks, size, reason, seed)?, Method::Requantised(reason)))
    }

    /// For the noise. It owes nothing to other frames, so their loss changes nothing here. The time is
    /// in it because a steady tone can repeat its frames, and noise that repeats is a buzz.
    fn seed(&self) -> u32 {
        u32::from(self.header.crc2) << 16 ^ self.time.unwrap_or_default().as_millis() as u32
    }
}

/// The mantissas of the blocks, or the tool that keeps AC-3 from taking them as they are.
fn coded_mantissas(sources: &[SourceBlock; BLOCKS]) -> Result<[&BitWriter; BLOCKS], Reason> {
    if sources.iter().any(|source| source.extension.is_some()) {
        return Err(Reason::SpectralExtension);
    }
    let coded = sources.iter().filter_map(|source| match &source.mantissas {
        Mantissas::Coded(bits) => Some(bits),
        Mantissas::Decoded { .. } => None,
    });
    coded.collect::<Vec<_>>().try_into().map_err(|_| Reason::AdaptiveHybridTransform)
}
