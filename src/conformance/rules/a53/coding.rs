//! Constraints on every frame, 5.1 to 5.3.

use crate::conformance::analysis::seconds_between;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::syntax::Error;
use crate::syntax::eac3::Bsi;

/// A frame that arrived whole and cannot be read.
pub fn check_damage(error: &Error, out: &mut Reporter) {
    out.report(&EAC3_SYNTAX, || format!("{error}; each frame shall follow the syntax of A/52"));
}

pub(super) fn check_frame(bsi: &Bsi, out: &mut Reporter) {
    out.field(&EAC3_FSCOD, bsi.rate == 48_000, "the sampling rate by fscod", bsi.rate, "48000 Hz");
    out.equal(&EAC3_BSID, "bsid", bsi.bsid, 16);
    out.equal(&EAC3_BLOCKS, "the number of blocks by numblkscod", bsi.blocks, 6);
    out.field(&EAC3_ACMOD, bsi.acmod != 0, "acmod", "0 (1+1)", "1 to 7");
    if let Some(chanmap) = bsi.metadata.chanmap {
        let (found, coded) = (Bsi::channels_at(chanmap), bsi.channels());
        let required = format_args!("{coded}, as acmod and lfeon have it");
        out.field(&EAC3_SYNTAX, found == coded, "the number of channels in chanmap", found, required);
    }
}

pub(super) fn check_data_rate(period: &[Bsi], out: &mut Reporter) {
    let rate_of = |bsi: &Bsi| 8.0 * bsi.frame_len as f64 * f64::from(bsi.rate) / f64::from(bsi.samples());
    let kbits = period.iter().map(rate_of).sum::<f64>() / 1000.0;
    let found = format_args!("{kbits:.1} kbit/s");
    out.field(&EAC3_MIN_RATE, kbits >= 32.0, "the data rate", found, "at least 32 kbit/s");
    out.field(&EAC3_MAX_RATE, kbits <= 3024.0, "the data rate", found, "at most 3024 kbit/s");
}

/// Compares the PTS, which counts the system clock, with the samples sent.
#[derive(Debug, Default)]
pub struct SampleClock {
    /// The last PTS, and the seconds of audio since.
    last: Option<(u64, f64)>,
    /// Seconds of audio compared, and how far the PTS has run ahead of them.
    compared: f64,
    drift: f64,
}

impl SampleClock {
    /// Multiplexers round timestamps, and a larger step is a splice.
    const TOLERANCE: f64 = 0.005;

    /// `pts` is that of the period, if the PES header gives it one.
    pub fn check(&mut self, pts: Option<u64>, seconds: f64, out: &mut Reporter) {
        if let (Some(pts), Some((last, audio))) = (pts, self.last) {
            let step = seconds_between(last, pts) - audio;
            self.compared += audio;
            self.drift += step;
            if self.drift.abs() > Self::TOLERANCE {
                let (drift, compared) = (self.drift * 1000.0, self.compared);
                out.check(&EAC3_CLOCK, step.abs() > Self::TOLERANCE / 2.0, || {
                    format!(
                        "the PTS drifts by {drift:+.1} ms in {compared:.1} s of samples; it shall keep step with them"
                    )
                });
                *self = Self::default();
            }
        }
        self.last = pts.map(|pts| (pts, 0.0)).or(self.last).map(|(pts, audio)| (pts, audio + seconds));
    }
}
