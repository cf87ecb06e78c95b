//! A narration from a second file or an HLS rendition: a pipeline of its own, from which the mixer pulls.

use std::path::Path;

use gst::prelude::*;

use super::decoding;
use super::elements::{self, make};
use super::failure::{Context, Result, fail};
use super::format::Format;
use super::input::Input;
use super::mixer::{self, Wanted};
use super::run::{Event, OnSignal, Run};

/// How far it decodes ahead.
const BUFFERS: u32 = 16;

/// Starts to decode the file beside `programme`, and returns the sink that has the audio.
pub fn of_file(path: &Path, programme: &mut Run) -> Result<gst::Element> {
    let cannot = format!("cannot read {}", path.display());
    if !path.metadata().context(&cannot)?.is_file() {
        fail!("{cannot}: a narration has to be a regular file");
    }
    let (run, branch) = (Run::new(), [make("audioconvert")?, sink()]);
    elements::chain(&run.pipeline, &branch)?;
    run.pipeline.add(&decoding::decoder(path, elements::pad(&branch[0], "sink"), None)?)?;
    start(run, path.display().to_string(), programme)?;
    Ok(branch[1].clone())
}

/// The same for a rendition of the playlist that `input` is.
pub fn of_rendition(input: &Input, name: &str, programme: &mut Run) -> Result<gst::Element> {
    let (mut run, source) = Run::reading(input)?;
    run.on_signal = OnSignal::Abandon;
    input.locate(&source)?;
    let (bin, sink) = (mixer::container_bin(Format::Hls, Wanted::Sound, None)?, sink());
    bin.set_properties(&[("main-track", &name), ("limiter", &false)]);
    elements::chain(&run.pipeline, [&source, &bin, &sink])?;
    run.await_media(&elements::pad(&bin, "audio"), input.media_timeout());
    start(run, "associated-track".into(), programme)?;
    // Each demuxer would count the time from the first segment that it happens to see.
    if sink.query_duration::<gst::ClockTime>().is_none() {
        fail!("a rendition of a live playlist cannot be named as the narration.");
    }
    Ok(sink)
}

fn sink() -> gst::Element {
    let floats = gst_audio::AudioCapsBuilder::new_interleaved().format(gst_audio::AUDIO_FORMAT_F32).build();
    gst_app::AppSink::builder().caps(&floats).sync(false).max_buffers(BUFFERS).build().upcast()
}

/// Returns once the first audio has come.
fn start(mut run: Run, name: String, programme: &mut Run) -> Result {
    while let Some(event) = run.next().map_err(|failure| failure.about(&name))? {
        if matches!(event, Event::Message(message) if message.type_() == gst::MessageType::AsyncDone) {
            break;
        }
    }
    programme.accompany(run, name);
    Ok(())
}
