//! Any surround layout as 5.1.
//!
//! `audioconvert` takes side and rear speakers for different places. It spreads one pair over its neighbours, makes up
//! a missing centre and LFE from the fronts, and turns everything down to make room.

use std::f32::consts::FRAC_1_SQRT_2 as HALF_POWER;
use std::sync::Mutex;

use glib::translate::IntoGlib;
use gst::prelude::*;
use gst_audio::{AudioCapsBuilder, AudioChannelPosition as Position, AudioFormat, AudioInfo, AudioLayout};

use super::speaker::{Speaker, nearest_in_5_1};

use crate::support::authoring::raw_caps;
use crate::support::elements::{self, make};
use crate::support::failure::Result;
use crate::support::{CAT, lock};

/// What one channel gives to L, R, C, LFE, Ls and Rs.
type Gains = [f32; 6];

/// Two elements that turn more than two channels into 5.1. Mono, stereo and channels without positions pass.
pub fn to_5_1() -> Result<[gst::Element; 2]> {
    let floats = AudioCapsBuilder::new().format(AudioFormat::F32le).layout(AudioLayout::Interleaved).build();
    let filter = elements::filter(&floats)?;
    let matrix = Mutex::new(None);
    let data = gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM;
    elements::pad(&filter, "src").add_probe(data, move |_, info| {
        let mut matrix = lock(&matrix);
        match &mut info.data {
            Some(gst::PadProbeData::Event(event)) => {
                let gst::EventView::Caps(caps) = event.view() else { return gst::PadProbeReturn::Ok };
                let format = AudioInfo::from_caps(caps.caps()).ok();
                *matrix = format.as_ref().and_then(matrix_for);
                if let (Some(format), Some(matrix)) = (format, &*matrix) {
                    gst::info!(CAT, "{:?} become 5.1 by {matrix:?}", format.positions());
                    *event = gst::event::Caps::new(&raw_caps(AudioFormat::F32le, format.rate(), 6));
                }
            }
            Some(gst::PadProbeData::Buffer(buffer)) => {
                if let Some(mixed) = matrix.as_ref().and_then(|matrix| mix(buffer, matrix)) {
                    *buffer = mixed;
                }
            }
            _ => {}
        }
        gst::PadProbeReturn::Ok
    });
    Ok([make("audioconvert")?, filter])
}

fn matrix_for(format: &AudioInfo) -> Option<Vec<Gains>> {
    use Speaker::*;
    let positions = format.positions().filter(|positions| positions.len() > 2 && !format.is_unpositioned())?;
    // A position's value is its bit in a channel mask, as a speaker's is.
    let speaker = |position: &Position| Speaker::ALL.get(position.into_glib() as usize).map_or(FrontCenter, |it| *it);
    let speakers: Vec<_> = positions.iter().map(speaker).collect();
    // Two pairs share the surrounds as they do in the mixer's downmix of 7.1.
    let has_two_pairs = speakers.contains(&SideLeft) && speakers.contains(&RearLeft);
    let gains = |speaker: Speaker| {
        [FrontLeft, FrontRight, FrontCenter, Lfe, SideLeft, SideRight].map(|to| match to {
            SideLeft | SideRight if matches!(speaker, RearCenter | TopRearCenter) => HALF_POWER,
            _ if to != nearest_in_5_1(speaker) => 0.0,
            SideLeft | SideRight if has_two_pairs => HALF_POWER,
            _ => 1.0,
        })
    };
    Some(speakers.into_iter().map(gains).collect())
}

fn mix(buffer: &gst::BufferRef, matrix: &[Gains]) -> Option<gst::Buffer> {
    let bytes = buffer.map_readable().ok()?;
    let mut mixed = Vec::new();
    for frame in bytes.as_chunks().0.chunks_exact(matrix.len()) {
        for speaker in 0..6 {
            let parts = frame.iter().zip(matrix).map(|(&sample, gains)| f32::from_le_bytes(sample) * gains[speaker]);
            mixed.extend(parts.sum::<f32>().to_le_bytes());
        }
    }
    let mut mixed = gst::Buffer::from_mut_slice(mixed);
    let times = mixed.make_mut();
    times.set_pts(buffer.pts());
    times.set_duration(buffer.duration());
    times.set_flags(buffer.flags());
    Some(mixed)
}
