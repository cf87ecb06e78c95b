//! What `author` and `test-stream` share: the formats, the muxer, and writing the file.

use std::path::Path;

use gst::prelude::*;
use gst_audio::{AudioCapsBuilder, AudioFormat, AudioLayout};

use super::console;
use super::elements::{self, make};
use super::encoders::{self, Effort};
use super::failure::{Result, fail};
use super::output::Output;
use super::progress::{Progress, Style};
use super::run::Run;

pub const RATE: u32 = 48_000;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Signalling {
    #[value(alias = "atsc")]
    Scte,
    Dvb,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Codec {
    Loas,
    Adts,
    Layer2,
    Eac3,
}

#[derive(Clone, Copy, clap::Args)]
#[group(id = "authoring-options")]
pub struct Options {
    /// Whose descriptors to write. With eac3, scte means ATSC's [default: scte, or dvb for layer2]
    #[arg(long)]
    signalling: Option<Signalling>,
    /// AAC in LOAS or in ADTS, MPEG-1 Layer II, or E-AC-3
    #[arg(long, default_value = "loas")]
    pub codec: Codec,
    /// With eac3, put the description in the programme's stream, which FFmpeg 8 then cannot play
    #[arg(long)]
    substream: bool,
}

/// The streams, by their PIDs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stream {
    Video = 0x100,
    Programme = 0x101,
    Description = 0x102,
}

pub fn raw_caps(format: AudioFormat, rate: u32, channels: u32) -> gst::Caps {
    let caps = AudioCapsBuilder::new().format(format).layout(AudioLayout::Interleaved);
    let caps = caps.rate(rate as i32).channels(channels as i32);
    if channels == 1 { caps.build() } else { caps.channel_mask((1 << channels) - 1).build() }
}

/// A pipeline that ends in `audioservicemux`.
pub struct Broadcast {
    pub run: Run,
    mux: gst::Element,
    options: Options,
    /// What E-AC-3 states as the level of the dialogue, in LKFS. By default receivers leave it as it is.
    pub dialnorm: i32,
}

impl Broadcast {
    pub fn new(options: Options) -> Result<Self> {
        let Options { signalling, codec, substream } = options;
        if substream && codec != Codec::Eac3 {
            fail!("only E-AC-3 has substreams: use --codec eac3");
        }
        let mux = make("audioservicemux")?;
        let signalling = match signalling {
            Some(Signalling::Scte) if codec == Codec::Layer2 => {
                fail!("SCTE has no signalling for Layer II: use --signalling dvb")
            }
            Some(Signalling::Scte) => "scte",
            Some(Signalling::Dvb) => "dvb",
            None => "auto",
        };
        mux.set_property_from_str("signalling", signalling);
        mux.set_property_from_str("aac-format", if codec == Codec::Adts { "adts" } else { "loas" });
        let run = Run::new();
        run.pipeline.add(&mux)?;
        Ok(Self { run, mux, options, dialnorm: -31 })
    }

    /// Links a branch to the muxer, and returns the muxer's pad.
    pub fn add(&self, stream: Stream, branch: &[gst::Element]) -> Result<gst::Pad> {
        elements::chain(&self.run.pipeline, branch)?;
        let pad = self.mux.request_pad_simple(&format!("sink_{}", stream as u32)).expect("each PID is asked for once");
        elements::pad(&branch[branch.len() - 1], "src").link(&pad)?;
        Ok(pad)
    }

    /// The same for raw audio, which is encoded.
    pub fn add_audio(&self, stream: Stream, branch: &[gst::Element], effort: Effort) -> Result<gst::Pad> {
        let encoder = match self.options.codec {
            Codec::Loas | Codec::Adts => encoders::aac(effort)?,
            Codec::Layer2 => encoders::layer2()?,
            Codec::Eac3 => encoders::eac3(self.dialnorm)?,
        };
        let pad = self.add(stream, &[branch, &[make("audioconvert")?, encoder]].concat())?;
        if stream == Stream::Description && self.options.substream {
            pad.set_property("substream", 1u32);
        }
        Ok(pad)
    }

    pub fn write(self, path: &Path, duration: gst::ClockTime, style: Style) -> Result {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["mp4", "m4a", "mkv", "mov", "webm", "wav"].iter().any(|&other| extension == other) {
            console::warn(format_args!("{} will hold a transport stream. Its name should end in .ts.", path.display()));
        }
        let output = Output::create(path)?;
        // Declared after the file, so that it stops before that is closed.
        let mut run = self.run;
        let sink = output.sink()?;
        elements::chain(&run.pipeline, [&self.mux, &sink])?;
        let mut progress = Progress::new(style, "Writing");
        progress.show(0, Some(1));
        while run.next()?.is_some() {
            let position = sink.query_position::<gst::ClockTime>().unwrap_or_default();
            progress.show(position.mseconds(), Some(duration.mseconds()));
        }
        drop(run);
        output.commit()?;
        progress.complete();
        Ok(())
    }
}
