//! Choosing the output format.

use gst::prelude::*;
use gst_audio::{AUDIO_FORMAT_F32, AUDIO_FORMAT_S16, AUDIO_FORMAT_S32, AudioChannelPosition, AudioInfo, AudioLayout};

use super::chunk::Format;
use crate::dsp::{Layout, MAX_CHANNELS};
use crate::syntax::speaker::Speaker;

/// What every pad takes.
pub fn template_caps() -> gst::Caps {
    gst_audio::AudioCapsBuilder::new()
        .format_list([AUDIO_FORMAT_F32, AUDIO_FORMAT_S32, AUDIO_FORMAT_S16])
        .layout_list([AudioLayout::Interleaved, AudioLayout::NonInterleaved])
        .rate_range(1000..=384_000)
        .channels_range(1..=MAX_CHANNELS as i32)
        .build()
}

/// Channels without positions are taken to be in the usual order.
pub fn layout_of(caps: &gst::CapsRef) -> Option<(AudioInfo, Layout)> {
    let mut caps = caps.to_owned();
    let fields = caps.make_mut().structure_mut(0)?;
    let channels = usize::try_from(fields.get::<i32>("channels").ok()?).ok()?;
    let layout =
        masked(fields).filter(|layout| layout.len() == channels && channels > 1).unwrap_or(Layout::usual(channels));
    fields.set("channel-mask", gst::Bitmask(if channels > 1 { Speaker::mask(&layout) } else { 0 }));
    Some((AudioInfo::from_caps(&caps).ok()?, layout))
}

fn masked(fields: &gst::StructureRef) -> Option<Layout> {
    let speakers = Speaker::from_mask(*fields.get::<gst::Bitmask>("channel-mask").ok()?);
    (1..=MAX_CHANNELS).contains(&speakers.len()).then(|| Layout::new(&speakers))
}

fn caps_for(layout: &Layout) -> gst::Caps {
    let caps = gst::Caps::builder("audio/x-raw").field("channels", layout.len() as i32);
    caps.field_if("channel-mask", gst::Bitmask(Speaker::mask(layout)), layout.len() > 1).build()
}

/// The layout for a main of `wanted`, given what downstream allows.
pub fn choose_layout(wanted: Layout, allowed: &gst::Caps) -> Option<Layout> {
    // A converter takes any channels, but lists first those of the element behind it. Left to the
    // converter, the downmix would ignore the broadcaster's levels.
    let is_open =
        |fields: &&gst::StructureRef| fields.get::<gst::IntRange<i32>>("channels").is_ok_and(|it| it.max() == i32::MAX);
    let bounded: gst::Caps = allowed.iter().filter(|fields| !is_open(fields)).map(ToOwned::to_owned).collect();
    let counts = [6, 2, 1].into_iter().chain(3..=MAX_CHANNELS);
    let named =
        allowed.iter().filter_map(masked).map(|layout| if layout.len() == 1 { Layout::usual(1) } else { layout });
    let mut candidates: Vec<_> = [wanted].into_iter().chain(named).chain(counts.map(Layout::usual)).collect();
    // The most channels that the main can fill, and failing that the fewest. Three to five
    // channels come after stereo, unless the main has them.
    candidates.sort_by_key(|layout| {
        let odd = ![wanted.len(), 6, 2, 1].contains(&layout.len());
        (layout.len().saturating_sub(wanted.len()), odd, MAX_CHANNELS - layout.len())
    });
    [&bounded, allowed]
        .into_iter()
        .find_map(|caps| candidates.iter().copied().find(|layout| caps.can_intersect(&caps_for(layout))))
}

/// The main's format, as far as downstream allows it, and interleaved by preference.
pub fn choose_format(wanted: Format, allowed: &gst::Caps) -> Option<(AudioInfo, Layout)> {
    let layout = choose_layout(wanted.layout, allowed)?;
    let mut caps = caps_for(&layout).intersect(&template_caps()).intersect(allowed);
    let rate = wanted.rate as i32;
    let preferences = [
        ("rate", rate.to_send_value()),
        ("format", wanted.sample.to_str().to_send_value()),
        ("format", AUDIO_FORMAT_F32.to_str().to_send_value()),
        ("layout", "interleaved".to_send_value()),
    ];
    for (field, value) in preferences {
        let narrowed = caps.intersect(&gst::Caps::builder("audio/x-raw").field(field, value).build());
        caps = if narrowed.is_empty() { caps } else { narrowed };
    }
    caps.truncate();
    caps.make_mut().structure_mut(0)?.fixate_field_nearest_int("rate", rate);
    caps.fixate();

    let (info, _) = layout_of(&caps)?;
    let mut positions = [AudioChannelPosition::Mono; MAX_CHANNELS];
    let positions = &mut positions[..layout.len()];
    if layout.len() > 1 {
        AudioChannelPosition::positions_from_mask(Speaker::mask(&layout), positions).ok()?;
    }
    let info =
        AudioInfo::builder(info.format(), info.rate(), info.channels()).layout(info.layout()).positions(positions);
    Some((info.build().ok()?, layout))
}
