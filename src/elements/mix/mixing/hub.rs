//! Takes the inner demuxer's streams and hands them to the lanes and outlets.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::decoders;
use super::inlet::Inlet;
use super::lane::{Flow, Inlets, Lane};
use super::outputs::Outputs;
use super::plan::{Mode, Plan};
use super::wiring::Wiring;
use crate::elements::mix::receivermix::{self, ReceiverMix};
use crate::elements::ts::audioservicedemux::{AudioServiceDemux, Programme};
use crate::service::{Codec, Preferences, select};
use crate::support::demuxing;
use crate::support::plumbing::{DemuxPad, lock, template};
use crate::support::selection::AssociatedService;

/// Held by the demuxer's thread for as long as it works on a buffer or an event.
struct Streaming {
    inlets: Inlets,
    outputs: Outputs,
    /// The lane of [`Mode::Chosen`].
    chosen: Option<Lane>,
    /// The demuxer is replacing its pads.
    changing: bool,
    preferences: Option<Preferences>,
    posted: Option<gst::Structure>,
    reported: Vec<Codec>,
    failed: bool,
}

impl Streaming {
    fn for_lanes(&mut self, mut each: impl FnMut(&mut Lane, &Inlets)) {
        let lanes = self.chosen.iter_mut().chain(self.outputs.lanes().map(|(_, lane)| lane));
        lanes.for_each(|lane| each(lane, &self.inlets));
    }
}

pub struct Hub {
    mode: Mode,
    demux: AudioServiceDemux,
    /// It keeps the mixer's properties. In [`Mode::Chosen`] it also does the mixing.
    mixer: ReceiverMix,
    wiring: Arc<Wiring>,
    programme: Mutex<Option<Arc<Programme>>>,
    /// The programme or the selection has changed.
    stale: AtomicBool,
    streaming: Mutex<Streaming>,
}

impl Hub {
    fn default_service(mode: Mode) -> AssociatedService {
        if mode == Mode::Chosen { AssociatedService::VisuallyImpaired } else { AssociatedService::None }
    }

    pub fn new(mode: Mode) -> Arc<Self> {
        let wiring = Arc::new(Wiring::default());
        let service = Self::default_service(mode);
        Arc::new(Self {
            mode,
            demux: glib::Object::builder().property("associated-service", service).build(),
            mixer: glib::Object::builder().property("name", "mixer").build(),
            programme: Mutex::default(),
            stale: AtomicBool::new(false),
            streaming: Mutex::new(Streaming {
                inlets: Inlets::new(),
                outputs: Outputs::new(mode, &wiring),
                chosen: None,
                changing: false,
                preferences: None,
                posted: None,
                reported: Vec::new(),
                failed: false,
            }),
            wiring,
        })
    }

    pub fn properties(mode: Mode) -> Vec<glib::ParamSpec> {
        let mixing =
            receivermix::properties().into_iter().filter(|spec| mode == Mode::Chosen || spec.name() != "stats");
        demuxing::properties(Self::default_service(mode)).into_iter().chain(mixing).collect()
    }

    pub fn set_property(&self, spec: &glib::ParamSpec, value: &glib::Value) {
        if self.demux.has_property(spec.name()) {
            self.demux.set_property_from_value(spec.name(), value);
            self.stale.store(true, Ordering::Release);
        } else {
            self.mixer.set_property_from_value(spec.name(), value);
            let others = lock(&self.wiring.routes).mixers.clone();
            others
                .iter()
                .filter(|&mixer| *mixer != self.mixer)
                .for_each(|it| it.set_property_from_value(spec.name(), value));
        }
    }

    pub fn property(&self, spec: &glib::ParamSpec) -> glib::Value {
        if self.demux.has_property(spec.name()) {
            self.demux.property_value(spec.name())
        } else {
            self.mixer.property_value(spec.name())
        }
    }

    fn new_mixer(&self) -> ReceiverMix {
        let mixer: ReceiverMix = glib::Object::new();
        for spec in receivermix::properties().iter().filter(|spec| spec.flags().contains(glib::ParamFlags::WRITABLE)) {
            mixer.set_property_from_value(spec.name(), &self.mixer.property_value(spec.name()));
        }
        mixer
    }

    pub fn build(self: &Arc<Self>, bin: &gst::Bin) {
        self.wiring.bin.set(Some(bin));
        demuxing::start_with(bin, &self.demux);
        if self.mode == Mode::Chosen {
            bin.add(&self.mixer).expect("the bin is new");
            let mut streaming = lock(&self.streaming);
            let lane = Lane::new(
                &self.wiring,
                &streaming.outputs.gate,
                self.mixer.clone(),
                demuxing::pad_like(bin, "audio"),
                None,
            );
            bin.add_pad(&lane.outlet.pad).expect("the bin is new");
            streaming.chosen = Some(lane);
        }
        let hub = Arc::downgrade(self);
        self.demux.listen(move |programme| {
            if let Some(hub) = hub.upgrade() {
                *lock(&hub.programme) = Some(programme);
                hub.stale.store(true, Ordering::Release);
            }
        });
        self.demux.connect_pad_added(glib::clone!(
            #[weak(rename_to = hub)]
            self,
            move |_, pad| hub.add_inlet(pad)
        ));
        self.demux.connect_no_more_pads(glib::clone!(
            #[weak(rename_to = hub)]
            self,
            move |_| hub.inlets_complete()
        ));
    }

    fn add_inlet(self: &Arc<Self>, demuxed: &gst::Pad) {
        let Some(stream) = DemuxPad::of(demuxed) else { return };
        let (for_buffers, for_events) = (Arc::downgrade(self), Arc::downgrade(self));
        // A pad without a template would accept only the caps that it has.
        let any = template("inlet", gst::PadDirection::Sink, gst::PadPresence::Always, &gst::Caps::new_any());
        let pad = gst::Pad::builder_from_template(&any)
            .chain_function(move |pad, _, buffer| {
                for_buffers.upgrade().ok_or(gst::FlowError::Flushing)?.buffer(pad, stream, buffer)
            })
            .event_function(move |pad, _, event| for_events.upgrade().is_some_and(|hub| hub.event(pad, stream, event)))
            .build();
        let _ = pad.set_active(true);
        let _ = demuxed.link_full(&pad, gst::PadLinkCheck::empty());
        let mut streaming = lock(&self.streaming);
        streaming.changing = true;
        let before = streaming.inlets.remove(&stream.pid);
        streaming.inlets.insert(stream.pid, Inlet::new(pad, demuxed, stream, before));
        self.publish_inlets(&streaming.inlets);
    }

    fn publish_inlets(&self, inlets: &Inlets) {
        lock(&self.wiring.routes).inlets = inlets.iter().map(|(&pid, inlet)| (pid, inlet.pad.clone())).collect();
    }

    fn inlets_complete(&self) {
        let mut streaming = lock(&self.streaming);
        streaming.changing = false;
        streaming.inlets.retain(|_, inlet| inlet.pad.is_linked());
        self.publish_inlets(&streaming.inlets);
        self.stale.store(true, Ordering::Release);
        self.refresh(&mut streaming);
        drop(streaming);
        self.wiring.bin.upgrade().filter(|_| self.mode == Mode::Chosen).inspect(|bin| bin.no_more_pads());
    }

    /// Brings the lanes and the pads into line with the programme and the selection.
    fn refresh(&self, streaming: &mut Streaming) {
        if streaming.changing || !self.stale.swap(false, Ordering::Acquire) {
            return;
        }
        let (Some(bin), Some(programme)) = (self.wiring.bin.upgrade(), lock(&self.programme).clone()) else { return };
        // The tables come ahead of the pads, and the old pads have yet to be drained.
        if programme.observed.keys().any(|pid| !streaming.inlets.contains_key(pid)) {
            return;
        }
        let wanted = self.demux.preferences();
        let asked = streaming.preferences.replace(wanted.clone()).is_none_or(|before| before != wanted);
        let plan = Plan::new(&programme, &wanted, &streaming.inlets);
        demuxing::post(&bin, demuxing::if_new(&mut streaming.posted, programme.message(plan.chosen())));
        if self.mode == Mode::Chosen {
            self.check_playable(&bin, streaming, &programme, &plan, &wanted);
        }

        let Streaming { inlets, outputs, chosen, failed: false, .. } = streaming else { return };
        let listed = |pid| programme.observed.contains_key(&pid);
        outputs.follow(&bin, &plan, inlets, || self.new_mixer());
        chosen.iter_mut().for_each(|lane| lane.choose(plan.choice(), asked, listed, inlets));
        outputs.lanes().for_each(|(title, lane)| lane.choose(plan.choice_of_track(title), asked, listed, inlets));
    }

    fn check_playable(
        &self,
        bin: &gst::Bin,
        streaming: &mut Streaming,
        programme: &Programme,
        plan: &Plan,
        wanted: &Preferences,
    ) {
        let lacking = |chosen: Option<crate::service::Presentation>| {
            chosen?.services().find(|it| !plan.decodes(it)).map(|it| it.codec)
        };
        let (fatal, number) = (lacking(plan.chosen()), programme.pmt.program_number);
        let passed_over = lacking(select(&programme.services, wanted, |_| true));
        if let Some(codec) =
            fatal.or(passed_over).filter(|codec| fatal.is_some() || !streaming.reported.contains(codec))
        {
            streaming.reported.push(codec);
            demuxing::post(bin, decoders::missing_plugin(codec));
            let text = decoders::missing(codec);
            if fatal.is_some() {
                gst::element_error!(bin, gst::CoreError::MissingPlugin, ("{text}"));
            } else {
                gst::element_warning!(bin, gst::CoreError::MissingPlugin, ("{text} Another service plays instead."));
            }
        }
        // Once audio has played, a PMT without any may well be followed by one with.
        let nothing = plan.chosen().is_none() && streaming.chosen.as_ref().is_some_and(|lane| !lane.has_had_audio);
        if nothing && programme.services.is_empty() {
            gst::element_error!(bin, gst::StreamError::WrongType, ("Programme {number} has no audio stream."));
        } else if nothing {
            gst::element_error!(
                bin,
                gst::StreamError::WrongType,
                ("Programme {number} has only partial audio, and no main service to mix it with. Set main-pid to hear it.")
            );
        }
        streaming.failed |= nothing || fatal.is_some();
    }

    /// Adds the pads of [`Mode::Tracks`] once it is known what each stream is.
    fn show_when_ready(&self, streaming: &mut Streaming, ended: bool) {
        let outputs = &mut streaming.outputs;
        if !outputs.gate.is_closed() || streaming.changing {
            return;
        }
        let known = |programme: &Arc<Programme>| programme.observed.values().all(|seen| seen.heard || seen.stopped);
        let ready = outputs.all_have_caps() && lock(&self.programme).as_ref().is_some_and(known);
        if let Some(bin) = self.wiring.bin.upgrade().filter(|_| ready || ended || outputs.gate.is_full()) {
            outputs.show(&bin);
        }
    }

    fn buffer(&self, pad: &gst::Pad, stream: DemuxPad, mut buffer: gst::Buffer) -> Flow {
        let streaming = &mut *lock(&self.streaming);
        self.refresh(streaming);
        let Some(inlet) = streaming.inlets.get_mut(&stream.pid).filter(|_| !streaming.failed) else {
            return if streaming.failed { Err(gst::FlowError::Error) } else { Ok(gst::FlowSuccess::Ok) };
        };
        // A decoder would start afresh, with a click.
        if inlet.pad == *pad && std::mem::take(&mut inlet.resumed) {
            buffer.make_mut().unset_flags(gst::BufferFlags::DISCONT);
        }
        if stream.audio {
            inlet.remember(&buffer);
            streaming.for_lanes(|lane, inlets| lane.buffer(&inlets[&stream.pid], &buffer));
        }
        // The mix answers for unlinked streams too: on reuse, tsdemux stops at the first not-linked.
        let mut flow = streaming.outputs.passing(stream.pid).map(|outlet| outlet.push(buffer));
        streaming.for_lanes(|lane, _| flow = flow.into_iter().chain([lane.flow]).min_by_key(precedence));
        self.show_when_ready(streaming, false);
        flow.unwrap_or(Ok(gst::FlowSuccess::Ok))
    }

    fn event(&self, pad: &gst::Pad, stream: DemuxPad, event: gst::Event) -> bool {
        use gst::EventView as View;
        if matches!(event.view(), View::FlushStart(_) | View::FlushStop(_)) {
            if self.wiring.flush(&event) && event.type_() == gst::EventType::FlushStop {
                let mut streaming = lock(&self.streaming);
                streaming.outputs.gate.flush();
                streaming.for_lanes(|lane, _| lane.flow = Ok(gst::FlowSuccess::Ok));
                for inlet in streaming.inlets.values_mut() {
                    inlet.forget();
                    inlet.ended = false;
                }
            }
            return true;
        }
        if !event.is_serialized() {
            return true;
        }
        let streaming = &mut *lock(&self.streaming);
        self.refresh(streaming);
        let current = streaming.inlets.get_mut(&stream.pid).filter(|inlet| inlet.pad == *pad);
        let Some(inlet) = current.filter(|_| !streaming.failed) else { return true };
        let for_lanes = match event.view() {
            // The streams run on under their first ids, and the collection is not ours.
            View::StreamStart(_) | View::StreamCollection(_) => return true,
            View::Eos(_) if streaming.changing => return true,
            View::Caps(caps) => {
                if std::mem::replace(&mut inlet.caps, caps.caps_owned()) != inlet.caps {
                    inlet.forget();
                }
                false
            }
            View::Gap(_) if !stream.audio => {
                inlet.gap = Some(event.clone());
                false
            }
            View::Eos(_) => {
                inlet.ended = true;
                true
            }
            _ => true,
        };
        if stream.audio && for_lanes {
            streaming.for_lanes(|lane, inlets| lane.event(&inlets[&stream.pid], &event));
        }
        let ended = streaming.inlets.values().all(|inlet| inlet.ended);
        if ended {
            self.end(streaming, &event);
        }
        streaming.outputs.passing(stream.pid).map(|outlet| outlet.push_event(event));
        self.show_when_ready(streaming, ended);
        true
    }

    fn end(&self, streaming: &mut Streaming, eos: &gst::Event) {
        let mut silent = false;
        streaming.for_lanes(|lane, _| silent |= !lane.has_had_audio);
        match self.wiring.bin.upgrade().filter(|_| silent && self.mode == Mode::Chosen) {
            Some(bin) => gst::element_error!(
                bin,
                gst::StreamError::Demux,
                ("The programme lists audio, but the stream ended before any came.")
            ),
            None => streaming.for_lanes(|lane, _| lane.end(eos)),
        }
    }

    /// What to pass on of a child's message.
    pub fn filter(&self, message: gst::Message) -> Option<gst::Message> {
        match message.view() {
            gst::MessageView::StreamCollection(_) => None,
            // Whatever becomes of the associated service, the main plays on.
            gst::MessageView::Error(error) if message.src().is_some_and(|src| self.wiring.is_expendable(src)) => {
                let debug = error.debug();
                let warning = gst::message::Warning::builder_from_error(error.error()).debug_if_some(debug.as_deref());
                Some(warning.src_if_some(message.src()).build())
            }
            _ => Some(message),
        }
    }

    /// Called once the children have stopped.
    pub fn reset(&self, bin: &gst::Bin) {
        let streaming = &mut *lock(&self.streaming);
        streaming.outputs.reset(bin);
        streaming.chosen.iter_mut().for_each(Lane::reset);
        streaming.inlets.clear();
        self.publish_inlets(&streaming.inlets);
        (streaming.changing, streaming.preferences, streaming.posted, streaming.reported, streaming.failed) =
            Default::default();
        *lock(&self.programme) = None;
    }
}

/// As a flow combiner has it: a failure first, then any success, then the end.
fn precedence(flow: &Flow) -> u8 {
    match flow {
        Err(gst::FlowError::NotLinked) => 3,
        Err(gst::FlowError::Eos) => 2,
        Ok(_) => 1,
        Err(_) => 0,
    }
}
