//! Parsers and converters of coded audio.

pub mod aac_layouts;
mod both_parsers;
mod eac3serviceparse;
pub mod eac3serviceparse_input;
pub mod eac3toac3;
pub mod eac3toac3_quality;
pub mod eac3toac3_streams;
pub mod loasadtsparse_formats;
pub mod loasadtsparse_input;
pub mod loasadtsparse_samples;
