//! What is known of the programme being demultiplexed.

use std::collections::BTreeMap;

use crate::elements::ts::pmtaudiotags::stream_tags::{descriptor_fields, tag_list};
use crate::meta::signalling::Signalling;
use crate::service::transport::{self, Observed};
use crate::service::{Codec, Presentation, Service};
use crate::support::selection::message;
use crate::syntax::descriptors::StreamInfoDetails;
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::ts::Pid;

#[derive(Debug, Clone, PartialEq)]
pub struct Programme {
    pub pmt: Pmt,
    pub services: Vec<Service>,
    pub observed: BTreeMap<Pid, Observed>,
    eac3_details: Option<StreamInfoDetails>,
}

impl Programme {
    /// `observed` has an entry for each audio stream that the demuxer exposes.
    pub fn new(signalling: &Signalling, observed: &BTreeMap<Pid, Observed>) -> Self {
        let mut services = transport::services(&signalling.pmt, observed);
        services.retain(|service| service.carrier.pid().is_some_and(|pid| observed.contains_key(&pid)));
        Self {
            pmt: signalling.pmt.clone(),
            services,
            observed: observed.clone(),
            eac3_details: signalling.eac3_details,
        }
    }

    pub fn has_been_heard(&self, service: &Service) -> bool {
        service.carrier.pid().and_then(|pid| self.observed.get(&pid)).is_some_and(|seen| seen.heard)
    }

    fn stream(&self, pid: Option<Pid>) -> Option<&PmtStream> {
        self.pmt.streams.iter().find(|stream| Some(stream.pid) == pid)
    }

    pub fn tags(&self, pid: Pid) -> Option<gst::TagList> {
        Some(tag_list(self.stream(Some(pid))?, &self.services, self.eac3_details))
    }

    /// The structure of the `audio-services` message.
    pub fn message(&self, chosen: Option<Presentation>) -> gst::Structure {
        let mut fields = message::structure(&self.services, chosen, |service, entry| {
            if let Some(stream) = self.stream(service.carrier.pid()) {
                let details = self.eac3_details.filter(|_| service.codec == Codec::Eac3);
                entry.set("stream-type", u32::from(stream.stream_type));
                entry.set("descriptors", gst::Array::new(descriptor_fields(stream, details)));
            }
        });
        fields.set("program-number", u32::from(self.pmt.program_number));
        fields
    }
}
