//! A PTS for every picture.
//!
//! A transport stream needs one only every 0.7 s (ISO/IEC 13818-1 2.7.4), but `matroskamux` drops a picture that has
//! none. Such a picture is shown when the one before it on the screen ends.

use std::sync::Mutex;

use gst::prelude::*;

use crate::support::video::Codec;
use crate::support::{CAT, console, lock};

const USUAL_PICTURE: gst::ClockTime = gst::ClockTime::from_mseconds(40);
/// Encoders put at most 16 B-pictures in a row.
const MAX_HELD: usize = 64;

/// Fills in the times of what a parser sends from this pad.
pub fn fill(pad: &gst::Pad, codec: Codec) {
    let times = Mutex::new(Times::new(codec));
    pad.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let send = |pictures: Vec<gst::Buffer>| {
            let peer = pad.peer().ok_or(gst::FlowError::NotLinked)?;
            let mut flow = gst::FlowSuccess::Ok;
            for picture in pictures {
                flow = peer.chain(picture)?;
            }
            Ok(flow)
        };
        if let Some(picture) = info.buffer().cloned() {
            let ready = lock(&times).push(picture);
            info.flow_res = send(ready);
            return gst::PadProbeReturn::Handled;
        }
        use gst::EventType::{Caps, Eos, Segment};
        if let Some(kind @ (Caps | Eos | Segment)) = info.event().map(|event| event.type_()) {
            let ready = lock(&times).release();
            // The next picture meets the same failure, and whoever fails posts the error.
            let _ = send(ready);
            if kind == Segment {
                lock(&times).end = None;
            }
        }
        gst::PadProbeReturn::Ok
    });
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// It is shown after the B-pictures that follow it.
    Reference,
    /// One of the two fields of such a picture.
    ReferenceField,
    Bidirectional,
}

impl Kind {
    /// The order of H.264 and H.265 is known only to a decoder, so they are taken as they come.
    fn of(picture: &gst::BufferRef, codec: Codec) -> Self {
        let Ok(bytes) = picture.map_readable() else { return Self::Reference };
        let headers = || bytes.windows(7).filter_map(|window| window.strip_prefix(&[0, 0, 1]));
        match codec {
            // picture_coding_type and picture_structure, of ISO/IEC 13818-2 6.2.3 and 6.2.3.1.
            Codec::Mpeg2 => {
                let mut picture = headers().skip_while(|header| header[0] != 0);
                match (picture.next(), picture.next()) {
                    (Some(header), _) if header[2] >> 3 & 7 == 3 => Self::Bidirectional,
                    (_, Some(&[0xB5, 0x80..=0x8F, _, structure])) if structure & 3 != 3 => Self::ReferenceField,
                    _ => Self::Reference,
                }
            }
            // vop_coding_type, of ISO/IEC 14496-2 6.2.5.
            Codec::Mpeg4 => match headers().find(|header| header[0] == 0xB6) {
                Some(header) if header[1] >> 6 == 2 => Self::Bidirectional,
                _ => Self::Reference,
            },
            Codec::H264 | Codec::H265 => Self::Reference,
        }
    }
}

struct Times {
    codec: Codec,
    /// A reference picture and the B-pictures after it, in coded order.
    held: Vec<(Kind, gst::Buffer)>,
    /// When the last picture that was released leaves the screen.
    end: Option<gst::ClockTime>,
    /// That picture had no PTS.
    was_untimed: bool,
    has_warned: bool,
}

impl Times {
    fn new(codec: Codec) -> Self {
        Self { codec, held: Vec::new(), end: None, was_untimed: false, has_warned: false }
    }

    /// Returns the pictures whose times are now known.
    fn push(&mut self, picture: gst::Buffer) -> Vec<gst::Buffer> {
        let kind = Kind::of(&picture, self.codec);
        let is_second_field = kind == Kind::ReferenceField && matches!(self.held[..], [(Kind::ReferenceField, _)]);
        let belongs = (kind == Kind::Bidirectional || is_second_field) && self.held.len() < MAX_HELD;
        let ready = if belongs { Vec::new() } else { self.release() };
        self.held.push((kind, picture));
        ready
    }

    fn release(&mut self) -> Vec<gst::Buffer> {
        let duration = |picture: &gst::Buffer| picture.duration().filter(|it| !it.is_zero()).unwrap_or(USUAL_PICTURE);
        let mut held = std::mem::take(&mut self.held);
        let mut shown: Vec<_> = held.iter_mut().collect();
        shown.sort_by_key(|(kind, _)| *kind != Kind::Bidirectional);

        // At the start and after a hole, those before the first PTS are counted back from it.
        let untimed = shown.iter().take_while(|(_, picture)| picture.pts().is_none()).count();
        if let Some(pts) = shown.get(untimed).and_then(|(_, picture)| picture.pts()) {
            let before = shown[..untimed].iter().map(|(_, picture)| duration(picture)).sum();
            self.end = self.end.max(Some(pts.saturating_sub(before)));
        }
        for (_, picture) in shown {
            // AVI has no PTS, so a key frame from there has its DTS for one, which is before its B-pictures.
            let own = picture.pts().filter(|&pts| untimed == 0 || Some(pts + duration(picture) / 2) >= self.end);
            let pts = own.or(self.end).or(picture.dts());
            if own.is_none() {
                gst::debug!(CAT, "A picture gets the PTS {}", pts.display());
                picture.make_mut().set_pts(pts);
            }
            self.end = pts.map(|pts| pts + duration(picture));
        }
        // One alone is a second field as a rule, and that does follow the first.
        let is_second_in_a_row = self.was_untimed && untimed > 0;
        self.was_untimed = untimed > 0;
        if is_second_in_a_row && matches!(self.codec, Codec::H264 | Codec::H265) && !self.has_warned {
            self.has_warned = true;
            console::warn("some pictures have no time of their own. All are copied, but B-frames may play unevenly.");
        }
        held.into_iter().map(|(_, picture)| picture).collect()
    }
}
