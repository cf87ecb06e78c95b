//! Why a subcommand did not do its job.

use std::fmt::Display;

#[derive(Debug)]
pub enum Failure {
    /// The cause, and the cure where one is known.
    Reason(String),
    /// The number of the signal that stopped the work.
    Signal(u8),
}

pub type Result<T = ()> = std::result::Result<T, Failure>;

/// Returns a [`Failure::Reason`], formatted.
macro_rules! fail {
    ($($argument:tt)+) => {
        return Err($crate::support::failure::Failure::Reason(format!($($argument)+)))
    };
}
pub(crate) use fail;

impl Failure {
    /// Puts the subject, such as a file's name, before the reason.
    pub fn about(self, subject: impl Display) -> Self {
        match self {
            Self::Reason(reason) => Self::Reason(format!("{subject}: {reason}")),
            Self::Signal(_) => self,
        }
    }
}

impl From<glib::BoolError> for Failure {
    fn from(error: glib::BoolError) -> Self {
        Self::Reason(error.to_string())
    }
}

impl From<gst::PadLinkError> for Failure {
    fn from(error: gst::PadLinkError) -> Self {
        Self::Reason(error.to_string())
    }
}

pub trait Context<T> {
    /// Says what was being done when the error came.
    fn context(self, what: impl Display) -> Result<T>;
}

impl<T, E: Display> Context<T> for std::result::Result<T, E> {
    fn context(self, what: impl Display) -> Result<T> {
        self.map_err(|error| {
            let error = error.to_string();
            let words = error.split(" (os error ").next().unwrap_or_default();
            Failure::Reason(format!("{what}: {words}"))
        })
    }
}
