//! Descriptors of ETSI EN 300 468.

use super::{Descriptors, Dolby, DolbyComponent, DolbyService, DolbyStream, Reader, Result, channels_of};

/// stream_identifier_descriptor(), 6.2.
pub(super) fn stream_identifier(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    all.component_tag = Some(r.read("component_tag", 8)?);
    Ok(())
}

/// private_data_specifier_descriptor(), 6.2.
pub(super) fn private_data_specifier(r: &mut Reader, _: &mut Descriptors) -> Result<()> {
    r.numbers(&[("private_data_specifier", 32)])
}

/// AC-3_descriptor(), Annex D.
pub(super) fn ac3(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    dolby(r, all.dolby.insert(Dolby::default()))
}

/// enhanced_AC-3_descriptor(), Annex D.
pub(super) fn enhanced_ac3(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    dolby(r, all.dolby.insert(Dolby { enhanced: true, ..Dolby::default() }))
}

fn dolby(r: &mut Reader, dolby: &mut Dolby) -> Result<()> {
    let component_type_flag = r.flag("component_type_flag")?;
    let bsid_flag = r.flag("bsid_flag")?;
    let mainid_flag = r.flag("mainid_flag")?;
    let asvc_flag = r.flag("asvc_flag")?;
    let (mixinfoexists, substream_flags) = if dolby.enhanced {
        (r.flag("mixinfoexists")?, [r.flag("substream1_flag")?, r.flag("substream2_flag")?, r.flag("substream3_flag")?])
    } else {
        r.reserved(4)?;
        (false, [false; 3])
    };
    let service = |byte: u8, mixinfoexists| DolbyService {
        service_type: byte >> 3 & 7,
        full_service: Some(byte & 0x40 != 0),
        channels: channels_of(byte & 7),
        mixinfoexists,
        language: None,
    };
    dolby.substreams[0] = r.read_if(component_type_flag, "component_type", 8)?.map(|byte| service(byte, mixinfoexists));
    r.read_if::<u8>(bsid_flag, "bsid", 8)?;
    dolby.mainid = r.read_if(mainid_flag, "mainid", 8)?;
    dolby.asvc = r.read_if(asvc_flag, "asvc", 8)?;
    for (index, name) in ["substream1", "substream2", "substream3"].into_iter().enumerate() {
        let byte = r.read_if(substream_flags[index], name, 8)?;
        dolby.substreams[index + 1] = byte.map(|byte| service(byte, byte & 0x80 != 0));
    }
    r.rest("additional_info")
}

impl DolbyStream {
    /// A whole AC-3_descriptor().
    pub fn write_dvb_ac3(&self) -> Vec<u8> {
        super::write(0x6A, &self.dvb_fields(0))
    }

    /// A whole enhanced_AC-3_descriptor().
    pub fn write_dvb_eac3(&self) -> Vec<u8> {
        let mut body = self.dvb_fields(0x80);
        body[0] |= u8::from(self.first.mixinfoexists) << 3;
        for (substream, flag) in self.further.iter().zip([0x04, 0x02, 0x01]) {
            if let Some(substream) = substream {
                body[0] |= flag;
                body.push(u8::from(substream.mixinfoexists) << 7 | component_type(substream));
            }
        }
        super::write(0x7A, &body)
    }

    /// The flags and the fields that both descriptors have. `codec` is the top bit of component_type.
    fn dvb_fields(&self, codec: u8) -> Vec<u8> {
        let flags = 0xC0 | u8::from(self.mainid.is_some()) << 5 | u8::from(self.asvc.is_some()) << 4;
        [&[flags, codec | component_type(&self.first), self.bsid], self.mainid.as_slice(), self.asvc.as_slice()]
            .concat()
    }
}

fn component_type(service: &DolbyComponent) -> u8 {
    u8::from(service.full_service) << 6 | service.service_type << 3 | service.number_of_channels
}

/// A subtitling_descriptor() or a teletext_descriptor(), 6.2, with all its pages in this language. Any other
/// descriptor is as it was.
pub fn with_page_language(tag: u8, body: &[u8], language: &[u8; 3]) -> Vec<u8> {
    let mut body = body.to_vec();
    let entry_len = match tag {
        0x59 => 8,
        // VBI_teletext_descriptor() has the same entries.
        0x46 | 0x56 => 5,
        _ => return super::write(tag, &body),
    };
    for entry in body.chunks_exact_mut(entry_len) {
        entry[..3].copy_from_slice(language);
    }
    super::write(tag, &body)
}

/// AAC_descriptor(), Annex H.
pub(super) fn aac(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    r.numbers(&[("profile_and_level", 8)])?;
    if r.at_end() {
        return Ok(());
    }
    let aac_type_flag = r.flag("AAC_type_flag")?;
    r.flag("SAOC_DE_flag")?;
    r.reserved(6)?;
    all.aac_type = r.read_if(aac_type_flag, "AAC_type", 8)?;
    r.rest("additional_info")
}

/// A whole AAC_descriptor().
pub fn write_dvb_aac(profile_and_level: u8, aac_type: u8) -> Vec<u8> {
    super::write(0x7C, &[profile_and_level, 0x80, aac_type])
}

/// supplementary_audio_descriptor(), 6.4.11.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SupplementaryAudio {
    /// mix_type: the stream is complete and needs no mixing.
    pub complete: bool,
    pub editorial_classification: u8,
    pub language: Option<String>,
}

pub(super) fn supplementary_audio(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let audio = all.supplementary.insert(SupplementaryAudio {
        complete: r.flag("mix_type")?,
        editorial_classification: r.read("editorial_classification", 5)?,
        language: None,
    });
    r.reserved(1)?;
    let language_code_present = r.flag("language_code_present")?;
    audio.language = r.language_if(language_code_present, "ISO_639_language_code")?;
    r.rest("private_data")
}

impl SupplementaryAudio {
    /// The whole descriptor.
    pub fn write(&self) -> Vec<u8> {
        let flags = u8::from(self.complete) << 7 | self.editorial_classification << 2 | 0b10;
        let flags = flags | u8::from(self.language.is_some());
        super::write(0x7F, &[&[0x06, flags], self.language.as_deref().unwrap_or_default().as_bytes()].concat())
    }
}

/// AC-4_descriptor(), Annex D.
pub(super) fn ac4(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    all.ac4 = true;
    let config_flag = r.flag("ac4_config_flag")?;
    let toc_flag = r.flag("ac4_toc_flag")?;
    r.reserved(6)?;
    if config_flag {
        r.numbers(&[("ac4_dialog_enhancement_enabled", 1), ("ac4_channel_mode", 2)])?;
        r.reserved(5)?;
    }
    if toc_flag {
        let len = r.read("ac4_toc_len", 8)?;
        r.bytes("ac4_dsi", len)?;
    }
    r.rest("additional_info")
}

/// DTS-UHD_descriptor(), G.5.
pub(super) fn dts_uhd(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    r.numbers(&[("DecoderProfileCode", 6), ("FrameDurationCode", 2), ("MaxPayloadCode", 3)])?;
    r.reserved(2)?;
    all.dts_uhd_stream_index = Some(r.read("StreamIndex", 3)?);
    r.rest("codec_selector")
}

/// One entry of audio_preselection_descriptor(), 6.4.1.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct AudioPreselection {
    pub id: u8,
    pub rendering_indication: u8,
    pub audio_description: bool,
    pub spoken_subtitles: bool,
    pub dialogue_enhancement: bool,
    pub interactivity_enabled: bool,
    pub language: Option<String>,
    pub message_id: Option<u8>,
    /// The component tags of the auxiliary streams that it needs.
    pub component_tags: Vec<u8>,
}

pub(super) fn audio_preselection(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let count = r.read("num_preselections", 5)?;
    r.reserved(3)?;
    r.entries("preselections", count, all.preselections.insert(Vec::new()), |r| {
        let mut entry = AudioPreselection {
            id: r.read("preselection_id", 5)?,
            rendering_indication: r.read("audio_rendering_indication", 3)?,
            audio_description: r.flag("audio_description")?,
            spoken_subtitles: r.flag("spoken_subtitles")?,
            dialogue_enhancement: r.flag("dialogue_enhancement")?,
            interactivity_enabled: r.flag("interactivity_enabled")?,
            ..AudioPreselection::default()
        };
        let language_code_present = r.flag("language_code_present")?;
        let text_label_present = r.flag("text_label_present")?;
        let multi_stream_info_present = r.flag("multi_stream_info_present")?;
        let future_extension = r.flag("future_extension")?;
        entry.language = r.language_if(language_code_present, "ISO_639_language_code")?;
        entry.message_id = r.read_if(text_label_present, "message_id", 8)?;
        if multi_stream_info_present {
            let count = r.read("num_aux_components", 3)?;
            r.reserved(5)?;
            entry.component_tags = r.bytes("component_tags", count)?.to_vec();
        }
        if future_extension {
            r.reserved(3)?;
            let len = r.read("future_extension_length", 5)?;
            r.bytes("future_extension_bytes", len)?;
        }
        Ok(entry)
    })
}
