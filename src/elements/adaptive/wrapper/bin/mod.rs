//! The bin round the stock demuxer: its properties, states and pads.

mod announce;

use std::sync::{Arc, Mutex, OnceLock};

use gst::prelude::*;

use super::fetch::{Document, uri_by};
use super::manifest::Manifest;
use super::stock::{Extent, Stock};
use super::{CAT, Protocol, output};
use crate::support::controls::Controls;
use crate::support::plumbing::{Flow, lock, make};
use crate::support::selection::Selection;
use crate::support::{demuxing, listener};
use crate::syntax::mpd;

type StateChange = Result<gst::StateChangeSuccess, gst::StateChangeError>;

pub struct Wrapper {
    protocol: Protocol,
    bin: glib::WeakRef<gst::Bin>,
    /// Empty if the element is not installed. Then the bin does not leave NULL.
    stock: OnceLock<Arc<Stock>>,
    pub(super) controls: Controls,
    selection: Mutex<Selection>,
    /// What is wrong with the listener's preferences, until there is a bus to say it on.
    warnings: Mutex<Vec<String>>,
    /// The manifest so far. `None` once it is too large to be read, and passes as it comes.
    incoming: Mutex<Option<Vec<u8>>>,
    /// It is never held while something is pushed or posted. That of `stock` may be taken inside it.
    state: Mutex<announce::State>,
}

impl Wrapper {
    pub fn new(bin: &gst::Bin, protocol: Protocol) -> Arc<Self> {
        let this = Arc::new(Self {
            protocol,
            bin: bin.downgrade(),
            stock: OnceLock::new(),
            controls: Controls::default(),
            selection: Mutex::default(),
            warnings: Mutex::default(),
            incoming: Mutex::default(),
            state: Mutex::default(),
        });
        demuxing::set_streams_aware(bin, true);
        let (for_buffers, for_events) = (Arc::downgrade(&this), Arc::downgrade(&this));
        let sink = gst::GhostPad::builder_from_template(&bin.pad_template("sink").expect("it has this template"))
            .chain_function(move |pad, _, buffer| {
                for_buffers.upgrade().ok_or(gst::FlowError::Flushing)?.receive(pad, buffer)
            })
            .event_function(move |pad, bin, event| {
                if let Some(this) = for_events.upgrade().filter(|_| event.type_() == gst::EventType::Eos) {
                    this.read_manifest(pad);
                }
                gst::Pad::event_default(pad, bin, event)
            })
            .build();
        if let Ok(demuxer) = this.make_stock() {
            bin.add(&demuxer)
                .and_then(|()| sink.set_target(demuxer.static_pad("sink").as_ref()))
                .expect("both are new");
            this.stock.get_or_init(|| Stock::new(demuxer.clone(), Extent::Everything));
            let (for_added, for_removed) = (Arc::downgrade(&this), Arc::downgrade(&this));
            demuxer.connect_pad_added(move |_, pad| {
                if let Some(this) = for_added.upgrade() {
                    this.show_pad(pad);
                }
            });
            demuxer.connect_pad_removed(move |_, _| {
                if let Some(this) = for_removed.upgrade() {
                    this.prune_pads();
                }
            });
        }
        bin.add_pad(&sink).expect("the bin is new");
        this
    }

    fn make_stock(&self) -> Result<gst::Element, glib::Error> {
        make(self.protocol.stock_factory(), "gstreamer1.0-plugins-good")
    }

    pub fn set_defaults(&self, bin: &gst::Bin) {
        if let Some(depth) = bin.find_property("duck-depth") {
            self.controls.set_property(depth.name(), depth.default_value());
        }
        *lock(&self.warnings) = listener::apply(bin.upcast_ref());
    }

    pub(super) fn stock(&self) -> &Arc<Stock> {
        self.stock.get().expect("nothing flows without it")
    }

    pub(super) fn is_interrupted(&self) -> bool {
        self.stock().is_interrupted()
    }

    pub(super) fn warn(&self, text: &str) {
        if let Some(bin) = self.bin.upgrade() {
            gst::element_warning!(bin, gst::ResourceError::Read, ("{text}"));
        }
    }

    pub fn set_property(&self, name: &str, value: &glib::Value) {
        let mut selection = lock(&self.selection);
        if selection.set(name, value) {
            let preferences = selection.preferences.clone();
            drop(selection);
            return self.prefer(preferences);
        }
        drop(selection);
        match self.stock.get() {
            Some(stock) if name == "connection-speed" => stock.element.set_property_from_value(name, value),
            _ => self.controls.set_property(name, value),
        }
    }

    pub fn property(&self, spec: &glib::ParamSpec) -> glib::Value {
        let selected = lock(&self.selection).get(spec);
        selected.unwrap_or_else(|| match (spec.name(), self.stock.get()) {
            ("connection-speed", Some(stock)) => stock.element.property_value(spec.name()),
            ("connection-speed", None) => spec.default_value().clone(),
            (name, _) => self.controls.property(name),
        })
    }

    pub fn change_state(
        &self,
        bin: &gst::Bin,
        transition: gst::StateChange,
        change: impl FnOnce() -> StateChange,
    ) -> StateChange {
        match transition {
            gst::StateChange::NullToReady => self.check_place(bin)?,
            gst::StateChange::ReadyToPaused => {
                self.stock().open();
                *lock(&self.incoming) = Some(Vec::new());
                for warning in std::mem::take(&mut *lock(&self.warnings)) {
                    gst::element_warning!(bin, gst::ResourceError::Settings, ("{warning}"));
                }
            }
            gst::StateChange::PausedToReady => self.stock().close(),
            _ => {}
        }
        let result = change();
        if transition == gst::StateChange::PausedToReady {
            self.stock().open();
            self.prune_pads();
            self.forget();
        }
        result
    }

    fn check_place(&self, bin: &gst::Bin) -> Result<(), gst::StateChangeError> {
        let error = if self.stock.get().is_none() {
            self.make_stock().err()
        } else if demuxing::is_autoplugged(bin) && !demuxing::parent_is_streams_aware(bin) {
            // As the stock one does, so that `decodebin` goes on to the demuxer that suits it.
            Some(glib::Error::new(gst::CoreError::StateChange, "It needs a streams-aware player, such as playbin3."))
        } else {
            return Ok(());
        };
        if let Some(error) = error {
            demuxing::post_message(bin, gst::message::Error::builder_from_error(error).src(bin).build());
        }
        Err(gst::StateChangeError)
    }

    pub fn query(&self, query: &mut gst::QueryRef) -> bool {
        self.stock.get().is_some_and(|stock| stock.element.query(query))
    }

    /// Takes seeks and selections, whether they are sent to the bin or come up a pad.
    pub fn control(&self, event: gst::Event, pass: impl FnOnce(gst::Event) -> bool) -> bool {
        match (event.view(), self.stock.get()) {
            (gst::EventView::Seek(seek), Some(stock)) => stock.seek(seek),
            (gst::EventView::SelectStreams(request), Some(stock)) => {
                self.select(request).unwrap_or_else(|| stock.send(event.clone()))
            }
            _ => pass(event),
        }
    }

    fn receive(&self, pad: &gst::GhostPad, buffer: gst::Buffer) -> Flow {
        let mut incoming = lock(&self.incoming);
        let Some(bytes) = &mut *incoming else {
            drop(incoming);
            return pass_on(pad, buffer);
        };
        bytes.extend_from_slice(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        let Some(bytes) = incoming.take_if(|bytes| bytes.len() > mpd::MAX_LEN) else { return Ok(gst::FlowSuccess::Ok) };
        drop(incoming);
        gst::warning!(CAT, obj = pad, "The manifest is too large to be read, so everything passes untouched");
        pass_on(pad, gst::Buffer::from_slice(bytes))
    }

    fn read_manifest(&self, pad: &gst::GhostPad) {
        let Some(bytes) = lock(&self.incoming).replace(Vec::new()).filter(|bytes| !bytes.is_empty()) else { return };
        let mut manifest = Manifest::read(self.protocol, &bytes).unwrap_or_else(|error| {
            gst::warning!(CAT, obj = pad, "The manifest cannot be read, so everything passes untouched: {error}");
            Manifest::default()
        });
        let bytes = manifest.altered.take().map_or(bytes, String::into_bytes);
        let document = Document::new(bytes, pad.upcast_ref(), uri_by(|query| pad.peer_query(query)));
        let buffer = gst::Buffer::from_slice(document.bytes.clone());
        self.set_manifest(manifest, document);
        // It fails only when the bin is stopping.
        let _ = pass_on(pad, buffer);
    }

    fn pads_without_target(bin: &gst::Bin) -> impl Iterator<Item = gst::GhostPad> {
        let pads = bin.src_pads().into_iter().filter_map(|pad| pad.downcast::<gst::GhostPad>().ok());
        pads.filter(|pad| pad.target().is_none())
    }

    /// A pad that the stock demuxer has removed in a restart is taken up again.
    fn show_pad(self: &Arc<Self>, target: &gst::Pad) {
        let Some(bin) = self.bin.upgrade() else { return };
        let name = target.name();
        let shown =
            match Self::pads_without_target(&bin).find(|pad| pad.name().split('_').next() == name.split('_').next()) {
                Some(pad) => pad.set_target(Some(target)),
                None => {
                    let pad = output::new_pad(self, &bin, &name);
                    pad.set_target(Some(target)).and_then(|()| pad.set_active(true)).and_then(|()| bin.add_pad(&pad))
                }
            };
        if let Err(error) = shown {
            gst::element_error!(bin, gst::CoreError::Pad, ("Cannot expose {name}: {error}"));
        }
    }

    /// Removes the pads whose target has gone. During a restart a new target may yet come.
    fn prune_pads(&self) {
        let Some(bin) = self.bin.upgrade().filter(|_| !self.stock().is_restarting()) else { return };
        for pad in Self::pads_without_target(&bin) {
            if !pad.pad_flags().contains(gst::PadFlags::EOS) {
                pad.push_event(gst::event::Eos::new());
            }
            demuxing::remove_pad(&bin, pad.upcast_ref());
        }
    }
}

fn pass_on(pad: &gst::GhostPad, buffer: gst::Buffer) -> Flow {
    gst::ProxyPad::chain_default(pad, gst::Object::NONE, buffer)
}
