//! `list` and `mix` on DASH and HLS, from a server on loopback and from files.

use std::sync::{Arc, LazyLock, Mutex};

use super::command::{Directory, refusal};
use super::media::*;
use super::mix::{decoded, pictures};
use crate::common::TempFile;
use crate::common::ffmpeg::{self, Codec, tones};
use crate::common::mixing::*;
use crate::common::ts::{Mux, Stream};
use crate::players::rig::servers::{Files, Http};

const DESCRIBES: &str = r#"CHARACTERISTICS="public.accessibility.describes-video","#;

/// Each stream of the source in segments of a second, as `STREAM-NUMBER.m4s` with a playlist `media_STREAM.m3u8`.
fn segments(loops: u32) -> Files {
    let folder = Directory::new();
    let names = "-init_seg_name $RepresentationID$-init.mp4 -media_seg_name $RepresentationID$-$Number$.m4s";
    let dash = format!("-f dash -seg_duration 1 -use_timeline 0 -hls_playlist 1 {names}");
    write(&format!("-stream_loop {loops} -i SOURCE -map 0 -c copy {dash}"), &folder.0.join("unused.mpd"));
    let files = std::fs::read_dir(&*folder.0).unwrap().map(Result::unwrap);
    files.map(|file| (file.file_name().into_string().unwrap(), std::fs::read(file.path()).unwrap())).collect()
}

static SEGMENTS: LazyLock<Files> = LazyLock::new(|| segments(0));

/// The narration, as DVB signals a receiver mix, before its main and a German one.
fn period(start: u32) -> String {
    let times = format!(r#"startNumber="{}" presentationTimeOffset="{start}""#, start + 1);
    let set = |stream: u32, attributes: &str, descriptors: &str, more: &str| {
        let names = format!(r#"initialization="{stream}-init.mp4" media="{stream}-$Number$.m4s""#);
        format!(
            r#"<AdaptationSet id="1{stream}" {attributes}>{descriptors}<SegmentTemplate duration="1" {times} {names}/>
            <Representation id="{stream}" bandwidth="9" {more}/></AdaptationSet>"#
        )
    };
    let audio = |language| format!(r#"mimeType="audio/mp4" codecs="mp4a.40.2" lang="{language}""#);
    let role = |name| format!(r#"<Role schemeIdUri="urn:mpeg:dash:role:2011" value="{name}"/>"#);
    let described = r#"<Accessibility schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007" value="1"/>"#;
    let sets = [
        set(0, r#"mimeType="video/mp4" codecs="avc1.64000a""#, "", r#"width="64" height="48""#),
        set(2, &audio("en"), &(described.to_owned() + &role("commentary")), r#"dependencyId="1""#),
        set(1, &audio("en"), &role("main"), ""),
        set(4, &audio("de"), &role("dub"), ""),
    ];
    format!(r#"<Period id="{start}" start="PT{start}S">{}</Period>"#, sets.concat())
}

fn with_periods(starts: &[u32], seconds: f64) -> String {
    format!(
        r#"<MPD xmlns="urn:mpeg:dash:schema:mpd:2011" profiles="urn:mpeg:dash:profile:isoff-live:2011" type="static"
        minBufferTime="PT1S" mediaPresentationDuration="PT{seconds}S">{}</MPD>"#,
        starts.iter().copied().map(period).collect::<String>()
    )
}

fn manifest(seconds: f64) -> String {
    with_periods(&[0], seconds)
}

/// The main, and this stream as a second English rendition with these attributes.
fn playlist(stream: u32, attributes: &str) -> String {
    let rendition = r#"#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",LANGUAGE="en","#;
    format!(
        "#EXTM3U\n{rendition}NAME=\"Plain\",URI=\"media_1.m3u8\"\n\
         {rendition}NAME=\"Other one\",{attributes}URI=\"media_{stream}.m3u8\"\n\
         #EXT-X-STREAM-INF:BANDWIDTH=9,CODECS=\"avc1.64000a,mp4a.40.2\",AUDIO=\"a\"\nmedia_0.m3u8\n"
    )
}

/// `index` has the narration, and `plain` has it as Italian.
pub fn long_dash(loops: u32) -> Http {
    let mut files = segments(loops);
    let index = manifest(SECONDS * f64::from(loops + 1));
    let plain =
        ["Accessibility", "dependencyId", "commentary"].iter().fold(index.clone(), |it, sign| it.replace(sign, "x"));
    files.insert("plain".into(), plain.replacen(r#"lang="en""#, r#"lang="it""#, 1).into());
    files.insert("index".into(), index.into());
    Http::new(files)
}

struct Site {
    server: Http,
    requests: Arc<Mutex<Vec<String>>>,
}

impl Site {
    fn new(index: String) -> Self {
        let (files, requests) = (&*SEGMENTS, Arc::<Mutex<Vec<String>>>::default());
        let log = requests.clone();
        let server = Http::answering(move |name, _| {
            log.lock().unwrap().push(name.into());
            if name == "index" { Some(index.clone().into()) } else { files.get(name).cloned() }
        });
        Self { server, requests }
    }

    fn uri(&self) -> String {
        self.server.uri("index")
    }

    /// `hlsdemux2` learns the time from the start of the picture, whether that is wanted or not.
    fn has_sent_picture(&self) -> bool {
        self.requests.lock().unwrap().iter().any(|name| name == "0-3.m4s")
    }
}

#[test]
fn a_dash_receiver_mix_is_ducked_whatever_the_listener_prefers_and_without_its_picture() {
    let site = Site::new(manifest(SECONDS));
    let preferences = "language=de associated-gain=-20 duck-depth=3";
    let (pcm, said) = mixed_by(command("mix").env("BROADCASTAUDIO_LISTENER", preferences), site.uri(), &[]);
    assert_eq!(said, "");
    assert_left(&pcm, WHOLE, DUCKED, HALF_POWER);
    let cut = mixed(site.uri(), &["duck-depth=0", "--duration=1"]);
    assert_eq!(cut.frames(), 48_000);
    assert_left(&cut, (0.1, 0.9), 1.0, HALF_POWER);
    assert!(!site.has_sent_picture());
}

#[test]
fn two_periods_become_one_matroska_file_with_the_picture() {
    let (site, output) = (Site::new(with_periods(&[0, 2], SECONDS)), TempFile::named("mkv"));
    assert_eq!(said(command("mix").arg(site.uri()).arg(&*output)).1, "");
    assert_eq!(pictures(&output).len(), 15 * 64 * 48 * 3 / 2);
    let pcm = decoded(&output);
    for span in [(0.1, 1.9), (2.1, 2.9)] {
        assert_left(&pcm, span, DUCKED, HALF_POWER);
    }
    assert!(site.has_sent_picture());
}

#[test]
fn segments_that_never_come_are_an_error() {
    // It takes connections, and answers none.
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let base = format!("<BaseURL>http://{}/</BaseURL><Period", silent.local_addr().unwrap());
    let input = TempFile::with("mpd", manifest(SECONDS).replace("<Period", &base).as_bytes());
    let said = refusal(command("mix").args([&*input, &*TempFile::named("wav")]).arg("--timeout=0.5"));
    assert!(said.contains("no stream came"), "{said}");
}

#[test]
fn a_described_rendition_is_listed_and_plays_only_when_description_is_wanted() {
    let site = Site::new(playlist(3, &format!("DEFAULT=YES,{DESCRIBES}")));
    let table = [
        "Rendition Codec Language Type Mix Channels Name",
        "Plain aac en complete-main complete - Plain",
        "Other one aac en visually-impaired complete - Other one",
        "Chosen: English (Plain)",
    ];
    assert_eq!(listed(command("list").arg(site.uri())), table);
    assert_eq!(*site.requests.lock().unwrap(), ["index"]);
    assert_left(&mixed(site.uri(), &[]), WHOLE, 1.0, 1.0);
    assert_left(&mixed(site.uri(), &["associated-service=none"]), WHOLE, 1.0, 0.0);
    assert!(!site.has_sent_picture());
}

#[test]
fn a_rendition_can_be_named_as_the_narration_even_if_it_is_the_default() {
    let site = Site::new(playlist(2, "DEFAULT=YES,"));
    assert_left(&mixed(site.uri(), &["associated-track=Other one"]), WHOLE, DUCKED, HALF_POWER);
    assert!(!site.has_sent_picture());
    let said = refusal(command("mix").arg(site.uri()).arg(&*TempFile::named("wav")).arg("associated-track=Third"));
    assert!(said.contains("no rendition \"Third\""), "{said}");
}

#[test]
fn a_broadcast_that_is_cut_into_segments_is_mixed_with_its_fades() {
    let server = Http::hls(&Mux::new([main_stream(SECONDS), description(SECONDS, 40), ffmpeg::video(SECONDS)]));
    assert_left(&mixed(server.uri("index.m3u8"), &[]), (0.3, 2.7), DUCKED, HALF_POWER);
}

#[test]
fn a_pid_in_such_segments_can_be_named_as_the_narration() {
    let narration = Stream::audio(DESCRIPTION_PID, &tones(Codec::Loas, &[2000.0], SECONDS), &scte_main("eng", 1));
    let server = Http::hls(&Mux::new([main_stream(SECONDS), narration]));
    assert_left(&mixed(server.uri("index.m3u8"), &["associated-pid=0x102"]), (0.3, 2.7), DUCKED, HALF_POWER);
}

#[test]
fn a_manifest_and_a_playlist_play_from_files_but_not_from_a_pipe() {
    let folder = Directory::new();
    for (name, bytes) in &*SEGMENTS {
        folder.with(name, bytes);
    }
    let dash = folder.with("a film.mpd", manifest(SECONDS).as_bytes());
    assert_left(&mixed(&dash, &[]), WHOLE, DUCKED, HALF_POWER);
    let saved = format!("\u{FEFF}{}", playlist(3, DESCRIBES).replace('\n', "\r\n\r\n"));
    assert_left(&mixed(folder.with("saved.txt", saved.as_bytes()), &[]), WHOLE, 1.0, 1.0);

    let mut piped = command("mix");
    piped.stdin(std::fs::File::open(dash).unwrap()).arg("-").arg(folder.0.join("out.wav"));
    assert!(refusal(&mut piped).contains("Give its file or its URI"));
}
