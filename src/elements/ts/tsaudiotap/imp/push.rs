//! Push mode: input waits in a queue for as long as the tap looks ahead.

use std::collections::VecDeque;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::{CAT, State, TsAudioTap};
use crate::elements::ts::tsaudiotap::discovery::Upstream;
use crate::elements::ts::tsaudiotap::look_ahead::LookAhead;
use crate::support::plumbing::{Flow, lock};

/// Ends a look-ahead that is fed a few bytes at a time.
const MAX_QUEUED: usize = 200_000;

#[derive(Default)]
pub struct Queue {
    buffers: VecDeque<gst::Buffer>,
    /// The start of a packet whose end has yet to come.
    left: Option<gst::Buffer>,
    /// The input is in a TIME segment.
    pub timed: bool,
    /// The next buffer says where the input goes on from.
    flushed: bool,
}

impl Queue {
    pub fn flush(&mut self) {
        *self = Self { timed: self.timed, flushed: true, ..Self::default() };
    }
}

impl TsAudioTap {
    pub(super) fn chain(&self, buffer: gst::Buffer) -> Flow {
        let demuxer = self.attach();
        if !lock(&self.state).started {
            let upstream = self.upstream(&buffer);
            self.start(demuxer.as_ref(), upstream);
        }
        let mut state = lock(&self.state);
        if std::mem::take(&mut state.queue.flushed) && buffer.offset() != gst::ffi::GST_BUFFER_OFFSET_NONE {
            state.offsets.source = buffer.offset();
        }
        if let Some(look_ahead) = &mut state.look_ahead {
            look_ahead.push(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
        }
        state.queue.buffers.push_back(buffer);
        drop(state);
        self.hand_on(|state| state.queue.buffers.len() > MAX_QUEUED)
    }

    fn upstream(&self, first: &gst::Buffer) -> Upstream {
        if lock(&self.state).queue.timed {
            if first.dts_or_pts().is_some() {
                return Upstream::Live;
            }
            // In a TIME segment tsdemux gives no timestamps unless its input has some.
            gst::debug!(CAT, imp = self, "the input has no arrival times, and is taken as bytes");
            self.src.push_event(gst::event::Segment::new(&gst::FormattedSegment::<gst::format::Bytes>::new()));
        }
        let size = self.sink.peer_query_duration::<gst::format::Bytes>();
        if size.is_some_and(|size| *size > 0) { Upstream::File } else { Upstream::Pipe }
    }

    /// Hands on all that is queued, without waiting for a look-ahead to get more.
    pub(super) fn drain(&self) {
        if let Err(error) = self.hand_on(|_| true) {
            gst::debug!(CAT, imp = self, "draining ends with {error}");
            if matches!(error, gst::FlowError::NotLinked | gst::FlowError::NotNegotiated) {
                // The source has had its last answer, so nobody else will say so.
                gst::element_imp_error!(self, gst::StreamError::Failed, ["streaming stopped, reason {error:?}"]);
            }
            lock(&self.state).queue.buffers.clear();
        }
    }

    /// The stream has ended inside a packet, or with too few to tell their size.
    pub(super) fn hand_on_rest(&self) {
        let left = lock(&self.state).queue.left.take();
        if let Some(left) = left
            && let Err(error) = self.src.push(left)
        {
            gst::debug!(CAT, imp = self, "the last bytes meet {error}");
        }
    }

    /// The lock is released for each push, from which a flush may come back to the tap.
    fn hand_on(&self, cut_short: impl Fn(&State) -> bool) -> Flow {
        loop {
            let mut state = lock(&self.state);
            if state.look_ahead.as_ref().is_some_and(|look_ahead| !look_ahead.is_done() && !cut_short(&state)) {
                return Ok(gst::FlowSuccess::Ok);
            }
            state.end_look_ahead();
            let Some(mut buffer) = state.queue.buffers.pop_front() else { return Ok(gst::FlowSuccess::Ok) };
            let left = state.queue.left.take();
            if buffer.flags().contains(gst::BufferFlags::DISCONT) {
                state.rewriter.jump();
                if !state.rewriter.clock.is_in_charge() {
                    state.rewriter.clock.jump(0);
                }
            } else if let Some(left) = left {
                buffer = join(&left, &buffer)?;
            }
            let mut pass = state.scan(&buffer)?;
            let rest = match pass.used {
                0 => Some(buffer.clone()),
                used if used < buffer.size() => Some(part_from(&buffer, used)?),
                _ => None,
            };
            if pass.used == 0 && pass.look_ahead.is_none() {
                state.queue.left = rest.filter(|rest| rest.size() > 0);
                continue;
            }
            if let Some(rest) = rest {
                state.queue.buffers.push_front(rest);
            }
            if let Some(past) = pass.look_ahead.take() {
                let mut look_ahead = LookAhead::Leap(Box::new(past));
                for queued in &state.queue.buffers {
                    if !look_ahead.is_done() {
                        look_ahead.push(&queued.map_readable().map_err(|_| gst::FlowError::Error)?);
                    }
                }
                state.look_ahead = Some(look_ahead);
            }
            if pass.used > 0 {
                let buffer = state.rewrite(buffer, &pass)?;
                drop(state);
                self.warn(pass.warning);
                let flow = self.src.push(buffer);
                self.announce();
                flow?;
            }
        }
    }

    /// A seek of the demuxer's in bytes, with the offset that the source knows.
    pub(super) fn seek_in_source(&self, seek: &gst::event::Seek) -> Option<gst::Event> {
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let gst::GenericFormattedValue::Bytes(Some(start)) = start else { return None };
        let start = gst::format::Bytes::from_u64(lock(&self.state).offsets.seek(*start));
        let start = gst::GenericFormattedValue::from(start);
        Some(gst::event::Seek::builder(rate, flags, start_type, start, stop_type, stop).seqnum(seek.seqnum()).build())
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

fn part_from(buffer: &gst::Buffer, at: usize) -> Result<gst::Buffer, gst::FlowError> {
    let mut rest = buffer.copy_region(gst::BufferCopyFlags::MEMORY, at..).map_err(|_| gst::FlowError::Error)?;
    let tail = rest.make_mut();
    tail.set_pts(buffer.pts());
    tail.set_dts(buffer.dts());
    tail.set_offset(buffer.offset().saturating_add(at as u64));
    Ok(rest)
}
