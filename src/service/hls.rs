//! The services of an HLS master playlist: RFC 8216 4.3.4.1. HLS has no mark for a narration alone, so each is whole.

use std::collections::{HashMap, HashSet};

use super::{Carrier, Codec, Language, Service, ServiceType};
use crate::syntax::playlist::{Playlist, Rendition};

const DESCRIBES_VIDEO: &str = "public.accessibility.describes-video";
const ENHANCES_SPEECH: &str = "public.accessibility.enhances-speech-intelligibility";
/// The made-up language of RAI's descriptions, which have no other mark.
const DESCRIBED: &str = "des";

/// The audio renditions, in the order of the playlist.
pub fn services(playlist: &Playlist) -> Vec<Service> {
    renditions(playlist).into_iter().map(|(service, _)| service).collect()
}

/// Each service, with its rendition in each group that has it. The first of those gives its codec and channels.
///
/// Its carrier is its NAME. Where a playlist gives one NAME to different services, the later ones are `NAME#2` and so on.
pub fn renditions(playlist: &Playlist) -> Vec<(Service, Vec<&Rendition>)> {
    let mut codecs = HashMap::new();
    for variant in &playlist.variants {
        if let Some((group, codec)) = variant.audio.as_ref().zip(variant.codecs.as_deref().and_then(Codec::first_of)) {
            codecs.entry(group).or_insert(codec);
        }
    }
    let mut all: Vec<(Service, Vec<&Rendition>)> = Vec::new();
    let (mut places, mut uses, mut taken) = (HashMap::new(), HashMap::new(), HashSet::new());
    for rendition in &playlist.renditions {
        let place = *places.entry((&rendition.name, &rendition.language, kind(rendition))).or_insert(all.len());
        if let Some((service, members)) = all.get_mut(place) {
            service.priority = service.priority.max(priority(rendition));
            members.push(rendition);
            continue;
        }
        let (mut name, number) = (rendition.name.clone(), uses.entry(&rendition.name).or_insert(1));
        while !taken.insert(name.clone()) {
            *number += 1;
            name = format!("{}#{number}", rendition.name);
        }
        let codec = codecs.get(&rendition.group_id).copied().unwrap_or(Codec::Other);
        all.push((service(Carrier::Rendition(name), codec, rendition), vec![rendition]));
    }
    all
}

fn service(carrier: Carrier, codec: Codec, rendition: &Rendition) -> Service {
    let words = rendition.name.split(|it: char| it.is_whitespace() || it.is_control()).filter(|word| !word.is_empty());
    Service {
        kind: kind(rendition),
        language: language(rendition).filter(|language| language.code() != DESCRIBED),
        name: Some(words.collect::<Vec<_>>().join(" ")).filter(|name| !name.is_empty()),
        channels: rendition.channels,
        priority: priority(rendition),
        ..Service::new(carrier, codec)
    }
}

fn language(rendition: &Rendition) -> Option<Language> {
    rendition.language.as_deref().and_then(Language::parse)
}

fn kind(rendition: &Rendition) -> ServiceType {
    if language(rendition).is_some_and(|it| it.marks_description() || it.code() == DESCRIBED) {
        return ServiceType::VisuallyImpaired;
    }
    kind_of_characteristics(&rendition.characteristics)
}

/// An MP4 track can have these too.
pub(super) fn kind_of_characteristics(characteristics: &[String]) -> ServiceType {
    let has = |characteristic: &str| characteristics.iter().any(|it| it == characteristic);
    if has(DESCRIBES_VIDEO) {
        ServiceType::VisuallyImpaired
    } else if has(ENHANCES_SPEECH) {
        ServiceType::HearingImpaired
    } else {
        ServiceType::CompleteMain
    }
}

fn priority(rendition: &Rendition) -> i64 {
    if rendition.default { 2 } else { i64::from(rendition.autoselect) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::service::{Preferences, select};
    use crate::syntax::playlist;

    const DESCRIBES: &str = r#"CHARACTERISTICS="public.main-program,public.accessibility.describes-video""#;

    /// Each rendition is its group, name, language and further attributes.
    fn playlist_of(renditions: &[[&str; 4]]) -> Playlist {
        let mut text = String::from("#EXTM3U\n");
        for [group, name, language, more] in renditions {
            text += &format!(
                "#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID=\"{group}\",NAME=\"{name}\",LANGUAGE=\"{language}\",{more}\n"
            );
        }
        text += "#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS=\"avc1.4d401e,ec-3\",AUDIO=\"dolby\"\nhigh.m3u8\n";
        text += "#EXT-X-STREAM-INF:BANDWIDTH=1,CODECS=\"avc1.4d401e,mp4a.40.2\",AUDIO=\"aac\"\nlow.m3u8\n";
        playlist::read(text.as_bytes()).unwrap()
    }

    /// The rendition and its title, for an ordinary listener and for one who asks for description.
    fn chosen(renditions: &[[&str; 4]]) -> [String; 2] {
        let services = services(&playlist_of(renditions));
        [None, Some(ServiceType::VisuallyImpaired)].map(|associated| {
            let offer = select(&services, &Preferences { associated, ..Preferences::default() }, |_| true).unwrap();
            assert_eq!(offer.associated, None);
            let Carrier::Rendition(name) = &offer.main.carrier else { panic!("not a rendition") };
            format!("{name}: {}", offer.title())
        })
    }

    #[test]
    fn a_description_is_chosen_only_when_asked_for_even_if_it_is_the_default() {
        let described = format!("DEFAULT=YES,{DESCRIBES}");
        let renditions =
            [["aac", "AD", "en", &described], ["aac", "Fr", "fr", ""], ["aac", "En", "en", "AUTOSELECT=YES"]];
        assert_eq!(chosen(&renditions), ["En: English", "AD: English with audio description"]);
    }

    #[test]
    fn a_made_up_language_marks_a_description() {
        for code in ["des", "qad"] {
            let renditions = [["aac", "AD", code, ""], ["aac", "En", "en", ""], ["aac", "It", "ita", "DEFAULT=YES"]];
            assert_eq!(chosen(&renditions), ["It: Italian", "AD: Programme with audio description"]);
        }
    }

    #[test]
    fn a_rendition_in_several_groups_is_one_service() {
        let playlist = playlist_of(&[
            ["aac", "En", "en", "CHANNELS=\"2\""],
            ["aac", "AD", "en", DESCRIBES],
            ["dolby", "AD", "en", DESCRIBES],
            ["dolby", "En", "en", "CHANNELS=\"6\""],
            ["dolby", "Atmos", "en", "CHANNELS=\"16/JOC\""],
        ]);
        let found = renditions(&playlist);
        let facts =
            found.iter().map(|(it, members)| (it.name.as_deref().unwrap(), it.codec, it.channels, members.len()));
        assert_eq!(
            facts.collect::<Vec<_>>(),
            [("En", Codec::Aac, Some(2), 2), ("AD", Codec::Aac, None, 2), ("Atmos", Codec::Eac3, Some(16), 1)]
        );
    }

    #[test]
    fn different_services_of_one_name_stay_apart() {
        let renditions = [["aac", "Audio", "en", DESCRIBES], ["aac", "Audio", "en", ""]];
        assert_eq!(chosen(&renditions), ["Audio#2: English", "Audio: English with audio description"]);
    }
}
