//! `audioservicecheck`: passes a transport stream through and reports which clauses it breaks.

mod imp;
mod report_file;

use gst::prelude::*;

use crate::conformance::Profile;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceCheckProfile")]
enum ProfileChoice {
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
    fn profile(self) -> Option<Profile> {
        match self {
            Self::Auto => None,
            Self::Scte => Some(Profile::Scte),
            Self::Atsc => Some(Profile::Atsc),
            Self::Dvb => Some(Profile::Dvb),
        }
    }
}

glib::wrapper! {
    pub struct AudioServiceCheck(ObjectSubclass<imp::AudioServiceCheck>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    gst::Element::register(Some(plugin), "audioservicecheck", gst::Rank::NONE, AudioServiceCheck::static_type())
}
