//! The `SECTION:element-` comments, from which GStreamer's manual is made.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use gst::prelude::*;

use crate::common::ffmpeg::{Codec, MAIN_TONES, tones};
use crate::common::init;
use crate::common::mixing::{description, main_stream};
use crate::common::ts::Mux;
use crate::players::rig::presentations::{Set, Site, master, on_demand, period};
use crate::players::rig::{self, Side};
use crate::tools::command::{Directory, wait};

const MANIFEST: &str = r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011"><Period>
<AdaptationSet id="1" mimeType="audio/mp4" codecs="mp4a.40.2" lang="es"><Representation id="1"/></AdaptationSet>
</Period></MPD>"#;

/// The shell commands in each element's section, by the element's name.
fn examples() -> BTreeMap<String, Vec<String>> {
    let inside = |folder: &Path| fs::read_dir(folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let mut all = BTreeMap::new();
    for group in inside(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src/elements")) {
        for source in inside(&group).filter_map(|element| fs::read_to_string(element.join("mod.rs")).ok()) {
            let Some((_, rest)) = source.split_once("SECTION:element-") else { continue };
            let section = rest.split_once("*/").unwrap().0.replace("\n *", "\n");
            let commands = section.split("```sh").skip(1).map(|block| block.split_once("```").unwrap().0.to_owned());
            all.insert(section.lines().next().unwrap().to_owned(), commands.collect());
        }
    }
    all
}

#[test]
fn every_element_has_a_section() {
    init();
    let (features, examples) = (gst::Registry::get().features_by_plugin("broadcastaudio"), examples());
    let elements: Vec<_> = features.iter().filter(|feature| feature.is::<gst::ElementFactory>()).collect();
    assert!(!elements.is_empty());
    for element in elements {
        assert!(examples.contains_key(element.name().as_str()), "{} has no section", element.name());
    }
}

#[test]
fn each_example_plays_to_its_end_and_its_element_logs_under_its_own_name() {
    let directory = Directory::new();
    directory.with("broadcast.ts", &Mux::new([main_stream(1.0), description(1.0, 20)]).bytes());
    directory.with("programme.ec3", &tones(Codec::Eac3, &MAIN_TONES, 1.0).frames.concat());
    directory.with("programme.loas", &tones(Codec::Loas, &MAIN_TONES[..2], 1.0).frames.concat());
    directory.with("manifest.mpd", MANIFEST.as_bytes());
    let described = r#"LANGUAGE="en",CHARACTERISTICS="public.accessibility.describes-video""#;
    let sites = [
        ("http://localhost/programme.mpd", Site::new(on_demand(2, &[period(0, 2, &[Set::Main, Set::Narration])]))),
        ("http://localhost/master.m3u8", Site::new(master(&[("main", r#"LANGUAGE="en""#), ("premixed", described)]))),
    ];
    for (element, commands) in examples() {
        assert!(!commands.is_empty(), "{element} has no example");
        for mut command in commands {
            for (example, site) in &sites {
                command = command.replace(example, &site.setup().uri);
            }
            let log = directory.0.join("log");
            let file = fs::File::create(&log).unwrap();
            let mut shell = rig::command("sh", Side::Stock);
            // So that the child which is killed after a hang is the pipeline.
            shell.args(["-c", &format!("exec env {}", command.trim())]).current_dir(&*directory.0);
            shell.env("GST_DEBUG", format!("{element}:LOG")).env("GST_DEBUG_NO_COLOR", "1");
            let status = wait(shell.stdout(file.try_clone().unwrap()).stderr(file).spawn().unwrap()).status;
            let said = fs::read_to_string(log).unwrap();
            // See `common::init` for the one about a capsfilter.
            let excused = said.matches("Trying to dispose element capsfilter").count();
            assert!(status.success() && said.matches("CRITICAL").count() == excused, "{command}: {said}");
            assert!(said.contains(&format!(" {element} src/")), "{element} logs nothing in {command}: {said}");
        }
    }
}
