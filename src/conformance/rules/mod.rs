//! A module for each standard, which judges what `analysis` shows and reports against `table`.

pub mod a53;
pub mod context;
pub mod dvb;
pub mod findings;
pub mod iso14496;
#[cfg(test)]
mod manual;
pub mod scte193;
pub mod scte243;
mod table;
