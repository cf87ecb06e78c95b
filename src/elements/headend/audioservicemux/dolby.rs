//! Writing each AC-3 and E-AC-3 service into its frames, and the frames of a substream into the stream of its main.

use std::collections::{BTreeMap, VecDeque};

use super::CAT;
use super::media::Media;
use super::pad::MissingControl;
use super::queues::{AUDIO_LEAD, SECOND, Share, Slot, Unit};
use super::warnings::Warnings;
use crate::conformance::first_a53_breach;
use crate::meta::AsControl;
use crate::service::authoring::{DolbyFormat, DolbyPlan, OnBreach, Plan, Signalled};
use crate::syntax::Error;
use crate::syntax::eac3::{Bsi, ProgrammeMix, Rewrite};
use crate::syntax::ts::Pid;

/// A timestamp that is moved by no more than this, in ticks, had only been rounded.
const ROUNDING: i64 = SECOND / 1000;

/// Where the frames of a stream begin.
#[derive(Clone, Copy)]
struct Grid {
    /// Any one frame's PTS.
    pts: i64,
    /// In ticks.
    frame_len: f64,
}

impl Grid {
    fn nearest(self, pts: i64) -> i64 {
        self.pts + (((pts - self.pts) as f64 / self.frame_len).round() * self.frame_len).round() as i64
    }
}

/// What is remembered of one service between slots.
#[derive(Default)]
struct Track {
    grid: Option<Grid>,
    /// How far its last frame was moved to meet its main's, and where to.
    shift: i64,
    last_pts: Option<i64>,
    mix: Option<ProgrammeMix>,
    /// The frames of a substream, until those of its main come.
    waiting: VecDeque<Unit>,
}

#[derive(Default)]
pub struct DolbyWriter {
    tracks: BTreeMap<Pid, Track>,
}

impl DolbyWriter {
    /// Rewrites the slot's frames as planned. An error is the reason for refusing the programme.
    pub fn write(&mut self, slot: &mut Slot, plan: &Plan, warnings: &mut Warnings) -> Result<(), String> {
        self.tracks.retain(|&pid, _| slot.shares.iter().any(|share| share.pid == pid));
        for share in &slot.shares {
            let format = share.info.as_ref().and_then(|info| format_of(info.media));
            if let Some((format, pts)) = format.zip(share.next_pts) {
                self.tracks.entry(share.pid).or_default().grid = Some(Grid { pts, frame_len: frame_len(format) });
            }
        }
        let mut planned: Vec<_> = plan.streams.iter().filter_map(|it| Some((it, it.dolby?))).collect();
        planned.sort_by_key(|(_, dolby)| dolby.substream);
        for &(signalled, dolby) in &planned {
            let pid = signalled.stream.pid;
            let Some(share) = share_of(slot, pid) else { continue };
            let grid = dolby.main.and_then(|main| self.tracks.get(&main)?.grid);
            let track = self.tracks.entry(pid).or_default();
            for mut unit in std::mem::take(&mut share.units) {
                if track.align(&mut unit, grid, share, warnings)
                    && track.rewrite(&mut unit, share, signalled, dolby, warnings)?
                {
                    share.units.push(unit);
                }
            }
            if dolby.substream > 0 {
                track.waiting.extend(share.units.drain(..));
                track.join(slot, pid, dolby, warnings);
            } else {
                track.waiting.clear();
            }
        }
        for &(signalled, _) in &planned {
            if let Some(share) = share_of(slot, signalled.stream.pid) {
                check(share, signalled, &planned, warnings)?;
            }
        }
        Ok(())
    }
}

impl Track {
    /// Moves a frame to where one of its main begins (A/53 Part 6 5.4). Returns false if that place is taken.
    fn align(&mut self, unit: &mut Unit, main: Option<Grid>, share: &Share, warnings: &mut Warnings) -> bool {
        let own_len = format_of(unit.info.media).map(frame_len);
        let (Some(grid), Some(pts)) = (main.filter(|main| Some(main.frame_len) == own_len), unit.pes.pts) else {
            return true;
        };
        // Keeping to the last choice stops an offset of half a frame from going now one way and now the other.
        let mut moved = grid.nearest(pts + self.shift);
        if (moved - pts).abs() > grid.frame_len as i64 / 2 + 2 * ROUNDING {
            moved = grid.nearest(pts);
        }
        if (moved - pts - self.shift).abs() > ROUNDING {
            gst::info!(CAT, obj = share.pad, "from PTS {pts} on, frames are moved by {} ticks", moved - pts);
        }
        self.shift = moved - pts;
        unit.pes.pts = Some(moved);
        let pid = share.pid;
        if self.shift.abs() > ROUNDING {
            warnings.add(format!(
                "The frames on PID {pid} are moved by part of a frame to begin with those of their main \
                 (ATSC A/53 Part 6 5.4)"
            ));
        }
        let is_taken = self.last_pts == Some(moved) && begins_period(&unit.pes.payload);
        self.last_pts = Some(moved);
        if is_taken {
            warnings.add(format!("The service on PID {pid} runs faster than its main, so frames of it are left out"));
        }
        !is_taken
    }

    /// Gives the service in substream 0 its bsmod, its mixing metadata and its place. Returns false if it is damaged.
    fn rewrite(
        &mut self,
        unit: &mut Unit,
        share: &Share,
        signalled: &Signalled,
        plan: DolbyPlan,
        warnings: &mut Warnings,
    ) -> Result<bool, String> {
        let pid = share.pid;
        let (mut payload, mut is_first) = (Vec::with_capacity(unit.pes.payload.len()), false);
        for (frame, bsi) in frames(&unit.pes.payload) {
            let mut rewrite = Rewrite::default();
            if !bsi.is_dependent() {
                is_first = bsi.substreamid == 0;
            }
            // A frame without bsmod counts as a complete main's, and a dependent one needs none.
            let bsmod = bsi.metadata.bsmod.unwrap_or(if bsi.is_dependent() { plan.bsmod } else { 0 });
            if is_first && bsmod != plan.bsmod {
                rewrite.bsmod = Some(plan.bsmod);
            }
            if is_first && !bsi.is_dependent() && !bsi.is_ac3() && signalled.is_mixed {
                rewrite.substreamid = (plan.substream > 0).then_some(plan.substream);
                rewrite.mix = self.mix_for(unit.control, &bsi, share);
            }
            if rewrite == Rewrite::default() {
                payload.extend_from_slice(frame);
                continue;
            }
            match rewrite.apply(frame, &bsi) {
                Ok(frame) => payload.extend(frame),
                Err(error @ Error::Unsupported { .. }) => {
                    let reason = "cannot take the metadata of their service (ATSC A/53 Part 6 5.4, 7.2)";
                    return Err(format!("The frames on PID {pid} {reason}: {error}"));
                }
                Err(error) => {
                    warnings.add(format!("Damaged frames on PID {pid} are left out: {error}"));
                    return Ok(false);
                }
            }
        }
        unit.pes.payload = payload;
        Ok(true)
    }

    /// `None` leaves the frame with the mixing metadata that its encoder gave it, or with none.
    fn mix_for(&mut self, control: Option<AsControl>, bsi: &Bsi, share: &Share) -> Option<ProgrammeMix> {
        let fills = !bsi.mixmdate && share.pad.settings().missing_control != MissingControl::Omit;
        let control = control.or(fills.then_some(AsControl::NEUTRAL));
        let mix = control.map(ProgrammeMix::from);
        if self.mix != mix {
            self.mix = mix;
            gst::debug!(CAT, obj = share.pad, "{control:?} is sent as {mix:?}");
        }
        mix
    }

    /// Puts each waiting frame behind those that its main has for the same time.
    fn join(&mut self, slot: &mut Slot, pid: Pid, plan: DolbyPlan, warnings: &mut Warnings) {
        let now = slot.start + AUDIO_LEAD;
        let hosts = plan.main.and_then(|main| share_of(slot, main)).map_or(&mut [][..], |share| &mut share.units);
        for unit in std::mem::take(&mut self.waiting) {
            let pts = unit.pes.pts.unwrap_or(now);
            let reach = format_of(unit.info.media).map_or(0.0, frame_len) as i64 / 2;
            match hosts.iter_mut().rfind(|host| host.pes.pts.is_some_and(|theirs| (theirs - pts).abs() < reach)) {
                Some(host) => {
                    let before = frames(&host.pes.payload).filter(|(_, bsi)| !bsi.is_dependent()).last();
                    if before.is_some_and(|(_, bsi)| bsi.substreamid + 1 < plan.substream) {
                        let id = plan.substream;
                        warnings
                            .add(format!("Substream {id} goes on while a lower one pauses (ATSC A/53 Part 6 10.3)"));
                    }
                    host.pes.payload.extend(unit.pes.payload);
                }
                None if (now - reach..now + SECOND).contains(&pts) => self.waiting.push_back(unit),
                None => {
                    warnings.add(format!("The substream from PID {pid} is left out where its main has no frames"));
                }
            }
        }
    }
}

/// Holds the finished periods of a stream to the constraints that its frames alone can break.
fn check(
    share: &Share,
    signalled: &Signalled,
    planned: &[(&Signalled, DolbyPlan)],
    warnings: &mut Warnings,
) -> Result<(), String> {
    let (pid, on_breach) = (share.pid, signalled.dolby.map_or(OnBreach::Ignore, |plan| plan.on_breach));
    if on_breach == OnBreach::Ignore {
        return Ok(());
    }
    let is_mixed = |id| match id {
        0 => signalled.is_mixed,
        _ => planned.iter().any(|(_, plan)| plan.substream == id && plan.main == Some(pid)),
    };
    for unit in &share.units {
        let period: Vec<_> = frames(&unit.pes.payload).map(|(_, bsi)| bsi).collect();
        if period.iter().all(Bsi::is_ac3) {
            continue;
        }
        // Only missing-control=omit leaves mixmdate at 0, and it is meant to break the standard.
        let has_metadata = |id| period.iter().any(|bsi| !bsi.is_dependent() && bsi.substreamid == id && bsi.mixmdate);
        let Some(breach) = first_a53_breach(pid, &period, |id| is_mixed(id) && has_metadata(id)) else { continue };
        let (standard, clause, message) = (breach.rule.standard, breach.rule.clause, breach.message);
        let reason =
            format!("In the E-AC-3 on PID {pid}, {message} ({standard} {clause}). With DVB signalling it is carried");
        if on_breach == OnBreach::Refuse {
            return Err(reason);
        }
        warnings.add(reason);
    }
    Ok(())
}

fn share_of(slot: &mut Slot, pid: Pid) -> Option<&mut Share> {
    slot.shares.iter_mut().find(|share| share.pid == pid)
}

fn format_of(media: Media) -> Option<DolbyFormat> {
    match media {
        Media::Audio(audio) => audio.dolby,
        _ => None,
    }
}

/// In ticks.
fn frame_len(format: DolbyFormat) -> f64 {
    f64::from(format.samples) * SECOND as f64 / f64::from(format.rate)
}

/// Each frame of a payload that has been cut into whole ones.
fn frames(mut payload: &[u8]) -> impl Iterator<Item = (&[u8], Bsi)> {
    std::iter::from_fn(move || {
        let bsi = Bsi::read(payload).ok()?;
        Some((payload.split_off(..bsi.frame_len)?, bsi))
    })
}

fn begins_period(payload: &[u8]) -> bool {
    frames(payload).next().is_some_and(|(_, bsi)| bsi.substreamid == 0 && !bsi.is_dependent())
}
