//! Which clauses a transport stream breaks.
//!
//! Imports run up this list, never down. `scripts/check-imports` holds them to it.
//!
//! 1. `analysis`: what a stream shows.
//! 2. `rules`: a module for each standard that judges it.
//! 3. `checker`: takes a stream through both.
//! 4. `report`: the findings, for people and for programs.

mod analysis;
mod checker;
mod profile;
mod report;
mod rules;

pub use checker::Checker;
pub use profile::Profile;
pub use report::ReportFormat;
pub use rules::a53::first_breach as first_a53_breach;
pub use rules::findings::Finding;
