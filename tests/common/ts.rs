//! A transport stream writer that shares no code with the plugin.

use std::collections::HashMap;

use super::TempFile;
use super::ffmpeg::Coded;

/// AS_control_data of version 1.
pub fn control(fade: u8, pan: u8) -> [u8; 16] {
    let mut data = *b"\xF8DTGAD1\0\0\xFF\xFF\xFF\xFF\xFF\xFF\xFF";
    data[7..9].copy_from_slice(&[fade, pan]);
    data
}

/// AS_control_data of version 2, with the centre, front and surround gain bytes.
pub fn control_with_gains(fade: u8, pan: u8, gains: [u8; 3]) -> [u8; 16] {
    let mut data = control(fade, pan);
    (data[0], data[6]) = (0xFB, b'2');
    data[9..12].copy_from_slice(&gains);
    data
}

pub fn descriptor(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag, body.len() as u8], body].concat()
}

pub fn iso_639(language: &str, audio_type: u8) -> Vec<u8> {
    descriptor(0x0A, &[language.as_bytes(), &[audio_type]].concat())
}

#[derive(Debug, Clone)]
pub struct Pes {
    /// Presentation time in seconds from the start of the stream.
    pub time: f64,
    pub has_pts: bool,
    pub stream_id: u8,
    pub aligned: bool,
    pub random_access: bool,
    pub private_data: Option<[u8; 16]>,
    pub payload: Vec<u8>,
    /// How many bytes of the PES packet its first transport packet holds at most.
    pub first_packet_holds: usize,
}

#[derive(Debug, Clone)]
pub struct Stream {
    pub pid: u16,
    pub stream_type: u8,
    pub descriptors: Vec<u8>,
    pub packets: Vec<Pes>,
    /// How long before its presentation time a packet is sent, in seconds.
    pub lead: f64,
}

impl Stream {
    /// A stream that is listed and never sent.
    pub fn empty(pid: u16, stream_type: u8, descriptors: &[u8]) -> Self {
        Self { pid, stream_type, descriptors: descriptors.to_vec(), packets: Vec::new(), lead: 0.1 }
    }

    /// Four whole frames in each PES packet.
    pub fn audio(pid: u16, coded: &Coded, descriptors: &[u8]) -> Self {
        Self::empty(pid, coded.codec.stream_type(), descriptors).then(coded, 0.0, 4)
    }

    /// Adds audio that starts at `start` seconds.
    pub fn then(mut self, coded: &Coded, start: f64, frames_per_packet: usize) -> Self {
        let frame = coded.codec.samples_per_frame() as f64 / f64::from(coded.rate);
        for (index, frames) in coded.frames.chunks(frames_per_packet).enumerate() {
            self.push(start + (index * frames_per_packet) as f64 * frame, frames.concat());
        }
        self
    }

    /// PES packets of `size` bytes, each stamped for the first frame that begins in it.
    pub fn unaligned(pid: u16, coded: &Coded, descriptors: &[u8], size: usize) -> Self {
        let mut stream = Self::empty(pid, coded.codec.stream_type(), descriptors);
        let (mut frames, mut start) = (0, 0);
        for (index, payload) in coded.frames.concat().chunks(size).enumerate() {
            while start < index * size {
                start += coded.frames[frames].len();
                frames += 1;
            }
            let time = (frames as u64 * coded.codec.samples_per_frame()) as f64 / f64::from(coded.rate);
            let pes = stream.push(time, payload.to_vec());
            pes.has_pts = start < index * size + payload.len();
            pes.aligned = start == index * size;
            pes.random_access = pes.aligned;
        }
        stream
    }

    pub fn push(&mut self, time: f64, payload: Vec<u8>) -> &mut Pes {
        let stream_id = match self.stream_type {
            0x02 | 0x1B => 0xE0,
            0x03 | 0x04 | 0x0F | 0x11 | 0x2D | 0x2E => 0xC0,
            _ => 0xBD,
        };
        self.packets.push(Pes {
            time,
            has_pts: true,
            stream_id,
            aligned: true,
            random_access: true,
            private_data: None,
            payload,
            first_packet_holds: usize::MAX,
        });
        self.packets.last_mut().unwrap()
    }

    /// Sets each packet's PES_private_data from its time.
    pub fn controlled(mut self, data: impl Fn(f64) -> Option<[u8; 16]>) -> Self {
        self.packets.iter_mut().for_each(|pes| pes.private_data = data(pes.time));
        self
    }

    /// Leaves out the packets between two times.
    pub fn without(mut self, from: f64, to: f64) -> Self {
        self.packets.retain(|pes| !(from..to).contains(&pes.time));
        self
    }
}

/// One version of a programme's PMT, and the packets sent while it holds or later.
#[derive(Debug, Clone)]
pub struct Programme {
    pub number: u16,
    /// The presentation time from which this version holds.
    pub from: f64,
    pub descriptors: Vec<u8>,
    pub streams: Vec<Stream>,
}

#[derive(Debug, Clone)]
pub struct Mux {
    /// Several entries with one number are successive versions.
    pub programmes: Vec<Programme>,
    /// Further sections that are repeated with the PAT, and their PIDs.
    pub tables: Vec<(u16, Vec<u8>)>,
    /// The PTS of time zero.
    pub first_pts: u64,
    /// `None` sends no PCR.
    pub pcr_pid: Option<u16>,
    /// From this presentation time on, PCR and PTS are this many ticks later.
    pub clock_jump: Option<(f64, i64)>,
}

impl Mux {
    pub const PMT_PID: u16 = 0x1000;

    /// Programme 1 with these streams.
    pub fn new(streams: impl Into<Vec<Stream>>) -> Self {
        let mux =
            Self { programmes: vec![], tables: vec![], first_pts: 900_000, pcr_pid: Some(0x1FF0), clock_jump: None };
        mux.programme(1, f64::MIN, streams)
    }

    /// Adds a programme, or a new version of one.
    pub fn programme(mut self, number: u16, from: f64, streams: impl Into<Vec<Stream>>) -> Self {
        self.programmes.push(Programme { number, from, descriptors: Vec::new(), streams: streams.into() });
        self
    }

    pub fn file(&self) -> TempFile {
        TempFile::with("ts", &self.bytes())
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.packets().into_iter().flat_map(|(_, packet)| packet).collect()
    }

    /// The transport packets, each with the time at which it is sent.
    pub fn packets(&self) -> Vec<(f64, [u8; 188])> {
        let streams = self.programmes.iter().flat_map(|programme| &programme.streams);
        let mut queue: Vec<_> = streams
            .flat_map(|stream| stream.packets.iter().map(move |pes| (pes.time - stream.lead, stream.pid, pes)))
            .collect();
        queue.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (start, end) = queue.first().zip(queue.last()).map_or((0.0, 1.0), |(first, last)| (first.0, last.0));

        let mut writer = Writer::default();
        let mut queue = queue.into_iter().peekable();
        let mut versions = Vec::new();
        for tick in 0..((end - start) / 0.02) as usize + 12 {
            let now = start + 0.02 * tick as f64;
            writer.now = now;
            let current = self.versions(now + 0.12);
            if tick % 5 == 0 || current != versions {
                self.write_tables(&mut writer, &current);
                versions = current;
            }
            if let Some(pid) = self.pcr_pid {
                writer.pcr(pid, self.ticks(now, now + 0.1));
            }
            while let Some((sent, pid, pes)) = queue.next_if(|next| next.0 < now + 0.02) {
                writer.now = sent;
                writer.pes(pid, pes, self.ticks(pes.time, now + 0.1));
            }
        }
        writer.packets
    }

    fn ticks(&self, time: f64, jump_time: f64) -> u64 {
        let jump = self.clock_jump.filter(|&(from, _)| jump_time >= from).map_or(0, |(_, ticks)| ticks);
        (self.first_pts as i64 + (time * 90_000.0).round() as i64 + jump) as u64 & ((1 << 33) - 1)
    }

    /// The index of each programme's version at `time`.
    fn versions(&self, time: f64) -> Vec<usize> {
        let replaced = |index: usize| {
            let number = self.programmes[index].number;
            self.programmes[index + 1..].iter().any(|later| later.number == number && later.from <= time)
        };
        (0..self.programmes.len()).filter(|&index| self.programmes[index].from <= time && !replaced(index)).collect()
    }

    fn write_tables(&self, writer: &mut Writer, versions: &[usize]) {
        let pmt_pid = |index: usize| Self::PMT_PID + self.programmes[index].number;
        let entry = |&index: &usize| [self.programmes[index].number, 0xE000 | pmt_pid(index)];
        let pat: Vec<u8> = versions.iter().flat_map(entry).flat_map(u16::to_be_bytes).collect();
        writer.section(0, &section(0x00, 1, 0, &pat));
        for &index in versions {
            let programme = &self.programmes[index];
            let pid_and_loop = |pid: u16, descriptors: &[u8]| {
                [&(0xE000 | pid).to_be_bytes(), &(0xF000 | descriptors.len() as u16).to_be_bytes(), descriptors]
                    .concat()
            };
            let mut body = pid_and_loop(self.pcr_pid.unwrap_or(0x1FFF), &programme.descriptors);
            for stream in &programme.streams {
                body.push(stream.stream_type);
                body.extend(pid_and_loop(stream.pid, &stream.descriptors));
            }
            writer.section(pmt_pid(index), &section(0x02, programme.number, index as u8, &body));
        }
        self.tables.iter().for_each(|(pid, table)| writer.section(*pid, table));
    }
}

/// A section in the long form, with its CRC.
pub fn section(table_id: u8, extension: u16, version: u8, body: &[u8]) -> Vec<u8> {
    let length = (0xB000 | (body.len() as u16 + 9)).to_be_bytes();
    let mut data = [&[table_id][..], &length, &extension.to_be_bytes(), &[0xC1 | version << 1, 0, 0], body].concat();
    let crc = data.iter().fold(u32::MAX, |crc, &byte| {
        (0..8).fold(crc ^ u32::from(byte) << 24, |crc, _| (crc << 1) ^ ((crc >> 31) * 0x04C1_1DB7))
    });
    data.extend(crc.to_be_bytes());
    data
}

pub fn pid_of(packet: &[u8]) -> u16 {
    u16::from_be_bytes([packet[1] & 0x1F, packet[2]])
}

#[derive(Default)]
struct Writer {
    now: f64,
    packets: Vec<(f64, [u8; 188])>,
    counters: HashMap<u16, u8>,
}

impl Writer {
    /// One packet. `adaptation` starts at the flags, and is stuffed to fill what `payload` leaves.
    fn packet(&mut self, pid: u16, start: bool, adaptation: &[u8], payload: &[u8]) {
        let counter = self.counters.entry(pid).or_insert(15);
        *counter = (*counter + u8::from(!payload.is_empty())) % 16;
        let room = 184 - payload.len();
        let control = u8::from(room > 0) << 5 | u8::from(!payload.is_empty()) << 4;
        let mut packet = [0xFF; 188];
        packet[..4].copy_from_slice(&[0x47, u8::from(start) << 6 | (pid >> 8) as u8, pid as u8, control | *counter]);
        (packet[4], packet[5]) = (room.saturating_sub(1) as u8, 0);
        packet[5..5 + adaptation.len()].copy_from_slice(adaptation);
        packet[4 + room..].copy_from_slice(payload);
        self.packets.push((self.now, packet));
    }

    fn pcr(&mut self, pid: u16, ticks: u64) {
        self.packet(pid, false, &[&[0x10], &(ticks << 15 | 0x7E00).to_be_bytes()[2..]].concat(), &[]);
    }

    fn section(&mut self, pid: u16, section: &[u8]) {
        let mut data = [&[0], section].concat();
        data.resize(data.len().next_multiple_of(184), 0xFF);
        data.chunks(184).enumerate().for_each(|(index, payload)| self.packet(pid, index == 0, &[], payload));
    }

    fn pes(&mut self, pid: u16, pes: &Pes, pts: u64) {
        let mut fields = Vec::new();
        if pes.has_pts {
            fields.extend([0x21 | pts >> 29, pts >> 22, 1 | pts >> 14, pts >> 7, 1 | pts << 1].map(|byte| byte as u8));
        }
        if let Some(data) = pes.private_data {
            fields.push(0x8E);
            fields.extend(data);
        }
        let length = u16::try_from(3 + fields.len() + pes.payload.len()).unwrap_or(0).to_be_bytes();
        let flags =
            [0x80 | u8::from(pes.aligned) << 2, u8::from(pes.has_pts) << 7 | u8::from(pes.private_data.is_some())];
        let data =
            [&[0, 0, 1, pes.stream_id][..], &length, &flags, &[fields.len() as u8], &fields, &pes.payload].concat();

        let adaptation: &[u8] = if pes.random_access { &[0x40] } else { &[] };
        let (first, rest) = data.split_at(data.len().min(184 - 2 * adaptation.len()).min(pes.first_packet_holds));
        self.packet(pid, true, adaptation, first);
        rest.chunks(184).for_each(|payload| self.packet(pid, false, &[], payload));
    }
}
