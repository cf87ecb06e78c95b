//! What the audio of a programme has shown, for the rules that compare one stream with another.

use std::collections::BTreeMap;

use super::signalling::place;
use crate::service::transport::Observed;
use crate::service::{Codec, Service};
use crate::syntax::ts::Pid;

/// Seconds for which the PMT and the streams may disagree after one of them has changed. They
/// cannot all change in the same packet.
const SETTLING_TIME: f64 = 0.5;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AudioFormat {
    pub codec: Codec,
    /// Of the core, for AAC with SBR.
    pub rate: u32,
    /// With the LFE.
    pub channels: u32,
    /// chanmap bits, for AC-3 and E-AC-3.
    pub locations: Option<u16>,
}

#[derive(Debug, Default)]
pub struct Observations {
    observed: BTreeMap<Pid, Observed>,
    changed: bool,
    formats: BTreeMap<(Pid, u8), AudioFormat>,
    /// The PTS of the last period of each AC-3 and E-AC-3 stream.
    pub period_starts: BTreeMap<Pid, u64>,
    settled_from: f64,
}

impl Observations {
    pub fn observed(&self) -> &BTreeMap<Pid, Observed> {
        &self.observed
    }

    pub fn observe(&mut self, pid: Pid, change: impl FnOnce(&mut Observed)) {
        let observed = self.observed.entry(pid).or_default();
        let before = observed.clone();
        observed.heard = true;
        change(observed);
        self.changed |= *observed != before;
    }

    /// Whether a stream has shown something new since the last call.
    pub fn take_change(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    pub fn format(&self, service: &Service) -> Option<AudioFormat> {
        self.formats.get(&place(service)).copied()
    }

    /// By the audio, or else by the descriptor.
    pub fn channels(&self, service: &Service) -> Option<u32> {
        self.format(service).map(|format| format.channels).or(service.channels.map(u32::from))
    }

    pub fn set_format(&mut self, pid: Pid, substream: u8, format: AudioFormat, now: f64) {
        let before = self.formats.insert((pid, substream), format);
        self.changed |= before != Some(format);
        if before.is_some_and(|before| before != format) {
            self.unsettle(now);
        }
    }

    pub fn unsettle(&mut self, now: f64) {
        self.settled_from = now + SETTLING_TIME;
    }

    pub fn is_settled(&self, now: f64) -> bool {
        now >= self.settled_from
    }

    pub fn retain(&mut self, keep: impl Fn(Pid) -> bool) {
        self.observed.retain(|&pid, _| keep(pid));
        self.formats.retain(|&(pid, _), _| keep(pid));
        self.period_starts.retain(|&pid, _| keep(pid));
    }
}
