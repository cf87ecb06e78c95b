//! The sticky event that takes a programme's tables past `tsdemux` to its audio pads.

use crate::syntax::descriptors::StreamInfoDetails;
use crate::syntax::psi::{Pmt, Section};
use crate::syntax::ts::Pid;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signalling {
    /// The stream that the pad carries.
    pub pid: Pid,
    pub pmt: Pmt,
    pub eac3_details: Option<StreamInfoDetails>,
}

impl Signalling {
    const NAME: &str = "audio-pmt";

    pub fn to_event(&self) -> gst::Event {
        let fields = gst::Structure::builder(Self::NAME)
            .field("pid", u32::from(self.pid.0))
            .field("section", gst::Buffer::from_slice(self.pmt.write()))
            .field_if_some("stream-info-details", self.eac3_details.map(details_structure));
        gst::event::CustomDownstreamSticky::new(fields.build())
    }

    pub fn from_event(event: &gst::EventRef) -> Option<Self> {
        let fields = event.structure().filter(|fields| fields.has_name(Self::NAME))?;
        let section = fields.get::<gst::Buffer>("section").ok()?.into_mapped_buffer_readable().ok()?;
        let eac3_details = fields.get::<gst::Structure>("stream-info-details").ok().and_then(|details| {
            let field = |name| details.get::<u32>(name).ok().map(|value| value as u8);
            Some(StreamInfoDetails {
                fscod: field("fscod")?,
                sourcefscod: field("sourcefscod")?,
                max_channels: field("max_channels")?,
                ..StreamInfoDetails::default()
            })
        });
        let pmt = Section::read(&section).and_then(Pmt::read).ok()?;
        Some(Self { pid: Pid(fields.get::<u32>("pid").ok()? as u16), pmt, eac3_details })
    }
}

pub fn details_structure(details: StreamInfoDetails) -> gst::Structure {
    gst::Structure::builder("stream_info_details")
        .field("fscod", u32::from(details.fscod))
        .field("sourcefscod", u32::from(details.sourcefscod))
        .field("max_channels", u32::from(details.max_channels))
        .build()
}
