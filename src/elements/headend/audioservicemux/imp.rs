use std::str::FromStr;
use std::sync::{Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::input::{Batch, Input};
use super::queues::{Next, Queue, Queues, SLOT, Slot, VIDEO_LEAD, clock_time, ticks};
use super::settings::Settings;
use super::writer::SlotWriter;
use super::{CAT, MuxPad, media};
use crate::support::demuxing;
use crate::support::parsing::DamageReports;
use crate::support::plumbing::{Flow, PadMethods, add_pads, lock, pad_from, template};
use crate::syntax::ts::Pid;

/// As on `mpegtsmux`, a pad's number from here on is its PID. Lower numbers count from the other.
const FIRST_NAMED_PID: u16 = 0x40;
const FIRST_COUNTED_PID: u16 = 0x100;
/// Nothing signals the end of a queue's timeout, a pad's unlinking or the clock's start.
const LONGEST_WAIT: Duration = Duration::from_millis(200);

/// Its answer to the last latency query.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
enum Upstream {
    #[default]
    Unasked,
    NotLive,
    Live {
        latency: gst::ClockTime,
    },
}

/// No lock is held while pushing, querying or posting. A pad's `settings` are taken inside `queues`.
pub struct AudioServiceMux {
    src: gst::Pad,
    settings: Mutex<Settings>,
    queues: Mutex<Queues>,
    queues_changed: Condvar,
    upstream: Mutex<Upstream>,
    damage: DamageReports,
}

impl AudioServiceMux {
    fn settings(&self) -> Settings {
        *lock(&self.settings)
    }

    fn queues(&self) -> MutexGuard<'_, Queues> {
        lock(&self.queues)
    }

    fn change_queue(&self, pad: &MuxPad, change: impl FnOnce(&mut Queue)) {
        if let Some(queue) = self.queues().of(pad) {
            change(queue);
        }
        self.queues_changed.notify_all();
    }

    fn stop_with(&self, flow: gst::FlowError) {
        self.queues().flow = Err(flow);
        self.queues_changed.notify_all();
    }

    fn refuse(&self, reason: &str) -> gst::FlowError {
        gst::element_imp_error!(self, gst::StreamError::Mux, ("{reason}"));
        gst::FlowError::Error
    }

    fn chain(&self, pad: &MuxPad, buffer: &gst::Buffer) -> Flow {
        let blocked = |queues: &mut Queues| {
            queues.flow.is_ok() && queues.of(pad).is_some_and(|queue| !queue.flushing && queue.is_full())
        };
        let mut queues = self.queues_changed.wait_while(self.queues(), blocked).unwrap_or_else(PoisonError::into_inner);
        queues.flow?;
        if queues.of(pad).is_none_or(|queue| queue.flushing) {
            return Err(gst::FlowError::Flushing);
        }
        drop(queues);
        let batch = lock(&pad.imp().input).buffer(buffer, self.settings().aac_format);
        self.enqueue(pad, batch)
    }

    fn enqueue(&self, pad: &MuxPad, batch: Result<Batch, String>) -> Flow {
        let subject = || format!("The stream on pad {}", pad.name());
        let mut batch = batch.map_err(|reason| self.refuse(&format!("{} cannot be muxed: {reason}", subject())))?;
        for warning in &batch.warnings {
            gst::element_imp_warning!(self, gst::StreamError::Mux, ("{} {warning}", subject()));
        }
        let damage = batch.damage.take();
        let dropped = self.queues().add(pad, batch);
        self.queues_changed.notify_all();
        if let Some(cause) = damage.as_deref().or(dropped.then_some("packets came too late to be sent")) {
            self.damage.report(&*self.obj(), format_args!("on pad {}, {cause}", pad.name()));
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// No event goes on: the output is a stream of its own, and what has been sent stays sent.
    fn sink_event(&self, pad: &MuxPad, event: &gst::Event) -> bool {
        gst::log!(CAT, obj = pad, "{event:?}");
        if event.is_serialized() {
            let batch = lock(&pad.imp().input).event(event, self.settings().aac_format);
            if self.enqueue(pad, batch).is_err() {
                self.stop_with(gst::FlowError::Error);
                return false;
            }
        }
        match event.type_() {
            gst::EventType::FlushStart => self.change_queue(pad, |queue| queue.flushing = true),
            gst::EventType::FlushStop => self.queues().flush(pad),
            gst::EventType::StreamStart => self.change_queue(pad, |queue| queue.ended = false),
            gst::EventType::Eos => self.change_queue(pad, |queue| queue.ended = true),
            _ => {}
        }
        true
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Latency(query) => {
                let Some((live, min)) = self.ask_latency() else { return false };
                query.set(live, min + self.settings().latency + clock_time(SLOT), gst::ClockTime::NONE);
                true
            }
            gst::QueryViewMut::Seeking(query) => {
                let none = gst::GenericFormattedValue::none_for_format(query.format());
                query.set(false, none, none);
                true
            }
            gst::QueryViewMut::Duration(query) if query.format() != gst::Format::Time => false,
            gst::QueryViewMut::Position(_) => false,
            _ => gst::Pad::query_default(&self.src, Some(&*self.obj()), query),
        }
    }

    fn ask_latency(&self) -> Option<(bool, gst::ClockTime)> {
        let mut query = gst::query::Latency::new();
        let (live, min, _) =
            gst::Pad::query_default(&self.src, Some(&*self.obj()), &mut query).then(|| query.result())?;
        gst::debug!(CAT, imp = self, "upstream has a latency of {min}; live: {live}");
        *lock(&self.upstream) = if live { Upstream::Live { latency: min } } else { Upstream::NotLive };
        Some((live, min))
    }

    /// In a live pipeline, the time before which every packet due should have come.
    fn overdue(&self) -> Option<i64> {
        let now = self.obj().current_running_time().filter(|_| self.obj().current_state() == gst::State::Playing)?;
        if *lock(&self.upstream) == Upstream::Unasked {
            self.ask_latency();
        }
        let Upstream::Live { latency: upstream } = *lock(&self.upstream) else { return None };
        Some(ticks(now) - ticks(upstream) - ticks(self.settings().latency) - VIDEO_LEAD)
    }

    /// Waits for the next slot. `None` is the end of all streams.
    fn next_slot(&self) -> Result<Option<Slot>, gst::FlowError> {
        loop {
            let overdue = self.overdue();
            let mut queues = self.queues();
            queues.flow?;
            match queues.next(overdue) {
                Next::Slot(slot) => {
                    self.queues_changed.notify_all();
                    return Ok(Some(slot));
                }
                Next::End => return Ok(None),
                Next::Wait(end) => {
                    let left = end.zip(overdue).map_or(LONGEST_WAIT, |(end, now)| clock_time(end - now).into());
                    // The lock is let go again, since `overdue` may query upstream.
                    drop(self.queues_changed.wait_timeout(queues, left.min(LONGEST_WAIT)));
                }
            }
        }
    }

    fn send_slot(&self, writer: &mut SlotWriter) -> Result<(), gst::FlowError> {
        let slot = self.next_slot()?;
        if !writer.has_started() {
            let stream_id = glib::uuid_string_random();
            self.src.push_event(gst::event::StreamStart::builder(&stream_id).group_id(gst::GroupId::next()).build());
            self.src.push_event(gst::event::Caps::new(&self.src.pad_template_caps()));
            self.src.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new()));
        }
        let is_last = slot.is_none();
        let buffers = match slot {
            Some(slot) => writer.write(slot),
            None => writer.finish(),
        };
        for warning in writer.new_warnings() {
            gst::element_imp_warning!(self, gst::StreamError::Mux, ("{warning}"));
        }
        for buffer in buffers.map_err(|reason| self.refuse(&reason))? {
            match self.src.push(buffer) {
                Ok(_) => {}
                Err(flow @ (gst::FlowError::NotLinked | gst::FlowError::NotNegotiated)) => {
                    return Err(self.refuse(&format!("The transport stream has nowhere to go: {flow}")));
                }
                Err(flow) => return Err(flow),
            }
        }
        if is_last { Err(gst::FlowError::Eos) } else { Ok(()) }
    }

    fn stop_task(&self) -> Result<(), glib::BoolError> {
        self.stop_with(gst::FlowError::Flushing);
        self.src.stop_task()
    }

    fn start_task(&self) -> Result<(), glib::BoolError> {
        self.queues().start();
        self.damage.reset();
        *lock(&self.upstream) = Upstream::Unasked;
        for pad in self.obj().sink_pads().into_iter().filter_map(|pad| pad.downcast::<MuxPad>().ok()) {
            *lock(&pad.imp().input) = Input::default();
        }
        gst::info!(CAT, imp = self, "starting with {:?}", self.settings());
        let imp = self.downgrade();
        let mut writer = SlotWriter::new(self.settings());
        self.src.start_task(move || {
            let Some(imp) = imp.upgrade() else { return };
            if let Err(flow) = imp.catch_panic(|| Err(gst::FlowError::Error), |imp| imp.send_slot(&mut writer)) {
                gst::debug!(CAT, obj = imp.src, "stopping: {flow:?}");
                imp.stop_with(flow);
                if flow == gst::FlowError::Eos {
                    imp.src.push_event(gst::event::Eos::new());
                }
                // It fails only if the task has been stopped already.
                let _ = imp.src.pause_task();
            }
        })
    }
}

fn pid_for(number: u16) -> Option<Pid> {
    let pid = Pid(if number < FIRST_NAMED_PID { FIRST_COUNTED_PID + number } else { number });
    (pid < Pid::NULL && pid != Pid::PSIP).then_some(pid)
}

#[glib::object_subclass]
impl ObjectSubclass for AudioServiceMux {
    const NAME: &'static str = "GstAudioServiceMux";
    type Type = super::AudioServiceMux;
    type ParentType = gst::Element;
    type Interfaces = (gst::ChildProxy,);

    fn with_class(class: &Self::Class) -> Self {
        let src = pad_from(class, "src")
            .activatemode_function(|_, parent, mode, active| {
                let mux = parent.and_then(|parent| parent.downcast_ref::<super::AudioServiceMux>());
                let Some(mux) = mux.filter(|_| mode == gst::PadMode::Push) else {
                    return Err(gst::loggable_error!(CAT, "only push mode is supported"));
                };
                if active {
                    mux.imp().start_task()?;
                } else {
                    mux.imp().stop_task()?;
                }
                Ok(())
            })
            .event_function(|pad, parent, event| {
                event.type_() != gst::EventType::Seek && gst::Pad::event_default(pad, parent, event)
            })
            .query_method(Self::src_query);
        Self {
            src: src.build(),
            settings: Mutex::default(),
            queues: Mutex::default(),
            queues_changed: Condvar::new(),
            upstream: Mutex::default(),
            damage: DamageReports::default(),
        }
    }
}

impl ObjectImpl for AudioServiceMux {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(Settings::properties);
        &PROPERTIES
    }

    fn set_property(&self, _: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
    }

    fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
        self.settings().get(spec.name())
    }

    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.src]);
    }
}

impl GstObjectImpl for AudioServiceMux {}

impl ElementImpl for AudioServiceMux {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Audio service muxer",
                "Codec/Muxer",
                "Writes a transport stream with SCTE, ATSC or DVB audio service signalling and receiver-mix \
                 control data",
                crate::elements::AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            use gst::{PadDirection::*, PadPresence::*};
            let input = gst::Caps::from_str(media::CAPS).expect("the caps are well formed");
            let output =
                gst::Caps::builder("video/mpegts").field("systemstream", true).field("packetsize", 188).build();
            [
                gst::PadTemplate::with_gtype("sink_%u", Sink, Request, &input, MuxPad::static_type())
                    .expect("the name suits the presence"),
                template("src", Src, Always, &output),
            ]
        });
        &*TEMPLATES
    }

    fn request_new_pad(
        &self,
        template: &gst::PadTemplate,
        name: Option<&str>,
        _: Option<&gst::Caps>,
    ) -> Option<gst::Pad> {
        let mut queues = self.queues();
        let free = |number| pid_for(number).filter(|pid| !queues.by_pid.contains_key(pid)).map(|pid| (number, pid));
        let (number, pid) = match name.filter(|&name| name != template.name_template()) {
            Some(name) => free(name.strip_prefix("sink_")?.parse().ok()?)?,
            None => (0..Pid::NULL.0).find_map(free)?,
        };
        let pad = gst::PadBuilder::<MuxPad>::from_template(template)
            .name(format!("sink_{number}"))
            .flags(gst::PadFlags::ACCEPT_INTERSECT | gst::PadFlags::ACCEPT_TEMPLATE)
            .chain_function(|pad, parent, buffer| {
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |imp| imp.chain(pad, &buffer))
            })
            .event_function(|pad, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |imp| imp.sink_event(pad, &event))
            })
            // A serialized query must not overtake the queues.
            .query_function(|pad, parent, query| !query.is_serialized() && gst::Pad::query_default(pad, parent, query))
            .build();
        queues.by_pid.insert(pid, Queue::new(pad.clone()));
        drop(queues);
        gst::debug!(CAT, obj = pad, "is sent on PID {pid}");
        self.obj().add_pad(&pad).ok()?;
        self.obj().child_added(&pad, &pad.name());
        Some(pad.upcast())
    }

    fn release_pad(&self, pad: &gst::Pad) {
        if let Some(pad) = pad.downcast_ref::<MuxPad>() {
            gst::debug!(CAT, obj = pad, "released; what it has queued is still sent");
            self.change_queue(pad, |queue| {
                queue.released = true;
                queue.ended = true;
            });
        }
        demuxing::remove_pad(&*self.obj(), pad);
        self.obj().child_removed(pad, &pad.name());
    }
}

impl ChildProxyImpl for AudioServiceMux {
    fn children_count(&self) -> u32 {
        self.obj().num_sink_pads().into()
    }

    fn child_by_name(&self, name: &str) -> Option<glib::Object> {
        self.obj().sink_pads().into_iter().find(|pad| pad.name() == name).map(Cast::upcast)
    }

    fn child_by_index(&self, index: u32) -> Option<glib::Object> {
        self.obj().sink_pads().into_iter().nth(index as usize).map(Cast::upcast)
    }
}
