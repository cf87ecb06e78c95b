//! What tells the two elements apart, and the type of each.

use gst::prelude::*;

use crate::elements::AUTHOR;
use crate::engine;
use crate::support::plumbing::template;
use crate::support::selection::{AssociatedService, Selection};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Dash,
    Hls,
}

impl Protocol {
    pub fn stock_factory(self) -> &'static str {
        match self {
            Self::Dash => "dashdemux2",
            Self::Hls => "hlsdemux2",
        }
    }

    /// `urisourcebin` plugs only a demuxer whose class has `Adaptive`.
    pub fn metadata(self) -> gst::subclass::ElementMetadata {
        let name = if self == Self::Dash { "DASH" } else { "HLS" };
        gst::subclass::ElementMetadata::new(
            &format!("{name} audio service demuxer"),
            "Codec/Demuxer/Adaptive",
            &format!("A demuxer for {name} that names the audio services and plays the one that the listener prefers"),
            AUTHOR,
        )
    }

    pub fn templates(self) -> Vec<gst::PadTemplate> {
        let media_type = if self == Self::Dash { "application/dash+xml" } else { "application/x-hls" };
        let caps = gst::Caps::new_empty_simple(media_type);
        let mut all = vec![template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &caps)];
        for name in ["audio_%02u", "video_%02u", "subtitle_%02u"] {
            all.push(template(name, gst::PadDirection::Src, gst::PadPresence::Sometimes, &gst::Caps::new_any()));
        }
        all
    }

    pub fn properties(self) -> Vec<glib::ParamSpec> {
        // A player passes its own on to the demuxer that it has plugged.
        let speed = glib::ParamSpecUInt::builder("connection-speed")
            .nick("Connection speed")
            .blurb("The speed of the network in kbit/s (0 = measure it)")
            .maximum(u32::MAX / 1000)
            .mutable_playing();
        let mut all = Selection::properties(AssociatedService::None);
        all.push(speed.build());
        // HLS has no way to signal a narration alone.
        if self == Self::Dash {
            all.extend(engine::properties().into_iter().map(with_dash_default));
        }
        all
    }
}

/// DASH has no place for fades, so the main is ducked.
fn with_dash_default(spec: glib::ParamSpec) -> glib::ParamSpec {
    let Some(depth) = spec.downcast_ref::<glib::ParamSpecDouble>().filter(|_| spec.name() == "duck-depth") else {
        return spec;
    };
    let builder = glib::ParamSpecDouble::builder(spec.name()).nick(spec.nick()).flags(spec.flags());
    let builder = builder.blurb(spec.blurb().unwrap_or_default());
    builder.minimum(depth.minimum()).maximum(depth.maximum()).default_value(12.0).build()
}

/// Defines an element that leaves everything to a [`super::Wrapper`], and its `register`.
macro_rules! element {
    ($type:ident, $name:literal, $protocol:expr) => {
        glib::wrapper! {
            pub struct $type(ObjectSubclass<imp::Element>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
        }

        pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
            let rank = $crate::support::listener::demuxer_rank();
            gst::Element::register(Some(plugin), $name, rank, <$type as glib::types::StaticType>::static_type())
        }

        mod imp {
            use std::sync::{Arc, LazyLock, OnceLock};

            use gst::prelude::*;
            use gst::subclass::prelude::*;

            use $crate::elements::adaptive::wrapper::{Protocol, Wrapper};

            static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
                gst::DebugCategory::new($name, gst::DebugColorFlags::empty(), Some("Audio service demuxer"))
            });

            #[derive(Default)]
            pub struct Element(OnceLock<Arc<Wrapper>>);

            impl Element {
                fn wrapper(&self) -> &Arc<Wrapper> {
                    self.0.get_or_init(|| Wrapper::new(self.obj().upcast_ref(), $protocol))
                }
            }

            #[glib::object_subclass]
            impl ObjectSubclass for Element {
                const NAME: &'static str = concat!("Gst", stringify!($type));
                type Type = super::$type;
                type ParentType = gst::Bin;
            }

            impl ObjectImpl for Element {
                fn properties() -> &'static [glib::ParamSpec] {
                    static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| $protocol.properties());
                    &PROPERTIES
                }

                fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
                    self.wrapper().set_property(spec.name(), value);
                }

                fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
                    self.wrapper().property(spec)
                }

                fn constructed(&self) {
                    self.parent_constructed();
                    self.wrapper().set_defaults(self.obj().upcast_ref());
                }
            }

            impl GstObjectImpl for Element {}

            impl ElementImpl for Element {
                fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                    static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| $protocol.metadata());
                    Some(&METADATA)
                }

                fn pad_templates() -> &'static [gst::PadTemplate] {
                    static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| $protocol.templates());
                    &TEMPLATES
                }

                fn change_state(
                    &self,
                    transition: gst::StateChange,
                ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                    if transition == gst::StateChange::ReadyToPaused {
                        let stock = $protocol.stock_factory();
                        gst::info!(CAT, imp = self, "Starting {stock}. The category receivermixadaptive tells the rest");
                    }
                    self.wrapper().change_state(self.obj().upcast_ref(), transition, || self.parent_change_state(transition))
                }

                fn send_event(&self, event: gst::Event) -> bool {
                    self.wrapper().control(event, |event| self.parent_send_event(event))
                }

                fn query(&self, query: &mut gst::QueryRef) -> bool {
                    self.wrapper().query(query)
                }
            }

            impl BinImpl for Element {
                fn handle_message(&self, message: gst::Message) {
                    if let Some(message) = self.wrapper().filter(message) {
                        self.parent_handle_message(message);
                    }
                }
            }
        }
    };
}
pub(crate) use element;
