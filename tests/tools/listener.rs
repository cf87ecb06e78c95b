//! `broadcastaudio enable`, `disable` and `status`.

use std::path::PathBuf;
use std::process::Command;

use super::authoring::succeed;
use super::command::{Directory, broadcastaudio, refusal};
use crate::common::with_plugin;

/// A user with preferences and a registry of their own.
struct User(Directory);

impl User {
    fn new() -> Self {
        let user = Self(Directory::new());
        // Starting from the suite's registry saves scanning every plugin.
        let mut inspect = with_plugin("gst-inspect-1.0");
        assert!(inspect.arg("receivermix").output().unwrap().status.success());
        let shared = inspect.get_envs().find(|(name, _)| *name == "GST_REGISTRY").unwrap().1.unwrap();
        std::fs::copy(shared, user.0.0.join("registry.bin")).unwrap();
        user
    }

    fn command(&self, arguments: &str) -> Command {
        let mut words = arguments.split(' ');
        let mut command = broadcastaudio(words.next().unwrap());
        command.args(words).env("XDG_CONFIG_HOME", &*self.0.0).env("GST_REGISTRY", self.0.0.join("registry.bin"));
        command
    }

    #[track_caller]
    fn run(&self, arguments: &str) -> String {
        succeed(&mut self.command(arguments)).0
    }

    fn path(&self) -> PathBuf {
        self.0.0.join("broadcastaudio/listener.conf")
    }

    fn file(&self) -> String {
        std::fs::read_to_string(self.path()).unwrap()
    }
}

#[track_caller]
fn assert_says(said: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(said.contains(phrase), "no {phrase:?} in:\n{said}");
    }
}

#[test]
fn enable_and_disable_switch_the_installed_plugin_and_keep_the_levels() {
    let user = User::new();
    assert_says(&user.run("status"), &["is off: it is not enabled", "does not exist", "Nothing is missing"]);
    user.run("disable");
    assert!(!user.path().exists());

    user.run("enable associated-gain=4,5dB Language=DE;en");
    assert_says(&user.file(), &["associated-gain=4.5\n", "language=de,en\n", "associated-service=visually-impaired\n"]);
    assert_says(&user.run("status"), &["is on", "associated-gain=4.5, from listener.conf", "Nothing is missing"]);
    assert_says(&user.run("status"), &["streams: receivermixdemux", "3: dashservicedemux", "3: hlsservicedemux"]);
    user.run("disable");
    assert_says(&user.run("status"), &["is off: it is not enabled", "Kept for next time: associated-gain=4.5"]);
    assert_says(&user.run("status"), &["streams: tsdemux", "3: dashdemux2", "3: hlsdemux2"]);
    user.run("enable language=");
    let status = user.run("status");
    assert!(status.contains("is on") && status.contains("associated-gain=4.5") && !status.contains("language="));

    user.run("enable associated-service=none enabled=no");
    assert_says(&user.run("status"), &["is off: enabled=false"]);
    user.run("enable");
    assert_says(&user.run("status"), &["is on"]);
}

#[test]
fn a_wrong_key_or_value_lists_the_right_ones_and_changes_nothing() {
    let user = User::new();
    user.run("enable");
    let before = user.file();
    for (arguments, cure) in [
        ("enable main-gain=-3 volume=3", "associated-gain"),
        ("enable associated-service=blind", "visually-impaired, hearing-impaired"),
        ("enable associated-gain=loud", "a number from"),
        ("enable language=German", "ISO 639"),
    ] {
        assert_says(&refusal(&mut user.command(arguments)), &[cure]);
        assert_eq!(user.file(), before);
    }
    std::fs::write(user.path(), "version=2\n").unwrap();
    assert_says(&refusal(&mut user.command("enable")), &["version=2", "remove it"]);
    assert_eq!(user.file(), "version=2\n");
}

#[test]
fn status_names_what_is_ignored_and_what_overrides_the_file() {
    let user = User::new();
    user.run("enable associated-gain=3");
    std::fs::write(user.path(), user.file() + "# mine\nfuture=1\n").unwrap();
    assert!(user.command("enable main-gain=-2").output().unwrap().status.success());
    assert_says(&user.file(), &["# mine\nfuture=1\n"]);

    let mut status = user.command("status");
    status.env("BROADCASTAUDIO_LISTENER", "associated-gain=9 drc=loud");
    let said = succeed(status.env("GST_PLUGIN_FEATURE_RANK", "receivermixdemux:NONE")).0;
    assert_says(&said, &["is off: it is enabled, but players do not prefer", "has receivermixdemux:NONE"]);
    assert_says(&said, &["gain=9, from BROADCASTAUDIO_LISTENER", "in listener.conf: future=1", "LISTENER: drc=loud"]);
    assert!(!said.contains("associated-gain=3"), "{said}");
}

#[test]
fn a_missing_plugin_and_a_missing_decoder_are_named_with_their_cures() {
    for (subcommand, verdict) in [("enable", "Enabled"), ("status", "is off")] {
        let user = User(Directory::new());
        let mut command = user.command(subcommand);
        user.0.install_only(&["coreelements", "mpegtsdemux"], &mut command);
        let output = command.output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert_says(&said, &[verdict, "not installed where players look", "no decoder for AAC", "gstreamer1.0-libav"]);
    }
}

#[test]
fn enable_lists_only_the_settings_that_hold() {
    let user = User::new();
    user.run("enable main-gain=-2");
    std::fs::write(user.path(), user.file() + "main-gian=3\n").unwrap();
    let output = user.command("enable").output().unwrap();
    let [said, warned] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(said.contains("main-gain=-2") && !said.contains("main-gian"), "{said}");
    assert_says(&warned, &["Ignored", "main-gian"]);
}
