//! How a value maps to the structure of its meta.
//!
//! Fields are reached by quark. Before GStreamer 1.26 each use of a name takes a global lock and a look-up in a hash
//! table, and these metas go on every frame.

#![expect(deprecated, reason = "what replaces quarks goes by name before GStreamer 1.26")]

use std::ops::ControlFlow;

use glib::Quark;

/// Being unnameable, it seals [`super::BufferMeta`].
pub trait Fields: Sized {
    fn from_fields(fields: &gst::StructureRef) -> Option<Self>;
    fn to_fields(&self, fields: &mut gst::StructureRef);
}

/// The quark of a field's name, which is looked up once.
macro_rules! quark {
    ($name:literal) => {{
        static QUARK: std::sync::LazyLock<glib::Quark> =
            std::sync::LazyLock::new(|| glib::Quark::from_static_str(glib::gstr!($name)));
        *QUARK
    }};
}
pub(super) use quark;

pub fn get(fields: &gst::StructureRef, name: Quark) -> Option<&glib::SendValue> {
    fields.value_by_quark(name).ok()
}

pub fn set(fields: &mut gst::StructureRef, name: Quark, value: impl Into<glib::Value> + Send) {
    fields.set_by_quark(name, value);
}

pub fn visit(fields: &gst::StructureRef, mut visitor: impl FnMut(&str, &glib::Value)) {
    fields.foreach(|name, value| {
        visitor(name.as_str(), value);
        ControlFlow::Continue(())
    });
}
