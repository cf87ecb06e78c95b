//! The services that a programme has had, for the report.

use std::collections::BTreeMap;

use super::observations::Observations;
use super::signalling::{Signalling, place};
use super::timeline::Timeline;
use crate::conformance::profile::Profile;
use crate::dsp::Steering;
use crate::service::{Service, ServiceType};
use crate::syntax::ts::Pid;

const MAX_SERVICES: usize = 256;

#[derive(Debug)]
pub struct Entry {
    /// As last signalled.
    pub service: Service,
    pub profile: Profile,
    /// Seconds of audio that were checked.
    pub seconds: f64,
    /// Places where data was missing or could not be read.
    pub damaged: u64,
    /// Empty for a main.
    pub timeline: Timeline,
}

/// By PID, substream and preselection.
#[derive(Debug, Default)]
pub struct History(BTreeMap<(Pid, u8, Option<String>), Entry>);

impl History {
    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.0.values()
    }

    pub fn update(&mut self, signalling: &Signalling, observations: &Observations) {
        for service in &signalling.services {
            let (pid, substream) = place(service);
            let Some(profile) = signalling.component(pid).map(|component| component.profile) else { continue };
            let key = (pid, substream, service.preselection.as_ref().map(|mix| mix.id.clone()));
            let service =
                Service { channels: observations.channels(service).map(|count| count as u8), ..service.clone() };
            if let Some(entry) = self.0.get_mut(&key) {
                entry.service = service;
                entry.profile = profile;
            } else if self.0.len() < MAX_SERVICES {
                self.0.insert(key, Entry { service, profile, seconds: 0.0, damaged: 0, timeline: Timeline::default() });
            }
        }
    }

    pub fn add_audio(&mut self, (pid, substream): (Pid, u8), from: Option<f64>, seconds: f64, mix: Option<Steering>) {
        let Some(entry) = self.0.get_mut(&(pid, substream, None)) else { return };
        entry.seconds += seconds;
        if let Some(from) = from.filter(|_| mix.is_some() || !entry.service.kind.is_main()) {
            entry.timeline.add(from, from + seconds, mix);
        }
    }

    pub fn add_damage(&mut self, pid: Pid) {
        if let Some(entry) = self.0.get_mut(&(pid, 0, None)) {
            entry.damaged += 1;
        }
    }
}

impl Entry {
    /// A description that is listed and never sent is worth a plot too.
    pub fn has_plot(&self) -> bool {
        let described = self.service.kind == ServiceType::VisuallyImpaired && !self.service.codec.is_next_generation();
        described || !self.timeline.slots.is_empty()
    }
}
