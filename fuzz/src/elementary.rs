//! What is read of an audio stream outside its parser: its codec, the duration of its frames, and ID3 tags.

use crate::input::{Options, repair_dolby};
use crate::service::sniffer::Sniffer;
use crate::service::transport::Observed;
use crate::syntax::access_units::{Coding, UnitReader};
use crate::syntax::id3;

const CODINGS: [Coding; 6] =
    [Coding::Framed, Coding::Dts, Coding::Opus, Coding::Aes3, Coding::BluRayLpcm, Coding::Unknown];

/// Takes options and an elementary stream, whose chunks stand for the payloads of PES packets.
pub fn elementary(data: &[u8]) {
    let (options, data) = Options::split(data);
    let mut data = data.to_vec();
    if !options.keeps_wrong_crcs() {
        repair_dolby(&mut data);
    }
    let payloads = || data.chunks(options.chunk_len().unwrap_or(usize::MAX));

    for coding in CODINGS {
        let mut units = UnitReader::new(coding);
        for payload in payloads() {
            let Some(run) = units.run(payload) else { continue };
            assert!(run.start <= run.end && run.end <= payload.len(), "{coding:?}: {run:?}");
            for seconds in [run.seconds, run.unfinished_seconds] {
                assert!(seconds.is_finite() && seconds >= 0.0, "{coding:?}: {run:?}");
            }
        }
    }

    let (mut sniffer, mut observed) = (Sniffer::default(), Observed::default());
    for payload in payloads() {
        let known = observed.codec;
        sniffer.push(payload, &mut observed);
        assert!(known.is_none() || observed.codec.is_some() && !sniffer.needs_more(), "it forgets the codec");
    }

    for len in 0..data.len().min(16) {
        let early = id3::find(&data[..len]);
        assert!(early == id3::Found::NeedMore || early == id3::find(&data), "more data changes the answer");
    }
}
