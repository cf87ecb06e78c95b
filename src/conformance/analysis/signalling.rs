//! What one version of a PMT says, in the form that the rules need.

use std::collections::BTreeMap;

use crate::conformance::profile::Profile;
use crate::service::transport::{self, Observed};
use crate::service::{Carrier, Codec, Service, ServiceType, presentations};
use crate::syntax::descriptors::{Descriptors, Record, Value, split};
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::ts::Pid;

/// One elementary stream of a programme.
#[derive(Debug)]
pub struct Component {
    pub pid: Pid,
    pub stream_type: u8,
    pub descriptors: Descriptors,
    /// By the PMT alone.
    pub codec: Option<Codec>,
    pub profile: Profile,
    descriptor_loop: Vec<u8>,
}

impl Component {
    fn new(stream: &PmtStream) -> Self {
        let descriptors = Descriptors::read(stream.stream_type, &stream.descriptors);
        Self {
            pid: stream.pid,
            stream_type: stream.stream_type,
            codec: Codec::signalled(stream.stream_type, &descriptors),
            descriptors,
            profile: Profile::Dvb,
            descriptor_loop: stream.descriptors.clone(),
        }
    }

    /// The descriptors of this name.
    pub fn records(&self, name: &str) -> impl Iterator<Item = &Record> {
        self.descriptors.records.iter().filter(move |record| record.name == name)
    }

    /// How many descriptors have this tag, whether or not it has a meaning on such a stream.
    pub fn count_of(&self, tag: u8) -> usize {
        split(&self.descriptor_loop).filter(|&(other, _)| other == tag).count()
    }

    /// How descriptor_length is wrong, for a descriptor that allows nothing after its fields.
    pub fn length_fault(&self, tag: u8, record: &Record) -> Option<String> {
        let fault = match (&record.error, record.field("additional_info")) {
            (Some(error), _) => error.to_string(),
            (_, Some(Value::Bytes(bytes))) => format!("{} bytes follow the last field", bytes.len()),
            _ => {
                let (last, body) = split(&self.descriptor_loop).last()?;
                let end: usize = split(&self.descriptor_loop).map(|(_, body)| 2 + body.len()).sum();
                let claimed = usize::from(self.descriptor_loop[end - body.len() - 1]);
                (last == tag && claimed > body.len())
                    .then(|| format!("it claims {claimed} bytes where the loop has {}", body.len()))?
            }
        };
        Some(format!("{fault}; descriptor_length shall be the length of its fields"))
    }

    pub fn is_video(&self) -> bool {
        matches!(self.stream_type, 0x01 | 0x02 | 0x10 | 0x1B | 0x24 | 0x33)
    }

    /// It is signalled as AAC, by its stream_type or by SCTE's descriptor.
    pub fn follows_scte_193(&self) -> bool {
        self.codec.is_some_and(Codec::is_framed_aac) || self.descriptors.mpeg_aac.is_some()
    }

    pub fn is_next_generation(&self) -> bool {
        self.codec.is_some_and(Codec::is_next_generation) || self.descriptors.preselections.is_some()
    }

    /// It is not signalled as audio, but AAC under a wrong stream_type would look like this.
    pub fn may_hide_audio(&self) -> bool {
        let announced = self.count_of(0xEA) + self.count_of(0x7C) > 0;
        self.codec.is_none() && (announced || matches!(self.stream_type, 0x06 | 0x1C))
    }
}

#[derive(Debug, Default)]
pub struct Signalling {
    pub pmt: Option<Pmt>,
    pub components: Vec<Component>,
    pub services: Vec<Service>,
    /// This version or an earlier one has signalling that only SCTE and ATSC use.
    north_american: bool,
    /// Indices into `services`: an associated service, and a main that it is mixed with.
    links: Vec<(usize, usize)>,
}

impl Signalling {
    /// `profile` is `None` to choose one for each stream.
    pub fn new(pmt: &Pmt, profile: Option<Profile>, previous: &Self) -> Self {
        let mut components: Vec<_> = pmt.streams.iter().map(Component::new).collect();
        let registered = |name: &[u8]| split(&pmt.descriptors).any(|(tag, body)| tag == 0x05 && body.starts_with(name));
        let has_scte_descriptor =
            |it: &Component| it.descriptors.mpeg_aac.is_some() || it.descriptors.emergency.is_some();
        let north_american = previous.north_american
            || registered(b"SCTE")
            || registered(b"GA94")
            || components.iter().any(has_scte_descriptor);
        for component in &mut components {
            component.profile = profile.unwrap_or(match component.stream_type {
                // Blu-ray uses these stream types too.
                0x81 | 0x87 if !registered(b"HDMV") => Profile::Atsc,
                _ if north_american => Profile::Scte,
                _ => Profile::Dvb,
            });
        }
        Self { pmt: Some(pmt.clone()), components, services: Vec::new(), north_american, links: Vec::new() }
    }

    /// Works out the services, from the PMT and from what the streams have shown.
    pub fn describe(&mut self, observed: &BTreeMap<Pid, Observed>) {
        self.services = self.pmt.iter().flat_map(|pmt| transport::services(pmt, observed)).collect();
        for service in &mut self.services {
            let Some(component) = self.components.iter().find(|it| it.pid == place(service).0) else { continue };
            // Only a receiver mix has an asvc (Table 5), so it is no main even if it states no type.
            let untyped = component.descriptors.mpeg_aac.as_ref().is_some_and(|aac| aac.service_type.is_none());
            if untyped && service.asvc.is_some() && service.kind.is_main() {
                service.kind = ServiceType::VisuallyImpaired;
                service.receiver_mix = true;
            }
        }
        let services = &self.services;
        let index = |service: &Service| services.iter().position(|other| std::ptr::eq(other, service));
        let inferred: Vec<_> =
            presentations(services).iter().filter_map(|mix| index(mix.associated?).zip(index(mix.main))).collect();
        self.links.clear();
        for (at, associated) in services.iter().enumerate().filter(|(_, service)| service.is_mixed_in()) {
            // A receiver passes over a link that makes no sense. The rules hold the stream to it.
            let named = services.iter().enumerate().filter(|(_, main)| associated.names(main));
            let mut links: Vec<_> = named.map(|(main, _)| (at, main)).collect();
            if links.is_empty() {
                links.extend(inferred.iter().filter(|&&(other, _)| other == at));
            }
            self.links.extend(links);
        }
    }

    pub fn component(&self, pid: Pid) -> Option<&Component> {
        self.components.iter().find(|component| component.pid == pid)
    }

    /// The services that are streams or substreams, not preselections.
    pub fn streams(&self) -> impl Iterator<Item = &Service> + Clone {
        self.services.iter().filter(|service| service.preselection.is_none())
    }

    pub fn service(&self, pid: Pid, substream: u8) -> Option<&Service> {
        self.streams().find(|service| service.carrier == Carrier::Stream { pid, substream })
    }

    pub fn mains_of<'a>(&'a self, associated: &'a Service) -> impl Iterator<Item = &'a Service> {
        let links = self.links.iter().filter(|&&(index, _)| self.services[index].carrier == associated.carrier);
        links.map(|&(_, main)| &self.services[main])
    }
}

/// The PID and substream of a service in a transport stream.
pub fn place(service: &Service) -> (Pid, u8) {
    (service.carrier.pid().unwrap_or(Pid::NULL), service.carrier.substream())
}
