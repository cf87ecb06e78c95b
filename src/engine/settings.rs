//! The listener's settings, and the properties that stand for them.

use gst::prelude::*;

use crate::dsp::{Compression, Db, Halves, Limiting, Listener, Pan};
use crate::syntax::speaker::Half;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstReceiverMixMissingControl")]
pub enum MissingControl {
    #[default]
    #[enum_value(name = "Mute if control data is signalled or has been seen, otherwise mix", nick = "auto")]
    Auto,
    #[enum_value(name = "Mute the associated service", nick = "mute")]
    Mute,
    #[enum_value(name = "Mix both services at unity", nick = "mix")]
    Mix,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstReceiverMixDrc")]
enum Drc {
    #[default]
    #[enum_value(name = "By the presentation mode when target-loudness is set, otherwise none", nick = "auto")]
    Auto,
    #[enum_value(name = "None beyond what the decoder applies", nick = "off")]
    Off,
    #[enum_value(name = "Light: dynamic_range_info or dynrng", nick = "light")]
    Light,
    #[enum_value(name = "Heavy: compression_value or compr, failing that light", nick = "heavy")]
    Heavy,
}

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstReceiverMixDualMono")]
enum DualMono {
    #[default]
    #[enum_value(name = "Both, as left and right", nick = "both")]
    Both,
    #[enum_value(name = "The first channel", nick = "first")]
    First,
    #[enum_value(name = "The second channel", nick = "second")]
    Second,
}

#[derive(Debug, Clone, Copy)]
pub struct Settings {
    associated_gain: f64,
    main_gain: f64,
    enabled: bool,
    pan_override: bool,
    pan: f64,
    ignore_fade: bool,
    duck_depth: f64,
    dual_mono: DualMono,
    /// Until the property is set, the choice of service decides.
    dual_mono_is_set: bool,
    limiter: bool,
    pub missing_control: MissingControl,
    target_loudness: f64,
    drc: Drc,
    pub post_messages: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            associated_gain: 0.0,
            main_gain: 0.0,
            enabled: true,
            pan_override: false,
            pan: 0.0,
            ignore_fade: false,
            duck_depth: 0.0,
            dual_mono: DualMono::Both,
            dual_mono_is_set: false,
            limiter: true,
            missing_control: MissingControl::Auto,
            target_loudness: 0.0,
            drc: Drc::Auto,
            post_messages: false,
        }
    }
}

/// The properties that [`Settings`] holds, and `stats`.
pub fn properties() -> Vec<glib::ParamSpec> {
    let live = glib::ParamFlags::READWRITE | gst::PARAM_FLAG_MUTABLE_PLAYING;
    let number = |name, nick, blurb, minimum, maximum| {
        let spec = glib::ParamSpecDouble::builder(name).nick(nick).blurb(blurb).flags(live);
        spec.minimum(minimum).maximum(maximum).default_value(0.0).build()
    };
    let switch = |name, nick, blurb, default| {
        glib::ParamSpecBoolean::builder(name).nick(nick).blurb(blurb).flags(live).default_value(default).build()
    };
    vec![
        switch("enabled", "Enabled", "Mix the associated service; otherwise the main plays alone and unfaded", true),
        number(
            "associated-gain",
            "Associated gain",
            "The listener's gain for the associated service, in dB",
            -120.0,
            40.0,
        ),
        number("main-gain", "Main gain", "The listener's gain for the main service, in dB", -120.0, 40.0),
        switch("ignore-fade", "Ignore fade", "Leave the main at its level whatever fade and gains are sent", false),
        number(
            "duck-depth",
            "Duck depth",
            "How far to turn the main down while a narration without control data or mixing metadata speaks, in dB",
            0.0,
            100.0,
        ),
        switch("pan-override", "Pan override", "Place a mono associated service at \"pan\" instead of as sent", false),
        number(
            "pan",
            "Pan",
            "Degrees clockwise from the centre for pan-override; the front speakers are at 30",
            -180.0,
            180.0,
        ),
        glib::ParamSpecEnum::builder::<DualMono>("dual-mono")
            .nick("Dual mono")
            .blurb("What to hear of a service that holds two mono programmes; until this is set, the language decides if each has one")
            .flags(live)
            .build(),
        switch("limiter", "Limiter", "Turn the mix down where it would clip, and leave the rest untouched", true),
        glib::ParamSpecEnum::builder::<MissingControl>("missing-control")
            .nick("Missing control")
            .blurb("What to do with associated audio that has no control data")
            .flags(live)
            .build(),
        number(
            "target-loudness",
            "Target loudness",
            "Bring each service to this loudness by its prog_ref_level or dialnorm, in LKFS (0 = off)",
            -70.0,
            0.0,
        ),
        glib::ParamSpecEnum::builder::<Drc>("drc")
            .nick("Dynamic range control")
            .blurb("Which of the broadcaster's compression gains to apply to both services")
            .flags(live)
            .build(),
        switch(
            "post-messages",
            "Post messages",
            "Post a receiver-mix message when the state, fade or pan changes",
            false,
        ),
        glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
            .nick("Statistics")
            .blurb("The state, fade (dB) and pan (degrees) in force, and counts of frames and losses")
            .read_only()
            .build(),
    ]
}

macro_rules! accessors {
    ($($field:ident = $name:literal,)*) => {
        pub fn set(&mut self, name: &str, value: &glib::Value) {
            self.dual_mono_is_set |= name == "dual-mono";
            match name {
                $($name => self.$field = value.get().unwrap_or(self.$field),)*
                _ => {}
            }
        }

        pub fn get(&self, name: &str) -> Option<glib::Value> {
            match name {
                $($name => Some(self.$field.to_value()),)*
                _ => None,
            }
        }
    };
}

impl Settings {
    accessors! {
        associated_gain = "associated-gain",
        main_gain = "main-gain",
        enabled = "enabled",
        pan_override = "pan-override",
        pan = "pan",
        ignore_fade = "ignore-fade",
        duck_depth = "duck-depth",
        dual_mono = "dual-mono",
        limiter = "limiter",
        missing_control = "missing-control",
        target_loudness = "target-loudness",
        drc = "drc",
        post_messages = "post-messages",
    }

    /// The value to give another mixer, unless setting even the default would change what that does.
    pub fn value_to_pass_on(&self, name: &str) -> Option<glib::Value> {
        self.get(name).filter(|_| name != "dual-mono" || self.dual_mono_is_set)
    }

    /// Whether the mix depends on metadata that may change with every frame.
    pub fn follows_metadata(&self) -> bool {
        self.target_loudness < 0.0 || matches!(self.drc, Drc::Light | Drc::Heavy)
    }

    /// The main's gain under speech. `None` if it is not ducked.
    pub fn duck(&self) -> Option<Db> {
        (self.duck_depth > 0.0).then_some(Db(-self.duck_depth as f32))
    }

    pub fn listener(&self) -> Listener {
        Listener {
            enabled: self.enabled,
            main_gain: Db(self.main_gain as f32),
            associated_gain: Db(self.associated_gain as f32),
            pan: self.pan_override.then(|| Pan::new(self.pan as f32)),
            ignore_fade: self.ignore_fade,
            dual_mono: match self.dual_mono {
                _ if !self.dual_mono_is_set => Halves::Chosen,
                DualMono::Both => Halves::Both,
                DualMono::First => Halves::One(Half::First),
                DualMono::Second => Halves::One(Half::Second),
            },
            target_loudness: (self.target_loudness < 0.0).then_some(Db(self.target_loudness as f32)),
            compression: match self.drc {
                Drc::Auto => Compression::Auto,
                Drc::Off => Compression::Off,
                Drc::Light => Compression::Light,
                Drc::Heavy => Compression::Heavy,
            },
            limiting: if self.limiter { Limiting::On } else { Limiting::Off },
        }
    }
}
