//! `broadcastaudio mix`.

mod matroska;
mod one_segment;
mod picture_times;
mod wav;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use gst::prelude::*;
use gst_audio::{AudioFormat, AudioInfo};

use crate::support::elements::{self, DISCARD, make};
use crate::support::encoders::{self, Effort};
use crate::support::fades::Fades;
use crate::support::failure::{Context, Result, fail};
use crate::support::format::Format;
use crate::support::input::{self, Input};
use crate::support::mixer::{self, Mixing, MonoWarning, Wanted};
use crate::support::output::Output;
use crate::support::progress::{self, Progress};
use crate::support::properties::Setting;
use crate::support::run::Event;
use crate::support::{CAT, console, services};
use matroska::Matroska;

/// The sound may be this much shorter than the input says that it is, without a word.
const LENGTH_TOLERANCE: gst::ClockTime = gst::ClockTime::from_seconds(2);

/// Write a broadcast's sound with its audio description mixed in
///
/// The input is a transport stream, an MP4 or Matroska file, a DASH manifest or an HLS playlist.
/// The file has the channels and the rate that the broadcast starts with. If those change, the rest is converted.
/// Ctrl-C ends the recording of a URI or a pipe and completes the file.
#[derive(clap::Args)]
pub struct Options {
    #[command(flatten)]
    input: input::Options,
    /// The file to write: .wav, .flac, .m4a, or .mkv for FLAC with the picture copied
    output: PathBuf,
    /// Those of receivermixbin, such as language=de or associated-gain=6. In MP4, Matroska and HLS,
    /// associated-track=TRACK names a track that is only a narration, and main-track=TRACK the programme.
    #[arg(value_name = "PROPERTY=VALUE")]
    properties: Vec<Setting>,
    #[command(flatten)]
    mixer: mixer::Options,
    /// Mix for this many channels, such as 2 for the broadcaster's stereo downmix
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(i32).range(1..=8))]
    channels: Option<i32>,
    /// Convert to this sample rate
    #[arg(long, value_name = "HZ", value_parser = clap::value_parser!(i32).range(8000..=192_000))]
    rate: Option<i32>,
    /// The size of a sample in WAV and FLAC
    #[arg(long, default_value = "16")]
    bits: Bits,
    /// Print the fades and pans that the broadcaster sends
    #[arg(long)]
    fades: bool,
    #[command(flatten)]
    progress: progress::Options,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Bits {
    #[value(name = "16")]
    Sixteen,
    #[value(name = "24")]
    TwentyFour,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Container {
    Wav,
    Flac,
    M4a,
    Matroska,
}

impl Container {
    fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_ascii_lowercase().to_str() {
            Some("wav") => Ok(Self::Wav),
            Some("flac") => Ok(Self::Flac),
            Some("m4a") => Ok(Self::M4a),
            Some("mkv") => Ok(Self::Matroska),
            _ => fail!("cannot tell the format from the name {}. End it in .wav, .flac, .m4a or .mkv.", path.display()),
        }
    }

    fn encoder(self) -> Result<gst::Element> {
        match self {
            Self::Wav => make("wavenc"),
            Self::Flac | Self::Matroska => encoders::flac(),
            Self::M4a => encoders::aac(Effort::Best),
        }
    }
}

pub fn run(options: &Options) -> Result {
    let input = Input::open(&options.input)?;
    let narration = options.mixer.narration.as_ref().and_then(|path| path.metadata().ok());
    if input.is_at(&options.output) || narration.is_some_and(|file| input::is_same_file(&file, &options.output)) {
        fail!("{} is the input. Give the mix another name.", options.output.display());
    }
    let container = Container::of(&options.output)?;
    let output = Output::create(&options.output)?;

    let wanted = if container == Container::Matroska { Wanted::SoundAndPicture } else { Wanted::Sound };
    let Mixing { mut run, mixer, format } = Mixing::new(&input, wanted, &options.mixer, &options.properties)?;
    // In HLS the best sound may come with the largest picture.
    if format == Format::Dash || format == Format::Hls && wanted == Wanted::SoundAndPicture {
        take_best_quality(&mixer);
    }
    let (encoder, written) = encode(&run.pipeline, &mixer, format, container, options)?;
    let mut branch = vec![encoder];
    let mut matroska = None;
    match container {
        Container::Wav => branch.push(elements::filter(&gst::Caps::new_empty_simple("audio/x-rf64"))?),
        Container::Flac => {}
        Container::M4a => branch.push(make("mp4mux")?),
        Container::Matroska => {
            let matroska = matroska.insert(Matroska::new(&mixer, format, options.input.duration)?);
            branch.extend([matroska.sound.clone(), matroska.muxer.clone()]);
        }
    }
    branch.push(output.sink()?);
    elements::chain(&run.pipeline, &branch)?;
    if input.is_live() {
        // In case packets come but no sound does.
        run.limit = options.input.duration.map(|duration| duration + options.input.timeout);
    }

    let mut fades = options.fades.then(|| Fades::of(&mixer)).transpose()?;
    let mut progress = Progress::new(options.progress.style(), "Mixing");
    let mut has_narration = false;
    let mut lacking = mixer::associated_service(&mixer);
    let duration = || elements::pad(&mixer, "audio").query_duration::<gst::ClockTime>();
    let mut mono_warning = MonoWarning::new(&mixer, format);
    while let Some(event) = run.next()? {
        if let Event::Message(message) = &event {
            mono_warning.follow(message);
            if let Some(fields) = services::announced(message) {
                has_narration |= services::place(&fields, "associated-").is_some();
                if lacking.as_ref().is_some_and(|kind| services::plays(&fields, kind)) {
                    lacking = None;
                }
            }
            if let Some(fades) = &mut fades {
                fades.follow(message)?;
            }
        }
        if let Some(matroska) = &matroska {
            matroska.watch()?;
        }
        if written.is_full() {
            run.finish();
        } else if let Some(limit) = options.input.duration {
            progress.show(written.length().nseconds(), Some(limit.as_nanos() as u64));
        } else if format.is_adaptive() {
            progress.show(written.length().nseconds(), duration().map(gst::ClockTime::nseconds));
        } else {
            run.show_reading(&mut progress);
        }
    }
    let is_whole = format != Format::TransportStream && !run.was_cut() && !written.is_full();
    let promised = duration().filter(|_| is_whole);
    let has_mixed = mixer.property::<gst::Structure>("stats").get::<u64>("mixed-frames") != Ok(0);
    drop(run);
    if written.length().is_zero() {
        fail!("{input} gave no sound, so nothing was written.\n\"broadcastaudio list\" shows its audio services.");
    }
    if let Some(fades) = fades {
        fades.finish()?;
    }
    if container == Container::Wav {
        let positions = written.format.get().and_then(AudioInfo::positions).unwrap_or_default();
        wav::complete_header(output.file(), positions).context(format!("cannot write {}", options.output.display()))?;
    }
    output.commit()?;
    progress.complete();
    let length = written.length();
    if let Some(promised) = promised.filter(|&promised| length + LENGTH_TOLERANCE < promised) {
        let [length, promised] = [length, promised].map(console::time);
        console::warn(format_args!("the sound ends at {length} of {promised}. The input may be incomplete."));
    }
    if let Some(kind) = lacking {
        console::tell(format_args!("{input} has no {kind} service, so the programme is written alone."));
    } else if has_narration && !has_mixed && mixer.property("enabled") {
        console::tell(format_args!("{input} lists a narration, but none of it was heard, so the programme is alone."));
    }
    Ok(())
}

/// A file need not keep up with the network, and has one size of picture throughout.
fn take_best_quality(mixer: &gst::Element) {
    let children = mixer.downcast_ref::<gst::Bin>().map(|bin| bin.children()).unwrap_or_default();
    for demuxer in children.iter().filter(|child| child.has_property("connection-speed")) {
        demuxer.set_property("connection-speed", u32::MAX / 1000);
    }
}

/// Links the mixer to an encoder, which it returns.
fn encode(
    pipeline: &gst::Pipeline,
    mixer: &gst::Element,
    input: Format,
    container: Container,
    options: &Options,
) -> Result<(gst::Element, Arc<Written>)> {
    let (convert, encoder) = (make("audioconvert")?, container.encoder()?);
    // Silence stays silence, and every run gives the same file.
    convert.set_property_from_str("dithering", "none");
    let format = elements::filter(&raw_caps(container, &encoder, options)?)?;
    hold_first_format(&format);
    let written = count_and_cut(&elements::pad(&format, "src"), options.input.duration);
    let mut branch = vec![convert.clone(), make("audioresample")?];
    if input != Format::TransportStream {
        branch.push(one_segment::join(&elements::pad(&convert, "sink"))?);
    }
    elements::chain(pipeline, branch.iter().chain([&format, &encoder]))?;
    elements::pad(mixer, "audio").link(&elements::pad(&convert, "sink"))?;
    Ok((encoder, written))
}

fn raw_caps(container: Container, encoder: &gst::Element, options: &Options) -> Result<gst::Caps> {
    let format = match (container, options.bits) {
        (Container::M4a, _) => AudioFormat::F32le,
        (_, Bits::Sixteen) => AudioFormat::S16le,
        (_, Bits::TwentyFour) => AudioFormat::S24le,
    };
    let wanted = gst::Caps::builder("audio/x-raw").field("format", format.to_str());
    let mut caps = wanted.field_if_some("channels", options.channels).field_if_some("rate", options.rate).build();
    if container == Container::M4a {
        caps = caps.intersect(&encoders::aac_layouts());
    }
    if !caps.can_intersect(&elements::pad(encoder, "sink").pad_template_caps()) {
        fail!(
            "this format cannot have that --channels or --rate. AAC takes 1, 2 or 6 channels, and 48000 Hz always does."
        );
    }
    Ok(caps)
}

/// A file has one format. Once the filter allows only that, the mixer converts whatever the broadcast turns to.
fn hold_first_format(filter: &gst::Element) {
    elements::pad(filter, "src").add_probe(gst::PadProbeType::BUFFER, |pad, _| {
        if let (Some(filter), Some(caps)) = (pad.parent(), pad.current_caps()) {
            gst::info!(CAT, "The file's format is {caps}");
            filter.set_property("caps", caps);
        }
        gst::PadProbeReturn::Remove
    });
}

#[derive(Default)]
struct Written {
    format: OnceLock<AudioInfo>,
    nanoseconds: AtomicU64,
    /// The duration that was asked for has been reached.
    is_full: AtomicBool,
}

impl Written {
    fn length(&self) -> gst::ClockTime {
        gst::ClockTime::from_nseconds(self.nanoseconds.load(Ordering::Relaxed))
    }

    fn is_full(&self) -> bool {
        self.is_full.load(Ordering::Relaxed)
    }
}

/// Counts the audio that passes, and lets no more than `limit` through.
fn count_and_cut(pad: &gst::Pad, limit: Option<Duration>) -> Arc<Written> {
    let written = Arc::<Written>::default();
    let (shared, frames) = (written.clone(), AtomicU64::new(0));
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        let format = pad.current_caps().and_then(|caps| AudioInfo::from_caps(&caps).ok());
        let (Some(format), Some(buffer)) = (format, info.buffer_mut()) else { return gst::PadProbeReturn::Ok };
        let format = shared.format.get_or_init(|| format);
        let (rate, frame_size) = (f64::from(format.rate()), format.bpf() as usize);
        let time = |frames: u64| gst::ClockTime::from_seconds_f64(frames as f64 / rate);

        let before = frames.load(Ordering::Relaxed);
        let room = limit.map_or(u64::MAX, |limit| (limit.as_secs_f64() * rate).round() as u64 - before);
        let count = room.min((buffer.size() / frame_size) as u64);
        frames.store(before + count, Ordering::Relaxed);
        shared.nanoseconds.store(time(before + count).nseconds(), Ordering::Relaxed);
        if count == room {
            shared.is_full.store(true, Ordering::Relaxed);
            if count == 0 {
                return DISCARD;
            }
            let buffer = buffer.make_mut();
            buffer.set_size(count as usize * frame_size);
            buffer.set_duration(time(count));
        }
        gst::PadProbeReturn::Ok
    });
    written
}
