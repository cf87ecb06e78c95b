//! The element behind `audioservicedemux` in both mixing bins. It titles and orders the audio
//! tracks, and pairs each main with its narration. It decodes nothing, and is not registered.

mod imp;
mod input;
mod offers;
mod output;
mod passthrough;
mod plan;
mod problems;
mod selection;
mod state;
mod streams;

pub use output::is_last_event;

glib::wrapper! {
    pub struct Tracks(ObjectSubclass<imp::Tracks>) @extends gst::Element, gst::Object;
}

static CAT: std::sync::LazyLock<gst::DebugCategory> = std::sync::LazyLock::new(|| {
    gst::DebugCategory::new("receivermixtracks", gst::DebugColorFlags::empty(), Some("Choice and pairing of services"))
});

/// Who takes the source pads, which decides what they are and when they are replaced.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// `receivermixbin`: the listener's choice on the pad `audio`. Pads outlive a change of PMT.
    Bin,
    /// `receivermixdemux` linked by hand: a pad for each presentation. They outlive a change of PMT.
    #[default]
    HandLinked,
    /// Under `decodebin`, or inside an adaptive demuxer. All pads are replaced when `tsdemux` replaces its own, and to put
    /// another track first.
    Player,
    /// Under `parsebin`. `decodebin3` aborts at the second change of programme in which a stream id has gone. So a track
    /// keeps its id, and the player is moved to another by a selection.
    Parsebin,
    /// The same before 1.26.9. `decodebin3` then aborts if a new stream id reaches it ahead of its collection,
    /// so pads are replaced only when `tsdemux` replaces its own. Before 1.24.3 that updates a programme in place,
    /// and never adds the pad of a new stream.
    OldParsebin,
    /// The same for a listener who wants an associated service, which may yet come. `tsdemux`
    /// replaces its pads, ours stay, and the first track follows the choice as in [`Self::Bin`].
    OldParsebinListening,
}

impl Mode {
    pub fn is_player(self) -> bool {
        !matches!(self, Self::Bin | Self::HandLinked)
    }
}
