//! The bin that turns an input into its mix: `receivermixbin`, or `containermixbin` round the input's demuxer.

use std::path::PathBuf;

use gst::prelude::*;

use super::elements::{self, make};
use super::failure::{Context, Result, fail};
use super::format::Format;
use super::input::Input;
use super::narration;
use super::properties::{self, Setting};
use super::run::Run;
use super::{CAT, console, mp4, services};

/// What the main goes down by, in dB, under a narration that the user has named.
const DUCK_DEPTH: f64 = 12.0;

#[derive(clap::Args)]
#[group(id = "mixer-options")]
pub struct Options {
    /// Mix in this sound file as the narration, over a programme that goes down by 12 dB or by duck-depth. Not for a
    /// transport stream.
    #[arg(long, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    pub narration: Option<PathBuf>,
}

/// Finds a setting that suits no input.
fn check(settings: &[Setting]) -> Result {
    let (broadcast, container) = (make("receivermixbin")?, make("containermixbin")?);
    for setting in settings.chunks(1) {
        properties::apply(&container, setting).or_else(|_| properties::apply(&broadcast, setting))?;
    }
    Ok(())
}

/// What is taken from the bin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    Services,
    Sound,
    SoundAndPicture,
}

/// A run of the input, into the bin for its format.
pub struct Mixing {
    pub run: Run,
    pub mixer: gst::Element,
    pub format: Format,
}

impl Mixing {
    pub fn new(input: &Input, wanted: Wanted, options: &Options, settings: &[Setting]) -> Result<Self> {
        // A pipe may take as long as it likes to show what it is.
        if !input.is_file() && input.timeout().is_none() {
            check(settings)?;
        }
        let (mut run, source) = Run::reading(input)?;
        let format = run.find_format(input, &source)?;
        let mixer = if format == Format::TransportStream {
            if options.narration.is_some() {
                fail!("--narration is not for a transport stream.\n\"broadcastaudio author\" adds a narration to one.");
            }
            elements::require("tsdemux")?;
            make("receivermixbin")?
        } else {
            if format.is_adaptive() {
                input.locate(&source)?;
            }
            refuse_foreign_names(format, settings)?;
            let track = named(settings, "associated-track");
            let narration = match (&options.narration, track) {
                (Some(_), Some(_)) => fail!("there is one narration. Give --narration or associated-track, not both."),
                (Some(path), None) => Some(narration::of_file(path, &mut run)?),
                (None, Some(name)) if format == Format::Hls => Some(narration::of_rendition(input, name, &mut run)?),
                (None, _) => None,
            };
            let bin = container_bin(format, wanted, narration)?;
            if track.or(named(settings, "associated-pid")).is_some() || options.narration.is_some() {
                bin.set_property("duck-depth", DUCK_DEPTH);
            }
            bin
        };
        if format.is_adaptive() {
            run.await_media(&elements::pad(&mixer, "audio"), input.media_timeout());
        }
        gst::info!(CAT, "{input} is {format:?}, and goes to {}", mixer.name());
        properties::apply(&mixer, settings)?;
        elements::chain(&run.pipeline, [&source, &mixer])?;
        Ok(Self { run, mixer, format })
    }
}

/// `containermixbin` has the names of every format.
pub fn refuse_foreign_names(format: Format, settings: &[Setting]) -> Result {
    let is_named = |keys: [&str; 2]| keys.iter().any(|key| named(settings, key).is_some());
    let (has_pid, has_track) = (is_named(["main-pid", "associated-pid"]), is_named(["main-track", "associated-track"]));
    match format {
        Format::Dash if has_pid || has_track => {
            fail!("a DASH manifest says itself what each set is. Choose with language and associated-service.")
        }
        Format::Mp4 | Format::Matroska if has_pid => {
            fail!("this file has no PIDs. Use main-track and associated-track.")
        }
        _ => Ok(()),
    }
}

fn named<'a>(settings: &'a [Setting], key: &str) -> Option<&'a str> {
    settings.iter().rfind(|setting| setting.key == key).map(|it| it.value.as_str()).filter(|name| !name.is_empty())
}

pub fn container_bin(format: Format, wanted: Wanted, narration: Option<gst::Element>) -> Result<gst::Element> {
    let (stock, demuxer) = match format {
        Format::Dash => ("dashdemux2", "dashservicedemux"),
        Format::Hls => ("hlsdemux2", "hlsservicedemux"),
        Format::Mp4 => ("qtdemux", "qtdemux"),
        Format::Matroska | Format::TransportStream => ("matroskademux", "matroskademux"),
    };
    elements::require(stock)?;
    let demuxer = make(demuxer)?;
    mp4::read_to_the_end(&demuxer);
    if format == Format::Hls
        && let Some(ours) = gst::ElementFactory::find("receivermixdemux")
    {
        // For segments that are a broadcast, with its description on a PID of its own.
        ours.set_rank(gst::Rank::PRIMARY + 1);
    }
    gst::ElementFactory::make("containermixbin")
        .property("demuxer", demuxer)
        .property("picture", wanted == Wanted::SoundAndPicture)
        .property("sound", wanted != Wanted::Services)
        .property_if_some("narration", narration)
        .build()
        .context("cannot make the mixer")
}

/// The bin's `associated-service`, unless that is none.
pub fn associated_service(mixer: &gst::Element) -> Option<String> {
    let value = mixer.property_value("associated-service");
    let (_, service) = glib::EnumValue::from_value(&value)?;
    (service.nick() != "none").then(|| service.nick().to_owned())
}

/// Says once if the description that plays by itself looks like a narration alone.
pub struct MonoWarning {
    is_due: bool,
}

impl MonoWarning {
    pub fn new(mixer: &gst::Element, format: Format) -> Self {
        let is_unnamed = mixer.has_property("main-track") && mixer.property::<Option<String>>("main-track").is_none();
        Self { is_due: is_unnamed && format != Format::Dash }
    }

    pub fn follow(&mut self, message: &gst::Message) {
        if !self.is_due {
            return;
        }
        let Some(fields) = services::announced(message) else { return };
        let (all, main) = (services::entries(&fields, "services"), services::place(&fields, "main-"));
        let channels = |service: &gst::Structure| service.get::<u32>("channels").ok();
        let is_mono_description =
            |service: &gst::Structure| service.get("type") == Ok("visually-impaired") && channels(service) == Some(1);
        let plays = all.iter().any(|service| services::place(service, "") == main && is_mono_description(service));
        if let Some(track) = main.filter(|_| plays && all.iter().any(|service| channels(service) > Some(1))) {
            self.is_due = false;
            let name = glib::shell_quote(&track).to_string_lossy().into_owned();
            let name = if track.chars().all(char::is_alphanumeric) { track } else { name };
            console::warn(format_args!(
                "the description is mono, and plays in place of the programme. If it is only the narration, add \
                 associated-track={name}."
            ));
        }
    }
}
