//! From buffers of AAC, MPEG audio, AC-3 or E-AC-3, cut anywhere, to single frames in the framing to be sent.

use std::collections::VecDeque;
use std::sync::Arc;

use super::periods::{Follows, Periods};
use super::settings::AacTransport;
use crate::meta::AsControl;
use crate::service::Codec;
use crate::service::authoring::{AacFormat, Audio};
use crate::syntax::aac::sync::{Found, Window};
use crate::syntax::aac::{self, AudioSpecificConfig, Format, Header, Transport, Writer};
use crate::syntax::eac3::Scan;
use crate::syntax::framing::{Framing, MpegAudioHeader};
use crate::syntax::pes::TICKS_PER_SECOND;

pub struct Frame {
    pub bytes: Vec<u8>,
    pub pts: i64,
    pub random_access: bool,
    pub control: Option<AsControl>,
    pub audio: Audio,
}

/// What has come of some input.
#[derive(Default)]
pub struct Framed {
    pub frames: Vec<Frame>,
    pub damage: Option<String>,
    pub warnings: Vec<&'static str>,
}

#[derive(Debug, Clone, Copy)]
pub struct Options {
    pub transport: AacTransport,
    /// The stream comes from another transport stream, and its frames are not to be rewritten.
    pub remux: bool,
}

/// What is left of one input buffer. Its PTS is for the first frame that begins in it, and its
/// control data for all of them (SCTE 193-2 6.2.1 and 7.3).
struct Packet {
    len: usize,
    pts: Option<i64>,
    timestamped: bool,
    control: Option<AsControl>,
}

/// Counts access units from the last timestamp, or from zero in a stream that has none.
#[derive(Default)]
struct Clock {
    anchor: i64,
    units: u64,
    /// In ticks.
    unit_len: f64,
}

impl Clock {
    fn set(&mut self, pts: i64) {
        self.anchor = pts;
        self.units = 0;
    }

    fn now(&self) -> i64 {
        self.anchor + (self.units as f64 * self.unit_len).round() as i64
    }

    /// The time of the next `count` units.
    fn take(&mut self, count: usize, samples: u32, rate: u32) -> i64 {
        let unit_len = f64::from(samples) * TICKS_PER_SECOND as f64 / f64::from(rate.max(1));
        if self.unit_len != unit_len && self.unit_len > 0.0 {
            self.set(self.now());
        }
        self.unit_len = unit_len;
        let time = self.now();
        self.units += count as u64;
        time
    }
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum Syntax {
    #[default]
    Aac,
    MpegAudio,
    Dolby,
}

#[derive(Default)]
pub struct Framer {
    /// The configuration, if each buffer is a bare access unit.
    raw: Option<Arc<AudioSpecificConfig>>,
    syntax: Syntax,
    data: Vec<u8>,
    packets: VecDeque<Packet>,
    in_step: Option<Framing>,
    /// A frame has been found, so the format is certain.
    locked: bool,
    clock: Clock,
    reader: aac::Reader,
    format: Option<Format>,
    writer: Option<Writer>,
    periods: Periods,
    /// The time of the last period.
    period_pts: i64,
}

impl Framer {
    /// Takes the word of new caps, until the bytes say otherwise.
    pub fn expect(&mut self, codec: Codec, raw: Option<AudioSpecificConfig>) {
        self.raw = raw.map(Arc::new);
        self.locked = false;
        self.syntax = match codec {
            Codec::MpegAudio => Syntax::MpegAudio,
            Codec::Ac3 | Codec::Eac3 => Syntax::Dolby,
            _ => Syntax::Aac,
        };
    }

    /// What a stream lacks if no frame has come of it.
    pub fn lack(&self) -> &'static str {
        if self.syntax == Syntax::Dolby { "no frame of AC-3 or E-AC-3" } else { "no frame of AAC or MPEG audio" }
    }

    /// An error means that the stream cannot be carried at all.
    pub fn push(
        &mut self,
        bytes: &[u8],
        pts: Option<i64>,
        control: Option<AsControl>,
        options: Options,
        out: &mut Framed,
    ) -> Result<(), String> {
        if let Some(config) = self.raw.clone() {
            if let Some(pts) = pts {
                self.clock.set(pts);
            }
            return self.aac_frame(aac::Frame::raw(config, bytes), bytes, control, options, out);
        }
        if !self.locked
            && let Some((framing, _)) = Framing::detect(bytes)
        {
            self.syntax = match framing {
                Framing::Loas | Framing::Adts => Syntax::Aac,
                Framing::MpegAudio => Syntax::MpegAudio,
                Framing::Dolby => Syntax::Dolby,
            };
        }
        self.data.extend_from_slice(bytes);
        self.packets.push_back(Packet { len: bytes.len(), pts, timestamped: pts.is_some(), control });
        self.cut(Follows::More, options, out)
    }

    /// Ends a run of bytes.
    pub fn drain(&mut self, options: Options, out: &mut Framed) -> Result<(), String> {
        let result = self.cut(Follows::Nothing, options, out);
        self.in_step = None;
        self.periods.interrupt();
        result
    }

    fn cut(&mut self, follows: Follows, options: Options, out: &mut Framed) -> Result<(), String> {
        let mut data = std::mem::take(&mut self.data);
        let mut rest = &data[..];
        while !rest.is_empty() {
            let found = if self.syntax == Syntax::Dolby {
                self.take_period(rest, follows, out)
            } else {
                self.find(rest, follows)
            };
            let len = match found {
                Found::NeedMore => break,
                Found::Junk(len) => {
                    // A recording starts and ends wherever it does.
                    if self.in_step.is_some() && follows == Follows::More {
                        out.damage = Some("bytes that are no frame were left out".into());
                    }
                    self.in_step = None;
                    len
                }
                Found::Frame(framing, len) => {
                    self.in_step = Some(framing);
                    self.locked = true;
                    if framing != Framing::Dolby {
                        self.frame(framing, &rest[..len], options, out)?;
                    }
                    len
                }
            };
            rest = &rest[len..];
            self.consume(len);
        }
        data.drain(..data.len() - rest.len());
        self.data = data;
        Ok(())
    }

    fn find(&self, data: &[u8], follows: Follows) -> Found {
        let last = follows == Follows::Nothing;
        let ends_packet = |len: usize| {
            let mut end = 0;
            let reaching = self.packets.iter().find(|packet| {
                end += packet.len;
                end >= len
            });
            reaching.is_some_and(|packet| packet.timestamped) && end == len
        };
        if self.syntax == Syntax::Aac {
            return Window { data, last, ends_packet }.find(&self.reader, self.in_step);
        }
        let frame_len = |at: usize| Framing::MpegAudio.frame_len(data.get(at..)?);
        let followed = |len: usize| ends_packet(len) || frame_len(len).is_some() || last && len == data.len();
        match frame_len(0) {
            Some(len) if followed(len) => Found::Frame(Framing::MpegAudio, len),
            len if !last && data.len() < len.unwrap_or(0) + Framing::HEADER_LEN => Found::NeedMore,
            // What follows a frame may be damaged without the frame being so.
            Some(len) if self.in_step.is_some() && len <= data.len() => Found::Frame(Framing::MpegAudio, len),
            _ => Found::Junk(1),
        }
    }

    /// Finds a period of AC-3 or E-AC-3 and takes it as one frame.
    fn take_period(&mut self, data: &[u8], follows: Follows, out: &mut Framed) -> Found {
        let cut = match self.periods.cut(data, follows) {
            Scan::Found(cut) => cut,
            Scan::Junk(len) => return Found::Junk(len),
            Scan::More(_) => return Found::NeedMore,
        };
        let control = self.begin_frame();
        if !cut.continues {
            self.period_pts = self.clock.take(1, cut.samples, cut.rate);
        }
        if cut.is_damaged {
            out.damage = Some("a frame with a wrong CRC was left out".into());
        }
        if let Some(audio) = self.periods.audio().filter(|_| !cut.bytes.is_empty()) {
            out.frames.push(Frame { bytes: cut.bytes, pts: self.period_pts, random_access: true, control, audio });
        }
        Found::Frame(Framing::Dolby, cut.len)
    }

    /// Takes the time of the buffer in which a frame begins, and returns its control data.
    fn begin_frame(&mut self) -> Option<AsControl> {
        let first = self.packets.front_mut()?;
        if let Some(pts) = first.pts.take() {
            self.clock.set(pts);
        }
        first.control
    }

    fn consume(&mut self, mut len: usize) {
        while let Some(packet) = self.packets.front_mut() {
            if len < packet.len {
                packet.len -= len;
                return;
            }
            len -= packet.len;
            // No frame began in it, so its time is that of the next.
            if let Some(pts) = packet.pts {
                self.clock.set(pts);
            }
            self.packets.pop_front();
        }
    }

    fn frame(&mut self, framing: Framing, bytes: &[u8], options: Options, out: &mut Framed) -> Result<(), String> {
        let control = self.begin_frame();
        if framing == Framing::MpegAudio
            && let Some(header) = MpegAudioHeader::read(bytes)
        {
            let channels = Some(if header.mono { 1 } else { 2 });
            let audio = Audio { channels, half_rate: header.rate < 32_000, ..Audio::of(Codec::MpegAudio) };
            let pts = self.clock.take(1, header.samples, header.rate);
            out.frames.push(Frame { bytes: bytes.into(), pts, random_access: true, control, audio });
            return Ok(());
        }
        match self.reader.read(framing, bytes) {
            Ok(Some(frame)) => return self.aac_frame(frame, bytes, control, options, out),
            Ok(None) => {}
            Err(error) => out.damage = Some(error.to_string()),
        }
        self.clock.units += 1;
        Ok(())
    }

    fn aac_frame(
        &mut self,
        mut frame: aac::Frame,
        bytes: &[u8],
        control: Option<AsControl>,
        options: Options,
        out: &mut Framed,
    ) -> Result<(), String> {
        let config = frame.config.clone();
        let adts = match options.transport {
            AacTransport::Auto => matches!(frame.header, Header::Adts(_)),
            asked => asked == AacTransport::Adts,
        };
        if self.format.as_ref().is_some_and(|format| format.config != config) {
            self.format = None;
            self.writer = None;
        }
        let format = self.format.get_or_insert_with(|| Format::new(config.clone()));
        if !format.is_settled()
            && let Ok(block) = frame.units[0].walk(&config)
        {
            format.observe(block);
        }
        let mut audio = describe(format, if adts { Codec::Adts } else { Codec::Loas })?;
        // A profile that the payload has yet to show is no reason to doubt the descriptor.
        audio.aac = audio.aac.filter(|_| format.is_settled() || !options.remux);
        let mut emit = |bytes, count, random_access, out: &mut Framed| {
            let pts = self.clock.take(count, config.frame_length.into(), config.rate);
            out.frames.push(Frame { bytes, pts, random_access, control, audio });
        };
        if options.remux && options.transport == AacTransport::Auto && frame.header != Header::None {
            emit(bytes.into(), frame.units.len(), frame.random_access, out);
            return Ok(());
        }

        if config.frame_length != 1024 {
            out.warnings.push("has frames that are not of 1024 samples, which SCTE 193-2 6.2 precludes");
        } else if config.channel_configuration == 0 {
            out.warnings.push("has a channel layout that SCTE 193-2 Table 3 does not list");
        } else if adts && format.ps() {
            out.warnings.push("uses parametric stereo, which SCTE 193-2 6.3 precludes in ADTS");
        }
        let writer = match &mut self.writer {
            Some(writer) if matches!(writer, Writer::Adts(..)) == adts => writer,
            other => {
                let transport = if adts { Transport::Adts { mpeg2: true } } else { Transport::Loas };
                let writer = Writer::new(transport, &config, frame.units[0].walk(&config).ok());
                other.insert(writer.map_err(|reason| reason.to_string())?)
            }
        };
        let mut lost = 0;
        for unit in frame.units {
            let finished = writer.write(unit.data, true).and_then(|(bytes, _)| {
                if !adts {
                    return Ok(bytes);
                }
                let (bytes, block) = aac::protected(&bytes, &config)?;
                if block.uses_pns {
                    out.warnings.push("uses PNS, which SCTE 193-2 6.3 precludes in ADTS (avenc_aac: aac-pns=false)");
                }
                Ok(bytes)
            });
            match finished {
                Ok(bytes) => emit(bytes, 1, true, out),
                Err(error) => {
                    out.damage = Some(error.to_string());
                    lost += 1;
                }
            }
        }
        self.clock.units += lost;
        Ok(())
    }
}

/// SCTE 193-2 Tables 2 and 3.
fn describe(format: &Format, codec: Codec) -> Result<Audio, String> {
    let config = &format.config;
    let profile = format.profile().ok_or_else(|| {
        format!("audio object type {} is not AAC-LC or HE-AAC, the profiles of broadcasting", config.object_type)
    })?;
    let channel_config = match (config.channel_configuration, config.channels()) {
        (0, 7) => 11,
        (0, 8..) => 12,
        (0, channels) => channels as u8,
        (listed, _) => listed,
    };
    Ok(Audio {
        channels: u8::try_from(format.channels()).ok(),
        aac: Some(AacFormat { profile: profile as u8, level: format.level().unwrap_or(7), channel_config }),
        ..Audio::of(codec)
    })
}
