//! `audio/x-receiver-mix`: a main service and its narration as one coded stream.
//!
//! The buffers are the main's. The narration rides on them as a meta, so that a player's queues see
//! one ordinary stream. The format is private to the plugin.

use gst::meta::CustomMeta;

use super::fields::{self, quark};
use super::fields_of;
use crate::syntax::speaker::Half;

const MEDIA_TYPE: &str = "audio/x-receiver-mix";

pub fn template_caps() -> gst::Caps {
    gst::Caps::new_empty_simple(MEDIA_TYPE)
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Main,
    Associated,
}

impl Role {
    /// In the order in which they are fed, so that the main need not wait.
    pub const BOTH: [Self; 2] = [Self::Associated, Self::Main];

    pub fn name(self) -> &'static str {
        match self {
            Self::Main => "main",
            Self::Associated => "associated",
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Main => Self::Associated,
            Self::Associated => Self::Main,
        }
    }
}

impl std::fmt::Display for Role {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(self.name())
    }
}

/// One of the two services.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coded {
    pub caps: gst::Caps,
    /// 0 for every codec but E-AC-3.
    pub substream: u8,
    pub half: Option<Half>,
}

/// What the caps say. A service is absent while the programme has none.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct PairFormat {
    pub main: Option<Coded>,
    pub associated: Option<Coded>,
    /// The associated service is signalled as carrying control data.
    pub mixinfoexists: bool,
}

impl PairFormat {
    pub fn service(&self, role: Role) -> Option<&Coded> {
        match role {
            Role::Main => self.main.as_ref(),
            Role::Associated => self.associated.as_ref(),
        }
    }

    pub fn to_caps(&self) -> gst::Caps {
        let mut fields = gst::Structure::builder(MEDIA_TYPE).field("mixinfoexists", self.mixinfoexists).build();
        for role in Role::BOTH {
            if let Some(coded) = self.service(role) {
                fields.set(role.name(), &coded.caps);
                fields.set(format!("{role}-substream"), i32::from(coded.substream));
                fields.set_if_some(format!("{role}-dual-mono"), coded.half.map(Half::name));
            }
        }
        fields.into()
    }

    pub fn from_caps(caps: &gst::CapsRef) -> Self {
        let Some(fields) = caps.structure(0) else { return Self::default() };
        let service = |role: Role| {
            let substream = fields.get::<i32>(format!("{role}-substream")).unwrap_or(0);
            let half = Half::BOTH.into_iter().find(|half| fields.get(format!("{role}-dual-mono")) == Ok(half.name()));
            Some(Coded { caps: fields.get(role.name()).ok()?, substream: substream.clamp(0, 7) as u8, half })
        };
        Self {
            main: service(Role::Main),
            associated: service(Role::Associated),
            mixinfoexists: fields.get("mixinfoexists") == Ok(true),
        }
    }
}

/// What has come of the associated service since the last buffer of the pair.
#[derive(Debug, Default, Clone, glib::Boxed)]
#[boxed_type(name = "GstReceiverMixNarration")]
pub struct Narration {
    /// Whole buffers, with their own timestamps and metas.
    pub buffers: Vec<gst::Buffer>,
    /// After those, the service has no audio before this timestamp.
    pub idle_until: Option<gst::ClockTime>,
    /// The demuxer's mixer properties. `decodebin3` 1.22 can lose a sticky event, and queries do not
    /// pass an adaptive demuxer.
    pub controls: Option<glib::SendValue>,
}

impl Narration {
    pub(super) const META: &str = "GstReceiverMixNarrationMeta";

    fn field() -> glib::Quark {
        quark!("narration")
    }

    pub fn is_empty(&self) -> bool {
        self.buffers.is_empty() && self.idle_until.is_none() && self.controls.is_none()
    }

    pub fn add_to(self, buffer: &mut gst::BufferRef) {
        if let Ok(mut meta) = CustomMeta::add(buffer, Self::META) {
            fields::set(meta.mut_structure(), Self::field(), self);
        }
    }

    /// Takes the meta off, since parsers and decoders would copy it to every frame.
    pub fn take_from(buffer: &mut gst::Buffer) -> Option<Self> {
        let mut metas = buffer.iter_meta::<gst::Meta>();
        let narration = metas.find_map(|meta| fields::get(fields_of(&meta, Self::META)?, Self::field())?.get().ok())?;
        super::remove(buffer, Self::META);
        Some(narration)
    }
}

/// How another stream takes the place of a service.
#[derive(Debug, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstReceiverMixChange")]
pub enum Change {
    /// The old stream has stopped, and plays to its end.
    Follow,
    /// The old stream is cut off. The new one's fade comes in over a second.
    Cut,
    /// The listener has asked for it, so the old stream is cut off and the new fade holds at once.
    Switch,
}

impl Change {
    const EVENT: &str = "receiver-mix-change";

    /// The serialized event that comes before the new stream's caps.
    pub fn to_event(self, role: Role) -> gst::Event {
        let fields = gst::Structure::builder(Self::EVENT).field("role", role.name()).field("change", self);
        gst::event::CustomDownstream::new(fields.build())
    }

    pub fn from_event(event: &gst::EventRef) -> Option<(Role, Self)> {
        let fields = event.structure().filter(|fields| fields.has_name(Self::EVENT))?;
        let role = Role::BOTH.into_iter().find(|role| fields.get("role") == Ok(role.name()))?;
        Some((role, fields.get("change").ok()?))
    }
}
