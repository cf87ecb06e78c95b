//! Which main each associated service goes with: SCTE 193-2 Table 5 and 6.8, and ATSC A/53 Part 6 7.2.

use super::choosing::{TONES, heard, steered, track};
use crate::common::audio::{assert_gain, from_db};
use crate::common::eac3::{Fields, as_substream, interleave, with_fields};
use crate::common::ffmpeg::{Codec, tones};
use crate::common::mixing::*;
use crate::common::ts::{Mux, Stream, descriptor};
use crate::common::{hex, sample};

/// A service type's name, and its AAC_service_type or bsmod.
type Kind = (&'static str, u8);

const DESCRIPTION: Kind = ("visually-impaired", 2);
const HEARING_IMPAIRED: Kind = ("hearing-impaired", 3);
const DIALOGUE: Kind = ("dialogue", 4);
const COMMENTARY: Kind = ("commentary", 5);
const VOICE_OVER: Kind = ("voice-over", 7);

/// The tracks of the complete main and of music and effects, which are also their mainids, and of the third service.
const COMPLETE: usize = 0;
const EFFECTS: usize = 1;
const THIRD: usize = 3;

fn scte_effects() -> Stream {
    track(EFFECTS, &hex("EA08 04 D0 10C0 F9 656E67"))
}

/// What is heard of both mains, in either order, and a third service that is asked for.
#[track_caller]
fn heard_beside(mains: [Stream; 2], third: Stream, (name, _): Kind) -> Vec<usize> {
    let [first, second] = mains;
    let [one_way, other_way] = [[first.clone(), second.clone(), third.clone()], [third, second, first]]
        .map(|streams| heard(&Mux::new(streams), &format!("associated-service={name}")));
    assert_eq!(one_way, other_way, "{name}: the order in the PMT matters");
    one_way
}

fn scte_mains() -> [Stream; 2] {
    [track(COMPLETE, &scte_main("eng", 0)), scte_effects()]
}

fn scte_partial((_, code): Kind, main: usize) -> Stream {
    steered(track(THIRD, &scte_associated("eng", code, 1 << main)))
}

#[test]
fn each_scte_receiver_mix_goes_with_the_main_that_asvc_names() {
    let allowed = [
        (DESCRIPTION, COMPLETE),
        (HEARING_IMPAIRED, COMPLETE),
        (HEARING_IMPAIRED, EFFECTS),
        (DIALOGUE, EFFECTS),
        (COMMENTARY, COMPLETE),
        (COMMENTARY, EFFECTS),
        (VOICE_OVER, COMPLETE),
    ];
    for (kind, main) in allowed {
        assert_eq!(heard_beside(scte_mains(), scte_partial(kind, main), kind), [main, THIRD], "{kind:?}");
    }
}

#[test]
fn each_scte_broadcast_mix_replaces_the_main() {
    for kind @ (_, code) in [DESCRIPTION, HEARING_IMPAIRED, COMMENTARY] {
        let [high, low] = (1 << 11 | u16::from(code) << 7).to_be_bytes();
        let whole = track(THIRD, &descriptor(0xEA, &[0x02, 0x80, high, low]));
        assert_eq!(heard_beside(scte_mains(), whole, kind), [THIRD], "{kind:?}");
    }
}

#[test]
fn a_description_or_voice_over_never_goes_with_music_and_effects() {
    for kind in [DESCRIPTION, VOICE_OVER] {
        assert_eq!(heard_beside(scte_mains(), scte_partial(kind, EFFECTS), kind), [COMPLETE, THIRD], "{kind:?}");
    }
}

#[test]
fn where_asvc_names_no_main_only_dialogue_prefers_music_and_effects() {
    for (kind, main) in [(HEARING_IMPAIRED, COMPLETE), (COMMENTARY, COMPLETE), (DIALOGUE, EFFECTS)] {
        assert_eq!(heard_beside(scte_mains(), scte_partial(kind, 7), kind), [main, THIRD], "{kind:?}");
    }
}

#[test]
fn music_and_effects_with_commentary_is_the_default_only_without_a_whole_programme() {
    let commentary = scte_partial(COMMENTARY, EFFECTS);
    let with_complete = Mux::new([scte_effects(), commentary.clone(), track(COMPLETE, &scte_main("eng", 0))]);
    assert_eq!(heard(&with_complete, "associated-service=none"), [COMPLETE]);
    assert_eq!(heard(&Mux::new([scte_effects(), commentary]), "associated-service=none"), [EFFECTS, THIRD]);
}

/// Mono E-AC-3 with an E-AC-3_audio_descriptor() as in A/53 Part 6 Tables 8.2 and 8.3.
fn atsc(index: usize, flags: u8, service: u8, link: &[u8]) -> Stream {
    let coded = tones(Codec::Eac3, &[TONES[index]], 1.0);
    Stream::audio(0x100 + index as u16, &coded, &descriptor(0xCC, &[&[flags, service, 0xB0], link, b"eng"].concat()))
}

fn atsc_mains() -> [Stream; 2] {
    [atsc(COMPLETE, 0xE0, 0xC0, &[0xF8]), atsc(EFFECTS, 0xE0, 0x88, &[0xF9])]
}

#[test]
fn each_atsc_service_goes_with_the_main_that_asvc_names_or_replaces_it() {
    let partial = [
        (DESCRIPTION, COMPLETE),
        (HEARING_IMPAIRED, COMPLETE),
        (HEARING_IMPAIRED, EFFECTS),
        (DIALOGUE, EFFECTS),
        (VOICE_OVER, COMPLETE),
    ];
    for (kind @ (_, bsmod), main) in partial {
        let third = atsc(THIRD, 0xD8, 0x80 | bsmod << 3, &[1 << main]);
        assert_eq!(heard_beside(atsc_mains(), third, kind), [main, THIRD], "{kind:?}");
    }
    for kind @ (_, bsmod) in [DESCRIPTION, HEARING_IMPAIRED, COMMENTARY] {
        assert_eq!(heard_beside(atsc_mains(), atsc(THIRD, 0xC0, 0xC0 | bsmod << 3, &[]), kind), [THIRD], "{kind:?}");
    }
}

#[test]
fn a_substream_goes_with_the_main_on_its_pid() {
    let coded = |index: usize, bsmod| {
        with_fields(&tones(Codec::Eac3, &[TONES[index]], 1.0), |_| Fields { bsmod: Some(bsmod), ..Fields::default() })
    };
    let other_main = track(2, &[]);
    let cases = [(DESCRIPTION, COMPLETE), (VOICE_OVER, COMPLETE), (DIALOGUE, EFFECTS), (HEARING_IMPAIRED, EFFECTS)];
    for ((name, bsmod), main) in cases {
        let both = interleave(&[&coded(main, main as u8), &as_substream(&coded(THIRD, bsmod), 1)]);
        let mux = Mux::new([other_main.clone(), Stream::audio(0x100, &both, &[])]);
        assert_eq!(heard(&mux, &format!("associated-service={name}")), [main, THIRD], "{name}");
    }
}

#[test]
fn the_sample_of_effects_with_a_hearing_impaired_service() {
    let path = sample!("standards/effects-with-hearing-impaired.ts");
    let pcm = mix(&path, "associated-service=hearing-impaired").pcm();
    assert_left(&pcm, (1.0, 4.0), from_db(-6.0), HALF_POWER);
    assert_gain(gain(&pcm, 0, 3000.0, (1.0, 4.0)), 0.0, 0.0, "the complete main");
}
