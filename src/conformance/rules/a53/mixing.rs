//! Constraints on an associated service that is mixed with a main, 5.4.

use crate::conformance::analysis::{JUMP, place, seconds_between};
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::service::Service;
use crate::syntax::eac3::{Bsi, StreamType, locations};

pub fn check(service: &Service, frames: &[Bsi], pts: Option<u64>, cx: &mut Context) {
    if !service.is_mixed_in() {
        return;
    }
    let bsi = &frames[0];
    check_metadata(bsi, &mut cx.out);
    let own = locations(frames);
    for main in cx.signalling.mains_of(service) {
        let (pid, _) = place(main);
        let Some(format) = cx.observations.format(main) else { continue };
        let (channels, most) = (Bsi::channels_at(own), format.channels);
        let required = format_args!("at most {most}, as in the main on PID {pid}");
        cx.out.field(&MIX_CHANNELS, channels <= most, "the number of channels", channels, required);
        if let Some(theirs) = format.locations.filter(|_| bsi.acmod > 1) {
            let (found, required) = (format_args!("0x{own:04X}"), format_args!("within the main's 0x{theirs:04X}"));
            cx.out.field(&MIX_LOCATIONS, own & !theirs == 0, "the map of channel locations", found, required);
        }
        if let (Some(pts), Some(&theirs)) = (pts, cx.observations.period_starts.get(&pid)) {
            check_synchronism(bsi, seconds_between(theirs, pts), &mut cx.out);
        }
    }
}

pub(super) fn check_metadata(bsi: &Bsi, out: &mut Reporter) {
    let meta = &bsi.metadata;
    out.equal(&MIX_METADATA, "mixmdate", bsi.mixmdate && bsi.strmtyp == StreamType::Independent, 1);
    out.equal(&MIX_PGMSCL, "pgmscle", meta.pgmscl.is_some(), 0);
    let pans = meta.panmean.or(meta.panmean2).is_some();
    out.field(&MIX_PAN, !pans || bsi.acmod == 1, "paninfoe", 1, format_args!("0 with acmod {}", bsi.acmod));
    match bsi.mixdef {
        Some(mixdef @ (1 | 2)) => out.report_field(&MIX_MIXDEF, "mixdef", mixdef, "0 or 3"),
        Some(3) => out.field(&MIX_MIXDEF, bsi.mixdata2e, "mixdef", "3 with mixdata2e 0", "0, or 3 with mixdata2e 1"),
        _ => {}
    }
    let premix = [("premixcmpsel", meta.premixcmpsel), ("drcsrc", meta.drcsrc), ("premixcmpscl", meta.premixcmpscl)];
    if let Some((name, Some(value))) = premix.into_iter().find(|&(_, value)| value > Some(0)) {
        out.equal(&MIX_PREMIX, name, value, 0);
    }
}

/// `apart` is the time from a frame of the main to this frame.
fn check_synchronism(bsi: &Bsi, apart: f64, out: &mut Reporter) {
    let frame = f64::from(bsi.samples());
    let samples = apart * f64::from(bsi.rate);
    let offset = samples - (samples / frame).round() * frame;
    // A PTS is rounded to half a sample.
    let allowed = offset.abs() <= 1.1 || apart.abs() >= JUMP;
    out.field(&MIX_SYNCHRONOUS, allowed, "the offset from the main's frames", format_args!("{offset:.0} samples"), 0);
}
