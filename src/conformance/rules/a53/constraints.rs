//! Which of the two sets of constraints in section 7 holds.

use crate::syntax::descriptors::VirtualChannel;

/// The channels of 5.1.
pub const SIX: u32 = 6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Constraints {
    /// 7.1.
    Television,
    /// 7.2. They forbid nothing that 7.1 allows, and so are safe for a programme that has no virtual channel.
    Other,
}

impl Constraints {
    pub fn of(channel: Option<&VirtualChannel>) -> Self {
        if channel.is_some_and(|channel| matches!(channel.service_type, 2 | 3)) {
            Self::Television
        } else {
            Self::Other
        }
    }
}
