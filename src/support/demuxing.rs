//! What the three demuxing bins have in common.

use std::time::{Duration, Instant};

use gst::prelude::*;

use super::graph::factory_name;
use super::plumbing::{template, transport_stream_caps};
use super::selection::{AssociatedService, Selection, message};
use crate::service::{Carrier, Preferences, Service};
use crate::syntax::ts::Pid;

/// A player's source takes this long to change its state only if something holds its thread.
const ACTIVATION_TIMEOUT: Duration = Duration::from_secs(2);

/// Those of `tsdemux`, and those that choose services.
pub fn properties(associated_service: AssociatedService) -> Vec<glib::ParamSpec> {
    let mut all = vec![
        glib::ParamSpecInt::builder("program-number")
            .nick("Programme number")
            .blurb("The programme to demultiplex (-1 = the first that has something to play; on receivermixbin, audio)")
            .minimum(-1)
            .default_value(-1)
            .mutable_ready()
            .build(),
        glib::ParamSpecInt::builder("latency")
            .nick("Latency")
            .blurb("Latency to allow for demultiplexing a live stream, in milliseconds (-1 = 700)")
            .minimum(-1)
            .default_value(700)
            .mutable_ready()
            .build(),
    ];
    all.extend(Selection::transport_properties(associated_service));
    all
}

/// The sink, one template for audio, and those of `tsdemux` for the other streams.
pub fn templates(audio: &str, presence: gst::PadPresence, caps: &gst::Caps) -> Vec<gst::PadTemplate> {
    let sometimes = |name, caps: &gst::Caps| template(name, gst::PadDirection::Src, gst::PadPresence::Sometimes, caps);
    let any_of = |names: &[&str]| names.iter().map(|&name| gst::Structure::new_empty(name)).collect();
    vec![
        template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &transport_stream_caps()),
        template(audio, gst::PadDirection::Src, presence, caps),
        // The video codecs that tsdemux knows grow with each release.
        sometimes("video_%01x_%05x", &gst::Caps::new_any()),
        sometimes("subpicture_%01x_%05x", &any_of(&["subpicture/x-pgs", "subpicture/x-dvd", "subpicture/x-dvb"])),
        sometimes("private_%01x_%05x", &gst::Caps::new_any()),
    ]
}

/// Adds the bin's first element, with a ghost of its sink pad.
pub fn start_with(bin: &impl IsA<gst::Bin>, first: &impl IsA<gst::Element>) {
    let bin = bin.as_ref();
    let (template, target) = bin.pad_template("sink").zip(first.static_pad("sink")).expect("both have a sink");
    let added = bin.add(first).and_then(|()| gst::GhostPad::from_template_with_target(&template, &target));
    added.and_then(|sink| bin.add_pad(&sink)).expect("the bin is new");
}

/// A builder for a source pad with a name such as `tsdemux` gives, from the template that fits it.
pub fn pad_like<P: IsA<gst::Pad> + IsA<glib::Object> + glib::object::IsClass>(
    bin: &impl IsA<gst::Element>,
    name: &str,
) -> gst::PadBuilder<P> {
    let kind = name.split('_').next().unwrap_or(name);
    let templates = bin.pad_template_list();
    let builder = match templates.iter().find(|template| template.name_template().starts_with(kind)) {
        Some(template) => gst::PadBuilder::from_template(template),
        None => gst::PadBuilder::new(gst::PadDirection::Src),
    };
    builder.name(name)
}

pub fn sticky_events(pad: &gst::Pad) -> Vec<gst::Event> {
    let mut events = Vec::new();
    pad.sticky_events_foreach(|event| {
        events.push(event.clone());
        std::ops::ControlFlow::Continue(gst::EventForeachAction::Keep)
    });
    events
}

/// Deactivates a pad and removes it. Another thread may have done either already.
pub fn remove_pad(element: &impl IsA<gst::Element>, pad: &gst::Pad) {
    let _ = pad.set_active(false);
    if pad.has_as_parent(element.as_ref()) {
        let _ = element.remove_pad(pad);
    }
}

/// Shuts down and removes an element through which nothing flows any more.
pub fn discard(bin: &impl IsA<gst::Bin>, element: &gst::Element) {
    element.set_locked_state(true);
    let _ = element.set_state(gst::State::Null);
    let _ = bin.remove(element);
}

/// Keeps `fields` in `last`, and returns them unless they were there already.
pub fn if_new(last: &mut Option<gst::Structure>, fields: gst::Structure) -> Option<gst::Structure> {
    (last.as_ref() != Some(&fields)).then(|| last.insert(fields).clone())
}

pub fn post(bin: &impl IsA<gst::Element>, fields: Option<gst::Structure>) {
    if let Some(fields) = fields {
        post_message(bin, gst::message::Element::builder(fields).src(bin.as_ref()).build());
    }
}

pub fn post_message(element: &impl IsA<gst::Element>, message: gst::Message) {
    // It fails only if there is no bus, and so nobody to tell.
    let _ = element.post_message(message);
}

/// If `service` is a preselection, the PIDs that it needs and the event that tells their decoder.
pub fn preselection_event(service: &Service, wanted: &Preferences) -> Option<(Vec<Pid>, gst::Structure)> {
    let pids = service.preselection.as_ref()?.needs.iter().filter_map(Carrier::pid).collect();
    let mut fields = message::preselection(service)?;
    fields.set_name("audio-preselection");
    let id = fields.value("id").ok()?.clone();
    fields.set_value("selected-preselection", id);
    fields.set("dialogue-enhancement-wanted", wanted.dialogue_enhancement);
    Some((pids, fields))
}

/// Whether its parent is a `decodebin` or a `parsebin`, which both have this signal.
pub fn is_autoplugged(element: &impl IsA<gst::Element>) -> bool {
    let signal = |parent: gst::Object| glib::subclass::SignalId::lookup("autoplug-continue", parent.type_());
    element.as_ref().parent().and_then(signal).is_some()
}

pub fn parent_is_streams_aware(element: &impl IsA<gst::Element>) -> bool {
    let parent = element.as_ref().parent().and_downcast::<gst::Bin>();
    parent.is_some_and(|parent| parent.bin_flags().contains(gst::BinFlags::STREAMS_AWARE))
}

/// Whether the element is in the `parsebin` of `hlsdemux2` or its like.
pub fn is_in_adaptive_demuxer(element: &impl IsA<gst::Element>) -> bool {
    let owner = element.as_ref().parent().and_then(|parent| parent.parent()).and_downcast::<gst::Element>();
    owner.and_then(|owner| owner.factory()).is_some_and(|factory| factory.klass().contains("Adaptive"))
}

/// Waits until the `urisourcebin` round the element, if there is one, has left READY. Until then it exposes pads in the
/// order in which their queues run. `uridecodebin3` pairs the pads of two files by that order, and so would change track.
pub fn wait_for_source_bin(element: &impl IsA<gst::Element>) {
    let parent = |element: &gst::Element| element.parent().and_downcast::<gst::Element>();
    let mut parents = std::iter::successors(parent(element.as_ref()), parent);
    let Some(source) = parents.find(|parent| factory_name(parent) == "urisourcebin") else { return };
    let started = Instant::now();
    let is_starting = || source.current_state() == gst::State::Ready && source.pending_state() > gst::State::Ready;
    while is_starting() && started.elapsed() < ACTIVATION_TIMEOUT {
        std::thread::sleep(Duration::from_millis(1));
    }
}

pub fn set_streams_aware(bin: &impl IsA<gst::Bin>, aware: bool) {
    if aware {
        bin.set_bin_flags(gst::BinFlags::STREAMS_AWARE);
    } else {
        bin.unset_bin_flags(gst::BinFlags::STREAMS_AWARE);
    }
}
