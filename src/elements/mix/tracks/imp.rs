use std::sync::{Arc, LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::input::Input;
use super::offers::{Offer, Passthrough};
use super::output::{Output, Pushes};
use super::problems::Problem;
use super::state::{Phase, State, Update};
use super::{CAT, Mode, passthrough, selection};
use crate::elements::ts::audioservicedemux::Programme;
use crate::meta::events::heartbeat;
use crate::service::Preferences;
use crate::support::demuxing::{self, parent_is_streams_aware};
use crate::support::pairing::{Item, Wait};
use crate::support::plumbing::{DemuxPad, Flow, lock, template};
use crate::support::{decoders, graph};
use crate::syntax::ts::Pid;

#[derive(Default)]
pub struct Tracks {
    /// Never held while pushing, posting or emitting a signal.
    state: Mutex<State>,
    /// Taken by itself, and inside `state` at flush-stop.
    flows: Mutex<gst_base::UniqueFlowCombiner>,
}

/// What the bin tells it of the demuxer and of the listener.
impl super::Tracks {
    pub fn set_mode(&self, mode: Mode) {
        gst::debug!(CAT, obj = self, "Mode {mode:?}");
        lock(&self.imp().state).mode = mode;
    }

    pub fn mode(&self) -> Mode {
        lock(&self.imp().state).mode
    }

    pub fn set_controls(&self, controls: glib::SendValue) {
        lock(&self.imp().state).pairing.controls = Some(controls);
    }

    pub fn set_preferences(&self, wanted: Preferences) {
        let mut state = lock(&self.imp().state);
        state.wanted = wanted;
        state.stale = true;
    }

    pub fn set_programme(&self, programme: Arc<Programme>) {
        let mut state = lock(&self.imp().state);
        state.programme = Some(programme);
        state.stale = true;
    }

    pub fn set_collection(&self, collection: gst::StreamCollection) {
        let mut state = lock(&self.imp().state);
        state.collection = Some(collection);
        state.phase = Phase::Announced;
    }

    /// Adds the pad of [`Mode::Bin`], which is always there.
    pub fn add_chosen_pad(&self) -> gst::Pad {
        let pad = self.imp().src_pad("audio");
        self.imp().add_src_pad(&pad);
        lock(&self.imp().state).outputs.push(Output::new(pad.clone(), Offer::chosen(Default::default())));
        pad
    }

    pub fn add_input(&self, demuxed: &gst::Pad) -> Result<(), Box<dyn std::error::Error>> {
        let Some(stream @ DemuxPad { pid, .. }) = DemuxPad::of(demuxed) else { return Ok(()) };
        let sink = gst::Pad::builder_from_template(&self.pad_template("sink_%s").ok_or("no template")?)
            .name(format!("sink_{}", demuxed.name()))
            .chain_function(move |pad, parent, buffer| {
                Tracks::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |it| it.chain(pad, pid, buffer))
            })
            .event_function(move |pad, parent, event| {
                Tracks::catch_panic_pad_function(parent, || false, |this| this.sink_event(pad, pid, event))
            })
            .iterate_internal_links_function(|_, _| gst::Iterator::from_vec(Vec::new()))
            .flags(gst::PadFlags::ACCEPT_TEMPLATE)
            .build();
        sink.set_active(true)?;
        self.add_pad(&sink)?;
        demuxed.link_full(&sink, gst::PadLinkCheck::empty())?;
        let mut state = lock(&self.imp().state);
        state.phase = Phase::AddingPads;
        let before = state.inputs.remove(&pid);
        state.inputs.insert(pid, Input::new(&sink, demuxed, stream, before));
        Ok(())
    }

    pub fn remove_input(&self, demuxed: &gst::Pad) {
        lock(&self.imp().state).inputs.retain(|_, input| input.demuxed != *demuxed);
        if let Some(sink) = self.static_pad(&format!("sink_{}", demuxed.name())) {
            demuxing::remove_pad(self, &sink);
        }
    }

    pub fn inputs_complete(&self) {
        self.imp().update();
    }

    pub fn why_no_audio(&self) -> Option<String> {
        lock(&self.imp().state).why_no_audio.clone()
    }

    /// Call it once the demuxer has stopped.
    pub fn reset(&self) {
        let mut state = lock(&self.imp().state);
        *state = state.restarted();
        let chosen = self.static_pad("audio");
        state.outputs.extend(chosen.clone().map(|pad| Output::new(pad, Offer::chosen(Default::default()))));
        drop(state);
        for pad in self.src_pads().iter().filter(|&pad| Some(pad) != chosen.as_ref()) {
            self.imp().remove_src_pad(pad);
        }
        lock(&self.imp().flows).reset();
    }
}

impl Tracks {
    /// Upstream events and queries go to the input whose events the pad takes.
    fn src_pad(&self, name: &str) -> gst::Pad {
        let template = self.obj().pad_template("src_%s").expect("the element has this template");
        let upstream = |pad: &gst::Pad, this: &Self| {
            let state = lock(&this.state);
            let own = state.outputs.iter().find(|output| output.pad == *pad).and_then(|it| it.anchor(&state.inputs));
            own.map(|(_, input)| input).or(state.inputs.values().next()).map(|input| input.sink.clone())
        };
        gst::Pad::builder_from_template(&template)
            .name(name)
            .iterate_internal_links_function(move |pad, parent| {
                let sink = Self::catch_panic_pad_function(parent, || None, |this| upstream(pad, this));
                gst::Iterator::from_vec(sink.into_iter().collect())
            })
            .flags(gst::PadFlags::FIXED_CAPS)
            .build()
    }

    fn add_src_pad(&self, pad: &gst::Pad) {
        lock(&self.flows).add_pad(pad);
        self.obj().add_pad(pad).expect("the name is free");
    }

    fn remove_src_pad(&self, pad: &gst::Pad) {
        lock(&self.flows).remove_pad(pad);
        demuxing::remove_pad(&*self.obj(), pad);
    }

    /// The bin, in whose name messages are posted.
    fn owner(&self) -> gst::Element {
        self.obj().parent().and_downcast().unwrap_or_else(|| self.obj().clone().upcast())
    }

    fn look_around(&self, owner: &gst::Element) {
        let mut latency = gst::query::Latency::new();
        let live = owner.static_pad("sink").is_some_and(|sink| sink.peer_query(&mut latency)) && latency.result().0;
        let streams_aware = parent_is_streams_aware(owner);
        let mut state = lock(&self.state);
        state.pairing.live = live;
        state.pairing.wait = if streams_aware && state.mode.is_player() { Wait::BeforeQueues } else { Wait::InDecoder };
    }

    fn predict_passthrough(&self) {
        let owner = self.owner();
        let state = lock(&self.state);
        let under_decodebin = state.mode == Mode::Player && !parent_is_streams_aware(&owner);
        let plain = if under_decodebin { state.plain_beside_mixed() } else { None };
        drop(state);
        let mut passthrough = Passthrough::No;
        if let Some(pad) = plain
            && let Some(caps) = pad.current_caps()
            && let Some(decodebin) = owner.parent().and_downcast::<gst::Element>()
        {
            passthrough = passthrough::ask(&decodebin, &pad, &caps);
        }
        if passthrough == Passthrough::Yes {
            gst::info!(CAT, imp = self, "The sink takes the first track undecoded, so the mixed ones are left out");
        }
        lock(&self.state).passthrough = passthrough;
    }

    /// Does what `tsdemux` does at a change of programme, in the same order.
    fn update(&self) {
        let owner = self.owner();
        // A synchronous handler of the message may still choose for the pads that follow.
        let (services, problems) = lock(&self.state).report();
        demuxing::post(&owner, services);
        for problem in problems {
            report(&owner, problem);
        }
        self.predict_passthrough();
        self.look_around(&owner);
        let pads = self.obj().src_pads().into_iter().chain(owner.src_pads());
        let mut taken: Vec<_> = pads.map(|pad| pad.name().to_string()).collect();
        let mut state = lock(&self.state);
        // A handler of `stream-notify` may well query or set a property, so it is called without the lock.
        let streams = state.outputs.iter().filter_map(|output| output.stream.as_ref());
        let notifications: Vec<_> = streams.map(gst::Stream::freeze_notify).collect();
        let update = state.update(|name| {
            let name = free_name(name, &taken);
            let pad = self.src_pad(&name);
            pad.set_active(true).expect("the pad is new");
            taken.push(name);
            pad
        });
        drop(state);
        drop(notifications);
        let Update { collection, added, removed, last_pushes, pushes, in_place, no_more_pads, select } = update;

        if let Some(collection) = &collection {
            demuxing::post_message(&owner, gst::message::StreamCollection::builder(collection).src(&owner).build());
        }
        if !added.is_empty() {
            demuxing::wait_for_source_bin(&owner);
        }
        for pad in &added {
            self.add_src_pad(pad);
        }
        let announce = || {
            let Some(event) = collection.as_ref().map(gst::event::StreamCollection::new) else { return };
            for pad in self.obj().src_pads() {
                pad.push_event(event.clone());
            }
        };
        if in_place {
            announce();
        }
        // The demuxer's next buffer meets the same flows.
        let _ = self.push(last_pushes);
        for pad in &removed {
            self.remove_src_pad(pad);
        }
        let _ = self.push(pushes);
        if !in_place {
            announce();
        }
        if no_more_pads {
            self.obj().no_more_pads();
        }
        if let Some(stream_id) = select {
            selection::select_audio(&owner, stream_id);
        }
    }

    /// Returns the flow of all source pads together.
    fn push(&self, pushes: Pushes) -> Flow {
        let mut combined = None;
        for (pad, item) in pushes {
            match item {
                Item::Buffer(buffer) => {
                    let flow = pad.push(buffer);
                    let flow = lock(&self.flows).update_pad_flow(&pad, flow);
                    combined = Some(flow);
                }
                Item::Event(event) if graph::is_repeat(&pad, &event) => {}
                Item::Event(event) => {
                    pad.push_event(event);
                }
            }
        }
        combined.unwrap_or_else(|| lock(&self.flows).update_flow(Err(gst::FlowError::NotLinked)))
    }

    /// Locks the state, having first acted on any change of the programme or the preferences.
    fn fresh_state(&self) -> std::sync::MutexGuard<'_, State> {
        let state = lock(&self.state);
        if !state.needs_update() {
            return state;
        }
        drop(state);
        self.update();
        lock(&self.state)
    }

    fn chain(&self, pad: &gst::Pad, pid: Pid, mut buffer: gst::Buffer) -> Flow {
        let mut guard = self.fresh_state();
        let state = &mut *guard;
        if state.failed {
            return Err(gst::FlowError::Error);
        }
        let Some(input) = state.inputs.get_mut(&pid) else { return Ok(gst::FlowSuccess::Ok) };
        // A decoder would start afresh, with a click.
        if input.sink == *pad && std::mem::take(&mut input.resumed) {
            buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT);
        }
        if input.audio {
            input.history.push(&buffer);
        }
        let mut pushes = Pushes::new();
        for output in &mut state.outputs {
            output.buffer(pid, &buffer, &state.inputs, &mut pushes);
        }
        drop(guard);
        // The last reference goes downstream, where it can be written to.
        drop(buffer);
        self.push(pushes)
    }

    fn sink_event(&self, pad: &gst::Pad, pid: Pid, event: gst::Event) -> bool {
        use gst::EventView as View;
        if matches!(event.view(), View::FlushStart(_) | View::FlushStop(_)) {
            return self.flush(event);
        }
        let mut guard = if event.is_serialized() { self.fresh_state() } else { lock(&self.state) };
        let state = &mut *guard;
        let Some(input) = state.inputs.get_mut(&pid).filter(|input| input.sink == *pad && !state.failed) else {
            return true;
        };
        let mut pushes = Pushes::new();
        match event.view() {
            View::StreamCollection(new) if state.phase == Phase::Announced => {
                let in_place = state.collection.as_ref() == Some(&new.stream_collection());
                drop(guard);
                if in_place {
                    self.update();
                }
                return true;
            }
            View::Gap(_) if state.phase == Phase::AddingPads => input.first_gap = Some(event),
            // The update that follows takes the new pads' sticky events, and ends the old pads.
            _ if state.phase == Phase::AddingPads => {}
            View::StreamStart(_) | View::StreamCollection(_) => {}
            View::Eos(_) => {
                input.ended = true;
                state.end_outputs(pid, &event, &mut pushes);
            }
            view => {
                if let View::Caps(caps) = view {
                    input.history.set_caps(caps.caps());
                }
                // A stock parser would drain itself at each of the tap's gaps, and a decoder invent a format.
                let is_private = heartbeat::is(&event);
                for output in &mut state.outputs {
                    if !is_private || output.takes_heartbeat(pid, state.mode) {
                        output.event(pid, &event, &state.inputs, &mut pushes);
                    }
                }
            }
        }
        drop(guard);
        // Whatever goes wrong downstream, the next buffer meets it too.
        let _ = self.push(pushes);
        true
    }

    /// The first input's flush goes to every pad, since a pair may change its main before the flush is over.
    fn flush(&self, event: gst::Event) -> bool {
        let mut state = lock(&self.state);
        let this = Some((event.type_(), event.seqnum()));
        if std::mem::replace(&mut state.last_flush, this) == this {
            return true;
        }
        if event.type_() == gst::EventType::FlushStop {
            for output in &mut state.outputs {
                output.flush();
            }
            for input in state.inputs.values_mut() {
                input.history.clear();
                input.resumed = false;
                input.ended = false;
            }
            lock(&self.flows).reset();
        }
        drop(state);
        for pad in self.obj().src_pads() {
            pad.push_event(event.clone());
        }
        true
    }
}

/// `name`, or the same with a generation number under which there is no pad.
fn free_name(name: &str, taken: &[String]) -> String {
    let (kind, number) = (name.split('_').next().unwrap_or(name), name.rsplit('_').next().unwrap_or(name));
    let others = (0u32..).map(|generation| format!("{kind}_{generation:x}_{number}"));
    [name.to_owned()].into_iter().chain(others).find(|name| !taken.contains(name)).unwrap_or_default()
}

fn report(owner: &gst::Element, problem: Problem) {
    match problem {
        Problem::NoDecoder(codec, caps) => {
            let text = decoders::report_missing(owner, codec, &caps);
            gst::element_error!(owner, gst::CoreError::MissingPlugin, ("{text}"));
        }
        Problem::PassedOver(codec, caps) => {
            let text = decoders::report_missing(owner, codec, &caps);
            gst::element_warning!(owner, gst::CoreError::MissingPlugin, ("{text} Another service plays instead."));
        }
        Problem::Warning(text) => gst::element_warning!(owner, gst::StreamError::Demux, ("{text}")),
    }
}

#[glib::object_subclass]
impl ObjectSubclass for Tracks {
    const NAME: &'static str = "GstReceiverMixTracks";
    type Type = super::Tracks;
    type ParentType = gst::Element;
}

impl ObjectImpl for Tracks {}

impl GstObjectImpl for Tracks {}

impl ElementImpl for Tracks {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            [("sink_%s", gst::PadDirection::Sink), ("src_%s", gst::PadDirection::Src)]
                .map(|(name, direction)| template(name, direction, gst::PadPresence::Sometimes, &gst::Caps::new_any()))
        });
        &*TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        lock(&self.state).playing = transition.next() == gst::State::Playing;
        self.parent_change_state(transition)
    }
}
