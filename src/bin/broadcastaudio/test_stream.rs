//! `broadcastaudio test-stream`.

use std::f64::consts::TAU;
use std::ops::Range;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use gst::prelude::*;
use gst_audio::AudioFormat;

use crate::support::authoring::{self, Broadcast, Codec, RATE, Stream, raw_caps};
use crate::support::elements::{self, DISCARD, make};
use crate::support::encoders::Effort;
use crate::support::failure::{Context, Result, fail};
use crate::support::{console, progress};

const MAIN_TONES: [f64; 6] = [400.0, 600.0, 800.0, 60.0, 1000.0, 1200.0];
const DESCRIPTION_TONE: f64 = 2000.0;
const MUTE: f64 = -100.0;
/// Long enough for a receiver's one-second ramp to end before the tone.
const SHORTEST_SPEECH_SECONDS: usize = 2;

/// Write a stream that tests a receiver, and print its schedule
///
/// It goes through the fade, pan and gain values and the loss of control data. The main has a tone of -20 dBFS in each
/// channel: L 400 Hz, R 600, C 800, LFE 60, Ls 1000, Rs 1200. In each step the description announces the values sent,
/// and ends with a second of 2000 Hz at -20 dBFS. The voice is that of espeak-ng.
#[derive(clap::Args)]
pub struct Options {
    /// The transport stream to write
    output: PathBuf,
    #[command(flatten)]
    authoring: authoring::Options,
    /// A stereo main instead of 5.1, as layer2 always has
    #[arg(long)]
    stereo: bool,
    #[command(flatten)]
    progress: progress::Options,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Sends {
    #[default]
    Everything,
    AudioAlone,
    Nothing,
}

#[derive(Clone, Copy, Default)]
struct Step {
    words: &'static str,
    fade: f64,
    pan: f64,
    center: f64,
    front: f64,
    surround: f64,
    sends: Sends,
}

fn steps(channels: usize, codec: Codec) -> Vec<Step> {
    let plain = Step::default();
    let faded = Step { fade: -12.0, ..plain };
    let mut steps = vec![
        Step { words: "No fade", ..plain },
        Step { words: "Fade 6 dB", fade: -6.0, ..plain },
        Step { words: "Fade 12 dB", ..faded },
        Step { words: "Fade 24 dB", fade: -24.0, ..plain },
        Step { words: "Programme muted", fade: MUTE, ..plain },
        Step { words: "Pan front left", pan: -30.0, ..faded },
        Step { words: "Pan front right", pan: 30.0, ..faded },
        Step { words: "Pan rear right", pan: 110.0, ..faded },
        Step { words: "Pan rear left", pan: -110.0, ..faded },
        Step { words: "Front down 12 dB", front: -12.0, ..plain },
        Step { words: "Front up 6 dB", front: 6.0, ..plain },
        Step { words: "Centre down 12 dB", center: -12.0, ..plain },
        Step { words: "Surrounds muted", surround: MUTE, ..plain },
    ];
    if codec == Codec::Eac3 {
        // Its control data is in the frames, and cannot be lost without them.
        steps.push(Step { words: "Next, the stream is lost", ..faded });
    } else {
        steps.extend([
            Step { words: "Next, control data is lost", ..faded },
            Step { words: "No control data. This should be muted", sends: Sends::AudioAlone, ..plain },
            Step { words: "Control data is back. Next, the stream is lost", ..faded },
        ]);
    }
    steps.extend([
        Step { words: "No stream", sends: Sends::Nothing, ..plain },
        Step { words: "The stream is back", ..faded },
        Step { words: "End of test", ..plain },
    ]);
    if channels == 2 {
        steps.retain(|step| step.pan.abs() <= 30.0 && step.center == 0.0 && step.surround == 0.0);
    }
    steps
}

/// Each step with its seconds.
#[derive(Clone)]
struct Schedule(Vec<(Range<u64>, Step)>);

impl Schedule {
    fn step_of(&self, info: &gst::PadProbeInfo) -> Option<Step> {
        let second = info.buffer()?.pts()?.seconds();
        self.0.iter().find(|(seconds, _)| seconds.contains(&second)).map(|&(_, step)| step)
    }

    fn print(&self) -> Result {
        console::print("From    To    Fade     Pan  Centre   Front  Surround  Announcement")?;
        for (Range { start, end }, step) in &self.0 {
            let cell = |value: f64| match step.sends {
                Sends::Everything if value == MUTE => "mute".into(),
                Sends::Everything => value.to_string(),
                Sends::AudioAlone | Sends::Nothing => "-".into(),
            };
            let [fade, pan, center, front, surround] =
                [step.fade, step.pan, step.center, step.front, step.surround].map(cell);
            let words = step.words;
            console::print(format_args!(
                "{start:4}  {end:4}  {fade:>6}  {pan:>6}  {center:>6}  {front:>6}  {surround:>8}  {words}"
            ))?;
        }
        Ok(())
    }
}

pub fn run(options: &Options) -> Result {
    let broadcast = Broadcast::new(options.authoring)?;
    let channels = if options.stereo || options.authoring.codec == Codec::Layer2 { 2 } else { 6 };
    let mut schedule = Schedule(Vec::new());
    let mut announcements = Vec::new();
    let mut length = 0;
    let mut speech_rate = RATE;
    for step in steps(channels, options.authoring.codec) {
        let (audio, rate) = announcement(step.words)?;
        let end = length + audio.len() as u64 / 2 / u64::from(rate);
        schedule.0.push((length..end, step));
        announcements.push((length, gst::Buffer::from_slice(audio)));
        length = end;
        speech_rate = rate;
    }

    let second = gst::Buffer::from_slice(second_of(&MAIN_TONES[..channels], RATE));
    let seconds = (0..length).map(|start| (start, second.clone())).collect();
    let tones = source(&raw_caps(AudioFormat::S16le, RATE, channels as u32), seconds)?;
    let main = broadcast.add_audio(Stream::Programme, &[tones], Effort::Quick)?;
    main.set_property("language", "en");

    let speech = source(&raw_caps(AudioFormat::S16le, speech_rate, 1), announcements)?;
    let format = elements::filter(&raw_caps(AudioFormat::F32le, RATE, 1))?;
    let control = control(&speech, schedule.clone())?;
    let branch = [speech, make("audioconvert")?, make("audioresample")?, format, control];
    let description = broadcast.add_audio(Stream::Description, &branch, Effort::Quick)?;
    description.set_property("language", "en");
    if options.authoring.codec != Codec::Eac3 {
        description.set_property_from_str("missing-control", "omit");
    }
    let absences = schedule.clone();
    description.add_probe(gst::PadProbeType::BUFFER, move |_, info| match absences.step_of(info) {
        Some(Step { sends: Sends::Nothing, .. }) => DISCARD,
        _ => gst::PadProbeReturn::Ok,
    });

    broadcast.write(&options.output, gst::ClockTime::from_seconds(length), options.progress.style())?;
    schedule.print()
}

/// An `ascontrolgen` that takes each step's values as its announcement leaves `speech`.
fn control(speech: &gst::Element, schedule: Schedule) -> Result<gst::Element> {
    let control = make("ascontrolgen")?;
    control.set_property_from_str("mode", "manual");
    let controlled = control.clone();
    elements::pad(speech, "src").add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(step) = schedule.step_of(info) {
            controlled.set_properties(&[
                ("fade", &step.fade),
                ("pan", &step.pan),
                ("gain-center", &step.center),
                ("gain-front", &step.front),
                ("gain-surround", &step.surround),
                ("enabled", &(step.sends == Sends::Everything)),
            ]);
        }
        gst::PadProbeReturn::Ok
    });
    Ok(control)
}

/// An element that sends each piece of audio at its second.
fn source(caps: &gst::Caps, pieces: Vec<(u64, gst::Buffer)>) -> Result<gst::Element> {
    let source = make("appsrc")?.downcast::<gst_app::AppSrc>().expect("appsrc is an AppSrc");
    source.set_caps(Some(caps));
    source.set_format(gst::Format::Time);
    let mut pieces = pieces.into_iter();
    let send_next = move |source: &gst_app::AppSrc, _| {
        // Either fails only when the pipeline is stopping.
        let _ = match pieces.next() {
            Some((second, mut buffer)) => {
                buffer.make_mut().set_pts(gst::ClockTime::from_seconds(second));
                source.push_buffer(buffer)
            }
            None => source.end_of_stream(),
        };
    };
    source.set_callbacks(gst_app::AppSrcCallbacks::builder().need_data(send_next).build());
    Ok(source.upcast())
}

/// A tone in each channel, as 16-bit samples.
fn second_of(tones: &[f64], rate: u32) -> Vec<u8> {
    let mut bytes = Vec::new();
    for frame in 0..rate {
        for hertz in tones {
            let level = 0.1 * (TAU * hertz * f64::from(frame) / f64::from(rate)).sin();
            bytes.extend(((32768.0 * level).round() as i16).to_le_bytes());
        }
    }
    bytes
}

/// The words and then the tone, as whole seconds of 16-bit samples, and their rate.
fn announcement(words: &str) -> Result<(Vec<u8>, u32)> {
    let mut espeak = Command::new("espeak-ng");
    espeak.args(["-z", "-a", "70", "--stdout", &words.replace("dB", "dee bee")]).stderr(Stdio::inherit());
    let spoken = espeak.output().context("install espeak-ng, which speaks the announcements. It does not run")?;
    // It writes the plain 44-byte header, with the rate at byte 24.
    let wav = spoken.stdout.split_at_checked(44).filter(|(header, _)| &header[36..40] == b"data");
    let Some((header, speech)) = wav.filter(|_| spoken.status.success()) else {
        fail!("espeak-ng gave no speech ({})", spoken.status);
    };
    let rate = u32::from_le_bytes([header[24], header[25], header[26], header[27]]);
    if !(8000..=RATE).contains(&rate) {
        fail!("espeak-ng gave speech at {rate} Hz");
    }
    let bytes_a_second = 2 * rate as usize;
    // The pause lets a receiver reach the step's values before the first word.
    let mut audio = vec![0; rate as usize / 5 * 2];
    audio.extend(speech);
    audio.resize(audio.len().div_ceil(bytes_a_second).max(SHORTEST_SPEECH_SECONDS) * bytes_a_second, 0);
    audio.extend(second_of(&[DESCRIPTION_TONE], rate));
    Ok((audio, rate))
}
