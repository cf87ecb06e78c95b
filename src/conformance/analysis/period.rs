//! A period of AC-3 or E-AC-3: the frames of all substreams for one stretch of time.

use crate::syntax::eac3::Bsi;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    Whole,
    /// Frames may be missing.
    Partial,
}

/// The frames of each service in a period.
pub fn services_in(period: &[Bsi]) -> impl Iterator<Item = &[Bsi]> {
    period.chunk_by(|_, next| next.is_dependent()).filter(|frames| !frames[0].is_dependent())
}
