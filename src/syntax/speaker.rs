//! Loudspeaker positions.
//!
//! The command compiles this file too.

/// A loudspeaker. The value is its bit in a channel mask, and channels are ordered by it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Speaker {
    FrontLeft,
    FrontRight,
    FrontCenter,
    Lfe,
    RearLeft,
    RearRight,
    FrontLeftOfCenter,
    FrontRightOfCenter,
    RearCenter,
    Lfe2,
    SideLeft,
    SideRight,
    TopFrontLeft,
    TopFrontRight,
    TopFrontCenter,
    TopCenter,
    TopRearLeft,
    TopRearRight,
    TopSideLeft,
    TopSideRight,
    TopRearCenter,
    BottomFrontCenter,
    BottomFrontLeft,
    BottomFrontRight,
    WideLeft,
    WideRight,
    SurroundLeft,
    SurroundRight,
}

impl Speaker {
    #[rustfmt::skip]
    pub const ALL: [Self; 28] = {
        use Speaker::*;
        [
            FrontLeft, FrontRight, FrontCenter, Lfe, RearLeft, RearRight, FrontLeftOfCenter,
            FrontRightOfCenter, RearCenter, Lfe2, SideLeft, SideRight, TopFrontLeft, TopFrontRight,
            TopFrontCenter, TopCenter, TopRearLeft, TopRearRight, TopSideLeft, TopSideRight,
            TopRearCenter, BottomFrontCenter, BottomFrontLeft, BottomFrontRight, WideLeft,
            WideRight, SurroundLeft, SurroundRight,
        ]
    };

    pub fn bit(self) -> u64 {
        1 << self as u64
    }

    pub fn mask(speakers: &[Self]) -> u64 {
        speakers.iter().fold(0, |mask, speaker| mask | speaker.bit())
    }

    /// The speakers of a channel mask, in channel order.
    pub fn from_mask(mask: u64) -> Vec<Self> {
        Self::ALL.into_iter().filter(|speaker| mask & speaker.bit() != 0).collect()
    }
}

/// The speaker of 5.1 that is nearest, with the surround pair at the sides.
pub fn nearest_in_5_1(speaker: Speaker) -> Speaker {
    use Speaker::*;
    match speaker {
        FrontLeft | FrontLeftOfCenter | TopFrontLeft | BottomFrontLeft | WideLeft => FrontLeft,
        FrontRight | FrontRightOfCenter | TopFrontRight | BottomFrontRight | WideRight => FrontRight,
        FrontCenter | TopFrontCenter | TopCenter | BottomFrontCenter => FrontCenter,
        Lfe | Lfe2 => Lfe,
        SideLeft | RearLeft | TopRearLeft | TopSideLeft | SurroundLeft | RearCenter | TopRearCenter => SideLeft,
        SideRight | RearRight | TopRearRight | TopSideRight | SurroundRight => SideRight,
    }
}

/// One of the two programmes of dual mono. The value is its channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Half {
    First,
    Second,
}

impl Half {
    pub const BOTH: [Self; 2] = [Self::First, Self::Second];

    /// As in the `dual-mono` property.
    pub fn name(self) -> &'static str {
        match self {
            Self::First => "first",
            Self::Second => "second",
        }
    }
}
