//! Which access units are walked for their metadata. A walk costs several times the rest of parsing.

/// Every unit at the start of a configuration, for the loudness and for implicit signalling.
const FIRST_UNITS: u32 = 32;
/// The periods are prime, so that metadata which is repeated at some interval is met in the end.
const PERIOD: u32 = 17;
const PERIOD_WITHOUT_METADATA: u32 = 257;

#[derive(Default)]
pub struct Sampling {
    units: u32,
    /// The configuration has carried metadata.
    pub found: bool,
}

impl Sampling {
    /// Counts a unit, and says whether it is its turn.
    pub fn is_due(&mut self) -> bool {
        self.units = self.units.wrapping_add(1);
        self.units <= FIRST_UNITS
            || self.units.is_multiple_of(if self.found { PERIOD } else { PERIOD_WITHOUT_METADATA })
    }
}
