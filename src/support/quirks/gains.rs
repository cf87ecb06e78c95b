//! The broadcaster's gains that a decoder applies by itself, in every version, and the mixer must not apply again.

use gst::prelude::*;

use crate::dsp::{Applied, Db};
use crate::engine::DecoderGains;
use crate::support::graph::factory_name;

pub fn gains_applied_by(decoder: &gst::Element) -> DecoderGains {
    let applies = |light_compression| Applied { light_compression, loudness: None };
    let name = factory_name(decoder);
    DecoderGains {
        aac: if name == "faad" { Applied { loudness: Some(Db(-20.0)), ..applies(true) } } else { applies(false) },
        // A/52 has a decoder apply dynrng unless told otherwise.
        dolby: applies(name != "a52dec" || decoder.property("drc")),
    }
}
