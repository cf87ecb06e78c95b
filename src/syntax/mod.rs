//! Bytes to values and back. Nothing here knows of GStreamer.

pub mod aac;
pub mod access_units;
pub mod as_control;
pub mod bits;
pub mod descriptors;
pub mod eac3;
pub mod framing;
pub mod handover;
pub mod id3;
pub mod matroska;
pub mod mp4;
pub mod mpd;
pub mod multiplex;
pub mod pes;
pub mod playlist;
#[cfg(test)]
mod properties;
pub mod psi;
pub mod speaker;
pub mod tables;
pub mod ts;
mod xml;

/// Why some bytes could not be read or written. Fields have their names in the standard.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("the data ends inside {0}")]
    Truncated(&'static str),
    #[error("{field} cannot be {value}")]
    Invalid { field: &'static str, value: u64 },
    #[error("{field} {value} is not supported")]
    Unsupported { field: &'static str, value: u64 },
    #[error("{0} does not match the data it protects")]
    Crc(&'static str),
}

impl Error {
    pub fn invalid(field: &'static str, value: impl Into<u64>) -> Self {
        let value = value.into();
        Self::Invalid { field, value }
    }

    pub fn unsupported(field: &'static str, value: impl Into<u64>) -> Self {
        let value = value.into();
        Self::Unsupported { field, value }
    }
}

pub type Result<T, E = Error> = std::result::Result<T, E>;
