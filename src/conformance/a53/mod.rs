//! ATSC A/53 Part 6: E-AC-3.

mod coding;
mod mixing;
mod services;
mod substreams;

pub use coding::{SampleClock, check_damage};
pub use services::{check_channel, check_service};

use super::Profile;
use super::analysis::Context;
use super::findings::{Finding, Findings};
use crate::syntax::descriptors::VirtualChannel;
use crate::syntax::eac3::Bsi;
use crate::syntax::ts::Pid;

/// The channels of 5.1.
const SIX: u32 = 6;

/// Whether the constraints of 7.1 hold. Otherwise those of 7.2 do, which forbid nothing that 7.1
/// allows, and so are safe for a programme that has no virtual channel.
fn is_television(channel: Option<&VirtualChannel>) -> bool {
    channel.is_some_and(|channel| matches!(channel.service_type, 2 | 3))
}

/// The chanmap bits of an independent frame and its dependent frames.
pub fn locations(frames: &[Bsi]) -> u16 {
    frames.iter().fold(0, |all, bsi| all | bsi.locations())
}

/// The frames of each service in a period.
pub fn services_in(period: &[Bsi]) -> impl Iterator<Item = &[Bsi]> {
    period.chunk_by(|_, next| next.is_dependent()).filter(|frames| !frames[0].is_dependent())
}

/// The frames that cover one stretch of time. It is not `whole` if frames may be missing.
pub fn check_period(period: &[Bsi], whole: bool, pts: Option<u64>, cx: &mut Context) {
    period.iter().for_each(|bsi| coding::check_frame(bsi, &mut cx.out));
    if whole {
        coding::check_data_rate(period, &mut cx.out);
    }
    substreams::check(period, whole, is_television(cx.channel), &mut cx.out);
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
    period.iter().for_each(|bsi| coding::check_frame(bsi, out));
    if first.substreamid == 0 && !first.is_dependent() {
        coding::check_data_rate(period, out);
    }
    substreams::check(period, false, false, out);
    for frames in services_in(period).filter(|frames| is_mixed(frames[0].substreamid)) {
        mixing::check_metadata(&frames[0], out);
    }
    findings.all().first().cloned()
}
