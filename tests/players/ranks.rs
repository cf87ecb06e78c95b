//! The rank and the defaults that stock programs see, through a registry that is kept from one start to the next.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use crate::common::{TempFile, with_plugin};

const ON: &str = "[listener]\nassociated-service=visually-impaired\nassociated-gain=6\n";
const OFF: &str = "[listener]\nassociated-service=visually-impaired\nassociated-gain=6\nactive=false\n";
const TSDEMUX_RANK: u32 = 256;

/// A home folder with a registry of its own.
struct Home {
    folder: TempFile,
    variables: Vec<(&'static str, String)>,
}

impl Home {
    fn new() -> Self {
        let folder = TempFile::named("home");
        fs::create_dir_all(&*folder).unwrap();
        Self { folder, variables: Vec::new() }
    }

    fn write(&self, configuration: &str, text: &str) -> PathBuf {
        let folder = self.folder.join(configuration).join("broadcastaudio");
        fs::create_dir_all(&folder).unwrap();
        fs::write(folder.join("listener.conf"), text).unwrap();
        folder.join("listener.conf")
    }

    /// Scanning every installed plugin for each home would take seconds.
    fn command(&self, program: &str) -> Command {
        let mut command = with_plugin(program);
        command.env("HOME", &*self.folder).env_remove("XDG_CONFIG_HOME").env("GST_PLUGIN_SYSTEM_PATH_1_0", "");
        command.env("GST_REGISTRY", self.folder.join("registry.bin")).envs(self.variables.clone());
        command
    }

    /// What `gst-inspect-1.0` prints, and then the log.
    fn inspect(&self, element: &str) -> String {
        let mut command = self.command("gst-inspect-1.0");
        let output = command.arg(element).env("GST_DEBUG", "receivermixlistener:2").output().unwrap();
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success(), "{text}");
        text
    }

    fn rank(&self) -> u32 {
        let text = self.inspect("receivermixdemux");
        let line = text.lines().find(|line| line.trim_start().starts_with("Rank")).unwrap();
        line.split(['(', ')']).nth(1).unwrap().parse().unwrap()
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&*self.folder);
    }
}

/// `gst-inspect-1.0` gives the value that a new element has as the default.
fn default_of<'a>(inspected: &'a str, property: &str) -> &'a str {
    let (_, entry) = inspected.split_once(&format!("\n  {property} ")).unwrap();
    entry.split_once("Default:").unwrap().1.lines().next().unwrap().trim()
}

#[test]
fn the_rank_follows_the_file_wherever_it_is_kept() {
    for (variable, configuration) in
        [(None, ".config"), (Some("HOME/elsewhere"), "elsewhere"), (Some(""), ".config"), (Some("relative"), ".config")]
    {
        let mut home = Home::new();
        if let Some(value) = variable {
            home.variables.push(("XDG_CONFIG_HOME", value.replace("HOME", home.folder.to_str().unwrap())));
        }
        assert_eq!(home.rank(), 0, "{variable:?}, with no folder");
        let path = home.write(configuration, ON);
        assert!(home.rank() > TSDEMUX_RANK, "{variable:?}, on");
        home.write(configuration, OFF);
        assert_eq!(home.rank(), 0, "{variable:?}, off");
        home.write(configuration, ON);
        assert!(home.rank() > TSDEMUX_RANK, "{variable:?}, on again");
        fs::remove_file(path).unwrap();
        assert_eq!(home.rank(), 0, "{variable:?}, removed");
    }
}

#[test]
fn the_rank_follows_a_change_of_the_configuration_folder() {
    let mut home = Home::new();
    home.write(".config", ON);
    assert!(home.rank() > TSDEMUX_RANK);
    home.variables.push(("XDG_CONFIG_HOME", home.folder.join("empty").display().to_string()));
    assert_eq!(home.rank(), 0);
}

#[test]
fn a_rank_from_the_environment_wins_and_is_not_remembered() {
    let mut home = Home::new();
    home.write(".config", ON);
    home.variables.push(("GST_PLUGIN_FEATURE_RANK", "receivermixdemux:NONE".into()));
    assert_eq!([home.rank(), home.rank()], [0, 0]);
    home.variables.clear();
    assert!(home.rank() > TSDEMUX_RANK);
}

#[test]
fn the_variable_goes_over_the_file_and_raises_no_rank() {
    let mut home = Home::new();
    home.variables.push(("BROADCASTAUDIO_LISTENER", "associated-gain=3 main-gain=-2".into()));
    home.write(".config", OFF);
    assert_eq!(home.rank(), 0);
    let values =
        |text: String| ["associated-service", "associated-gain", "main-gain"].map(|key| default_of(&text, key).into());
    let [off, on, bin]: [[String; 3]; 3] =
        [(OFF, "receivermixdemux"), (ON, "receivermixdemux"), (ON, "receivermixbin")].map(|(text, element)| {
            home.write(".config", text);
            values(home.inspect(element))
        });
    assert_eq!(off, ["0, \"none\"", "3", "-2"]);
    assert_eq!(on, ["3, \"visually-impaired\"", "3", "-2"]);
    assert_eq!(bin[1..], ["0", "0"]);
}

#[test]
fn a_wrong_key_or_value_is_named_and_the_rest_holds() {
    let mut home = Home::new();
    home.write(".config", "[listener]\nname=mine\nassociated-gain=loud\nmain-gain=-2\n");
    home.variables.push(("BROADCASTAUDIO_LISTENER", "main-gain=900 louder".into()));
    let text = home.inspect("receivermixdemux");
    assert_eq!(default_of(&text, "main-gain"), "-2");
    for named in ["conf: name=mine", "conf: associated-gain=loud", "LISTENER: main-gain=900", "LISTENER: \"louder\""] {
        assert!(text.contains(named), "{named} is not in {text}");
    }
}
