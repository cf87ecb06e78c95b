//! The AAC layouts that each decoder places properly. The parser rewrites the others.
//!
//! | Decoder | Fault |
//! |---|---|
//! | FFmpeg 5 to 8 | Plays the front pairs of configuration 7 as front and side. |
//! | FFmpeg 5 to 8, `faad` | Know no height extension, and need the centre listed before the front pair. |
//! | FFmpeg up to 5 | Refuses configuration 14. |
//! | FFmpeg from 6 | Gives no channel a position if a program config element lists a side pair. |
//! | `faad`, GStreamer 1.22 to 1.28 | Overruns its channel tables beyond six channels. |

use super::Decoder;
use super::ffmpeg::Release;
use crate::syntax::aac::{KnownLayouts, SidePair};

const FAAD_CHANNELS: usize = 6;

/// `None` for a decoder that gets every stream as it is.
pub fn known_layouts(decoder: Decoder) -> Option<KnownLayouts> {
    const UP_TO_5_1: &[u8] = &[1, 2, 3, 4, 5, 6];
    const WITHOUT_HEIGHTS: &[u8] = &[1, 2, 3, 4, 5, 6, 11, 12];
    const WITH_HEIGHTS: &[u8] = &[1, 2, 3, 4, 5, 6, 11, 12, 14];
    let (configurations, side_pair) = match decoder {
        Decoder::Faad => (UP_TO_5_1, SidePair::Placed),
        Decoder::Ffmpeg(Some(Release(..=5))) => (WITHOUT_HEIGHTS, SidePair::Placed),
        Decoder::Ffmpeg(Some(Release(6..))) => (WITH_HEIGHTS, SidePair::Unknown),
        // What every release can do.
        Decoder::Ffmpeg(None) => (WITHOUT_HEIGHTS, SidePair::Unknown),
        Decoder::Other => return None,
    };
    Some(KnownLayouts { configurations, side_pair })
}

/// An error gives the reason why the decoder must not get so many channels.
pub fn check_channels(decoder: Decoder, channels: usize) -> Result<(), String> {
    if decoder == Decoder::Faad && channels > FAAD_CHANNELS {
        return Err(format!("faad cannot decode {channels} channels; use avdec_aac from gst-libav"));
    }
    Ok(())
}
