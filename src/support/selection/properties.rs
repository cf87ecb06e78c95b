//! The properties that say what a listener wants.

use gst::prelude::*;

use crate::service::{Language, Preferences, ServiceType};
use crate::syntax::ts::Pid;

/// After `None`, in the order of [`ServiceType::ALL`].
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceType")]
pub enum AssociatedService {
    #[default]
    #[enum_value(name = "No service in particular", nick = "none")]
    None,
    #[enum_value(name = "The complete programme", nick = "complete-main")]
    CompleteMain,
    #[enum_value(name = "Music and effects, to be mixed with dialogue", nick = "music-and-effects")]
    MusicAndEffects,
    #[enum_value(name = "Audio description", nick = "visually-impaired")]
    VisuallyImpaired,
    #[enum_value(name = "Clear dialogue", nick = "hearing-impaired")]
    HearingImpaired,
    #[enum_value(name = "Dialogue, to be mixed with music and effects", nick = "dialogue")]
    Dialogue,
    #[enum_value(name = "Commentary", nick = "commentary")]
    Commentary,
    #[enum_value(name = "Emergency information", nick = "emergency")]
    Emergency,
    #[enum_value(name = "Voice-over", nick = "voice-over")]
    VoiceOver,
    #[enum_value(name = "Spoken subtitles", nick = "spoken-subtitles")]
    SpokenSubtitles,
    #[enum_value(name = "Karaoke", nick = "karaoke")]
    Karaoke,
}

impl AssociatedService {
    pub fn service_type(self) -> Option<ServiceType> {
        (self as usize).checked_sub(1).map(|index| ServiceType::ALL[index])
    }
}

/// The values of the selection properties.
#[derive(Debug, Default, Clone)]
pub struct Selection {
    language: Option<String>,
    associated_service: AssociatedService,
    pub preferences: Preferences,
}

impl Selection {
    /// The properties that suit any signalling. A manifest adds `preselection` as a string.
    pub fn properties(associated_service: AssociatedService) -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecString::builder("language")
                .nick("Language")
                .blurb("Preferred languages, the best first, as comma-separated ISO 639 codes such as \"de,eng\"")
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder_with_default("associated-service", associated_service)
                .nick("Associated service")
                .blurb("The service to add to the programme; if there is none of this type, the main plays alone")
                .mutable_playing()
                .build(),
            glib::ParamSpecBoolean::builder("dialogue-enhancement")
                .nick("Dialogue enhancement")
                .blurb("Prefer a preselection that offers dialogue enhancement")
                .mutable_playing()
                .build(),
        ]
    }

    /// [`Self::properties`] and the overrides for a transport stream.
    pub fn transport_properties(associated_service: AssociatedService) -> Vec<glib::ParamSpec> {
        let forced = |name, nick, blurb, maximum| {
            let spec = glib::ParamSpecInt::builder(name).nick(nick).blurb(blurb);
            spec.minimum(-1).maximum(maximum).default_value(-1).mutable_playing().build()
        };
        let mut all = Self::properties(associated_service);
        all.extend([
            forced("main-pid", "Main PID", "Take this PID as the main service (-1 = as signalled)", 0x1FFF),
            forced("associated-pid", "Associated PID", "Mix this PID into the main (-1 = as signalled)", 0x1FFF),
            forced("preselection", "Preselection", "Choose the preselection with this id (-1 = by preference)", 31),
        ]);
        all
    }

    /// Returns whether `name` is a selection property.
    pub fn set(&mut self, name: &str, value: &glib::Value) -> bool {
        let number = value.get::<i32>().ok().and_then(|number| u16::try_from(number).ok());
        let text = value.get::<Option<String>>().ok().flatten();
        let wanted = &mut self.preferences;
        match name {
            "language" => {
                wanted.languages = text.iter().flat_map(|list| list.split(',')).filter_map(Language::parse).collect();
                self.language = text;
            }
            "associated-service" => {
                self.associated_service = value.get().unwrap_or_default();
                wanted.associated = self.associated_service.service_type();
            }
            "dialogue-enhancement" => wanted.dialogue_enhancement = value.get() == Ok(true),
            "main-pid" => wanted.main_pid = number.map(Pid),
            "associated-pid" => wanted.associated_pid = number.map(Pid),
            "preselection" => wanted.preselection = text.or(number.map(|id| id.to_string())),
            _ => return false,
        }
        true
    }

    pub fn get(&self, spec: &glib::ParamSpec) -> Option<glib::Value> {
        let wanted = &self.preferences;
        let pid = |pid: Option<Pid>| pid.map_or(-1, |pid| i32::from(pid.0)).to_value();
        Some(match spec.name() {
            "language" => self.language.to_value(),
            "associated-service" => self.associated_service.to_value(),
            "dialogue-enhancement" => wanted.dialogue_enhancement.to_value(),
            "main-pid" => pid(wanted.main_pid),
            "associated-pid" => pid(wanted.associated_pid),
            "preselection" if spec.value_type() == String::static_type() => wanted.preselection.to_value(),
            "preselection" => wanted.preselection.as_ref().and_then(|id| id.parse().ok()).unwrap_or(-1i32).to_value(),
            _ => return None,
        })
    }
}
