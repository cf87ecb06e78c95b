//! Typed access to the plugin's buffer metas.
//!
//! Each is a `GstCustomMeta` without tags, so decoders pass it on and any language can read it. Its
//! structure has one field for each value present, named as here with hyphens for underscores.

mod as_control;
mod codec;
pub(crate) mod events;
pub(crate) mod pair;
pub(crate) mod signalling;
pub(crate) mod tags;

pub use crate::syntax::aac::AacMetadata;
pub use crate::syntax::as_control::{AsControl, FadeByte, GainByte, GainBytes, PanByte};
pub use crate::syntax::eac3::Eac3Metadata;

use gst::meta::CustomMeta;

/// How a value maps to the structure of its meta. Being unnameable, it seals [`BufferMeta`].
mod fields {
    pub trait Fields: Sized {
        fn from_fields(fields: &gst::StructureRef) -> Option<Self>;
        fn to_fields(&self, fields: &mut gst::StructureRef);
    }
}

/// A value that travels on buffers.
pub trait BufferMeta: fields::Fields {
    /// The name that the meta is registered under.
    const NAME: &'static str;

    /// The value on `buffer`. Of several, the first, which belongs to the buffer's start.
    fn from_buffer(buffer: &gst::BufferRef) -> Option<Self> {
        // A look-up by name takes a global lock, and most buffers have no custom meta at all.
        buffer.iter_meta::<gst::Meta>().find_map(|meta| {
            let fields = meta.try_as_custom_meta()?.structure();
            fields.has_name(Self::NAME).then(|| Self::from_fields(fields))?
        })
    }

    /// Adds the value to `buffer`. Does nothing until the plugin has been loaded or registered.
    fn add_to(&self, buffer: &mut gst::BufferRef) {
        if let Ok(mut meta) = CustomMeta::add(buffer, Self::NAME) {
            self.to_fields(meta.mut_structure());
        }
    }
}

pub(crate) fn register() {
    for name in [AsControl::NAME, AacMetadata::NAME, Eac3Metadata::NAME, pair::Narration::META] {
        if !CustomMeta::is_registered(name) {
            CustomMeta::register(name, &[]);
        }
    }
}
