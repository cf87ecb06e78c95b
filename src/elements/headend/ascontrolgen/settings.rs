//! The properties of `ascontrolgen`, and the control data that they stand for.

use gst::prelude::*;

use crate::dsp::ducking::{ATTACK_MS, Envelope, HOLD_MS, LEAD_MS, RELEASE_MS, THRESHOLD_DB, power_of};
use crate::meta::{AsControl, FadeByte, GainByte, GainBytes, PanByte};

const GAINS: [(&str, &str, &str); 3] = [
    ("gain-center", "Centre gain", "centre channel"),
    ("gain-front", "Front gain", "front left and right channels"),
    ("gain-surround", "Surround gain", "surround channels"),
];

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstASControlGenMode")]
pub enum Mode {
    #[default]
    #[enum_value(name = "Duck, unless the fade property is set or controlled", nick = "auto")]
    Auto,
    #[enum_value(name = "Duck, on top of the fade property", nick = "duck")]
    Duck,
    #[enum_value(name = "Send the fade property alone", nick = "manual")]
    Manual,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    enabled: bool,
    mode: Mode,
    depth: f64,
    threshold: f64,
    attack: u32,
    hold: u32,
    release: u32,
    fade: Option<f64>,
    pan: f64,
    gains: Option<[f64; 3]>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            enabled: true,
            mode: Mode::Auto,
            depth: 12.0,
            threshold: THRESHOLD_DB,
            attack: ATTACK_MS,
            hold: HOLD_MS,
            release: RELEASE_MS,
            fade: None,
            pan: 0.0,
            gains: None,
        }
    }
}

impl Settings {
    pub fn properties() -> Vec<glib::ParamSpec> {
        let default = Self::default();
        let number = |name, nick, blurb: &str, [minimum, default, maximum]: [f64; 3]| {
            let spec = glib::ParamSpecDouble::builder(name).nick(nick).blurb(blurb);
            spec.minimum(minimum).maximum(maximum).default_value(default).controllable().mutable_playing().build()
        };
        let time = |name, nick, blurb, default| {
            let spec = glib::ParamSpecUInt::builder(name).nick(nick).blurb(blurb);
            spec.maximum(10_000).default_value(default).mutable_ready().build()
        };
        let mut all = vec![
            glib::ParamSpecBoolean::builder("enabled")
                .nick("Enabled")
                .blurb("Attach control data; turn it off to test how a receiver takes its loss")
                .default_value(default.enabled)
                .controllable()
                .mutable_playing()
                .build(),
            glib::ParamSpecEnum::builder::<Mode>("mode")
                .nick("Mode")
                .blurb("Whether the fade follows the narration or the fade property")
                .mutable_ready()
                .build(),
            number("depth", "Depth", "How far to duck the programme under speech, in dB", [0.0, default.depth, 100.0]),
            number(
                "threshold",
                "Threshold",
                "The RMS level above which the narration counts as speech, in dBFS",
                [-120.0, default.threshold, 0.0],
            ),
            time("attack", "Attack", "The ramp down, which ends before speech starts, in ms", default.attack),
            time("hold", "Hold", "How long the programme stays down after speech, in ms", default.hold),
            time("release", "Release", "The ramp back to full level, in ms", default.release),
            number(
                "fade",
                "Fade",
                "The level of the programme in dB, sent in steps of 0.3; below -76.2 it is muted",
                [-100.0, 0.0, 0.0],
            ),
            number(
                "pan",
                "Pan",
                "Where a mono narration is placed, in degrees clockwise from the centre; within 30 for a stereo main",
                [-180.0, 0.0, 180.0],
            ),
        ];
        all.extend(GAINS.map(|(name, nick, channels)| {
            let blurb =
                format!("Further gain for the programme's {channels} in dB, in steps of 0.6; below -76.2 mutes");
            number(name, nick, &blurb, [-100.0, 0.0, 76.2])
        }));
        all
    }

    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let number = || value.get::<f64>().expect("type checked upstream");
        let time = || value.get::<u32>().expect("type checked upstream");
        match name {
            "enabled" => self.enabled = value.get().expect("type checked upstream"),
            "mode" => self.mode = value.get().expect("type checked upstream"),
            "depth" => self.depth = number(),
            "threshold" => self.threshold = number(),
            "attack" => self.attack = time(),
            "hold" => self.hold = time(),
            "release" => self.release = time(),
            "fade" => self.fade = Some(number()),
            "pan" => self.pan = number(),
            gain => self.gains.get_or_insert_default()[gain_index(gain)] = number(),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "enabled" => self.enabled.to_value(),
            "mode" => self.mode.to_value(),
            "depth" => self.depth.to_value(),
            "threshold" => self.threshold.to_value(),
            "attack" => self.attack.to_value(),
            "hold" => self.hold.to_value(),
            "release" => self.release.to_value(),
            "fade" => self.fade.unwrap_or_default().to_value(),
            "pan" => self.pan.to_value(),
            gain => self.gains.unwrap_or_default()[gain_index(gain)].to_value(),
        }
    }

    /// For a controlled fade, which is not set until its first control point.
    pub fn take_fade_as_set(&mut self) {
        self.fade.get_or_insert_default();
    }

    fn ducks(&self) -> bool {
        self.mode == Mode::Duck || self.mode == Mode::Auto && self.fade.is_none()
    }

    /// `None` if the fade does not follow the narration.
    pub fn envelope(&self, rate: u32) -> Option<Envelope> {
        let [attack, lead, hold, release] =
            [self.attack, LEAD_MS, self.hold, self.release].map(|ms| u64::from(ms) * u64::from(rate) / 1000);
        self.ducks().then_some(Envelope { attack, lead, hold, release })
    }

    pub fn threshold_power(&self) -> f32 {
        power_of(self.threshold)
    }

    /// The control data when the programme is ducked by `amount`, from 0 to 1.
    pub fn control(&self, amount: f32) -> Option<AsControl> {
        let ducked = if self.ducks() { self.depth * f64::from(amount) } else { 0.0 };
        let gains = self.gains.map(|gains| gains.map(GainByte::from_db));
        self.enabled.then(|| {
            AsControl::new(
                FadeByte::from_db(self.fade.unwrap_or_default() - ducked),
                PanByte::from_degrees(self.pan),
                gains.map(|[center, front, surround]| GainBytes { center, front, surround }),
            )
        })
    }
}

fn gain_index(property: &str) -> usize {
    GAINS.iter().position(|&(name, ..)| name == property).expect("GObject passes only the listed properties")
}
