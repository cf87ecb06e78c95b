//! What a stream shows: its signalling, its clock and its frames. Nothing here knows a rule.

mod clock;
mod elementary;
mod history;
mod observations;
mod period;
mod signalling;
mod timeline;

pub use clock::{Clock, JUMP, Timestamps, seconds_between};
pub use elementary::{Elementary, Event, Frame, PesStart};
pub use history::{Entry, History};
pub use observations::{AudioFormat, Observations};
pub use period::{Coverage, services_in};
pub use signalling::{Component, Signalling, place};
pub use timeline::{Range, Slot, Timeline};
