//! How long the access units of an audio stream are, in bytes and in time, without decoding them.

use super::aac;
use super::bits::BitReader;
use super::framing::{Framing, MpegAudioHeader};

/// More than the header of any access unit takes, but for a very long one of Opus.
const MAX_HEADER_LEN: usize = 16;
const DTS_CORE: [u8; 4] = [0x7F, 0xFE, 0x80, 0x01];
const DTS_EXTENSION: [u8; 4] = [0x64, 0x58, 0x20, 0x25];

/// How the payload of an audio stream's PES packets is divided.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    /// Whichever [`Framing`] the bytes show.
    Framed,
    Dts,
    Opus,
    /// SMPTE ST 302.
    Aes3,
    BluRayLpcm,
    Unknown,
}

#[derive(Debug, Clone, Copy)]
struct Unit {
    len: usize,
    /// `None` for LOAS before its first configuration.
    seconds: Option<f64>,
}

/// Access units that follow one another.
#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Run {
    pub start: usize,
    /// Where the last whole one ends.
    pub end: usize,
    pub count: usize,
    /// The duration of the whole ones.
    pub seconds: f64,
    /// That of the one that the data ends in.
    pub unfinished_seconds: f64,
    /// It stops at bytes that are no access unit, before the end of the data.
    pub broken: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct UnitReader {
    pub coding: Coding,
    framing: Option<Framing>,
    /// The duration of the last access unit that had one.
    pub unit_seconds: Option<f64>,
}

impl UnitReader {
    pub fn new(coding: Coding) -> Self {
        Self { coding, framing: None, unit_seconds: None }
    }

    /// For a stream whose framing is known.
    pub fn framed(framing: Framing) -> Self {
        Self { framing: Some(framing), ..Self::new(Coding::Framed) }
    }

    /// The first run in `data`, which may begin with the end of an access unit.
    pub fn run(&mut self, data: &[u8]) -> Option<Run> {
        let start = self.find(data)?;
        let mut run = Run { start, end: start, ..Run::default() };
        let (mut untimed, mut configured) = (0, false);
        while run.end < data.len() {
            let rest = &data[run.end..];
            let Some(unit) = self.unit(rest) else {
                run.broken = rest.len() >= MAX_HEADER_LEN;
                run.unfinished_seconds = if run.broken { 0.0 } else { self.unit_seconds.unwrap_or(0.0) };
                break;
            };
            let frame = rest.get(..unit.len);
            let mut seconds = unit.seconds;
            if self.framing == Some(Framing::Loas) {
                let stated = frame.filter(|_| !configured).and_then(loas_seconds);
                configured |= stated.is_some();
                seconds = stated.or(self.unit_seconds);
            }
            self.unit_seconds = seconds.filter(|&seconds| seconds > 0.0).or(self.unit_seconds);
            if frame.is_none() {
                run.unfinished_seconds = seconds.unwrap_or(0.0);
                break;
            }
            untimed += u32::from(seconds.is_none());
            run.seconds += seconds.unwrap_or(0.0);
            run.end += unit.len;
            run.count += 1;
        }
        run.seconds += f64::from(untimed) * self.unit_seconds.unwrap_or(0.0);
        Some(run)
    }

    /// Where the first access unit begins. One in mid-data has to be confirmed by what follows it.
    fn find(&mut self, data: &[u8]) -> Option<usize> {
        if self.unit(data).is_some() {
            return Some(0);
        }
        if !matches!(self.coding, Coding::Framed | Coding::Dts | Coding::Opus) {
            return None;
        }
        let confirmed = |at: usize| {
            let next = self.unit(&data[at..]).and_then(|unit| data.get(at + unit.len..));
            next.is_some_and(|next| next.is_empty() || self.unit(next).is_some())
        };
        let known = (1..data.len()).find(|&at| confirmed(at));
        let before = &data[..known.unwrap_or(data.len())];
        match Framing::detect(before).filter(|_| self.coding == Coding::Framed) {
            Some((framing, start)) if Some(framing) != self.framing => {
                self.framing = Some(framing);
                self.unit_seconds = None;
                Some(start)
            }
            _ => known,
        }
    }

    /// The access unit that `data` begins with.
    fn unit(&self, data: &[u8]) -> Option<Unit> {
        match self.coding {
            Coding::Framed => framed(self.framing?, data),
            Coding::Dts => dts(data),
            Coding::Opus => opus(data),
            Coding::Aes3 => aes3(data),
            Coding::BluRayLpcm => blu_ray_lpcm(data),
            Coding::Unknown => None,
        }
    }
}

/// Whether `data` begins with a DTS core frame or extension substream.
pub fn is_dts(data: &[u8]) -> bool {
    dts(data).is_some()
}

fn timed(len: usize, samples: usize, rate: u32) -> Option<Unit> {
    (rate > 0).then(|| Unit { len, seconds: Some(samples as f64 / f64::from(rate)) })
}

fn framed(framing: Framing, data: &[u8]) -> Option<Unit> {
    const AAC_RATES: [u32; 13] =
        [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8_000, 7_350];
    const DOLBY_RATES: [u32; 4] = [48_000, 44_100, 32_000, 0];
    let len = framing.frame_len(data)?;
    let byte = |index: usize| data.get(index).map(|&byte| usize::from(byte));
    match framing {
        Framing::Loas => Some(Unit { len, seconds: None }),
        Framing::Adts => timed(len, 1024 * (1 + (byte(6)? & 3)), *AAC_RATES.get(byte(2)? >> 2 & 0xF)?),
        Framing::MpegAudio => MpegAudioHeader::read(data).and_then(|it| timed(len, it.samples as usize, it.rate)),
        Framing::Dolby => {
            let (bsid, fscod, numblkscod) = (byte(5)? >> 3, byte(4)? >> 6, byte(4)? >> 4 & 3);
            let (strmtyp, substreamid) = (byte(2)? >> 6, byte(2)? >> 3 & 7);
            match (bsid, fscod) {
                (0..=10, _) => timed(len, 1536, DOLBY_RATES[fscod] >> bsid.saturating_sub(8)),
                // The other substreams cover the same time as independent substream 0.
                _ if strmtyp == 1 || substreamid > 0 => timed(len, 0, 1),
                (_, 3) => timed(len, 1536, DOLBY_RATES[numblkscod] / 2),
                _ => timed(len, 256 * [1, 2, 3, 6][numblkscod], DOLBY_RATES[fscod]),
            }
        }
    }
}

/// The duration of a LOAS frame that holds a StreamMuxConfig.
fn loas_seconds(frame: &[u8]) -> Option<f64> {
    let use_same_stream_mux = frame.get(3)? & 0x80 != 0;
    if use_same_stream_mux {
        return None;
    }
    let frame = aac::Reader::default().read(Framing::Loas, frame).ok()??;
    timed(0, frame.units.len() * usize::from(frame.config.frame_length), frame.config.rate)?.seconds
}

/// ETSI TS 102 114, 5.3.1 for the core and 7.4.1 for an extension substream, which adds no time.
fn dts(data: &[u8]) -> Option<Unit> {
    const RATES: [u32; 16] =
        [0, 8_000, 16_000, 32_000, 0, 0, 11_025, 22_050, 44_100, 0, 0, 12_000, 24_000, 48_000, 0, 0];
    let (&sync, header) = data.split_first_chunk()?;
    let mut bits = BitReader::new(header);
    let mut field = |name, width| bits.read::<usize>(name, width).ok();
    match sync {
        DTS_CORE => {
            field("FTYPE, SHORT and CPF", 7)?;
            let (blocks, len) = (field("NBLKS", 7)? + 1, field("FSIZE", 14)? + 1);
            field("AMODE", 6)?;
            timed(len, 32 * blocks, RATES[field("SFREQ", 4)?]).filter(|_| len >= 96)
        }
        DTS_EXTENSION => {
            field("UserDefinedBits and nExtSSIndex", 10)?;
            let wider = 4 * field("bHeaderSizeType", 1)? as u32;
            field("nuExtSSHeaderSize", 8 + wider)?;
            timed(field("nuExtSSFsize", 16 + wider)? + 1, 0, 1)
        }
        _ => None,
    }
}

/// opus_control_header() of Xiph's mapping into transport streams, then the TOC byte of RFC 6716 3.1.
fn opus(data: &[u8]) -> Option<Unit> {
    let (&[0x7F, flags @ 0xE0..=0xFF], rest) = data.split_first_chunk()? else { return None };
    let full_bytes = rest.iter().take_while(|&&byte| byte == 0xFF).count();
    let payload_len = 255 * full_bytes + usize::from(*rest.get(full_bytes)?);
    let trims = (flags & 0x18).count_ones() as usize;
    let mut at = 3 + full_bytes + 2 * trims;
    if flags & 0x04 != 0 {
        at += 1 + usize::from(*data.get(at)?);
    }
    let toc = usize::from(*data.get(at)?);
    let samples = match toc >> 3 {
        config @ 0..12 => [480, 960, 1920, 2880][config % 4],
        config @ 12..16 => [480, 960][config % 2],
        config => [120, 240, 480, 960][config % 4],
    };
    let frames = if toc & 3 == 3 { usize::from(data.get(at + 1)? & 0x3F) } else { [1, 2, 2][toc & 3] };
    timed(at + payload_len, frames * samples, 48_000)
}

/// The AES3 data header of SMPTE ST 302.
fn aes3(data: &[u8]) -> Option<Unit> {
    let &[high, low, channels, depth] = data.first_chunk()?;
    let len = usize::from(u16::from_be_bytes([high, low]));
    let (pairs, bytes_per_pair) = (1 + usize::from(channels >> 6), 5 + usize::from(depth >> 4 & 3));
    timed(4 + len, len / (pairs * bytes_per_pair), 48_000)
}

/// The four bytes that head each PES packet of Blu-ray's LPCM. Channels are stored in pairs.
fn blu_ray_lpcm(data: &[u8]) -> Option<Unit> {
    let &[high, low, format, depth] = data.first_chunk()?;
    let len = usize::from(u16::from_be_bytes([high, low]));
    let channels = *[0, 2, 0, 2, 4, 4, 4, 4, 6, 6, 8, 8].get(usize::from(format >> 4))?;
    let rate = *[0, 48_000, 0, 0, 96_000, 192_000].get(usize::from(format & 0x0F))?;
    let bytes = if depth >> 6 == 1 { 2 } else { 3 };
    timed(4 + len, len.checked_div(channels * bytes)?, rate)
}
