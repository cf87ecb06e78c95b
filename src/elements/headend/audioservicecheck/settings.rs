//! The properties of `audioservicecheck`.

use gst::prelude::*;

use crate::conformance::Profile;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceCheckProfile")]
pub enum ProfileChoice {
    #[default]
    #[enum_value(name = "For each stream, by its signalling", nick = "auto")]
    Auto,
    #[enum_value(name = "SCTE 193-2 and SCTE 243-1", nick = "scte")]
    Scte,
    #[enum_value(name = "ATSC A/53 Part 6", nick = "atsc")]
    Atsc,
    #[enum_value(name = "The audio descriptors and control data of DVB", nick = "dvb")]
    Dvb,
}

impl ProfileChoice {
    pub fn profile(self) -> Option<Profile> {
        match self {
            Self::Auto => None,
            Self::Scte => Some(Profile::Scte),
            Self::Atsc => Some(Profile::Atsc),
            Self::Dvb => Some(Profile::Dvb),
        }
    }
}

#[derive(Default, Clone)]
pub struct Settings {
    pub profile: ProfileChoice,
    pub report: Option<String>,
}

impl Settings {
    pub fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecEnum::builder::<ProfileChoice>("profile")
                .nick("Profile")
                .blurb("The standards that the stream is held to. ISO/IEC 14496-3 Amd 4 is part of every profile")
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("report")
                .nick("Report")
                .blurb(
                    "File for the report: a web page if named .html, lines of text if named .txt, otherwise JSON. \
                     It is written every ten seconds and when the stream ends or stops",
                )
                .mutable_ready()
                .build(),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "profile" => self.profile = value.get().expect("type checked upstream"),
            "report" => self.report = value.get().expect("type checked upstream"),
            _ => unreachable!(),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "profile" => self.profile.to_value(),
            "report" => self.report.to_value(),
            _ => unreachable!(),
        }
    }
}
