//! One model of an audio service for SCTE, ATSC, DVB, DASH and HLS signalling, and the choice among them.

pub mod authoring;
mod codec;
pub mod container;
pub mod dash;
pub mod hls;
mod language;
mod presentation;
mod select;
pub mod sniffer;
pub mod transport;

pub use codec::Codec;
pub use language::Language;
pub use presentation::{Presentation, presentations, titles};
pub use select::{Preferences, select};

use crate::syntax::speaker::Half;
use crate::syntax::ts::Pid;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ServiceType {
    #[default]
    CompleteMain,
    MusicAndEffects,
    VisuallyImpaired,
    HearingImpaired,
    Dialogue,
    Commentary,
    Emergency,
    VoiceOver,
    SpokenSubtitles,
    Karaoke,
}

impl ServiceType {
    /// The first eight are in the order of bsmod and AAC_service_type.
    pub const ALL: [Self; 10] = [
        Self::CompleteMain,
        Self::MusicAndEffects,
        Self::VisuallyImpaired,
        Self::HearingImpaired,
        Self::Dialogue,
        Self::Commentary,
        Self::Emergency,
        Self::VoiceOver,
        Self::SpokenSubtitles,
        Self::Karaoke,
    ];

    /// The name in tags, messages and properties.
    pub fn name(self) -> &'static str {
        match self {
            Self::CompleteMain => "complete-main",
            Self::MusicAndEffects => "music-and-effects",
            Self::VisuallyImpaired => "visually-impaired",
            Self::HearingImpaired => "hearing-impaired",
            Self::Dialogue => "dialogue",
            Self::Commentary => "commentary",
            Self::Emergency => "emergency",
            Self::VoiceOver => "voice-over",
            Self::SpokenSubtitles => "spoken-subtitles",
            Self::Karaoke => "karaoke",
        }
    }

    pub fn is_main(self) -> bool {
        matches!(self, Self::CompleteMain | Self::MusicAndEffects)
    }
}

/// Where coded audio is found.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub enum Carrier {
    /// `substream` is 0 for every codec but E-AC-3.
    Stream {
        pid: Pid,
        substream: u8,
    },
    AdaptationSet(String),
    /// By its NAME, in whichever group.
    Rendition(String),
    /// Of an MP4 or Matroska file, by the file's own number for it.
    Track {
        number: u32,
        substream: u8,
    },
}

impl Carrier {
    pub fn pid(&self) -> Option<Pid> {
        match self {
            Self::Stream { pid, .. } => Some(*pid),
            Self::AdaptationSet(_) | Self::Rendition(_) | Self::Track { .. } => None,
        }
    }

    pub fn substream(&self) -> u8 {
        match self {
            Self::Stream { substream, .. } | Self::Track { substream, .. } => *substream,
            Self::AdaptationSet(_) | Self::Rendition(_) => 0,
        }
    }
}

/// Spoken emergency information, with its times in milliseconds since 1970 in TAI.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Emergency {
    pub start: Option<u64>,
    pub end: Option<u64>,
}

/// What makes a service one of several mixes that a next-generation decoder can produce.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Preselection {
    /// A number in a transport stream.
    pub id: String,
    /// DASH's name for it inside the codec.
    pub tag: Option<String>,
    pub rendering_indication: Option<u8>,
    pub audio_description: bool,
    pub spoken_subtitles: bool,
    pub dialogue_enhancement: bool,
    pub interactivity: bool,
    pub message_id: Option<u8>,
    /// The main stream, then the auxiliary ones.
    pub needs: Vec<Carrier>,
    /// The ids by which DASH names those, if any is that of a ContentComponent.
    pub components: Vec<String>,
    /// The values of its DASH Role descriptors.
    pub roles: Vec<String>,
    /// It names a component that the programme does not have.
    pub incomplete: bool,
}

/// One of several ContentComponents in a DASH AdaptationSet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Component {
    pub id: String,
    pub kind: ServiceType,
    pub language: Option<Language>,
    pub name: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Service {
    pub carrier: Carrier,
    /// It is one of the two languages of a dual mono stream.
    pub half: Option<Half>,
    pub codec: Codec,
    pub kind: ServiceType,
    /// It is partial, and has to be mixed with another.
    pub receiver_mix: bool,
    pub mixinfoexists: bool,
    pub language: Option<Language>,
    pub name: Option<String>,
    pub channels: Option<u8>,
    pub mainid: Option<u8>,
    pub asvc: Option<u8>,
    /// The mains that DASH's dependencyId names.
    pub depends_on: Vec<Carrier>,
    /// The broadcaster's preference among equals; the higher wins.
    pub priority: i64,
    /// Nothing is being sent, so it must not take the place of a main.
    pub idle: bool,
    pub emergency: Option<Emergency>,
    pub preselection: Option<Preselection>,
    /// It is material for preselections, and no programme by itself.
    pub only_in_preselections: bool,
    pub components: Vec<Component>,
}

impl Service {
    /// A complete main of which nothing else is known.
    pub fn new(carrier: Carrier, codec: Codec) -> Self {
        Self {
            carrier,
            half: None,
            codec,
            kind: ServiceType::CompleteMain,
            receiver_mix: false,
            mixinfoexists: false,
            language: None,
            name: None,
            channels: None,
            mainid: None,
            asvc: None,
            depends_on: Vec::new(),
            priority: 0,
            idle: false,
            emergency: None,
            preselection: None,
            only_in_preselections: false,
            components: Vec::new(),
        }
    }

    /// Whether it is an associated service that the receiver mixes into a main.
    pub fn is_mixed_in(&self) -> bool {
        self.receiver_mix && !self.kind.is_main()
    }

    /// Whether its asvc has the bit for the mainid of `main`.
    pub fn names(&self, main: &Self) -> bool {
        let bit = main.mainid.and_then(|mainid| 1u8.checked_shl(mainid.into()));
        main.kind.is_main() && bit.zip(self.asvc).is_some_and(|(bit, asvc)| asvc & bit != 0)
    }

    /// The language, unless the code stands for something else.
    fn spoken(&self) -> Option<&Language> {
        self.language.as_ref().filter(|language| !language.is_placeholder())
    }

    /// Whether it is a preselection that has been rendered for headphones (EN 300 468 6.4.1).
    fn is_for_headphones(&self) -> bool {
        self.preselection.as_ref().is_some_and(|mix| mix.rendering_indication == Some(4))
    }

    /// Whether it serves a listener who asks for `kind` (SCTE 243-1 Table 2).
    fn provides(&self, kind: ServiceType) -> bool {
        let flagged = |flag: fn(&Preselection) -> bool| self.preselection.as_ref().is_some_and(flag);
        self.kind == kind
            || match kind {
                ServiceType::VisuallyImpaired => flagged(|mix| mix.audio_description),
                ServiceType::SpokenSubtitles => flagged(|mix| mix.spoken_subtitles),
                ServiceType::HearingImpaired => flagged(|mix| mix.dialogue_enhancement),
                ServiceType::Emergency => self.emergency.is_some(),
                _ => false,
            }
    }
}
