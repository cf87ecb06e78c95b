//! The mix as AC-3, on a pad whose peer takes nothing else.

use gst::prelude::*;

use super::outputs::{FADE, Two, changing, five_one, start_of, wait_until};
use crate::common::audio::{Pcm, assert_gain};
use crate::common::eac3::{Fields, crc, with_fields};
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, encode, tone_expressions, tones, video};
use crate::common::mixing::*;
use crate::common::run::{Output, filesrc};
use crate::common::ts::{Mux, Stream};
use crate::common::{TempFile, sample, with_plugin};
use crate::tools::command::{Directory, wait};

const AC3: &str = "audio/x-ac3 !";
const FRAME: usize = 1536;

/// What FFmpeg makes of the frames, with their CRCs checked.
fn decoded(output: &Output) -> Pcm {
    for frame in output.buffers() {
        assert_eq!(crc(&frame.map_readable().unwrap()[2..]), 0);
    }
    crate::tools::mix::decoded(&TempFile::with("ac3", &output.bytes()))
}

/// Fields of a 3/2 frame with the extended bsi() and no optional field, by their place in A/52 Table D2.1.
#[derive(Debug, PartialEq, Eq, Clone, Copy)]
struct Bsi {
    dialnorm: u128,
    /// cmixlev and surmixlev.
    plain: [u128; 2],
    dmixmod: u128,
    lt_rt: [u128; 2],
    lo_ro: [u128; 2],
}

fn headers(output: &Output) -> Vec<Bsi> {
    let read = |frame: &gst::Buffer| {
        let frame = frame.map_readable().unwrap();
        assert_eq!((frame.len(), crc(&frame[2..1600]), crc(&frame[2..])), (2560, 0, 0));
        let field = |at: u32, bits: u32| u128::from_be_bytes(frame[..16].try_into().unwrap()) << at >> (128 - bits);
        assert_eq!((field(40, 5), field(45, 3), field(48, 3), field(61, 3), field(66, 1)), (6, 0, 7, 0, 1));
        Bsi {
            dialnorm: field(56, 5),
            plain: [field(51, 2), field(53, 2)],
            dmixmod: field(67, 2),
            lt_rt: [field(69, 3), field(72, 3)],
            lo_ro: [field(75, 3), field(78, 3)],
        }
    };
    output.buffers().iter().map(read).collect()
}

/// Each header that differs from the one before.
fn changes(output: &Output) -> Vec<Bsi> {
    let mut all = headers(output);
    all.dedup();
    all
}

/// Checks that the decoded frames have the samples of `audio`, at the times of their timestamps. One
/// sample of delay would leave a quarter of the description's tone.
#[track_caller]
fn assert_aligned(coded: &Output, audio: &Output) {
    let offset = ((start_of(coded) - start_of(audio)) * 48_000.0).round() as usize;
    let (found, expected) = (decoded(coded), audio.pcm());
    assert_eq!(found.frames(), (expected.frames() - offset).next_multiple_of(FRAME));
    assert_continuous(coded, 0.001);
    for (found, expected) in found.channels.iter().zip(&expected.channels) {
        let pairs = found.iter().zip(&expected[offset..]).skip(FRAME);
        let errors: Vec<_> = pairs.map(|(a, b)| (a - b).powi(2)).collect();
        let error = (errors.iter().sum::<f32>() / errors.len() as f32).sqrt();
        assert!(error < 0.001, "an error of {error}");
    }
}

#[test]
fn the_sample_keeps_its_dialnorm_and_its_downmix() {
    let path = sample!("standards/ac3-with-its-own-downmix.ts");
    let [_, coded] = Two::new(&filesrc(&path), "mix_0::enabled=false", &format!("{STEREO} !"), AC3).finish();
    assert_eq!(changes(&coded), [Bsi { dialnorm: 24, plain: [2, 2], dmixmod: 2, lt_rt: [6, 7], lo_ro: [6, 7] }]);
    let pcm = decoded(&coded);
    for (channel, hertz) in MAIN_TONES.into_iter().enumerate() {
        assert_gain(gain(&pcm, channel, hertz, (1.0, 4.0)), 1.0, 0.1, &format!("{hertz} Hz"));
        assert_gain(gain(&pcm, channel, DESCRIPTION_TONE, (1.0, 4.0)), 0.0, 0.1, "the description");
    }
}

#[test]
fn the_loudness_and_levels_of_aac_become_the_nearest_of_ac3() {
    let coded = std::fs::read(sample!("aac/meta-5.1.loas")).unwrap();
    let coded = crate::common::ffmpeg::Coded { codec: Codec::Loas, rate: 48_000, frames: Codec::Loas.split(&coded) };
    let file = Mux::new([Stream::audio(MAIN_PID, &coded, &[])]).file();
    let [_, coded] = Two::new(&filesrc(&file), "", "", AC3).finish();
    // -27 LKFS, centre -1.5 dB and surround -6 dB.
    assert_eq!(changes(&coded), [Bsi { dialnorm: 27, plain: [0, 1], dmixmod: 2, lt_rt: [3, 6], lo_ro: [3, 6] }]);
}

#[test]
fn dialnorm_and_levels_change_with_the_frame_of_the_main_that_changes_them() {
    let first = Fields {
        dialnorm: Some(20),
        mixmdate: true,
        lorocmixlev: Some(2),
        ltrtsurmixlev: Some(5),
        ..Fields::default()
    };
    let second = Fields { dialnorm: Some(27), dmixmod: Some(1), lorosurmixlev: Some(7), ..first };
    let main = with_fields(&tones(Codec::Eac3, &MAIN_TONES, 1.0), |time| if time < 0.5 { first } else { second });
    let file = Mux::new([Stream::audio(MAIN_PID, &main, &[])]).file();
    let [_, coded] = Two::new(&filesrc(&file), "mix_0::main-gain=-6", "", AC3).finish();
    let first = Bsi { dialnorm: 20, plain: [0, 0], dmixmod: 2, lt_rt: [4, 5], lo_ro: [2, 4] };
    assert_eq!(changes(&coded), [first, Bsi { dialnorm: 27, plain: [0, 2], dmixmod: 1, lo_ro: [2, 7], ..first }]);
    assert_eq!(headers(&coded).iter().position(|bsi| bsi.dialnorm == 27), Some(16));

    let [_, coded] = Two::new(&filesrc(&file), "target-loudness=-23", "", AC3).finish();
    assert!(headers(&coded).iter().all(|bsi| bsi.dialnorm == 23));

    let [_, resampled] = Two::new(&filesrc(&file), "", "", "audio/x-ac3,rate=32000 !").finish();
    let mut dialnorms: Vec<_> = resampled.buffers().iter().map(|frame| frame.map_readable().unwrap()[7] >> 3).collect();
    dialnorms.dedup();
    assert_eq!(dialnorms, [20, 27]);
}

#[test]
fn it_decodes_to_the_samples_of_audio_at_their_time_also_after_seeks_and_a_restart() {
    let file = Mux::new([five_one(2.0), description(2.0, FADE.0)]).file();
    let two = Two::new(&filesrc(&file), "", "", AC3);
    let [audio, coded] = two.finish();
    assert_aligned(&coded, &audio);
    assert_eq!(start_of(&coded), start_of(&audio));
    // Nothing is signalled, so a receiver is to leave the level alone and downmix at -3 dB.
    assert_eq!(changes(&coded), [Bsi { dialnorm: 31, plain: [0, 0], dmixmod: 2, lt_rt: [4, 4], lo_ro: [4, 4] }]);
    assert_eq!((coded.caps().get("framed"), coded.caps().get("channels")), (Ok(true), Ok(6)));

    two.run.pipeline.set_state(gst::State::Paused).unwrap();
    two.seek(0.3);
    two.seek(1.0);
    let [audio, sought] = two.finish();
    assert_aligned(&sought, &audio);
    assert!((start_of(&sought) - 1.0).abs() < 0.001);

    two.run.pipeline.set_state(gst::State::Null).unwrap();
    assert!(two.finish()[1].bytes() == coded.bytes());
}

#[test]
fn any_codec_and_rate_gives_48_khz_unless_the_peer_asks_otherwise() {
    let seven_one = [&MAIN_TONES[..], &[1400.0, 1600.0]].concat();
    for (codec, hertz, rate, caps, expected) in [
        (Codec::Layer2, &MAIN_TONES[..2], 48_000, "", (2, 48_000)),
        (Codec::Adts, &MAIN_TONES[..2], 24_000, "", (2, 48_000)),
        (Codec::Adts, &seven_one, 44_100, "", (6, 48_000)),
        (Codec::Ac3, &MAIN_TONES, 48_000, ",channels=2,rate=44100", (2, 44_100)),
    ] {
        let file =
            Mux::new([Stream::audio(MAIN_PID, &encode(codec, &tone_expressions(hertz), rate, 1.0, &[]), &[])]).file();
        let same = format!("audio/x-raw,channels={} !", expected.0);
        let [audio, coded] = Two::new(&filesrc(&file), "", &same, &format!("audio/x-ac3{caps} !")).finish();
        let pcm = decoded(&coded);
        assert_eq!((pcm.channels.len(), pcm.rate), expected, "{codec:?}");
        let left = gain(&audio.pcm(), 0, MAIN_TONES[0], (0.1, 0.9));
        assert!(left > 0.7);
        assert_left(&pcm, (0.1, 0.9), left, 0.0);
    }
}

#[test]
fn the_frames_keep_step_through_changes_of_format() {
    let [_, coded] = Two::new(&filesrc(&changing()), "", "", AC3).finish();
    assert_continuous(&coded, 1.0);
    let parts = coded.samples.chunk_by(|a, b| a.caps() == b.caps());
    let parts: Vec<_> = parts.map(|part| decoded(&Output { samples: part.into(), ..Output::default() })).collect();
    assert_eq!(parts.iter().map(|pcm| pcm.channels.len()).collect::<Vec<_>>(), [2, 6, 2]);
    for pcm in parts {
        assert_gain(gain(&pcm, 0, MAIN_TONES[0], (0.1, 0.9)), FADE.1, 0.3, "the main");
    }
}

#[test]
fn its_sink_prerolls_though_the_main_starts_late_or_changes_at_once() {
    let mut stereo = tones(Codec::Loas, &MAIN_TONES[..2], 1.0);
    stereo.frames.truncate(1);
    let brief = Stream::audio(MAIN_PID, &stereo, &[]).then(&tones(Codec::Loas, &MAIN_TONES, 1.0), 1024.0 / 48_000.0, 4);
    for streams in [vec![brief], vec![five_one(4.0).without(0.0, 3.0), video(4.0)]] {
        let file = Mux::new(streams).file();
        let [audio, coded] = Two::new(&filesrc(&file), "", "", AC3).finish();
        let end = |output: &Output| {
            output.buffers().last().map(|it| (it.pts().unwrap() + it.duration().unwrap()).seconds_f64())
        };
        assert!((0.0..0.032).contains(&(end(&coded).unwrap() - end(&audio).unwrap() + 1e-6)));
    }
}

#[test]
fn a_pad_goes_from_pcm_to_ac3_and_back_as_it_is_relinked() {
    let file = Mux::new([five_one(4.0), description(4.0, FADE.0)]).file();
    let two = Two::of(&through_bin(&file, ""));
    let pad = two.run.element("bin").request_pad_simple("mix_%u").unwrap();
    let mut branch = two.attach(&pad, STEREO);
    two.at_buffers(&[30, 90], |stop| {
        let caps = || branch.static_pad("sink").unwrap().current_caps();
        wait_until(|| {
            caps().is_some_and(|caps| caps.structure(0).unwrap().name() == ["audio/x-raw", "audio/x-ac3"][stop])
        });
        pad.unlink(&pad.peer().unwrap()).unwrap();
        branch.set_state(gst::State::Null).unwrap();
        two.run.pipeline.remove(&branch).unwrap();
        branch = two.attach(&pad, ["audio/x-ac3", "audio/x-raw,channels=1"][stop]);
    });
    let [_, further] = two.finish();
    let last = further.samples.chunk_by(|a, b| a.caps() == b.caps()).last().map(Pcm::from_samples).unwrap();
    assert_eq!(last.channels.len(), 1);
    assert_gain(gain(&last, 0, DESCRIPTION_TONE, (0.1, 1.0)), 1.0, 0.3, "the description");
}

#[test]
fn live_outputs_have_the_same_samples_and_ac3_reports_its_latency() {
    let bytes = Mux::new([main_stream(1.5), description(1.5, FADE.0)]).packets();
    let source = "appsrc name=src is-live=true format=time caps=video/mpegts,systemstream=true";
    for caps in ["", AC3] {
        let two = Two::new(source, "", "", caps);
        two.run.pipeline.set_state(gst::State::Playing).unwrap();
        let source = two.run.element("src").downcast::<gst_app::AppSrc>().unwrap();
        for (time, packet) in &bytes {
            let mut buffer = gst::Buffer::from_slice(*packet);
            buffer.make_mut().set_dts(gst::ClockTime::from_seconds_f64((time - bytes[0].0).max(0.0)));
            source.push_buffer(buffer).unwrap();
        }
        // So the clock mixes it, and not the end of the stream.
        wait_until(|| two.run.output.lock().unwrap().samples.len() > 10);
        source.end_of_stream().unwrap();
        let [audio, further] = two.finish();
        let [first, second] = ["audio", "mix_0"].map(|pad| {
            let mut query = gst::query::Latency::new();
            assert!(two.run.element("bin").static_pad(pad).unwrap().query(&mut query) && query.result().0);
            query.result().1
        });
        if caps == AC3 {
            // A frame, and the encoder's 256 samples.
            assert_eq!((second - first).useconds(), 37_333);
            let [main, voice] = [MAIN_TONES[0], DESCRIPTION_TONE].map(|hertz| gain(&audio.pcm(), 0, hertz, (0.3, 1.4)));
            assert!(main > 0.17);
            assert_left(&decoded(&further), (0.3, 1.4), main, if voice < 0.003 { 0.0 } else { voice });
        } else {
            assert_eq!(first, second);
            assert!(further.bytes() == audio.bytes() && start_of(&further) == start_of(&audio));
        }
    }
}

#[test]
fn a_missing_encoder_is_an_error_that_names_its_package() {
    crate::common::need_elements!("mpg123audiodec");
    let file = Mux::new([Stream::audio(MAIN_PID, &tones(Codec::Layer2, &MAIN_TONES[..2], 1.0), &[])]).file();
    let (directory, mut command) = (Directory::new(), with_plugin("gst-launch-1.0"));
    let plugin = command.get_envs().find(|(name, _)| *name == "GST_PLUGIN_PATH").unwrap().1.unwrap().to_owned();
    directory.install_only(&["coreelements", "mpegtsdemux", "audioparsers", "mpg123", "audioresample"], &mut command);
    let pipeline = format!("{} ! receivermixbin name=bin bin.mix_0 ! {AC3} fakesink", filesrc(&file));
    command.env("GST_PLUGIN_PATH", plugin).arg("-q").args(pipeline.split(' ')).stderr(std::process::Stdio::piped());
    let output = wait(command.spawn().unwrap());
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        !output.status.success() && said.contains("avenc_ac3 element is missing. Install gstreamer1.0-libav"),
        "{said}"
    );
}
