//! The properties of `audioservicemux`.

use gst::prelude::*;

use crate::service::authoring::Family;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceMuxSignalling")]
pub enum Signalling {
    #[default]
    #[enum_value(name = "What the streams came with; otherwise SCTE and ATSC, or DVB for Layer II", nick = "auto")]
    Auto,
    #[enum_value(name = "The MPEG_AAC_descriptor of SCTE 193-2, and ATSC's for AC-3 and E-AC-3", nick = "scte")]
    Scte,
    #[enum_value(name = "The supplementary audio, AAC, AC-3 and E-AC-3 descriptors of EN 300 468", nick = "dvb")]
    Dvb,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstAudioServiceMuxAacFormat")]
pub enum AacTransport {
    #[default]
    #[enum_value(name = "ADTS if it comes as ADTS, otherwise LOAS", nick = "auto")]
    Auto,
    #[enum_value(name = "LATM in LOAS", nick = "loas")]
    Loas,
    #[enum_value(name = "ADTS with a CRC", nick = "adts")]
    Adts,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    signalling: Signalling,
    pub aac_format: AacTransport,
    pub program_number: u16,
    pub alignment: u32,
    pub latency: gst::ClockTime,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            signalling: Signalling::Auto,
            aac_format: AacTransport::Auto,
            program_number: 1,
            alignment: 0,
            latency: gst::ClockTime::from_mseconds(100),
        }
    }
}

impl Settings {
    pub fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecEnum::builder::<Signalling>("signalling")
                .nick("Signalling")
                .blurb("Whose descriptors say what the audio services are")
                .mutable_ready()
                .build(),
            glib::ParamSpecEnum::builder::<AacTransport>("aac-format")
                .nick("AAC format")
                .blurb("How AAC is framed in the transport stream")
                .mutable_ready()
                .build(),
            glib::ParamSpecInt::builder("program-number")
                .nick("Programme number")
                .blurb("The program_number in the PAT and the PMT")
                .minimum(1)
                .maximum(0xFFFF)
                .default_value(1)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt::builder("alignment")
                .nick("Alignment")
                .blurb("Transport packets in each buffer, such as 7 for UDP (0 = all those of 20 ms)")
                .maximum(0xFFFF)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt64::builder("latency")
                .nick("Latency")
                .blurb("How long a live pipeline waits for a stream beyond upstream's latency, in nanoseconds")
                .maximum(*gst::ClockTime::from_seconds(5))
                .default_value(*Self::default().latency)
                .mutable_ready()
                .build(),
        ]
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "signalling" => self.signalling = value.get().expect("type checked upstream"),
            "aac-format" => self.aac_format = value.get().expect("type checked upstream"),
            "program-number" => self.program_number = value.get::<i32>().expect("type checked upstream") as u16,
            "alignment" => self.alignment = value.get().expect("type checked upstream"),
            "latency" => self.latency = gst::ClockTime::from_nseconds(value.get().expect("type checked upstream")),
            _ => unreachable!(),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "signalling" => self.signalling.to_value(),
            "aac-format" => self.aac_format.to_value(),
            "program-number" => i32::from(self.program_number).to_value(),
            "alignment" => self.alignment.to_value(),
            "latency" => self.latency.to_value(),
            _ => unreachable!(),
        }
    }

    pub fn family(&self) -> Option<Family> {
        match self.signalling {
            Signalling::Auto => None,
            Signalling::Scte => Some(Family::Scte),
            Signalling::Dvb => Some(Family::Dvb),
        }
    }
}
