//! Passing over ID3v2 tags, which precede the frames of a file or of each HLS segment.
//!
//! Cover art makes a tag megabytes long, and may hold anything, so it is dropped unread as it comes.

use std::sync::Mutex;

use gst::GenericFormattedValue as Value;
use gst::prelude::*;
use gst_base::{BaseParse, BaseParseFrame, prelude::*};

use super::finish_frame;
use crate::support::plumbing::lock;
use crate::syntax::id3::{self, Found};

/// The lock is never held over a call. Queries read the state from other threads.
#[derive(Default)]
pub struct Id3Tags(Mutex<State>);

#[derive(Default)]
struct State {
    /// The bytes of a tag that are still to come.
    remaining: usize,
    /// Where they start, unless there is a seek.
    offset: u64,
    /// The bytes of the tags at the start of the stream.
    leading: u64,
}

/// What has become of the data that `handle_frame` was given.
pub enum Tagged {
    /// It does not start in a tag.
    No,
    /// So many bytes have been dropped, which is none if it takes more to tell. The call is over.
    Dropped(usize),
}

impl Id3Tags {
    /// Call it from `start`.
    pub fn reset(&self) {
        *lock(&self.0) = State::default();
    }

    /// Call it from `handle_frame`, with the bytes of `frame`, before looking for frames.
    pub fn skip(
        &self,
        category: gst::DebugCategory,
        parse: &BaseParse,
        frame: &BaseParseFrame,
        data: &[u8],
    ) -> Result<Tagged, gst::FlowError> {
        let offset = frame.offset();
        let mut state = lock(&self.0);
        if parse.lost_sync() || offset != state.offset {
            state.remaining = 0;
        }
        if state.remaining == 0 {
            state.remaining = match id3::find(data) {
                Found::Tag(len) => len,
                Found::NeedMore if !parse.is_draining() => return Ok(Tagged::Dropped(0)),
                Found::NeedMore | Found::NoTag => return Ok(Tagged::No),
            };
            gst::debug!(category, obj = parse, "skipping an ID3 tag of {} bytes at {offset}", state.remaining);
            if offset == state.leading {
                state.leading += state.remaining as u64;
            }
        }
        let len = state.remaining.min(data.len());
        state.remaining -= len;
        state.offset = offset + len as u64;
        drop(state);

        // A skip would count as lost sync, and mark the next frame as a discontinuity.
        finish_frame(parse, frame.buffer().ok_or(gst::FlowError::Error)?, offset, len, None)?;
        if parse.is_draining() && parse.sink_pad().mode() == gst::PadMode::Pull {
            self.end(parse)?;
        }
        Ok(Tagged::Dropped(len))
    }

    /// Reports a stream that has ended inside a tag: as an error if there has been no audio.
    pub fn end(&self, parse: &BaseParse) -> Result<(), gst::FlowError> {
        let missing = std::mem::take(&mut lock(&self.0).remaining);
        if missing == 0 {
            return Ok(());
        }
        let text = format!("The stream ends inside an ID3 tag, {missing} bytes short of the length that it states");
        if parse.src_pad().has_current_caps() {
            gst::element_warning!(parse, gst::StreamError::Decode, ("{text}"));
            return Ok(());
        }
        gst::element_error!(parse, gst::StreamError::Decode, ("{text}"));
        Err(gst::FlowError::Error)
    }

    /// Converts between time and a place in the file, given a conversion for the frames alone.
    pub fn convert(&self, value: Value, of_frames: impl FnOnce(Value) -> Option<Value>) -> Option<Value> {
        let leading = gst::format::Bytes::from_u64(lock(&self.0).leading);
        let value = match value {
            Value::Bytes(Some(bytes)) => bytes.saturating_sub(leading).into(),
            other => other,
        };
        Some(match of_frames(value)? {
            Value::Bytes(Some(bytes)) => bytes.saturating_add(leading).into(),
            other => other,
        })
    }
}
