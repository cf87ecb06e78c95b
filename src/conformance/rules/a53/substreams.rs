//! The substreams of a period: 7.1.5, 7.2.8 and 10.3.

use super::constraints::{Constraints, SIX};
use crate::conformance::analysis::{Coverage, services_in};
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::syntax::eac3::{Bsi, StreamType, locations};

pub fn check(period: &[Bsi], coverage: Coverage, constraints: Constraints, out: &mut Reporter) {
    let ids = || services_in(period).map(|frames| frames[0].substreamid);
    let in_order = !period[0].is_dependent() && ids().zip(0..).all(|(id, expected)| id == expected);
    out.check(&SUBSTREAM_ORDER, in_order || coverage == Coverage::Partial, || {
        let name = |bsi: &Bsi| format!("{}{}", if bsi.is_dependent() { 'D' } else { 'I' }, bsi.substreamid);
        let found = period.iter().map(name).collect::<Vec<_>>().join(" ");
        format!("a period has the frames {found}; they shall go I0, its dependent frame, I1 and so on")
    });
    if constraints == Constraints::Television {
        for bsi in period {
            out.equal(&TV_SUBSTREAMS, "strmtyp", bsi.strmtyp as u8, 0);
            out.equal(&TV_SUBSTREAMS, "substreamid", bsi.substreamid, 0);
        }
        return;
    }

    let (independent, dependent) = (ids().count(), period.iter().filter(|bsi| bsi.is_dependent()).count());
    out.field(&INDEPENDENT_COUNT, independent <= 4, "the number of independent substreams", independent, "at most 4");
    out.field(&DEPENDENT_COUNT, dependent <= 1, "the number of dependent substreams", dependent, "at most 1");
    for bsi in period {
        if bsi.is_dependent() {
            out.equal(&DEPENDENT_HEADER, "substreamid of a dependent substream", bsi.substreamid, 0);
        } else {
            out.field(&INDEPENDENT_HEADER, bsi.strmtyp == StreamType::Independent, "strmtyp", bsi.strmtyp as u8, 0);
            out.field(&INDEPENDENT_HEADER, bsi.substreamid <= 3, "substreamid", bsi.substreamid, "0 to 3");
        }
    }
    for frames in services_in(period).filter(|frames| frames.len() > 1) {
        check_extended(frames, out);
    }
}

/// A service with a dependent substream.
///
/// 7.2.8.4 gives that substream acmod 2, but the 7.1 stream of 10.2 has four channels in it. Its
/// acmod is therefore not checked.
fn check_extended(frames: &[Bsi], out: &mut Reporter) {
    let (core, channels) = (&frames[0], Bsi::channels_at(locations(frames)));
    out.equal(&DEPENDENT_PARENT, "substreamid of the parent of a dependent substream", core.substreamid, 0);
    let name = "the number of channels of a service with a dependent substream";
    out.field(&DEPENDENT_NEEDLESS, channels > SIX, name, channels, "more than 6 (5.1)");
    if channels > SIX {
        out.equal(&DEPENDENT_CORE, "acmod of the independent substream", core.acmod, 7);
        out.equal(&DEPENDENT_CORE, "lfeon of the independent substream", core.lfeon, 1);
    }
}
