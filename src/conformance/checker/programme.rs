//! One programme: its tables, its clock and its streams.

use std::collections::{BTreeMap, BTreeSet};

use super::track::{Track, pts_in};
use crate::conformance::analysis::{Clock, Entry, History, Observations, Signalling, place};
use crate::conformance::profile::Profile;
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::Findings;
use crate::conformance::rules::{a53, dvb, iso14496, scte193, scte243};
use crate::syntax::descriptors::VirtualChannel;
use crate::syntax::multiplex::TimeBase;
use crate::syntax::psi::Pmt;
use crate::syntax::ts::{Packet, Pid};

/// Streams of one programme after this many are checked by their descriptors alone.
const MAX_TRACKS: usize = 64;
/// Seconds in which DVB's service tables and ATSC's virtual channel table come, if they are sent.
const TABLE_WAIT: f64 = 2.5;

/// What all programmes share.
#[derive(Debug, Default)]
pub struct Multiplex {
    /// `None` chooses one for each stream.
    pub profile: Option<Profile>,
    pub has_dvb_tables: bool,
    pub findings: Findings,
    /// The last damage that nobody has asked about.
    pub damage: Option<String>,
}

pub struct Programme {
    number: u16,
    signalling: Signalling,
    channel: Option<VirtualChannel>,
    clock: Clock,
    started: f64,
    /// When the tables changed, if the rules that wait for further tables have yet to see them.
    unchecked_since: Option<f64>,
    tracks: BTreeMap<Pid, Track>,
    observations: Observations,
    history: History,
}

impl Programme {
    pub fn new(number: u16, now: f64) -> Self {
        Self {
            number,
            signalling: Signalling::default(),
            channel: None,
            clock: Clock::starting_at(now),
            started: now,
            unchecked_since: None,
            tracks: BTreeMap::new(),
            observations: Observations::default(),
            history: History::default(),
        }
    }

    pub fn now(&self) -> f64 {
        self.clock.now()
    }

    pub fn services(&self) -> impl Iterator<Item = &Entry> {
        self.history.entries()
    }

    /// The PIDs whose packets [`Self::push`] wants.
    pub fn pids(&self) -> BTreeSet<Pid> {
        let video = self.signalling.components.iter().filter(|it| it.is_video()).map(|it| it.pid);
        video.chain(self.tracks.keys().copied()).chain(self.signalling.pmt.as_ref().map(|pmt| pmt.pcr_pid)).collect()
    }

    pub fn set_tables(&mut self, pmt: &Pmt, channel: Option<&VirtualChannel>, multiplex: &mut Multiplex) {
        if self.signalling.pmt.as_ref() != Some(pmt) {
            self.set_pmt(pmt, multiplex);
        }
        if self.channel.as_ref() != channel {
            if self.channel.is_some() {
                self.check_tables(multiplex);
                self.observations.unsettle(self.now());
            }
            self.channel = channel.cloned();
            self.unchecked_since.get_or_insert(self.clock.now());
        }
        self.check_tables_if_due(multiplex);
    }

    fn set_pmt(&mut self, pmt: &Pmt, multiplex: &mut Multiplex) {
        self.check_tables(multiplex);
        let next = Signalling::new(pmt, multiplex.profile, &self.signalling);
        let has_track = |pid| next.component(pid).is_some_and(|it| it.codec.is_some() || it.may_hide_audio());
        for pid in self.tracks.keys().copied().filter(|&pid| !has_track(pid)).collect::<Vec<_>>() {
            self.with_track(pid, multiplex, Track::finish);
            self.tracks.remove(&pid);
        }
        for pid in pmt.streams.iter().map(|stream| stream.pid).filter(|&pid| has_track(pid)) {
            if self.tracks.len() < MAX_TRACKS {
                self.tracks.entry(pid).or_default();
            }
        }
        self.observations.retain(has_track);
        if self.signalling.pmt.is_some() {
            self.observations.unsettle(self.now());
        }
        self.signalling = next;
        self.describe();
        self.unchecked_since = Some(self.now());
        for component in &self.signalling.components {
            let out = &mut multiplex.findings.about(self.number, component.pid, component.profile, self.clock.now());
            scte193::check_signalling(&self.signalling, component, out);
            iso14496::check_level_value(component, out);
        }
    }

    fn describe(&mut self) {
        self.signalling.describe(self.observations.observed());
        self.history.update(&self.signalling, &self.observations);
    }

    fn check_tables_if_due(&mut self, multiplex: &mut Multiplex) {
        if matches!(multiplex.profile, Some(Profile::Scte | Profile::Dvb)) || self.now() >= self.started + TABLE_WAIT {
            self.check_tables(multiplex);
        }
    }

    /// The rules on signalling that depend on tables besides the PMT.
    fn check_tables(&mut self, multiplex: &mut Multiplex) {
        let Some(time) = self.unchecked_since.take() else { return };
        if multiplex.profile.is_none() && !multiplex.has_dvb_tables {
            // SCTE 243-1 uses DVB's descriptors, so that only the service tables tell the two apart.
            for component in &mut self.signalling.components {
                if component.is_next_generation() || component.codec.is_none() {
                    component.profile = Profile::Scte;
                }
            }
            self.describe();
        }
        for component in &self.signalling.components {
            let out = &mut multiplex.findings.about(self.number, component.pid, component.profile, time);
            scte243::check_signalling(&self.signalling, component, out);
            dvb::check_signalling(component, out);
            if let Some(channel) = &self.channel {
                a53::check_channel(channel, component, out);
            }
            // The others are checked with each frame.
            let unobserved = self.signalling.streams().filter(|service| self.observations.format(service).is_none());
            for service in unobserved.filter(|service| place(service).0 == component.pid) {
                a53::check_service(service, service.channels.map(u32::from), self.channel.as_ref(), out);
            }
        }
    }

    pub fn push(&mut self, packet: Packet, multiplex: &mut Multiplex) {
        let pid = packet.pid();
        let carries_clock = self.signalling.pmt.as_ref().is_some_and(|pmt| pmt.pcr_pid == pid) && !packet.errored();
        if carries_clock && let Some(pcr) = packet.pcr() {
            let signalled = if packet.discontinuity() { TimeBase::New } else { TimeBase::Continues };
            let time_base = self.clock.follow_pcr(pcr, signalled);
            for component in &self.signalling.components {
                let Some(track) = self.tracks.get_mut(&component.pid) else { continue };
                let out =
                    &mut multiplex.findings.about(self.number, component.pid, component.profile, self.clock.now());
                track.follow_pcr(pcr, time_base, out);
            }
        }
        if self.tracks.contains_key(&pid) {
            self.with_track(pid, multiplex, |track, cx| track.push(packet, cx));
        } else if packet.random_access()
            && self.signalling.component(pid).is_some_and(|component| component.is_video())
            && let Some(pts) = pts_in(packet)
        {
            for track in self.tracks.values_mut() {
                track.add_video_point(pts);
            }
        }
        self.check_tables_if_due(multiplex);
    }

    pub fn finish(&mut self, multiplex: &mut Multiplex) {
        for pid in self.tracks.keys().copied().collect::<Vec<_>>() {
            self.with_track(pid, multiplex, Track::finish);
        }
        self.check_tables(multiplex);
    }

    fn with_track(&mut self, pid: Pid, multiplex: &mut Multiplex, work: impl FnOnce(&mut Track, &mut Context)) {
        let (Some(track), Some(component)) = (self.tracks.get_mut(&pid), self.signalling.component(pid)) else {
            return;
        };
        let mut context = Context {
            signalling: &self.signalling,
            component,
            channel: self.channel.as_ref(),
            observations: &mut self.observations,
            out: multiplex.findings.about(self.number, pid, component.profile, self.clock.now()),
            clock: &mut self.clock,
            history: &mut self.history,
            damage: &mut multiplex.damage,
        };
        work(track, &mut context);
        if self.observations.take_change() {
            self.describe();
        }
    }
}
