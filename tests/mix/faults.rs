//! Broadcasts as they arrive: missing data, changes and time.

use crate::common::TempFile;
use crate::common::audio::{Pcm, assert_gain, from_db};
use crate::common::ffmpeg::{Codec, DESCRIPTION_TONE, MAIN_TONES, encode, tone_expressions, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, Output, failure, filesrc, play};
use crate::common::ts::{Mux, Stream, control, pid_of};

const FADED: f64 = 0.1778;

fn faded(seconds: f64) -> Mux {
    Mux::new([main_stream(seconds), description(seconds, 50)])
}

/// The mix of a multiplex whose packets `edit` has been through. It may return false to drop one.
fn damaged(mux: &Mux, mut edit: impl FnMut(f64, &mut [u8; 188]) -> bool) -> TempFile {
    let packets = mux.packets().into_iter().filter_map(|(time, mut packet)| edit(time, &mut packet).then_some(packet));
    TempFile::with("ts", &packets.flatten().collect::<Vec<_>>())
}

fn in_both_modes(file: &TempFile, rest: &str) -> [Output; 2] {
    MODES.map(|mode| play(&format!("{} {mode} ! receivermixbin {rest} ! {OUT}", filesrc(file))))
}

fn main_alone(seconds: f64) -> Pcm {
    let file = Mux::new([main_stream(seconds)]).file();
    play(&format!("{} ! tsdemux ! loasadtsparse ! avdec_aac ! {OUT}", filesrc(&file))).pcm()
}

#[test]
fn with_the_description_listed_but_empty_the_main_plays_unchanged() {
    let file = Mux::new([description(4.0, 0).without(0.0, 9.0), main_stream(4.0)]).file();
    let aac = "loasadtsparse ! avdec_aac";
    let stock = "aacparse ! avdec_aac_latm";
    let wired = [aac, stock].map(|decode| play(&by_hand(&file, (MAIN_PID, aac), (DESCRIPTION_PID, decode))));
    for output in in_both_modes(&file, "").into_iter().chain(wired) {
        assert!(output.pcm() == main_alone(4.0));
    }
}

#[test]
fn a_description_that_stops_in_a_deep_fade_and_returns_is_ramped_also_without_a_pcr() {
    for pcr_pid in [Some(0x1FF0), None] {
        let mux = Mux { pcr_pid, ..Mux::new([main_stream(6.0), description(6.0, 100).without(1.0, 4.0)]) };
        for output in in_both_modes(&mux.file(), "") {
            let pcm = output.pcm();
            assert_left(&pcm, (0.1, 0.9), from_db(-30.0), HALF_POWER);
            assert_gain(gain(&pcm, 0, 400.0, (1.5, 1.55)), from_db(-15.0), 1.0, "half way back");
            assert_left(&pcm, (2.1, 3.9), 1.0, 0.0);
            assert_left(&pcm, (5.1, 5.9), from_db(-30.0), HALF_POWER);
            assert_continuous(&output, 0.001);
        }
    }
}

#[test]
fn the_main_is_continuous_while_pmt_versions_add_move_and_remove_the_description() {
    let listed = |language| Stream::empty(MAIN_PID, 0x11, &scte_main(language, 0));
    let silent = |pid| Stream::empty(pid, 0x11, &scte_associated("eng", 2, 1));
    let quiet = encode(Codec::Loas, "0", 48_000, 8.0, &[]);
    for (voice, audible) in [(description(8.0, 50), true), (Stream::audio(0, &quiet, &silent(0).descriptors), false)] {
        let part = |pid, from, to| Stream { pid, ..voice.clone().without(0.0, from).without(to, 9.0) };
        let mux = Mux::new([main_stream(8.0)])
            .programme(1, 1.0, [listed("eng"), part(0x102, 1.1, 3.07)])
            .programme(1, 3.05, [listed("eng"), part(0x103, 3.07, 6.0)])
            .programme(1, 4.0, [listed("cym"), silent(0x103)])
            .programme(1, 5.0, [listed("cym"), silent(0x103)])
            .programme(1, 6.0, [listed("cym")]);
        // The second half of each of the main's PES packets is sent late, so a new PMT falls inside one.
        let mut packets = mux.packets();
        let mut count = 0;
        for (time, packet) in packets.iter_mut().filter(|(_, packet)| pid_of(packet) == MAIN_PID) {
            count = if packet[1] & 0x40 == 0 { count + 1 } else { 0 };
            *time += 0.08 * f64::from(count > 2);
        }
        packets.sort_by(|a, b| a.0.total_cmp(&b.0));
        let file = TempFile::with("ts", &packets.into_iter().flat_map(|(_, packet)| packet).collect::<Vec<_>>());
        for output in in_both_modes(&file, "") {
            assert_continuous(&output, 0.001);
            let mut chosen: Vec<_> =
                output.posted("audio-services").iter().map(|it| it.get::<u32>("associated-pid").ok()).collect();
            chosen.dedup();
            assert_eq!(chosen, [None, Some(0x102), Some(0x103), None]);
            let language =
                |tags: &gst::TagList| tags.get::<gst::tags::LanguageCode>().map(|code| code.get().to_owned());
            let mut languages: Vec<_> = output.tags().iter().filter_map(language).collect();
            languages.dedup();
            assert_eq!(languages, ["en", "cy"]);
            let pcm = output.pcm();
            if audible {
                assert_left(&pcm, (0.1, 0.9), 1.0, 0.0);
                assert_left(&pcm, (2.3, 5.9), FADED, HALF_POWER);
                assert_left(&pcm, (7.1, 7.9), 1.0, 0.0);
            } else {
                assert!(pcm == main_alone(8.0));
            }
        }
    }
}

#[test]
fn a_wrap_of_the_pts_in_a_fade_changes_nothing() {
    let moving = description(3.0, 0).controlled(|time| Some(control((time * 60.0) as u8, 0)));
    let mux = Mux::new([main_stream(3.0), Stream { lead: 0.4, ..moving }]);
    let expected = mix(&mux.file(), "").pcm();
    for output in in_both_modes(&Mux { first_pts: (1 << 33) - 135_000, ..mux }.file(), "") {
        assert!(output.pcm() == expected);
    }
}

#[test]
fn after_a_loss_the_clicks_of_both_services_coincide_to_the_sample() {
    let clicks = |layout| encode(Codec::Loas, layout, 48_000, 4.0, &[]);
    let main = Stream::audio(MAIN_PID, &clicks("0.5*eq(mod(n,48000),24000)|0"), &scte_main("eng", 0));
    let voice = Stream::audio(DESCRIPTION_PID, &clicks("0.5*eq(mod(n,48000),24000)"), &scte_associated("eng", 2, 1));
    for (lead, lost) in [(0.1, DESCRIPTION_PID), (0.4, DESCRIPTION_PID), (0.1, MAIN_PID)] {
        let mux = Mux::new([main.clone(), Stream { lead, ..voice.clone().controlled(|_| Some(control(0, 0x15))) }]);
        let pcm = mix(&damaged(&mux, |time, packet| pid_of(packet) != lost || !(0.65..0.85).contains(&time)), "").pcm();
        for second in [0, 2, 3] {
            let peak = |channel: usize| {
                (second * 48_000..(second + 1) * 48_000)
                    .max_by(|&a, &b| pcm.channels[channel][a].total_cmp(&pcm.channels[channel][b]))
            };
            assert_eq!([peak(0), peak(1)], [Some(second * 48_000 + 24_000 + 1024); 2]);
        }
    }
}

#[test]
fn a_description_multiplexed_late_is_waited_for() {
    let mux = Mux::new([Stream { lead: 0.9, ..main_stream(4.0) }, description(4.0, 50)]);
    let pcm = mix(&mux.file(), "").pcm();
    assert_left(&pcm, (1.6, 3.9), FADED, HALF_POWER);
}

#[test]
fn a_lost_or_errored_packet_costs_at_most_its_pes_packet_becomes_silence_and_is_reported() {
    let whole = mix(&faded(3.0).file(), "").pcm();
    for errored in [false, true] {
        let mut seen = 0;
        let file = damaged(&faded(3.0), |time, packet| {
            seen += usize::from(pid_of(packet) == MAIN_PID && time > 1.0);
            let hit = seen == 3 && pid_of(packet) == MAIN_PID;
            packet[1] |= u8::from(hit) << 7;
            errored || !hit
        });
        for output in in_both_modes(&file, "") {
            let pcm = output.pcm();
            let differing = pcm.channels[0].iter().zip(&whole.channels[0]).filter(|(a, b)| a != b).count();
            assert!(
                pcm.frames() == whole.frames() && (1024..=5 * 1024).contains(&differing),
                "{differing} samples differ"
            );
            assert!(!output.warnings().is_empty());
        }
    }
}

#[test]
fn a_jump_of_the_clock_gives_no_long_silence_and_keeps_the_mix() {
    for seconds in [5 * 3600, 30, -5] {
        let mux = Mux { clock_jump: Some((2.0, seconds * 90_000)), ..faded(5.0) };
        for output in in_both_modes(&mux.file(), "") {
            let pcm = output.pcm();
            assert!((4.5..6.0).contains(&pcm.seconds()), "{seconds}: {} s", pcm.seconds());
            assert_left(&pcm, (0.1, 1.7), FADED, HALF_POWER);
            assert_left(&pcm, (pcm.seconds() - 1.0, pcm.seconds() - 0.1), FADED, HALF_POWER);
        }
    }
}

#[test]
fn one_bad_timestamp_in_the_description_costs_only_its_own_packet() {
    let mut mux = faded(4.0);
    // Sent in its place, and stamped 5.8 s later.
    let mut bad = mux.programmes[0].streams[1].clone();
    bad.packets = vec![mux.programmes[0].streams[1].packets.remove(12)];
    (bad.packets[0].time, bad.lead) = (bad.packets[0].time + 5.8, 5.9);
    mux = mux.programme(1, f64::MAX, [bad]);
    let pcm = mix(&mux.file(), "").pcm();
    assert_eq!(pcm.frames(), main_alone(4.0).frames());
    assert_left(&pcm, (1.4, 3.9), FADED, HALF_POWER);
}

#[test]
fn a_description_at_another_rate_is_mixed() {
    let coded = encode(Codec::Loas, &tone_expressions(&[DESCRIPTION_TONE]), 32_000, 2.0, &[]);
    let voice =
        Stream::audio(DESCRIPTION_PID, &coded, &scte_associated("eng", 2, 1)).controlled(|_| Some(control(50, 0)));
    assert_left(&mix(&Mux::new([main_stream(2.0), voice]).file(), "").pcm(), (0.1, 1.9), FADED, HALF_POWER);
}

/// A main that is stereo, then something else, then stereo again, under a running description.
fn advert_break(codec: Codec, channels: usize, rate: u32) -> (TempFile, f64) {
    let stereo = tones(Codec::Loas, &MAIN_TONES[..2], 1.0);
    let other = encode(codec, &tone_expressions(&MAIN_TONES[..channels]), rate, 1.0, &[]);
    let [first, second] =
        [&stereo, &other].map(|it| (it.frames.len() as u64 * it.codec.samples_per_frame()) as f64 / f64::from(it.rate));
    let main = main_stream(1.0).then(&other, first, 4).then(&stereo, first + second, 4);
    (Mux::new([main, description(4.0, 50)]).file(), 2.0 * first + second)
}

#[test]
fn a_main_may_change_layout_rate_or_codec_while_the_fade_holds() {
    for (codec, channels, rate) in
        [(Codec::Loas, 6, 48_000), (Codec::Loas, 6, 44_100), (Codec::Ac3, 6, 48_000), (Codec::Layer2, 2, 48_000)]
    {
        let (file, seconds) = advert_break(codec, channels, rate);
        let output = mix(&file, "");
        assert_continuous(&output, 0.05);
        let format = |sample: &gst::Sample| {
            gst_audio::AudioInfo::from_caps(sample.caps().unwrap()).map(|it| (it.channels(), it.rate())).unwrap()
        };
        let parts: Vec<_> = output.samples.chunk_by(|a, b| format(a) == format(b)).map(Pcm::from_samples).collect();
        assert_eq!(parts.len(), if channels == 6 { 3 } else { 1 }, "{codec:?}");
        assert!((parts.iter().map(Pcm::seconds).sum::<f64>() - seconds).abs() < 0.001, "{codec:?}: samples were lost");
        for part in &parts {
            assert_left(part, (0.07, 0.3), FADED, if part.channels.len() == 2 { HALF_POWER } else { 0.0 });
        }
    }
}

#[test]
fn a_queue_downstream_is_not_taken_for_a_refusal_to_change() {
    let (file, _) = advert_break(Codec::Loas, 6, 48_000);
    let expected = mix(&file, "").bytes().len();
    (0..20).for_each(|_| assert_eq!(mix(&file, "! queue ! audioconvert ! audioresample").bytes().len(), expected));
}

#[test]
fn the_format_stays_when_downstream_cannot_change() {
    for (rate, convert) in [(48_000, ""), (44_100, "audioconvert !")] {
        let ((file, seconds), wav) = (advert_break(Codec::Loas, 6, rate), TempFile::named("wav"));
        play(&format!("{} ! receivermixbin ! {convert} wavenc ! filesink location={}", filesrc(&file), wav.display()));
        let pcm = play(&format!("{} ! wavparse ! {OUT}", filesrc(&wav))).pcm();
        assert!(pcm.channels.len() == 2 && (pcm.seconds() - seconds).abs() < 0.002, "{} s", pcm.seconds());
        assert_left(&pcm, (1.2, 1.9), FADED, HALF_POWER);
        assert_gain(gain(&pcm, 0, MAIN_TONES[2], (1.2, 1.9)), FADED * HALF_POWER, 0.3, "the centre");
    }
}

#[test]
fn a_scrambled_programme_gives_an_error_that_says_so() {
    for seconds in [1.0, 8.0] {
        let file = damaged(&faded(seconds), |_, packet| {
            packet[3] |= u8::from(matches!(pid_of(packet), MAIN_PID | DESCRIPTION_PID)) << 7;
            true
        });
        for mode in MODES {
            assert!(failure(&format!("{} {mode} ! receivermixbin ! {OUT}", filesrc(&file))).contains("scrambled"));
        }
    }
}

#[test]
fn a_programme_without_audio_gives_an_error_that_says_so() {
    let mut video = Stream::empty(0x200, 0x02, &[]);
    for index in 0..10 {
        video.push(f64::from(index) / 25.0, vec![0; 400]);
    }
    let listed = main_stream(1.0).without(0.0, 9.0);
    for (streams, cause) in
        [(vec![video.clone()], "no audio stream"), (vec![video, listed], "before any came"), (vec![], "no audio")]
    {
        let file = Mux::new(streams).file();
        for mode in MODES {
            let error = failure(&format!("{} {mode} ! receivermixbin ! {OUT}", filesrc(&file)));
            assert!(error.contains(cause), "{error}");
        }
    }
}

#[test]
fn a_file_cut_anywhere_gives_the_audio_that_was_there() {
    let bytes = faded(3.0).bytes();
    let whole = mix(&TempFile::with("ts", &bytes), "").pcm();
    for part in [0.2, 0.51, 0.777] {
        let pcm = mix(&TempFile::with("ts", &bytes[..(bytes.len() as f64 * part) as usize]), "").pcm();
        assert!((pcm.seconds() - 3.0 * part).abs() < 0.3, "{} s", pcm.seconds());
        let sure = pcm.frames() - 9600;
        assert!(pcm.channels[0][..sure] == whole.channels[0][..sure]);
    }
}

#[test]
fn mislabelled_aac_plays() {
    for (codec, label) in [(Codec::Adts, 0x11), (Codec::Loas, 0x0F), (Codec::Adts, 0x03)] {
        let stream = Stream {
            stream_type: label,
            ..Stream::unaligned(MAIN_PID, &tones(codec, &MAIN_TONES[..2], 1.0), &[], 500)
        };
        let pcm = mix(&Mux::new([stream]).file(), "").pcm();
        assert_eq!(pcm.frames(), 48 * 1024, "{codec:?} as {label}");
        assert_left(&pcm, (0.1, 0.9), 1.0, 0.0);
    }
}
