//! Typed access to the plugin's buffer metas.
//!
//! Each is a `GstCustomMeta` without tags, so decoders pass it on and any language can read it. Its
//! structure has one field for each value present, named as here with hyphens for underscores.

mod as_control;
mod codec;
pub(crate) mod events;
mod fields;
pub(crate) mod pair;
pub(crate) mod signalling;
pub(crate) mod tags;

pub use crate::syntax::aac::AacMetadata;
pub use crate::syntax::as_control::{AsControl, FadeByte, GainByte, GainBytes, PanByte};
pub use crate::syntax::eac3::Eac3Metadata;

use std::ops::ControlFlow;

use gst::BufferCopyFlags;
use gst::buffer::BufferMetaForeachAction;
use gst::meta::CustomMeta;

/// A value that travels on buffers.
pub trait BufferMeta: fields::Fields {
    /// The name that the meta is registered under.
    const NAME: &'static str;

    /// The value on `buffer`. Of several, the first, which belongs to the buffer's start.
    fn from_buffer(buffer: &gst::BufferRef) -> Option<Self> {
        buffer.iter_meta::<gst::Meta>().find_map(|meta| Self::from_fields(fields_of(&meta, Self::NAME)?))
    }

    /// Adds the value to `buffer`. Does nothing until the plugin has been loaded or registered.
    fn add_to(&self, buffer: &mut gst::BufferRef) {
        if let Ok(mut meta) = CustomMeta::add(buffer, Self::NAME) {
            self.to_fields(meta.mut_structure());
        }
    }
}

/// The structure of `meta`, if it is the custom meta `name`. GStreamer's own look-up by name takes a global lock.
fn fields_of<'a>(meta: &'a gst::MetaRef<gst::Meta>, name: &str) -> Option<&'a gst::StructureRef> {
    Some(meta.try_as_custom_meta()?.structure()).filter(|fields| fields.has_name(name))
}

/// Copies the metas that hold for any part of `from`, except those of the custom meta `name`.
pub(crate) fn copy_others(from: &gst::BufferRef, to: &mut gst::BufferRef, name: &str) {
    for meta in from.iter_meta::<gst::Meta>() {
        if fields_of(&meta, name).is_none() && meta.tags().is_empty() {
            // A meta that cannot be copied is left behind, as it is by gst_buffer_copy().
            let _ = meta.transform(to, &gst::meta::MetaTransformCopy::new(..));
        }
    }
}

/// Takes every custom meta `name` off `buffer`.
pub(crate) fn remove(buffer: &mut gst::Buffer, name: &str) {
    // To make a shared buffer writable is to copy its metas, which is dear for one that is about to go.
    if !buffer.is_writable() && buffer.iter_meta::<gst::Meta>().all(|meta| fields_of(&meta, name).is_some()) {
        let parts = BufferCopyFlags::FLAGS | BufferCopyFlags::TIMESTAMPS | BufferCopyFlags::MEMORY;
        if let Ok(bare) = buffer.copy_region(parts, ..) {
            *buffer = bare;
            return;
        }
    }
    buffer.make_mut().foreach_meta_mut(|meta| {
        let is_it = fields_of(&meta.as_meta_ref(), name).is_some();
        ControlFlow::Continue(if is_it { BufferMetaForeachAction::Remove } else { BufferMetaForeachAction::Keep })
    });
}

pub(crate) fn register() {
    for name in [AsControl::NAME, AacMetadata::NAME, Eac3Metadata::NAME, pair::Narration::META] {
        if !CustomMeta::is_registered(name) {
            CustomMeta::register(name, &[]);
        }
    }
}
