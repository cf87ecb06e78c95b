//! Bringing the source pads into line with the programme and the listener's preferences.

use std::sync::Arc;

use gst::prelude::*;

use super::input::Inputs;
use super::offers::{Carriage, Offer, Passthrough, offers};
use super::output::{Output, Pushes};
use super::plan::Plan;
use super::problems::{self, Problem};
use super::streams::Former;
use super::{CAT, Mode};
use crate::elements::ts::audioservicedemux::Programme;
use crate::meta::pair::{Change, Role};
use crate::service::Preferences;
use crate::support::demuxing::if_new;
use crate::support::pairing::{Item, PairSettings};
use crate::support::plumbing::DemuxPad;
use crate::syntax::ts::Pid;

/// How many problems are remembered, so that none is posted twice.
const MAX_REPORTED: usize = 32;

/// How far the demuxer has come with a change of programme.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Steady,
    /// It has posted a collection. If no pad follows, it is updating the programme in place.
    Announced,
    AddingPads,
}

/// What an update leaves to be done, in this order, once the lock has been released.
#[derive(Default)]
pub struct Update {
    pub collection: Option<gst::StreamCollection>,
    pub added: Vec<gst::Pad>,
    pub removed: Vec<gst::Pad>,
    /// For the pads that are removed, and then for the others.
    pub last_pushes: Pushes,
    pub pushes: Pushes,
    /// Whether the pads that stay were there before, and so those that leave are told of the collection too.
    pub in_place: bool,
    pub no_more_pads: bool,
    /// The id of the audio stream that the player has to be asked for.
    pub select: Option<String>,
}

#[derive(Default)]
pub struct State {
    pub mode: Mode,
    pub inputs: Inputs,
    pub outputs: Vec<Output>,
    pub phase: Phase,
    /// The demuxer's own.
    pub collection: Option<gst::StreamCollection>,
    pub programme: Option<Arc<Programme>>,
    pub wanted: Preferences,
    /// The programme or the preferences have changed.
    pub stale: bool,
    pub passthrough: Passthrough,
    pub pairing: PairSettings,
    pub last_flush: Option<(gst::EventType, gst::Seqnum)>,
    pub playing: bool,
    pub failed: bool,
    pub why_no_audio: Option<String>,
    /// The preferences of the last update.
    applied: Option<Preferences>,
    /// How often they have put another track first. It is part of the stream ids, or `playbin3` would stay where it is.
    pub choices: u32,
    /// The tracks or their order have changed, and the pads have yet to be replaced.
    owes_new_pads: bool,
    posted: Option<gst::Structure>,
    reported: Vec<Problem>,
}

impl State {
    /// The state before the first stream.
    pub fn restarted(&self) -> Self {
        Self { mode: self.mode, wanted: self.wanted.clone(), pairing: self.pairing.clone(), ..Self::default() }
    }

    fn demuxed_streams(&self) -> Vec<(Pid, gst::Stream)> {
        let streams = self.collection.iter().flat_map(|collection| collection.iter());
        streams.filter_map(|stream| Some((DemuxPad::of_stream(&stream)?.pid, stream))).collect()
    }

    /// The demuxer's pad for the first track, if that is plain and another one is mixed.
    pub fn plain_beside_mixed(&self) -> Option<gst::Pad> {
        let tracks = Plan::new(self.programme.as_ref()?, &self.wanted, &self.inputs).tracks();
        let pid = tracks.first()?.route.single().filter(|_| tracks.iter().any(|track| track.needs_mixer))?;
        Some(self.inputs.get(&pid)?.demuxed.clone())
    }

    /// `playbin3` stalls if pads are replaced before it has begun to play them.
    fn has_settled(&self) -> bool {
        self.playing && self.inputs.values().any(|input| input.history.span() >= gst::ClockTime::SECOND)
    }

    pub fn needs_update(&self) -> bool {
        let is_due = self.stale || self.owes_new_pads && self.has_settled();
        is_due && self.phase == Phase::Steady && self.collection.is_some()
    }

    /// `new_pad` makes a source pad with a free name like the one given.
    pub fn update(&mut self, new_pad: impl FnMut(&str) -> gst::Pad) -> Update {
        let phase = std::mem::take(&mut self.phase);
        let Some(programme) = self.programme.clone() else { return Update::default() };
        let order: Vec<_> = self.demuxed_streams().into_iter().map(|(pid, _)| pid).collect();
        let wanted = self.wanted.clone();
        let asked = self.applied.replace(wanted.clone()).is_some_and(|before| before != wanted);
        let plan = Plan::new(&programme, &wanted, &self.inputs);
        let mut update = Update::default();

        let before: Vec<_> = self.outputs.iter().map(|output| &output.offer).collect();
        let offers = offers(self.mode, &plan, (&order, &self.inputs), &before, self.passthrough);
        let first = offers.iter().find(|offer| offer.audio);
        let same_first = before.iter().find(|old| old.audio).zip(first).is_none_or(|(old, new)| old.continues_as(new));
        let new_choice = asked && !same_first;
        let is_new = |offer: &Offer| !before.iter().any(|old| old.continues_as(offer));
        if self.mode == Mode::Player && new_choice {
            self.owes_new_pads = true;
            self.choices += 1;
        }
        self.owes_new_pads |= matches!(self.mode, Mode::Player | Mode::Parsebin) && offers.iter().any(is_new);
        let replace = match self.mode {
            Mode::Player | Mode::Parsebin => phase == Phase::AddingPads || self.owes_new_pads && self.has_settled(),
            Mode::OldParsebin => phase == Phase::AddingPads,
            Mode::Bin | Mode::HandLinked | Mode::OldParsebinListening => false,
        };
        self.owes_new_pads &= !replace;
        update.in_place = !replace && self.outputs.iter().any(|output| output.stream.is_some());

        let mut old = std::mem::take(&mut self.outputs);
        let old_types = old.iter().filter_map(|output| Some(output.stream.as_ref()?.stream_type())).collect();
        let mut slots: Vec<_> = offers.into_iter().map(|offer| (offer, None)).collect();
        if !replace {
            self.match_outputs(&mut slots, &mut old, &order);
        }
        self.renew(slots, old, &plan, asked, &mut update, new_pad);

        let changed = !update.added.is_empty() || !update.removed.is_empty();
        if self.mode != Mode::Bin && (changed || phase != Phase::Steady) {
            update.collection = self.own_collection(old_types);
        }
        update.no_more_pads = match self.mode {
            Mode::Bin | Mode::HandLinked => phase == Phase::AddingPads || !update.added.is_empty(),
            Mode::Player | Mode::Parsebin | Mode::OldParsebin => !update.in_place,
            // After one, parsebin takes no further pad into the set.
            Mode::OldParsebinListening => false,
        };
        if new_choice && matches!(self.mode, Mode::Parsebin | Mode::OldParsebin) {
            let first = self.outputs.iter().find(|output| output.offer.audio);
            update.select = first.and_then(|output| output.stream.as_ref()?.stream_id()).map(String::from);
        }
        update
    }

    /// Ends the pads for which nothing more can come, now that the input `pid` has ended.
    pub fn end_outputs(&mut self, pid: Pid, eos: &gst::Event, pushes: &mut Pushes) {
        // `uridecodebin3` asks for the next file once every pad has ended, and stalls if a sink has had its end by then.
        // So the audio ends together, after all that may have to wait for room, and the first track last.
        let is_together = |output: &Output| self.mode == Mode::Parsebin && output.offer.audio;
        let all_ended = self.inputs.values().all(|input| input.ended);
        for output in self.outputs.iter_mut().rev() {
            let ends = if is_together(output) { all_ended } else { output.ends_with(pid, &self.inputs) };
            if ends {
                output.push_event(eos.clone(), pushes);
            }
        }
        let is_audio = |pad: &gst::Pad| self.outputs.iter().any(|output| output.pad == *pad && output.offer.audio);
        pushes.sort_by_key(|(pad, item)| {
            is_audio(pad) && matches!(item, Item::Event(event) if event.type_() == eos.type_())
        });
    }

    /// The `audio-services` message and the problems, as far as they are new.
    pub fn report(&mut self) -> (Option<gst::Structure>, Vec<Problem>) {
        self.stale = false;
        let Some(programme) = &self.programme else { return (None, Vec::new()) };
        let plan = &Plan::new(programme, &self.wanted, &self.inputs);
        let services = if_new(&mut self.posted, plan.programme.message(plan.chosen()));
        if services.is_some() {
            let title = plan.chosen().map(|chosen| chosen.title());
            gst::info!(CAT, "Chose {title:?} ({}) as the nearest to {:?}", plan.chosen_route(), plan.wanted);
            gst::debug!(CAT, "The choice was among {:?}", plan.services);
        }
        let mut problems = Vec::new();
        if self.mode == Mode::Bin {
            problems.extend(problems::of_choice(plan));
            self.why_no_audio = Some(problems::why_no_audio(plan));
        }
        // A listener's languages are for every programme, and a player would show the warning.
        if !self.mode.is_player() {
            problems.extend(problems::of_preferences(plan));
        }
        problems.retain(|problem| !self.reported.contains(problem));
        self.failed |= problems.iter().any(|problem| matches!(problem, Problem::NoDecoder(..)));
        self.reported.extend(problems.iter().cloned());
        self.reported.drain(..self.reported.len().saturating_sub(MAX_REPORTED));
        (services, problems)
    }

    /// Gives each offer the pad that has carried it so far, and leaves in `old` those that have to go.
    fn match_outputs(&self, slots: &mut Vec<(Offer, Option<Output>)>, old: &mut Vec<Output>, order: &[Pid]) {
        let listed = |output: &Output| output.offer.route.pid(Role::Main).is_some_and(|pid| order.contains(&pid));
        let same_media = |output: &Output, offer: &Offer| {
            let input = offer.route.single().and_then(|pid| self.inputs.get(&pid));
            output.offer.audio == offer.audio && input.is_some_and(|input| input.media_type() == output.media_type)
        };
        type Rule<'a> = &'a dyn Fn(&Output, &Offer) -> bool;
        let rules: [Rule; 2] = [
            // What the bytes of an audio stream turn out to be is no reason for a new pad.
            &|output, offer| output.offer.continues_as(offer) && (offer.audio || same_media(output, offer)),
            // A stream has moved to another PID.
            &|output, offer| output.offer.carriage == Carriage::Plain && !listed(output) && same_media(output, offer),
        ];
        for rule in rules {
            for (offer, kept) in slots.iter_mut().filter(|(_, kept)| kept.is_none()) {
                *kept = old.iter().position(|output| rule(output, offer)).map(|index| old.remove(index));
            }
        }
        // Someone may be playing an audio pad that would not be offered any more.
        let stays = |output: &mut Output| match output.offer.carriage {
            Carriage::Plain | Carriage::Paired => output.offer.audio && listed(output),
            Carriage::Chosen => true,
        };
        for output in old.extract_if(.., stays) {
            let offer = if output.offer.carriage == Carriage::Chosen {
                Offer::chosen(Default::default())
            } else {
                output.offer.clone()
            };
            slots.push((offer, Some(output)));
        }
        // playbin3 stalls on a pad that comes after no-more-pads, and aborts on one that takes another's place.
        if self.mode.is_player() && (!old.is_empty() || slots.iter().any(|(_, kept)| kept.is_some())) {
            let takes_tracks = self.mode == Mode::OldParsebinListening && old.iter().all(|gone| !gone.offer.audio);
            slots.retain(|(offer, kept)| kept.is_some() || offer.audio && takes_tracks);
        }
    }

    fn renew(
        &mut self,
        slots: Vec<(Offer, Option<Output>)>,
        gone: Vec<Output>,
        plan: &Plan,
        asked: bool,
        update: &mut Update,
        mut new_pad: impl FnMut(&str) -> gst::Pad,
    ) {
        let mut former = Former::of(&gone);
        if self.mode == Mode::Parsebin {
            former.hand_down(slots.iter().map(|(offer, _)| offer));
        }
        for mut output in gone {
            gst::info!(CAT, obj = output.pad, "Removing the pad for {}", output.offer.route);
            output.push_event(super::output::last_event(), &mut update.last_pushes);
            update.removed.push(output.pad);
        }
        let lowest =
            slots.iter().filter(|(offer, _)| offer.audio).filter_map(|(offer, _)| offer.route.pid(Role::Main)).min();
        for (place, (offer, kept)) in slots.into_iter().enumerate() {
            let new_main =
                kept.as_ref().is_some_and(|it| it.offer.route.place(Role::Main) != offer.route.place(Role::Main));
            let at_once = asked || new_main || self.mode.is_player();
            let change = |old: Option<Pid>| match old {
                Some(pid) if !plan.services.iter().any(|service| service.carrier.pid() == Some(pid)) => Change::Follow,
                _ if at_once => Change::Switch,
                _ => Change::Cut,
            };
            let Some(mut output) = kept.or_else(|| self.new_output(&offer, &mut new_pad, update)) else { continue };
            if output.stream.is_none() {
                output.offer.route = offer.route;
                self.start(&mut output, place, lowest, &former, update);
            }
            output.pair.settings = self.pairing.clone();
            output.follow(offer, &self.inputs, change, &mut update.pushes);
            self.outputs.push(output);
        }
        for (pid, input) in &mut self.inputs {
            let output = self.outputs.iter_mut().find(|output| output.offer.route.single() == Some(*pid));
            if let (Some(gap), Some(output)) = (input.first_gap.take(), output) {
                output.push_event(gap, &mut update.pushes);
            }
            // A decoder behind a new pad starts afresh anyway.
            input.resumed &= update.in_place;
        }
    }

    fn new_output(
        &self,
        offer: &Offer,
        new_pad: &mut impl FnMut(&str) -> gst::Pad,
        update: &mut Update,
    ) -> Option<Output> {
        let name = match offer.carriage {
            Carriage::Plain => self.inputs.get(&offer.route.single()?)?.demuxed.name().to_string(),
            // Beyond the range of PIDs.
            _ => format!("audio_0_{:04x}", 0x2000 + self.outputs.iter().filter(|it| it.offer.audio).count()),
        };
        let pad = new_pad(&name);
        gst::info!(
            CAT,
            obj = pad,
            "Adding the pad {} for {:?}: {}, {:?}",
            pad.name(),
            offer.title(),
            offer.route,
            offer.carriage
        );
        update.added.push(pad.clone());
        Some(Output::new(pad, offer.clone()))
    }
}
