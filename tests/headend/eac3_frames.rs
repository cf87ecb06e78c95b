//! `audioservicemux` with AC-3 and E-AC-3: what it writes into the frames, and substreams.

use std::fs::File;
use std::path::Path;
use std::process::Command;

use gst::prelude::*;

use super::audioservicemux::{clean, pipeline};
use crate::common::audio::{Pcm, Position, assert_gain, from_db};
use crate::common::authored::{Multiplex, assert_conforms, tone, wav};
use crate::common::eac3::{Bits, Fields, as_substream, crc, interleave, seven_one, with_fields};
use crate::common::ffmpeg::{AMPLITUDE, Codec, Coded, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::mixing::mix;
use crate::common::run::{Output, Run, filesrc, play};
use crate::common::{Random, TempFile, hex};

pub const MAIN: u16 = 0x100;
pub const DESCRIPTION: u16 = 0x101;
pub const EAC3: &str = "audioconvert ! avenc_eac3";
const DESCRIBED: &str = "sink_1::service-type=visually-impaired sink_1::mix=receiver";

pub fn plain(channels: u32) -> String {
    format!("{} ! {EAC3}", tone(channels, 0.5))
}

pub fn steered(channels: u32, properties: &str) -> String {
    format!("{} ! ascontrolgen {properties} ! {EAC3}", tone(channels, 0.5))
}

/// Buffers, each with its time in microseconds.
type Buffers = Vec<(Option<u64>, Vec<u8>)>;

/// A buffer for each period that is not empty, from a time in microseconds on.
pub fn timed(coded: &Coded, start: u64) -> Buffers {
    let all = coded.frames.iter().zip((start..).step_by(32_000)).map(|(frame, time)| (Some(time), frame.clone()));
    all.filter(|(_, frame)| !frame.is_empty()).collect()
}

/// Muxes coded streams on `sink_0`, `sink_1` and so on.
pub fn mux_coded(properties: &str, streams: &[Buffers]) -> Result<Output, String> {
    let source = |index| format!("appsrc name=in{index} format=time max-bytes=0 caps=audio/x-eac3");
    let sources: Vec<_> = (0..streams.len()).map(source).collect();
    let run = Run::new(&pipeline(properties, &sources.iter().map(String::as_str).collect::<Vec<_>>()));
    for (index, buffers) in streams.iter().enumerate() {
        let source = run.element(&format!("in{index}")).downcast::<gst_app::AppSrc>().unwrap();
        for (time, bytes) in buffers {
            let mut buffer = gst::Buffer::from_slice(bytes.clone());
            buffer.make_mut().set_pts(time.map(gst::ClockTime::from_useconds));
            source.push_buffer(buffer).unwrap();
        }
        source.end_of_stream().unwrap();
    }
    run.finish()
}

#[track_caller]
pub fn conforming(output: Output) -> Multiplex {
    assert_conforms(&TempFile::with("ts", &output.bytes()));
    clean(output)
}

/// What FFmpeg makes of an elementary stream, without a warning and with every CRC checked.
pub fn decoded(stream: &[u8]) -> Vec<u8> {
    let file = TempFile::with("eac3", stream);
    // Given a file, it would warn that the duration is a guess.
    let options = "-v warning -err_detect crccheck+explode -f eac3 -i pipe:0 -f f32le -".split(' ');
    let output = Command::new("ffmpeg").args(options).stdin(File::open(&*file).unwrap()).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    assert!(output.stdout.iter().any(|&byte| byte != 0));
    output.stdout
}

/// The bits from dialnorm on, as text.
fn bits_after_bsid(frame: &[u8]) -> String {
    Bits::of(frame).0[45..].iter().map(|&bit| if bit { '1' } else { '0' }).collect()
}

fn mixed(file: &Path) -> Pcm {
    mix(file, "").pcm()
}

#[test]
fn control_data_becomes_the_mixing_metadata_of_a52_and_the_audio_is_untouched() {
    // A/52 E2.2.2, worked out by hand: dialnorm, compre, mixmdate, the mixing metadata, then infomdate to addbsie.
    let cases = [
        (1, "fade=-12 pan=30", "11111 0 1  0 1100111 00 1 00010100 000000 0  1 010 01 0 0 0"),
        (1, "fade=-100 pan=-110", "11111 0 1  0 1000000 00 1 10100111 000000 0  1 010 01 0 0 0"),
        (2, "fade=-6 pan=30", "11111 0 1  0 1101101 00 0  1 010 01 0000 0 0 0"),
        (6, "fade=0", "11111 0 1 00 100100 100100 0  0 1110011 00 0  1 010 01 00 0 0 0"),
        (
            1,
            "fade=-6 gain-center=-12",
            "11111 0 1  0 1101101 11 00001 1 00000 0 11000 0 0 0 0 0 0 0 00000 1 00000000 000000 0  1 010 01 0 0 0",
        ),
    ];
    for (channels, properties, expected) in cases {
        let multiplex = conforming(play(&pipeline("", &[&plain(6), &steered(channels, properties)])));
        let [main, narration] = [6, channels].map(|channels| play(&format!("{} ! fakesink name=out", plain(channels))));
        assert!(multiplex.bytes_on(MAIN) == main.bytes());
        let packets = multiplex.on(DESCRIPTION);
        assert_eq!(packets.len(), narration.buffers().len());
        for (packet, before) in packets.iter().zip(narration.buffers()) {
            let found = bits_after_bsid(&packet.payload);
            assert!(found.starts_with(&expected.replace(' ', "")), "{properties}: {}", &found[..100]);
            assert_eq!((packet.payload.len(), crc(&packet.payload[2..])), (before.size() + 16, 0));
            assert!(packet.private_data.is_none() && packet.aligned && packet.stream_id == 0xBD);
        }
        assert!(decoded(&multiplex.bytes_on(DESCRIPTION)) == decoded(&narration.bytes()), "{properties}");
    }
}

#[test]
fn the_mix_has_the_authored_gains_and_pan_on_two_pids_and_on_one() {
    let [programme, speech] =
        [&MAIN_TONES[..], &[DESCRIPTION_TONE]].map(|hertz| wav(48_000, hertz, 0.6, &[(0.0, 0.6)]));
    let main = format!("{} ! wavparse ! {EAC3}", filesrc(&programme));
    // The fade is rounded to 7 dB, and the surrounds' 15.6 dB to 15.
    let control = "ascontrolgen fade=-7.2 gain-center=6 gain-front=-3 gain-surround=-8.4 pan=-110";
    let narration = format!("{} ! wavparse ! {control} ! {EAC3}", filesrc(&speech));
    for properties in ["", "sink_1::substream=1", "signalling=dvb", "signalling=dvb sink_1::substream=1"] {
        let file = TempFile::with("ts", &play(&pipeline(properties, &[&main, &narration])).bytes());
        assert_conforms(&file);
        let pcm = mixed(&file);
        let gain = |channel, hertz| pcm.level(channel, hertz, (0.1, 0.5)) / AMPLITUDE;
        // extpgmscl is -1 dB, and Table E2.8 has cuts of 10, 6 and 14 dB.
        for (channel, db) in [-11.0, -11.0, -1.0, -7.0, -15.0, -15.0].into_iter().enumerate() {
            let what = format!("channel {channel} with \"{properties}\"");
            assert_gain(gain(channel, MAIN_TONES[channel]), from_db(db), 0.1, &what);
            let is_left_surround = matches!(pcm.positions[channel], Position::SideLeft | Position::RearLeft);
            assert_gain(gain(channel, DESCRIPTION_TONE), f64::from(u8::from(is_left_surround)), 0.1, &what);
        }
    }
}

#[test]
fn a_substream_follows_the_frames_of_its_main_and_may_start_late_and_pause() {
    let main = seven_one(&tones(Codec::Eac3, &MAIN_TONES, 0.6));
    let fields = Fields { bsmod: Some(2), extpgmscl: Some(45), panmean: Some(20), ..Fields::default() };
    let mut narration = with_fields(&tones(Codec::Eac3, &[DESCRIPTION_TONE], 0.5), |_| fields);
    let mut expected = as_substream(&narration, 1);
    for index in [0, 1, 2, 8, 9] {
        narration.frames[index].clear();
        expected.frames[index].clear();
    }
    // One buffer for each frame, as from ac3parse.
    let apart = |(time, period): (_, Vec<u8>)| Codec::Eac3.split(&period).into_iter().map(move |frame| (time, frame));
    let main_frames = timed(&main, 0).into_iter().flat_map(apart).collect();
    let multiplex = conforming(mux_coded("sink_1::substream=1", &[main_frames, timed(&narration, 0)]).unwrap());
    assert_eq!(multiplex.entries().len(), 1);
    let periods: Vec<_> = multiplex.packets.iter().map(|packet| packet.payload.clone()).collect();
    assert!(periods == interleave(&[&main, &expected]).frames);
}

#[test]
fn frames_out_of_step_are_moved_to_those_of_the_main_and_none_is_lost() {
    let (main, narration) = (tones(Codec::Eac3, &MAIN_TONES[..2], 0.8), tones(Codec::Eac3, &[DESCRIPTION_TONE], 0.5));
    for substream in [0, 1] {
        for offset in [5_000, 16_000, 27_000] {
            let mut late = timed(&narration, offset);
            for (time, _) in late.iter_mut().step_by(2) {
                *time = time.map(|time| time - 100);
            }
            let properties = format!("{DESCRIBED} sink_1::substream={substream}");
            let output = mux_coded(&properties, &[timed(&main, 0), late]).unwrap();
            let warnings = output.warnings();
            assert!(warnings.len() == 1 && warnings[0].contains("moved by part of a frame"), "{warnings:?}");
            assert_conforms(&TempFile::with("ts", &output.bytes()));
            let packets = Multiplex::read(&output.bytes()).packets;
            let frames: usize = packets.iter().map(|packet| Codec::Eac3.split(&packet.payload).len()).sum();
            assert_eq!(frames, main.frames.len() + narration.frames.len(), "{offset} us in substream {substream}");
            assert!(packets.iter().all(|packet| packet.pts.unwrap() > packet.sent));
        }
    }
}

#[test]
fn a_substream_is_left_out_with_a_warning_where_its_main_has_ended() {
    let (main, narration) = (tones(Codec::Eac3, &MAIN_TONES[..2], 0.5), tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0));
    let output = mux_coded("sink_1::substream=1", &[timed(&main, 0), timed(&narration, 0)]).unwrap();
    assert!(output.warnings()[0].contains("where its main has no frames"));
    assert_conforms(&TempFile::with("ts", &output.bytes()));
    assert_eq!(Multiplex::read(&output.bytes()).packets.len(), main.frames.len());
}

#[test]
fn without_control_data_a_frame_keeps_its_own_mixing_metadata_or_gets_no_fade() {
    let main = timed(&tones(Codec::Eac3, &MAIN_TONES[..2], 0.5), 0);
    let bare = tones(Codec::Eac3, &[DESCRIPTION_TONE], 0.5);
    let fields = Fields { bsmod: Some(2), extpgmscl: Some(30), dmixscl: Some(3), ..Fields::default() };
    let authored = with_fields(&bare, |_| fields);
    let multiplex = conforming(mux_coded("", &[main.clone(), timed(&authored, 0)]).unwrap());
    assert!(multiplex.bytes_on(DESCRIPTION) == authored.frames.concat());
    assert!(multiplex.entries()[1].descriptors.ends_with(&hex("CC04 D8 90 30 01")));

    for (policy, expected) in [("auto", "11111 0 1 0 1110011 00 1 00000000"), ("omit", "11111 0 0 1 010")] {
        let properties = format!("{DESCRIBED} sink_1::missing-control={policy}");
        let multiplex = clean(mux_coded(&properties, &[main.clone(), timed(&bare, 0)]).unwrap());
        assert!(bits_after_bsid(&multiplex.on(DESCRIPTION)[5].payload).starts_with(&expected.replace(' ', "")));
        assert!(decoded(&multiplex.bytes_on(DESCRIPTION)) == decoded(&bare.frames.concat()));
    }
}

#[test]
fn a_complete_service_gets_its_bsmod_in_both_codecs() {
    for (codec, bsmod_at) in [(Codec::Ac3, 45), (Codec::Eac3, 53)] {
        let coded = tones(codec, &MAIN_TONES[..2], 0.5);
        let multiplex = conforming(mux_coded("sink_0::service-type=hearing-impaired", &[timed(&coded, 0)]).unwrap());
        for packet in &multiplex.packets {
            assert_eq!(Bits::of(&packet.payload).0[bsmod_at..][..3], [false, true, true], "{codec:?}");
        }
        assert!(decoded(&multiplex.bytes_on(MAIN)) == decoded(&coded.frames.concat()), "{codec:?}");
    }
}

#[test]
fn chunking_and_byte_order_do_not_change_the_output() {
    let mut random = Random(15);
    let seven_one = seven_one(&tones(Codec::Eac3, &MAIN_TONES, 0.3));
    for coded in [tones(Codec::Ac3, &MAIN_TONES[..2], 0.3), seven_one] {
        let (bytes, whole) = (coded.frames.concat(), mux_coded("", &[timed(&coded, 0)]).unwrap().bytes());
        assert_eq!(Multiplex::read(&whole).packets.len(), coded.frames.len());
        let swapped: Vec<_> = bytes.chunks(2).flat_map(|word| [word[1], word[0]]).collect();
        for (mut rest, largest) in [(&bytes[..], 9), (&bytes[..], 3000), (&swapped[..], 3000)] {
            let pieces = std::iter::from_fn(|| rest.split_off(..rest.len().min(1 + random.below(largest))));
            let pieces = pieces.take_while(|piece| !piece.is_empty()).map(|piece| (None, piece.to_vec()));
            assert!(mux_coded("", &[pieces.collect()]).unwrap().bytes() == whole, "in pieces of {largest}");
        }
    }
}

#[test]
fn a_damaged_frame_is_left_out_and_does_not_get_a_new_crc_or_change_the_pmt() {
    let mut main = seven_one(&tones(Codec::Eac3, &MAIN_TONES, 0.5));
    let mut narration = tones(Codec::Eac3, &[DESCRIPTION_TONE], 0.5);
    let count = main.frames.len();
    narration.frames[4][50] ^= 1;
    narration.frames[9] = Random(16).bytes(300);
    main.frames[3][50] ^= 1;
    *main.frames[6].last_mut().unwrap() ^= 1;
    let core_len = Codec::Eac3.split(&main.frames[12])[0].len();
    main.frames[12][core_len] ^= 1;

    let output = mux_coded(DESCRIBED, &[timed(&main, 0), timed(&narration, 0)]).unwrap();
    assert!(output.warnings()[0].contains("damaged"));
    let multiplex = Multiplex::read(&output.bytes());
    assert_eq!(multiplex.entries().len(), 2);
    let frames = |pid| Codec::Eac3.split(&multiplex.bytes_on(pid));
    assert_eq!([frames(MAIN).len(), frames(DESCRIPTION).len()], [2 * count - 4, count - 2]);
    assert!(frames(MAIN).iter().all(|frame| crc(&frame[2..]) == 0));

    let error = mux_coded("", &[vec![(Some(0), vec![0x55; 5000])]]).err().unwrap();
    assert!(error.contains("no frame of AC-3 or E-AC-3"), "{error}");
}
