//! The `audio-services` message.

use gst::prelude::*;

use crate::service::{Carrier, Component, Preselection, Presentation, Service};

pub const NAME: &str = "audio-services";

/// The message's structure. `more` adds to a service's entry what only its container knows.
pub fn structure(
    services: &[Service],
    chosen: Option<Presentation>,
    more: impl Fn(&Service, &mut gst::StructureRef),
) -> gst::Structure {
    let streams = services.iter().filter(|service| service.preselection.is_none()).map(|service| {
        let mut entry = entry("service", service);
        set_place(&mut entry, "", service);
        entry.set("receiver-mix", service.receiver_mix);
        entry.set("mixinfoexists", service.mixinfoexists);
        entry.set_if_some("mainid", service.mainid.map(u32::from));
        entry.set_if_some("asvc", service.asvc.map(u32::from));
        if !service.depends_on.is_empty() {
            entry.set("depends-on", carriers(&service.depends_on));
        }
        if service.only_in_preselections {
            entry.set("only-in-preselections", true);
        }
        if !service.components.is_empty() {
            entry.set("components", gst::Array::new(service.components.iter().map(component)));
        }
        more(service, &mut entry);
        entry
    });
    let mut fields = gst::Structure::builder(NAME)
        .field("services", gst::Array::new(streams))
        .field("preselections", gst::Array::new(services.iter().filter_map(preselection)))
        .field("emergency", services.iter().any(|service| service.emergency.is_some()))
        .build();
    if let Some(chosen) = chosen {
        fields.set("title", chosen.title());
        set_place(&mut fields, "main-", chosen.main);
        if let Some(associated) = chosen.associated {
            set_place(&mut fields, "associated-", associated);
        }
        if let Some(mix) = &chosen.main.preselection {
            fields.set_value("selected-preselection", id(chosen.main, mix));
        }
    }
    fields
}

/// The structure for a DASH Period.
pub fn of_period(services: &[Service], chosen: Option<Presentation>, index: u32, id: Option<&str>) -> gst::Structure {
    let mut fields = structure(services, chosen, |_, _| {});
    fields.set("period-index", index);
    fields.set_if_some("period", id);
    if let Some(chosen) = chosen {
        let needs = |service: &Service| match &service.preselection {
            Some(mix) => mix.needs.clone(),
            None => vec![service.carrier.clone()],
        };
        let needed: Vec<Carrier> = chosen.services().flat_map(needs).collect();
        fields.set("adaptation-sets", carriers(&needed));
    }
    fields
}

/// The entry of a service that is a preselection.
pub fn preselection(service: &Service) -> Option<gst::Structure> {
    let mix = service.preselection.as_ref()?;
    let mut entry = entry("preselection", service);
    entry.set_value("id", id(service, mix));
    entry.set_if_some("tag", mix.tag.as_ref());
    entry.set_if_some("rendering-indication", mix.rendering_indication.map(u32::from));
    entry.set("audio-description", mix.audio_description);
    entry.set("spoken-subtitles", mix.spoken_subtitles);
    entry.set("dialogue-enhancement", mix.dialogue_enhancement);
    entry.set("interactivity", mix.interactivity);
    entry.set_if_some("message-id", mix.message_id.map(u32::from));
    entry.set(if service.carrier.pid().is_some() { "pids" } else { "adaptation-sets" }, carriers(&mix.needs));
    entry.set("complete", !mix.incomplete);
    for (name, values) in [("component-ids", &mix.components), ("roles", &mix.roles)] {
        if !values.is_empty() {
            entry.set(name, gst::Array::new(values));
        }
    }
    Some(entry)
}

fn component(component: &Component) -> gst::Structure {
    gst::Structure::builder("component")
        .field("id", &component.id)
        .field("type", component.kind.name())
        .field_if_some("language", component.language.as_ref().map(|language| language.code()))
        .field_if_some("title", component.name.as_ref())
        .build()
}

fn entry(name: &str, service: &Service) -> gst::Structure {
    gst::Structure::builder(name)
        .field("codec", service.codec.name())
        .field("type", service.kind.name())
        .field_if_some("language", service.language.as_ref().map(|language| language.code()))
        .field_if_some("title", service.name.as_ref())
        .field_if_some("channels", service.channels.map(u32::from))
        .field("emergency", service.emergency.is_some())
        .field_if_some("emergency-start-tai-ms", service.emergency.and_then(|emergency| emergency.start))
        .field_if_some("emergency-end-tai-ms", service.emergency.and_then(|emergency| emergency.end))
        .build()
}

/// A number in a transport stream and a string in a manifest.
fn id(service: &Service, mix: &Preselection) -> glib::SendValue {
    let number = service.carrier.pid().and(mix.id.parse::<u32>().ok());
    number.map_or_else(|| mix.id.to_send_value(), |number| number.to_send_value())
}

pub fn carriers(carriers: &[Carrier]) -> gst::Array {
    gst::Array::from_values(carriers.iter().map(|carrier| match carrier {
        Carrier::Stream { pid, .. } => u32::from(pid.0).to_send_value(),
        Carrier::AdaptationSet(id) | Carrier::Rendition(id) => id.to_send_value(),
        Carrier::Track { number, .. } => number.to_send_value(),
    }))
}

fn set_place(fields: &mut gst::StructureRef, prefix: &str, service: &Service) {
    fields.set_if_some(format!("{prefix}dual-mono"), service.half.map(|half| half.name()));
    match &service.carrier {
        Carrier::Stream { pid, substream } => {
            fields.set(format!("{prefix}pid"), u32::from(pid.0));
            fields.set(format!("{prefix}substream"), u32::from(*substream));
        }
        Carrier::AdaptationSet(id) => fields.set(format!("{prefix}adaptation-set"), id),
        Carrier::Rendition(name) => fields.set(format!("{prefix}rendition"), name),
        Carrier::Track { number, substream } => {
            fields.set(format!("{prefix}track"), number);
            fields.set(format!("{prefix}substream"), u32::from(*substream));
        }
    }
}
