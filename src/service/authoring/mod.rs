//! From what is known of a programme's streams to the signalling that describes them.

mod descriptors;
mod rules;

use std::collections::BTreeMap;

use super::transport::{self, Observed};
use super::{Codec, Language, Service, ServiceType};
use crate::syntax::descriptors::Descriptors;
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::ts::Pid;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Scte,
    Dvb,
}

/// What has been said about a service.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Labels {
    pub kind: Option<ServiceType>,
    pub receiver_mix: Option<bool>,
    pub language: Option<Language>,
    pub name: Option<String>,
    pub mainid: Option<u8>,
    pub asvc: Option<u8>,
}

impl Labels {
    /// These, and `other` where they are silent. How a service is mixed goes with its type.
    pub fn or(&self, other: &Self) -> Self {
        let same_kind = self.kind.is_none() || self.kind == other.kind;
        Self {
            kind: self.kind.or(other.kind),
            receiver_mix: self.receiver_mix.or(other.receiver_mix.filter(|_| same_kind)),
            language: self.language.clone().or_else(|| other.language.clone()),
            name: self.name.clone().or_else(|| other.name.clone()),
            mainid: self.mainid.or(other.mainid),
            asvc: self.asvc.or(other.asvc),
        }
    }
}

/// An AAC stream in the codes of SCTE 193-2 Tables 2 and 3.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AacFormat {
    pub profile: u8,
    pub level: u8,
    pub channel_config: u8,
}

/// What the audio itself shows. An idle stream has only a codec.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Audio {
    pub codec: Codec,
    pub channels: Option<u8>,
    pub aac: Option<AacFormat>,
    /// MPEG audio at the lower sampling rates of ISO/IEC 13818-3.
    pub half_rate: bool,
}

impl Audio {
    pub fn of(codec: Codec) -> Self {
        Self { codec, channels: None, aac: None, half_rate: false }
    }

    fn is_aac(self) -> bool {
        matches!(self.codec, Codec::Loas | Codec::Adts)
    }

    /// Whether it is authored here. Other audio is only carried.
    pub fn is_authored(self) -> bool {
        self.is_aac() || self.codec == Codec::MpegAudio
    }

    /// DVB carries Dolby audio as private data, and names it in a descriptor.
    fn stream_type(self, family: Family) -> u8 {
        match (self.codec, family) {
            (Codec::Loas, _) => 0x11,
            (Codec::Adts, _) => 0x0F,
            (Codec::MpegAudio, _) => 0x03 + u8::from(self.half_rate),
            (Codec::Ac3, Family::Scte) => 0x81,
            (Codec::Eac3, Family::Scte) => 0x87,
            _ => 0x06,
        }
    }
}

/// One audio stream to be signalled.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Source {
    pub pid: Pid,
    pub audio: Audio,
    /// What the user asks for.
    pub asked: Labels,
    pub tagged: Labels,
    /// Its descriptors in the transport stream that it comes from.
    pub descriptors: Option<Vec<u8>>,
    pub has_control: bool,
}

/// How one stream is to be written.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signalled {
    pub stream: PmtStream,
    pub is_main: bool,
    /// It is an associated service for the receiver to mix.
    pub is_mixed: bool,
    /// It goes out as it came in.
    pub kept: bool,
    /// A stereo main that it is mixed with, which limits its pan.
    pub stereo_main: Option<Pid>,
}

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Plan {
    pub streams: Vec<Signalled>,
    /// What can be written, but not as the standard wants it.
    pub warnings: Vec<String>,
}

/// A service on its way to being signalled.
struct Draft<'a> {
    source: &'a Source,
    incoming: Descriptors,
    service: Service,
    kept: bool,
    /// It states a language even if that is "undetermined".
    needs_language: bool,
}

/// The signalling for `sources`, or why they cannot make a programme. Without a `family`, streams
/// keep the one that they came in. `complete` says that no further stream is expected.
pub fn plan(sources: &[Source], family: Option<Family>, complete: bool) -> Result<Plan, String> {
    let mut drafts: Vec<_> = sources.iter().filter_map(|source| Draft::new(source, family)).collect();
    let family = family.unwrap_or_else(|| likely_family(&drafts));
    let mut warnings = Vec::new();
    let mains = rules::link(&mut drafts, family, complete, &mut warnings)?;
    if family == Family::Scte {
        rules::tell_apart(&mut drafts);
    }
    let mut streams = Vec::new();
    for (draft, mains) in drafts.iter().zip(mains) {
        let stereo_main = mains.iter().map(|&main| &drafts[main]).find(|main| main.service.channels == Some(2));
        streams.push(Signalled {
            stream: descriptors::entry(draft, family, &mut warnings)?,
            is_main: draft.service.kind.is_main(),
            is_mixed: draft.is_mixed(),
            kept: draft.kept,
            stereo_main: stereo_main.map(|main| main.source.pid),
        });
    }
    // Players that know nothing of services play the first audio stream.
    streams.sort_by_key(|signalled| (!signalled.is_main, signalled.is_mixed, signalled.stream.pid));
    Ok(Plan { streams, warnings })
}

fn likely_family(drafts: &[Draft]) -> Family {
    let families = || drafts.iter().filter_map(Draft::incoming_family);
    let layer_2 = drafts.iter().any(|draft| draft.source.audio.codec == Codec::MpegAudio);
    let dvb = !families().any(|family| family == Family::Scte) && (layer_2 || families().next().is_some());
    if dvb { Family::Dvb } else { Family::Scte }
}

impl<'a> Draft<'a> {
    fn new(source: &'a Source, family: Option<Family>) -> Option<Self> {
        let stream_type = source.audio.stream_type(Family::Scte);
        let stream =
            PmtStream { stream_type, pid: source.pid, descriptors: source.descriptors.clone().unwrap_or_default() };
        let incoming = Descriptors::read(stream_type, &stream.descriptors);
        let pmt = Pmt { program_number: 1, version: 0, pcr_pid: Pid::NULL, descriptors: vec![], streams: vec![stream] };
        let seen =
            Observed { codec: Some(source.audio.codec), control_data: source.has_control, ..Observed::default() };
        // Control data marks a receiver mix only beside another stream, which this stands for.
        let observed = BTreeMap::from([(source.pid, seen), (Pid::NULL, Observed::default())]);
        let found = transport::services(&pmt, &observed).into_iter().next()?;

        let before = source.tagged.or(&Labels {
            kind: Some(found.kind),
            receiver_mix: Some(found.receiver_mix),
            language: found.language.clone(),
            name: found.name.clone(),
            mainid: found.mainid,
            asvc: found.asvc,
        });
        let mut asked = source.asked.clone();
        if asked.receiver_mix == Some(true) && before.kind == Some(ServiceType::CompleteMain) {
            asked.kind.get_or_insert(ServiceType::VisuallyImpaired);
        }
        let labels = asked.or(&before);
        let kind = labels.kind.unwrap_or_default();
        let likely_partial = match kind {
            ServiceType::CompleteMain => false,
            ServiceType::MusicAndEffects | ServiceType::Dialogue | ServiceType::VoiceOver => true,
            // Until it is heard, a description is taken to be the narration alone.
            _ => source.has_control || labels.asvc.is_some() || source.audio.channels.is_none(),
        };
        let service = Service {
            kind,
            receiver_mix: labels.receiver_mix.unwrap_or(likely_partial),
            language: labels.language.clone(),
            name: labels.name.clone(),
            mainid: labels.mainid,
            asvc: labels.asvc,
            channels: source.audio.channels.or(found.channels),
            ..found
        };
        let mut draft = Self { source, incoming, service, kept: false, needs_language: false };
        let as_asked = family.is_none() || family == draft.incoming_family();
        draft.kept = source.descriptors.is_some()
            && (!source.audio.is_authored() || labels == before && as_asked && descriptors::still_true(&draft));
        Some(draft)
    }

    fn incoming_family(&self) -> Option<Family> {
        let mut names = self.incoming.records.iter().map(|record| record.name);
        let dvb_dolby = names.any(|name| matches!(name, "AC-3" | "enhanced_AC-3"));
        let dolby = matches!(self.source.audio.codec, Codec::Ac3 | Codec::Eac3);
        let scte = self.incoming.mpeg_aac.is_some() || dolby && !dvb_dolby;
        self.source.descriptors.as_ref().map(|_| if scte { Family::Scte } else { Family::Dvb })
    }

    fn is_mixed(&self) -> bool {
        self.service.receiver_mix && !self.service.kind.is_main()
    }

    /// The start of a message about it.
    fn subject(&self) -> String {
        format!("The {} service on PID {}", self.service.kind.name(), self.source.pid)
    }
}
