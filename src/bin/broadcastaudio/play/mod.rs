//! `broadcastaudio play`.

mod controls;
mod devices;
mod keyboard;

use gst::prelude::*;

use crate::support::elements::{self, make};
use crate::support::fades::Fades;
use crate::support::failure::{Context, Result, fail};
use crate::support::input::{self, Input};
use crate::support::mixer::{self, Mixing, MonoWarning, Wanted};
use crate::support::properties::Setting;
use crate::support::run::{Event, OnSignal};
use crate::support::{console, video};
use controls::{Controls, HELP};
use keyboard::{Key, Keyboard};

/// Long enough for the video decoder to work ahead, and short enough for a key to be heard soon.
const SOUND_QUEUE: gst::ClockTime = gst::ClockTime::from_mseconds(600);
/// With a second output the mixer holds back the rest itself.
const SECOND_SOUND_QUEUE: gst::ClockTime = gst::ClockTime::from_mseconds(200);
/// Broadcast video is sent up to seconds ahead of its audio.
const PICTURE_QUEUE: gst::ClockTime = gst::ClockTime::from_seconds(10);

/// Play a broadcast's picture with the programme and its audio description
///
/// The input is a transport stream, an MP4 or Matroska file, a DASH manifest or an HLS playlist.
#[derive(clap::Args)]
#[command(after_help = HELP)]
pub struct Options {
    #[command(flatten)]
    input: Option<input::Options>,
    /// Those of receivermixbin, such as language=de or associated-gain=6. In MP4, Matroska and HLS,
    /// associated-track=TRACK names a track that is only a narration, and main-track=TRACK the programme.
    #[arg(value_name = "PROPERTY=VALUE")]
    properties: Vec<Setting>,
    #[command(flatten)]
    mixer: mixer::Options,
    /// What plays the sound, as gst-launch-1.0 would take it
    #[arg(long, value_name = "ELEMENTS", default_value = "autoaudiosink")]
    audio_sink: String,
    /// Play the description in stereo on this sound device, by its number or a part of its name, and the plain
    /// programme on the usual one
    #[arg(long, value_name = "DEVICE")]
    second_device: Option<String>,
    /// The same, with elements as gst-launch-1.0 would take them
    #[arg(long, value_name = "ELEMENTS", conflicts_with = "second_device")]
    second_sink: Option<String>,
    /// List the sound devices, and play nothing
    #[arg(long, exclusive = true)]
    list_devices: bool,
    /// What shows the picture
    #[arg(long, value_name = "ELEMENTS", default_value = "autovideosink")]
    video_sink: String,
    /// Play only the sound
    #[arg(long)]
    no_picture: bool,
    /// Print the fades and pans that the broadcaster sends
    #[arg(long)]
    fades: bool,
}

pub fn run(options: &Options) -> Result {
    let Some(input_options) = options.input.as_ref().filter(|_| !options.list_devices) else { return devices::list() };
    let second = match &options.second_device {
        Some(device) => Some(devices::sink(device)?),
        None => options.second_sink.as_deref().map(sink).transpose()?,
    };
    let first = sink(&options.audio_sink)?;
    let picture = if options.no_picture { None } else { Some(picture_sink(&options.video_sink)?) };
    let input = Input::open(input_options)?;
    let wanted = if picture.is_some() { Wanted::SoundAndPicture } else { Wanted::Sound };
    let Mixing { mut run, mixer, format } = Mixing::new(&input, wanted, &options.mixer, &options.properties)?;
    run.on_signal = OnSignal::Abandon;
    run.limit = input_options.duration;

    let mut sound = vec![make("audioconvert")?, make("audioresample")?];
    if let Some(second) = second {
        // The properties and the keys act on the pad `audio`, so that goes to whoever wants the description.
        play_plain(&run.pipeline, &mixer, first)?;
        // A sound server takes 5.1 for headphones too, and would downmix it without the broadcaster's levels.
        let stereo = elements::filter(&gst::Caps::builder("audio/x-raw").field("channels", 2).build())?;
        sound.splice(..0, [elements::queue(SECOND_SOUND_QUEUE)?, stereo]);
        sound.push(second);
    } else {
        if picture.is_some() {
            sound.insert(0, elements::queue(SOUND_QUEUE)?);
        }
        sound.push(first);
    }
    if let Some(sink) = picture {
        let pipeline = run.pipeline.downgrade();
        video::on_first_picture(&mixer, move |pad| {
            if let Some(pipeline) = pipeline.upgrade() {
                elements::report(&pipeline, show(&pipeline, pad, sink));
            }
        });
    }
    if elements::chain(&run.pipeline, &sound).is_err() {
        fail!(
            "the sink takes no decoded sound.\nAC-3 goes only to --audio-sink, and only beside a second device or sink."
        );
    }
    let audio = elements::pad(&mixer, "audio");
    audio.link(&elements::pad(&sound[0], "sink"))?;
    let (heard, first_sound) = std::sync::mpsc::sync_channel(1);
    audio.add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        // The receiver outlives the run.
        let _ = heard.try_send(());
        gst::PadProbeReturn::Remove
    });

    let mut fades = options.fades.then(|| Fades::of(&mixer)).transpose()?;
    // The table would be broken up by the answers to keys.
    let mut keyboard = if options.fades { None } else { Keyboard::open() };
    let mut controls = Controls::new(&run.pipeline, &mixer, &input, format);
    if keyboard.is_some() {
        console::print(HELP)?;
    }
    let mut mono_warning = MonoWarning::new(&mixer, format);
    while let Some(event) = run.next()? {
        if let Event::Message(message) = &event {
            mono_warning.follow(message);
            if let Some(fades) = &mut fades {
                fades.follow(message)?;
            }
            if let Some(line) = controls.follow(message)
                && keyboard.is_some()
            {
                console::print(line)?;
            }
        }
        while let Some(key) = keyboard.as_mut().and_then(Keyboard::pressed) {
            if key == Key::Letter(b'q') {
                return Ok(());
            }
            if let Some(line) = controls.press(key) {
                console::print(line)?;
            }
        }
    }
    if first_sound.try_recv().is_err() {
        fail!("{input} gave no sound.\n\"broadcastaudio list\" shows its audio services.");
    }
    if let Some(fades) = fades {
        fades.finish()?;
    }
    Ok(())
}

/// Plays the programme without the description on a further output, as AC-3 if the sink takes nothing else.
fn play_plain(pipeline: &gst::Pipeline, mixer: &gst::Element, sink: gst::Element) -> Result {
    let takes_pcm =
        elements::pad(&sink, "sink").query_caps(None).can_intersect(&gst::Caps::new_empty_simple("audio/x-raw"));
    let sound = if takes_pcm { vec![make("audioconvert")?, sink] } else { vec![sink] };
    elements::chain(pipeline, &sound)?;
    let Some(pad) = mixer.request_pad_simple("mix_%u") else { fail!("receivermixbin gives no further output") };
    pad.set_property("enabled", false);
    elements::link(&pad, &elements::pad(&sound[0], "sink"), "the audio sink takes neither PCM nor AC-3")
}

fn picture_sink(description: &str) -> Result<gst::Element> {
    // Without a display autovideosink would try it, and DirectFB then crashes. It can still be asked for by name.
    if let Some(directfb) = gst::ElementFactory::find("dfbvideosink") {
        directfb.set_rank(gst::Rank::NONE);
    }
    sink(description)
}

fn sink(description: &str) -> Result<gst::Element> {
    if description.starts_with("auto") && !description.contains(' ') {
        return make(description);
    }
    let cannot = format!("cannot use the sink \"{description}\"");
    let sink = gst::parse::bin_from_description_full(description, true, None, gst::ParseFlags::FATAL_ERRORS);
    let sink = sink.context(&cannot)?;
    if sink.static_pad("sink").is_none() {
        fail!("{cannot}: it takes no input");
    }
    Ok(sink)
}

/// Decodes and shows the picture on this pad. The sound plays even where that cannot be done.
fn show(pipeline: &gst::Pipeline, pad: &gst::Pad, sink: gst::Element) -> Result {
    let caps = video::caps_of(pad);
    if !elements::has_decoder(&gst::Caps::new_empty_simple(video::media_type(&caps))) {
        let (codec, package) = (video::media_type(&caps), elements::package("avdec_h264"));
        let text = format!("there is no decoder for the picture ({codec}). Most are in {package}.");
        gst::element_warning!(pipeline, gst::StreamError::CodecNotFound, ("{text}"));
        return Ok(());
    }
    // The sound must not wait for a first picture: the key frame may be further off than its queue is long.
    let bin = gst::Bin::builder().async_handling(true).build();
    let (queue, decoder, convert) = (elements::queue(PICTURE_QUEUE)?, make("decodebin")?, make("videoconvert")?);
    elements::chain(&bin, [&queue, &decoder])?;
    elements::chain(&bin, [&convert, &sink])?;
    let decoded = elements::pad(&convert, "sink");
    decoder.connect_pad_added(move |decoder, pad| {
        if !decoded.is_linked() {
            elements::report(decoder, elements::link(pad, &decoded, "cannot show the picture"));
        }
    });
    let entry = gst::GhostPad::with_target(&elements::pad(&queue, "sink"))?;
    bin.add_pad(&entry)?;
    pipeline.add(&bin)?;
    bin.sync_state_with_parent()?;
    pad.link(&entry)?;
    Ok(())
}
