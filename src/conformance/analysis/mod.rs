//! What a stream shows: its signalling, its clock and its frames. Nothing here knows a rule.

mod clock;
mod elementary;
mod heard;
mod history;
mod period;
mod signalling;
mod timeline;

pub use clock::{Clock, JUMP, Timestamps, seconds_between};
pub use elementary::{Elementary, Event, Frame, PesStart};
pub use heard::{AudioFormat, Heard};
pub use history::{Entry, History};
pub use period::{Coverage, locations, services_in};
pub use signalling::{Component, Signalling, is_mixed_in, names, place};
pub use timeline::{Range, Slot, Timeline};
