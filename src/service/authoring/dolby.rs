//! What the frames of AC-3 and E-AC-3 show, and the descriptors and frame headers that follow from a service.

use super::{Codec, Draft, ServiceType};
use crate::syntax::descriptors::{self, Ac3Coding, DolbyComponent, DolbyService, DolbyStream};
use crate::syntax::eac3::{Bsi, locations};
use crate::syntax::framing::AC3_BIT_RATES;
use crate::syntax::ts::Pid;

/// The flag in bit_rate_code that makes it an upper limit.
const AT_MOST: u8 = 0x20;
/// The dsurmod of Dolby Surround.
const SURROUND_ENCODED: u8 = 2;

/// One independent substream with its dependent ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Substream {
    bsmod: Option<u8>,
    pub acmod: u8,
    /// As chanmap bits.
    pub locations: u16,
    dsurmod: u8,
    /// A frame has said how to treat another service.
    steers: bool,
}

impl Substream {
    pub fn channels(self) -> u8 {
        Bsi::channels_at(self.locations) as u8
    }

    /// The three-bit code of ATSC's and DVB's descriptors.
    fn number_of_channels(self) -> u8 {
        match (self.acmod, self.channels()) {
            (0, ..7) => 1,
            (2, 2) if self.dsurmod == SURROUND_ENCODED => 3,
            (_, channels) => number_of_channels(Some(channels)),
        }
    }
}

/// What an AC-3 or E-AC-3 stream has shown, as far as it matters to its signalling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DolbyFormat {
    pub rate: u32,
    pub samples: u32,
    bsid: u8,
    sample_rate_code: u8,
    bit_rate_code: u8,
    /// By substreamid. One that pauses stays listed.
    pub(super) substreams: [Option<Substream>; 4],
}

impl DolbyFormat {
    /// The format from a period on. It has at least one frame.
    pub fn observe(earlier: Option<Self>, period: &[Bsi]) -> Self {
        let first = &period[0];
        let mut substreams = earlier.map_or([None; 4], |format| format.substreams);
        for frames in period.chunk_by(|_, next| next.is_dependent()) {
            let (bsi, meta) = (&frames[0], &frames[0].metadata);
            let Some(known) = substreams.get_mut(usize::from(bsi.substreamid)) else { continue };
            *known = Some(Substream {
                bsmod: meta.bsmod.or(known.and_then(|known| known.bsmod)),
                acmod: bsi.acmod,
                locations: locations(frames),
                dsurmod: meta.dsurmod.or(known.map(|known| known.dsurmod)).unwrap_or(0),
                steers: bsi.steers() || known.is_some_and(|it| it.steers),
            });
        }
        Self {
            rate: first.rate,
            samples: first.samples(),
            bsid: period.iter().map(|bsi| bsi.bsid).max().unwrap_or(first.bsid),
            // The reduced rates have no code, and get that for any rate.
            sample_rate_code: first.fscod().map_or(7, |fscod| fscod as u8),
            bit_rate_code: if first.is_ac3() { bit_rate_code(earlier, first) } else { 0 },
            substreams,
        }
    }

    pub fn codec(&self) -> Codec {
        if self.bsid <= 10 { Codec::Ac3 } else { Codec::Eac3 }
    }

    /// Those of substream 0.
    pub fn channels(&self) -> Option<u8> {
        self.substreams[0].map(Substream::channels)
    }

    /// How many independent substreams it has.
    pub(super) fn count(&self) -> u8 {
        self.substreams.iter().rposition(Option::is_some).map_or(1, |last| last as u8 + 1)
    }

    /// What the frames of substream 0 say that it is.
    pub(super) fn stated_service(&self) -> Option<DolbyService> {
        self.substreams[0].map(|first| DolbyService {
            service_type: first.bsmod.unwrap_or(0),
            channels: Some(first.channels()),
            mixinfoexists: first.steers,
            ..DolbyService::default()
        })
    }
}

/// The exact rate of AC-3 or, once it has varied, the highest so far.
fn bit_rate_code(earlier: Option<DolbyFormat>, bsi: &Bsi) -> u8 {
    let kbits = 8 * bsi.frame_len * bsi.rate as usize / bsi.samples() as usize / 1000;
    let code = (0..AC3_BIT_RATES.len()).min_by_key(|&code| AC3_BIT_RATES[code].abs_diff(kbits)).unwrap_or(0) as u8;
    match earlier.filter(|format| format.codec() == Codec::Ac3).map(|format| format.bit_rate_code) {
        Some(before) if before != code => AT_MOST | code.max(before & !AT_MOST),
        _ => code,
    }
}

/// What to do about E-AC-3 frames that break A/53 Part 6.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum OnBreach {
    Refuse,
    /// For a programme that is only carried, and that nobody has asked to be ATSC's.
    Warn,
    /// It does not bind DVB.
    Ignore,
}

/// What becomes of the frames of an AC-3 or E-AC-3 service.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct DolbyPlan {
    pub bsmod: u8,
    /// The main whose frames its own have to begin with.
    pub main: Option<Pid>,
    /// Its place in the stream of that main, or 0.
    pub substream: u8,
    pub on_breach: OnBreach,
}

impl DolbyPlan {
    pub(super) fn new(draft: &Draft, main: Option<&Draft>, on_breach: OnBreach) -> Option<Self> {
        (draft.source.audio.is_dolby() && !draft.kept).then(|| Self {
            bsmod: bsmod(draft.service.kind),
            main: main.map(|main| main.source.pid),
            substream: draft.source.substream,
            on_breach,
        })
    }
}

fn bsmod(kind: ServiceType) -> u8 {
    use ServiceType::*;
    match kind {
        CompleteMain => 0,
        MusicAndEffects => 1,
        // DVB tells these two apart in its supplementary audio descriptor.
        VisuallyImpaired | SpokenSubtitles => 2,
        HearingImpaired => 3,
        Dialogue => 4,
        Commentary => 5,
        Emergency => 6,
        VoiceOver | Karaoke => 7,
    }
}

/// Whether the descriptors that the stream came with fit its frames, which may have been coded again.
pub(super) fn still_true(draft: &Draft) -> bool {
    let (audio, incoming) = (draft.source.audio, &draft.incoming);
    let steers = audio.dolby.and_then(|format| format.substreams[0]).is_some_and(|first| first.steers);
    let control_is_outside = audio.codec == Codec::Eac3 && draft.source.has_control && !steers;
    match &incoming.dolby {
        Some(said) => {
            let promises_metadata = said.substreams[0].as_ref().is_some_and(|first| first.mixinfoexists);
            said.enhanced == (audio.codec == Codec::Eac3) && !(promises_metadata && control_is_outside)
        }
        None if incoming.registration.is_some() => true,
        // DVB names the codec only in the descriptor that is missing.
        None => incoming.supplementary.is_none() && !control_is_outside,
    }
}

/// The registration descriptor and that of A/52 Annex A or G.
pub(super) fn atsc_descriptors(draft: &Draft, guests: &[&Draft]) -> Vec<u8> {
    let stream = stream(draft, guests);
    if draft.source.audio.codec == Codec::Eac3 {
        return [descriptors::write(0x05, b"EAC3"), stream.write_atsc_eac3()].concat();
    }
    // Until it is heard: any rate, at most 640 kbit/s, and at most six channels.
    let unknown = Ac3Coding { sample_rate_code: 7, bit_rate_code: AT_MOST | 18, surround_mode: 0, num_channels: 13 };
    let heard = draft.source.audio.dolby.and_then(|format| Some((format, format.substreams[0]?)));
    let coding = heard.map_or(unknown, |(format, first)| Ac3Coding {
        sample_rate_code: format.sample_rate_code,
        bit_rate_code: format.bit_rate_code,
        surround_mode: first.dsurmod,
        num_channels: first.acmod,
    });
    let name = draft.service.name.as_deref().unwrap_or_default();
    [descriptors::write(0x05, b"AC-3"), stream.write_atsc_ac3(coding, name)].concat()
}

/// That of EN 300 468 Annex D.
pub(super) fn dvb_descriptor(draft: &Draft, guests: &[&Draft]) -> Vec<u8> {
    let stream = stream(draft, guests);
    if draft.source.audio.codec == Codec::Eac3 { stream.write_dvb_eac3() } else { stream.write_dvb_ac3() }
}

fn stream(draft: &Draft, guests: &[&Draft]) -> DolbyStream {
    let audio = draft.source.audio;
    let further = [1, 2, 3].map(|id| match guests.iter().find(|guest| guest.source.substream == id) {
        Some(guest) => Some(component(guest)),
        None => inherited_component(draft, id.into()),
    });
    DolbyStream {
        bsid: audio.dolby.map_or(if audio.codec == Codec::Eac3 { 16 } else { 8 }, |format| format.bsid),
        first: component(draft),
        further,
        mainid: draft.service.mainid,
        asvc: draft.service.asvc,
        primary: draft.incoming.dolby.as_ref().is_some_and(|said| said.primary),
    }
}

/// The service that a pad's properties describe.
fn component(draft: &Draft) -> DolbyComponent {
    let first = draft.source.audio.dolby.and_then(|format| format.substreams[0]);
    DolbyComponent {
        service_type: bsmod(draft.service.kind),
        full_service: !draft.service.receiver_mix,
        number_of_channels: first.map_or(number_of_channels(draft.service.channels), Substream::number_of_channels),
        mixinfoexists: draft.source.audio.codec == Codec::Eac3
            && (draft.is_mixed() || first.is_some_and(|first| first.steers)),
        language: draft.language_code().map(Into::into),
    }
}

/// A further substream that the stream came with, by its old descriptor or else by its frames.
fn inherited_component(draft: &Draft, id: usize) -> Option<DolbyComponent> {
    let said = draft.incoming.dolby.as_ref().and_then(|said| said.substreams[id].as_ref());
    let found = draft.source.audio.dolby.and_then(|format| format.substreams[id]);
    if said.is_none() && found.is_none() || draft.source.audio.codec != Codec::Eac3 {
        return None;
    }
    let mixinfoexists = found.is_some_and(|found| found.steers) || said.is_some_and(|said| said.mixinfoexists);
    let said_channels = number_of_channels(said.and_then(|said| said.channels));
    let language = said.and_then(|said| said.language.as_deref()).filter(|code| code.len() == 3);
    Some(DolbyComponent {
        service_type: said.map(|said| said.service_type).or(found.and_then(|found| found.bsmod)).unwrap_or(0),
        full_service: said.and_then(|said| said.full_service).unwrap_or(!mixinfoexists),
        number_of_channels: found.map_or(said_channels, Substream::number_of_channels),
        mixinfoexists,
        language: language.or(draft.language_code()).map(Into::into),
    })
}

/// The code by the count alone. A service is taken to be mono unless more is known.
fn number_of_channels(channels: Option<u8>) -> u8 {
    match channels.unwrap_or(1) {
        ..=1 => 0,
        2 => 2,
        3..=6 => 4,
        7.. => 5,
    }
}
