//! All that knows `tsdemux`.

pub mod audioservicedemux;
pub mod choosing;
mod pairings;
pub mod pmtaudiotags;
pub mod preselections;
pub mod tsaudiotap;
