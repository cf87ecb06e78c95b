//! What the bytes of an audio stream say about it.

use gst::ClockTime;

use crate::meta::{AsControl, BufferMeta};
use crate::service::Codec;
use crate::service::transport::Observed;
use crate::syntax::aac::{Reader, sync};
use crate::syntax::descriptors::DolbyService;
use crate::syntax::eac3::{Bsi, check_crc};
use crate::syntax::framing::{Framing, MpegAudioHeader};
use crate::syntax::handover;

/// Three of the longest frames, which it takes to recognise a format.
const MAX_UNRECOGNISED: usize = 3 * 8192;
const STOPPED_AFTER: ClockTime = ClockTime::from_mseconds(1500);
/// E-AC-3 can have an AC-3 core, so it takes this many AC-3 frames in a row to rule it out.
const PLAIN_FRAMES: u32 = 3;

#[derive(Debug, Default)]
pub struct Observer {
    pub observed: Observed,
    unrecognised: Vec<u8>,
    plain_frames: u32,
    aac: Reader,
    last_time: Option<ClockTime>,
}

impl Observer {
    /// `sniff` says that the stream is signalled as one of the formats that can be recognised.
    pub fn buffer(&mut self, buffer: &gst::BufferRef, sniff: bool) {
        self.last_time = buffer.pts().or(self.last_time);
        self.observed.heard = true;
        self.observed.stopped = false;
        let Ok(bytes) = buffer.map_readable() else { return };
        let (skip, control) = handover::read(&bytes).unwrap_or_default();
        self.observed.control_data =
            self.observed.control_data || control.or_else(|| AsControl::from_buffer(buffer)).is_some();
        if sniff {
            self.payload(&bytes[skip..]);
        } else {
            self.unrecognised = Vec::new();
        }
    }

    /// Learns the codec, and what its headers tell, from the payload of a PES packet.
    pub fn payload(&mut self, bytes: &[u8]) {
        if self.recognise(bytes) || self.observed.codec.is_some() {
            self.unrecognised = Vec::new();
            return;
        }
        let mut joined = std::mem::take(&mut self.unrecognised);
        joined.extend_from_slice(bytes);
        if !self.recognise(&joined) && joined.len() < MAX_UNRECOGNISED {
            self.unrecognised = joined;
        }
    }

    /// The first buffers were too short to tell the format by.
    pub fn needs_more(&self) -> bool {
        !self.unrecognised.is_empty()
    }

    pub fn gap(&mut self, time: ClockTime) {
        self.observed.stopped |=
            !self.observed.heard || self.last_time.is_some_and(|last| time.saturating_sub(last) > STOPPED_AFTER);
    }

    pub fn flush(&mut self) {
        self.last_time = None;
        self.unrecognised = Vec::new();
    }

    fn recognise(&mut self, data: &[u8]) -> bool {
        let Some((framing, start)) = Framing::detect(data) else { return false };
        self.observed.codec = match framing {
            Framing::Loas => Some(Codec::Loas),
            Framing::Adts => Some(Codec::Adts),
            Framing::MpegAudio => Some(Codec::MpegAudio),
            Framing::Dolby => self.dolby(&data[start..]),
        };
        if !self.observed.dual_mono {
            self.observed.dual_mono = self.is_dual_mono(framing, &data[start..]);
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

    fn dolby(&mut self, mut data: &[u8]) -> Option<Codec> {
        let mut codec = self.observed.codec;
        while let Some(frame) = Framing::Dolby.frame_len(data).and_then(|len| data.split_off(..len)) {
            let Ok(bsi) = Bsi::read(frame) else { continue };
            self.plain_frames = if bsi.is_ac3() { self.plain_frames.saturating_add(1) } else { 0 };
            let plain = bsi.is_ac3() && (codec != Some(Codec::Eac3) || self.plain_frames >= PLAIN_FRAMES);
            let found = Some(if plain { Codec::Ac3 } else { Codec::Eac3 });

            let known = self.observed.substreams.get(&bsi.substreamid);
            let fields = &bsi.metadata;
            let steers =
                [fields.extpgmscl, fields.panmean, fields.dmixscl].iter().any(Option::is_some) || bsi.mixdata2e;
            let service = DolbyService {
                service_type: fields.bsmod.or(known.map(|known| known.service_type)).unwrap_or(0),
                // The first count stands, or each advert break would be a change of services.
                channels: known.map_or(Some(bsi.channels() as u8), |known| known.channels),
                mixinfoexists: steers || known.is_some_and(|known| known.mixinfoexists),
                ..DolbyService::default()
            };
            let new_service = !bsi.is_dependent() && known != Some(&service);
            let new_dual_mono =
                !bsi.is_dependent() && bsi.substreamid == 0 && bsi.acmod == 0 && !self.observed.dual_mono;
            if (new_service || new_dual_mono || found != codec) && check_crc(frame).is_ok() {
                codec = found;
                self.observed.dual_mono |= new_dual_mono;
                if new_service {
                    self.observed.substreams.insert(bsi.substreamid, service);
                }
            }
        }
        codec
    }
}
