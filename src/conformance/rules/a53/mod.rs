//! ATSC A/53 Part 6: E-AC-3.

mod coding;
mod constraints;
mod mixing;
mod services;
mod substreams;

pub use coding::{SampleClock, check_damage};
pub use services::{check_channel, check_service};

use constraints::Constraints;

use super::context::Context;
use super::findings::{Finding, Findings};
use crate::conformance::analysis::{Coverage, services_in};
use crate::conformance::profile::Profile;
use crate::syntax::eac3::Bsi;
use crate::syntax::ts::Pid;

/// The frames that cover one stretch of time.
pub fn check_period(period: &[Bsi], coverage: Coverage, pts: Option<u64>, cx: &mut Context) {
    for bsi in period {
        coding::check_frame(bsi, &mut cx.out);
    }
    if coverage == Coverage::Whole {
        coding::check_data_rate(period, &mut cx.out);
    }
    substreams::check(period, coverage, Constraints::of(cx.channel), &mut cx.out);
    for frames in services_in(period) {
        let Some(service) = cx.service(frames[0].substreamid).filter(|_| cx.is_settled()) else { continue };
        services::check_audio(service, frames, cx);
        mixing::check(service, frames, pts, cx);
    }
}

/// For a multiplexer: the first constraint that these frames of one period break, whatever others are missing from it.
/// `is_mixed` tells by its substreamid whether a service is mixed into a main.
pub fn first_breach(pid: Pid, period: &[Bsi], is_mixed: impl Fn(u8) -> bool) -> Option<Finding> {
    let first = period.first()?;
    let mut findings = Findings::default();
    let out = &mut findings.about(0, pid, Profile::Atsc, 0.0);
    for bsi in period {
        coding::check_frame(bsi, out);
    }
    if first.substreamid == 0 && !first.is_dependent() {
        coding::check_data_rate(period, out);
    }
    substreams::check(period, Coverage::Partial, Constraints::Other, out);
    for frames in services_in(period).filter(|frames| is_mixed(frames[0].substreamid)) {
        mixing::check_metadata(&frames[0], out);
    }
    findings.all().first().cloned()
}
