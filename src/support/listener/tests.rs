use std::fs;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::PathBuf;

use glib::prelude::*;
use proptest::prelude::*;

use super::file::{Error, ListenerFile, SIZE_LIMIT, Setting};
use super::{property, variable};
use crate::support::selection::{AssociatedService, Selection};

const PLAIN: &str = "[listener]\nassociated-service=visually-impaired\nassociated-gain=6\n";

fn parse(text: &str) -> ListenerFile {
    ListenerFile::parse(text.as_bytes()).unwrap()
}

fn setting(text: &str) -> Setting {
    Setting::parse(text).unwrap()
}

fn listed(file: &ListenerFile) -> Vec<String> {
    file.settings().iter().map(Setting::to_string).collect()
}

struct Folder(PathBuf);

impl Folder {
    fn new() -> Self {
        let path = std::env::temp_dir().join(format!("listener-{}", glib::uuid_string_random()));
        fs::create_dir(&path).unwrap();
        Self(path)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        fs::remove_dir_all(&self.0).unwrap();
    }
}

#[test]
fn a_file_reads_the_same_however_it_was_saved_or_typed() {
    let marked = format!("\u{FEFF}{}", PLAIN.replace('\n', "\r\n"));
    let forms: [Vec<u8>; 10] = [
        PLAIN.trim_end().into(),
        PLAIN.replace('\n', "\r").into(),
        marked.clone().into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        PLAIN.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        [b"# f\xFCr Oma\n", PLAIN.as_bytes()].concat(),
        " [ Listener ] \n\n\tAssociated_Service = \"visually-impaired\"\nASSOCIATED-GAIN\u{A0}= 6 # louder\n".into(),
        "; no header\nassociated-gain=3\nassociated-service=visually-impaired\nassociated-gain=6\n".into(),
        format!("[other]\nactive=false\nmain-gain=3\n{PLAIN}[more]\nversion=7\nanything\n").into(),
    ];
    for bytes in forms {
        let (file, text) = (ListenerFile::parse(&bytes).unwrap(), String::from_utf8_lossy(&bytes));
        assert_eq!(listed(&file), ["associated-service=visually-impaired", "associated-gain=6"], "{text}");
        assert!(file.is_active() && file.warnings().is_empty(), "{text}");
    }
}

#[test]
fn active_turns_the_file_off_and_enabled_is_a_property() {
    assert!(!parse("[listener]\nActive = No\n").is_active());
    let file = parse("[listener]\nversion=1\nenabled=false\n");
    assert!(file.is_active());
    assert_eq!(listed(&file), ["enabled=false"]);
}

#[test]
fn what_is_passed_over_is_named() {
    let file = parse("[listener]\nlouder please\nactive=perhaps\nmain-gain=-3\n");
    let expected = ["line 2, \"louder please\", is not KEY=VALUE", "active=perhaps: the value must be true or false"];
    assert_eq!(file.warnings(), expected);
    assert_eq!(listed(&file), ["main-gain=-3"]);
    assert_eq!(parse("# mine\n[listner]\nmain-gain=-3\n").warnings(), ["it has [listner] but no [listener]"]);
}

#[test]
fn a_file_that_cannot_be_used_is_refused_with_the_cause() {
    let folder = Folder::new();
    let path = folder.0.join("listener.conf");
    assert!(ListenerFile::read(&path).unwrap().is_none());
    assert!(matches!(ListenerFile::read(&folder.0), Err(Error::NotAFile)));
    fs::write(&path, "#".repeat(SIZE_LIMIT)).unwrap();
    let full = ListenerFile::read(&path).unwrap().unwrap();
    assert!(matches!(full.write(&path), Err(Error::TooLarge)));
    fs::write(&path, "#".repeat(SIZE_LIMIT + 1)).unwrap();
    assert!(matches!(ListenerFile::read(&path), Err(Error::TooLarge)));
    assert!(matches!(ListenerFile::parse(b"\x7FELF\0\0"), Err(Error::NotText)));
    assert!(matches!(ListenerFile::parse(b"[listener]\nversion=2"), Err(Error::Version(found)) if found == "2"));
}

#[test]
fn a_rewrite_keeps_comments_unknown_keys_other_groups_and_line_ends() {
    let folder = Folder::new();
    let path = folder.0.join("not/yet/listener.conf");
    let mut file = parse("# mine\r\n[Listener]\r\nMain-Gain = 1  # why\r\nnew = 2\r\npan=3\r\n\r\n[tv]\r\npan=9\r\n");
    file.set(setting("main-gain=-4"));
    file.remove("pan");
    file.set_active(false);
    file.write(&path).unwrap();
    assert_eq!(
        fs::read_to_string(&path).unwrap(),
        "# mine\r\n[Listener]\r\nmain-gain=-4  # why\r\nnew = 2\r\nactive=false\r\nversion=1\r\n\r\n[tv]\r\npan=9\r\n"
    );
    for (before, after) in [("", "[listener]\n"), ("pan=1", "[listener]\npan=1\n"), ("[tv]", "[tv]\n[listener]\n")] {
        parse(before).write(&path).unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), format!("{after}version=1\n"));
    }
}

#[test]
fn a_rewrite_replaces_the_file_behind_a_link_and_leaves_nothing_else() {
    let folder = Folder::new();
    let (link, target) = (folder.0.join("listener.conf"), folder.0.join("kept-elsewhere"));
    fs::write(&target, "pan=1\n").unwrap();
    fs::set_permissions(&target, fs::Permissions::from_mode(0o600)).unwrap();
    std::os::unix::fs::symlink(&target, &link).unwrap();
    let reader = fs::File::open(&link).unwrap();
    parse(PLAIN).write(&link).unwrap();
    assert_eq!(std::io::read_to_string(reader).unwrap(), "pan=1\n");
    assert!(link.is_symlink() && fs::read_to_string(&target).unwrap().starts_with(PLAIN));
    assert_eq!(fs::metadata(&target).unwrap().mode() & 0o777, 0o600);
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 2);
}

/// The sum is that of `gst_plugin_ext_dep_get_hash_from_stat_entry`.
#[test]
fn the_registry_can_tell_rewrites_within_a_second_apart() {
    let folder = Folder::new();
    let path = folder.0.join("listener.conf");
    let sums = ["pan=1", "pan=2", "pan=2.000", "pan=2", "pan=2.0000000", "pan=2"].map(|text| {
        parse(text).write(&path).unwrap();
        let metadata = fs::metadata(&path).unwrap();
        ((metadata.size() as i64) << 3) + (metadata.mtime() << 5)
    });
    assert!(sums.is_sorted_by(|earlier, later| earlier < later), "{sums:?}");
}

#[test]
fn the_variable_is_split_at_spaces_between_settings() {
    assert_eq!(
        variable::parse(" Pan = 3  language=de, en, main-gain=-2; loud preselection= drc =off"),
        [
            Ok(setting("pan=3")),
            Ok(setting("language=de,en")),
            Ok(setting("main-gain=-2")),
            Err("\"loud\" is not KEY=VALUE".into()),
            Ok(setting("preselection=")),
            Ok(setting("drc=off")),
        ]
    );
}

fn properties() -> Vec<glib::ParamSpec> {
    let mut properties = Selection::transport_properties(AssociatedService::None);
    properties.push(glib::ParamSpecDouble::builder("gain").minimum(-120.0).maximum(40.0).build());
    properties
}

#[test]
fn values_are_read_as_people_type_them() {
    let check = |text| property::check(&properties(), &setting(text)).unwrap();
    for text in ["gain=-4.5", "gain=-4,5", "gain=−4.5 dB"] {
        assert_eq!(check(text).get(), Ok(-4.5));
    }
    assert_eq!(check("main-pid=0X102").get(), Ok(258));
    assert_eq!(check("dialogue-enhancement=Yes").get(), Ok(true));
    assert_eq!(check("associated-service=Visually Impaired").get(), Ok(AssociatedService::VisuallyImpaired));
    assert_eq!(check("language=DE, en-GB").get(), Ok("de,en-gb"));
}

#[test]
fn a_wrong_key_or_value_is_named_with_what_would_be_right() {
    for (text, advice) in [
        ("gian=6", "the keys are language, associated-service"),
        ("gain=41", "from -120 to 40"),
        ("gain=nan", "from -120 to 40"),
        ("main-pid=8192", "from -1 to 8191"),
        ("associated-service=blind", "visually-impaired"),
        ("dialogue-enhancement=2", "true or false"),
        ("language=German", "ISO 639"),
    ] {
        let message = property::check(&properties(), &setting(text)).unwrap_err();
        assert!(message.starts_with(text) && message.contains(advice), "{message}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_text_takes_a_setting_and_keeps_the_others(
        text in r#"(\[listener\]|\[x\]|gain|language|pan|[=#;,"“ \n\r\u{A0}é1]){0,40}"#,
    ) {
        let mut file = parse(&text);
        let mut expected = file.settings();
        for setting in expected.iter().chain(variable::parse(&text).iter().flatten()) {
            if let Ok(value) = property::check(&properties(), setting) {
                prop_assert!([f64::static_type(), String::static_type()].contains(&value.type_()));
            }
        }
        file.set(setting("drc=off"));
        expected.push(setting("drc=off"));
        prop_assert_eq!(file.settings(), expected);
    }
}
