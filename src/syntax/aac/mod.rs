//! The AAC family, ISO/IEC 14496-3 with Amd 4.

mod metadata;

pub use metadata::AacMetadata;
