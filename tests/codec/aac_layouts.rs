//! Every AAC layout through the installed decoders, each of which has faults of its own.

use gst::prelude::*;

use crate::common::aac::*;
use crate::common::audio::Position::{self, *};
use crate::common::audio::{Pcm, assert_gain};
use crate::common::ffmpeg::{AMPLITUDE, Codec, ffmpeg_release, tones};
use crate::common::run::{OUT, Output, filesrc, play};
use crate::common::{TempFile, need_elements, with_plugin};

/// The lists of a program config element.
#[derive(Debug, Clone, Copy, PartialEq)]
enum List {
    Front,
    Side,
    Back,
    Lfe,
}

/// A channel element: its list, and its speakers by ISO/IEC 14496-3 Amd 4 Table 1.19 and 4.5.1.2.
type Element = (List, &'static [Position]);

const CENTRE: Element = (List::Front, &[FrontCenter]);
const INNER: Element = (List::Front, &[FrontLeftOfCenter, FrontRightOfCenter]);
const FRONT: Element = (List::Front, &[FrontLeft, FrontRight]);
const TOP: Element = (List::Front, &[TopFrontLeft, TopFrontRight]);
const SIDE: Element = (List::Side, &[SideLeft, SideRight]);
const FIRST_OF_TWO_BACK: Element = (List::Back, &[SideLeft, SideRight]);
const REAR: Element = (List::Back, &[RearLeft, RearRight]);
const TOP_REAR: Element = (List::Back, &[TopRearLeft, TopRearRight]);
const REAR_CENTRE: Element = (List::Back, &[RearCenter]);
const LFE: Element = (List::Lfe, &[Lfe1]);

/// A channel configuration, and the elements in coded order.
#[derive(Debug, Clone, Copy)]
struct Layout(u8, &'static [Element]);

const CONFIGURATION_11: Layout = Layout(11, &[CENTRE, FRONT, REAR, REAR_CENTRE, LFE]);
const CONFIGURATION_12: Layout = Layout(12, &[CENTRE, FRONT, SIDE, REAR, LFE]);
const CONFIGURATION_7: Layout = Layout(7, &[CENTRE, INNER, FRONT, REAR, LFE]);
const CONFIGURATION_14: Layout = Layout(14, &[CENTRE, FRONT, REAR, LFE, TOP]);
const TOP_PAIR: Layout = Layout(0, &[CENTRE, FRONT, TOP, REAR, LFE]);
const TWO_TOP_PAIRS: Layout = Layout(0, &[CENTRE, FRONT, TOP, REAR, TOP_REAR, LFE]);
const ONLY_SIDE_SURROUNDS: [Layout; 3] = [
    Layout(0, &[CENTRE, FRONT, SIDE, LFE]),
    Layout(0, &[FRONT, SIDE]),
    Layout(0, &[CENTRE, FRONT, SIDE, REAR_CENTRE, LFE]),
];
/// Those that every decoder can be brought to place.
const PLAIN: [Layout; 11] = [
    CONFIGURATION_7,
    CONFIGURATION_11,
    CONFIGURATION_12,
    Layout(0, &[FRONT, CENTRE, REAR, LFE]),
    Layout(0, &[FRONT, REAR]),
    Layout(0, &[FRONT, LFE]),
    Layout(0, &[(List::Front, &[FrontLeft]), (List::Front, &[FrontRight])]),
    Layout(0, &[CENTRE, FRONT, SIDE, REAR, LFE]),
    Layout(0, &[FRONT, CENTRE, FIRST_OF_TWO_BACK, REAR, LFE]),
    Layout(0, &[CENTRE, FRONT, SIDE, REAR, REAR_CENTRE, LFE]),
    Layout(0, &[CENTRE, INNER, FRONT, SIDE, REAR, LFE]),
];
const UNITS: usize = 30;

fn bit_of(speaker: Position) -> u32 {
    speaker.to_mask().trailing_zeros()
}

fn tone_of(speaker: Position) -> f64 {
    if speaker == Lfe1 { 100.0 } else { 400.0 + 200.0 * f64::from(bit_of(speaker)) }
}

/// id_syn_ele.
fn id_of(&(list, speakers): &Element) -> usize {
    if list == List::Lfe { 3 } else { speakers.len() - 1 }
}

impl Layout {
    fn speakers(self) -> Vec<Position> {
        self.1.iter().flat_map(|element| element.1).copied().collect()
    }

    fn tag(self, index: usize) -> usize {
        self.1[..index].iter().filter(|earlier| id_of(earlier) == id_of(&self.1[index])).count()
    }

    fn config(self) -> String {
        if self.0 != 0 {
            return lc(self.0);
        }
        let [front, side, back, lfe] = [List::Front, List::Side, List::Back, List::Lfe]
            .map(|list| self.1.iter().filter(|element| element.0 == list).count());
        let mut program = format!("{} 0000 01 0011 {front:04b} {side:04b} {back:04b} {lfe:02b} 000 0000 000", lc(0));
        let mut heights = "10101100".to_owned();
        for (index, element) in self.1.iter().enumerate() {
            if *element != LFE {
                program += &id_of(element).to_string();
                heights += if [TOP, TOP_REAR].contains(element) { "01" } else { "00" };
            }
            program += &format!("{:04b}", self.tag(index));
        }
        let mut comment = pack(&heights);
        comment.push(height_crc(&comment));
        unpack(&[pack(&program), vec![comment.len() as u8], comment].concat())
    }

    /// Made of the elements of FFmpeg's mono and stereo streams, a tone to each speaker.
    fn units(self) -> Vec<Vec<u8>> {
        let mut units = vec![String::new(); UNITS];
        for (index, element) in self.1.iter().enumerate() {
            let hertz: Vec<f64> = element.1.iter().copied().map(tone_of).collect();
            // The first frames have the encoder's name, and short windows, which an LFE cannot.
            for (unit, frame) in units.iter_mut().zip(&tones(Codec::Adts, &hertz, 1.0).frames[3..]) {
                let bits = unpack(&unit_of(frame));
                let audio = &bits.trim_end_matches('0').strip_suffix("111").unwrap()[7..];
                *unit += &format!("{:03b}{:04b}{audio}", id_of(element), self.tag(index));
            }
        }
        units.into_iter().map(|unit| pack(&(unit + "111"))).collect()
    }

    fn through(self, rest: &str) -> Output {
        Feed::raw(&self.config(), &format!("! {rest}")).push_all(self.units()).finish().unwrap()
    }

    /// Each speaker's tone, and no other, is in the channel that `reported` gives for it.
    #[track_caller]
    fn assert_tones(self, pcm: &Pcm, reported: impl Fn(Position) -> Position) {
        let speakers = self.speakers();
        assert_eq!((pcm.channels.len(), pcm.frames() / 1024 + 1 >= UNITS), (speakers.len(), true), "{self:?}");
        for &speaker in &speakers {
            for &owner in &speakers {
                let gain = pcm.level(pcm.at(reported(speaker)), tone_of(owner), (0.1, 0.3)) / AMPLITUDE;
                // The encoder leaks a little between the channels of a pair.
                let good = if owner == speaker { (0.9..1.1).contains(&gain) } else { gain < 0.03 };
                assert!(good, "{self:?}: {owner:?} has a gain of {gain} in {speaker:?}");
            }
        }
    }
}

#[test]
fn ffmpeg_puts_each_tone_in_its_speaker() {
    for layout in PLAIN {
        layout.assert_tones(&layout.through("avdec_aac").pcm(), |speaker| speaker);
    }
}

#[test]
fn faad_puts_each_tone_in_its_speaker_and_is_kept_from_more_than_six() {
    need_elements!("faad");
    for layout in PLAIN.into_iter().chain(ONLY_SIDE_SURROUNDS) {
        if layout.speakers().len() <= 6 {
            layout.assert_tones(&layout.through("faad").pcm(), |speaker| speaker);
        } else {
            let error = Feed::raw(&layout.config(), "! faad").push_all(layout.units()).finish().err().unwrap();
            assert!(error.contains("use avdec_aac"), "{error}");
        }
    }
}

#[test]
fn the_top_pair_goes_under_another_name_only_up_to_ffmpeg_5() {
    let renamed = ffmpeg_release() <= 5;
    for layout in [CONFIGURATION_14, TOP_PAIR] {
        layout.assert_tones(&layout.through("avdec_aac").pcm(), |speaker| match speaker {
            TopFrontLeft if renamed => FrontLeftOfCenter,
            TopFrontRight if renamed => FrontRightOfCenter,
            other => other,
        });
    }
}

#[test]
fn a_lone_side_pair_goes_as_the_rear_pair_only_from_ffmpeg_6() {
    let renamed = ffmpeg_release() >= 6;
    for layout in ONLY_SIDE_SURROUNDS {
        layout.assert_tones(&layout.through("avdec_aac").pcm(), |speaker| match speaker {
            SideLeft if renamed => RearLeft,
            SideRight if renamed => RearRight,
            other => other,
        });
    }
}

#[test]
fn the_mixer_gives_renamed_channels_their_true_places() {
    for layout in [CONFIGURATION_14, TOP_PAIR, TWO_TOP_PAIRS].into_iter().chain(ONLY_SIDE_SURROUNDS) {
        let pcm = layout.through("avdec_aac ! mix.main receivermix name=mix").pcm();
        layout.assert_tones(&pcm, |speaker| speaker);
    }
}

#[test]
fn a_configuration_that_the_decoder_knows_is_left_alone() {
    let known = [CONFIGURATION_11, CONFIGURATION_12].into_iter();
    for layout in known.chain((ffmpeg_release() >= 6).then_some(CONFIGURATION_14)) {
        let feed = Feed::raw(&layout.config(), "! avdec_aac");
        feed.push_all(layout.units());
        let caps = feed.run.element("parser").static_pad("src").unwrap().current_caps().unwrap();
        let codec_data = caps.structure(0).unwrap().get("codec_data").unwrap();
        assert_eq!(bytes_of(&codec_data), pack(&layout.config()), "{layout:?}");
    }
}

/// The bytes that `pipeline` gives for `file` with these ranks. They hold for a whole process, so it
/// runs in one of its own.
fn autoplugged(ranks: &str, file: &TempFile, pipeline: &str) -> Vec<u8> {
    let output = TempFile::named("out");
    let description = format!("{} ! {pipeline} ! filesink location=\"{}\"", filesrc(file), output.display());
    let mut launch = with_plugin("timeout");
    launch.args(["90", "gst-launch-1.0", "-q"]).args(description.split(' '));
    let result = launch.env("GST_PLUGIN_FEATURE_RANK", ranks).output().unwrap();
    assert!(result.status.success(), "{description}: {result:?}");
    std::fs::read(&*output).unwrap()
}

#[test]
fn no_frame_is_lost_while_an_autoplugger_makes_the_decoder() {
    const INTERLEAVE: &str = "audioconvert ! audio/x-raw,format=F32LE,layout=interleaved";
    for layout in [CONFIGURATION_14, CONFIGURATION_7] {
        let file = TempFile::with("loas", &layout.through(LOAS).bytes());
        let expected = play(&format!("{} ! loasadtsparse ! avdec_aac ! {INTERLEAVE} ! {OUT}", filesrc(&file)));
        assert_eq!(expected.pcm().frames(), UNITS * 1024);
        assert_gain(expected.pcm().level(0, tone_of(FrontLeft), (0.1, 0.3)) / AMPLITUDE, 1.0, 0.5, "left");
        for autoplugger in ["decodebin3", "decodebin"] {
            let found = autoplugged("loasadtsparse:MAX", &file, &format!("{autoplugger} ! {INTERLEAVE}"));
            assert!(found == expected.bytes(), "{layout:?} in {autoplugger}: {} samples", found.len() / 32);
        }
    }
}

#[test]
fn an_autoplugger_that_does_not_decode_gets_the_stream_as_it_is() {
    let file = TempFile::with("loas", &CONFIGURATION_7.through(LOAS).bytes());
    for autoplugger in ["parsebin", "decodebin3 caps=audio/mpeg,framed=true"] {
        // Or aacparse would come next, and drop frames.
        let loas = autoplugged("loasadtsparse:MAX,aacparse:NONE", &file, autoplugger);
        let raw = Feed::new(&format!("! {RAW}")).push_all([loas]).finish().unwrap();
        assert_eq!(bytes_of(&raw.caps().get("codec_data").unwrap()), pack(&lc(7)), "{autoplugger}");
        assert!(raw.bytes() == CONFIGURATION_7.units().concat(), "{autoplugger}");
    }
}
