//! Gathering the frames of an AC-3 or E-AC-3 stream into periods for the rules.

use crate::conformance::analysis::{AudioFormat, Coverage, Frame, Timestamps, services_in};
use crate::conformance::rules::a53::{self, SampleClock};
use crate::conformance::rules::context::Context;
use crate::dsp::Steering;
use crate::service::Codec;
use crate::syntax::descriptors::DolbyService;
use crate::syntax::eac3::{Bsi, MAX_PERIOD_FRAMES, check_crc, locations};

#[derive(Default)]
pub struct DolbyTrack {
    period: Vec<Bsi>,
    /// The PTS and the control data that the PES header gave the period's first frame.
    given_pts: Option<u64>,
    control: Option<Steering>,
    /// The period began where the last one ended.
    follows_on: bool,
    timestamps: Timestamps,
    clock: SampleClock,
}

impl DolbyTrack {
    pub fn take(&mut self, frame: &Frame, steering: Option<Steering>, cx: &mut Context) {
        let bsi = match check_crc(frame.bytes).and_then(|()| Bsi::read(frame.bytes)) {
            Ok(bsi) => bsi,
            Err(error) => {
                if self.is_enhanced(cx) {
                    a53::check_damage(&error, &mut cx.out);
                }
                cx.add_damage(error);
                return self.interrupt(cx);
            }
        };
        let last = self.period.iter().rfind(|earlier| !earlier.is_dependent());
        let begins_period = !bsi.is_dependent() && last.is_none_or(|last| bsi.substreamid <= last.substreamid);
        if let Some(first) = self.period.first().filter(|_| begins_period || self.period.len() == MAX_PERIOD_FRAMES) {
            let whole = self.follows_on || first.substreamid == 0 && !first.is_dependent();
            // Dependent frames whose parent is lost do not show where a period ends.
            self.follows_on |= last.is_some();
            self.close(if whole { Coverage::Whole } else { Coverage::Partial }, cx);
        }
        if self.period.is_empty() {
            self.given_pts = frame.pts();
            self.control = steering;
        }
        self.period.push(bsi);
    }

    /// Frames have been lost, or the stream has ended.
    pub fn interrupt(&mut self, cx: &mut Context) {
        if !self.period.is_empty() {
            self.close(Coverage::Partial, cx);
        }
        *self = Self::default();
    }

    fn is_enhanced(&self, cx: &Context) -> bool {
        cx.component.codec == Some(Codec::Eac3) || self.period.iter().any(|bsi| !bsi.is_ac3())
    }

    fn close(&mut self, coverage: Coverage, cx: &mut Context) {
        let Self { given_pts, control, .. } = *self;
        let seconds = f64::from(self.period[0].samples()) / f64::from(self.period[0].rate);
        let pts = self.timestamps.next(given_pts, seconds);
        if coverage == Coverage::Whole {
            self.observe(cx);
            if let Some(pts) = pts {
                cx.observations.period_starts.insert(cx.component.pid, pts);
            }
        }
        for frames in services_in(&self.period) {
            cx.add_audio(frames[0].substreamid, pts, seconds, steering(&frames[0]).or(control));
        }
        if self.is_enhanced(cx) {
            self.clock.check(given_pts, seconds, &mut cx.out);
            a53::check_period(&self.period, coverage, pts, cx);
        }
        self.period.clear();
    }

    fn observe(&self, cx: &mut Context) {
        let codec = if self.period.iter().all(Bsi::is_ac3) { Codec::Ac3 } else { Codec::Eac3 };
        for frames in services_in(&self.period) {
            let (bsi, locations) = (&frames[0], locations(frames));
            let channels = Bsi::channels_at(locations);
            cx.set_format(bsi.substreamid, AudioFormat { codec, rate: bsi.rate, channels, locations: Some(locations) });
            cx.observations.observe(cx.component.pid, |seen| {
                seen.codec = Some(codec);
                let service: &mut DolbyService = seen.substreams.entry(bsi.substreamid).or_default();
                service.service_type = bsi.metadata.bsmod.unwrap_or(service.service_type);
                service.channels = Some(channels as u8);
                service.mixinfoexists |= bsi.steers();
            });
        }
    }
}

/// `None` unless the frame says how to treat another service.
fn steering(bsi: &Bsi) -> Option<Steering> {
    bsi.steers().then(|| Steering::from(&bsi.metadata))
}
