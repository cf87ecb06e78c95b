//! The sample broadcasts, through `receivermixbin` and through the elements wired by hand.

use std::path::Path;

use gst::prelude::*;

use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::ffmpeg::{DESCRIPTION_TONE, MAIN_TONES, ffmpeg};
use crate::common::mixing::{HALF_POWER, STEREO, assert_continuous, by_hand, entries, mix, services, through_bin};
use crate::common::run::{OUT, Run, filesrc, play};
use crate::common::sample;

const AAC: &str = "loasadtsparse ! avdec_aac";
const CENTRED: &[f64] = &[HALF_POWER, HALF_POWER];
const MUTE: f64 = f64::NEG_INFINITY;

/// A span of time, the main's gain in dB in each channel, and the description's factor in each.
pub type Row = ((f64, f64), &'static [f64], &'static [f64]);

pub const LOAS_5_1: &[Row] = &[
    ((0.3, 1.8), &[0.0; 6], &[0.0, 0.0, 1.0, 0.0, 0.0, 0.0]),
    ((2.3, 3.8), &[-6.0; 6], &[0.0, 1.0, 0.0, 0.0, 0.0, 0.0]),
    ((4.3, 5.8), &[-15.0; 6], &[0.0, 0.0, 0.0, 0.0, 0.0, 1.0]),
    ((6.3, 7.8), &[MUTE; 6], &[0.0, 0.0, 0.0, 0.0, 1.0, 0.0]),
    ((8.3, 9.8), &[-1.8, -1.8, -9.0, -3.0, MUTE, MUTE], &[1.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
    ((10.3, 11.8), &[0.0; 6], &[0.0, 0.0, 1.0, 0.0, 0.0, 0.0]),
];
pub const LAYER_2: &[Row] = &[((0.05, 0.3), &[-9.0; 2], CENTRED), ((0.3, 11.8), &[-9.0; 2], CENTRED)];

/// One stream as FFmpeg decodes it.
pub fn plain(path: &Path, pid: u16, channels: usize) -> Pcm {
    let bytes =
        ffmpeg(&["-v", "fatal", "-i", path.to_str().unwrap(), "-map", &format!("0:i:{pid}"), "-f", "f32le", "-"]);
    let samples: Vec<_> = bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample)).collect();
    let channels =
        (0..channels).map(|channel| samples.iter().skip(channel).step_by(channels).copied().collect()).collect();
    Pcm { rate: 48_000, positions: Vec::new(), channels }
}

/// The levels of a sample's tones in a plain decode.
pub struct Reference {
    main: Pcm,
    description: f64,
}

impl Reference {
    pub fn new(path: &Path, [main, description]: [Option<u16>; 2], channels: usize) -> Self {
        let description = description.map_or(0.1, |pid| plain(path, pid, 1).level(0, DESCRIPTION_TONE, (0.5, 2.5)));
        Self { main: plain(path, main.unwrap(), channels), description }
    }

    /// Checks a row within 0.1 dB, in audio whose first sample is at `start` seconds.
    #[track_caller]
    pub fn check(&self, pcm: &Pcm, start: f64, &(span, main, description): &Row) {
        assert_eq!(pcm.channels.len(), main.len());
        let own = (span.0 - start, span.1 - start);
        for (channel, hertz) in MAIN_TONES.into_iter().enumerate().take(main.len()) {
            let found = pcm.level(channel, hertz, own) / self.main.level(channel, hertz, span);
            assert_gain(found, from_db(main[channel]), 0.1, &format!("main {channel} in {span:?}"));
            let found = pcm.level(channel, DESCRIPTION_TONE, own) / self.description;
            assert_gain(found, description[channel], 0.1, &format!("description {channel} in {span:?}"));
        }
    }
}

/// The PIDs that `receivermixbin` chooses.
pub fn pids(path: &Path) -> [Option<u16>; 2] {
    let message = services(&mix(path, ""));
    ["main-pid", "associated-pid"].map(|name| message.get::<u32>(name).ok().map(|pid| pid as u16))
}

#[track_caller]
fn check(path: &Path, decode: [&str; 2], described: bool, rows: &[Row]) {
    let [main, description] = pids(path);
    let reference = Reference::new(path, [main, description.filter(|_| described)], rows[0].1.len());
    for output in [mix(path, ""), play(&by_hand(path, (main.unwrap(), decode[0]), (description.unwrap(), decode[1])))] {
        assert_continuous(&output, 0.001);
        // One sample's description ends in the middle of a frame.
        let cut_short = path.to_string_lossy().contains("frames-span-pes");
        assert_eq!(output.warnings().len(), usize::from(cut_short), "{:?}", output.warnings());
        let pcm = output.pcm();
        assert_eq!(pcm.frames(), reference.main.frames());
        rows.iter().for_each(|row| reference.check(&pcm, 0.0, row));
    }
}

#[test]
fn scte_loas_5_1_has_its_stated_levels() {
    check(&sample!("receiver-mix/scte-loas-5.1.ts"), [AAC; 2], true, LOAS_5_1);
}

#[test]
fn scte_adts_with_frames_that_span_pes_packets_has_its_stated_levels() {
    let rows: &[Row] = &[
        ((0.3, 3.8), &[0.0; 2], CENTRED),
        ((4.3, 7.8), &[-9.0; 2], &[0.0, 1.0]),
        ((8.3, 11.8), &[-9.0; 2], &[1.0, 0.0]),
    ];
    check(&sample!("receiver-mix/scte-adts-stereo-frames-span-pes.ts"), [AAC; 2], true, rows);
}

#[test]
fn scte_idle_pid_has_its_stated_levels() {
    let rows: &[Row] = &[
        ((0.05, 2.8), &[-15.0; 2], CENTRED),
        ((4.3, 8.8), &[0.0; 2], &[0.0; 2]),
        ((10.3, 11.8), &[-15.0; 2], CENTRED),
    ];
    check(&sample!("receiver-mix/scte-idle-pid.ts"), [AAC; 2], true, rows);
}

#[test]
fn scte_empty_pid_plays_the_main_unchanged() {
    let path = sample!("receiver-mix/scte-empty-pid.ts");
    check(&path, [AAC; 2], false, &[((0.05, 11.8), &[0.0; 2], &[0.0; 2])]);
    let decoded =
        play(&format!("{} ! tsdemux name=d d.audio_0_{:04x} ! {AAC} ! {OUT}", filesrc(&path), pids(&path)[0].unwrap()));
    assert!(mix(&path, "").pcm() == decoded.pcm());
}

#[test]
fn dvb_layer_2_has_its_stated_levels_with_either_decoder() {
    for decode in ["mpegaudioparse ! avdec_mp2float", "mpegaudioparse ! mpg123audiodec"] {
        check(&sample!("receiver-mix/dvb-layer2.ts"), [decode; 2], true, LAYER_2);
    }
}

#[test]
fn an_ac3_main_with_eac3_description_has_its_stated_levels_in_5_1_and_in_stereo() {
    let path = sample!("receiver-mix/atsc-ac3-main-eac3-description.ts");
    let rows: &[Row] = &[((0.3, 11.8), &[-10.0, -10.0, -20.0, -10.0, -10.0, -10.0], &[0.0, 1.0, 0.0, 0.0, 0.0, 0.0])];
    check(&path, ["eac3serviceparse ! avdec_ac3", "eac3serviceparse ! avdec_eac3"], true, rows);
    let stereo = mix(&path, &format!("! {STEREO}")).pcm();
    Reference::new(&path, pids(&path), 6).check(&stereo, 0.0, &((0.3, 11.8), &[-16.0; 2], &[0.0, 1.0]));
}

#[test]
fn the_main_plays_behind_default_queues_while_the_picture_is_shown() {
    for name in ["scte-empty-pid.ts", "scte-idle-pid.ts"] {
        let path = sample!(format!("receiver-mix/{name}"));
        let [main, description] = pids(&path).map(Option::unwrap);
        let video = "! video/mpeg; video/x-h264 ! queue ! fakesink";
        let wired = format!("{} demux. {video}", by_hand(&path, (main, AAC), (description, AAC)));
        let binned = format!("{} ! receivermixbin name=bin bin.audio ! queue ! {OUT} bin. {video}", filesrc(&path));
        let expected = mix(&path, "").pcm();
        assert!(play(&wired).pcm() == expected && play(&binned).pcm() == expected, "{name}");
    }
}

#[test]
fn the_aac_captures_play_to_their_end() {
    let captures = [
        ("latm-he-aac-implicit-sbr.ts", 643 * 2048, 48_000),
        ("adts-he-aac-v2-labelled-latm.ts", 528 * 2048, 48_000),
        ("latm-explicit-sbr.ts", 5 * 2048, 44_100),
        ("latm-stereo-to-5.1-with-metadata.ts", (123 + 165) * 1024, 48_000),
    ];
    for (name, frames, rate) in captures {
        let run = Run::new(&through_bin(&sample!(format!("broadcast/{name}")), &format!("! {STEREO}")));
        let output = run.finish().unwrap();
        let filled: u64 = run.element("bin").property::<gst::Structure>("stats").get("silent-frames").unwrap();
        let pcm = output.pcm();
        assert_eq!(pcm.rate, rate, "{name}");
        // The off-air captures have some frames before their first configuration, and one has lost some.
        let decoded = pcm.frames() - filled as usize;
        assert!((frames - frames / 25..=frames).contains(&decoded), "{name}: {decoded} frames");
        assert_continuous(&output, 1.0);
    }
}

#[test]
fn a_broadcast_mix_marked_qad_is_switched_to_and_not_mixed() {
    let path = sample!("broadcast/eac3-qad-broadcast-mix.ts");
    for (properties, pid) in [("", 0x83u32), ("associated-service=none", 0x82), ("language=qaa", 0x84)] {
        let output = mix(&path, &format!("program-number=257 {properties}"));
        assert_eq!(
            (services(&output).get("main-pid"), services(&output).has_field("associated-pid")),
            (Ok(pid), false)
        );
        let source = format!("{} ! tsaudiotap ! tsdemux name=d program-number=257", filesrc(&path));
        let decoded = play(&format!("{source} d.audio_0_{pid:04x} ! eac3serviceparse ! avdec_eac3 ! {OUT}"));
        assert!(output.pcm() == decoded.pcm(), "{properties}");
    }
}

#[test]
fn captures_of_tables_alone_list_their_services() {
    let listed = |path: &Path, number: u32| {
        let source = format!(
            "{} ! audioservicedemux program-number={number} associated-service=visually-impaired",
            filesrc(path)
        );
        services(&play(&format!("{source} ! audio/mpeg; audio/x-ac3 ! fakesink async=false")))
    };
    let dvb = listed(&sample!("broadcast/dvb-receiver-mix-tables-only.ts"), 259);
    assert_eq!((dvb.get("main-pid"), dvb.get("associated-pid")), (Ok(0x311u32), Ok(0x313u32)));
    let atsc = listed(&sample!("broadcast/atsc-ac3-tables-only.ts"), 3);
    let described = entries(&atsc, "services").pop().unwrap();
    assert_eq!((described.get("type"), described.get("language")), (Ok("visually-impaired"), Ok("fr")));
    assert_eq!((atsc.get("main-pid"), atsc.has_field("associated-pid")), (Ok(0x36u32), false));
}
