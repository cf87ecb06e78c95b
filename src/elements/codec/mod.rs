//! Parsers and converters of coded audio.

pub mod eac3serviceparse;
pub mod eac3toac3;
pub mod loasadtsparse;

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    eac3serviceparse::register(plugin)?;
    eac3toac3::register(plugin)?;
    loasadtsparse::register(plugin)
}
