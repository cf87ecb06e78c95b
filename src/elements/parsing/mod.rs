//! What the parsers need and `BaseParse` lacks.

mod damage;
mod gap;
mod input;

pub use damage::DamageReports;
pub use gap::{ensure_caps, send_gap};
pub use input::{Head, Input, Origin};
