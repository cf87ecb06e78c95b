//! Where the frames of an elementary stream begin and end, and which format the bytes are.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    /// AudioSyncStream(), ISO/IEC 14496-3 1.7.2.
    Loas,
    /// adts_frame(), ISO/IEC 14496-3 1.A.2.2.
    Adts,
    /// MPEG-1 and MPEG-2 audio, ISO/IEC 11172-3 2.4.1.3.
    MpegAudio,
    /// AC-3 and E-AC-3 syncframe(), ATSC A/52.
    Dolby,
}

/// AC-3 bit rates in kbit/s, by frmsizecod / 2.
pub const AC3_BIT_RATES: [usize; 19] =
    [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];

impl Framing {
    /// The bytes that [`Self::frame_len`] needs at most.
    pub const HEADER_LEN: usize = 6;

    /// The length of the frame that `data` begins with, if it begins with a possible header.
    #[inline]
    pub fn frame_len(self, data: &[u8]) -> Option<usize> {
        let byte = |index: usize| data.get(index).map(|&byte| usize::from(byte));
        match self {
            Self::Loas => {
                if byte(0)? != 0x56 || byte(1)? & 0xE0 != 0xE0 {
                    return None;
                }
                Some(3 + ((byte(1)? & 0x1F) << 8 | byte(2)?)).filter(|&len| len > 3)
            }
            Self::Adts => {
                if byte(0)? != 0xFF || byte(1)? & 0xF6 != 0xF0 || byte(2)? >> 2 & 0xF > 12 {
                    return None;
                }
                Some((byte(3)? & 3) << 11 | byte(4)? << 3 | byte(5)? >> 5).filter(|&len| len > 7)
            }
            Self::MpegAudio => MpegAudioHeader::read(data).map(|header| header.frame_len),
            Self::Dolby => {
                if byte(0)? != 0x0B || byte(1)? != 0x77 {
                    return None;
                }
                match byte(5)? >> 3 {
                    0..=10 => {
                        let bit_rate = AC3_BIT_RATES.get((byte(4)? & 0x3F) / 2)?;
                        match byte(4)? >> 6 {
                            0 => Some(4 * bit_rate),
                            1 => Some(2 * (bit_rate * 320 / 147 + (byte(4)? & 1))),
                            2 => Some(6 * bit_rate),
                            _ => None,
                        }
                    }
                    11..=16 => Some(2 * (((byte(2)? & 7) << 8 | byte(3)?) + 1)).filter(|&len| len >= 8),
                    _ => None,
                }
            }
        }
    }

    /// The format of `data` and the offset of its first frame.
    ///
    /// Coded audio holds false sync words, so it takes three frames in a row, or frames that fill
    /// `data` exactly.
    pub fn detect(data: &[u8]) -> Option<(Self, usize)> {
        let confirmed = |framing: Self, start: usize| {
            let mut at = start;
            for _ in 0..3 {
                match data.get(at..).and_then(|rest| framing.frame_len(rest)) {
                    Some(len) => at += len,
                    None => return start == 0 && at == data.len(),
                }
            }
            true
        };
        (0..data.len()).find_map(|start| {
            [Self::Loas, Self::Adts, Self::Dolby, Self::MpegAudio]
                .into_iter()
                .find(|&framing| confirmed(framing, start))
                .map(|framing| (framing, start))
        })
    }
}

/// What the header of an MPEG audio frame says. Free format is not supported.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct MpegAudioHeader {
    pub layer: u8,
    pub rate: u32,
    pub samples: u32,
    pub mono: bool,
    pub dual_channel: bool,
    pub frame_len: usize,
}

impl MpegAudioHeader {
    pub fn read(data: &[u8]) -> Option<Self> {
        let &[0xFF, id, rates, mode] = data.first_chunk()? else {
            return None;
        };
        let layer = 4 - (id >> 1 & 3);
        if id & 0xF0 != 0xF0 || layer == 4 {
            return None;
        }
        let half_rate = id & 0x08 == 0;
        let bit_rates: [u32; 14] = match (half_rate, layer) {
            (false, 1) => [32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448],
            (false, 2) => [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384],
            (false, _) => [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320],
            (true, 1) => [32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256],
            (true, _) => [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160],
        };
        let bit_rate = bit_rates.get(usize::from(rates >> 4).checked_sub(1)?)? * 1000;
        let rate = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))? >> u8::from(half_rate);
        let (samples, slot) = match layer {
            1 => (384, 4),
            3 if half_rate => (576, 1),
            _ => (1152, 1),
        };
        let slots = samples / 8 / slot * bit_rate / rate + u32::from(rates >> 1 & 1);
        Some(Self {
            layer,
            rate,
            samples,
            mono: mode >> 6 == 3,
            dual_channel: mode >> 6 == 2,
            frame_len: (slots * slot) as usize,
        })
    }
}
