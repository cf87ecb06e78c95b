//! What the muxer reads of a stream that it remuxes: its descriptors, and its periods of AC-3 or E-AC-3.

use crate::elements::headend::audioservicemux::periods::{Follows, Periods};
use crate::input::{Options, repair_dolby};
use crate::service::authoring::{self, Audio, Family, InputStream, Inputs, Labels};
use crate::service::{Codec, Language};
use crate::syntax::descriptors::split;
use crate::syntax::eac3::Scan;
use crate::syntax::ts::Pid;

/// Takes options, the length of a descriptor loop, that loop, and an AC-3 or E-AC-3 stream.
pub fn authoring(data: &[u8]) {
    let (options, data) = Options::split(data);
    let Some((&len, data)) = data.split_first() else { return };
    let (descriptors, stream) = data.split_at(data.len().min(len.into()));
    let mut stream = stream.to_vec();
    if !options.keeps_wrong_crcs() {
        repair_dolby(&mut stream);
    }
    let family = [None, Some(Family::Scte), Some(Family::Dvb), None][options.variant()];

    assert!(
        split(&authoring::programme_descriptors(descriptors, family)).all(|(tag, _)| tag != 0x09),
        "a CA_descriptor stays"
    );
    let pages = authoring::page_list(descriptors.to_vec(), Language::parse("deu").as_ref());
    let tags = |bytes| split(bytes).map(|(tag, _)| tag).collect::<Vec<_>>();
    assert_eq!(tags(&pages), tags(descriptors));

    let audio = audio_of(&stream)
        .unwrap_or(Audio::of([Codec::Loas, Codec::Eac3, Codec::Ac3, Codec::MpegAudio][options.variant()]));
    let main = InputStream {
        pid: Pid(0x100),
        audio,
        asked: Labels::default(),
        tagged: Labels::default(),
        descriptors: (len > 0).then(|| descriptors.to_vec()),
        has_control: false,
        substream: 0,
    };
    let narration =
        InputStream { pid: Pid(0x101), descriptors: None, has_control: true, substream: len & 1, ..main.clone() };
    let both = [main, narration];
    for inputs in [&both[..1], &both] {
        let Ok(plan) = authoring::plan(inputs, family, Inputs::Complete) else { continue };
        for signalled in plan.streams.iter().filter(|signalled| !signalled.kept) {
            let written = &signalled.stream.descriptors;
            assert_eq!(split(written).map(|(_, body)| 2 + body.len()).sum::<usize>(), written.len());
        }
    }
}

fn audio_of(mut stream: &[u8]) -> Option<Audio> {
    let mut periods = Periods::default();
    while !stream.is_empty() {
        let len = match periods.cut(stream, Follows::Nothing) {
            Scan::Found(cut) => {
                assert!(cut.bytes.len() <= cut.len && cut.rate > 0);
                cut.len
            }
            Scan::Junk(len) => len,
            Scan::More(_) => panic!("it waits for data after the end"),
        };
        assert!(len > 0);
        stream = &stream[len..];
    }
    periods.audio()
}
