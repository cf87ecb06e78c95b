//! Telling the codec of an audio stream, and what its headers say, from its bytes.

use super::Codec;
use super::transport::Observed;
use crate::syntax::aac::{Reader, sync};
use crate::syntax::descriptors::DolbyService;
use crate::syntax::eac3::{Bsi, check_crc};
use crate::syntax::framing::{Framing, MpegAudioHeader};

/// Three of the longest frames, which it takes to recognise a format.
const MAX_UNRECOGNISED: usize = 3 * 8192;
/// E-AC-3 can have an AC-3 core, so it takes this many AC-3 frames in a row to rule it out.
const PLAIN_FRAMES: u32 = 3;

#[derive(Debug, Default)]
pub struct Sniffer {
    unrecognised: Vec<u8>,
    plain_frames: u32,
    aac: Reader,
}

impl Sniffer {
    /// Takes the payload of a PES packet.
    pub fn push(&mut self, bytes: &[u8], observed: &mut Observed) {
        if self.recognise(bytes, observed) || observed.codec.is_some() {
            self.unrecognised = Vec::new();
            return;
        }
        let mut joined = std::mem::take(&mut self.unrecognised);
        joined.extend_from_slice(bytes);
        if !self.recognise(&joined, observed) && joined.len() < MAX_UNRECOGNISED {
            self.unrecognised = joined;
        }
    }

    /// The payloads so far were too short to tell the format by.
    pub fn needs_more(&self) -> bool {
        !self.unrecognised.is_empty()
    }

    /// The next payload does not follow on from the last.
    pub fn flush(&mut self) {
        self.unrecognised = Vec::new();
    }

    fn recognise(&mut self, data: &[u8], observed: &mut Observed) -> bool {
        let Some((framing, start)) = Framing::detect(data) else { return false };
        observed.codec = match framing {
            Framing::Loas => Some(Codec::Loas),
            Framing::Adts => Some(Codec::Adts),
            Framing::MpegAudio => Some(Codec::MpegAudio),
            Framing::Dolby => self.dolby(&data[start..], observed),
        };
        if !observed.dual_mono {
            observed.dual_mono = self.is_dual_mono(framing, &data[start..]);
        }
        true
    }

    fn is_dual_mono(&mut self, framing: Framing, data: &[u8]) -> bool {
        match framing {
            Framing::MpegAudio => MpegAudioHeader::read(data).is_some_and(|header| header.dual_channel),
            // It is noted with the substreams.
            Framing::Dolby => false,
            Framing::Loas | Framing::Adts => {
                self.aac.ignore_crc = true;
                let mut frames = sync::frames(framing, data).filter_map(|bytes| self.aac.read(framing, bytes).ok()?);
                frames.any(|frame| frame.config.layout.is_dual_mono())
            }
        }
    }

    fn dolby(&mut self, mut data: &[u8], observed: &mut Observed) -> Option<Codec> {
        let mut codec = observed.codec;
        while let Some(frame) = Framing::Dolby.frame_len(data).and_then(|len| data.split_off(..len)) {
            let Ok(bsi) = Bsi::read(frame) else { continue };
            self.plain_frames = if bsi.is_ac3() { self.plain_frames.saturating_add(1) } else { 0 };
            let plain = bsi.is_ac3() && (codec != Some(Codec::Eac3) || self.plain_frames >= PLAIN_FRAMES);
            let found = Some(if plain { Codec::Ac3 } else { Codec::Eac3 });

            let known = observed.substreams.get(&bsi.substreamid);
            let fields = &bsi.metadata;
            let service = DolbyService {
                service_type: fields.bsmod.or(known.map(|known| known.service_type)).unwrap_or(0),
                // The first count stands, or each advert break would be a change of services.
                channels: known.map_or(Some(bsi.channels() as u8), |known| known.channels),
                mixinfoexists: bsi.steers() || known.is_some_and(|known| known.mixinfoexists),
                ..DolbyService::default()
            };
            let new_service = !bsi.is_dependent() && known != Some(&service);
            let new_dual_mono = !bsi.is_dependent() && bsi.substreamid == 0 && bsi.acmod == 0 && !observed.dual_mono;
            if (new_service || new_dual_mono || found != codec) && check_crc(frame).is_ok() {
                codec = found;
                observed.dual_mono |= new_dual_mono;
                if new_service {
                    observed.substreams.insert(bsi.substreamid, service);
                }
            }
        }
        codec
    }
}
