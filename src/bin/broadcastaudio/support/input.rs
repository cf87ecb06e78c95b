//! INPUT: a file, standard input or a URI.

use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata};
use std::io::{IsTerminal, Read};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use gst::prelude::*;

use super::elements::{self, make};
use super::failure::{Context, Result, fail};
use super::format::{self, Format};
use super::loopback;

#[derive(clap::Args)]
#[group(id = "input-options")]
pub struct Options {
    /// A file, - for standard input, or a URI such as http://host/path, udp://239.0.0.1:5000 or rtp://0.0.0.0:5004
    #[arg(value_hint = clap::ValueHint::FilePath)]
    input: OsString,
    /// Stop after this long: seconds, MINUTES:SECONDS or HOURS:MINUTES:SECONDS
    #[arg(short = 't', long, value_name = "TIME", value_parser = time)]
    pub duration: Option<Duration>,
    /// Give up when a URI sends nothing for this long
    #[arg(long, value_name = "TIME", value_parser = time, default_value = "10")]
    pub timeout: Duration,
}

fn time(text: &str) -> std::result::Result<Duration, &'static str> {
    const YEAR: f64 = 366.0 * 24.0 * 3600.0;
    let parts: Option<Vec<f64>> = text.split(':').map(|part| part.parse().ok().filter(|&it| it >= 0.0)).collect();
    let seconds = parts.filter(|parts| parts.len() <= 3).map(|parts| parts.iter().fold(0.0, |sum, it| 60.0 * sum + it));
    let seconds = seconds.filter(|seconds| (0.001..=YEAR).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a time above 0 and up to a year, such as 90, 1:30 or 0.5")
}

enum Kind {
    /// A regular file, by its URI: unlike a property, that can hold a name which is not UTF-8.
    File(String, Format),
    /// Standard input, a named pipe or a device.
    Stream(File),
    Udp(String),
    /// With the UDP address that carries it.
    Rtp(String),
    Other(String),
}

pub struct Input {
    name: String,
    kind: Kind,
    metadata: Option<Metadata>,
    timeout: Duration,
}

impl std::fmt::Display for Input {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(&self.name)
    }
}

impl Input {
    pub fn open(options: &Options) -> Result<Self> {
        let mut name = options.input.to_string_lossy().into_owned();
        let (kind, metadata) = match uri_parts(&options.input) {
            Some((scheme, _)) if scheme == "file" => open_file(&glib::filename_from_uri(&name).context(&name)?.0)?,
            Some((scheme, rest)) if scheme == "udp" => (Kind::Udp(udp_uri(rest)), None),
            Some((scheme, rest)) if scheme == "rtp" => (Kind::Rtp(udp_uri(rest)), None),
            Some(_) => (Kind::Other(name.clone()), None),
            None if name == "-" => {
                name = "standard input".into();
                open_standard_input()?
            }
            None => open_file(Path::new(&options.input))?,
        };
        Ok(Self { name, kind, metadata, timeout: options.timeout })
    }

    /// Whether it can be read again, so that nothing is lost by giving up.
    pub fn is_file(&self) -> bool {
        matches!(self.kind, Kind::File(..))
    }

    /// `None` if only its source element can show it.
    pub fn format(&self) -> Option<Format> {
        match self.kind {
            Kind::File(_, format) => Some(format),
            Kind::Udp(_) | Kind::Rtp(_) => Some(Format::TransportStream),
            Kind::Stream(_) | Kind::Other(_) => None,
        }
    }

    /// How long what a manifest names may send nothing, wherever the manifest itself is.
    pub fn media_timeout(&self) -> Duration {
        self.timeout
    }

    /// Lets a demuxer behind `source` find what a manifest names.
    pub fn locate(&self, source: &gst::Element) -> Result {
        match &self.kind {
            Kind::File(uri, _) => loopback::stand_in(&elements::pad(source, "src"), uri),
            Kind::Stream(_) => {
                fail!("a manifest from a pipe does not say where its media are. Give its file or its URI.")
            }
            _ => Ok(()),
        }
    }

    /// Whether it comes at its own pace and has no end.
    pub fn is_live(&self) -> bool {
        matches!(self.kind, Kind::Udp(_) | Kind::Rtp(_))
    }

    /// How long it may send nothing. A pipe may take as long as it likes.
    pub fn timeout(&self) -> Option<Duration> {
        self.metadata.is_none().then_some(self.timeout)
    }

    /// Whether writing to `path` would overwrite it, by whatever name or link.
    pub fn is_at(&self, path: &Path) -> bool {
        self.metadata.as_ref().is_some_and(|metadata| is_same_file(metadata, path))
    }

    /// The elements that give its bytes, in order.
    pub fn elements(&self) -> Result<Vec<gst::Element>> {
        match &self.kind {
            Kind::File(uri, _) => Ok(vec![self.source("filesrc", uri)?]),
            Kind::Stream(file) => {
                let source = make("fdsrc")?;
                source.set_property("fd", file.as_raw_fd());
                Ok(vec![source])
            }
            Kind::Udp(uri) => {
                let caps = gst::Caps::builder("video/mpegts").field("systemstream", true).build();
                // The queue keeps the socket drained while a decoder or the disk is busy.
                Ok(vec![self.udp_source(uri, &caps)?, elements::queue(10 * gst::ClockTime::SECOND)?])
            }
            Kind::Rtp(uri) => {
                let caps = gst::Caps::builder("application/x-rtp").field("media", "video");
                let caps = caps.field("clock-rate", 90_000).field("encoding-name", "MP2T").build();
                Ok(vec![self.udp_source(uri, &caps)?, make("rtpjitterbuffer")?, make("rtpmp2tdepay")?])
            }
            Kind::Other(uri) => {
                let source = gst::Element::make_from_uri(gst::URIType::Src, uri, None);
                if source.is_err() && uri.to_lowercase().starts_with("http") {
                    elements::require("souphttpsrc")?;
                }
                match source {
                    Ok(source) if source.static_pad("src").is_some() => Ok(vec![source]),
                    _ => fail!("cannot read {self}. Give a file, -, or a URI with http, https, udp or rtp."),
                }
            }
        }
    }

    fn source(&self, factory: &str, uri: &str) -> Result<gst::Element> {
        let source = make(factory)?;
        let handler = source.dynamic_cast_ref::<gst::URIHandler>().expect("the source takes a URI");
        handler.set_uri(uri).context(format!("cannot read {self}"))?;
        Ok(source)
    }

    fn udp_source(&self, uri: &str, caps: &gst::Caps) -> Result<gst::Element> {
        let source = self.source("udpsrc", uri)?;
        source.set_properties(&[("caps", caps), ("timeout", &(self.timeout.as_nanos() as u64))]);
        Ok(source)
    }
}

/// The scheme in lower case and what follows it, unless there is a file of this name.
fn uri_parts(name: &OsStr) -> Option<(String, &str)> {
    let (scheme, rest) = name.to_str()?.split_once("://")?;
    let is_scheme = scheme.starts_with(|first: char| first.is_ascii_alphabetic())
        && scheme.chars().all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter));
    (is_scheme && !Path::new(name).exists()).then(|| (scheme.to_lowercase(), rest))
}

/// Channel lists write `udp://@239.0.0.1:5000` and `udp://@:5000`.
fn udp_uri(address: &str) -> String {
    let address = address.strip_prefix('@').unwrap_or(address);
    format!("udp://{}{address}", if address.starts_with(':') { "0.0.0.0" } else { "" })
}

fn open_file(path: &Path) -> Result<(Kind, Option<Metadata>)> {
    let cannot = format!("cannot read {}", path.display());
    let file = File::open(path).context(&cannot)?;
    let metadata = file.metadata().context(&cannot)?;
    if metadata.is_dir() {
        fail!("{cannot}: it is a folder");
    }
    if !metadata.is_file() {
        return Ok((Kind::Stream(file), Some(metadata)));
    }
    let mut start = Vec::new();
    file.take(format::MAX_TYPE_FIND_LEN as u64).read_to_end(&mut start).context(&cannot)?;
    Ok((Kind::File(file_uri(path)?, Format::of(&start)), Some(metadata)))
}

fn open_standard_input() -> Result<(Kind, Option<Metadata>)> {
    const CANNOT: &str = "cannot read standard input";
    if std::io::stdin().is_terminal() {
        fail!("standard input is a terminal. Pipe a stream into it, or name a file.");
    }
    let file = File::from(std::io::stdin().as_fd().try_clone_to_owned().context(CANNOT)?);
    let metadata = file.metadata().context(CANNOT)?;
    Ok((Kind::Stream(file), Some(metadata)))
}

pub fn file_uri(path: &Path) -> Result<String> {
    let cannot = format!("cannot read {}", path.display());
    let path = std::path::absolute(path).context(&cannot)?;
    Ok(glib::filename_to_uri(path, None).context(&cannot)?.into())
}

pub fn is_same_file(file: &Metadata, path: &Path) -> bool {
    path.metadata().is_ok_and(|other| (other.dev(), other.ino()) == (file.dev(), file.ino()))
}
