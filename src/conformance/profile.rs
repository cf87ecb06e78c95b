//! Whose standards apply.

/// The body of rules that a stream is held to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Profile {
    Scte,
    Atsc,
    Dvb,
}

impl Profile {
    pub fn name(self) -> &'static str {
        match self {
            Self::Scte => "scte",
            Self::Atsc => "atsc",
            Self::Dvb => "dvb",
        }
    }
}
