use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;
use once_cell::sync::OnceCell;

use super::route::{Agreed, Route, template_caps};
use crate::dsp::Layout;
use crate::engine::{self, Format, OwnSettings, Settings};
use crate::support::demuxing::discard;
use crate::support::plumbing::{Flow, lock, make};
use crate::support::{graph, plugging};

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixpad", gst::DebugColorFlags::empty(), Some("Further output of the mix"))
});

#[derive(Default)]
struct Plugged {
    route: Route,
    elements: Vec<gst::Element>,
    released: bool,
}

#[derive(Default)]
pub struct MixPad {
    /// The mixer takes it inside its own state.
    settings: Mutex<Settings>,
    queue: OnceCell<gst::Element>,
    /// Held while the elements after the queue are changed, and while a flush starts in them.
    plugged: Mutex<Plugged>,
    /// What comes out of the queue was mixed for a peer that has gone.
    stale: AtomicBool,
    /// The peer's last answer to a buffer. `avenc_ac3` does not pass it on.
    refusal: Mutex<Option<gst::FlowError>>,
}

impl super::MixPad {
    /// The pad has no source yet, and is not in the bin.
    pub fn new(template: &gst::PadTemplate, name: &str) -> Result<Self, glib::Error> {
        fn outer(proxy: &gst::ProxyPad) -> Result<super::MixPad, gst::FlowError> {
            proxy.parent().and_downcast().ok_or(gst::FlowError::Flushing)
        }
        let pad = gst::PadBuilder::<Self>::from_template(template)
            .name(name)
            .query_function(|pad, parent, query| match query.view_mut() {
                // Whatever is plugged now, the next peer may have either kind.
                gst::QueryViewMut::Caps(query) => {
                    let caps = query.filter().map_or_else(template_caps, |filter| {
                        filter.intersect_with_mode(&template_caps(), gst::CapsIntersectMode::First)
                    });
                    query.set_result(&caps);
                    true
                }
                _ => gst::Pad::query_default(pad, parent, query),
            })
            .unlink_function(|pad, _| pad.imp().stale.store(true, Ordering::Relaxed))
            .proxy_pad_chain_function(|proxy, _, buffer| outer(proxy)?.imp().push(buffer))
            // Lists only save waking the queue. An application's buffer probe would miss them.
            .proxy_pad_chain_list_function(|proxy, _, mut list| {
                let pad = outer(proxy)?;
                for buffer in list.make_mut().drain(..) {
                    pad.imp().push(buffer)?;
                }
                Ok(gst::FlowSuccess::Ok)
            })
            .proxy_pad_event_function(|proxy, _, event| outer(proxy).is_ok_and(|pad| pad.imp().push_event(event)))
            .build();
        let queue = pad.imp().queue.get_or_try_init(|| make("queue", "libgstreamer1.0-0"))?;
        queue.set_property("silent", true);
        pad.imp().watch_queue();
        Ok(pad)
    }

    /// The mixer's output goes into this. It is for the bin to add.
    pub fn queue(&self) -> &gst::Element {
        self.imp().queue.get().expect("it is made with the pad")
    }

    pub fn own_settings(&self) -> OwnSettings {
        OwnSettings::of(&lock(&self.imp().settings))
    }

    /// The flow of the buffers that have left the queue.
    pub fn flow(&self) -> Flow {
        lock(&self.imp().refusal).map_or(Ok(gst::FlowSuccess::Ok), Err)
    }

    /// Agrees on a format with the peer, or posts an error. `last` is what the peer has had audio in.
    pub fn negotiate(&self, wanted: Format, last: Option<&Agreed>) -> Option<Agreed> {
        *lock(&self.imp().refusal) = None;
        let last = last.filter(|_| !self.imp().stale.load(Ordering::Relaxed));
        match Agreed::with_peer(self.upcast_ref(), wanted, last) {
            Ok(agreed) => {
                gst::debug!(CAT, obj = self, "{:?} as {} by {:?}", agreed.layout, agreed.info.format(), agreed.route);
                Some(agreed)
            }
            Err(error) => {
                self.imp().report(error);
                None
            }
        }
    }

    /// How many channels it would have for a main of this many.
    pub fn channels_for(&self, channels: usize) -> usize {
        let wanted = Format { sample: gst_audio::AUDIO_FORMAT_F32, rate: 48_000, layout: Layout::usual(channels) };
        Agreed::with_peer(self.upcast_ref(), wanted, None).map_or(channels, |agreed| agreed.layout.len())
    }

    /// Links the pad straight to its queue, which must be in the bin and stopped.
    pub fn reset(&self) {
        self.imp().unplug(&mut lock(&self.imp().plugged));
    }

    /// Lets the mixer go on, if it is waiting for room in the queue.
    pub fn lift_limits(&self) {
        let limits: [(_, &dyn ToValue); 3] =
            [("max-size-time", &0u64), ("max-size-buffers", &0u32), ("max-size-bytes", &0u32)];
        self.queue().set_properties(&limits);
    }

    /// Takes the pad and its elements out of `bin`. Their thread may be the caller's, or wait in a
    /// paused sink, so a running bin stops them from another.
    pub fn release(&self, bin: &gst::Bin) {
        let mut plugged = lock(&self.imp().plugged);
        plugged.released = true;
        let mut elements = std::mem::take(&mut plugged.elements);
        drop(plugged);
        elements.insert(0, self.queue().clone());
        // It fails only if the pad is out already.
        let _ = bin.remove_pad(self);
        let pad = self.clone();
        let stop = move |bin: &gst::Bin| {
            // Deactivating does not fail.
            let _ = pad.set_active(false);
            for element in elements.iter().filter(|element| element.has_as_parent(bin)) {
                discard(bin, element);
            }
        };
        if self.is_active() { ElementExtManual::call_async(bin, stop) } else { stop(bin) }
    }
}

impl MixPad {
    fn queue_src(&self) -> gst::Pad {
        self.obj().queue().static_pad("src").expect("a queue has a source pad")
    }

    fn report(&self, error: glib::Error) {
        if let Some(bin) = self.obj().parent_element() {
            plugging::post_error(&bin, error);
        }
    }

    /// The queue would stop for good at a peer that is away or has yet to start.
    fn push(&self, buffer: gst::Buffer) -> Flow {
        let flow =
            if self.stale.load(Ordering::Relaxed) { Err(gst::FlowError::NotLinked) } else { self.obj().push(buffer) };
        if let Err(gst::FlowError::NotLinked | gst::FlowError::Flushing) = flow {
            return Ok(gst::FlowSuccess::Ok);
        }
        *lock(&self.refusal) = flow.err();
        flow
    }

    fn push_event(&self, event: gst::Event) -> bool {
        let pad = self.obj();
        graph::is_repeat(pad.upcast_ref(), &event) || pad.push_event(event) || !pad.is_linked()
    }

    fn watch_queue(&self) {
        use gst::PadProbeType as Type;
        let this = self.downgrade();
        let types = Type::PUSH | Type::EVENT_DOWNSTREAM | Type::EVENT_FLUSH | Type::QUERY_DOWNSTREAM;
        self.queue_src().add_probe(types, move |src, info| {
            // What takes these caps is plugged only when they arrive.
            if let Some(gst::QueryViewMut::AcceptCaps(accept)) = info.query_mut().map(|query| query.view_mut()) {
                accept.set_result(true);
                return gst::PadProbeReturn::Handled;
            }
            let (Some(this), Some(event)) = (this.upgrade(), info.event()) else { return gst::PadProbeReturn::Ok };
            match event.view() {
                gst::EventView::Caps(_) => this.follow(Route::of(event)),
                gst::EventView::FlushStart(_) => {
                    let _whole = lock(&this.plugged);
                    if let Some(peer) = src.peer() {
                        peer.send_event(event.clone());
                    }
                    return gst::PadProbeReturn::Handled;
                }
                _ => {}
            }
            gst::PadProbeReturn::Ok
        });
    }

    fn follow(&self, route: Route) {
        self.stale.store(false, Ordering::Relaxed);
        let mut plugged = lock(&self.plugged);
        if plugged.route == route || plugged.released {
            return;
        }
        gst::info!(CAT, imp = self, "Plugging for {route:?}");
        self.unplug(&mut plugged);
        if let Err(error) = self.plug(&mut plugged, route) {
            drop(plugged);
            self.report(error);
        }
    }

    fn unplug(&self, plugged: &mut Plugged) {
        let src = self.queue_src();
        plugged.route = Route::default();
        for element in plugged.elements.drain(..) {
            if let Some(bin) = element.parent().and_downcast::<gst::Bin>() {
                discard(&bin, &element);
            }
        }
        if !src.is_linked() {
            self.obj().set_target(Some(&src)).expect("the queue is unlinked");
        }
    }

    fn plug(&self, plugged: &mut Plugged, route: Route) -> Result<(), glib::Error> {
        let (pad, elements) = (self.obj(), route.elements()?);
        plugged.route = route;
        plugged.elements.clone_from(&elements);
        let Some(bin) = pad.queue().parent().and_downcast::<gst::Bin>() else { return Ok(()) };
        let start = || {
            pad.set_target(gst::Pad::NONE)?;
            let mut src = self.queue_src();
            for element in &elements {
                src = plugging::append_paused(&bin, &src, element)?;
            }
            pad.set_target(Some(&src))
        };
        let failed = || format!("Cannot start the elements in front of {}.", pad.name());
        start().map_err(|_| glib::Error::new(gst::CoreError::StateChange, &failed()))
    }
}

#[glib::object_subclass]
impl ObjectSubclass for MixPad {
    const NAME: &'static str = "GstReceiverMixPad";
    type Type = super::MixPad;
    type ParentType = gst::GhostPad;
}

impl ObjectImpl for MixPad {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            engine::properties().into_iter().filter(|spec| OwnSettings::NAMES.contains(&spec.name())).collect()
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
        gst::debug!(CAT, imp = self, "{} is now {value:?}", spec.name());
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        lock(&self.settings).get(spec.name()).expect("each property is a setting")
    }
}

impl GstObjectImpl for MixPad {}
impl PadImpl for MixPad {}
impl ProxyPadImpl for MixPad {}
impl GhostPadImpl for MixPad {}
