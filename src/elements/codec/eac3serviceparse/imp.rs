use std::sync::{LazyLock, Mutex, MutexGuard};

use gst::{prelude::*, subclass::prelude::*};
use gst_base::{BaseParseFrame, BaseParseFrameFlags, prelude::*, subclass::prelude::*};

use super::follower::{End, Follower, Selection, Settings};
use super::output::{self, AC3, EAC3, Format};
use super::pairing::{self, Pairing};
use crate::elements::AUTHOR;
use crate::meta::{BufferMeta, pair};
use crate::support::parsing::{DamageReports, Id3Tags, Input, Tagged, clip_to_segment, ensure_caps, finish_frame};
use crate::support::plumbing::{lock, template};
use crate::support::quirks::{self, eac3::LeftOut};
use crate::syntax::eac3::{Frame, Period, Scan};

pub static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("eac3serviceparse", gst::DebugColorFlags::empty(), Some("AC-3 and E-AC-3 service parser"))
});

/// The frames that a decoder is given beyond each end of a segment, for its overlap.
const LEAD_FRAMES: u32 = 2;
/// The periods between two estimates of a file's duration.
const ESTIMATE_INTERVAL: u32 = 50;
/// The most periods in one call of `handle_frame`, for which a seek without a flush has to wait.
const PERIODS_PER_CALL: usize = 16;

/// What `handle_frame` tells `pre_push_frame`, where the base class has chosen the time.
#[derive(Default, Clone, Copy)]
struct Outgoing {
    has_audio: bool,
    continues: bool,
    duration: gst::ClockTime,
}

#[derive(Default)]
struct State {
    follower: Follower,
    /// Only before `receivermixdec`.
    pairing: Option<Pairing>,
    /// Where the next bytes lie unless there is a seek, of which pull mode gives no other sign.
    next_offset: u64,
    format: Option<Format>,
    dialnorm: Option<u8>,
    /// What the last warning said that the decoder does not get.
    left_out: Option<LeftOut>,
    layout_pending: bool,
    discont: bool,
    outgoing: Outgoing,
    period_pts: Option<gst::ClockTime>,
    periods: u64,
}

#[derive(Default)]
pub struct Eac3ServiceParse {
    /// It is taken inside `state`.
    settings: Mutex<Settings>,
    state: Mutex<State>,
    input: Input,
    id3: Id3Tags,
    damage: DamageReports,
}

#[glib::object_subclass]
impl ObjectSubclass for Eac3ServiceParse {
    const NAME: &'static str = "GstEac3ServiceParse";
    type Type = super::Eac3ServiceParse;
    type ParentType = gst_base::BaseParse;
}

impl ObjectImpl for Eac3ServiceParse {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
            vec![
                glib::ParamSpecUInt::builder("substream")
                    .nick("Substream")
                    .blurb(
                        "The independent substream to put out: 0 is the main service, and broadcasts use up to 3. \
                         Before receivermixdec, the one to mix into the main (0 = the description)",
                    )
                    .maximum(7)
                    .mutable_playing()
                    .build(),
                glib::ParamSpecBoolean::builder("drop-dependent")
                    .nick("Drop dependent substreams")
                    .blurb("Put out only the independent frames, so that 7.1 decodes as its 5.1 downmix")
                    .mutable_playing()
                    .build(),
                glib::ParamSpecBoolean::builder("allow-missing")
                    .nick("Allow a missing substream")
                    .blurb("Send gaps until the substream appears, instead of failing after two seconds without it")
                    .mutable_playing()
                    .build(),
            ]
        });
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, pspec: &glib::ParamSpec) {
        let mut settings = lock(&self.settings);
        match pspec.name() {
            "substream" => settings.substream = value.get::<u32>().expect("checked by GObject") as u8,
            "drop-dependent" => settings.drop_dependent = value.get().expect("checked by GObject"),
            "allow-missing" => settings.allow_missing = value.get().expect("checked by GObject"),
            name => unreachable!("no property {name}"),
        }
    }

    fn property(&self, _id: usize, pspec: &glib::ParamSpec) -> glib::Value {
        let settings = self.settings();
        match pspec.name() {
            "substream" => u32::from(settings.substream).to_value(),
            "drop-dependent" => settings.drop_dependent.to_value(),
            "allow-missing" => settings.allow_missing.to_value(),
            name => unreachable!("no property {name}"),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.input.attach(self.obj().upcast_ref());
        clip_to_segment(self.obj().upcast_ref());
    }
}

impl GstObjectImpl for Eac3ServiceParse {}

impl ElementImpl for Eac3ServiceParse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "AC-3 and E-AC-3 service parser",
                "Codec/Parser/Audio",
                "Frames AC-3 and E-AC-3 and puts out one substream, with its mixing metadata as meta",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            let sink: gst::Caps = [AC3, EAC3, "audio/ac3"].map(gst::Structure::new_empty).into();
            let mut src: gst::Caps = [AC3, EAC3].map(framed).into();
            src.merge(pair::template_caps());
            vec![
                template("sink", gst::PadDirection::Sink, gst::PadPresence::Always, &sink),
                template("src", gst::PadDirection::Src, gst::PadPresence::Always, &src),
            ]
        });
        &TEMPLATES
    }
}

fn framed(name: &str) -> gst::Structure {
    gst::Structure::builder(name).field("framed", true).build()
}

impl BaseParseImpl for Eac3ServiceParse {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        *lock(&self.state) = State::default();
        self.input.reset();
        self.id3.reset();
        self.damage.reset();
        Ok(())
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        let kind = event.type_();
        if kind == gst::EventType::Eos {
            self.obj().drain();
            // The error is on the bus, and the stream still has to end.
            let _ = self.id3.end(self.obj().upcast_ref()).and_then(|()| self.check_presence(End::Stream));
        }
        let parent = |event| self.parent_sink_event(event);
        let handled = self.input.sink_event(self.obj().upcast_ref(), event, || self.bare_caps(), parent);
        if matches!(kind, gst::EventType::Segment | gst::EventType::FlushStop) {
            lock(&self.state).follower.jump();
            self.obj().set_min_frame_size(1);
        }
        handled
    }

    fn convert(
        &self,
        value: impl gst::format::FormattedValue,
        format: gst::Format,
    ) -> Option<gst::GenericFormattedValue> {
        self.id3.convert(value.into(), |value| self.parent_convert(value, format))
    }

    fn handle_frame(&self, frame: BaseParseFrame) -> Result<(gst::FlowSuccess, u32), gst::FlowError> {
        let parse = self.obj();
        let mut head = self.input.head(&frame)?;
        let input = frame.buffer().ok_or(gst::FlowError::Error)?;
        let data = input.map_readable().map_err(|_| gst::FlowError::Error)?;
        let (lost_sync, draining) = (parse.lost_sync(), parse.is_draining());
        let ends_file = draining && parse.sink_pad().mode() == gst::PadMode::Pull;
        let end = if draining {
            End::Stream
        } else if head.ends_packet(data.len()) {
            End::Packet
        } else {
            End::Nothing
        };
        parse.set_min_frame_size(1);
        if let Tagged::Dropped(len) = self.id3.skip(*CAT, parse.upcast_ref(), &frame, &data)? {
            let mut state = lock(&self.state);
            state.next_offset += len as u64;
            state.discont |= lost_sync;
            return Ok((gst::FlowSuccess::Ok, 0));
        }

        let is_first = lock(&self.state).periods == 0;
        if is_first && pairing::is_wanted_by_peer(parse.src_pad()) {
            gst::debug!(CAT, imp = self, "Pairing the substreams, since downstream mixes them");
            lock(&self.state).pairing.get_or_insert_default();
        }

        let mut at = 0;
        for _ in 0..PERIODS_PER_CALL {
            let (rest, offset) = (&data[at..], frame.offset() + at as u64);
            let end_after = |len| if ends_file && len == rest.len() { End::Stream } else { End::Nothing };
            let mut state = lock(&self.state);
            if std::mem::replace(&mut state.next_offset, offset) != offset {
                state.follower.jump();
            }
            let period = match state.follower.scan(rest, end) {
                Scan::Found(period) => period,
                Scan::More(len) => {
                    parse.set_min_frame_size(len as u32);
                    break;
                }
                // One call may either finish frames or skip.
                Scan::Junk(_) if at > 0 => break,
                Scan::Junk(len) => {
                    state.next_offset += len as u64;
                    drop(state);
                    if !lost_sync {
                        self.damage.report(&*parse, "a frame is cut short or has no valid header");
                    }
                    self.check_presence(end_after(len))?;
                    return Ok((gst::FlowSuccess::Ok, len as u32));
                }
            };
            let origin = head.claim();
            if at > 0 && origin.pts.is_some() {
                // The base class takes a new timestamp only between calls.
                break;
            }
            let len = period.len();
            state.next_offset += len as u64;
            state.discont |= lost_sync;
            let mut output = self.follow(state, &period, input, end_after(len))?;
            if let (Some(output), Some(control)) = (&mut output, origin.control) {
                control.add_to(output.make_mut());
            }
            finish_frame(parse.upcast_ref(), input, offset, len, output)?;
            // If that frame was clipped, the base class hands its DISCONT on to the next call.
            if lost_sync || len == rest.len() {
                break;
            }
            head.advance(len);
            at += len;
        }
        Ok((gst::FlowSuccess::Ok, 0))
    }

    fn pre_push_frame(&self, frame: &mut BaseParseFrame) -> Result<gst::FlowSuccess, gst::FlowError> {
        let buffer = frame.buffer_mut().ok_or(gst::FlowError::Error)?;
        let mut state = lock(&self.state);
        let Outgoing { has_audio, continues, duration } = state.outgoing;
        if continues {
            buffer.set_pts(state.period_pts);
            buffer.set_dts(state.period_pts);
            buffer.set_duration(duration);
        }
        state.period_pts = buffer.pts();
        if has_audio && std::mem::take(&mut state.discont) {
            buffer.set_flags(gst::BufferFlags::DISCONT);
        }
        let format = state.format;
        let narration = state.pairing.as_mut().map(|pairing| pairing.narration_for(buffer));
        if !has_audio {
            drop(state);
            if let Some(narration) = narration {
                pairing::push_alone(self.obj().src_pad(), narration)?;
            }
            // A gap makes a decoder guess its format, which is not worth it for a short wait.
            let awaited = format.is_none() && !self.settings().allow_missing;
            return self.leave_gap(buffer.pts().filter(|_| !awaited && !continues), duration);
        }
        if let Some(narration) = narration {
            narration.add_to(buffer);
        }
        let layout_pending = std::mem::take(&mut state.layout_pending);
        drop(state);
        if let Some(format) = format.filter(|_| layout_pending) {
            self.obj().src_pad().push_event(format.layout().to_event());
        }
        frame.set_flags(BaseParseFrameFlags::CLIP);
        Ok(gst::FlowSuccess::Ok)
    }
}

impl Eac3ServiceParse {
    fn settings(&self) -> Settings {
        *lock(&self.settings)
    }

    /// The formats that the output may turn out to have, the likelier first.
    fn bare_caps(&self) -> gst::Caps {
        if pairing::is_wanted_by_peer(self.obj().src_pad()) {
            return pairing::caps();
        }
        let label = self.obj().sink_pad().current_caps();
        let ac3 = label.is_some_and(|caps| caps.iter().any(|format| !format.has_name(EAC3)));
        if ac3 && self.settings().substream == 0 { [AC3, EAC3] } else { [EAC3, AC3] }.map(framed).into()
    }

    fn check_presence(&self, end: End) -> Result<(), gst::FlowError> {
        let presence = lock(&self.state).follower.check_presence(self.settings(), end);
        if let Err(missing) = presence {
            gst::element_imp_error!(self, gst::StreamError::Demux, ("{missing}"));
            return Err(gst::FlowError::Error);
        }
        Ok(())
    }

    /// The buffer for a period, an empty one that stands for a gap, or none.
    fn follow(
        &self,
        mut state: MutexGuard<State>,
        period: &Period,
        input: &gst::BufferRef,
        end: End,
    ) -> Result<Option<gst::Buffer>, gst::FlowError> {
        let parse = self.obj();
        let settings = self.settings();
        let wanted = if state.pairing.is_some() { 0 } else { settings.substream };
        let Selection { service, duration, continues } = state.follower.select(period, wanted, settings);
        let narrated = state.pairing.as_mut().map(|pairing| pairing.take(period, input, settings.substream));
        state.outgoing = Outgoing { has_audio: service.is_some(), continues, duration };
        state.discont |= service.is_none() && !continues;
        state.periods += 1;
        let periods = state.periods;
        drop(state);

        if let Some(damaged) = period.frames.iter().find(|frame| !frame.intact) {
            let substream = damaged.bsi.substreamid;
            self.damage.report(&*parse, format_args!("a frame of substream {substream} fails its CRC"));
        }
        let mut buffer = match service {
            Some(service) if narrated.is_some() => {
                self.check_presence(end)?;
                self.announce(Format::of(service, None), service[0].bsi.metadata.dialnorm);
                output::buffer(input, service)
            }
            Some(service) => self.service_buffer(input, service),
            None => {
                self.check_presence(end)?;
                if continues && narrated != Some(true) || !ensure_caps(parse.upcast_ref(), || self.bare_caps()) {
                    return Ok(None);
                }
                gst::Buffer::new()
            }
        };
        // The base class advances its clock by this.
        buffer.make_mut().set_duration(if continues { gst::ClockTime::ZERO } else { duration });
        if periods <= 2 {
            // Players ask for the duration at preroll, long before the base class would estimate it.
            parse.set_duration(gst::ClockTime::NONE, if periods == 1 { 1 } else { ESTIMATE_INTERVAL });
        }
        Ok(Some(buffer))
    }

    fn service_buffer(&self, input: &gst::BufferRef, service: &[Frame]) -> gst::Buffer {
        let remedy = quirks::eac3::remedy(service, self.obj().src_pad());
        let (service, moved, left_out) = match &remedy {
            None => (service, None, None),
            Some(remedy) => (remedy.frames.as_slice(), remedy.moved, remedy.left_out),
        };
        self.announce(Format::of(service, moved), service[0].bsi.metadata.dialnorm);
        if let Some(left_out) = left_out {
            let warned_of = lock(&self.state).left_out.replace(left_out);
            if warned_of != Some(left_out) {
                gst::element_imp_warning!(self, gst::StreamError::NotImplemented, ("{left_out}"));
            }
        }
        output::buffer(input, service)
    }

    /// Sends the caps and queues the tags, where they change.
    fn announce(&self, format: Format, dialnorm: Option<u8>) {
        let parse = self.obj();
        let mut state = lock(&self.state);
        let new_format = state.format.replace(format) != Some(format);
        let new_loudness = std::mem::replace(&mut state.dialnorm, dialnorm) != dialnorm;
        let paired = state.pairing.is_some();
        state.layout_pending |= new_format && !paired;
        drop(state);

        if new_format {
            gst::debug!(CAT, imp = self, "{format:?}");
            parse.set_frame_rate(
                gst::Fraction::new(format.rate as i32, format.samples as i32),
                LEAD_FRAMES,
                LEAD_FRAMES,
            );
            let caps = if paired { pairing::caps() } else { format.caps(parse.src_pad()) };
            parse.src_pad().push_event(gst::event::Caps::new(&caps));
        }
        if new_format || new_loudness {
            parse.merge_tags(Some(&format.tags(dialnorm)), gst::TagMergeMode::Replace);
        }
    }

    /// Stands in for a period without a frame of the service.
    fn leave_gap(
        &self,
        pts: Option<gst::ClockTime>,
        duration: gst::ClockTime,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let parse = self.obj();
        if let (Some(pts), Ok(segment)) = (pts, parse.segment().downcast::<gst::ClockTime>()) {
            if segment.stop().is_some_and(|stop| pts > stop) {
                return Err(gst::FlowError::Eos);
            }
            // Reverse playback holds the frames back, so a gap would overtake them.
            if segment.rate() > 0.0
                && let Some((Some(start), Some(end))) = segment.clip(pts, pts.saturating_add(duration))
            {
                parse.src_pad().push_event(gst::event::Gap::builder(start).duration(end - start).build());
            }
        }
        Ok(gst_base::BASE_PARSE_FLOW_DROPPED)
    }
}
