//! Before `receivermixdec`: putting a further substream on the buffers of substream 0, as its narration.

use gst::prelude::*;

use super::imp::CAT;
use super::output::{self, AC3, EAC3};
use crate::dsp::Steering;
use crate::meta::pair::{self, Coded, Narration, PairFormat};
use crate::syntax::eac3::{Bsi, Period};

/// A/52 Table 5.7.
const VISUALLY_IMPAIRED: u8 = 2;

/// Whether the peer of `src` takes a pair and no plain stream.
pub fn is_wanted_by_peer(src: &gst::Pad) -> bool {
    let allowed = src.peer_query_caps(None);
    let plain: gst::Caps = [AC3, EAC3].map(gst::Structure::new_empty).into();
    allowed.can_intersect(&pair::template_caps()) && !allowed.can_intersect(&plain)
}

/// They never change: both services are renumbered to 0, and the decoder's own parsers find their formats.
pub fn caps() -> gst::Caps {
    let coded = Coded { caps: gst::Caps::new_empty_simple(EAC3), substream: 0, half: None };
    PairFormat { main: Some(coded.clone()), associated: Some(coded), mixinfoexists: false }.to_caps()
}

/// A frame need not give its service type. Then one that directs a mix, or is mono, can only be meant for mixing.
fn is_description(bsi: &Bsi) -> bool {
    match bsi.metadata.bsmod {
        Some(bsmod) => bsmod == VISUALLY_IMPAIRED,
        None => bsi.acmod == 1 || Steering::is_sent_in(&bsi.metadata),
    }
}

#[derive(Default)]
pub struct Pairing {
    /// The first description that was seen. It stays the choice while it pauses.
    description: Option<u8>,
    /// Of the period that is on its way out.
    narration: Option<gst::Buffer>,
    /// The period before had a narration.
    running: bool,
}

impl Pairing {
    /// Takes the narration of a period: `substream`, or the description if that is 0. Returns whether it has one.
    pub fn take(&mut self, period: &Period, input: &gst::BufferRef, substream: u8) -> bool {
        let further = || period.services().filter(|frames| frames[0].bsi.substreamid > 0 && frames[0].intact);
        if substream == 0
            && self.description.is_none()
            && let Some(frames) = further().find(|frames| is_description(&frames[0].bsi))
        {
            gst::info!(CAT, "Substream {} is the description", frames[0].bsi.substreamid);
            self.description = Some(frames[0].bsi.substreamid);
        }
        let wanted = if substream == 0 { self.description } else { Some(substream) };
        let service = further().find(|frames| Some(frames[0].bsi.substreamid) == wanted);
        let service = service.filter(|frames| frames.iter().all(|frame| frame.intact));
        self.narration = service.map(|frames| output::buffer(input, frames));
        self.narration.is_some()
    }

    /// What goes with the period, once `main` has its time and flags.
    pub fn narration_for(&mut self, main: &gst::BufferRef) -> Narration {
        let was_running = std::mem::replace(&mut self.running, self.narration.is_some());
        let Some(mut buffer) = self.narration.take() else {
            let end = main.pts().map(|pts| pts.saturating_add(main.duration().unwrap_or_default()));
            return Narration { idle_until: end, ..Narration::default() };
        };
        let edit = buffer.make_mut();
        edit.set_pts(main.pts());
        edit.set_duration(main.duration());
        if !was_running || main.flags().contains(gst::BufferFlags::DISCONT) {
            edit.set_flags(gst::BufferFlags::DISCONT);
        }
        Narration { buffers: vec![buffer], ..Narration::default() }
    }
}

/// Sends a narration whose main is lost, on an empty buffer.
pub fn push_alone(src: &gst::Pad, narration: Narration) -> Result<(), gst::FlowError> {
    if !narration.buffers.is_empty() {
        let mut carrier = gst::Buffer::new();
        narration.add_to(carrier.make_mut());
        src.push(carrier)?;
    }
    Ok(())
}
