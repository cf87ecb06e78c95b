//! `broadcastaudio status`.

use crate::support::failure::Result;
use crate::support::listener::file::{self, ListenerFile, Setting};
use crate::support::listener::{self, property, variable};
use crate::support::plugin::{self, DEMUXERS, Installed};
use crate::support::{console, elements};

const RANKS: &str = "GST_PLUGIN_FEATURE_RANK";

/// Say whether players mix audio description, why, and what is missing
///
/// It speaks for a player that is started with the same environment.
#[derive(clap::Args)]
pub struct Options {}

#[derive(PartialEq, Eq)]
enum FileState {
    Absent,
    Unusable,
    Disabled,
    Enabled,
}

/// The file and the variable, as the plugin reads them.
pub struct Preferences {
    file: FileState,
    /// Each setting that holds, with its value and where it comes from.
    in_force: Vec<(Setting, glib::Value, &'static str)>,
    /// What a disabled file keeps for next time.
    kept: Vec<Setting>,
    pub faults: Vec<String>,
}

impl Preferences {
    pub fn read() -> Result<Self> {
        let mut this = Self { file: FileState::Absent, in_force: Vec::new(), kept: Vec::new(), faults: Vec::new() };
        let keys = listener::keys()?;
        match ListenerFile::read(&file::path()) {
            Ok(None) => {}
            Ok(Some(contents)) if contents.is_active() => {
                this.file = FileState::Enabled;
                this.take(contents.entries(), file::NAME, &keys);
            }
            Ok(Some(contents)) => {
                this.file = FileState::Disabled;
                this.kept = contents.settings();
            }
            Err(error) => {
                this.file = FileState::Unusable;
                this.faults.push(format!("{} cannot be used: {error}. Mend it or remove it.", file::NAME));
            }
        }
        this.take(variable::read(), variable::NAME, &keys);
        Ok(this)
    }

    fn take(
        &mut self,
        entries: Vec<std::result::Result<Setting, String>>,
        source: &'static str,
        keys: &[glib::ParamSpec],
    ) {
        for entry in entries {
            match entry.and_then(|setting| Ok((property::check(keys, &setting)?, setting))) {
                Ok((value, setting)) => {
                    self.in_force.retain(|(earlier, ..)| earlier.key != setting.key);
                    self.in_force.push((setting, value, source));
                }
                Err(fault) => self.faults.push(console::printable(&format!("Ignored in {source}: {fault}."))),
            }
        }
    }

    fn value(&self, key: &str) -> Option<&glib::Value> {
        self.in_force.iter().find(|(setting, ..)| setting.key == key).map(|(_, value, _)| value)
    }

    /// Whether a listener hears a description, and the first reason why not.
    fn verdict(&self, installed: Option<&Installed>) -> String {
        let service = self.value("associated-service").and_then(glib::EnumValue::from_value).map(|(_, it)| it.nick());
        let is_forced = self.value("associated-pid").is_some_and(|pid| pid.get::<i32>().is_ok_and(|pid| pid >= 0));
        let is_plugged = installed.is_some_and(Installed::is_preferred);
        let reason = match service {
            _ if !is_plugged && self.file == FileState::Unusable => "the preferences cannot be read.",
            _ if !is_plugged && self.file != FileState::Enabled => "it is not enabled. Run: broadcastaudio enable",
            _ if installed.is_none() => "it is enabled, but players cannot find the plugin.",
            _ if !is_plugged => "it is enabled, but players do not prefer the plugin.",
            _ if self.value("enabled").is_some_and(|enabled| enabled.get::<bool>() == Ok(false)) => {
                "enabled=false mutes it. Run: broadcastaudio enable"
            }
            _ if is_forced => {
                return "Audio description is on: players mix in the stream that associated-pid names.".into();
            }
            None | Some("none") => "players offer it as a track, but start without it. Run: broadcastaudio enable",
            Some("visually-impaired") => return "Audio description is on: players start with it.".into(),
            Some(other) => &format!("players start with the {other} service instead."),
        };
        format!("Audio description is off: {reason}")
    }
}

pub fn run(installed: Option<&Installed>) -> Result {
    let preferences = Preferences::read()?;
    console::print(preferences.verdict(installed))?;
    let state = match preferences.file {
        FileState::Absent => "does not exist",
        FileState::Unusable => "cannot be used",
        FileState::Disabled => "is disabled",
        FileState::Enabled => "is enabled",
    };
    console::print(format_args!("Preferences: {} {state}.", file::path().display()))?;
    for (setting, _, source) in &preferences.in_force {
        console::print(console::printable(&format!("Setting: {setting}, from {source}.")))?;
    }
    for setting in &preferences.kept {
        console::print(console::printable(&format!("Kept for next time: {setting}.")))?;
    }
    if let Some(Installed { path, version, preferred, .. }) = installed {
        console::print(format_args!("Plugin: version {version} in {}.", path.display()))?;
        for ((ours, stock, media), &is_preferred) in DEMUXERS.iter().zip(preferred) {
            console::print(format_args!("Demuxer for {media}: {}.", if is_preferred { ours } else { stock }))?;
        }
    }
    console::print(format_args!("Command: version {}, on {}.", plugin::own_version(), gst::version_string()))?;

    let mut problems = preferences.faults;
    problems.extend(missing_parts(installed));
    match rank_override() {
        Some(note) => console::print(format_args!("Rank: {note}"))?,
        None if preferences.file == FileState::Enabled && installed.is_some_and(|it| !it.is_preferred()) => {
            problems.push(stale_rank());
        }
        None => {}
    }
    for problem in &problems {
        console::print(format_args!("Problem: {problem}"))?;
    }
    if problems.is_empty() {
        console::print("Nothing is missing.")?;
    }
    Ok(())
}

/// A note, if the environment sets a rank that the file would otherwise decide on.
pub fn rank_override() -> Option<String> {
    let ranks = std::env::var(RANKS).ok()?;
    let names = DEMUXERS.map(|(ours, stock, _)| [ours, stock]);
    let is_ours = |entry: &&str| entry.split(':').next().is_some_and(|it| names.as_flattened().contains(&it.trim()));
    let entry = ranks.split(',').find(is_ours)?.trim();
    Some(format!("{RANKS} has {entry}, which overrides enable and disable. Unset it to let them decide."))
}

fn stale_rank() -> String {
    if std::env::var_os("GST_REGISTRY_UPDATE").is_some_and(|update| update == "no") {
        return "GST_REGISTRY_UPDATE=no keeps players from seeing the change. Unset it.".into();
    }
    let cache = glib::user_cache_dir().join("gstreamer-1.0");
    format!(
        "The installed plugin has not followed {}. If it is older than this command, update it. Otherwise remove \
         GStreamer's cache in {}.",
        file::NAME,
        cache.display()
    )
}

/// What players need and do not have, each with its cure.
pub fn missing_parts(installed: Option<&Installed>) -> Vec<String> {
    let mut missing = Vec::new();
    if installed.is_none() {
        missing.push(format!(
            "The plugin is not installed where players look; \"cargo install\" gives only this command. Install the \
             package gstreamer1.0-broadcastaudio, or run \"cargo build --release\" in the source and copy \
             target/release/libgstbroadcastaudio{} into {}.",
            std::env::consts::DLL_SUFFIX,
            plugin_folder()
        ));
    }
    for element in ["tsdemux", "mpegaudioparse", "audioconvert", "playbin"] {
        if gst::ElementFactory::find(element).is_none() {
            missing.push(format!("The element {element} is missing. Install {}.", elements::package(element)));
        }
    }
    let mpeg = |version: i32| gst::Caps::builder("audio/mpeg").field("mpegversion", version);
    let codecs = [
        ("AAC", mpeg(4).field("stream-format", "raw").build()),
        ("MPEG Layer II", mpeg(1).field("layer", 2).build()),
        ("AC-3", gst::Caps::new_empty_simple("audio/x-ac3")),
        ("E-AC-3", gst::Caps::new_empty_simple("audio/x-eac3")),
    ];
    let undecodable: Vec<_> = codecs.iter().filter(|(_, caps)| !elements::has_decoder(caps)).map(|it| it.0).collect();
    if !undecodable.is_empty() {
        let package = elements::package("avdec_aac");
        missing.push(format!("There is no decoder for {}. Install {package}.", undecodable.join(", ")));
    }
    missing
}

/// A folder where GStreamer looks for plugins, and where a user needs no root.
fn plugin_folder() -> String {
    let own = glib::user_data_dir().join("gstreamer-1.0/plugins").display().to_string();
    // Either variable takes the place of the folders that GStreamer knows by itself.
    let is_replaced =
        ["GST_PLUGIN_SYSTEM_PATH_1_0", "GST_PLUGIN_SYSTEM_PATH"].iter().any(|it| std::env::var_os(it).is_some());
    if is_replaced { "a folder in GST_PLUGIN_PATH".into() } else { own }
}
