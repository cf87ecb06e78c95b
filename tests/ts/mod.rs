//! All that knows `tsdemux`.

pub mod audioservicedemux;
pub mod choosing;
pub mod pmtaudiotags;
pub mod preselections;
pub mod tsaudiotap;
