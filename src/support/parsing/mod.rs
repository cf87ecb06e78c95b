//! What the parsers need and `BaseParse` lacks.

mod damage;
mod finish;
mod gap;
mod input;

pub use damage::DamageReports;
pub use finish::finish_frame;
pub use gap::{ensure_caps, send_gap};
pub use input::{Head, Input};
