//! All that knows `tsdemux`.

pub mod choosing;
pub mod pmtaudiotags;
pub mod preselections;
pub mod tsaudiotap;
