//! AS_control_data, SCTE 193-2 7.3. DVB calls it the AD_descriptor.

/// AS_fade_byte: how far the main service is turned down.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct FadeByte(pub u8);

impl FadeByte {
    /// The nearest step. Below the last one it mutes.
    pub(crate) fn from_db(db: f64) -> Self {
        Self((db / -0.3).round() as u8)
    }

    /// The gain in dB: -0.3 a step, and minus infinity for 0xFF.
    pub fn db(self) -> f32 {
        match self.0 {
            0xFF => f32::NEG_INFINITY,
            steps => 0.0 - 0.3 * f32::from(steps),
        }
    }
}

/// AS_pan_byte: where a mono associated service is placed.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct PanByte(pub u8);

impl PanByte {
    /// The nearest step.
    pub(crate) fn from_degrees(degrees: f64) -> Self {
        Self((degrees * 256.0 / 360.0).round() as i32 as u8)
    }

    /// Whether it is within the 30 degrees either side that a stereo main allows.
    pub(crate) fn suits_stereo(self) -> bool {
        (self.0 as i8).unsigned_abs() <= 0x15
    }

    /// Degrees clockwise from the centre speaker, from -180 to just under 180.
    pub fn degrees(self) -> f32 {
        f32::from(self.0 as i8) * 360.0 / 256.0
    }
}

/// An AS_gain_byte: a further gain for a group of the main service's channels.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct GainByte(pub u8);

impl GainByte {
    /// The nearest step. Below the last one it mutes.
    pub(crate) fn from_db(db: f64) -> Self {
        Self((db / 0.6).round() as i8 as u8)
    }

    /// The gain in dB: 0.6 a step, signed, and minus infinity for 0x80.
    pub fn db(self) -> f32 {
        match self.0 {
            0x80 => f32::NEG_INFINITY,
            steps => 0.6 * f32::from(steps as i8),
        }
    }
}

/// The gain bytes of version 2.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct GainBytes {
    /// For the centre channel.
    pub center: GainByte,
    /// For the front left and right channels.
    pub front: GainByte,
    /// For all surround channels.
    pub surround: GainByte,
}

/// The control data of one PES packet of an associated service: `GstASControlMeta`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct AsControl {
    /// version_text_tag as coded: 0x31 or 0x32, though 0x00 is on air too.
    pub version: u8,
    /// The fade of the main service.
    pub fade: FadeByte,
    /// The position of the associated service.
    pub pan: PanByte,
    /// Present when `version` is 0x32.
    pub gains: Option<GainBytes>,
}

const TEXT_TAG: &[u8; 5] = b"DTGAD";

impl AsControl {
    /// No fade, and a centred pan.
    pub(crate) const NEUTRAL: Self = Self { version: 0x31, fade: FadeByte(0), pan: PanByte(0), gains: None };

    /// In the lowest version that holds the values.
    pub(crate) fn new(fade: FadeByte, pan: PanByte, gains: Option<GainBytes>) -> Self {
        Self { version: if gains.is_some() { 0x32 } else { 0x31 }, fade, pan, gains }
    }

    /// Reads PES_private_data (Table 6), if that is what it holds.
    ///
    /// AS_control_data_length is ignored, because the standard misprints its two values.
    pub(crate) fn read(data: &[u8; 16]) -> Option<Self> {
        let [version, fade, pan, center, front, surround] = *data[6..].first_chunk()?;
        (&data[1..6] == TEXT_TAG).then(|| Self::from_bytes([version, fade, pan, center, front, surround]))
    }

    /// From the six bytes that follow AS_text_tag.
    pub(crate) fn from_bytes([version, fade, pan, center, front, surround]: [u8; 6]) -> Self {
        Self {
            version,
            fade: FadeByte(fade),
            pan: PanByte(pan),
            gains: (version == 0x32).then_some(GainBytes {
                center: GainByte(center),
                front: GainByte(front),
                surround: GainByte(surround),
            }),
        }
    }

    /// The six bytes that follow AS_text_tag.
    fn to_bytes(self) -> [u8; 6] {
        let [center, front, surround] =
            self.gains.map_or([0xFF; 3], |gains| [gains.center.0, gains.front.0, gains.surround.0]);
        [self.version, self.fade.0, self.pan.0, center, front, surround]
    }

    /// As PES_private_data.
    pub(crate) fn write(self) -> [u8; 16] {
        let mut data = [0xFF; 16];
        data[0] = if self.gains.is_some() { 0xFB } else { 0xF8 };
        data[1..6].copy_from_slice(TEXT_TAG);
        data[6..12].copy_from_slice(&self.to_bytes());
        data
    }
}
