use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::pads::{self, AudioPads, Extra};
use super::rewriter::{Pass, Rewriter};
use crate::elements::AUTHOR;
use crate::meta::events::tap_activity::{self, Activity};
use crate::meta::signalling::Signalling;
use crate::support::graph;
use crate::support::plumbing::{DemuxPad, add_pads, filter_templates, lock, pad_from, transport_stream_caps};
use crate::syntax::ts::{PACKET_LEN, Packetizer};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("tsaudiotap", gst::DebugColorFlags::empty(), Some("Transport stream audio tap"))
});

/// How many of the demuxer's reads are made as one. Each costs as much as scanning its packets.
const READ_AHEAD: u32 = 4;

struct State {
    rewriter: Rewriter,
    pads: AudioPads,
    /// Whether the demuxer has exposed any stream.
    exposed: bool,
    /// The tables changed in the bytes last handed on.
    unannounced: bool,
    damaged_sections: u64,
    /// In push mode, the start of a packet whose end has yet to come.
    left: Option<gst::Buffer>,
    /// In pull mode, the offset that follows on from the last.
    next_offset: Option<u64>,
}

impl State {
    fn new(relabel: bool) -> Self {
        Self {
            rewriter: Rewriter::new(relabel),
            pads: AudioPads::default(),
            exposed: false,
            unannounced: false,
            damaged_sections: 0,
            left: None,
            next_offset: None,
        }
    }
}

pub struct TsAudioTap {
    sink: gst::Pad,
    src: gst::Pad,
    relabel: AtomicBool,
    /// The streaming thread is upstream of the tap.
    reading: AtomicBool,
    state: Mutex<State>,
    /// The `tsdemux` downstream, and our handlers on it.
    demuxer: Mutex<Option<(gst::Element, [glib::SignalHandlerId; 2])>>,
}

impl super::TsAudioTap {
    /// A tap that also has MPEG-H and DTS-UHD exposed, under caps that its owner has to correct.
    pub fn relabelling() -> Self {
        let tap: Self = glib::Object::new();
        tap.imp().relabel.store(true, Ordering::Relaxed);
        tap
    }

    /// The tables as far as the demuxer has read.
    pub fn signalling(&self, stream: DemuxPad) -> Option<Signalling> {
        pads::signalling(&lock(&self.imp().state).rewriter, stream)
    }

    pub fn why_no_programme(&self) -> String {
        let demuxer = lock(&self.imp().demuxer).as_ref().map(|(demuxer, _)| demuxer.clone());
        let wanted = demuxer.and_then(|demuxer| demuxer.property::<i32>("program-number").try_into().ok());
        lock(&self.imp().state).rewriter.why_no_programme(wanted)
    }
}

impl TsAudioTap {
    fn demuxer_downstream(&self) -> Option<gst::Element> {
        graph::peer_element(&self.src).filter(|element| graph::factory_name(element) == "tsdemux")
    }

    /// Starts to watch the pads of the demuxer, which drops events until it has a programme.
    fn attach(&self) {
        let mut attached = lock(&self.demuxer);
        let Some(demuxer) = attached.is_none().then(|| self.demuxer_downstream()).flatten() else { return };
        let added = demuxer.connect_pad_added(glib::clone!(
            #[weak(rename_to = tap)]
            self,
            move |_, pad| tap.watch(pad)
        ));
        let removed = demuxer.connect_pad_removed(glib::clone!(
            #[weak(rename_to = tap)]
            self,
            move |_, pad| lock(&tap.state).pads.remove(pad)
        ));
        *attached = Some((demuxer, [added, removed]));
    }

    fn watch(&self, pad: &gst::Pad) {
        let mut state = lock(&self.state);
        state.exposed = true;
        let Some(stream) = DemuxPad::of(pad).filter(|stream| stream.audio) else { return };
        state.pads.add(pad, stream);
        let tap = self.downgrade();
        pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            if let (Some(tap), Some(buffer)) = (tap.upgrade(), info.buffer_mut()) {
                let extras = {
                    let state = &mut *lock(&tap.state);
                    state.pads.pass(pad, buffer, &mut state.rewriter)
                };
                extras.into_iter().for_each(Extra::push);
            }
            gst::PadProbeReturn::Ok
        });
    }

    /// Called once the demuxer has taken all that was handed on.
    fn announce(&self) {
        let extras = {
            let state = &mut *lock(&self.state);
            state.pads.announce(&state.rewriter, std::mem::take(&mut state.unannounced))
        };
        extras.into_iter().for_each(Extra::push);
    }

    /// Rewrites `buffer` as far as [`Pass::used`].
    fn rewrite(&self, buffer: &mut gst::Buffer, stop_at_change: bool) -> Result<Pass, gst::FlowError> {
        let mut state = lock(&self.state);
        let pass = state.rewriter.scan(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?, stop_at_change);
        state.unannounced |= pass.tables_changed;
        state.damaged_sections += u64::from(pass.damage.is_some());
        let report = pass.damage.as_ref().filter(|_| state.damaged_sections.is_power_of_two());
        drop(state);
        if let Some((pid, error)) = report {
            gst::element_imp_warning!(self, gst::StreamError::Demux, ("A table on PID {pid} is ignored: {error}."));
        }
        if !pass.patches.is_empty() {
            let mut bytes = buffer.make_mut().map_writable().map_err(|_| gst::FlowError::Error)?;
            pass.patches.iter().for_each(|(at, packet)| bytes[*at..at + PACKET_LEN].copy_from_slice(packet));
        }
        self.check_scrambling(false)?;
        Ok(pass)
    }

    fn check_scrambling(&self, at_end: bool) -> Result<(), gst::FlowError> {
        let state = lock(&self.state);
        let Some(pid) = state.pads.scrambled(&state.rewriter, at_end) else { return Ok(()) };
        drop(state);
        gst::element_imp_error!(self, gst::StreamError::Decrypt, ("The programme's audio is scrambled (PID {pid})."));
        Err(gst::FlowError::Error)
    }

    /// `tsdemux` swallows the end of a stream in which it found no programme.
    fn explain_end(&self) {
        let attached = lock(&self.demuxer).is_some();
        if attached && !lock(&self.state).exposed {
            let reason = self.obj().why_no_programme();
            gst::element_imp_error!(self, gst::StreamError::Demux, ("{reason}"));
        } else {
            let _ = self.check_scrambling(true);
        }
    }

    fn chain(&self, mut buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.attach();
        let mut state = lock(&self.state);
        let left = state.left.take();
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            state.rewriter.jump();
            drop(state);
            left.map(|left| self.src.push(left)).transpose()?;
        } else {
            drop(state);
            if let Some(left) = left {
                buffer = join(&left, &buffer)?;
            }
        }
        loop {
            let pass = self.rewrite(&mut buffer, true)?;
            if pass.used == 0 {
                lock(&self.state).left = Some(buffer).filter(|buffer| buffer.size() > 0);
                return Ok(gst::FlowSuccess::Ok);
            }
            let rest = (pass.used < buffer.size()).then(|| split_off(&mut buffer, pass.used)).transpose()?;
            let flow = self.src.push(buffer);
            self.announce();
            match rest {
                Some(rest) if flow.is_ok() => buffer = rest,
                _ => return flow,
            }
        }
    }

    /// `tsdemux` reads on from wherever a buffer ends, so each can end with a whole packet,
    /// and can be longer than it asked for.
    fn range(&self, offset: u64, size: u32) -> Result<gst::Buffer, gst::FlowError> {
        self.attach();
        self.announce();
        // Any other size is its search for the first PCR, which needs every byte and no change.
        if !Packetizer::STRIDES.iter().any(|&stride| (size as usize).is_multiple_of(stride)) {
            return self.pull(offset, size);
        }
        let follows = lock(&self.state).next_offset == Some(offset);
        let length = if follows { size.saturating_mul(READ_AHEAD) } else { size };
        let mut buffer = self.pull(offset, length).inspect_err(|&error| {
            if error == gst::FlowError::Eos {
                self.explain_end();
            }
        })?;
        if !follows {
            gst::debug!(CAT, imp = self, "jump to offset {offset}");
            let mut state = lock(&self.state);
            state.rewriter.jump();
            state.pads.flush();
        }
        // Its search for the last PCR, in larger pieces than it plays, must not be cut short either.
        let pass = self.rewrite(&mut buffer, follows || size as usize <= 100 * 208)?;
        if pass.used > 0 && pass.used < buffer.size() {
            buffer.make_mut().set_size(pass.used);
        }
        lock(&self.state).next_offset = Some(offset + buffer.size() as u64);
        Ok(buffer)
    }

    fn pull(&self, offset: u64, size: u32) -> Result<gst::Buffer, gst::FlowError> {
        self.reading.store(true, Ordering::Relaxed);
        let pulled = self.sink.pull_range(offset, size);
        self.reading.store(false, Ordering::Relaxed);
        pulled
    }

    fn activity(&self) -> Activity {
        if self.reading.load(Ordering::Relaxed) { Activity::Reading } else { Activity::Demuxing }
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        match event.view() {
            gst::EventView::FlushStop(_) => {
                let mut state = lock(&self.state);
                state.left = None;
                state.rewriter.jump();
                state.pads.flush();
            }
            gst::EventView::Eos(_) => {
                self.reading.store(false, Ordering::Relaxed);
                self.attach();
                let left = lock(&self.state).left.take();
                let _ = left.map(|left| self.src.push(left));
                self.explain_end();
            }
            _ => {}
        }
        self.src.push_event(event)
    }
}

/// One buffer of both, with the arrival time of the second.
fn join(left: &gst::Buffer, next: &gst::Buffer) -> Result<gst::Buffer, gst::FlowError> {
    let mut bytes = Vec::with_capacity(left.size() + next.size());
    for part in [left, next] {
        bytes.extend_from_slice(&part.map_readable().map_err(|_| gst::FlowError::Error)?);
    }
    let mut joined = gst::Buffer::from_mut_slice(bytes);
    let buffer = joined.make_mut();
    buffer.set_flags(left.flags() & gst::BufferFlags::DISCONT);
    buffer.set_offset(left.offset());
    buffer.set_pts(next.pts().or(left.pts()));
    buffer.set_dts(next.dts().or(left.dts()));
    Ok(joined)
}

fn split_off(buffer: &mut gst::Buffer, at: usize) -> Result<gst::Buffer, gst::FlowError> {
    let mut rest = buffer.copy_region(gst::BufferCopyFlags::MEMORY, at..).map_err(|_| gst::FlowError::Error)?;
    let tail = rest.make_mut();
    tail.set_pts(buffer.pts());
    tail.set_dts(buffer.dts());
    tail.set_offset(buffer.offset().saturating_add(at as u64));
    buffer.make_mut().set_size(at);
    Ok(rest)
}

#[glib::object_subclass]
impl ObjectSubclass for TsAudioTap {
    const NAME: &'static str = "GstTsAudioTap";
    type Type = super::TsAudioTap;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let sink = pad_from(class, "sink")
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(
                    parent,
                    || Err(gst::FlowError::Error),
                    |tap| {
                        tap.reading.store(false, Ordering::Relaxed);
                        let flow = tap.chain(buffer);
                        tap.reading.store(true, Ordering::Relaxed);
                        flow
                    },
                )
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |tap| tap.sink_event(event))
            })
            .flags(gst::PadFlags::PROXY_CAPS);
        let src = pad_from(class, "src")
            .getrange_function(|_, parent, offset, _, size| {
                let range = |tap: &Self| tap.range(offset, size).map(gst::PadGetRangeSuccess::NewBuffer);
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), range)
            })
            .activatemode_function(|_, parent, mode, active| {
                let follow = |tap: &Self| mode != gst::PadMode::Pull || tap.sink.activate_mode(mode, active).is_ok();
                let done = Self::catch_panic_pad_function(parent, || false, follow);
                done.then_some(()).ok_or_else(|| gst::loggable_error!(CAT, "upstream cannot be pulled from"))
            })
            .query_function(|pad, parent, query| {
                // Only tsdemux is known to accept reads of another size.
                let answer = |tap: &Self| match query.view_mut() {
                    gst::QueryViewMut::Scheduling(query) if tap.demuxer_downstream().is_none() => {
                        query.add_scheduling_modes([gst::PadMode::Push]);
                        true
                    }
                    gst::QueryViewMut::Scheduling(_) => tap.sink.peer_query(query),
                    _ => tap_activity::answer(query, tap.activity()) || gst::Pad::query_default(pad, parent, query),
                };
                Self::catch_panic_pad_function(parent, || false, answer)
            })
            .flags(gst::PadFlags::PROXY_CAPS);
        Self {
            sink: sink.build(),
            src: src.build(),
            relabel: AtomicBool::new(false),
            reading: AtomicBool::new(true),
            state: Mutex::new(State::new(false)),
            demuxer: Mutex::default(),
        }
    }
}

impl ObjectImpl for TsAudioTap {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for TsAudioTap {}

impl ElementImpl for TsAudioTap {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            gst::subclass::ElementMetadata::new(
                "Transport stream audio tap",
                "Filter/Audio",
                "Stands directly before tsdemux and keeps the audio descriptors and receiver-mix control data \
                 for pmtaudiotags and ascontrolextract",
                AUTHOR,
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> =
            LazyLock::new(|| filter_templates(&transport_stream_caps()));
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        // The demuxer starts to pull before this element goes to PAUSED, so the reset cannot wait for that.
        let success = self.parent_change_state(transition)?;
        if matches!(transition, gst::StateChange::NullToReady | gst::StateChange::PausedToReady) {
            *lock(&self.state) = State::new(self.relabel.load(Ordering::Relaxed));
            if let Some((demuxer, handlers)) = lock(&self.demuxer).take() {
                handlers.into_iter().for_each(|handler| demuxer.disconnect(handler));
            }
        }
        Ok(success)
    }
}
