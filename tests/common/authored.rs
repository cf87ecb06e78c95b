//! Sources for the authoring tests, and a reader of their output that shares no code with the plugin.

use std::collections::HashMap;
use std::f64::consts::TAU;

use super::TempFile;
use super::ffmpeg::{AMPLITUDE, DESCRIPTION_TONE, ffmpeg};
use super::run::{filesrc, play};
use super::ts::pid_of;

/// A 16-bit WAV file with a tone in each channel, which sounds between each pair of times.
pub fn wav(rate: u32, hertz: &[f64], seconds: f64, sounding: &[(f64, f64)]) -> TempFile {
    let mut data = Vec::new();
    for frame in 0..(seconds * f64::from(rate)) as usize {
        let time = frame as f64 / f64::from(rate);
        let level = if sounding.iter().any(|&(from, to)| (from..to).contains(&time)) { AMPLITUDE } else { 0.0 };
        data.extend(
            hertz.iter().flat_map(|hertz| ((32768.0 * level * (TAU * hertz * time).sin()) as i16).to_le_bytes()),
        );
    }
    let (channels, len) = (hertz.len() as u32, data.len() as u32);
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>();
    let format = words(&[16, channels << 16 | 1, rate, 2 * rate * channels, 16 << 16 | (2 * channels)]);
    let parts: [&[u8]; 7] = [b"RIFF", &words(&[36 + len]), b"WAVEfmt ", &format, b"data", &words(&[len]), &data];
    TempFile::with("wav", &parts.concat())
}

/// A mono narration at 48 kHz that speaks between each pair of times.
pub fn narration(seconds: f64, phrases: &[(f64, f64)]) -> TempFile {
    wav(48_000, &[DESCRIPTION_TONE], seconds, phrases)
}

/// A source of a tone at 48 kHz.
pub fn tone(channels: u32, seconds: f64) -> String {
    let (buffers, mask) = ((seconds * 10.0).round(), if channels == 6 { ",channel-mask=(bitmask)0x3f" } else { "" });
    let source = format!("audiotestsrc freq=400 volume={AMPLITUDE} samplesperbuffer=4800 num-buffers={buffers}");
    format!("{source} ! audio/x-raw,rate=48000,channels={channels}{mask}")
}

/// An MP4 file of so many pictures at 25 a second, with B-frames.
pub fn h264(pictures: usize, key_interval: usize) -> TempFile {
    let file = TempFile::named("mp4");
    let source = format!("-f lavfi -i testsrc=s=320x240:r=25 -frames:v {pictures} -pix_fmt yuv420p");
    let options = format!("{source} -c:v libx264 -preset veryfast -bf 2 -sc_threshold 0 -g {key_interval}");
    ffmpeg(&options.split(' ').chain(file.to_str()).collect::<Vec<_>>());
    file
}

pub const AAC: &str = "audioconvert ! avenc_aac aac-coder=fast aac-pns=false";

/// Checks that `audioservicecheck` has no finding at all.
#[track_caller]
pub fn assert_conforms(file: &std::path::Path) {
    let report = TempFile::named("json");
    play(&format!("{} ! audioservicecheck report=\"{}\" ! fakesink", filesrc(file), report.display()));
    let report: serde_json::Value = serde_json::from_slice(&std::fs::read(&*report).unwrap()).unwrap();
    assert_eq!(report["findings"], serde_json::json!([]));
    assert!(!report["services"].as_array().unwrap().is_empty());
}

#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    pub stream_type: u8,
    pub pid: u16,
    pub descriptors: Vec<u8>,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Written {
    pub pid: u16,
    pub stream_id: u8,
    pub aligned: bool,
    pub random_access: bool,
    /// In seconds.
    pub pts: Option<f64>,
    /// The last PCR before it, in seconds.
    pub sent: f64,
    pub private_data: Option<Vec<u8>>,
    pub payload: Vec<u8>,
}

#[derive(Debug, Default)]
pub struct Multiplex {
    /// Each version of the PMT.
    pub tables: Vec<Vec<Entry>>,
    /// The programme descriptors of each.
    pub programme_descriptors: Vec<Vec<u8>>,
    pub packets: Vec<Written>,
    pub pcrs: Vec<f64>,
}

impl Multiplex {
    /// Reads a stream of one programme whose PMT fits in a packet. It has to have no lost packets.
    pub fn read(bytes: &[u8]) -> Self {
        assert!(!bytes.is_empty() && bytes.len().is_multiple_of(188));
        let mut all = Self::default();
        let (mut pmt_pid, mut version) = (None, None);
        let (mut counters, mut open) = (HashMap::new(), HashMap::new());
        for packet in bytes.chunks(188).filter(|packet| pid_of(packet) != 0x1FFF) {
            let (pid, starts) = (pid_of(packet), packet[1] & 0x40 != 0);
            let (adaptation, payload) =
                packet[4..].split_at(usize::from(packet[3] >> 5 & 1) * (1 + usize::from(packet[4])));
            let flags = adaptation.get(1).copied().unwrap_or(0);
            if flags & 0x10 != 0 {
                all.pcrs.push((number(&adaptation[2..7]) >> 7) as f64 / 90_000.0);
            }
            if payload.is_empty() {
                continue;
            }
            let counter = packet[3] & 15;
            assert!(counters.insert(pid, counter).is_none_or(|last| (last + 1) % 16 == counter), "a packet is lost");
            if pid == 0 {
                pmt_pid = Some(pid_of(&payload[10..]));
            } else if Some(pid) == pmt_pid {
                if version.replace(payload[6]) != Some(payload[6]) {
                    all.tables.push(entries(&payload[1..]));
                    all.programme_descriptors.push(payload[13..][..usize::from(payload[12])].to_vec());
                }
            } else if starts {
                open.insert(pid, all.packets.len());
                all.packets.push(pes(pid, payload, flags & 0x40 != 0, all.pcrs.last().copied().unwrap_or(f64::NAN)));
            } else if let Some(&index) = open.get(&pid) {
                all.packets[index].payload.extend(payload);
            }
        }
        all
    }

    /// The entries of the PMT, which must not change.
    #[track_caller]
    pub fn entries(&self) -> &[Entry] {
        assert_eq!(self.tables.len(), 1, "{:02X?}", self.tables);
        &self.tables[0]
    }

    pub fn on(&self, pid: u16) -> Vec<&Written> {
        self.packets.iter().filter(|packet| packet.pid == pid).collect()
    }

    /// The elementary stream.
    pub fn bytes_on(&self, pid: u16) -> Vec<u8> {
        self.on(pid).iter().flat_map(|packet| packet.payload.clone()).collect()
    }
}

fn number(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn entries(section: &[u8]) -> Vec<Entry> {
    let length = |bytes: &[u8]| number(&bytes[..2]) as usize & 0xFFF;
    let mut rest = &section[12 + length(&section[10..])..length(&section[1..]) - 1];
    let mut all = Vec::new();
    while !rest.is_empty() {
        let (entry, after) = rest.split_at(5 + length(&rest[3..]));
        all.push(Entry { stream_type: entry[0], pid: pid_of(entry), descriptors: entry[5..].to_vec() });
        rest = after;
    }
    all
}

fn pes(pid: u16, data: &[u8], random_access: bool, sent: f64) -> Written {
    assert_eq!(data[..3], [0, 0, 1]);
    let pts = (data[7] & 0x80 != 0).then(|| {
        let ticks =
            (number(&data[9..10]) >> 1 & 7) << 30 | number(&data[10..12]) >> 1 << 15 | number(&data[12..14]) >> 1;
        ticks as f64 / 90_000.0
    });
    let extension = &data[9 + 5 * (data[7] >> 6).count_ones() as usize..];
    Written {
        pid,
        stream_id: data[3],
        aligned: data[6] & 4 != 0,
        random_access,
        pts,
        sent,
        private_data: (data[7] & 1 != 0 && extension[0] & 0x80 != 0).then(|| extension[1..17].to_vec()),
        payload: data[9 + usize::from(data[8])..].to_vec(),
    }
}
