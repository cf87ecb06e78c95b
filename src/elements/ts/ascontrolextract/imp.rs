use std::sync::LazyLock;

use gst::prelude::*;
use gst::subclass::prelude::*;

use crate::elements::AUTHOR;
use crate::elements::ts::forward_event;
use crate::meta::BufferMeta;
use crate::support::plumbing::{Flow, PadMethods, add_pads, coded_audio_caps, filter_templates, pad_from};
use crate::syntax::handover;

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("ascontrolextract", gst::DebugColorFlags::empty(), Some("AS_control_data extractor"))
});

pub struct AsControlExtract {
    sink: gst::Pad,
    src: gst::Pad,
}

impl AsControlExtract {
    fn chain(&self, mut buffer: gst::Buffer) -> Flow {
        let found = handover::read(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        if let Some((len, control)) = found {
            gst::log!(CAT, imp = self, "{control:?} at {}", buffer.pts().display());
            if len == buffer.size() {
                gst::debug!(CAT, imp = self, "dropping a PES packet that has no audio");
                return Ok(gst::FlowSuccess::Ok);
            }
            let buffer = buffer.make_mut();
            let payload = buffer.all_memory().ok_or(gst::FlowError::Error)?.share(len..);
            buffer.replace_all_memory(payload);
            if let Some(control) = control {
                control.add_to(buffer);
            }
        }
        self.src.push(buffer)
    }
}

#[glib::object_subclass]
impl ObjectSubclass for AsControlExtract {
    const NAME: &'static str = "GstASControlExtract";
    type Type = super::AsControlExtract;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink").chain_method(Self::chain).event_function(|pad, parent, event| {
            forward_event(event, |event| gst::Pad::event_default(pad, parent, event))
        });
        let flags = gst::PadFlags::PROXY_CAPS | gst::PadFlags::PROXY_ALLOCATION;
        Self { sink: sink.flags(flags).build(), src: pad_from(class, "src").flags(flags).build() }
    }
}

impl ObjectImpl for AsControlExtract {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for AsControlExtract {}

impl ElementImpl for AsControlExtract {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Receiver-mix control data extractor",
                "Filter/Audio",
                "On an audio pad of tsaudiotap ! tsdemux, restores the elementary stream and attaches its \
                 AS_control_data (DVB's AD_descriptor) as GstASControlMeta",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| filter_templates(&coded_audio_caps()));
        &TEMPLATES
    }
}
