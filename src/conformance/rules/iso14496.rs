//! ISO/IEC 14496-3 Amd 4: levels, channel configurations, the height extension and ancillary data.

use super::findings::Reporter;
use super::table::*;
use crate::conformance::analysis::Component;
use crate::syntax::aac::{
    AncillaryData, AudioSpecificConfig, Block, ElementId, Format, Height, Layout, Profile, ProgramConfig, Zone,
    object_type,
};
use crate::syntax::descriptors::Value;

/// A field at which the reader gives up. Returns whether a rule here forbids its value.
pub fn check_unsupported(field: &str, value: u64, out: &mut Reporter) -> bool {
    let reserved = field == "channelConfiguration";
    out.field(&CHANNEL_CONFIGURATION, !reserved, field, value, "0 to 7 or 11 to 14");
    reserved
}

/// The profile and level in SCTE's descriptor, or else in DVB's or MPEG's.
fn signalled_level(component: &Component) -> Option<(Profile, u8)> {
    use Profile::*;
    if let Some(aac) = &component.descriptors.mpeg_aac {
        let profile = [Aac, HighEfficiency, HighEfficiencyV2].get(usize::from(aac.profile))?;
        return (1..=7).contains(&aac.level).then_some((*profile, aac.level));
    }
    // ISO/IEC 13818-1 has codes of its own, which are not audioProfileLevelIndication.
    component.descriptors.records.iter().find_map(|record| match *record.field("profile_and_level")? {
        Value::Number(code @ 0x50..=0x53) => Some((Aac, [1, 2, 4, 5][code as usize - 0x50])),
        Value::Number(code @ 0x58..=0x5B) => Some((HighEfficiency, code as u8 - 0x56)),
        Value::Number(code @ 0x60..=0x63) => Some((HighEfficiencyV2, code as u8 - 0x5E)),
        _ => None,
    })
}

pub fn check_level_value(component: &Component, out: &mut Reporter) {
    match signalled_level(component) {
        Some((Profile::Aac, level)) => out.field(&LEVEL_VALUE, level != 3, "the level", 3, "1, 2 or 4 to 7 for AAC"),
        Some((_, level)) => out.field(&LEVEL_VALUE, level != 1, "the level", 1, "2 to 7 for HE AAC"),
        None => {}
    }
}

pub fn check_level(format: &Format, program: Option<&ProgramConfig>, component: &Component, out: &mut Reporter) {
    let Some((_, level)) = signalled_level(component).filter(|_| format.profile().is_some()) else { return };
    if level <= 5 && program.is_some_and(|program| program.height_crc_matches == Some(true)) {
        return out.report_field(&HEIGHT_LEVEL, "the level", level, "6 or 7, because the audio has a height extension");
    }
    // Level 6 has more channels than level 5, but not its sampling rates.
    let needed = format.level();
    out.check(&LEVEL, needed.is_some_and(|needed| needed <= level && (needed, level) != (5, 6)), || {
        let audio = format!("{} channels at {} Hz", format.config.channels(), format.rate());
        match needed {
            Some(needed) => format!("the level is {level}; it shall be {needed} for {audio}"),
            None => format!("the level is {level}; it shall hold the audio, but no level has {audio}"),
        }
    });
}

pub fn check_elements(block: &Block, config: &AudioSpecificConfig, out: &mut Reporter) {
    let found = || block.channel_elements().map(|element| element.id);
    let required = || config.layout.0.iter().map(|slot| slot.id);
    out.check(&CHANNEL_ELEMENTS, config.channel_configuration == 0 || found().eq(required()), || {
        let [found, required] =
            [found().collect::<Vec<_>>(), required().collect()].map(|ids| format!("{ids:?}").to_uppercase());
        let configuration = config.channel_configuration;
        format!("the channel elements are {found}; they shall be {required} for channelConfiguration {configuration}")
    });
}

/// The elements of a layout, whatever their order and tags, and whether surrounds are side or back.
fn shape(layout: &Layout) -> Vec<(usize, bool, bool, u8)> {
    let slots = layout.0.iter();
    let mut shape: Vec<_> =
        slots.map(|it| (it.id.channels(), it.zone == Zone::Front, it.zone == Zone::Lfe, it.height as u8)).collect();
    shape.sort_unstable();
    shape
}

pub fn check_program_config(program: &ProgramConfig, config: &AudioSpecificConfig, out: &mut Reporter) {
    let mixdown = program.mono_mixdown_element.or(program.stereo_mixdown_element);
    let allowed = mixdown.is_none() || config.object_type != object_type::LC;
    out.field(&MIXDOWN_ELEMENTS, allowed, "a mono or stereo mixdown element", "present", "absent in AAC LC");

    let Some(crc_matches) = program.height_crc_matches else { return };
    out.field(&HEIGHT_CRC, crc_matches, "height_info_crc_check", "wrong", "the CRC of the height extension");
    if !crc_matches {
        return;
    }
    let slots = &program.layout.0;
    out.field(&HEIGHT_VALUE, slots.iter().all(|slot| slot.height != Height::Reserved), "a height", 3, "0 to 2");
    if let Some([a, b]) =
        slots.windows(2).find(|it| it[0].zone == it[1].zone && it[0].height as u8 > it[1].height as u8)
    {
        let found = format!("{:?} before {:?} among the {:?} elements", a.height, b.height, a.zone).to_lowercase();
        out.report_field(&HEIGHT_ORDER, "the order of heights", found, "normal, top, bottom");
    }
    let shape_of_program = shape(&program.layout);
    let describes = |value: &u8| Layout::of_configuration(*value).is_some_and(|it| shape(&it) == shape_of_program);
    if let Some(value) = (1..15).find(describes) {
        let required = format_args!("left out, because channelConfiguration {value} has this layout");
        out.report_field(&HEIGHT_NEEDLESS, "the height extension", "present", required);
    }
    let value = config.channel_configuration;
    let required = format_args!("that of channelConfiguration {value}");
    let name = "the layout with the height extension";
    out.field(&HEIGHT_CHANGES_LAYOUT, value == 0 || describes(&value), name, "another", required);
}

/// MPEG4_ancillary_data() from frame to frame.
#[derive(Debug, Default)]
pub struct Ancillary {
    drc_presentation_mode: Option<u8>,
}

impl Ancillary {
    pub fn check(&mut self, block: &Block, format: &Format, out: &mut Reporter) {
        check_placement(block, out);
        let Some(data) = &block.ancillary else { return };
        if data.mpeg_audio_type != AncillaryData::MPEG4_AUDIO {
            return out.equal(&ANCILLARY_RESERVED, "mpeg_audio_type", data.mpeg_audio_type, 3);
        }
        let (surround, mode) = (data.dolby_surround_mode, data.drc_presentation_mode);
        out.field(&ANCILLARY_RESERVED, surround != 3, "dolby_surround_mode", 3, "0 to 2");
        out.field(&ANCILLARY_RESERVED, mode != 3, "drc_presentation_mode", 3, "0 to 2");
        match data.not_zero {
            Some(name) if name.contains("reserved") => out.report_field(&ANCILLARY_RESERVED, name, "not 0", 0),
            Some(name) => out.report_field(&ANCILLARY_UNUSED_VALUE, name, "not 0", "0 while it is switched off"),
            None => {}
        }
        let allowed = surround == 0 || format.channels() == 2 || !format.is_settled();
        out.field(&ANCILLARY_SURROUND_MODE, allowed, "dolby_surround_mode", surround, "0 unless the audio is stereo");
        if let Some(before) = self.drc_presentation_mode.replace(mode) {
            let required = format_args!("{before}, as before");
            out.field(&ANCILLARY_DRC_MODE, mode == before, "drc_presentation_mode", mode, required);
        }

        let slots = format.config.layout.0.iter().filter(|slot| slot.zone != Zone::Lfe);
        let channels: usize = slots.map(|slot| slot.id.channels()).sum();
        let indices = [
            (5, "center_mix_level_value", data.center_mix_level),
            (5, "surround_mix_level_value", data.surround_mix_level),
            (7, "dmix_a_idx with dmix_b_idx", data.dmix_a_idx),
        ];
        if let Some((_, name, _)) = indices.iter().find(|(from, _, index)| channels >= *from && index.is_none()) {
            out.report_field(&ANCILLARY_DOWNMIX, name, "absent", format_args!("present for {channels} channels"));
        }
    }
}

fn check_placement(block: &Block, out: &mut Reporter) {
    let Some(&(index, _)) = block.ancillary_elements.first() else { return };
    let name = "the number of data stream elements with ancillary data";
    out.equal(&ANCILLARY_SINGLE, name, block.ancillary_elements.len() as u32, 1);
    for error in block.ancillary_elements.iter().filter_map(|(_, result)| result.as_ref().err()) {
        out.report(&ANCILLARY_SINGLE, || format!("{error}; one data stream element shall hold all ancillary data"));
    }
    if let Some(first) = block.channel_elements().next() {
        out.equal(
            &ANCILLARY_TAG,
            "element_instance_tag of the ancillary data",
            block.elements[index].tag,
            first.tag.into(),
        );
    }
    let is_last = block.elements[index..].iter().all(|it| !it.sbr && it.id.channels() == 0 && it.id != ElementId::Cce);
    let (found, required) = ("before a channel or SBR element", "after the last of them");
    out.field(&ANCILLARY_POSITION, is_last, "the ancillary data", found, required);
}
