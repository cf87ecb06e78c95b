// SPDX-License-Identifier: MPL-2.0

/*!
 * SECTION:element-audioservicecheck
 *
 * Passes a transport stream through. It posts an `audio-service-finding` message for each clause that
 * the stream breaks, and writes them all to the file in `report`.
 *
 * ```sh
 * gst-launch-1.0 filesrc location=broadcast.ts ! audioservicecheck profile=scte report=report.json ! fakesink
 * ```
 */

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
    ProfileChoice::static_type().mark_as_plugin_api(gst::PluginAPIFlags::empty());
    gst::Element::register(Some(plugin), "audioservicecheck", gst::Rank::NONE, AudioServiceCheck::static_type())
}
