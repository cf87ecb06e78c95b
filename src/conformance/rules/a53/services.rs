//! What each kind of virtual channel may carry, 7.1 to 7.2.7 and 7.2.9.

use super::constraints::{Constraints, SIX};
use crate::conformance::analysis::Component;
use crate::conformance::rules::context::Context;
use crate::conformance::rules::findings::Reporter;
use crate::conformance::rules::table::*;
use crate::service::{Codec, Service, ServiceType};
use crate::syntax::descriptors::VirtualChannel;
use crate::syntax::eac3::{Bsi, locations};

/// service_type of a parameterized service, A/71.
const PARAMETERIZED: u8 = 7;

pub fn check_channel(channel: &VirtualChannel, component: &Component, out: &mut Reporter) {
    if channel.service_type != PARAMETERIZED || component.stream_type != 0x87 {
        return;
    }
    let Some(details) = channel.eac3_details else {
        let name = "a component_list_descriptor with details for stream_type 0x87";
        return out.report_field(&COMPONENT_LIST, name, "absent", "in a virtual channel of service_type 7");
    };
    out.equal(&COMPONENT_DETAILS_SYNTAX, "length_of_details", details.length, 1);
    out.equal(&COMPONENT_DETAILS_SYNTAX, "the reserved bit of stream_info_details()", details.reserved, 1);
}

/// `channels` is known for certain or not at all.
pub fn check_service(service: &Service, channels: Option<u32>, channel: Option<&VirtualChannel>, out: &mut Reporter) {
    if service.codec != Codec::Eac3 {
        return;
    }
    let (kind, partial) = (service.kind, service.receiver_mix);
    let mut at_most = |rule, most: u32| {
        let found = channels.unwrap_or(0);
        out.field(rule, found <= most, "the number of channels", found, format_args!("at most {most}"));
    };
    if service.carrier.substream() > 0 {
        at_most(&EAC3_SUBSTREAM_CHANNELS, SIX);
    }
    let must_be_complete = if Constraints::of(channel) == Constraints::Television {
        at_most(&TV_CHANNELS, SIX);
        let (allowed, required) = (kind != ServiceType::MusicAndEffects, "another type where service_type is 2 or 3");
        out.field(&TV_MUSIC_AND_EFFECTS, allowed, "the service", kind.name(), required);
        match kind {
            ServiceType::VisuallyImpaired => &TV_DESCRIPTION,
            ServiceType::HearingImpaired => &TV_HEARING_IMPAIRED,
            _ => return,
        }
    } else {
        at_most(&EAC3_CHANNELS, 8);
        match kind {
            ServiceType::VisuallyImpaired if partial => return at_most(&EAC3_NARRATION_CHANNELS, SIX),
            ServiceType::Dialogue => return at_most(&EAC3_DIALOGUE_CHANNELS, SIX),
            // Karaoke shares its bsmod, and is a full service.
            ServiceType::VoiceOver | ServiceType::Karaoke if partial => return at_most(&EAC3_VOICE_OVER, 1),
            ServiceType::Commentary => &EAC3_COMMENTARY,
            _ => return,
        }
    };
    let (found, required) = (format_args!("a partial {} service", kind.name()), "a complete mix (full_service_flag 1)");
    out.field(must_be_complete, !partial, "the service", found, required);
}

/// The frames of one service in one period.
pub(super) fn check_audio(service: &Service, frames: &[Bsi], cx: &mut Context) {
    let (bsi, locations) = (&frames[0], locations(frames));
    check_service(service, Some(Bsi::channels_at(locations)), cx.channel, &mut cx.out);

    let dolby = cx.component.descriptors.dolby.as_ref();
    let announced = dolby.and_then(|dolby| dolby.substreams.get(usize::from(bsi.substreamid))?.as_ref());
    if let (Some(bsmod), Some(announced)) = (bsi.metadata.bsmod, announced) {
        let required = format_args!("{}, the descriptor's audio_service_type", announced.service_type);
        cx.out.field(&EAC3_BSMOD, bsmod == announced.service_type, "bsmod", bsmod, required);
    }

    let parameterized = cx.channel.filter(|channel| channel.service_type == PARAMETERIZED);
    let Some(details) = parameterized.and_then(|channel| channel.eac3_details) else { return };
    let fscod = [48_000, 44_100, 32_000].iter().position(|&rate| rate == bsi.rate).unwrap_or(3) as u32;
    cx.out.equal(&COMPONENT_DETAILS, "fscod of stream_info_details()", details.fscod, fscod);
    if let Some(sourcefscod) = bsi.sourcefscod {
        cx.out.equal(
            &COMPONENT_DETAILS,
            "sourcefscod of stream_info_details()",
            details.sourcefscod,
            sourcefscod.into(),
        );
    }
    // The standard leaves open whether the LFE counts.
    let (found, full_range) = (u32::from(details.max_channels), Bsi::channels_at(locations & !0b11));
    let required = format_args!("at least {full_range}");
    cx.out.field(&COMPONENT_DETAILS, found >= full_range, "max_channels of stream_info_details()", found, required);
}
