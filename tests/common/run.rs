//! Running a pipeline and keeping what it produces.

use std::path::Path;
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::audio::Pcm;

/// How long a pipeline may be silent on its bus before it counts as hung.
pub const PATIENCE: gst::ClockTime = gst::ClockTime::from_seconds(90);

/// The sink whose input [`Run`] records.
pub const OUT: &str = "fakesink name=out";

pub fn filesrc(path: &Path) -> String {
    format!("filesrc location=\"{}\"", path.display())
}

/// What reached the element named `out`, and the bus.
#[derive(Default, Clone)]
pub struct Output {
    /// Each buffer with the caps and the segment in force.
    pub samples: Vec<gst::Sample>,
    pub events: Vec<gst::Event>,
    pub messages: Vec<gst::Message>,
}

impl Output {
    pub fn buffers(&self) -> Vec<gst::Buffer> {
        self.samples.iter().filter_map(|sample| sample.buffer_owned()).collect()
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.buffers().iter().flat_map(|buffer| buffer.map_readable().unwrap().to_vec()).collect()
    }

    /// The caps of the first buffer.
    pub fn caps(&self) -> gst::Structure {
        self.samples[0].caps().unwrap().structure(0).unwrap().to_owned()
    }

    pub fn pcm(&self) -> Pcm {
        Pcm::from_samples(&self.samples)
    }

    pub fn tags(&self) -> Vec<gst::TagList> {
        let tags = self.events.iter().filter_map(|event| match event.view() {
            gst::EventView::Tag(tag) => Some(tag.tag_owned()),
            _ => None,
        });
        tags.collect()
    }

    /// The element messages of this name.
    pub fn posted(&self, name: &str) -> Vec<gst::Structure> {
        let structures = self.messages.iter().filter_map(|message| message.structure());
        structures.filter(|fields| fields.has_name(name)).map(ToOwned::to_owned).collect()
    }

    /// The text and details of each warning.
    pub fn warnings(&self) -> Vec<String> {
        let warnings = self.messages.iter().filter_map(|message| match message.view() {
            gst::MessageView::Warning(warning) => Some(format!("{} {:?}", warning.error(), warning.debug())),
            _ => None,
        });
        warnings.collect()
    }
}

/// A pipeline that is shut down when the value is dropped.
pub struct Run {
    pub pipeline: gst::Pipeline,
    pub output: Arc<Mutex<Output>>,
}

impl Run {
    pub fn new(description: &str) -> Self {
        super::init();
        let pipeline = gst::parse::launch(description).unwrap().downcast::<gst::Pipeline>().unwrap();
        let run = Self { pipeline, output: Arc::default() };
        if let Some(out) = run.pipeline.by_name("out") {
            run.record(&out);
        }
        run
    }

    /// Records the input of `sink`. A flush discards the buffers so far.
    pub fn record(&self, sink: &gst::Element) {
        use gst::PadProbeType as Type;
        let output = self.output.clone();
        let types = Type::BUFFER | Type::EVENT_DOWNSTREAM | Type::EVENT_FLUSH;
        sink.static_pad("sink").unwrap().add_probe(types, move |pad, info| {
            let mut output = output.lock().unwrap();
            if let Some(buffer) = info.buffer() {
                let (caps, segment) = (pad.current_caps(), pad.sticky_event::<gst::event::Segment>(0).unwrap());
                // A deep copy, so that a buffer pool upstream does not run dry.
                let buffer = buffer.copy_deep().unwrap();
                let sample = gst::Sample::builder().buffer(&buffer).segment(segment.segment());
                output.samples.push(sample.caps_if_some(caps.as_ref()).build());
            } else if let Some(event) = info.event() {
                if event.type_() == gst::EventType::FlushStop {
                    output.samples.clear();
                }
                output.events.push(event.clone());
            }
            gst::PadProbeReturn::Ok
        });
    }

    pub fn element(&self, name: &str) -> gst::Element {
        self.pipeline.by_name(name).unwrap()
    }

    /// Reads the bus up to a message of this type, or to an error, whose text it returns.
    pub fn wait_for(&self, wanted: gst::MessageType) -> Result<(), String> {
        loop {
            let message = self.pipeline.bus().unwrap().timed_pop(PATIENCE).expect("the pipeline hangs");
            self.output.lock().unwrap().messages.push(message.clone());
            if let gst::MessageView::Error(error) = message.view() {
                return Err(format!("{} {:?}", error.error(), error.debug()));
            }
            if message.type_() == wanted {
                return Ok(());
            }
        }
    }

    pub fn preroll(&self) {
        self.pipeline.set_state(gst::State::Paused).unwrap();
        self.wait_for(gst::MessageType::AsyncDone).unwrap();
    }

    /// Plays to the end of the stream.
    pub fn finish(&self) -> Result<Output, String> {
        // A failed state change posts its error too.
        let _ = self.pipeline.set_state(gst::State::Playing);
        self.wait_for(gst::MessageType::Eos)?;
        Ok(std::mem::take(&mut *self.output.lock().unwrap()))
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.pipeline.set_state(gst::State::Null);
    }
}

/// Plays a pipeline to its end.
#[track_caller]
pub fn play(description: &str) -> Output {
    Run::new(description).finish().unwrap()
}

/// The text of the error that a pipeline has to end with.
#[track_caller]
pub fn failure(description: &str) -> String {
    Run::new(description).finish().err().expect("the pipeline played without an error")
}
