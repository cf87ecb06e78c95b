//! One stream among the others of its programme.

use super::findings::Reporter;
use crate::conformance::analysis::{AudioFormat, Clock, Component, History, Observations, Signalling};
use crate::dsp::Steering;
use crate::service::Service;
use crate::syntax::descriptors::VirtualChannel;

/// What the rules on one stream can see of its programme, and where they report.
pub struct Context<'a> {
    pub signalling: &'a Signalling,
    pub component: &'a Component,
    pub channel: Option<&'a VirtualChannel>,
    pub observations: &'a mut Observations,
    pub out: Reporter<'a>,
    pub clock: &'a mut Clock,
    pub history: &'a mut History,
    pub damage: &'a mut Option<String>,
}

impl<'a> Context<'a> {
    pub fn service(&self, substream: u8) -> Option<&'a Service> {
        self.signalling.service(self.component.pid, substream)
    }

    /// Whether the tables and the streams have had time to agree since one of them changed.
    pub fn is_settled(&self) -> bool {
        self.observations.is_settled(self.clock.now())
    }

    pub fn set_format(&mut self, substream: u8, format: AudioFormat) {
        self.observations.set_format(self.component.pid, substream, format, self.clock.now());
    }

    pub fn add_audio(&mut self, substream: u8, pts: Option<u64>, seconds: f64, steering: Option<Steering>) {
        let from = pts.map(|pts| self.clock.presentation_time(pts));
        self.history.add_audio((self.component.pid, substream), from, seconds, steering);
    }

    pub fn add_damage(&mut self, cause: impl std::fmt::Display) {
        if self.service(0).is_some() {
            self.history.add_damage(self.component.pid);
            *self.damage = Some(format!("on PID {}, {cause}", self.component.pid));
        }
    }
}
