//! AC-3 and E-AC-3, ATSC A/52.

mod metadata;

pub use metadata::Eac3Metadata;
