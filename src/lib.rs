//! Receiver-mix audio description and other broadcast audio services for GStreamer.
//!
//! Applications use the elements by name. This crate adds only [`plugin_register_static`] and the
//! typed accessors in [`meta`].

#![deny(missing_docs, unsafe_code)]

mod conformance;
mod convert;
mod dsp;
mod elements;
mod engine;
pub mod meta;
mod service;
mod support;
mod syntax;

/// Registers the elements with GStreamer in this process. Call it once, after `gst::init()`.
pub fn plugin_register_static() -> Result<(), glib::BoolError> {
    plugin::plugin_register_static()
}

/// Registers the elements that only the `broadcastaudio` command uses. They are no public interface.
#[doc(hidden)]
pub fn register_for_command() -> Result<(), glib::BoolError> {
    elements::register_for_command()
}

mod plugin {
    fn plugin_init(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
        crate::meta::register();
        crate::meta::tags::register();
        crate::support::listener::watch(plugin);
        crate::elements::register(plugin)
    }

    gst::plugin_define!(
        broadcastaudio,
        env!("CARGO_PKG_DESCRIPTION"),
        plugin_init,
        concat!(env!("CARGO_PKG_VERSION"), "-", env!("COMMIT_ID")),
        "MPL-2.0",
        env!("CARGO_PKG_NAME"),
        env!("CARGO_PKG_NAME"),
        "Unknown package origin",
        env!("BUILD_REL_DATE")
    );
}
