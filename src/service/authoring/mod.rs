//! From what is known of a programme's streams to the signalling that describes them.

mod descriptors;
mod dolby;
mod dolby_rules;
mod remux;
mod rules;

use std::collections::BTreeMap;

pub use dolby::{DolbyFormat, DolbyPlan, OnBreach};
pub use remux::{page_list, programme_descriptors};

use super::transport::{self, Observed};
use super::{Codec, Language, Service, ServiceType};
use crate::syntax::descriptors::Descriptors;
use crate::syntax::psi::{Pmt, PmtStream};
use crate::syntax::ts::Pid;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Family {
    /// SCTE's descriptor for AAC, and ATSC's for AC-3 and E-AC-3.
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
    pub dolby: Option<DolbyFormat>,
    /// MPEG audio at the lower sampling rates of ISO/IEC 13818-3.
    pub half_rate: bool,
}

impl Audio {
    pub fn of(codec: Codec) -> Self {
        Self { codec, channels: None, aac: None, dolby: None, half_rate: false }
    }

    fn is_aac(self) -> bool {
        self.codec.is_framed_aac()
    }

    pub fn is_dolby(self) -> bool {
        matches!(self.codec, Codec::Ac3 | Codec::Eac3)
    }

    /// Whether it is authored here. Other audio is only carried.
    pub fn is_authored(self) -> bool {
        self.is_aac() || self.is_dolby() || self.codec == Codec::MpegAudio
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
pub struct InputStream {
    pub pid: Pid,
    pub audio: Audio,
    /// What the user asks for.
    pub asked: Labels,
    pub tagged: Labels,
    /// Its descriptors in the transport stream that it comes from.
    pub descriptors: Option<Vec<u8>>,
    pub has_control: bool,
    /// The independent substream of its main's stream that it is to be. 0 gives it a PID of its own.
    pub substream: u8,
}

/// Whether the streams at hand are all that the programme has.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Inputs {
    #[default]
    MoreExpected,
    Complete,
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
    /// For AC-3 and E-AC-3 that is not kept.
    pub dolby: Option<DolbyPlan>,
}

impl Signalled {
    /// Whether it travels in its main's stream, and so has no entry in the PMT.
    pub fn is_substream(&self) -> bool {
        self.dolby.is_some_and(|dolby| dolby.substream > 0)
    }
}

#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Plan {
    pub streams: Vec<Signalled>,
    /// What can be written, but not as the standard wants it.
    pub warnings: Vec<String>,
}

/// A service on its way to being signalled.
struct Draft<'a> {
    source: &'a InputStream,
    incoming: Descriptors,
    service: Service,
    kept: bool,
    /// It states a language even if that is "undetermined".
    needs_language: bool,
    /// The index of the main whose stream it is a substream of.
    host: Option<usize>,
}

/// The signalling for `sources`, or why they cannot make a programme. Without a `family`, streams
/// keep the one that they came in.
pub fn plan(sources: &[InputStream], family: Option<Family>, inputs: Inputs) -> Result<Plan, String> {
    let mut drafts: Vec<_> = sources.iter().filter_map(|source| Draft::new(source, family)).collect();
    let is_family_asked = family.is_some();
    let family = family.unwrap_or_else(|| likely_family(&drafts));
    let mut warnings = Vec::new();
    let mains = rules::link(&mut drafts, family, inputs, &mut warnings)?;
    dolby_rules::place_substreams(&mut drafts, &mains, inputs)?;
    if family == Family::Scte {
        rules::tell_apart(&mut drafts);
    }
    let mut streams = Vec::new();
    for (index, draft) in drafts.iter().enumerate() {
        let own_mains = || mains[index].iter().map(|&main| &drafts[main]);
        // E-AC-3 has a law of its own for stereo, which takes any pan.
        let limits_pan = |main: &&Draft| main.service.channels == Some(2) && draft.source.audio.codec != Codec::Eac3;
        let guests: Vec<_> = drafts.iter().filter(|other| other.host == Some(index)).collect();
        let is_plain =
            draft.service.kind == ServiceType::CompleteMain && !mains.iter().flatten().any(|&it| it == index);
        let on_breach = match family {
            Family::Dvb => OnBreach::Ignore,
            Family::Scte if is_plain && !is_family_asked => OnBreach::Warn,
            Family::Scte => OnBreach::Refuse,
        };
        let main = match (draft.source.substream, family) {
            (0, Family::Scte) => own_mains().find(|main| main.source.audio.is_dolby()),
            (0, Family::Dvb) => None,
            _ => draft.host.map(|host| &drafts[host]),
        };
        streams.push(Signalled {
            stream: descriptors::entry(draft, &guests, family, &mut warnings)?,
            is_main: draft.service.kind.is_main(),
            is_mixed: draft.is_mixed(),
            kept: draft.kept,
            stereo_main: own_mains().find(limits_pan).map(|main| main.source.pid),
            dolby: DolbyPlan::new(draft, main, on_breach),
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
    fn new(source: &'a InputStream, family: Option<Family>) -> Option<Self> {
        let stream_type = source.audio.stream_type(Family::Scte);
        let stream =
            PmtStream { stream_type, pid: source.pid, descriptors: source.descriptors.clone().unwrap_or_default() };
        let incoming = Descriptors::read(stream_type, &stream.descriptors);
        let pmt = Pmt { program_number: 1, version: 0, pcr_pid: Pid::NULL, descriptors: vec![], streams: vec![stream] };
        let in_frames = source.audio.dolby.and_then(|format| format.stated_service());
        let seen = Observed {
            codec: Some(source.audio.codec),
            control_data: source.has_control,
            substreams: in_frames.iter().map(|service| (0, service.clone())).collect(),
            ..Observed::default()
        };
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
        if (asked.receiver_mix == Some(true) || source.substream > 0) && before.kind == Some(ServiceType::CompleteMain)
        {
            asked.kind.get_or_insert(ServiceType::VisuallyImpaired);
        }
        let labels = asked.or(&before);
        let kind = labels.kind.unwrap_or_default();
        let steers = source.has_control || in_frames.is_some_and(|service| service.mixinfoexists);
        let likely_partial = match kind {
            ServiceType::CompleteMain => false,
            ServiceType::MusicAndEffects | ServiceType::Dialogue | ServiceType::VoiceOver => true,
            // Until it is heard, a description is taken to be the narration alone.
            _ => steers || labels.asvc.is_some() || source.substream > 0 || source.audio.channels.is_none(),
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
        let mut draft = Self { source, incoming, service, kept: false, needs_language: false, host: None };
        let as_asked = (family.is_none() || family == draft.incoming_family()) && source.substream == 0;
        draft.kept = source.descriptors.is_some()
            && (!source.audio.is_authored() || labels == before && as_asked && descriptors::still_true(&draft));
        Some(draft)
    }

    fn incoming_family(&self) -> Option<Family> {
        let mut names = self.incoming.records.iter().map(|record| record.name);
        let dvb_dolby = names.any(|name| matches!(name, "AC-3" | "enhanced_AC-3"));
        let is_dvb = dvb_dolby || self.incoming.dolby.is_none() && self.incoming.supplementary.is_some();
        let scte = self.incoming.mpeg_aac.is_some() || self.source.audio.is_dolby() && !is_dvb;
        self.source.descriptors.as_ref().map(|_| if scte { Family::Scte } else { Family::Dvb })
    }

    fn is_mixed(&self) -> bool {
        self.service.is_mixed_in()
    }

    /// Its language as a descriptor has it.
    fn language_code(&self) -> Option<&str> {
        self.service.language.as_ref().map(Language::bibliographic).filter(|code| code.len() == 3)
    }

    /// Of two clauses that say the same, that of the standard for its codec.
    fn clause(&self, scte: &str, atsc: &str) -> String {
        if self.source.audio.is_dolby() { format!("ATSC A/53 Part 6 {atsc}") } else { format!("SCTE 193-2 {scte}") }
    }

    /// The start of a message about it.
    fn subject(&self) -> String {
        format!("The {} service on PID {}", self.service.kind.name(), self.source.pid)
    }
}
