//! `broadcastaudio list`.

mod json;
mod table;

use std::time::Duration;

use gst::prelude::*;

use crate::support::elements::{self, make};
use crate::support::failure::{Failure, Result, fail};
use crate::support::input::{self, Input};
use crate::support::progress::{self, Progress};
use crate::support::properties::{self, Setting};
use crate::support::run::{Event, Run};
use crate::support::{console, services};

/// How long to listen to a URI that has no end. The first packets of each service tell more than the PMT.
const GLIMPSE: Duration = Duration::from_secs(3);

/// List the audio services of a transport stream or a DASH manifest
///
/// A URI that has no end is read for three seconds, unless --duration says otherwise.
#[derive(clap::Args)]
pub struct Options {
    /// Print every audio-services message in full
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    input: input::Options,
    /// They choose as on audioservicedemux, such as program-number=2 or language=de
    #[arg(value_name = "PROPERTY=VALUE")]
    properties: Vec<Setting>,
    #[command(flatten)]
    progress: progress::Options,
}

pub fn run(options: &Options) -> Result {
    let messages = announcements(&Input::open(&options.input)?, options)?;
    if options.json {
        return console::print(json::render(&messages));
    }
    // The table is for the services as they finally stand in the programme or in each Period.
    let period = |message: &gst::Structure| services::text(message, "period-index");
    for (index, message) in messages.iter().enumerate() {
        if !messages[index + 1..].iter().any(|later| period(later) == period(message)) {
            table::print(message)?;
        }
    }
    Ok(())
}

/// Each `audio-services` message, up to the end of the input.
fn announcements(input: &Input, options: &Options) -> Result<Vec<gst::Structure>> {
    let (mut run, source) = Run::reading(input)?;
    run.limit = options.input.duration;
    let (pipeline, settings) = (run.pipeline.downgrade(), options.properties.clone());
    let first = gst::PadProbeType::BLOCK | gst::PadProbeType::BUFFER | gst::PadProbeType::BUFFER_LIST;
    // It stands in for the reader until the first bytes have shown which one is needed.
    let stand_in = elements::discard()?;
    elements::chain(&run.pipeline, [&source, &stand_in])?;
    elements::pad(&source, "src").add_probe(first, move |pad, info| {
        if let Some(pipeline) = pipeline.upgrade() {
            let bytes = info.buffer().and_then(|buffer| buffer.map_readable().ok());
            let reader = reader(bytes.as_deref().unwrap_or_default(), &settings);
            elements::report(&pipeline, reader.and_then(|row| replace(&pipeline, pad, &stand_in, &row)));
        }
        gst::PadProbeReturn::Remove
    });

    let mut progress = Progress::new(options.progress.style(), "Reading");
    let mut messages = Vec::new();
    loop {
        match run.next() {
            Ok(Some(Event::Message(message))) => messages.extend(services::announced(&message)),
            Ok(Some(Event::Tick)) => run.show_reading(&mut progress),
            Ok(None) => break,
            // What is signalled is worth listing even if it cannot be played.
            Err(Failure::Reason(reason)) if !messages.is_empty() => {
                console::warn(reason);
                break;
            }
            Err(failure) => return Err(failure),
        }
        if run.limit.is_none() && input.timeout().is_some() && run.bytes_read() > 0 && run.input_size().is_none() {
            run.limit = Some(GLIMPSE);
        }
    }
    if run.bytes_read() == 0 {
        fail!("{input} is empty");
    }
    progress.complete();
    Ok(messages)
}

/// The elements that read an input which starts with these bytes.
fn reader(start: &[u8], settings: &[Setting]) -> Result<Vec<gst::Element>> {
    // Byte-order marks, the other half of a UTF-16 character, and white space.
    let first = start.iter().take(512).find(|byte| !b"\xEF\xBB\xBF\xFF\xFE\0 \t\r\n".contains(byte));
    let row =
        if first == Some(&b'<') { vec![make("mpdaudioservices")?, elements::discard()?] } else { vec![demuxer()?] };
    properties::apply(&row[0], settings)?;
    Ok(row)
}

fn demuxer() -> Result<gst::Element> {
    elements::require("tsdemux")?;
    let demuxer = make("audioservicedemux")?;
    demuxer.connect_pad_added(|demuxer, pad| {
        if let Some(pipeline) = demuxer.parent().and_downcast::<gst::Pipeline>() {
            elements::report(demuxer, elements::discard().and_then(|sink| attach(&pipeline, pad, &[sink])));
        }
    });
    Ok(demuxer)
}

fn replace(pipeline: &gst::Pipeline, pad: &gst::Pad, old: &gst::Element, row: &[gst::Element]) -> Result {
    pipeline.remove(old)?;
    // A sink always stops.
    let _ = old.set_state(gst::State::Null);
    attach(pipeline, pad, row)
}

fn attach(pipeline: &gst::Pipeline, pad: &gst::Pad, row: &[gst::Element]) -> Result {
    elements::chain(pipeline, row)?;
    elements::start(row)?;
    pad.link(&elements::pad(&row[0], "sink"))?;
    Ok(())
}
