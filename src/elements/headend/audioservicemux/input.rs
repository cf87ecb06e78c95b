//! One sink pad's caps, tags and buffers, turned into PES packets that are ready to be scheduled.

use std::sync::Arc;

use super::CAT;
use super::frames::{Framed, Framer, Options};
use super::media::Media;
use super::queues::{AUDIO_LEAD, Unit, VIDEO_LEAD, ticks};
use super::reorder::DecodingTimes;
use super::settings::AacTransport;
use crate::meta::signalling::Signalling;
use crate::meta::tags;
use crate::meta::{AsControl, BufferMeta};
use crate::service::authoring::Labels;
use crate::service::{Codec, Language, ServiceType};
use crate::syntax::aac::AudioSpecificConfig;
use crate::syntax::multiplex::Pes;

/// EN 300 472 fixes it, so that teletext data units line up with transport packets.
const TELETEXT_HEADER_DATA_LENGTH: usize = 0x24;

/// What is known of a stream at some point in it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StreamInfo {
    pub media: Media,
    pub tagged: Labels,
    pub descriptors: Option<Vec<u8>>,
    /// Those of the programme that it comes from.
    pub programme_descriptors: Vec<u8>,
    pub has_control: bool,
    pub has_packets: bool,
}

/// What a buffer or an event has brought.
#[derive(Default)]
pub struct Batch {
    pub units: Vec<Unit>,
    pub info: Option<Arc<StreamInfo>>,
    /// No later packet will be due before this time.
    pub idle_until: Option<i64>,
    /// The units are data without a timestamp, which is due with whatever came in beside it.
    pub untimed: bool,
    pub damage: Option<String>,
    pub warnings: Vec<&'static str>,
}

#[derive(Default)]
pub struct Input {
    segment: Option<gst::FormattedSegment<gst::ClockTime>>,
    tagged: Labels,
    descriptors: Option<Vec<u8>>,
    programme_descriptors: Vec<u8>,
    info: Option<Arc<StreamInfo>>,
    /// `None` for a stream whose buffers are sent as they are.
    framer: Option<Framer>,
    last_due: Option<i64>,
    had_bytes: bool,
    had_pts: bool,
    had_dts: bool,
    decoding_times: DecodingTimes,
    warned: Vec<&'static str>,
}

impl Input {
    /// An error here and in [`Self::buffer`] says why the stream cannot be carried.
    pub fn event(&mut self, event: &gst::EventRef, transport: AacTransport) -> Result<Batch, String> {
        let mut batch = Batch::default();
        match event.view() {
            gst::EventView::Caps(caps) => {
                self.set_caps(caps.caps().structure(0).ok_or("the caps are empty")?, transport, &mut batch)?;
            }
            gst::EventView::Segment(segment) if segment.segment().rate() < 0.0 => {
                return Err("it is played backwards".into());
            }
            gst::EventView::Segment(segment) => self.segment = segment.segment().downcast_ref().cloned(),
            gst::EventView::Tag(tag) if tag.tag().scope() == gst::TagScope::Stream => self.set_tags(tag.tag()),
            gst::EventView::CustomDownstreamSticky(_) => {
                if let Some(signalling) = Signalling::from_event(event) {
                    self.set_page_list(signalling);
                }
            }
            gst::EventView::Gap(gap) => {
                let (start, duration) = gap.get();
                // Without a duration it is a demuxer's heartbeat, which may come in mid-frame.
                if duration.is_some_and(|duration| !duration.is_zero()) {
                    self.drain(transport, &mut batch)?;
                }
                let end = self.time(Some(start.saturating_add(duration.unwrap_or_default())));
                batch.idle_until = end.map(|end| end - VIDEO_LEAD);
            }
            gst::EventView::FlushStop(_) => {
                self.drain(transport, &mut Batch::default())?;
                self.segment = None;
                self.last_due = None;
                self.decoding_times = DecodingTimes::default();
            }
            gst::EventView::Eos(_) => {
                self.drain(transport, &mut batch)?;
                if self.had_bytes && !self.info.as_ref().is_some_and(|info| info.has_packets) {
                    let lack = self.framer.as_ref().map_or("no timestamps", Framer::lack);
                    // One dead stream must not cost a recording its others.
                    if self.descriptors.is_none() {
                        return Err(format!("it has {lack}"));
                    }
                    batch.damage = Some(format!("the stream has {lack}"));
                }
            }
            _ => {}
        }
        batch.info.clone_from(&self.info);
        Ok(batch)
    }

    pub fn buffer(&mut self, buffer: &gst::BufferRef, transport: AacTransport) -> Result<Batch, String> {
        let media = self.info.as_ref().ok_or("it has no caps")?.media;
        let bytes = buffer.map_readable().map_err(|error| error.to_string())?;
        let (pts, dts) = (self.time(buffer.pts()), self.time(buffer.dts()));
        let control = AsControl::from_buffer(buffer);
        let mut batch = Batch::default();
        self.had_bytes |= !bytes.is_empty();
        self.had_pts |= pts.is_some();
        self.had_dts |= dts.is_some();
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.drain(transport, &mut batch)?;
        }
        let options = self.options(transport);
        match &mut self.framer {
            _ if bytes.is_empty() => {}
            Some(framer) => {
                let mut framed = Framed::default();
                framer.push(&bytes, pts.or(dts), control, options, &mut framed)?;
                self.gather(framed, &mut batch);
            }
            None => {
                let is_key = !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
                let derived = pts.filter(|_| !self.had_dts && matches!(media, Media::Video { parsed: true, .. }));
                let dts = dts.or(derived.map(|pts| self.decoding_times.next(pts, buffer.duration().map(ticks))));
                let first = Pes {
                    data_alignment: matches!(media, Media::Subtitles { .. } | Media::Teletext | Media::Klv),
                    random_access: is_key && matches!(media, Media::Video { parsed: true, .. }),
                    // A stream without any PTS is taken not to reorder its frames.
                    pts: pts.or(dts.filter(|_| !self.had_pts)),
                    dts: dts.filter(|_| media.is_video()),
                    header_data_length: if media == Media::Teletext { TELETEXT_HEADER_DATA_LENGTH } else { 0 },
                    ..Pes::default()
                };
                self.carry(media, first, &bytes, control, &mut batch);
            }
        }
        batch.info.clone_from(&self.info);
        Ok(batch)
    }

    /// Sends a buffer as it is.
    fn carry(&mut self, mut media: Media, first: Pes, bytes: &[u8], control: Option<AsControl>, batch: &mut Batch) {
        let lead = if matches!(media, Media::Audio(_)) { AUDIO_LEAD } else { VIDEO_LEAD };
        self.last_due = first.dts.or(first.pts).map(|time| time - lead).or(self.last_due);
        batch.untimed = first.pts.is_none() && !matches!(media, Media::Audio(_) | Media::Video { .. });
        let Some(due) = self.last_due.or(batch.untimed.then_some(0)) else { return };
        // The first subtitling_segment() of EN 300 743 names the page.
        if let (Media::Subtitles { page_id }, &[0x20, 0, 0x0F, _, high, low, ..]) = (&mut media, bytes) {
            page_id.get_or_insert(u16::from_be_bytes([high, low]));
        }
        let info = self.note_packet(media, control);
        let mut header = first;
        for payload in bytes.chunks(if media.is_video() { usize::MAX } else { Pes::MAX_BOUNDED_PAYLOAD }) {
            let pes = Pes { stream_id: media.stream_id(), payload: payload.into(), ..std::mem::take(&mut header) };
            batch.units.push(Unit { due, pes, control, info: info.clone() });
        }
    }

    /// Makes a PES packet of each frame: every one can then be a random access point (SCTE 193-2
    /// 6.4.3) and have a fade of its own.
    fn gather(&mut self, framed: Framed, batch: &mut Batch) {
        for frame in framed.frames {
            let media = Media::Audio(frame.audio);
            let pes = Pes {
                stream_id: media.stream_id(),
                data_alignment: true,
                random_access: frame.random_access,
                pts: Some(frame.pts),
                payload: frame.bytes,
                ..Pes::default()
            };
            let info = self.note_packet(media, frame.control);
            batch.units.push(Unit { due: frame.pts - AUDIO_LEAD, pes, control: frame.control, info });
        }
        batch.damage = framed.damage.or(batch.damage.take());
        for warning in framed.warnings {
            if !self.warned.contains(&warning) {
                self.warned.push(warning);
                batch.warnings.push(warning);
            }
        }
    }

    fn drain(&mut self, transport: AacTransport, batch: &mut Batch) -> Result<(), String> {
        let (options, mut framed) = (self.options(transport), Framed::default());
        if let Some(framer) = &mut self.framer {
            framer.drain(options, &mut framed)?;
        }
        self.gather(framed, batch);
        Ok(())
    }

    fn options(&self, transport: AacTransport) -> Options {
        Options { transport, remux: self.descriptors.is_some() }
    }

    /// The running time in ticks.
    fn time(&self, timestamp: Option<gst::ClockTime>) -> Option<i64> {
        Some(match self.segment.as_ref()?.to_running_time_full(timestamp?)? {
            gst::Signed::Positive(time) => ticks(time),
            gst::Signed::Negative(time) => -ticks(time),
        })
    }

    /// Returns what is known from this packet on.
    fn note_packet(&mut self, media: Media, control: Option<AsControl>) -> Arc<StreamInfo> {
        let has_control = control.is_some();
        match &self.info {
            Some(info) if info.has_packets && info.media == media && info.has_control >= has_control => info.clone(),
            _ => {
                let mut info = self.info_for(media);
                info.has_control |= has_control;
                info.has_packets = true;
                self.info.insert(Arc::new(info)).clone()
            }
        }
    }

    fn update(&mut self, media: Media) {
        self.info = Some(Arc::new(self.info_for(media)));
    }

    fn info_for(&self, media: Media) -> StreamInfo {
        let earlier = self.info.as_deref();
        StreamInfo {
            media,
            tagged: self.tagged.clone(),
            descriptors: self.descriptors.clone(),
            programme_descriptors: self.programme_descriptors.clone(),
            has_control: earlier.is_some_and(|info| info.has_control),
            has_packets: earlier.is_some_and(|info| info.has_packets),
        }
    }

    fn set_caps(&mut self, caps: &gst::StructureRef, transport: AacTransport, batch: &mut Batch) -> Result<(), String> {
        let mut media = Media::from_caps(caps).ok_or_else(|| format!("{} is not supported", caps.name()))?;
        gst::debug!(CAT, "{caps} is carried as {media:?}");
        let raw = (caps.get("stream-format") == Ok("raw")).then(|| codec_data(caps)).transpose()?;
        // tsdemux may change the caps of ADTS in mid-frame, so that alone does not end a run of bytes.
        if raw.is_some() || !matches!(media, Media::Audio(audio) if audio.is_authored()) {
            self.drain(transport, batch)?;
        }
        match &mut media {
            Media::Audio(audio) if audio.is_authored() => {
                self.framer.get_or_insert_default().expect(audio.codec, raw);
                match transport {
                    AacTransport::Loas if audio.codec == Codec::Adts => audio.codec = Codec::Loas,
                    AacTransport::Adts if audio.codec == Codec::Loas => audio.codec = Codec::Adts,
                    _ => {}
                }
            }
            _ => self.framer = None,
        }
        // The frames to come say more than their caps, so until then the signalling stays.
        if self.framer.is_none() || !self.info.as_ref().is_some_and(|info| info.has_packets) {
            self.update(media);
        }
        Ok(())
    }

    fn set_tags(&mut self, list: &gst::TagListRef) {
        let number = |value: Option<&gst::tags::TagValue<u32>>| u8::try_from(value?.get()).ok();
        let kind = list.index::<tags::ServiceType>(0);
        let labels = Labels {
            kind: kind.and_then(|name| ServiceType::ALL.into_iter().find(|kind| kind.name() == name.get())),
            receiver_mix: list.index::<tags::ReceiverMix>(0).map(|mix| mix.get()),
            language: list.index::<gst::tags::LanguageCode>(0).and_then(|code| Language::parse(code.get())),
            name: list.index::<gst::tags::Title>(0).map(|title| title.get().into()),
            mainid: number(list.index::<tags::MainId>(0)).filter(|&mainid| mainid < 8),
            asvc: number(list.index::<tags::Asvc>(0)),
        };
        // The demuxer's list says all there is; another may only add to it.
        match list.index::<tags::Descriptors>(0) {
            Some(hex) => {
                self.tagged = labels;
                self.descriptors = from_hex(hex.get());
            }
            None => self.tagged = labels.or(&self.tagged),
        }
        match list.index::<tags::ProgrammeDescriptors>(0) {
            Some(hex) => self.programme_descriptors = from_hex(hex.get()).unwrap_or_default(),
            None if list.index::<tags::MixInfoExists>(0).is_some() => self.programme_descriptors.clear(),
            None => {}
        }
        if let Some(media) = self.info.as_ref().map(|info| info.media) {
            self.update(media);
        }
    }

    /// Takes the descriptors of subtitles or teletext from the PMT that they were demuxed by.
    fn set_page_list(&mut self, Signalling { pid, pmt, .. }: Signalling) {
        let media = self.info.as_ref().map(|info| info.media);
        let Some(media @ (Media::Subtitles { .. } | Media::Teletext)) = media else { return };
        self.descriptors = pmt.streams.into_iter().find(|stream| stream.pid == pid).map(|stream| stream.descriptors);
        self.programme_descriptors = pmt.descriptors;
        self.update(media);
    }
}

fn codec_data(caps: &gst::StructureRef) -> Result<AudioSpecificConfig, String> {
    let buffer =
        caps.get::<gst::Buffer>("codec_data").map_err(|_| "its caps have no codec_data, which raw AAC needs")?;
    let bytes = buffer.map_readable().map_err(|error| error.to_string())?;
    AudioSpecificConfig::from_bytes(&bytes).map_err(|error| format!("in its codec_data, {error}"))
}

fn from_hex(text: &str) -> Option<Vec<u8>> {
    let digits = text.chars().filter(|digit| !digit.is_whitespace()).map(|digit| digit.to_digit(16));
    let digits: Vec<u32> = digits.collect::<Option<_>>()?;
    Some(digits.chunks_exact(2).map(|pair| (pair[0] << 4 | pair[1]) as u8).collect())
}
