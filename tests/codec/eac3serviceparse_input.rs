//! `eac3serviceparse` on input as a demuxer or a network delivers it: cut, paused and damaged.

use gst::prelude::*;
use gst_check::Harness;
use gstbroadcastaudio::meta::{AsControl, BufferMeta};

use crate::common::eac3::{as_substream, interleave, seven_one};
use crate::common::ffmpeg::{Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::{Random, init};

const PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(32);
const PERIODS: usize = 8;

fn short(hertz: &[f64]) -> Coded {
    let mut coded = tones(Codec::Eac3, hertz, 1.0);
    coded.frames.truncate(PERIODS);
    coded
}

/// 7.1, mono and stereo, each as it is before it gets its substreamid.
fn services() -> [Coded; 3] {
    [seven_one(&short(&MAIN_TONES)), short(&[DESCRIPTION_TONE]), short(&MAIN_TONES[..2])]
}

fn multiplex([main, first, second]: &[Coded; 3]) -> Vec<Vec<u8>> {
    interleave(&[main, &as_substream(first, 1), &as_substream(second, 2)]).frames
}

struct Parser {
    harness: Harness,
    bus: gst::Bus,
}

impl Parser {
    fn new(substream: usize) -> Self {
        init();
        let (mut harness, bus) = (Harness::new("eac3serviceparse"), gst::Bus::new());
        harness.element().unwrap().set_bus(Some(&bus));
        // The wrong label for every stream here: the bytes win.
        harness.set_src_caps_str("audio/x-ac3");
        let parser = Self { harness, bus };
        parser.set("substream", substream as u32);
        parser
    }

    fn set(&self, property: &str, value: impl Into<glib::Value>) {
        self.harness.element().unwrap().set_property(property, value);
    }

    fn push(&mut self, bytes: &[u8], period: Option<usize>) {
        self.harness.push(packet(bytes, period)).unwrap();
    }

    /// The period and the bytes of each buffer so far.
    fn take(&mut self) -> Vec<(usize, Vec<u8>)> {
        let entry = |buffer: gst::Buffer| (period_at(buffer.pts().unwrap()), buffer.map_readable().unwrap().to_vec());
        std::iter::from_fn(|| self.harness.try_pull()).map(entry).collect()
    }

    fn finish(&mut self) -> Vec<(usize, Vec<u8>)> {
        self.harness.push_event(gst::event::Eos::new());
        self.take()
    }

    /// The period and the duration of each gap so far.
    fn gaps(&mut self) -> Vec<(usize, Option<gst::ClockTime>)> {
        let events = std::iter::from_fn(|| self.harness.try_pull_event());
        let gap = |event: gst::Event| match event.view() {
            gst::EventView::Gap(gap) => Some((period_at(gap.get().0), gap.get().1)),
            _ => None,
        };
        events.filter_map(gap).collect()
    }

    fn posted(&self, kind: gst::MessageType) -> usize {
        self.bus.iter_filtered(&[kind]).count()
    }
}

fn packet(bytes: &[u8], period: Option<usize>) -> gst::Buffer {
    let mut buffer = gst::Buffer::from_slice(bytes.to_vec());
    buffer.make_mut().set_pts(period.map(|period| PERIOD * period as u64));
    buffer
}

fn period_at(time: gst::ClockTime) -> usize {
    assert_eq!(time % PERIOD, gst::ClockTime::ZERO);
    (time / PERIOD) as usize
}

fn numbered(coded: &Coded) -> Vec<(usize, Vec<u8>)> {
    coded.frames.iter().cloned().enumerate().collect()
}

#[test]
fn chunking_never_changes_the_output() {
    let (services, mut random) = (services(), Random(1));
    let stream = multiplex(&services).concat();
    for (substream, service) in services.iter().enumerate() {
        for longest in [1, 700, 20_000] {
            let mut parser = Parser::new(substream);
            let mut at = 0;
            while at < stream.len() {
                let end = stream.len().min(at + 1 + random.below(longest));
                parser.push(&stream[at..end], (at == 0).then_some(0));
                at = end;
            }
            assert!(parser.finish() == numbered(service), "substream {substream} in chunks of up to {longest}");
        }
    }
}

#[test]
fn a_period_that_ends_its_packet_does_not_wait_for_the_next() {
    let services = services();
    let periods = multiplex(&services);
    let mut parser = Parser::new(0);
    for (index, pair) in periods.chunks(2).enumerate() {
        parser.push(&pair.concat(), Some(2 * index));
        assert!(parser.take() == numbered(&services[0])[2 * index..][..2]);
    }
}

#[test]
fn a_packet_for_each_frame_still_gives_whole_services() {
    let services = services();
    for (substream, service) in services.iter().enumerate() {
        let mut parser = Parser::new(substream);
        for (index, period) in multiplex(&services).iter().enumerate() {
            Codec::Eac3.split(period).iter().for_each(|frame| parser.push(frame, Some(index)));
        }
        assert!(parser.take() == numbered(service), "substream {substream}");
    }
}

#[test]
fn a_frame_keeps_only_the_control_data_of_the_packet_in_which_it_began() {
    let stream = short(&[DESCRIPTION_TONE]).frames;
    let (frame_len, packet_len) = (stream[0].len(), stream[0].len() * 3 / 2 + 1);
    let mut parser = Parser::new(0);
    for (index, bytes) in stream.concat().chunks(packet_len).enumerate() {
        let mut buffer = packet(bytes, Some((index * packet_len).div_ceil(frame_len)));
        let mut meta = gst::meta::CustomMeta::add(buffer.make_mut(), AsControl::NAME).unwrap();
        for (field, value) in [("version", 1), ("fade", index as u32), ("pan", 0)] {
            meta.mut_structure().set(field, value);
        }
        parser.harness.push(buffer).unwrap();
    }
    parser.harness.push_event(gst::event::Eos::new());
    for index in 0..PERIODS {
        let buffer = parser.harness.try_pull().unwrap();
        let metas = buffer.iter_meta::<gst::Meta>();
        let fades = metas.filter_map(|meta| meta.try_as_custom_meta()?.structure().get::<u32>("fade").ok());
        assert_eq!(fades.collect::<Vec<_>>(), [(index * frame_len / packet_len) as u32]);
        assert_eq!(buffer.pts(), Some(PERIOD * index as u64));
    }
}

#[test]
fn an_idle_pid_passes_its_heartbeats_with_no_invented_format_and_ends_without_an_error() {
    let mut parser = Parser::new(0);
    parser.harness.push_event(gst::event::Gap::builder(PERIOD * 100).duration(gst::ClockTime::ZERO).build());
    assert_eq!(parser.gaps(), [(100, Some(gst::ClockTime::ZERO))]);
    let caps = parser.harness.sinkpad().unwrap().current_caps().unwrap();
    assert!(caps.iter().all(|format| !format.has_field("rate") && !format.has_field("channels")));
    assert!(parser.finish().is_empty());
    assert_eq!(parser.posted(gst::MessageType::Error), 0);
}

#[test]
fn a_substream_that_pauses_leaves_a_gap_for_each_period() {
    let services = services();
    let mut paused = as_substream(&services[1], 1);
    paused.frames[3..6].fill(Vec::new());
    let mut parser = Parser::new(1);
    for (index, period) in interleave(&[&services[0], &paused]).frames.iter().enumerate() {
        parser.push(period, Some(index));
    }
    let mut expected = numbered(&services[1]);
    expected.drain(3..6);
    assert!(parser.take() == expected);
    assert_eq!(parser.gaps(), [3, 4, 5].map(|period| (period, Some(PERIOD))));
}

#[test]
fn a_substream_that_never_comes_fails_after_two_seconds_unless_that_is_allowed() {
    let frame = &short(&MAIN_TONES).frames[0];
    let mut parser = Parser::new(1);
    let failed = (0..100).find(|&index| parser.harness.push(packet(frame, Some(index))).is_err());
    assert_eq!((failed, parser.posted(gst::MessageType::Error)), (Some(2000 / 32), 1));

    let mut parser = Parser::new(1);
    parser.set("allow-missing", true);
    (0..100).for_each(|index| parser.push(frame, Some(index)));
    assert!(parser.finish().is_empty());
    assert_eq!((parser.gaps().len(), parser.posted(gst::MessageType::Error)), (100, 0));
}

#[test]
fn the_substream_changes_between_two_periods() {
    let services = services();
    let mut parser = Parser::new(1);
    for (index, period) in multiplex(&services).iter().enumerate() {
        parser.set("substream", if index < 4 { 1u32 } else { 2 });
        parser.push(period, Some(index));
    }
    assert!(parser.take() == [&numbered(&services[1])[..4], &numbered(&services[2])[4..]].concat());
    let caps = parser.harness.sinkpad().unwrap().current_caps().unwrap();
    assert_eq!(caps.structure(0).unwrap().get("channels"), Ok(2));
}

#[test]
fn a_frame_that_fails_its_crc_becomes_a_gap_a_warning_and_a_discont() {
    let mut frames = short(&MAIN_TONES).frames;
    frames[3][500] ^= 1;
    let mut parser = Parser::new(0);
    parser.push(&frames.concat(), Some(0));
    let buffers: Vec<_> = std::iter::from_fn(|| parser.harness.try_pull()).collect();
    let marks = buffers.iter().map(|buffer| (period_at(buffer.pts().unwrap()), buffer.flags()));
    let marks: Vec<_> = marks.map(|(period, flags)| (period, flags.contains(gst::BufferFlags::DISCONT))).collect();
    assert_eq!(marks, [(0, true), (1, false), (2, false), (4, true), (5, false), (6, false), (7, false)]);
    assert_eq!((parser.gaps(), parser.posted(gst::MessageType::Warning)), (vec![(3, Some(PERIOD))], 1));
}

#[test]
fn damage_to_one_service_costs_the_others_nothing() {
    let (services, mut random) = (services(), Random(2));
    let periods = multiplex(&services);
    let start = services[0].frames[3].len();
    for round in 0..60 {
        let mut periods = periods.clone();
        // Substream 1 is hit in its header, hit anywhere, or cut short.
        let at = start + random.below(if round % 3 == 0 { 6 } else { services[1].frames[3].len() });
        match round % 3 {
            2 => drop(periods[3].drain(at..start + services[1].frames[3].len())),
            _ => periods[3][at] ^= 1 + random.below(255) as u8,
        }
        for (substream, service) in services.iter().enumerate() {
            let mut expected = numbered(service);
            expected.retain(|&(period, _)| (substream, period) != (1, 3));
            let mut parser = Parser::new(substream);
            parser.push(&periods.concat(), Some(0));
            assert!(parser.finish() == expected, "round {round}, byte {}, substream {substream}", at - start);
        }
    }
}

#[test]
fn a_stream_cut_anywhere_gives_the_whole_frames_between_the_cuts() {
    let (description, mut random) = (short(&[DESCRIPTION_TONE]), Random(3));
    let (stream, len) = (description.frames.concat(), description.frames[0].len());
    for _ in 0..100 {
        let (from, to) = (random.below(2 * len), stream.len() - random.below(2 * len));
        let mut parser = Parser::new(0);
        parser.push(&stream[from..to], Some(from.div_ceil(len)));
        assert!(parser.finish() == numbered(&description)[from.div_ceil(len)..to / len], "{from}..{to}");
    }
}

#[test]
fn random_frames_with_a_right_crc_are_survived() {
    let mut random = Random(4);
    let mut parser = Parser::new(0);
    parser.set("allow-missing", true);
    for _ in 0..3000 {
        let words = 4 + random.below(40);
        let mut frame = [vec![0x0B, 0x77], random.bytes(2 * words - 4)].concat();
        (frame[2], frame[3], frame[5]) = (frame[2] & 0xC8, words as u8 - 1, frame[5] & 7 | 16 << 3);
        frame.extend(crate::common::eac3::crc(&frame[2..]).to_be_bytes());
        parser.push(&frame, None);
    }
    parser.harness.push_event(gst::event::Eos::new());
    assert!(parser.harness.buffers_received() > 100);
    assert_eq!(parser.posted(gst::MessageType::Error), 0);
}
