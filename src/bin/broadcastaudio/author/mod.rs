//! `broadcastaudio author`.

#[allow(dead_code, reason = "the plugin uses the rest")]
#[path = "../../../syntax/speaker.rs"]
mod speaker;
mod surround;

use std::path::PathBuf;

use gst::prelude::*;
use gst_audio::AudioFormat;

use crate::support::authoring::{self, Broadcast, Codec, RATE, Stream, raw_caps};
use crate::support::decoding::{self, MediaInfo};
use crate::support::elements::{self, make};
use crate::support::encoders::{self, Effort};
use crate::support::failure::{Result, fail};
use crate::support::input::is_same_file;
use crate::support::{console, progress, properties, video};

/// What North American television is mixed to, in LKFS.
const USUAL_LOUDNESS: i32 = -24;

/// Make a receiver-mix broadcast from a programme and a narration
///
/// They can be in any formats that GStreamer decodes. The programme is ducked under the narration, and keeps its video.
/// The shorter of the two is filled with silence.
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub struct Options {
    /// A film or a sound file
    programme: PathBuf,
    /// The spoken description. It starts when the programme does
    narration: PathBuf,
    /// The transport stream to write
    output: PathBuf,
    #[command(flatten)]
    authoring: authoring::Options,
    /// An ISO 639 code for both services [default: the files' own]
    #[arg(long, value_name = "CODE")]
    language: Option<String>,
    /// The description's name in SCTE signalling of AAC
    #[arg(long, value_name = "TEXT")]
    name: Option<String>,
    /// How far to duck the programme [default: 12]
    #[arg(long, value_name = "DB")]
    depth: Option<f64>,
    /// The level above which the narration counts as speech [default: -45]
    #[arg(long, value_name = "DBFS")]
    threshold: Option<f64>,
    /// Where the narration is heard, clockwise from the centre [default: 0]
    #[arg(long, value_name = "DEGREES")]
    pan: Option<f64>,
    /// With eac3, the loudness of the programme's dialogue, which both services state as dialnorm [default: -24]
    #[arg(long, value_name = "LKFS", value_parser = clap::value_parser!(i32).range(-31..=-1))]
    loudness: Option<i32>,
    #[command(flatten)]
    progress: progress::Options,
}

pub fn run(options: &Options) -> Result {
    let mut broadcast = Broadcast::new(options.authoring)?;
    if options.loudness.is_some() && options.authoring.codec != Codec::Eac3 {
        fail!("--loudness is only for --codec eac3");
    }
    broadcast.dialnorm = options.loudness.unwrap_or(USUAL_LOUDNESS);
    let control = control(options)?;
    for input in [&options.programme, &options.narration] {
        if input.metadata().is_ok_and(|input| is_same_file(&input, &options.output)) {
            fail!("{} is one of the inputs", options.output.display());
        }
    }
    let style = options.progress.style();
    let (programme, narration) =
        (MediaInfo::discover(&options.programme, style)?, MediaInfo::discover(&options.narration, style)?);
    let duration = programme.duration.max(narration.duration);
    let has_surround = programme.channels > 2 && options.authoring.codec != Codec::Layer2;
    let channels = if has_surround { 6 } else { programme.channels.min(2) };
    let pipeline = &broadcast.run.pipeline;

    // `audiomixer` passes no tags on. A tag that is no ISO 639 code is left out, where such an option is refused.
    let is_code = |code: &String| (2..=3).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_alphabetic());
    let language_of = |file: &MediaInfo| options.language.clone().or(file.language.clone().filter(is_code));

    let sound = filled_audio(pipeline, channels, duration)?;
    let main = broadcast.add_audio(Stream::Programme, &[sound.last], Effort::Best)?;
    main.set_property_from_str("service-type", "complete-main");
    main.set_property("language", language_of(&programme));

    let speech = filled_audio(pipeline, 1, duration)?;
    let description = broadcast.add_audio(Stream::Description, &[speech.last, control], Effort::Best)?;
    description.set_property_from_str("service-type", "visually-impaired");
    description.set_property("language", language_of(&narration).or(language_of(&programme)));
    description.set_property("service-name", &options.name);

    let mut picture = None;
    if let Some(caps) = &programme.video {
        let branch = carried_video(caps)?;
        broadcast.add(Stream::Video, &branch)?;
        warn_of_hidden_start(&elements::pad(&branch[0], "sink"));
        picture = Some(elements::pad(&branch[0], "sink"));
    }
    let layout = surround::to_5_1()?;
    elements::chain(pipeline, &layout)?;
    elements::pad(&layout[1], "src").link(&sound.sink)?;
    pipeline.add(&decoding::decoder(&options.programme, elements::pad(&layout[0], "sink"), picture)?)?;
    pipeline.add(&decoding::decoder(&options.narration, speech.sink, None)?)?;
    broadcast.write(&options.output, duration, style)
}

fn control(options: &Options) -> Result<gst::Element> {
    let control = make("ascontrolgen")?;
    for (name, value) in [("depth", options.depth), ("threshold", options.threshold), ("pan", options.pan)] {
        let Some(value) = value else { continue };
        let (least, greatest) = properties::range(&control, name);
        if !(least..=greatest).contains(&value) {
            fail!("--{name} has to be from {least} to {greatest}");
        }
        control.set_property(name, value);
    }
    Ok(control)
}

struct Branch {
    sink: gst::Pad,
    last: gst::Element,
}

/// From any raw audio to audio of the given length, with any holes filled.
fn filled_audio(pipeline: &gst::Pipeline, channels: u32, duration: gst::ClockTime) -> Result<Branch> {
    const BLOCKS_A_SECOND: u32 = 100;
    let format = || elements::filter(&raw_caps(AudioFormat::F32le, RATE, channels));
    let (convert, mixer, last) = (make("audioconvert")?, make("audiomixer")?, format()?);
    elements::chain(pipeline, [&convert, &make("audioresample")?, &format()?, &mixer, &last])?;

    let silence = make("audiotestsrc")?;
    let blocks = duration.nseconds().div_ceil(*gst::ClockTime::SECOND / u64::from(BLOCKS_A_SECOND));
    silence.set_property_from_str("wave", "silence");
    silence.set_property("samplesperbuffer", (RATE / BLOCKS_A_SECOND) as i32);
    silence.set_property("num-buffers", i32::try_from(blocks).unwrap_or(i32::MAX));
    elements::chain(pipeline, [&silence, &format()?, &mixer])?;
    Ok(Branch { sink: elements::pad(&convert, "sink"), last })
}

/// A film that was trimmed without re-coding keeps the pictures back to a key frame, and tells players to skip them.
fn warn_of_hidden_start(pad: &gst::Pad) {
    const NOTICEABLE: gst::ClockTime = gst::ClockTime::from_mseconds(100);
    pad.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        let pts = info.buffer().and_then(|buffer| buffer.pts());
        let start = elements::time_segment(pad).and_then(|segment| segment.to_running_time_full(pts?));
        if let Some(gst::Signed::Negative(hidden)) = start.filter(|start| start.abs() >= NOTICEABLE) {
            console::warn(format_args!(
                "the film is trimmed between key frames, so the output starts with {:.1} s of the picture that was cut, \
                 in silence. The sound and the narration stay in step with the picture.",
                hidden.seconds_f64()
            ));
        }
        gst::PadProbeReturn::Remove
    });
}

/// From the programme's video to what a transport stream carries.
fn carried_video(caps: &gst::Caps) -> Result<Vec<gst::Element>> {
    let mut branch = vec![make("queue")?];
    let codec = video::Codec::of(caps);
    if codec.is_none() {
        let cannot = format!("A transport stream cannot carry {}", video::media_type(caps));
        branch.extend(encoders::h264().map_err(|failure| failure.about(&cannot))?);
        let encoder = branch.last().and_then(|encoder| encoder.factory()).expect("the encoder comes last");
        console::tell(format_args!("{cannot}: using {}", encoder.name()));
    }
    let codec = codec.unwrap_or(video::Codec::H264);
    branch.push(codec.parser()?);
    branch.extend(codec.filter(video::StreamFormat::ByteStream)?);
    Ok(branch)
}
