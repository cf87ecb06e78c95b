//! The scripts in `pipelines/` that play and list, the examples, and what `gst-inspect-1.0` shows.

use std::fmt::Write;
use std::path::Path;
use std::process::Command;

use gst::prelude::*;

use crate::common::ffmpeg::{Codec, MAIN_TONES, ffmpeg, tones};
use crate::common::mixing::*;
use crate::common::run::{OUT, filesrc, play};
use crate::common::ts::{Mux, control};
use crate::common::{TempFile, init, sample, script, with_plugin};
use crate::players::tracks::video;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

#[track_caller]
fn stdout(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn broadcast() -> TempFile {
    let voice = description(3.0, 0).controlled(|time| Some(control(if time < 2.0 { 50 } else { 20 }, 0)));
    Mux::new([main_stream(3.0), voice, video(3.0)]).file()
}

#[track_caller]
fn assert_mixed(wav: &Path) {
    assert_left(&play(&format!("{} ! wavparse ! {OUT}", filesrc(wav))).pcm(), (0.1, 1.9), 0.1778, HALF_POWER);
}

#[test]
fn hand_wired_writes_the_mix() {
    let (file, wav) = (broadcast(), TempFile::named("wav"));
    stdout(script("hand-wired.sh").arg(&*file).args(["0x101", "258"]).arg(&*wav));
    assert_mixed(&wav);
}

#[test]
fn play_shows_every_picture_beside_the_mix() {
    let (file, wav, pictures) = (broadcast(), TempFile::named("wav"), TempFile::named("yuv"));
    let mut command = script("play.sh");
    command.env("AUDIO_SINK", format!("wavenc ! filesink location={}", wav.display()));
    stdout(
        command.env("VIDEO_SINK", format!("filesink location={}", pictures.display())).arg(&*file).arg("language=en"),
    );
    assert_mixed(&wav);
    assert_eq!(std::fs::metadata(&*pictures).unwrap().len(), 75 * 64 * 48 * 3 / 2);
}

#[test]
fn play_plays_a_broadcast_without_a_picture() {
    let (file, wav) = (Mux::new([main_stream(2.0), description(2.0, 50)]).file(), TempFile::named("wav"));
    stdout(script("play.sh").env("AUDIO_SINK", format!("wavenc ! filesink location={}", wav.display())).arg(&*file));
    assert_mixed(&wav);
}

#[test]
fn a_mistake_in_the_arguments_is_named_and_harms_no_file() {
    let (file, noise, precious) = (broadcast(), TempFile::with("loas", &[1; 9000]), TempFile::with("m4a", b"precious"));
    let size = std::fs::metadata(&*file).unwrap().len();
    let [file_name, noise, output] = [&file, &noise, &precious].map(|path| path.to_str().unwrap());
    let cases: [(_, &[&str], _); 4] = [
        ("hand-wired.sh", &[file_name, "0x101", "0x102", file_name], "is the input"),
        ("hand-wired.sh", &[file_name, "0x101", "0x999", output], "no AAC on PID 0x999"),
        ("loas-to-mp4.sh", &[noise, output], "neither LOAS nor ADTS"),
        ("list-services.sh", &[file_name, "associated-service=visualy-impaired"], "visualy-impaired"),
    ];
    for (name, arguments, cause) in cases {
        let result = script(name).args(arguments).output().unwrap();
        let said = String::from_utf8_lossy(&result.stderr);
        assert!(!result.status.success() && said.contains(cause), "{name}: {said}");
    }
    assert_eq!((std::fs::metadata(&*file).unwrap().len(), std::fs::read(output).unwrap()), (size, b"precious".into()));
}

#[test]
fn loas_to_mp4_keeps_the_audio_as_it_is() {
    let (loas, mp4) =
        (TempFile::with("loas", &tones(Codec::Loas, &MAIN_TONES, 1.0).frames.concat()), TempFile::named("m4a"));
    stdout(script("loas-to-mp4.sh").arg(&*loas).arg(&*mp4));
    let decoded = |path: &Path| ffmpeg(&["-v", "error", "-i", path.to_str().unwrap(), "-f", "f32le", "-"]);
    assert!(decoded(&mp4) == decoded(&loas));
}

#[test]
fn list_services_prints_a_table_or_json() {
    let file = broadcast();
    let table = stdout(script("list-services.sh").arg(&*file).arg("associated-service=visually-impaired"));
    let words: Vec<_> = table.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    assert_eq!(
        words[3..],
        [
            "0x0102 aac-loas en visually-impaired receiver mix 1",
            "Chosen: English with audio description (0x0101 + 0x0102)"
        ]
    );
    let json: serde_json::Value =
        serde_json::from_str(&stdout(script("list-services.sh").arg("--json").arg(&*file))).unwrap();
    assert_eq!(json[0]["services"][1]["descriptors"][0]["asvc"], 1);

    let refusal = script("list-services.sh").arg(&*TempFile::with("ts", &[0; 5000])).output().unwrap();
    assert!(
        !refusal.status.success() && String::from_utf8_lossy(&refusal.stderr).contains("not an MPEG transport stream")
    );
}

#[test]
fn list_services_reads_manifests_too() {
    for name in ["mpegh-preselections.mpd", "iso-example-g16.mpd"] {
        let table = stdout(script("list-services.sh").arg(sample!(format!("dash/{name}"))));
        assert!(table.starts_with("Period") && table.contains("Preselection") && table.contains("Chosen: "), "{table}");
    }
}

#[test]
fn the_examples_list_switch_and_read_the_meta() {
    let file = broadcast();
    let mut python = with_plugin("/usr/bin/python3");
    python.arg(format!("{ROOT}/examples/description.py"));
    // The same with gst-python out of reach, in case it is installed.
    let mut bare_python = with_plugin("/usr/bin/python3");
    let hide = "import gi.overrides, gi.repository.GObject, runpy, sys; gi.overrides.__path__ = []; \
                del sys.argv[0]; runpy.run_path(sys.argv[0])";
    bare_python.args(["-c", hide]).args(python.get_args());
    // Cargo has not built the example when it is asked for this test binary alone.
    let mut rust = Command::new(env!("CARGO"));
    rust.current_dir(ROOT).args(["run", "--quiet", "--example", "description", "--"]);
    for mut example in [python, bare_python, rust] {
        let said = stdout(example.arg(&*file).arg("fakesink"));
        let expected =
            ["PID 258: visually-impaired", "playing English", "playing English with audio description", "fade byte 20"];
        assert!(expected.iter().all(|line| said.lines().any(|other| other == *line)), "{said}");
    }
}

/// Released programs depend on every line of it. `UPDATE_DOCS=1` rewrites the file.
#[test]
fn the_committed_interface_is_that_of_the_build() {
    init();
    let mut factories: Vec<_> = gst::Registry::get().features_by_plugin("broadcastaudio").into_iter().collect();
    factories.sort_by_key(|factory| factory.name());
    let mut text = String::new();
    for factory in factories.iter().filter_map(|feature| feature.downcast_ref::<gst::ElementFactory>()) {
        writeln!(text, "{} ({})", factory.name(), factory.klass()).unwrap();
        for template in factory.static_pad_templates() {
            let mut media: Vec<_> = template.caps().iter().map(|fields| fields.name().to_string()).collect();
            media.dedup();
            let media = if media.is_empty() { "ANY".into() } else { media.join(", ") };
            writeln!(
                text,
                "  {:?} pad {} ({:?}): {media}",
                template.direction(),
                template.name_template(),
                template.presence()
            )
            .unwrap();
        }
        let element = factory.create().build().unwrap();
        let mut properties: Vec<_> =
            element.list_properties().iter().filter(|spec| spec.owner_type() == element.type_()).cloned().collect();
        properties.sort_by_key(|spec| spec.name());
        for spec in properties {
            assert!(spec.blurb().is_some_and(|blurb| blurb.len() > 15), "{} has no description", spec.name());
            let values = glib::EnumClass::with_type(spec.value_type());
            let nicks =
                values.map(|class| class.values().iter().map(|value| value.nick()).collect::<Vec<_>>().join("|"));
            let serialisable = !spec.value_type().is_a(glib::Type::BOXED);
            let default = glib::EnumValue::from_value(spec.default_value()).map(|(_, value)| value.nick().into());
            let default = default
                .or_else(|| serialisable.then(|| spec.default_value().serialize().ok())?)
                .unwrap_or("NULL".into());
            writeln!(text, "  {}: {} = {default}", spec.name(), nicks.unwrap_or(spec.value_type().name().into()))
                .unwrap();
        }
    }
    let path = format!("{ROOT}/docs/interface.txt");
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(&path, &text).unwrap();
    }
    assert_eq!(std::fs::read_to_string(path).unwrap(), text);
}
