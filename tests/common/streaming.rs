//! DASH manifests and HLS playlists, and segments of 2 s that both share.

use std::collections::HashMap;
use std::fs;

use super::TempFile;
use super::ffmpeg::{ffmpeg, tone_expressions};

const DESCRIBED: &str = r#"<Accessibility schemeIdUri="urn:tva:metadata:cs:AudioPurposeCS:2007" value="1"/>"#;

const AAC: &str = "aac -aac_coder fast -aac_pns 0";

/// Each set's name and FFmpeg's arguments for it. `picture` is an FFmpeg source.
fn sources(picture: &str, encoder: &str, seconds: u32) -> [(&'static str, String); 5] {
    let sound =
        |expressions: String| format!("-f lavfi -i aevalsrc='{expressions}':s=48000:d={seconds} -c:a {encoder}");
    let narration = tone_expressions(&[2000.0]);
    let picture = format!("-f lavfi -i {picture}:d={seconds} -pix_fmt yuv420p -c:v libx264 -preset veryfast -b:v 1M");
    let picture = picture + " -bf 0 -force_key_frames expr:gte(t,2*n_forced)";
    [
        ("video", picture),
        ("main", sound(tone_expressions(&[400.0, 600.0]))),
        ("german", sound(tone_expressions(&[800.0, 1000.0]))),
        (
            "premixed",
            sound([400.0, 600.0].map(|hertz| format!("{narration}+{}", tone_expressions(&[hertz]))).join("|")),
        ),
        ("narration", sound(narration)),
    ]
}

/// The files that FFmpeg writes, by name, for each of these outputs and its arguments.
fn written(runs: impl IntoIterator<Item = (String, String)>) -> HashMap<String, Vec<u8>> {
    let folder = TempFile::named("segments");
    fs::create_dir(&*folder).unwrap();
    for (output, arguments) in runs {
        ffmpeg(&arguments.split(' ').chain([folder.join(output).to_str().unwrap()]).collect::<Vec<_>>());
    }
    let files = fs::read_dir(&*folder).unwrap().map(Result::unwrap);
    let files = files.map(|file| (file.file_name().into_string().unwrap(), fs::read(file.path()).unwrap())).collect();
    fs::remove_dir_all(&*folder).unwrap();
    files
}

fn as_fragments((name, source): (&str, String)) -> (String, String) {
    let names = format!("-init_seg_name {name}-init.mp4 -media_seg_name {name}-$Number$.m4s");
    ("x".into(), format!("{source} -f dash -seg_duration 2 -use_timeline 0 {names}"))
}

/// The segments of every set, by name. `picture` is an FFmpeg source.
pub fn segments(picture: &str, seconds: u32) -> HashMap<String, Vec<u8>> {
    written(sources(picture, AAC, seconds).map(as_fragments))
}

/// The same of the main and the narration in E-AC-3.
pub fn dolby_segments(seconds: u32) -> HashMap<String, Vec<u8>> {
    let [_, main, _, _, narration] = sources("", "eac3", seconds);
    written([main, narration].map(as_fragments))
}

/// The picture, the main and the broadcast mix as transport streams, each with its playlist.
pub fn transport_segments(picture: &str, seconds: u32) -> HashMap<String, Vec<u8>> {
    let [video, main, _, premixed, _] = sources(picture, AAC, seconds);
    // Its muxer warns that it does not know the length of an AAC frame.
    let options = "-v error -f hls -hls_time 2 -hls_playlist_type vod";
    written([video, main, premixed].map(|(name, source)| (format!("ts-{name}.m3u8"), format!("{source} {options}"))))
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Set {
    Main,
    German,
    /// A receiver mix for `Main`.
    Narration,
    /// A broadcast mix.
    Premixed,
    Subtitles,
}

/// A Period from `start` to `end`, with a picture and then these sets.
pub fn period(start: u32, end: u32, sets: &[Set]) -> String {
    let media = |name: &str, attributes: &str, descriptors: &str, more: &str| {
        let (number, offset) = (start / 2 + 1, start * 1000);
        format!(
            r#"<AdaptationSet {attributes}>{descriptors}
            <SegmentTemplate timescale="1000" duration="2000" startNumber="{number}" presentationTimeOffset="{offset}"
              initialization="$RepresentationID$-init.mp4" media="$RepresentationID$-$Number$.m4s"/>
            <Representation id="{name}" bandwidth="10" {more}/>
            <!--<Representation id="high-{name}" bandwidth="20" {more}/>-->
            </AdaptationSet>"#
        )
    };
    let audio = |id: u32, name, language, descriptors, role, more| {
        let attributes = format!(r#"id="{id}" mimeType="audio/mp4" codecs="mp4a.40.2" lang="{language}""#);
        media(
            name,
            &attributes,
            &format!(r#"{descriptors}<Role schemeIdUri="urn:mpeg:dash:role:2011" value="{role}"/>"#),
            more,
        )
    };
    let sets = sets.iter().map(|set| match set {
        Set::Main => audio(10, "main", "en", "", "main", ""),
        Set::German => audio(20, "german", "de", "", "dub", ""),
        Set::Narration => audio(11, "narration", "en", DESCRIBED, "commentary", r#"dependencyId="main""#),
        Set::Premixed => audio(12, "premixed", "en", DESCRIBED, "alternate", ""),
        Set::Subtitles => r#"<AdaptationSet id="30" contentType="text" mimeType="text/vtt" lang="en">
            <Representation id="text" bandwidth="10"><BaseURL>text.vtt</BaseURL></Representation></AdaptationSet>"#
            .into(),
    });
    let video = media("video", r#"id="1" mimeType="video/mp4" codecs="avc1.64000a""#, "", r#"width="64" height="48""#);
    let (sets, seconds) = (sets.collect::<String>(), end - start);
    format!(r#"<Period id="p{start}" start="PT{start}S" duration="PT{seconds}S">{video}{sets}</Period>"#)
}

fn mpd(attributes: &str, periods: &[String]) -> String {
    let profile = r#"profiles="urn:mpeg:dash:profile:isoff-live:2011" minBufferTime="PT2S""#;
    format!(
        r#"<?xml version="1.0"?><MPD xmlns="urn:mpeg:dash:schema:mpd:2011" {profile} {attributes}>{}</MPD>"#,
        periods.concat()
    )
}

pub fn on_demand(seconds: u32, periods: &[String]) -> String {
    mpd(&format!(r#"type="static" mediaPresentationDuration="PT{seconds}S""#), periods)
}

pub fn one_period(sets: &[Set]) -> String {
    on_demand(12, &[period(0, 12, sets)])
}

/// The same with a second bit rate for each set, to which a player changes after the first segment.
pub fn with_two_bit_rates(manifest: &str) -> String {
    manifest.replace("<!--", "").replace("-->", "")
}

/// By the server's clock it began 30 s ago, and a player starts in its first second.
pub fn live(periods: &[String]) -> String {
    let attributes = r#"type="dynamic" availabilityStartTime="2025-01-01T00:00:00Z" minimumUpdatePeriod="PT0.2S"
        timeShiftBufferDepth="PT1H" suggestedPresentationDelay="PT30S""#;
    mpd(attributes, periods)
}

/// Each rendition is the name of its segments and its further attributes.
pub fn master(renditions: &[(&str, &str)]) -> String {
    let renditions = renditions.iter().map(|(name, attributes)| {
        format!("#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"aac\",NAME=\"The {name}\",{attributes},URI=\"{name}.m3u8\"\n")
    });
    let variant = "#EXT-X-STREAM-INF:BANDWIDTH=1000,CODECS=\"avc1.64000a,mp4a.40.2\",AUDIO=\"aac\"\nvideo.m3u8\n";
    format!("#EXTM3U\n#EXT-X-VERSION:7\n{}{variant}", renditions.collect::<String>())
}

/// For the benchmarks: what a server answers for a receiver mix with a 540p picture.
#[allow(dead_code, reason = "the tests have a smaller one")]
pub fn described_programme(seconds: u32) -> impl Fn(&str, bool) -> Option<Vec<u8>> {
    let mut files = segments("testsrc2=s=960x540:r=25", seconds);
    files.insert("manifest".into(), on_demand(seconds, &[period(0, seconds, &[Set::Main, Set::Narration])]).into());
    move |name, _| files.get(name).cloned()
}
