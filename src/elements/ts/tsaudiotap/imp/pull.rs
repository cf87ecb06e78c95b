//! Pull mode: the tap looks ahead with reads of its own.
//!
//! `tsdemux` reads on from wherever a buffer ends, so each can end with a whole packet, and can be
//! longer or shorter than it asked for.

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::{CAT, TsAudioTap};
use crate::elements::ts::tsaudiotap::discovery::{Opening, Tail, Upstream};
use crate::elements::ts::tsaudiotap::look_ahead::LookAhead;
use crate::elements::ts::tsaudiotap::packets;
use crate::meta::events::tap_activity::Activity;
use crate::support::plumbing::lock;
use crate::syntax::ts::{PACKET_LEN, Packetizer};

/// How many of the demuxer's reads are made as one. Each costs as much as scanning its packets.
const READ_AHEAD: u32 = 4;
const LOOK_AHEAD_READ: u32 = 1 << 15;
/// The size of the reads with which `tsdemux` looks for the last PCR.
const TAIL_SEARCH: u32 = 300 * PACKET_LEN as u32;
/// How many PCRs it wants to find at the start.
const FIRST_PCRS: usize = 5;

type Range = Result<gst::Buffer, gst::FlowError>;

#[derive(Default)]
pub struct Reader {
    /// The offset that follows on from the last.
    next_offset: Option<u64>,
    /// The answers to the demuxer's searches for the first PCR and for the last, if the tap is in charge of it.
    searches: Option<[gst::Buffer; 2]>,
}

impl TsAudioTap {
    pub(super) fn range(&self, offset: u64, size: u32) -> Range {
        let demuxer = self.attach();
        self.announce();
        if !lock(&self.state).started {
            self.open(demuxer.as_ref())?;
        }
        if size == TAIL_SEARCH || !Packetizer::STRIDES.iter().any(|&stride| (size as usize).is_multiple_of(stride)) {
            let searches = lock(&self.state).reader.searches.clone();
            let Some([first, last]) = searches else { return self.pull(offset, size) };
            return Ok(if size == TAIL_SEARCH { last } else { first });
        }
        let mut state = lock(&self.state);
        let follows = state.reader.next_offset == Some(offset);
        if !follows {
            gst::debug!(CAT, imp = self, "jump to offset {offset}");
            if state.reader.next_offset.is_some() {
                state.jump();
            }
            state.offsets.source = state.offsets.seek(offset);
            state.reader.next_offset = Some(offset);
        }
        drop(state);
        loop {
            if let Some(buffer) = self.read_on(if follows { size.saturating_mul(READ_AHEAD) } else { size })? {
                return Ok(buffer);
            }
        }
    }

    /// `None` if the first packet takes a look-ahead.
    fn read_on(&self, size: u32) -> Result<Option<gst::Buffer>, gst::FlowError> {
        let mut state = lock(&self.state);
        let (from, look_ahead) = (state.offsets.source, state.look_ahead.take());
        drop(state);
        if let Some(mut look_ahead) = look_ahead {
            self.feed(&mut look_ahead, from)?;
            let mut state = lock(&self.state);
            state.look_ahead = Some(look_ahead);
            state.end_look_ahead();
        }
        let buffer = self.pull(from, size);
        if matches!(buffer, Err(gst::FlowError::Eos)) {
            self.explain_end();
        }
        let buffer = buffer?;
        let mut state = lock(&self.state);
        let mut pass = state.scan(&buffer)?;
        state.look_ahead = pass.look_ahead.take().map(|past| LookAhead::Leap(Box::new(past)));
        if pass.used == 0 {
            if state.look_ahead.is_some() {
                return Ok(None);
            }
            pass.used = buffer.size();
        }
        let buffer = state.rewrite(buffer, &pass)?;
        state.reader.next_offset = Some(state.offsets.demuxer());
        drop(state);
        self.warn(pass.warning);
        Ok(Some(buffer))
    }

    fn feed(&self, look_ahead: &mut LookAhead, mut offset: u64) -> Result<(), gst::FlowError> {
        while !look_ahead.is_done() {
            let buffer = match self.pull(offset, LOOK_AHEAD_READ) {
                Ok(buffer) if buffer.size() > 0 => buffer,
                Ok(_) | Err(gst::FlowError::Eos) => break,
                Err(error) => return Err(error),
            };
            look_ahead.push(&buffer.map_readable().map_err(|_| gst::FlowError::Error)?);
            offset += buffer.size() as u64;
        }
        Ok(())
    }

    /// Looks at both ends of the file.
    fn open(&self, demuxer: Option<&gst::Element>) -> Result<(), gst::FlowError> {
        let Some(mut look_ahead) = demuxer.map(|demuxer| self.discover(demuxer, Upstream::File)) else { return Ok(()) };
        self.feed(&mut look_ahead, 0)?;
        let LookAhead::Start(discovery) = look_ahead else { return Ok(()) };
        let mut opening = discovery.finish();
        let size = self.sink.peer_query_duration::<gst::format::Bytes>().map_or(0, |size| *size);
        let mut end = None;
        if let (Some(origin), Some(pmt)) = (&mut opening.origin, &opening.pmt) {
            for len in Tail::LENGTHS.map(|len| len.min(size)) {
                if end.is_none() && len > 0 {
                    let tail = self.pull(size - len, len as u32)?;
                    let bytes = tail.map_readable().map_err(|_| gst::FlowError::Error)?;
                    end = Tail::new(&bytes).end(pmt, *origin, size);
                }
            }
            // tsdemux can neither measure a file across the wrap of the PCR nor seek across it.
            if let Some(end) = end.as_mut().filter(|end| end.time >= 1 << 33) {
                let back = origin.start.time;
                for landmark in [end, &mut origin.start] {
                    landmark.time -= back;
                    landmark.shift -= back;
                }
            }
        }
        gst::debug!(CAT, imp = self, "the clock runs from {:?} to {end:?}", opening.origin);
        let mut state = lock(&self.state);
        state.reader.searches = searches(&opening, size, end.map(|end| end.time));
        state.open(opening);
        if let Some(end) = end {
            state.rewriter.clock.set_end(size, end);
        }
        state.started = true;
        Ok(())
    }

    fn pull(&self, offset: u64, size: u32) -> Range {
        self.set_activity(Activity::Reading);
        let pulled = self.sink.pull_range(offset, size);
        self.set_activity(Activity::Demuxing);
        pulled
    }
}

/// Packets that hold only the first PCR, and only the last.
fn searches(opening: &Opening, size: u64, end: Option<i64>) -> Option<[gst::Buffer; 2]> {
    let (origin, stride) = (opening.origin?, opening.stride?);
    let buffer = |packets: &[packets::Bytes], offset| {
        // Packets of 192 bytes have their extra four in front.
        let mut bytes = vec![0; if stride == 192 { 4 } else { 0 }];
        packets::write(&mut bytes, &[packets::null()], stride);
        packets::write(&mut bytes, packets, stride);
        packets::write(&mut bytes, &[packets::null(); 5], stride);
        let mut buffer = gst::Buffer::from_mut_slice(bytes);
        buffer.make_mut().set_offset(offset);
        buffer
    };
    let first = [packets::pcr(origin.pcr_pid, origin.start.time, origin.extension); FIRST_PCRS];
    let last = end.map(|end| packets::pcr(origin.pcr_pid, end, 0));
    Some([buffer(&first, 0), buffer(last.as_slice(), size)])
}
