//! The part that `receivermixbin` and `receivermixdemux` have in common: `audioservicedemux`, linked
//! pad for pad to the tracks element, whose pads are shown as the bin's.

use std::sync::atomic::{AtomicBool, Ordering};

use gst::prelude::*;

use super::ghost;
use super::mixpad::MixPad;
use super::tracks::{Mode, Tracks};
use crate::elements::ts::audioservicedemux::AudioServiceDemux;
use crate::support::demuxing;
use crate::support::selection::AssociatedService;

pub struct Demuxer {
    pub demux: AudioServiceDemux,
    pub tracks: Tracks,
}

impl Demuxer {
    pub fn new(service: AssociatedService) -> Self {
        Self {
            demux: glib::Object::builder().property("associated-service", service).build(),
            tracks: glib::Object::builder().property("name", "tracks").build(),
        }
    }

    pub fn add_to(&self, bin: &gst::Bin) {
        let (demux, tracks) = (&self.demux, &self.tracks);
        demuxing::start_with(bin, demux);
        bin.add(tracks).expect("the bin is new");
        tracks.set_preferences(demux.preferences());

        demux.listen(glib::clone!(
            #[weak]
            tracks,
            move |programme| tracks.set_programme(programme)
        ));
        demux.connect_pad_added(glib::clone!(
            #[weak]
            tracks,
            move |demux, pad| {
                if let Err(error) = tracks.add_input(pad) {
                    gst::element_error!(demux, gst::CoreError::Pad, ("Cannot link {}: {error}", pad.name()));
                }
            }
        ));
        demux.connect_pad_removed(glib::clone!(
            #[weak]
            tracks,
            move |_, pad| tracks.remove_input(pad)
        ));
        demux.connect_no_more_pads(glib::clone!(
            #[weak]
            tracks,
            move |_| tracks.inputs_complete()
        ));
        tracks.connect_pad_added(show_pad);
        tracks.connect_pad_removed(hide_pad);
        // Later the application may be in the midst of linking, in another thread.
        let is_first_set = AtomicBool::new(true);
        tracks.connect_no_more_pads(move |tracks| {
            let Some(bin) = bin_of(tracks) else { return };
            bin.no_more_pads();
            if is_first_set.swap(false, Ordering::Relaxed) && !tracks.mode().is_player() {
                ghost::warn_of_unlinked_video(&bin);
            }
        });
    }

    /// Returns whether the property is the demuxer's.
    pub fn set_property(&self, name: &str, value: &glib::Value) -> bool {
        if !self.demux.has_property(name) {
            return false;
        }
        self.demux.set_property_from_value(name, value);
        self.tracks.set_preferences(self.demux.preferences());
        true
    }

    pub fn property(&self, name: &str) -> Option<glib::Value> {
        self.demux.has_property(name).then(|| self.demux.property_value(name))
    }

    /// Returns the message unless it is the demuxer's collection, for which the tracks element posts its own.
    pub fn filter(&self, message: gst::Message) -> Option<gst::Message> {
        let gst::MessageView::StreamCollection(announcement) = message.view() else { return Some(message) };
        self.tracks.set_collection(announcement.stream_collection());
        None
    }

    /// Removes all that came with the stream, once the bin's children have stopped. `own` are its other children.
    pub fn reset(&self, bin: &gst::Bin, own: &[gst::Element]) {
        self.tracks.reset();
        for pad in bin.src_pads().iter().filter(|pad| pad.name() != "audio" && !pad.is::<MixPad>()) {
            demuxing::remove_pad(bin, pad);
        }
        for child in bin.children() {
            if child != self.demux && child != self.tracks && !own.contains(&child) {
                demuxing::discard(bin, &child);
            }
        }
    }
}

fn bin_of(tracks: &Tracks) -> Option<gst::Bin> {
    tracks.parent().and_downcast()
}

fn show_pad(tracks: &Tracks, pad: &gst::Pad) {
    let Some(bin) = bin_of(tracks).filter(|_| pad.direction() == gst::PadDirection::Src) else { return };
    let added = match tracks.mode() {
        Mode::Bin if pad.name() == "audio" => return,
        Mode::Bin | Mode::HandLinked => ghost::add_queued(&bin, pad),
        _ => ghost::add_direct(&bin, pad),
    };
    if let Err(error) = added {
        gst::element_error!(bin, gst::CoreError::Pad, ("Cannot expose {}: {error}", pad.name()));
    }
}

fn hide_pad(tracks: &Tracks, pad: &gst::Pad) {
    if let Some(bin) = bin_of(tracks).filter(|_| tracks.mode().is_player())
        && let Some(ghost) = bin.static_pad(&pad.name())
    {
        demuxing::remove_pad(&bin, &ghost);
    }
}
