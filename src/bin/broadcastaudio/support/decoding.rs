//! Reading the programme and the narration.

use std::path::Path;
use std::sync::{Arc, OnceLock};

use gst::prelude::*;

use crate::support::elements::{self, make};
use crate::support::failure::{Context, Result, fail};
use crate::support::progress::{Progress, Style};
use crate::support::run::Run;
use crate::support::{input, video};

/// An element that sends the file's first audio, decoded, and its first video to these pads. Video is decoded only if a
/// transport stream cannot carry it.
pub fn decoder(path: &Path, audio: gst::Pad, picture: Option<gst::Pad>) -> Result<gst::Element> {
    let decoder = make("uridecodebin")?;
    decoder.set_property("uri", input::file_uri(path)?);

    let wants_picture = picture.is_some();
    decoder.connect("autoplug-select", false, move |arguments| {
        let caps = arguments[2].get::<gst::Caps>().expect("the signal has caps");
        let factory = arguments[3].get::<gst::ElementFactory>().expect("the signal has a factory");
        let needed = factory.klass().contains("Audio") || (wants_picture && video::Codec::of(&caps).is_none());
        let choice = if factory.klass().contains("Decoder") && !needed { "expose" } else { "try" };
        glib::EnumClass::with_type(glib::Type::from_name("GstAutoplugSelectResult")?)?.to_value_by_nick(choice)
    });

    decoder.downcast_ref::<gst::Bin>().expect("uridecodebin is a bin").connect_deep_element_added(|_, _, element| {
        super::mp4::read_to_the_end(element);
    });

    let sound = audio.clone();
    decoder.connect_pad_added(move |decoder, pad| {
        let caps = video::caps_of(pad);
        let sink = match video::media_type(&caps) {
            "audio/x-raw" => Some(&sound),
            _ => picture.as_ref().filter(|_| video::is_video(&caps)),
        };
        if let Some(sink) = sink.filter(|sink| !sink.is_linked()) {
            elements::report(decoder, elements::link(pad, sink, format_args!("cannot use {caps}")));
        }
    });
    decoder.connect_no_more_pads(move |decoder| {
        if !audio.is_linked() {
            gst::element_error!(decoder, gst::StreamError::Decode, ("it has no audio that GStreamer can decode"));
        }
    });
    Ok(decoder)
}

/// What a file holds.
pub struct MediaInfo {
    pub channels: u32,
    pub duration: gst::ClockTime,
    pub video: Option<gst::Caps>,
    /// That of its audio, as an ISO 639 code.
    pub language: Option<String>,
}

impl MediaInfo {
    /// Decodes all the audio, because a file's own word on its length can be far out.
    pub fn discover(path: &Path, style: Style) -> Result<Self> {
        let cannot = format!("cannot read {}", path.display());
        if !path.metadata().context(&cannot)?.is_file() {
            fail!("{cannot}: it is read twice, so it has to be a regular file");
        }
        std::fs::File::open(path).context(&cannot)?;
        Self::decode(path, style).map_err(|failure| failure.about(path.display()))
    }

    fn decode(path: &Path, style: Style) -> Result<Self> {
        let mut run = Run::new();
        let sink = make("fakesink")?;
        let decoder = decoder(path, elements::pad(&sink, "sink"), None)?;
        run.pipeline.add_many([&decoder, &sink])?;
        let first_video = Arc::new(OnceLock::new());
        let seen = first_video.clone();
        decoder.connect_pad_added(move |_, pad| {
            let caps = video::caps_of(pad);
            if video::is_video(&caps) {
                // It fails for any but the first.
                let _ = seen.set(caps);
            }
        });

        let language = Arc::new(OnceLock::new());
        let tagged = language.clone();
        elements::pad(&sink, "sink").add_probe(gst::PadProbeType::EVENT_DOWNSTREAM, move |_, info| {
            if let Some(gst::EventView::Tag(tag)) = info.event().map(|event| event.view())
                && let Some(code) = tag.tag().index::<gst::tags::LanguageCode>(0)
            {
                tagged.get_or_init(|| code.get().to_owned());
            }
            gst::PadProbeReturn::Ok
        });

        // Lines count from 0 to 100% once, for the writing.
        let mut progress = Progress::new(if style == Style::Bar { style } else { Style::None }, "Reading");
        while run.next()?.is_some() {
            let times = (sink.query_position::<gst::ClockTime>(), sink.query_duration::<gst::ClockTime>());
            if let (Some(position), Some(duration)) = times {
                progress.show(position.mseconds(), Some(duration.mseconds()));
            }
        }
        let last = sink.property::<Option<gst::Sample>>("last-sample");
        let Some((channels, duration)) = last.as_ref().and_then(channels_and_end) else { fail!("its audio is empty") };
        Ok(Self { channels, duration, video: first_video.get().cloned(), language: language.get().cloned() })
    }
}

fn channels_and_end(sample: &gst::Sample) -> Option<(u32, gst::ClockTime)> {
    let channels = gst_audio::AudioInfo::from_caps(sample.caps()?).ok()?.channels();
    let buffer = sample.buffer()?;
    let start = sample.segment()?.downcast_ref::<gst::ClockTime>()?.to_running_time(buffer.pts());
    Some((channels, start.unwrap_or_default() + buffer.duration().unwrap_or_default()))
}
