use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::duration::FrameCounter;
use crate::elements::AUTHOR;
use crate::elements::ts::pmtaudiotags::stream_tags::recognisable_codec;
use crate::meta::pair::{self, PairFormat};
use crate::service::Codec;
use crate::support::plumbing::{Flow, PadMethods, add_pads, filter_templates, lock, pad_from};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixparse", gst::DebugColorFlags::empty(), Some("Receiver mix parser"))
});

const MAX_HELD: usize = 64;

struct State {
    codec: Option<Codec>,
    frames: FrameCounter,
    /// The events before the first data. `parsebin` exposes a pad as soon as its parser has caps, and
    /// announces the streams anew if that is before the demuxer has added its other pads.
    held: Option<Vec<gst::Event>>,
}

impl Default for State {
    fn default() -> Self {
        Self { codec: None, frames: FrameCounter::new(None), held: Some(Vec::new()) }
    }
}

pub struct ReceiverMixParse {
    sink: gst::Pad,
    src: gst::Pad,
    /// Not held while pushing.
    state: Mutex<State>,
}

impl ReceiverMixParse {
    fn release(&self) {
        let held = lock(&self.state).held.take();
        for event in held.into_iter().flatten() {
            self.src.push_event(event);
        }
    }

    fn chain(&self, mut buffer: gst::Buffer) -> Flow {
        self.release();
        if buffer.duration().is_none() && buffer.size() > 0 {
            let duration = lock(&self.state).frames.duration(&buffer);
            gst::log!(CAT, imp = self, "{} lasts {}", buffer.pts().display(), duration.display());
            buffer.make_mut().set_duration(duration);
        }
        self.src.push(buffer)
    }

    fn parsed(&self, caps: &gst::CapsRef) -> gst::Event {
        gst::debug!(CAT, imp = self, "Parsing {caps}");
        let codec = PairFormat::from_caps(caps).main.and_then(|main| recognisable_codec(&main.caps));
        let mut state = lock(&self.state);
        if state.codec != codec {
            state.codec = codec;
            state.frames = FrameCounter::new(codec);
        }
        let mut caps = caps.to_owned();
        caps.make_mut().set("parsed", true);
        gst::event::Caps::new(&caps)
    }

    fn sink_event(&self, mut event: gst::Event) -> bool {
        use gst::EventType::{Eos, FlushStop, Gap, Segment, StreamStart};
        if let gst::EventView::Caps(caps) = event.view() {
            event = self.parsed(caps.caps());
        }
        let kind = event.type_();
        if let Some(held) = &mut lock(&self.state).held {
            if kind == FlushStop {
                held.retain(|event| event.is_sticky() && event.type_() != Segment);
            } else if event.is_serialized() && !matches!(kind, StreamStart | Gap | Eos) && held.len() < MAX_HELD {
                held.push(event);
                return true;
            }
        }
        if event.is_serialized() && !matches!(kind, StreamStart | FlushStop) {
            self.release();
        }
        self.src.push_event(event)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for ReceiverMixParse {
    const NAME: &'static str = "GstReceiverMixParse";
    type Type = super::ReceiverMixParse;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink")
            .chain_method(Self::chain)
            .event_method(Self::sink_event)
            .flags(gst::PadFlags::ACCEPT_TEMPLATE);
        let src = pad_from(class, "src").flags(gst::PadFlags::FIXED_CAPS);
        Self { sink: sink.build(), src: src.build(), state: Mutex::default() }
    }
}

impl ObjectImpl for ReceiverMixParse {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for ReceiverMixParse {}

impl ElementImpl for ReceiverMixParse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver mix parser",
                "Codec/Parser/Audio",
                "Prepares a main service that is paired with its narration for receivermixdec",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| filter_templates(&pair::template_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *lock(&self.state) = State::default();
        }
        Ok(success)
    }
}
