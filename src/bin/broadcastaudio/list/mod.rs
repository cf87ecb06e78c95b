//! `broadcastaudio list`.

mod json;
mod table;

use std::time::Duration;

use gst::prelude::*;

use crate::support::elements::{self, make};
use crate::support::failure::{Failure, Result, fail};
use crate::support::format::Format;
use crate::support::input::{self, Input};
use crate::support::progress::{self, Progress};
use crate::support::properties::{self, Setting};
use crate::support::run::{Event, Run};
use crate::support::{console, mixer, services};

/// How long to listen to a URI that has no end. The first packets of each service tell more than the PMT.
const LIVE_DURATION: Duration = Duration::from_secs(3);

/// List the audio services of a transport stream, an MP4 or Matroska file, a DASH manifest or an HLS playlist
///
/// Of a manifest or a playlist, nothing else is fetched.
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
    let input = Input::open(&options.input)?;
    let (format, messages) = announcements(&input, options)?;
    if options.json {
        return console::print(json::render(&messages));
    }
    if format == Format::Hls && messages.iter().all(|message| services::entries(message, "services").is_empty()) {
        return console::print(
            "The playlist names no audio rendition. Its sound is in its segments: list one of those.",
        );
    }
    // The table is for the services as they finally stand in the programme or in each Period.
    let period = |message: &gst::Structure| services::text(message, "period-index");
    for (index, message) in messages.iter().enumerate() {
        if !messages[index + 1..].iter().any(|later| period(later) == period(message)) {
            table::print(message, format)?;
        }
    }
    Ok(())
}

/// Each `audio-services` message, up to the end of the input.
fn announcements(input: &Input, options: &Options) -> Result<(Format, Vec<gst::Structure>)> {
    let (mut run, source) = Run::reading(input)?;
    run.limit = options.input.duration;
    let format = run.find_format(input, &source)?;
    mixer::refuse_foreign_names(format, &options.properties)?;
    let branch = reader(format)?;
    properties::apply(&branch[0], &options.properties)?;
    elements::chain(&run.pipeline, [&source].into_iter().chain(&branch))?;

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
        // The tracks of a file do not change.
        if matches!(format, Format::Mp4 | Format::Matroska) && messages.iter().any(|it| it.has_field("title")) {
            break;
        }
        let may_be_endless = format == Format::TransportStream && input.timeout().is_some();
        if run.limit.is_none() && may_be_endless && run.bytes_read() > 0 && run.input_size().is_none() {
            run.limit = Some(LIVE_DURATION);
        }
    }
    if run.bytes_read() == 0 {
        fail!("{input} is empty");
    }
    progress.complete();
    Ok((format, messages))
}

/// The elements that read an input. The first takes the properties.
fn reader(format: Format) -> Result<Vec<gst::Element>> {
    Ok(match format {
        Format::TransportStream => vec![demuxer()?],
        Format::Dash => vec![make("mpdaudioservices")?, elements::discard()?],
        Format::Hls => vec![make("hlsaudioservices")?],
        Format::Mp4 | Format::Matroska => {
            let bin = mixer::container_bin(format, mixer::Wanted::Services, None)?;
            bin.set_property_from_str("associated-service", "none");
            vec![bin, elements::discard()?]
        }
    })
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

fn attach(pipeline: &gst::Pipeline, pad: &gst::Pad, branch: &[gst::Element]) -> Result {
    elements::chain(pipeline, branch)?;
    elements::start(branch)?;
    pad.link(&elements::pad(&branch[0], "sink"))?;
    Ok(())
}
