//! Descriptors of SCTE 193-2 and SCTE 243-1.

use super::super::bits::BitWriter;
use super::{Descriptors, Reader, Result};

/// MPEG_AAC_descriptor(), SCTE 193-2 6.7.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct MpegAac {
    pub profile: u8,
    pub level: u8,
    pub mixinfoexists: bool,
    /// This and the next two are present together, by channel_service_flag.
    pub channel_config: Option<u8>,
    pub service_type: Option<u8>,
    pub receiver_mix_rqd: Option<bool>,
    pub mainid: Option<u8>,
    pub asvc: Option<u8>,
    pub language: Option<String>,
    pub component_name: Option<String>,
}

/// SCTE 193-2 Table 1.
pub(super) fn mpeg_aac(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let (profile, level) = (r.read("AAC_profile", 4)?, r.read("AAC_level", 4)?);
    let aac = all.mpeg_aac.insert(MpegAac { profile, level, ..MpegAac::default() });
    if r.at_end() {
        return Ok(());
    }
    let channel_service_flag = r.flag("channel_service_flag")?;
    let mainid_flag = r.flag("mainid_flag")?;
    let asvc_flag = r.flag("asvc_flag")?;
    let language_flag = r.flag("language_flag")?;
    let component_name_flag = r.flag("component_name_flag")?;
    let extension_data_flag = r.flag("AAC_extension_data_flag")?;
    aac.mixinfoexists = r.flag("mixinfoexists")?;
    r.reserved(1)?;
    if channel_service_flag {
        aac.channel_config = Some(r.read("channel_config", 5)?);
        aac.service_type = Some(r.read("AAC_service_type", 4)?);
        aac.receiver_mix_rqd = Some(r.flag("receiver_mix_rqd")?);
        r.reserved(6)?;
    }
    if mainid_flag {
        r.reserved(5)?;
        aac.mainid = Some(r.read("mainid", 3)?);
    }
    aac.asvc = r.read_if(asvc_flag, "asvc", 8)?;
    aac.language = r.language_if(language_flag, "language")?;
    if component_name_flag {
        // The table gives the length eight bits and the prose seven. The table fits the bytes.
        let len = r.read("component_name_length", 8)?;
        aac.component_name = Some(r.text("component_name", len, |text| String::from_utf8_lossy(text).into())?);
    }
    if extension_data_flag {
        let len = r.read("AAC_extension_data_length", 8)?;
        r.bytes("AAC_extension_data_config", len)?;
    }
    r.rest("additional_info")
}

impl MpegAac {
    /// The whole descriptor. A name is cut to the 127 bytes that both readings of its length allow.
    pub fn write(&self) -> Vec<u8> {
        let mut w = BitWriter::default();
        w.write(4, self.profile);
        w.write(4, self.level);
        w.write(1, self.channel_config.is_some());
        w.write(1, self.mainid.is_some());
        w.write(1, self.asvc.is_some());
        w.write(1, self.language.is_some());
        w.write(1, self.component_name.is_some());
        w.write(1, false); // AAC_extension_data_flag
        w.write(1, self.mixinfoexists);
        w.write(1, 0u8); // reserved_zero
        if let Some(channel_config) = self.channel_config {
            w.write(5, channel_config);
            w.write(4, self.service_type.unwrap_or_default());
            w.write(1, self.receiver_mix_rqd.unwrap_or_default());
            w.write(6, 0u8); // reserved_zero
        }
        w.bytes(self.mainid.map(|mainid| 0xF8 | mainid).as_slice());
        w.bytes(self.asvc.as_slice());
        w.bytes(self.language.as_deref().unwrap_or_default().as_bytes());
        if let Some(name) = &self.component_name {
            let len = name.floor_char_boundary(127);
            w.write(8, len as u8);
            w.bytes(&name.as_bytes()[..len]);
        }
        super::write(0xEA, &w.finish())
    }
}

/// emergency_information_descriptor(), SCTE 243-1 7.2.2.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct EmergencyInformation {
    pub audio_representation: bool,
    pub preselection_ids: Vec<u8>,
    /// Milliseconds since 1970 in TAI.
    pub start: Option<u64>,
    pub end: Option<u64>,
}

/// SCTE 243-1 Table 1.
pub(super) fn emergency_information(r: &mut Reader, all: &mut Descriptors) -> Result<()> {
    let count = r.read("num_preselections", 5)?;
    let emergency = all.emergency.insert(EmergencyInformation::default());
    emergency.audio_representation = r.flag("audio_representation_emergency")?;
    r.reserved(2)?;
    r.entries("preselections", count, &mut emergency.preselection_ids, |r| {
        let id = r.read("preselection_id", 5)?;
        r.reserved(3)?;
        Ok(id)
    })?;
    let start_present = r.flag("emergency_information_start_time_present")?;
    let end_present = r.flag("emergency_information_end_time_present")?;
    r.reserved(6)?;
    let mut time = |seconds, milliseconds| -> Result<u64> {
        let seconds: u64 = r.read(seconds, 32)?;
        r.reserved(6)?;
        Ok(seconds * 1000 + r.read::<u64>(milliseconds, 10)?)
    };
    if start_present {
        emergency.start = Some(time("emergency_information_start_time", "emergency_information_start_time_ms")?);
    }
    if end_present {
        emergency.end = Some(time("emergency_information_end_time", "emergency_information_end_time_ms")?);
    }
    r.rest("additional_info")
}
