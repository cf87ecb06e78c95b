//! `mpdaudioservices`: DASH signalling in the same message as a transport stream's.

use gst::prelude::*;

use crate::common::ffmpeg::ffmpeg;
use crate::common::run::{OUT, Output, Run, filesrc, play};
use crate::common::{Random, TempFile, sample, with_plugin};

const ROLE: &str = r#"schemeIdUri="urn:mpeg:dash:role:2011""#;
const TVA: &str = r#"schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007""#;
const MARK: &str = r#"schemeIdUri="urn:mpeg:dash:preselection:2016""#;

fn manifest(periods: &str) -> String {
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<MPD xmlns=\"urn:mpeg:dash:schema:mpd:2011\">\n{periods}\n</MPD>\n"
    )
}

fn set(id: &str, attributes: &str, children: &str) -> String {
    format!("<AdaptationSet id=\"{id}\" mimeType=\"audio/mp4\" {attributes}>\n{children}</AdaptationSet>\n")
}

/// ETSI TS 103 285 6.1.2: a description to mix with the English main, and a ready mix in German.
fn dvb() -> String {
    let described = |role| format!(r#"<Role {ROLE} value="{role}"/><Accessibility {TVA} value="1"/>"#);
    let dolby = r#"schemeIdUri="tag:dolby.com,2014:dash:audio_channel_configuration:2011" value="F801""#;
    let sets = [
        set(
            "1",
            r#"lang="en" codecs="mp4a.40.5""#,
            &(described("commentary") + r#"<Representation id="ad" dependencyId="hi lo"/>"#),
        ),
        set("2", r#"lang="en" codecs="mp4a.40.2""#, r#"<Representation id="other"/>"#),
        set(
            "3",
            r#"lang="en-GB""#,
            &format!(
                r#"<Role {ROLE} value="main"/><Representation id="hi" codecs="ec-3"><AudioChannelConfiguration {dolby}/></Representation><Representation id="lo"/>"#
            ),
        ),
        set("4", r#"lang="deu""#, &(described("alternate") + "<Label>Hörfilm – „AD“</Label>")),
        set("5", r#"lang="de""#, ""),
        r#"<AdaptationSet id="6" contentType="video" codecs="avc1.64001f"/>"#.into(),
    ];
    manifest(&format!("<Period id=\"first\">\n{}</Period>", sets.concat()))
}

/// A bed, two dialogues and a description, in multi-stream delivery.
fn next_generation() -> String {
    let part = |id, attributes| set(id, attributes, &format!("<EssentialProperty {MARK}/>"));
    let sets = [
        part("bed", r#"codecs="ac-4.02.01.01""#),
        part("en", r#"lang="en""#),
        part("fr", r#"lang="fr""#),
        part("ad", ""),
    ];
    manifest(&format!(
        r#"<Period>{}
        <Preselection id="lost" preselectionComponents="bed it" lang="it" selectionPriority="9"/>
        <Preselection id="described" tag="11" preselectionComponents="bed en ad"><Accessibility {ROLE} value="description"/></Preselection>
        <Preselection id="french" tag="12" preselectionComponents="bed fr"><Role {ROLE} value="dub"/></Preselection>
        <Preselection id="plain" tag="10" preselectionComponents="bed en"><Role {ROLE} value="main"/></Preselection>
        <Preselection id="clear" preselectionComponents="bed en"><Accessibility {ROLE} value="enhanced-audio-intelligibility"/></Preselection>
        <Preselection id="alert" preselectionComponents="bed"><Role {ROLE} value="emergency"/></Preselection>
        </Period>"#,
        sets.concat()
    ))
}

fn run(bytes: &[u8], properties: &str) -> Result<Output, String> {
    let file = TempFile::with("mpd", bytes);
    Run::new(&format!("{} blocksize=501 ! mpdaudioservices {properties} ! {OUT}", filesrc(&file))).finish()
}

#[track_caller]
fn announced(text: impl AsRef<[u8]>, properties: &str) -> gst::Structure {
    let output = run(text.as_ref(), properties).unwrap();
    assert!(output.bytes() == text.as_ref(), "the manifest changed on its way");
    let [message] = output.posted("audio-services").try_into().expect("one message");
    message
}

#[track_caller]
fn refusal(text: impl AsRef<[u8]>) -> String {
    run(text.as_ref(), "").err().expect("the manifest was accepted")
}

fn array<T: for<'a> glib::value::FromValue<'a>>(fields: &gst::StructureRef, name: &str) -> Vec<T> {
    fields.get::<gst::Array>(name).unwrap().iter().map(|value| value.get().ok().unwrap()).collect()
}

/// These fields of each entry of a list, as one line each.
fn table(message: &gst::Structure, list: &str, columns: &str) -> Vec<String> {
    let cell = |entry: &gst::Structure, name: &str| match entry.value(name) {
        Ok(value) if value.is::<gst::Array>() => array::<String>(entry, name).join("+"),
        Ok(value) => value.get::<String>().unwrap_or_else(|_| value.serialize().unwrap().into()),
        Err(_) => "-".into(),
    };
    let line = |entry: &gst::Structure| columns.split(' ').map(|name| cell(entry, name)).collect::<Vec<_>>().join(" ");
    array(message, list).iter().map(line).collect()
}

#[test]
fn the_dvb_forms_of_description_are_told_apart() {
    let message = announced(dvb(), "");
    assert_eq!(
        table(&message, "services", "adaptation-set type receiver-mix depends-on language codec channels title"),
        [
            "1 visually-impaired true 3 en aac - -",
            "2 complete-main false - en aac - -",
            "3 complete-main false - en e-ac-3 6 -",
            "4 visually-impaired false - de other - Hörfilm – „AD“",
            "5 complete-main false - de other - -",
        ]
    );
    assert_eq!((message.get("period"), message.get("period-index")), (Ok("first"), Ok(0u32)));
}

#[test]
fn a_receiver_mix_joins_the_main_it_depends_on_and_a_broadcast_mix_replaces_it() {
    for (properties, needed) in [
        ("", &["3"][..]),
        ("associated-service=visually-impaired", &["3", "1"]),
        ("language=ger", &["5"]),
        ("language=ger associated-service=visually-impaired", &["4"]),
        ("associated-service=commentary", &["3"]),
    ] {
        let message = announced(dvb(), properties);
        assert_eq!(array::<String>(&message, "adaptation-sets"), needed, "{properties}");
        assert_eq!(message.get("main-adaptation-set"), Ok(needed[0]));
        assert_eq!(message.get("associated-adaptation-set").ok(), needed.get(1).copied());
    }
}

#[test]
fn preselections_list_their_features_and_the_sets_they_need() {
    let message = announced(next_generation(), "");
    let columns = "id tag language codec audio-description dialogue-enhancement emergency complete adaptation-sets";
    assert_eq!(
        table(&message, "preselections", columns),
        [
            "lost - it ac-4 false false false false bed+it",
            "described 11 en ac-4 true false false true bed+en+ad",
            "french 12 fr ac-4 false false false true bed+fr",
            "plain 10 en ac-4 false false false true bed+en",
            "clear - en ac-4 false true false true bed+en",
            "alert - - ac-4 false false true true bed",
        ]
    );
    assert_eq!(message.get("emergency"), Ok(true));
}

#[test]
fn the_selection_properties_choose_a_preselection() {
    for (properties, id, needed) in [
        ("", "plain", "bed en"),
        ("language=it", "plain", "bed en"),
        ("language=fre", "french", "bed fr"),
        ("associated-service=visually-impaired", "described", "bed en ad"),
        ("dialogue-enhancement=true", "clear", "bed en"),
        ("language=en preselection=french", "french", "bed fr"),
    ] {
        let message = announced(next_generation(), properties);
        assert_eq!(message.get("selected-preselection"), Ok(id), "{properties}");
        assert_eq!(array::<String>(&message, "adaptation-sets").join(" "), needed);
    }
}

#[test]
fn the_descriptor_defines_preselections_without_the_element() {
    let marked = |value| format!(r#"<EssentialProperty {MARK} value="{value}"/>"#);
    let sets = [
        set("2", r#"codecs="mhm2.0x0C""#, &marked("1,2 3")),
        set("3", r#"lang="en""#, &marked("1,2 3")),
        set("4", r#"lang="es""#, &marked("2,2 4")),
    ];
    let message = announced(manifest(&format!("<Period>{}</Period>", sets.concat())), "language=spa");
    assert_eq!(
        table(&message, "preselections", "id language codec adaptation-sets"),
        ["1 en mpeg-h 2+3", "2 es mpeg-h 2+4"]
    );
    assert_eq!(message.get("selected-preselection"), Ok("2"));
}

#[test]
fn a_part_of_a_preselection_is_never_chosen_alone() {
    let part = set("1", r#"lang="en""#, &format!("<EssentialProperty {MARK}/>"));
    let message = announced(manifest(&format!("<Period>{part}</Period>")), "");
    assert_eq!(
        (table(&message, "services", "adaptation-set"), message.has_field("adaptation-sets")),
        (vec!["1".into()], false)
    );
}

#[test]
fn parts_of_preselections_are_marked_and_preselections_give_their_roles() {
    let message = announced(next_generation().replace("</Period>", &(set("whole", "", "") + "</Period>")), "");
    let marked = table(&message, "services", "adaptation-set only-in-preselections");
    assert_eq!(marked, ["bed true", "en true", "fr true", "ad true", "whole -"]);
    assert_eq!(table(&message, "preselections", "roles component-ids")[1..4], ["- -", "dub -", "main -"]);
}

/// After ISO/IEC 23009-1 annex G.17: a bed and two dialogues in one set.
fn multiplexed() -> String {
    let children = format!(
        r#"<EssentialProperty {MARK}/><ContentComponent id="bed"/><ContentComponent id="e" lang="en"/>
        <ContentComponent id="s" lang="es"><Role {ROLE} value="commentary"/></ContentComponent>
        <ContentComponent id="picture" contentType="video"/>"#
    );
    manifest(&format!(
        r#"<Period>{}<Preselection id="1" preselectionComponents="bed e"/>
        <Preselection id="2" preselectionComponents="bed s">
        <Role {ROLE} value="main"/><Role {ROLE} value="commentary"/></Preselection></Period>"#,
        set("9", r#"codecs="mp4a.40.2""#, &children)
    ))
}

#[test]
fn the_components_of_one_set_are_listed_and_give_a_preselection_its_language() {
    let message = announced(multiplexed(), "language=en");
    let [set] = array::<gst::Structure>(&message, "services").try_into().unwrap();
    assert_eq!(
        table(&set, "components", "id language type"),
        ["bed - complete-main", "e en complete-main", "s es commentary"]
    );
    assert_eq!(
        table(&message, "preselections", "id language codec adaptation-sets component-ids"),
        ["1 en aac 9 bed+e", "2 es aac 9 bed+s"]
    );
    assert_eq!(message.get("selected-preselection"), Ok("1"));
}

#[test]
fn the_table_of_the_command_shows_parts_components_and_roles() {
    let file = TempFile::with("mpd", multiplexed().as_bytes());
    let output = with_plugin(env!("CARGO_BIN_EXE_broadcastaudio")).arg("list").arg(&*file).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let lines: Vec<_> = text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for expected in ["9/e - en - part -", "9/s - es commentary part -", "2 es main, commentary 9 (bed s)"] {
        assert!(lines.iter().any(|line| line == expected), "no \"{expected}\" in {text}");
    }
    assert!(!text.contains("complete"), "{text}");
}

#[test]
fn the_language_is_held_across_periods_and_returns_after_one_without_it() {
    let period = |languages: &str| {
        let sets = languages.split(' ').map(|code| set(code, &format!("lang=\"{code}\""), ""));
        format!("<Period>{}</Period>", sets.collect::<String>())
    };
    let text = manifest(&["fr en", "en fr", "it", "de it fr"].map(period).concat());
    for (properties, expected) in [("", "fr fr it fr"), ("language=de", "fr fr it de"), ("language=en", "en en it it")]
    {
        let posted = run(text.as_bytes(), properties).unwrap().posted("audio-services");
        let chosen: Vec<_> = posted.iter().map(|fields| fields.get::<&str>("main-adaptation-set").unwrap()).collect();
        assert_eq!(chosen.join(" "), expected, "{properties}");
    }
}

#[test]
fn each_period_has_its_message_and_a_new_preference_repeats_those_it_changes() {
    let unnamed =
        r#"<AdaptationSet contentType="video"/><AdaptationSet><Representation mimeType="audio/webm"/></AdaptationSet>"#;
    let both = set("en", r#"lang="en""#, "") + &set("fr", r#"lang="fr""#, "");
    let file =
        TempFile::with("mpd", manifest(&format!("<Period>{unnamed}</Period><Period>{both}</Period>")).as_bytes());
    let run = Run::new(&format!("{} ! mpdaudioservices name=services ! {OUT}", filesrc(&file)));
    let choice = |fields: &gst::StructureRef| {
        format!("{} {}", fields.get::<u32>("period-index").unwrap(), fields.get::<&str>("main-adaptation-set").unwrap())
    };
    let posted = run.finish().unwrap().posted("audio-services");
    assert_eq!(posted.iter().map(|fields| choice(fields)).collect::<Vec<_>>(), ["0 #2", "1 en"]);

    run.element("services").set_property("language", "fr");
    let bus = run.pipeline.bus().unwrap();
    let again = bus.iter_filtered(&[gst::MessageType::Element]).map(|message| choice(message.structure().unwrap()));
    assert_eq!(again.collect::<Vec<_>>(), ["1 fr"]);
}

#[test]
fn a_manifest_gives_the_same_result_however_it_was_saved() {
    let plain = dvb();
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
    let declared = plain.replace("UTF-8", "UTF-16");
    let prefixed =
        plain.replace('<', "<d:").replace("<d:/", "</d:").replace("<d:?", "<?").replace("xmlns=", "xmlns:d=");
    let code_page = |character| match character {
        '–' => 0x96,
        '„' => 0x84,
        '“' => 0x93,
        other => other as u8,
    };
    let forms = [
        format!("\u{FEFF}{plain}").into_bytes(),
        wide(&format!("\u{FEFF}{declared}"), u16::to_le_bytes),
        wide(&format!("\u{FEFF}{plain}"), u16::to_be_bytes),
        wide(&declared, u16::to_le_bytes),
        format!("\u{FEFF}{plain}").chars().flat_map(|character| u32::from(character).to_le_bytes()).collect(),
        plain.replace("UTF-8", "windows-1252").chars().map(code_page).collect(),
        declared.into_bytes(),
        prefixed.into_bytes(),
        plain.replace('\n', "\r\n").into_bytes(),
        format!("\n\n{plain}").into_bytes(),
        plain.replace("<MPD", "<!DOCTYPE MPD>\n<!-- <!ENTITY -->\n<MPD").into_bytes(),
        plain.replace("Hörfilm ", "\n  <![CDATA[Hör]]><!-- -->film\n  ").into_bytes(),
    ];
    let expected = announced(&plain, "");
    for (index, form) in forms.iter().enumerate() {
        assert_eq!(announced(form, ""), expected, "form {index}");
    }
}

#[test]
fn an_unusable_manifest_gives_an_error_with_the_cause_and_the_line() {
    let mismatched = manifest("<Period>\n<AdaptationSet>\n</Period>");
    let latin: Vec<u8> =
        manifest("<Period>\n<Label>é</Label></Period>").chars().map(|character| character as u8).collect();
    for (bytes, expected) in [
        (mismatched.clone().into_bytes(), "line 5: malformed XML"),
        (format!("\r\n{}", mismatched.replace('\n', "\r\n")).into_bytes(), "line 6: malformed XML"),
        (b"<MPD>\n<Period>\n<Adapt".to_vec(), "line 3: the XML is cut short"),
        (latin, "line 4: the text is not valid UTF-8"),
        (b"<html><body>404</body></html>".to_vec(), "html, not MPD"),
        (Vec::new(), "empty"),
    ] {
        let error = refusal(bytes);
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn manifests_that_would_cost_too_much_are_refused() {
    let entities = (1..10).map(|level| format!("<!ENTITY e{level} \"{}\">\n", format!("&e{};", level - 1).repeat(10)));
    let entities: String = entities.collect();
    let attributes: String = (0..300).map(|index| format!(" a{index}=''")).collect();
    for (text, expected) in [
        (
            format!("<!DOCTYPE MPD [\n<!ENTITY e0 \"ha\">{entities}]><MPD>&e9;</MPD>"),
            "line 1: a DOCTYPE may not declare entities",
        ),
        (manifest(&"<a>".repeat(100_000)), "nested more than 64 deep"),
        (manifest(&format!("<Period{attributes}/>")), "more than 256 attributes"),
        (manifest(&"<Period/>".repeat(10_001)), "more than 10000 Periods"),
        (manifest(&format!("<Period>{}</Period>", "<Preselection/>".repeat(257))), "more than 256 AdaptationSets"),
    ] {
        let error = refusal(text);
        assert!(error.contains(expected), "{error}");
    }
    let endless = Run::new("fakesrc sizetype=fixed sizemax=65536 filltype=zero ! mpdaudioservices ! fakesink");
    assert!(endless.finish().err().unwrap().contains("larger than 8 MiB"));
}

#[test]
fn a_cut_manifest_is_an_error_and_a_damaged_one_no_crash() {
    let (whole, mut random) = (next_generation().into_bytes(), Random(6));
    for _ in 0..100 {
        let at = 1 + random.below(whole.len() - 2);
        let error = refusal(&whole[..at]);
        assert!(error.contains("manifest: line "), "{error}");
        let mut damaged = whole.clone();
        damaged[at] = random.below(256) as u8;
        match run(&damaged, "") {
            Ok(output) => assert!(output.bytes() == damaged),
            Err(error) => assert!(error.contains("Cannot read the DASH manifest"), "{error}"),
        }
    }
}

#[test]
fn dashdemux_plays_what_passes_through() {
    let folder = TempFile::named("dash");
    std::fs::create_dir(&*folder).unwrap();
    let path = folder.join("tone.mpd");
    let encode = "-f lavfi -i sine=r=48000:d=2 -c:a aac -b:a 64k -metadata:s:a language=fra -seg_duration 1 -f dash";
    ffmpeg(&encode.split(' ').chain(path.to_str()).collect::<Vec<_>>());
    let output = play(&format!("{} ! mpdaudioservices ! dashdemux ! qtdemux ! avdec_aac ! {OUT}", filesrc(&path)));
    std::fs::remove_dir_all(&*folder).unwrap();
    assert_eq!(
        table(&output.posted("audio-services")[0], "services", "adaptation-set language codec channels"),
        ["0 fr aac 1"]
    );
    assert!(output.pcm().seconds() > 1.9);
}

#[test]
fn the_sample_manifests_list_their_preselections() {
    let columns = "id tag type language channels adaptation-sets title";
    let iso = std::fs::read(sample!("dash/iso-example-g16.mpd")).unwrap();
    let listed = table(&announced(&iso, ""), "preselections", columns);
    assert_eq!(listed, ["1 1 complete-main en 2 2+3 Main English", "2 2 complete-main es 2 2+4 Main Spanish"]);
    assert_eq!(announced(&iso, "language=es").get("selected-preselection"), Ok("2"));

    let mpegh = std::fs::read(sample!("dash/mpegh-preselections.mpd")).unwrap();
    let listed = table(&announced(&mpegh, ""), "preselections", columns);
    assert_eq!(listed, ["0 0 complete-main - 10 0 -", "1 1 commentary - 10 0 -", "2 2 complete-main - 10 0 -"]);
    assert_eq!(announced(&mpegh, "").get("selected-preselection"), Ok("0"));
    assert_eq!(announced(&mpegh, "associated-service=commentary").get("selected-preselection"), Ok("1"));
}
