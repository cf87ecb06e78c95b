//! From slots to buffers of transport packets.

use super::CAT;
use super::dolby::DolbyWriter;
use super::media::Media;
use super::pad::MissingControl;
use super::queues::{SLOT, Share, Slot, VIDEO_LEAD, clock_time};
use super::settings::Settings;
use super::warnings::Warnings;
use crate::meta::AsControl;
use crate::service::Codec;
use crate::service::authoring::{self, InputStream, Inputs, Plan, Signalled};
use crate::syntax::multiplex::{Multiplexer, Pes, TimeBase};
use crate::syntax::psi::PmtStream;
use crate::syntax::ts::PACKET_LEN;

pub struct SlotWriter {
    settings: Settings,
    multiplexer: Multiplexer,
    /// What `plan` was made from.
    sources: Vec<InputStream>,
    inputs: Inputs,
    plan: Plan,
    /// The end of the last slot.
    clock: Option<i64>,
    /// Packets that do not fill a buffer yet.
    pending: Vec<u8>,
    dolby: DolbyWriter,
    warnings: Warnings,
}

impl SlotWriter {
    pub fn new(settings: Settings) -> Self {
        Self {
            settings,
            multiplexer: Multiplexer::new(settings.program_number),
            sources: Vec::new(),
            inputs: Inputs::default(),
            plan: Plan::default(),
            clock: None,
            pending: Vec::new(),
            dolby: DolbyWriter::default(),
            warnings: Warnings::default(),
        }
    }

    pub fn has_started(&self) -> bool {
        self.clock.is_some()
    }

    pub fn new_warnings(&mut self) -> &[String] {
        self.warnings.take_new()
    }

    /// An error is the reason for refusing the programme.
    pub fn write(&mut self, mut slot: Slot) -> Result<Vec<gst::Buffer>, String> {
        self.signal(&slot.shares)?;
        self.dolby.write(&mut slot, &self.plan, &mut self.warnings)?;
        let video = || slot.shares.iter().filter(|share| share.info.as_ref().is_some_and(|it| it.media.is_video()));
        let key_frame = video().flat_map(|share| &share.units).any(|unit| unit.pes.random_access);
        if key_frame {
            self.multiplexer.repeat_tables();
        }
        let has_video = video().next().is_some();
        let streams = slot.shares.into_iter().map(|share| Ok((share.pid, self.with_control(share)?)));
        let streams = streams.collect::<Result<Vec<_>, String>>()?;
        let has_tables = self.multiplexer.write(&mut self.pending, slot.start, slot.time_base, &streams);
        // Whether playback can start here.
        let starts = !self.has_started() || has_tables && (key_frame || !has_video);
        self.clock = Some(slot.start + SLOT);
        Ok(self.buffers(slot.start, if starts { gst::BufferFlags::empty() } else { gst::BufferFlags::DELTA_UNIT }))
    }

    /// Ends with a PCR, so that the last packets have a time of arrival too.
    pub fn finish(&mut self) -> Result<Vec<gst::Buffer>, String> {
        let clock = self.clock.ok_or("No stream had anything to multiplex")?;
        self.multiplexer.write(&mut self.pending, clock, TimeBase::Continues, &[]);
        self.multiplexer.pad(&mut self.pending, self.settings.alignment.max(1) as usize * PACKET_LEN);
        Ok(self.buffers(clock, gst::BufferFlags::DELTA_UNIT))
    }

    fn buffers(&mut self, clock: i64, first: gst::BufferFlags) -> Vec<gst::Buffer> {
        let len = match self.settings.alignment {
            0 => self.pending.len(),
            packets => packets as usize * PACKET_LEN,
        };
        let count = self.pending.len() / len;
        let time = |index: usize| clock_time(clock + VIDEO_LEAD + SLOT * index as i64 / count as i64);
        let buffers = self.pending.chunks_exact(len).enumerate().map(|(index, packets)| {
            let mut buffer = gst::Buffer::from_mut_slice(packets.to_vec());
            let edit = buffer.make_mut();
            edit.set_pts(time(index));
            edit.set_duration(time(index + 1) - time(index));
            edit.set_flags(if index == 0 { first } else { gst::BufferFlags::DELTA_UNIT });
            buffer
        });
        let buffers = buffers.collect();
        self.pending.drain(..count * len);
        buffers
    }

    /// Brings the PMT up to date.
    fn signal(&mut self, shares: &[Share]) -> Result<(), String> {
        let mut sources = Vec::new();
        let mut others = Vec::new();
        let mut inputs = Inputs::Complete;
        for Share { pid, pad, info, .. } in shares {
            let settings = pad.settings();
            if let Some(code) = settings.bad_language() {
                return Err(format!("The language \"{code}\" of PID {pid} is not an ISO 639 code"));
            }
            let (pid, asked, substream) = (*pid, settings.labels, settings.substream);
            let Some(info) = info else {
                inputs = Inputs::MoreExpected;
                continue;
            };
            let (tagged, descriptors) = (info.tagged.clone(), info.descriptors.clone());
            if let Some((stream_type, own)) = info.media.entry(asked.or(&tagged).language.as_ref()) {
                let descriptors = descriptors.map_or(own, |kept| authoring::page_list(kept, asked.language.as_ref()));
                others.push(PmtStream { stream_type, pid, descriptors });
            } else if !info.has_packets
                && descriptors.is_none()
                && asked.kind.or(tagged.kind).is_none()
                && substream == 0
            {
                // Only its first frame can tell a description from a second main.
                inputs = Inputs::MoreExpected;
            } else if let Media::Audio(audio) = info.media {
                let has_control = info.has_control;
                sources.push(InputStream { pid, audio, asked, tagged, descriptors, has_control, substream });
            }
        }
        if sources != self.sources || inputs != self.inputs {
            self.plan = authoring::plan(&sources, self.settings.family(), inputs)?;
            self.sources = sources;
            self.inputs = inputs;
            for signalled in &self.plan.streams {
                gst::info!(CAT, "PID {} is written as {signalled:02X?}", signalled.stream.pid);
            }
            for warning in self.plan.warnings.drain(..) {
                self.warnings.add(warning);
            }
        }
        let (video, data): (Vec<_>, Vec<_>) = others.into_iter().partition(|stream| stream.stream_type != 0x06);
        let audio = self.plan.streams.iter().filter(|it| !it.is_substream()).map(|it| it.stream.clone());
        let streams = video.into_iter().chain(audio).chain(data).collect();
        let mut loops = shares.iter().filter_map(|share| Some(&share.info.as_ref()?.programme_descriptors[..]));
        let incoming = loops.find(|descriptors| !descriptors.is_empty()).unwrap_or_default();
        let descriptors = authoring::programme_descriptors(incoming, self.settings.family());
        let result = self.multiplexer.set_programme(&descriptors, streams);
        result.map_err(|error| format!("Too many streams or descriptors: {error}"))
    }

    fn with_control(&mut self, share: Share) -> Result<Vec<Pes>, String> {
        let pid = share.pid;
        let Some(&Signalled { is_mixed, kept, stereo_main, .. }) =
            self.plan.streams.iter().find(|signalled| signalled.stream.pid == pid)
        else {
            return Ok(share.units.into_iter().map(|unit| unit.pes).collect());
        };
        let fills = match share.pad.settings().missing_control {
            MissingControl::Auto => is_mixed && !kept,
            MissingControl::Fill => is_mixed,
            MissingControl::Omit => false,
        };
        let filling = fills.then_some(AsControl::NEUTRAL);
        let mut packets = Vec::new();
        for unit in share.units {
            let mut control = unit.control.or(filling);
            if control.is_some() && !is_mixed && !kept {
                control = None;
                self.warnings.add(format!(
                    "PID {pid} is not an associated receiver-mix service, so its control data is left out"
                ));
            }
            // It is in the frames by now.
            if !kept && matches!(unit.info.media, Media::Audio(audio) if audio.codec == Codec::Eac3) {
                control = None;
            }
            if let Some((control, main)) = control.zip(stereo_main)
                && !control.pan.suits_stereo()
            {
                let rule = format!(
                    "but its main on PID {main} is stereo, which allows 30 degrees either way (SCTE 193-2 7.3)"
                );
                if !kept {
                    let degrees = control.pan.degrees();
                    return Err(format!("The service on PID {pid} has a pan of {degrees:.0} degrees, {rule}"));
                }
                // A recording is remuxed as it is, since receivers clamp such a pan (SCTE 193-2 7.6).
                self.warnings.add(format!("The service on PID {pid} keeps the wide pan that it came with, {rule}"));
            }
            packets.extend(Pes { private_data: control.map(AsControl::write), ..unit.pes }.bounded());
        }
        Ok(packets)
    }
}
