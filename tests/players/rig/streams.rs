//! The parts of the programmes that are played. All are 12 s long, so that each is encoded once.

use std::sync::LazyLock;

use super::heard::TONES;
use crate::common::eac3::{Fields, with_fields};
use crate::common::ffmpeg::{Codec, Coded, tones, video};
use crate::common::mixing::{DESCRIPTION_PID, MAIN_PID};
use crate::common::ts::{Mux, Stream, control, descriptor, iso_639};

pub const SECONDS: f64 = 12.0;
/// A little before the end, where the encoders' last frames begin.
pub const END: f64 = 11.8;
pub const PICTURES: usize = 300;
pub const DESCRIBED: [&str; 2] = ["English", "English with audio description"];

pub fn picture() -> Stream {
    static PICTURE: LazyLock<Stream> = LazyLock::new(|| Stream { pid: 0x100, lead: 0.2, ..video(SECONDS) });
    PICTURE.clone()
}

pub fn main_tones(codec: Codec) -> Coded {
    tones(codec, &[TONES[0], 600.0], SECONDS)
}

pub fn main_in(codec: Codec) -> Stream {
    Stream::audio(MAIN_PID, &main_tones(codec), &iso_639("eng", 0))
}

pub fn main() -> Stream {
    main_in(Codec::Adts)
}

/// A second complete service.
pub fn second(descriptors: &[u8]) -> Stream {
    Stream::audio(0x103, &tones(Codec::Adts, &[TONES[1], 1000.0], SECONDS), descriptors)
}

pub fn german() -> Stream {
    second(&iso_639("deu", 0))
}

/// DVB's supplementary_audio_descriptor of an English description, after its ISO 639 descriptor.
fn description_descriptors(mix_type: u8) -> Vec<u8> {
    [iso_639("eng", 3), descriptor(0x7F, &[0x06, mix_type << 7 | 0x07, b'e', b'n', b'g'])].concat()
}

pub fn premixed() -> Stream {
    second(&description_descriptors(1))
}

/// A description in E-AC-3, whose own metadata turns the main down by 12 dB.
pub fn eac3_narration() -> Coded {
    let fields = Fields { bsmod: Some(2), extpgmscl: Some(39), panmean: Some(0), ..Fields::default() };
    with_fields(&tones(Codec::Eac3, &[TONES[2]], SECONDS), |_| fields)
}

/// A centred description that turns the main down by 12 dB.
pub fn narration_in(codec: Codec) -> Stream {
    let stream = |coded| Stream::audio(DESCRIPTION_PID, &coded, &description_descriptors(0));
    match codec {
        Codec::Eac3 => stream(eac3_narration()),
        _ => stream(tones(codec, &[TONES[2]], SECONDS)).controlled(|_| Some(control(40, 0))),
    }
}

pub fn narration() -> Stream {
    narration_in(Codec::Adts)
}

/// One empty DVB subtitle page each second.
pub fn subtitles() -> Stream {
    let mut stream = Stream::empty(0x120, 0x06, &crate::common::hex("5908 656E67 10 0001 0001"));
    for second in 0..SECONDS as u8 {
        stream.push(second.into(), crate::common::hex("2000 0F10 0001 0002 0108 0F80 0001 0000 FF"));
    }
    stream
}

pub fn described() -> Mux {
    Mux::new([picture(), main(), narration()])
}

/// The stream as a PMT lists it, with no packets.
pub fn listed(stream: Stream) -> Stream {
    stream.without(0.0, f64::MAX)
}

/// A programme with a new PMT, and these streams, from each of these times.
pub fn changing(versions: &[(f64, &[Stream])]) -> Mux {
    let mut mux = Mux::new([]);
    mux.programmes.clear();
    for (index, &(from, streams)) in versions.iter().enumerate() {
        let to = versions.get(index + 1).map_or(f64::MAX, |next| next.0);
        // A PMT is sent 0.12 s before its time. Each packet goes with the version under which it is sent.
        let part = |stream: &Stream| {
            let sent_at = |time: f64| time - 0.12 + stream.lead;
            let stream = stream.clone().without(sent_at(to), f64::MAX);
            if index == 0 { stream } else { stream.without(0.0, sent_at(from)) }
        };
        let streams: Vec<_> = streams.iter().map(part).collect();
        mux = mux.programme(1, if index == 0 { f64::MIN } else { from }, streams);
    }
    mux
}

/// The description is added at 4 s.
pub fn description_arrives() -> Mux {
    changing(&[(0.0, &[picture(), main()]), (4.0, &[picture(), main(), narration()])])
}
