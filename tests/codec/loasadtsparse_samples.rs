//! `loasadtsparse` on the streams of other encoders and of broadcasters.

use std::path::Path;

use gstbroadcastaudio::meta::{AacMetadata, BufferMeta};

use crate::common::aac::*;
use crate::common::audio::Position::{
    self, FrontCenter, FrontLeft, FrontLeftOfCenter, FrontRight, FrontRightOfCenter, Lfe1, RearCenter, RearLeft,
    RearRight, SideLeft, SideRight, TopFrontLeft, TopFrontRight,
};
use crate::common::audio::assert_gain;
use crate::common::ffmpeg::{AMPLITUDE, Codec, ffmpeg, ffmpeg_release};
use crate::common::run::{OUT, Output, failure, filesrc, play};
use crate::common::{TempFile, sample};

const STEREO: &[Position] = &[FrontLeft, FrontRight];
const FIVE_ONE: &[Position] = &[FrontCenter, FrontLeft, FrontRight, RearLeft, RearRight, Lfe1];
const SIX_ONE: &[Position] = &[FrontCenter, FrontLeft, FrontRight, RearLeft, RearRight, RearCenter, Lfe1];
const BACK: &[Position] = &[FrontCenter, FrontLeft, FrontRight, SideLeft, SideRight, RearLeft, RearRight, Lfe1];
const FRONT: &[Position] =
    &[FrontCenter, FrontLeftOfCenter, FrontRightOfCenter, FrontLeft, FrontRight, RearLeft, RearRight, Lfe1];
const TOP: &[Position] = &[FrontCenter, FrontLeft, FrontRight, RearLeft, RearRight, Lfe1, TopFrontLeft, TopFrontRight];

/// The name, access units, profile, level, and the speakers in the order of the tones.
const FILES: [(&str, usize, &str, &str, &[Position]); 20] = [
    ("he-5.1-explicit.loas", 71, "he-aac-v1", "4", FIVE_ONE),
    ("he-stereo-explicit.loas", 71, "he-aac-v1", "2", STEREO),
    ("he-stereo-implicit.aac", 71, "he-aac-v1", "2", STEREO),
    ("he-stereo-implicit.loas", 71, "he-aac-v1", "2", STEREO),
    ("he-stereo-muxversion1.loas", 71, "he-aac-v1", "2", STEREO),
    ("hev2-explicit.loas", 71, "he-aac-v2", "2", STEREO),
    ("hev2-implicit.aac", 71, "he-aac-v2", "2", STEREO),
    ("lc-5.1-crc.aac", 141, "lc", "4", FIVE_ONE),
    ("lc-5.1-pce.aac", 142, "lc", "4", FIVE_ONE),
    ("lc-6.1-config11.loas", 141, "lc", "6", SIX_ONE),
    ("lc-7.1-back-config12.loas", 141, "lc", "6", BACK),
    ("lc-7.1-front-config7.loas", 141, "lc", "6", FRONT),
    ("lc-7.1-top-config14.loas", 141, "lc", "6", TOP),
    ("lc-stereo-2blocks.aac", 140, "lc", "2", STEREO),
    ("lc-stereo-2subframes.loas", 140, "lc", "2", STEREO),
    ("lc-stereo-crc.aac", 141, "lc", "2", STEREO),
    ("lc-stereo.loas", 141, "lc", "2", STEREO),
    ("meta-5.1.loas", 141, "lc", "4", FIVE_ONE),
    ("meta-7.1-back.loas", 141, "lc", "6", BACK),
    ("meta-drc-stereo.loas", 141, "lc", "2", STEREO),
];

fn parse(path: &Path, rest: &str) -> Output {
    let demuxer = if path.extension().unwrap() == "ts" { "! tsdemux ! audio/mpeg" } else { "" };
    play(&format!("{} {demuxer} ! loasadtsparse {rest} ! {OUT}", filesrc(path)))
}

#[test]
fn each_file_gives_its_access_units_and_its_caps() {
    for (name, count, profile, level, speakers) in FILES {
        let output = parse(&sample!(format!("aac/{name}")), &format!("! {RAW}"));
        let step = if profile == "lc" { 1 } else { 2 };
        assert!(timed(&output).iter().map(|unit| unit.0).eq((0..count).map(|index| step * index)), "{name}");
        let caps = output.caps();
        assert_eq!((caps.get("rate"), caps.get("channels")), (Ok(48_000), Ok(speakers.len() as i32)), "{name}");
        assert_eq!((caps.get("profile"), caps.get("level")), (Ok(profile), Ok(level)), "{name}");
        if speakers.len() > 2 {
            let mask = Position::positions_to_mask(speakers, false).unwrap();
            assert_eq!(caps.get("channel-mask"), Ok(gst::Bitmask(mask)), "{name}");
        }
        assert_eq!(output.warnings(), [""; 0], "{name}");
    }
}

#[test]
fn each_tone_comes_out_of_its_speaker_with_either_decoder() {
    for decoder in decoders() {
        for (name, _, _, _, speakers) in FILES {
            let path = sample!(format!("aac/{name}"));
            if decoder == "faad" && speakers.len() > 6 {
                let error = failure(&format!("{} ! loasadtsparse ! faad ! {OUT}", filesrc(&path)));
                assert!(error.contains("use avdec_aac"), "{error}");
                continue;
            }
            let output = parse(&path, &format!("! {decoder}"));
            let (pcm, layout) = (output.pcm(), &events_named(&output, "audio-coded-layout")[0]);
            let moved: Vec<u32> =
                layout.get::<gst::Array>("moved").unwrap().iter().map(|bit| bit.get().unwrap()).collect();
            assert_eq!(moved.is_empty(), speakers != TOP || ffmpeg_release() >= 6, "{name}");
            for (index, &speaker) in speakers.iter().enumerate() {
                let bit = speaker.to_mask().trailing_zeros();
                let reported = moved.chunks(2).find(|pair| pair[1] == bit).map_or(bit, |pair| pair[0]);
                let channel = pcm.positions.iter().position(|position| position.to_mask() == 1 << reported).unwrap();
                let hertz = if speaker == Lfe1 { 60.0 } else { 400.0 + 200.0 * index as f64 };
                let levels: Vec<f64> =
                    (0..speakers.len()).map(|channel| pcm.level(channel, hertz, (1.0, 1.2))).collect();
                let others = levels.iter().sum::<f64>() - levels[channel];
                assert!(levels[channel] > 2.0 * others, "{name}, {decoder}, {speaker:?}: {levels:?}");
                if name.starts_with("lc") {
                    assert_gain(levels[channel] / AMPLITUDE, 1.0, 0.5, name);
                }
            }
        }
    }
}

#[test]
fn each_conversion_decodes_to_the_same_pcm() {
    for (name, ..) in FILES {
        let path = sample!(format!("aac/{name}"));
        let expected = parse(&path, "! avdec_aac").pcm();
        for formats in [[ADTS, LOAS, RAW], [RAW, LOAS, ADTS], [RAW, ADTS, RAW]] {
            let chain = formats.map(|format| format!("! {format} ! loasadtsparse")).join(" ");
            // Only the last parser is to see the decoder.
            let converted = parse(&path, chain.strip_suffix("! loasadtsparse").unwrap());
            let feed = Feed::with_caps(&converted.caps().to_string(), "! avdec_aac");
            assert!(
                feed.push_all(converted.buffers().iter().map(bytes_of)).finish().unwrap().pcm() == expected,
                "{name} {chain}"
            );
        }
    }
}

#[test]
fn ffmpeg_decodes_our_mp4_adts_and_loas_as_it_does_the_original() {
    let decode = |path: &Path| ffmpeg(&["-v", "error", "-i", path.to_str().unwrap(), "-f", "f32le", "-"]);
    for name in
        ["he-stereo-muxversion1.loas", "he-stereo-implicit.loas", "hev2-explicit.loas", "lc-7.1-back-config12.loas"]
    {
        let path = sample!(format!("aac/{name}"));
        let expected = decode(&path);
        for (format, extension) in [("mp4mux", "mp4"), (ADTS, "aac"), (LOAS, "loas")] {
            let file = TempFile::named(extension);
            play(&format!("{} ! loasadtsparse ! {format} ! filesink location={}", filesrc(&path), file.display()));
            assert!(decode(&file) == expected, "{name} as {extension}");
        }
    }
}

const CAPTURES: [&str; 4] = [
    "latm-explicit-sbr.ts",
    "latm-he-aac-implicit-sbr.ts",
    "latm-stereo-to-5.1-with-metadata.ts",
    "adts-he-aac-v2-labelled-latm.ts",
];

/// A frame with junk after it is accepted only if the walk ends exactly where each of its units does.
#[test]
fn the_walk_ends_exactly_at_the_end_of_every_frame() {
    let names =
        FILES.map(|file| format!("aac/{}", file.0)).into_iter().chain(CAPTURES.map(|name| format!("broadcast/{name}")));
    for name in names {
        let frames: Vec<_> = parse(&sample!(name), "").buffers().iter().map(bytes_of).collect();
        let output = Feed::new("").push_all([frames.join(&[0u8; 8][..]), vec![0; 8]]).finish().unwrap();
        assert_eq!(output.samples.len(), frames.len(), "{name}");
    }
}

#[test]
fn a_wrong_crc_costs_its_frame_unless_checking_is_off() {
    for name in ["lc-stereo-crc.aac", "lc-5.1-crc.aac"] {
        let mut frames = Codec::Adts.split(&std::fs::read(sample!(format!("aac/{name}"))).unwrap());
        // The lowest bits of the CRC itself, of the private bit, and in the first global_gain or near it.
        frames[10][8] ^= 1;
        frames[20][2] ^= 2;
        frames[30][13] ^= 1;
        let output = Feed::new("").push_all(&frames).finish().unwrap();
        assert!(timed(&output).iter().map(|unit| unit.0).eq((0..141).filter(|index| ![10, 20, 30].contains(index))));
        assert!(output.warnings()[0].contains("crc_check"));
        assert_eq!(Feed::new("verify-crc=false").push_all(&frames).finish().unwrap().bytes(), frames.concat());
    }
}

#[test]
fn parametric_stereo_is_found_from_any_point_of_entry_and_mono_stays_mono() {
    let frames = Codec::Adts.split(&std::fs::read(sample!("aac/hev2-implicit.aac")).unwrap());
    for start in 0..14 {
        let output = Feed::new("").push_all(&frames[start..]).finish().unwrap();
        assert_eq!((output.caps().get("channels"), output.samples.len()), (Ok(2), 71 - start));
    }
    // A decoder gets each frame at once, and the news when the header comes.
    let feed = Feed::new("! avdec_aac");
    assert_eq!(feed.push(&frames[1], Some(0)).so_far().samples.len(), 1);
    let output = feed.push(&frames[2..].concat(), None).finish().unwrap();
    assert_eq!(events_named(&output, "audio-coded-layout").last().unwrap().get("mono"), Ok(false));

    // FFmpeg calls both HE-AAC v2, but decodes two equal channels; MediaInfo reports one.
    for name in ["latm-explicit-sbr.ts", "adts-he-aac-v2-labelled-latm.ts"] {
        let path = sample!(format!("broadcast/{name}"));
        let caps = parse(&path, "").caps();
        assert_eq!((caps.get("channels"), caps.get("profile")), (Ok(1), Ok("he-aac-v1")));
        let output = parse(&path, "! avdec_aac");
        assert!(events_named(&output, "audio-coded-layout").iter().all(|layout| layout.get("mono") == Ok(true)));
        assert_eq!(output.pcm().channels.first(), output.pcm().channels.last());
    }
}

#[test]
fn the_metadata_is_that_which_the_encoder_was_given() {
    let read = |name: &str| {
        let output = parse(&crate::common::sample_path(name)?, "metadata=true");
        let loudness = output.tags().last().unwrap().generic("audio-service-loudness").unwrap().get::<f64>().unwrap();
        Some((loudness, AacMetadata::from_buffer(&output.buffers()[100]).unwrap()))
    };
    let Some((loudness, meta)) = read("aac/meta-5.1.loas") else { return };
    assert_eq!((loudness, meta.center_mix_level, meta.surround_mix_level), (-27.0, Some(1), Some(4)));
    assert_eq!((meta.dmix_lfe_idx, meta.dmx_gain_2), (Some(10), Some(-12)));
    let (loudness, meta) = read("aac/meta-7.1-back.loas").unwrap();
    assert_eq!((loudness, meta.center_mix_level, meta.surround_mix_level), (-20.0, Some(2), Some(3)));
    assert_eq!((meta.dmix_a_idx, meta.dmix_b_idx, meta.dmx_gain_5), (Some(1), Some(4), Some(-6)));
    let (loudness, meta) = read("aac/meta-drc-stereo.loas").unwrap();
    assert_eq!((loudness, meta.drc_presentation_mode), (-24.0, Some(2)));
    assert_gain((f64::from(meta.dyn_rng.unwrap()) / 24.0).exp2(), 0.132 / 0.447, 0.2, "light compression");
    let (coarse, fine) = (meta.compression_value.unwrap() >> 4, meta.compression_value.unwrap() & 15);
    let heavy = 48.164 - 6.0206 * f64::from(coarse) - 0.4014 * f64::from(fine);
    assert_gain(10f64.powf(heavy / 20.0), 0.297, 0.2, "heavy compression");
}

#[test]
fn the_ancillary_data_is_found_in_all_165_frames_of_5_1_on_air() {
    let output = parse(&sample!("broadcast/latm-stereo-to-5.1-with-metadata.ts"), "metadata=true");
    assert_eq!(output.samples.len(), 123 + 165);
    for sample in &output.samples[123..] {
        assert_eq!(sample.caps().unwrap().structure(0).unwrap().get("channels"), Ok(6));
        // BC D0 14 CA 01 80.
        let meta = AacMetadata::from_buffer(sample.buffer().unwrap()).unwrap();
        assert_eq!(
            (meta.center_mix_level, meta.surround_mix_level, meta.compression_value),
            (Some(4), Some(2), Some(0x80))
        );
    }
}
