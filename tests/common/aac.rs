//! AAC written by hand as strings of bits, and a `loasadtsparse` that is fed buffer by buffer.

use gst::prelude::*;

use super::run::{OUT, Output, Run};

pub const RAW: &str = "audio/mpeg,stream-format=raw";
pub const ADTS: &str = "audio/mpeg,stream-format=adts";
pub const LOAS: &str = "audio/mpeg,stream-format=loas";

/// The AudioSpecificConfig of AAC LC at 48 kHz with a channel configuration.
pub fn lc(channel_configuration: u8) -> String {
    format!("00010 0011 {channel_configuration:04b} 000")
}

/// The zeros and ones in `bits`, filled up to whole bytes.
pub fn pack(bits: &str) -> Vec<u8> {
    let bits: Vec<u8> = bits.chars().filter_map(|bit| bit.to_digit(2)).map(|bit| bit as u8).collect();
    bits.chunks(8).map(|byte| byte.iter().fold(0, |sum, bit| sum << 1 | bit) << (8 - byte.len())).collect()
}

pub fn unpack(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:08b}")).collect()
}

/// height_info_crc_check of Amd 4 4.5.1.3.
pub fn height_crc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0xFF, |crc, byte| {
        (0..8).fold(crc ^ byte, |crc, _| if crc & 0x80 != 0 { crc << 1 ^ 0x07 } else { crc << 1 })
    })
}

/// The decoders that tests try, as far as they are installed.
pub fn decoders() -> impl Iterator<Item = &'static str> {
    ["avdec_aac"].into_iter().chain(super::has_element("faad").then_some("faad"))
}

/// A single channel element without any bands.
pub fn silent_channel(tag: u8) -> String {
    format!("000 {tag:04b} 01100100 0 00 0 000000 0 000")
}

/// The access unit of an ADTS frame without a CRC.
pub fn unit_of(frame: &[u8]) -> Vec<u8> {
    frame[7..].to_vec()
}

/// An ADTS frame of AAC LC at 48 kHz.
pub fn adts_frame(channel_configuration: u8, units: &[Vec<u8>]) -> Vec<u8> {
    let (payload, more) = (units.concat(), units.len() - 1);
    let length = 7 + payload.len();
    let header =
        format!("111111111111 0 00 1 01 0011 0 {channel_configuration:03b} 0000 {length:013b} 11111111111 {more:02b}");
    [pack(&header), payload].concat()
}

/// StreamMuxConfig of version 0.
pub fn mux_config(config: &str, units: usize) -> String {
    format!("0 1 {:06b} 0000 000 {config} 000 11111111 0 0", units - 1)
}

pub fn loas_frame(mux_config: Option<&str>, units: &[Vec<u8>]) -> Vec<u8> {
    let mut bits = mux_config.map_or("1".into(), |config| format!("0 {config}"));
    for unit in units {
        bits += &format!("{}{:08b}{}", "11111111".repeat(unit.len() / 255), unit.len() % 255, unpack(unit));
    }
    let element = pack(&bits);
    [pack(&format!("01010110111 {:013b}", element.len())), element].concat()
}

/// When access unit `index` starts, at 48 kHz.
pub fn time_of(index: usize) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(index as u64 * 1024 * 1_000_000_000 / 48_000)
}

/// The inverse of [`time_of`], which allows for rounding only.
#[track_caller]
pub fn index_at(time: gst::ClockTime) -> usize {
    let index = (time.nseconds() as f64 * 48_000.0 / 1024e9).round() as usize;
    assert!(time.absdiff(time_of(index)).nseconds() <= 2, "{time} lies between access units");
    index
}

pub fn bytes_of(buffer: &gst::Buffer) -> Vec<u8> {
    buffer.map_readable().unwrap().to_vec()
}

/// The index by its timestamp, and the bytes, of each buffer.
pub fn timed(output: &Output) -> Vec<(usize, Vec<u8>)> {
    output.buffers().iter().map(|buffer| (index_at(buffer.pts().unwrap()), bytes_of(buffer))).collect()
}

pub fn indices_with(output: &Output, flag: gst::BufferFlags) -> Vec<usize> {
    let flagged = output.buffers().into_iter().filter(|buffer| buffer.flags().contains(flag));
    flagged.map(|buffer| index_at(buffer.pts().unwrap())).collect()
}

/// The fields of each event of this name.
pub fn events_named(output: &Output, name: &str) -> Vec<gst::Structure> {
    output
        .events
        .iter()
        .filter(|event| event.has_name(name))
        .map(|event| event.structure().unwrap().to_owned())
        .collect()
}

pub fn packet(bytes: &[u8], index: Option<usize>) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_slice(bytes.to_vec());
    buffer.make_mut().set_pts(index.map(time_of));
    buffer
}

/// Stands in for a demuxer. All happens in the calling thread.
pub struct Feed {
    pub run: Run,
    pub pad: gst::Pad,
}

impl Feed {
    /// `rest` follows the parser's name: properties, and then `!` and other elements.
    pub fn new(rest: &str) -> Self {
        Self::with_caps("audio/mpeg,mpegversion=4", rest)
    }

    pub fn raw(config: &str, rest: &str) -> Self {
        let codec_data: String = pack(config).iter().map(|byte| format!("{byte:02x}")).collect();
        Self::with_caps(&format!("{RAW},mpegversion=4,codec_data=(buffer){codec_data}"), rest)
    }

    pub fn with_caps(caps: &str, rest: &str) -> Self {
        let run = Run::new(&format!("loasadtsparse name=parser {rest} ! {OUT} async=false"));
        let pad = gst::Pad::new(gst::PadDirection::Src);
        pad.set_active(true).unwrap();
        pad.link_full(&run.element("parser").static_pad("sink").unwrap(), gst::PadLinkCheck::empty()).unwrap();
        run.pipeline.set_state(gst::State::Playing).unwrap();
        pad.push_event(gst::event::StreamStart::new("test"));
        pad.push_event(gst::event::Caps::new(&caps.parse().unwrap()));
        pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        Self { run, pad }
    }

    /// A failure shows in [`Self::finish`].
    pub fn push(&self, bytes: &[u8], index: Option<usize>) -> &Self {
        let _ = self.pad.push(packet(bytes, index));
        self
    }

    /// Each as a buffer of its own, of which only the first is stamped.
    pub fn push_all(&self, buffers: impl IntoIterator<Item = impl AsRef<[u8]>>) -> &Self {
        for (index, bytes) in buffers.into_iter().enumerate() {
            self.push(bytes.as_ref(), (index == 0).then_some(0));
        }
        self
    }

    pub fn so_far(&self) -> Output {
        self.run.output.lock().unwrap().clone()
    }

    pub fn finish(&self) -> Result<Output, String> {
        self.pad.push_event(gst::event::Eos::new());
        self.run.finish()
    }
}
