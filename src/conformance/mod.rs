//! Which clauses a transport stream breaks.
//!
//! `analysis` takes the stream apart and hands the pieces to a module for each standard, which
//! reports against the table in `rules`.

mod a53;
mod analysis;
mod dvb;
mod findings;
mod iso14496;
#[cfg(test)]
mod manual;
mod report;
mod rules;
mod scte193;
mod scte243;

pub use a53::first_breach as first_a53_breach;
pub use analysis::Checker;
pub use findings::Finding;
pub use report::ReportFormat;

/// The body of rules that a stream is held to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Scte,
    Atsc,
    Dvb,
}

impl Profile {
    fn name(self) -> &'static str {
        match self {
            Self::Scte => "scte",
            Self::Atsc => "atsc",
            Self::Dvb => "dvb",
        }
    }
}
