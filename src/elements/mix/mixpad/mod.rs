//! `mix_%u`, a further output of `receivermixbin`, and what stands between it and the mixer.
//!
//! ```text
//! mixer > queue [> audioresample > capsfilter [> framer > avenc_ac3 > capsfilter]] > mix_%u
//! ```
//!
//! The mixer's thread negotiates. What it has agreed travels in the caps event, and the queue's
//! thread plugs the elements for it when that arrives.

mod ac3;
mod framer;
mod imp;
mod route;

pub use framer::end_of_format;
pub use route::{Agreed, template_caps};

glib::wrapper! {
    pub struct MixPad(ObjectSubclass<imp::MixPad>) @extends gst::GhostPad, gst::ProxyPad, gst::Pad, gst::Object;
}
