//! The AAC family, ISO/IEC 14496-3 with Amd 4.
//!
//! [`sync`] finds frames, a [`Reader`] turns them into a configuration and access units, and
//! [`AccessUnit::walk`] looks inside one. A [`Format`] adds what only the payload shows. A
//! [`Writer`] goes the other way.

mod adts;
mod ancillary;
mod bands;
mod block;
mod channel;
mod codebooks;
mod config;
mod dynamic_range;
mod equivalent;
mod format;
mod huffman;
mod latm;
mod layout;
mod metadata;
mod program;
mod protection;
mod reader;
mod sbr;
pub mod sync;
mod writer;

pub use ancillary::AncillaryData;
pub use block::{Block, ElementId};
pub use config::{AudioSpecificConfig, object_type};
pub use equivalent::{Equivalent, KnownLayouts, SidePair};
pub use format::{Format, Profile};
pub use layout::{Height, Layout, Zone};
pub use metadata::AacMetadata;
pub use program::ProgramConfig;
pub use protection::protected;
pub use reader::{AccessUnit, Frame, Header, Reader};
pub use writer::{Transport, Writer};
