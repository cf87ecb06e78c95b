//! The source pads that come and go with the programme.

use std::sync::Arc;

use gst::prelude::*;

use super::inlet::Inlet;
use super::lane::{Inlets, Lane};
use super::outlet::{Gate, Outlet};
use super::plan::{MAX_TRACKS, Mode, Plan, Purpose};
use super::wiring::Wiring;
use crate::elements::mix::receivermix::ReceiverMix;
use crate::support::demuxing::{discard, pad_like};
use crate::support::plumbing::lock;
use crate::syntax::ts::Pid;

pub struct Output {
    purpose: Purpose,
    outlet: Outlet,
    lane: Option<Lane>,
    stream: Option<gst::Stream>,
}

pub struct Outputs {
    mode: Mode,
    wiring: Arc<Wiring>,
    pub gate: Arc<Gate>,
    current: Vec<Output>,
    /// Pads that stay until their successors have been added, as those of `tsdemux` do.
    leaving: Vec<Output>,
    generation: u32,
}

impl Outputs {
    pub fn new(mode: Mode, wiring: &Arc<Wiring>) -> Self {
        Self {
            mode,
            wiring: wiring.clone(),
            gate: Arc::default(),
            current: Vec::new(),
            leaving: Vec::new(),
            generation: 0,
        }
    }

    pub fn lanes(&mut self) -> impl Iterator<Item = (&str, &mut Lane)> {
        self.current.iter_mut().filter_map(|output| match &output.purpose {
            Purpose::Track(title) => Some((title.as_str(), output.lane.as_mut()?)),
            Purpose::Pass(..) => None,
        })
    }

    pub fn passing(&self, pid: Pid) -> Option<&Outlet> {
        self.current
            .iter()
            .find(|output| matches!(output.purpose, Purpose::Pass(other, _) if other == pid))
            .map(|it| &it.outlet)
    }

    /// Makes the pads that `plan` needs. `new_mixer` gives one with the bin's settings.
    pub fn follow(&mut self, bin: &gst::Bin, plan: &Plan, inlets: &mut Inlets, new_mixer: impl Fn() -> ReceiverMix) {
        let is_track = |purpose: &Purpose| matches!(purpose, Purpose::Track(_));
        let shown: Vec<_> =
            self.current.iter().filter(|it| it.outlet.pad.parent().is_some()).map(|it| it.purpose.clone()).collect();
        let streams_aware = parent_is_streams_aware(bin);
        let coded: Vec<_> = shown.iter().filter_map(Purpose::coded_audio).filter(|_| streams_aware).collect();
        let mut wanted = plan.purposes(self.mode, inlets, &coded);
        // Tracks outlive their services, so that a player's choice holds until they return.
        if shown.iter().any(is_track) && !wanted.iter().any(is_track) {
            wanted.retain(|purpose| purpose.coded_audio().is_none() || shown.contains(purpose));
        }
        let lingering: Vec<_> = shown.iter().filter(|&it| is_track(it) && !wanted.contains(it)).cloned().collect();
        let room = MAX_TRACKS.saturating_sub(wanted.iter().filter(|it| is_track(it)).count());
        wanted.extend(lingering.into_iter().take(room));
        if wanted.len() == self.current.len() && self.current.iter().all(|output| wanted.contains(&output.purpose)) {
            return;
        }
        let shown = !shown.is_empty();
        let renew = self.mode == Mode::Tracks && shown && !streams_aware;
        let gone: Vec<_> = self.current.extract_if(.., |output| renew || !wanted.contains(&output.purpose)).collect();
        for mut output in gone {
            output.lane.iter_mut().for_each(Lane::drain);
            self.leaving.push(output);
        }
        if shown {
            inlets.values_mut().filter(|_| self.mode == Mode::Tracks).for_each(Inlet::forget);
            self.generation += 1;
        }
        self.gate.close();
        let mut kept = std::mem::take(&mut self.current);
        for purpose in wanted {
            let old = kept.iter().position(|output| output.purpose == purpose).map(|index| kept.remove(index));
            let output = old.or_else(|| match &purpose {
                Purpose::Pass(pid, _) => Some(self.pass(bin, purpose.clone(), inlets.get(pid)?)),
                Purpose::Track(title) => {
                    self.track(bin, purpose.clone(), plan.tags_of_track(title), inlets, new_mixer())
                }
            });
            self.current.extend(output);
        }
        let passing = self.current.iter().filter(|output| output.lane.is_none());
        lock(&self.wiring.routes).passing = passing.map(|output| output.outlet.pad.clone()).collect();
        if self.mode == Mode::Chosen {
            self.show(bin);
        }
    }

    fn pass(&self, bin: &gst::Bin, purpose: Purpose, inlet: &Inlet) -> Output {
        let outlet = Outlet::new(
            pad_like(bin, &self.free_name(bin, &inlet.name)),
            &self.wiring,
            &self.gate,
            Some(inlet.stream.pid),
            None,
        );
        let _ = outlet.pad.set_active(true);
        for event in inlet.stream_start.clone().into_iter().chain(inlet.caps_event()).chain(inlet.context()) {
            outlet.push_event(event);
        }
        inlet.gap.clone().map(|gap| outlet.push_event(gap));
        for buffer in &inlet.history {
            let _ = outlet.push(buffer.clone());
        }
        let stream = outlet.pad.stream();
        Output { purpose, outlet, lane: None, stream }
    }

    /// `name` with the next generation number under which the bin has no pad.
    fn free_name(&self, bin: &gst::Bin, name: &str) -> String {
        let (kind, number) = (name.split('_').next().unwrap_or(name), name.rsplit('_').next().unwrap_or(name));
        let others = (0..16).map(|step| format!("{kind}_{:x}_{number}", (self.generation + step) % 16));
        [name.to_owned()].into_iter().chain(others).find(|name| bin.static_pad(name).is_none()).unwrap_or_default()
    }

    fn track(
        &self,
        bin: &gst::Bin,
        purpose: Purpose,
        tags: gst::TagList,
        inlets: &Inlets,
        mixer: ReceiverMix,
    ) -> Option<Output> {
        let gst::EventView::StreamStart(model) = inlets.values().find_map(|inlet| inlet.stream_start.as_ref())?.view()
        else {
            return None;
        };
        // Beyond the range of PIDs. decodebin orders its pads by stream id, and plays the first.
        let number = 0x2000 + 0x100 * (self.generation as usize % 0xE0) + self.current.len();
        let id = format!("{}/{:08}-mix-{number:x}", model.stream_id().rsplit_once('/')?.0, 0);
        let bin_has_audio = self.leaving.is_empty() && bin.src_pads().iter().any(|pad| pad.name().starts_with("audio"));
        let flags = if self.current.is_empty() && !bin_has_audio {
            gst::StreamFlags::SELECT
        } else {
            gst::StreamFlags::empty()
        };
        let stream = gst::Stream::new(Some(&id), None, gst::StreamType::AUDIO, flags);
        stream.set_tags(Some(&tags));
        let start = gst::event::StreamStart::builder(&id)
            .flags(flags)
            .group_id_if_some(model.group_id())
            .stream(stream.clone());

        bin.add(&mixer).ok()?;
        let pad = pad_like(bin, &self.free_name(bin, &format!("audio_0_{number:04x}")));
        let mut lane = Lane::new(&self.wiring, &self.gate, mixer, pad, Some(tags));
        let _ = lane.outlet.pad.set_active(true);
        lane.outlet.push_event(lane.stream_start.insert(start.build()).clone());
        let _ = lane.mixer.sync_state_with_parent();
        Some(Output { purpose, outlet: lane.outlet.clone(), lane: Some(lane), stream: Some(stream) })
    }

    pub fn all_have_caps(&self) -> bool {
        self.current.iter().all(|output| output.outlet.pad.has_current_caps())
    }

    /// Adds the new pads and removes the old ones.
    pub fn show(&mut self, bin: &gst::Bin) {
        // A track that has produced nothing by now would keep a player waiting.
        self.leaving.extend(self.current.extract_if(.., |output| !output.outlet.pad.has_current_caps()));
        let announcement = (self.mode == Mode::Tracks).then(|| {
            let streams = self.current.iter().filter_map(|output| {
                output.stream.clone().inspect(|stream| stream.set_caps(output.outlet.pad.current_caps().as_ref()))
            });
            let collection = gst::StreamCollection::builder(None).streams(streams).build();
            let _ = bin.post_message(gst::message::StreamCollection::builder(&collection).src(bin).build());
            gst::event::StreamCollection::new(&collection)
        });
        for pad in self.current.iter().map(|output| &output.outlet.pad).filter(|pad| pad.parent().is_none()) {
            let _ = bin.add_pad(pad);
        }
        for output in std::mem::take(&mut self.leaving) {
            for event in announcement.clone().into_iter().chain([gst::event::Eos::new()]) {
                output.outlet.pad.push_event(event);
            }
            remove(bin, output);
        }
        if let Some(event) = announcement {
            for output in &self.current {
                output.outlet.pad.push_event(event.clone());
            }
            if !parent_is_streams_aware(bin) {
                bin.no_more_pads();
            }
        }
        self.gate.open();
    }

    pub fn reset(&mut self, bin: &gst::Bin) {
        self.current.drain(..).chain(self.leaving.drain(..)).for_each(|output| remove(bin, output));
        lock(&self.wiring.routes).passing.clear();
        self.gate.reset();
        self.generation = 0;
    }
}

/// decodebin takes a demuxer's pads only as a whole set. parsebin and decodebin3 take them one by
/// one, as long as no set is declared complete and the stream that is playing stays.
fn parent_is_streams_aware(bin: &gst::Bin) -> bool {
    let parent = bin.parent().and_downcast::<gst::Bin>();
    parent.is_some_and(|parent| parent.bin_flags().contains(gst::BinFlags::STREAMS_AWARE))
}

fn remove(bin: &gst::Bin, Output { outlet, lane, .. }: Output) {
    let _ = outlet.pad.set_active(false);
    if let Some(mixer) = lane.map(|lane| lane.mixer.clone()) {
        discard(bin, mixer.upcast_ref());
    }
    if outlet.pad.parent().is_some() {
        let _ = bin.remove_pad(&outlet.pad);
    }
}
