//! `audioservicedemux` into `audioservicemux`: a recording keeps its description.

use std::path::Path;

use crate::common::audio::Pcm;
use crate::common::authored::{AAC, Multiplex};
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, tones};
use crate::common::run::{OUT, Output, filesrc, play};
use crate::common::ts::{Mux, Stream, control, control_with_gains};
use crate::common::{TempFile, hex, sample};

/// With descriptors that the plugin has no use for.
const SCTE: [&str; 2] = ["5201 07 EA08 02 D0 1000 FA 656E67 E302 ABCD", "EA0B 02 BA 0940 04 656E67 02 4144 5201 08"];
const DVB: [&str; 2] = ["0A04 656E67 00", "0A04 716164 03 7F05 06 07 656E67 5F04 00000028 8301 FF"];

/// Each stream keeps its PID, and passes through `between`.
fn remux(file: &Path, properties: &str, between: &str) -> Output {
    let multiplex = Multiplex::read(&std::fs::read(file).unwrap());
    let branches = multiplex.tables[0].iter().map(|entry| {
        let kind = if matches!(entry.stream_type, 0x02 | 0x1B) { "video" } else { "audio" };
        format!(" demux.{kind}_0_{:04x} ! {between} ! mux.sink_{}", entry.pid, entry.pid)
    });
    let ends =
        format!("{} ! audioservicedemux name=demux audioservicemux name=mux {properties} ! {OUT}", filesrc(file));
    play(&(ends + &branches.collect::<String>()))
}

fn mixed(file: &Path) -> Pcm {
    play(&format!("{} ! receivermixbin name=mix mix.audio ! {OUT}", filesrc(file))).pcm()
}

#[track_caller]
fn assert_remux_changes_nothing(file: &Path) -> Output {
    let output = remux(file, "", "queue");
    let [before, after] = [std::fs::read(file).unwrap(), output.bytes()].map(|bytes| Multiplex::read(&bytes));
    assert_eq!(before.entries().len(), after.entries().len());
    for entry in before.entries() {
        assert!(after.entries().contains(entry), "{entry:02X?} is not in {:02X?}", after.entries());
        let (all, kept) = (before.bytes_on(entry.pid), after.bytes_on(entry.pid));
        let rest = all.strip_prefix(&kept[..]).unwrap_or_else(|| panic!("the bytes of {entry:02X?} differ"));
        // One sample ends inside an ADTS frame.
        let frame_len = || usize::from(u16::from_be_bytes([rest[3] & 3, rest[4]])) << 3 | usize::from(rest[5] >> 5);
        assert!(rest.is_empty() || entry.stream_type == 0x0F && rest.len() < frame_len(), "{entry:02X?} is cut");
    }
    assert!(after.packets.iter().all(|packet| packet.pts.unwrap() > packet.sent));
    assert!(mixed(file) == mixed(&TempFile::with("ts", &output.bytes())), "the mix of {file:?} differs");
    output
}

fn recording(codec: Codec, descriptors: [&str; 2], seconds: f64, edit: impl Fn(Stream) -> Stream) -> TempFile {
    let main = Stream::audio(0x101, &tones(codec, &MAIN_TONES[..2], seconds), &hex(descriptors[0]));
    let narration = Stream::unaligned(0x102, &tones(codec, &[DESCRIPTION_TONE], seconds), &hex(descriptors[1]), 700);
    let steps = |time: f64| match time as u8 {
        0 => Some(control(20, 0x15)),
        1 => None,
        second => Some(control_with_gains(10 * second, 0xEB, [0, 0xFD, 0x80])),
    };
    Mux::new([main, edit(narration.controlled(steps))]).file()
}

#[test]
fn descriptors_audio_and_control_data_survive_also_when_frames_span_packets() {
    for (codec, descriptors) in [(Codec::Loas, SCTE), (Codec::Adts, SCTE), (Codec::Layer2, DVB)] {
        // mpegaudioparse lends a frame the next packet's control data if its own has none.
        let edit = |stream: Stream| match codec {
            Codec::Layer2 => stream.controlled(|time| Some(control((50.0 * time) as u8, 0))),
            _ => stream,
        };
        let output = assert_remux_changes_nothing(&recording(codec, descriptors, 4.0, edit));
        assert_eq!(output.warnings(), [""; 0]);
    }
}

#[test]
fn a_description_that_is_idle_for_long_or_for_ever_stays_listed_and_in_time() {
    let narration = tones(Codec::Layer2, &[DESCRIPTION_TONE], 1.0);
    for starts in [&[][..], &[0.0, 14.4], &[14.4]] {
        let empty = Stream::empty(0x102, 0x03, &hex(DVB[1]));
        let description = starts.iter().fold(empty, |stream, &start| stream.then(&narration, start, 4));
        let main = Stream::audio(0x101, &tones(Codec::Layer2, &MAIN_TONES[..2], 16.0), &hex(DVB[0]));
        assert_remux_changes_nothing(&Mux::new([main, description.controlled(|_| Some(control(40, 0)))]).file());
    }
}

#[test]
fn a_property_or_new_coding_rewrites_the_service_and_keeps_the_other_descriptors() {
    let file = recording(Codec::Loas, SCTE, 4.0, |stream| stream);
    let descriptors = |properties, between: &str| -> Vec<_> {
        let multiplex = Multiplex::read(&remux(&file, properties, between).bytes());
        assert_eq!(multiplex.on(0x102)[0].private_data, Some(control(20, 0x15).into()));
        multiplex.entries().iter().map(|entry| entry.descriptors.clone()).collect()
    };
    let german = "0A04 676572 03 EA0B 02 BA 0940 04 676572 02 4144 5201 08";
    assert_eq!(descriptors("sink_258::language=de", "queue"), [SCTE[0], german].map(hex));
    let dvb = [
        "0A04 656E67 00 7C03 51 80 03 7F05 06 83 656E67 5201 07 E302 ABCD",
        "0A04 656E67 03 7C03 51 80 47 7F05 06 07 656E67 5201 08",
    ];
    assert_eq!(descriptors("signalling=dvb", "queue"), dvb.map(hex));
    let mono = format!("queue ! loasadtsparse ! avdec_aac ! audioconvert ! audio/x-raw,channels=1 ! {AAC}");
    assert_eq!(
        descriptors("", &mono),
        ["0A04 656E67 00 EA08 02 D0 0800 FA 656E67 5201 07 E302 ABCD", SCTE[1]].map(hex)
    );
}

#[test]
fn a_recording_with_too_wide_a_pan_is_remuxed_with_a_warning() {
    let file = recording(Codec::Loas, SCTE, 4.0, |stream| stream.controlled(|_| Some(control(0, 0x60))));
    let warnings = assert_remux_changes_nothing(&file).warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("wide pan"), "{warnings:?}");
}

#[test]
fn the_samples_give_the_same_mix_after_a_remux() {
    for name in ["scte-loas-5.1", "scte-adts-stereo-frames-span-pes", "scte-idle-pid", "scte-empty-pid", "dvb-layer2"] {
        assert_remux_changes_nothing(&sample!(format!("receiver-mix/{name}.ts")));
    }
}
