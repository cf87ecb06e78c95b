//! `audioservicedemux` into `audioservicemux`: a recording keeps its description.

use std::path::Path;

use super::eac3_frames::{EAC3, conforming};
use crate::common::audio::{Pcm, assert_gain};
use crate::common::authored::{AAC, Multiplex, assert_conforms, tone};
use crate::common::eac3::{Fields, as_substream, interleave, with_fields};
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
        let kind = match (entry.stream_type, entry.descriptors.first()) {
            (0x02 | 0x1B, _) => "video",
            (0x06, Some(0x59)) => "subpicture",
            (0x06, Some(0x56)) => "private",
            _ => "audio",
        };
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

/// An English stereo main, with a French description in substream 1.
fn dolby_recording(descriptors: &str) -> Stream {
    let fields = Fields { bsmod: Some(2), pgmscl: Some(48), extpgmscl: Some(45), ..Fields::default() };
    let narration = as_substream(&with_fields(&tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0), |_| fields), 1);
    let both = interleave(&[&tones(Codec::Eac3, &MAIN_TONES[..2], 1.0), &narration]);
    Stream::unaligned(0x101, &both, &hex(descriptors), 3000)
}

const ATSC: &str = "CC0A C4 C2 B0 90 656E67 667261 5201 07";

#[test]
fn dolby_audio_keeps_its_frames_and_descriptors_even_where_they_break_a53() {
    let dvb = Stream { stream_type: 0x06, ..dolby_recording("7A03 84 C2 90") };
    for stream in [dolby_recording(ATSC), dvb] {
        assert_eq!(assert_remux_changes_nothing(&Mux::new([stream]).file()).warnings(), [""; 0]);
    }
    let main = Stream::audio(0x101, &tones(Codec::Ac3, &MAIN_TONES[..2], 1.0), &hex("8103 08 28 05"));
    let narration = Stream::audio(0x102, &tones(Codec::Eac3, &[DESCRIPTION_TONE], 1.0), &hex("CC02 80 90"));
    assert_remux_changes_nothing(&Mux::new([main, narration.controlled(|_| Some(control(20, 0x15)))]).file());
}

#[test]
fn a_property_rewrites_a_dolby_descriptor_and_its_substreams_stay_listed() {
    let file = Mux::new([dolby_recording(ATSC)]).file();
    for (properties, expected) in [
        ("sink_257::language=de", "0A04 676572 00 0504 45414333 CC0A C4 C2 B0 90 676572 667261 5201 07"),
        ("signalling=dvb", "0A04 656E67 00 7A04 C4 C2 10 90 7F05 06 83 656E67 5201 07"),
    ] {
        let multiplex = Multiplex::read(&remux(&file, properties, "queue").bytes());
        assert_eq!(multiplex.entries()[0].descriptors, hex(expected));
    }
}

#[test]
fn a_narration_is_added_to_a_recording_and_aac_is_transcoded_with_its_fades() {
    let main = Stream::audio(0x101, &tones(Codec::Eac3, &MAIN_TONES[..2], 1.0), &hex("CC06 C0 C2 B0 656E67"));
    let file = Mux::new([main]).file();
    let output = play(&format!(
        "{} ! audioservicedemux ! queue ! audioservicemux name=mux sink_1::substream=1 ! {OUT} \
         {} ! ascontrolgen ! {EAC3} ! mux.sink_1",
        filesrc(&file),
        tone(1, 0.5)
    ));
    let entries = Multiplex::read(&output.bytes()).entries().to_vec();
    assert_eq!(entries[0].descriptors, hex("0A04 656E67 00 0504 45414333 CC0B E4 C2 B0 F8 90 656E67 756E64"));
    assert_conforms(&TempFile::with("ts", &output.bytes()));

    let file = recording(Codec::Loas, SCTE, 0.9, |stream| stream);
    let output = remux(&file, "", &format!("queue ! loasadtsparse ! avdec_aac ! {EAC3}"));
    let [before, after] = [mixed(&file), mixed(&TempFile::with("ts", &output.bytes()))];
    for (channel, hertz) in [(0, MAIN_TONES[0]), (1, DESCRIPTION_TONE)] {
        let [before, after] = [&before, &after].map(|pcm| pcm.level(channel, hertz, (0.2, 0.8)));
        assert_gain(after / before, 1.0, 0.1, "after transcoding");
    }
    assert!(conforming(output).entries()[1].descriptors.ends_with(&hex("CC07 D8 90 B0 04 656E67 5201 08")));
}

#[test]
fn programme_descriptors_and_the_pages_of_subtitles_and_teletext_survive() {
    const SUBTITLES: &str = "5910 656E67 10 0001 0001 77656C 20 0002 0003 5201 09";
    const TELETEXT: &str = "560A 676572 09 00 676572 17 77";
    let mut subtitles = Stream::empty(0x103, 0x06, &hex(SUBTITLES));
    for time in [0.2, 0.6] {
        subtitles.push(time, hex("2000 0F80 0002 0000 FF"));
    }
    let main = Stream::audio(0x101, &tones(Codec::Loas, &MAIN_TONES[..2], 1.0), &hex(SCTE[0]));
    // The teletext is listed and never sent.
    let mut mux = Mux::new([main, subtitles, Stream::empty(0x104, 0x06, &hex(TELETEXT))]);
    mux.programmes[0].descriptors = hex("0504 47413934 0904 0B00 E123 A302 ABCD");
    let file = mux.file();

    let multiplex = Multiplex::read(&assert_remux_changes_nothing(&file).bytes());
    assert_eq!(multiplex.programme_descriptors, [hex("0504 47413934 A302 ABCD")]);

    let multiplex = Multiplex::read(&remux(&file, "signalling=dvb sink_260::language=fr", "queue").bytes());
    assert_eq!(multiplex.programme_descriptors, [hex("A302 ABCD")]);
    assert_eq!(multiplex.entries()[2].descriptors, hex("560A 667265 09 00 667265 17 77"));
}
