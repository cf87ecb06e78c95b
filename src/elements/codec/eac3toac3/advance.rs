//! Takes the encoder's delay out of the audio before it is encoded.
//!
//! An AC-3 encoder and decoder together delay the sound by one block. Here each buffer keeps its
//! time, length and metadata but gets the samples of one block later, so that every AC-3 frame
//! decodes to the same stretch of sound as the frame it was made from.

use std::sync::{LazyLock, Mutex};

use gst::{prelude::*, subclass::prelude::*};

use crate::support::plumbing::{add_pads, filter_templates, pad_from};

const BLOCK: usize = 256;
/// A buffer waits for the next, and the longest frame is six blocks at 32 kHz.
const LATENCY: gst::ClockTime = gst::ClockTime::from_mseconds(48);

glib::wrapper! {
    pub struct Advance(ObjectSubclass<AdvanceImp>) @extends gst::Element, gst::Object;
}

#[derive(Default)]
struct State {
    block_len: usize,
    held: Option<gst::Buffer>,
}

pub struct AdvanceImp {
    sink: gst::Pad,
    src: gst::Pad,
    state: Mutex<State>,
}

#[glib::object_subclass]
impl ObjectSubclass for AdvanceImp {
    const NAME: &'static str = "GstEac3ToAc3Advance";
    type Type = Advance;
    type ParentType = gst::Element;

    fn with_class(class: &Self::Class) -> Self {
        let pad = |name| pad_from(class, name).flags(gst::PadFlags::PROXY_CAPS);
        let sink = pad("sink")
            .chain_function(|_, parent, buffer| {
                Self::catch_panic_pad_function(parent, || Err(gst::FlowError::Error), |this| this.pass(Some(buffer)))
            })
            .event_function(|_, parent, event| {
                Self::catch_panic_pad_function(parent, || false, |this| this.sink_event(event))
            });
        let src = pad("src").query_function(|pad, parent, query| {
            let answered = gst::Pad::query_default(pad, parent, query);
            if let (true, gst::QueryViewMut::Latency(latency)) = (answered, query.view_mut()) {
                let (live, min, max) = latency.result();
                latency.set(live, min + LATENCY, max.opt_add(LATENCY));
            }
            answered
        });
        Self { sink: sink.build(), src: src.build(), state: Mutex::default() }
    }
}

impl ObjectImpl for AdvanceImp {
    fn constructed(&self) {
        self.parent_constructed();
        add_pads(&*self.obj(), [&self.sink, &self.src]);
    }
}

impl GstObjectImpl for AdvanceImp {}

impl ElementImpl for AdvanceImp {
    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<Vec<gst::PadTemplate>> = LazyLock::new(|| {
            filter_templates(
                &gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).build(),
            )
        });
        &TEMPLATES
    }

    fn change_state(&self, transition: gst::StateChange) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            *self.state.lock().unwrap() = State::default();
        }
        Ok(success)
    }
}

impl AdvanceImp {
    /// Sends the buffer held, completed from `next` or with silence, and holds `next`.
    fn pass(&self, next: Option<gst::Buffer>) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut state = self.state.lock().unwrap();
        let Some(mut held) = std::mem::replace(&mut state.held, next.clone()) else {
            return Ok(gst::FlowSuccess::Ok);
        };
        let block_len = state.block_len;
        drop(state);

        let mut samples = held.make_mut().map_writable().map_err(|_| gst::FlowError::Error)?;
        let shift = block_len.min(samples.len());
        samples.copy_within(shift.., 0);
        let kept = samples.len() - shift;
        samples[kept..].fill(0);
        if let Some(next) = next {
            let next = next.map_readable().map_err(|_| gst::FlowError::Error)?;
            let following = next.iter().skip(block_len - shift);
            samples[kept..].iter_mut().zip(following).for_each(|(to, from)| *to = *from);
        }
        drop(samples);
        self.src.push(held)
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        use gst::EventType::{Caps, Eos, FlushStop, Gap, Segment, SegmentDone};
        match event.type_() {
            FlushStop => self.state.lock().unwrap().held = None,
            // An event cannot return a flow error, and the next buffer will meet it again.
            Caps | Segment | Gap | SegmentDone | Eos => _ = self.pass(None),
            _ => {}
        }
        if let gst::EventView::Caps(caps) = event.view() {
            let Ok(info) = gst_audio::AudioInfo::from_caps(caps.caps()) else { return false };
            self.state.lock().unwrap().block_len = BLOCK * info.bpf() as usize;
        }
        self.src.push_event(event)
    }
}
