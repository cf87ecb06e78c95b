//! Behind `dashservicedemux` and `hlsservicedemux`, which choose and pair by themselves.

use std::sync::Mutex;

use gst::prelude::*;

use super::CAT;
use crate::meta::pair::{self, Coded, PairFormat};
use crate::service::{Carrier, hls};
use crate::support::plumbing::lock;
use crate::syntax::playlist::{self, Rendition};

/// Makes each plain track that comes to this pad a pair without a narration, so that one decoder takes them all.
pub fn as_pair(sink: &gst::Pad) {
    sink.add_probe(gst::PadProbeType::EVENT_DOWNSTREAM | gst::PadProbeType::QUERY_DOWNSTREAM, |_, info| {
        if let Some(query) = info.query_mut() {
            match query.view_mut() {
                gst::QueryViewMut::AcceptCaps(accept) => accept.set_result(true),
                gst::QueryViewMut::Caps(caps) => caps.set_result(&caps.filter_owned().unwrap_or(gst::Caps::new_any())),
                _ => return gst::PadProbeReturn::Ok,
            }
            return gst::PadProbeReturn::Handled;
        }
        if let Some(gst::PadProbeData::Event(event)) = &mut info.data
            && let gst::EventView::Caps(caps) = event.view()
            && !caps.caps().can_intersect(&pair::template_caps())
        {
            let main = Some(Coded { caps: caps.caps_owned(), substream: 0, half: None });
            *event = gst::event::Caps::new(&PairFormat { main, ..PairFormat::default() }.to_caps());
        }
        gst::PadProbeReturn::Ok
    });
}

/// Selects the audio that would play anyway, and nothing else, so that no picture is downloaded.
pub fn select_sound_alone(demuxer: &gst::Element, collection: &gst::StreamCollection) {
    let audio = collection.iter().filter(|stream| stream.stream_type().contains(gst::StreamType::AUDIO));
    let chosen = audio.min_by_key(|stream| !stream.stream_flags().contains(gst::StreamFlags::SELECT));
    let Some(id) = chosen.and_then(|stream| stream.stream_id()) else { return };
    gst::info!(CAT, obj = demuxer, "Selecting only {id}");
    demuxer.send_event(gst::event::SelectStreams::new([id.as_str()]));
    // A selection would hold through later Periods. Setting a preference hands the choice of sound back.
    demuxer.set_property_from_value("language", &demuxer.property_value("language"));
}

/// Takes from the playlist that comes to this pad the rendition that is named as a narration, or all but the one that
/// is named as the main.
pub fn narrow_playlist(sink: &gst::Pad, main: Option<String>, associated: Option<String>) {
    let gathered = Mutex::new(Some(Vec::new()));
    sink.add_probe(gst::PadProbeType::BUFFER | gst::PadProbeType::EVENT_DOWNSTREAM, move |pad, info| {
        let mut gathered = lock(&gathered);
        let Some(bytes) = &mut *gathered else { return gst::PadProbeReturn::Ok };
        if let Some(buffer) = info.buffer() {
            bytes.extend_from_slice(buffer.map_readable().as_deref().unwrap_or_default());
            if bytes.len() > playlist::MAX_LEN {
                info.flow_res = Err(gst::FlowError::Eos);
            }
            return gst::PadProbeReturn::Handled;
        }
        let is_end = info.event().is_some_and(|event| event.type_() == gst::EventType::Eos);
        let Some(bytes) = gathered.take_if(|_| is_end) else { return gst::PadProbeReturn::Ok };
        drop(gathered);
        match narrowed(&bytes, main.as_deref(), associated.as_deref()) {
            Ok(text) => {
                // It fails only when the demuxer is stopping.
                let _ = pad.chain(gst::Buffer::from_slice(text));
                gst::PadProbeReturn::Ok
            }
            Err(text) => {
                if let Some(demuxer) = pad.parent_element() {
                    gst::element_error!(demuxer, gst::StreamError::Demux, ("{text}"));
                }
                gst::PadProbeReturn::Handled
            }
        }
    });
}

fn narrowed(bytes: &[u8], main: Option<&str>, associated: Option<&str>) -> Result<String, String> {
    let playlist = playlist::read(bytes).map_err(|error| format!("Cannot read the HLS playlist: {error}"))?;
    let all = hls::renditions(&playlist);
    let members = |name: &str| {
        let found = all.iter().find(|(service, _)| service.carrier == Carrier::Rendition(name.into()));
        let missing = || format!("There is no rendition \"{name}\". \"broadcastaudio list\" shows the names.");
        found.map(|(_, members)| members).ok_or_else(missing)
    };
    let (main, associated) = (main.map(members).transpose()?, associated.map(members).transpose()?);
    let stays = |rendition: &Rendition| {
        main.is_none_or(|it| it.contains(&rendition)) && associated.is_none_or(|it| !it.contains(&rendition))
    };
    if associated.is_some() && !playlist.renditions.iter().any(stays) {
        return Err("There is only the narration, and no other rendition to mix it with.".into());
    }
    let is_kept = |line: &&str| {
        let alone = || playlist::read(format!("#EXTM3U\n{line}").as_bytes());
        !line.starts_with("#EXT-X-MEDIA:") || alone().is_ok_and(|alone| alone.renditions.iter().all(stays))
    };
    Ok(playlist.with_languages(|_| None).split_inclusive('\n').filter(is_kept).collect())
}

/// The `audio-services` messages of the demuxer, and of the pairer that adds a narration to its choice.
#[derive(Default)]
pub struct Announcements {
    pub demuxer: Option<gst::Structure>,
    pub pairer: Option<gst::Structure>,
}

impl Announcements {
    /// The two as one, once both have come.
    pub fn merged(&self) -> Option<gst::Structure> {
        let (mut fields, paired) = (self.demuxer.clone()?, self.pairer.as_ref()?);
        for name in ["title", "associated-track"] {
            if let Ok(value) = paired.value(name) {
                fields.set_value(name, value.clone());
            }
        }
        let services = |fields: &gst::Structure| fields.get::<gst::Array>("services").unwrap_or_default().to_vec();
        let mut all = services(&fields);
        all.extend(services(paired).pop());
        fields.set("services", gst::Array::from_values(all));
        Some(fields)
    }
}
