//! What an HLS master playlist says about audio: RFC 8216 4.2, 4.3.4.1 and 4.3.4.2.
//!
//! It is read here rather than by a crate because a LANGUAGE has to be replaced where it stands, with the rest
//! untouched, and because a playlist that breaks a rule elsewhere must still be read.

use std::ops::Range;

use super::xml;

/// In bytes.
pub const MAX_LEN: usize = 8 << 20;
/// Over all groups. Choosing among them takes quadratic time.
const MAX_RENDITIONS: usize = 1024;
const MAX_VARIANTS: usize = 4096;

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum PlaylistError {
    #[error("it is larger than {} MiB", MAX_LEN >> 20)]
    TooLarge,
    #[error("it is empty")]
    Empty,
    #[error("it does not begin with #EXTM3U")]
    NotPlaylist,
    #[error("line {0}: the text is not valid UTF-8; save it as UTF-8")]
    NotText(usize),
    #[error("line {0}: a quotation mark is not closed")]
    OpenQuote(usize),
    #[error("it has more than {MAX_RENDITIONS} audio renditions")]
    TooManyRenditions,
    #[error("it has more than {MAX_VARIANTS} variant streams")]
    TooManyVariants,
}

/// An EXT-X-MEDIA tag with TYPE=AUDIO.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Rendition {
    pub group_id: String,
    /// Exactly as written, since a demuxer makes its stream id of it.
    pub name: String,
    pub language: Option<String>,
    /// `None` if the audio is in the variant stream itself.
    pub uri: Option<String>,
    pub default: bool,
    pub autoselect: bool,
    /// In lower case.
    pub characteristics: Vec<String>,
    /// The first parameter of CHANNELS.
    pub channels: Option<u8>,
}

/// An EXT-X-STREAM-INF tag.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Variant {
    pub codecs: Option<String>,
    /// The GROUP-ID of its audio renditions.
    pub audio: Option<String>,
}

/// A media playlist has neither renditions nor variants.
#[derive(Debug, Default, Clone)]
pub struct Playlist {
    pub renditions: Vec<Rendition>,
    pub variants: Vec<Variant>,
    text: String,
    /// Where in `text` each rendition's LANGUAGE attribute is, or an empty range where one can go.
    languages: Vec<Range<usize>>,
}

/// Reads a playlist, however it was saved. A rendition without NAME or GROUP-ID is left out, as players leave it out.
pub fn read(bytes: &[u8]) -> Result<Playlist, PlaylistError> {
    if bytes.len() > MAX_LEN {
        return Err(PlaylistError::TooLarge);
    }
    let decoded = xml::decode(bytes).map_err(|error| PlaylistError::NotText(error.line))?;
    if decoded.trim().is_empty() {
        return Err(PlaylistError::Empty);
    }
    if !decoded.trim_start().starts_with("#EXTM3U") {
        return Err(PlaylistError::NotPlaylist);
    }
    let mut playlist = Playlist::default();
    for (line, number) in decoded.lines().map(str::trim).zip(1..).filter(|(line, _)| !line.is_empty()) {
        if line.contains('\0') {
            return Err(PlaylistError::NotText(number));
        }
        playlist.add_line(line, number)?;
    }
    Ok(playlist)
}

impl Playlist {
    /// The playlist as UTF-8 without a byte-order mark or blank lines, and with LANGUAGE set on each rendition for
    /// which `language` gives one. Of that, only the characters of a language tag are written.
    pub fn with_languages(&self, mut language: impl FnMut(&Rendition) -> Option<String>) -> String {
        let (mut text, mut copied) = (String::with_capacity(self.text.len()), 0);
        for (rendition, place) in self.renditions.iter().zip(&self.languages) {
            let Some(mut tag) = language(rendition) else { continue };
            tag.retain(|character| character.is_ascii_alphanumeric() || character == '-');
            let separator = if place.is_empty() { "," } else { "" };
            text.push_str(&self.text[copied..place.start]);
            text.push_str(&format!("LANGUAGE=\"{tag}\"{separator}"));
            copied = place.end;
        }
        text + &self.text[copied..]
    }

    fn add_line(&mut self, line: &str, number: usize) -> Result<(), PlaylistError> {
        self.text.push_str(line);
        let end = self.text.len();
        self.text.push('\n');
        let attributes = |list| Attributes::read(list).ok_or(PlaylistError::OpenQuote(number));
        if let Some(list) = line.strip_prefix("#EXT-X-MEDIA:") {
            let attributes = attributes(list)?;
            let Some(rendition) = rendition(&attributes) else { return Ok(()) };
            if self.renditions.len() == MAX_RENDITIONS {
                return Err(PlaylistError::TooManyRenditions);
            }
            let start = end - list.len();
            let place = attributes.find("LANGUAGE").map_or(0..0, |attribute| attribute.place.clone());
            self.languages.push(start + place.start..start + place.end);
            self.renditions.push(rendition);
        } else if let Some(list) = line.strip_prefix("#EXT-X-STREAM-INF:") {
            if self.variants.len() == MAX_VARIANTS {
                return Err(PlaylistError::TooManyVariants);
            }
            let attributes = attributes(list)?;
            self.variants.push(Variant { codecs: attributes.text("CODECS"), audio: attributes.text("AUDIO") });
        }
        Ok(())
    }
}

fn rendition(attributes: &Attributes) -> Option<Rendition> {
    if !attributes.is("TYPE", "AUDIO") {
        return None;
    }
    let characteristics = attributes.text("CHARACTERISTICS").unwrap_or_default().to_ascii_lowercase();
    let characteristics = characteristics.split(',').map(str::trim).filter(|it| !it.is_empty());
    let channels = attributes.text("CHANNELS").and_then(|list| list.split('/').next()?.trim().parse().ok());
    Some(Rendition {
        group_id: attributes.text("GROUP-ID")?,
        name: attributes.text("NAME")?,
        language: attributes.text("LANGUAGE"),
        uri: attributes.text("URI"),
        default: attributes.is("DEFAULT", "YES"),
        autoselect: attributes.is("AUTOSELECT", "YES"),
        characteristics: characteristics.map(String::from).collect(),
        channels: channels.filter(|&count| count > 0),
    })
}

struct Attribute<'a> {
    name: &'a str,
    /// Without its quotation marks.
    value: &'a str,
    /// Of name and value, in the list.
    place: Range<usize>,
}

/// An attribute list, 4.2.
struct Attributes<'a>(Vec<Attribute<'a>>);

impl<'a> Attributes<'a> {
    /// `None` if a quoted string does not end.
    fn read(list: &'a str) -> Option<Self> {
        let mut quoted = false;
        let items = list.split(|character| {
            quoted ^= character == '"';
            character == ',' && !quoted
        });
        let (mut all, mut start) = (Vec::new(), 0);
        for item in items {
            if let Some((name, value)) = item.split_once('=') {
                let value = value.trim();
                let value = value.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(value);
                all.push(Attribute { name: name.trim(), value, place: start..start + item.len() });
            }
            start += item.len() + 1;
        }
        (!quoted).then_some(Self(all))
    }

    /// Of two with one name the last counts, as in GStreamer.
    fn find(&self, name: &str) -> Option<&Attribute<'a>> {
        self.0.iter().rfind(|attribute| attribute.name == name)
    }

    /// An empty value counts as absent.
    fn text(&self, name: &str) -> Option<String> {
        self.find(name).map(|attribute| attribute.value.to_string()).filter(|value| !value.is_empty())
    }

    fn is(&self, name: &str, value: &str) -> bool {
        self.find(name).is_some_and(|attribute| attribute.value.eq_ignore_ascii_case(value))
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::option::of;
    use proptest::prelude::*;
    use proptest::sample::select;

    use super::*;
    use crate::syntax::properties::seeded;

    prop_compose! {
        /// A rendition, and its attributes in any order.
        fn written()(
            group_id in "[a-z0-9]{1,6}",
            name in "[A-Za-zçß日=,#<> ]{1,12}|LANGUAGE=en,x",
            language in of("[a-z]{2}(-[A-Z]{2})?"),
            uri in of("[a-z/.?=,]{1,12}"),
            [default, autoselect]: [bool; 2],
            characteristics in vec("[a-z][a-z.-]{0,20}", 0..3),
            channels in of(1..=24u8),
            order: [u8; 10],
        ) -> (Rendition, Vec<String>) {
            let answer = |yes| if yes { "YES" } else { "NO" };
            let attributes = [
                Some("TYPE=AUDIO".into()),
                Some("ASSOC-LANGUAGE=\"nn\"".into()),
                Some(format!("GROUP-ID=\"{group_id}\"")),
                Some(format!("NAME=\"{name}\"")),
                language.as_ref().map(|language| format!("LANGUAGE=\"{language}\"")),
                uri.as_ref().map(|uri| format!("URI=\"{uri}\"")),
                Some(format!("DEFAULT={}", answer(default))),
                Some(format!("AUTOSELECT={}", answer(autoselect))),
                Some(format!("CHARACTERISTICS=\"{}\"", characteristics.join(","))),
                channels.map(|count| format!("CHANNELS=\"{count}/JOC\"")),
            ];
            let mut attributes: Vec<_> = order.into_iter().zip(attributes).collect();
            attributes.sort();
            let rendition = Rendition { group_id, name, language, uri, default, autoselect, characteristics, channels };
            (rendition, attributes.into_iter().filter_map(|(_, attribute)| attribute).collect())
        }
    }

    prop_compose! {
        /// Renditions, and a playlist of them as some editor saves it.
        fn saved()(
            written in vec(written(), 0..6),
            start in select(&["", "\u{FEFF}", "\n", "\u{FEFF}\r\n "][..]),
            line_end in select(&["\n", "\r\n", "\r", "\n\n", " \t\r\n \r\n"][..]),
            comma in select(&[",", ", "][..]),
            [ends_line, utf16]: [bool; 2],
        ) -> (Vec<Rendition>, Vec<u8>) {
            let mut lines = vec![
                "#EXTM3U".to_string(),
                "#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID=\"s\",NAME=\"s\",LANGUAGE=\"en\"".into(),
                "#EXT-X-STREAM-INF:CODECS=\"avc1.4d401e,ec-3\",BANDWIDTH=1,AUDIO=\"a\"".into(),
                "video.m3u8".into(),
            ];
            lines.extend(written.iter().map(|(_, attributes)| format!("#EXT-X-MEDIA:{}", attributes.join(comma))));
            let text = [start, &lines.join(line_end), if ends_line { line_end } else { "" }].concat();
            let bytes = if utf16 { text.encode_utf16().flat_map(u16::to_le_bytes).collect() } else { text.into() };
            (written.into_iter().map(|(rendition, _)| rendition).collect(), bytes)
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn a_playlist_reads_the_same_however_it_is_saved((renditions, bytes) in saved()) {
            let playlist = read(&bytes).unwrap();
            prop_assert_eq!(playlist.renditions, renditions);
            let variant = Variant { codecs: Some("avc1.4d401e,ec-3".into()), audio: Some("a".into()) };
            prop_assert_eq!(playlist.variants, [variant]);
        }

        #[test]
        fn only_the_languages_that_are_asked_for_change((mut renditions, bytes) in saved()) {
            let text = read(&bytes).unwrap().with_languages(|it| it.default.then(|| "en-x-ad\"\n".into()));
            for rendition in renditions.iter_mut().filter(|it| it.default) {
                rendition.language = Some("en-x-ad".into());
            }
            prop_assert!(text.starts_with("#EXTM3U\n"));
            prop_assert_eq!(text.matches("ASSOC-LANGUAGE=\"nn\"").count(), renditions.len());
            prop_assert_eq!(read(text.as_bytes()).unwrap().renditions, renditions);
        }
    }

    #[test]
    fn a_language_is_replaced_where_it_stands() {
        let text =
            |tag| format!("#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,LANGUAGE=\"{tag}\",NAME=\"a\",GROUP-ID=\"g\",X-A=1\n");
        let playlist = read(text("en").as_bytes()).unwrap();
        assert_eq!(playlist.with_languages(|_| None), text("en"));
        assert_eq!(playlist.with_languages(|_| Some("en-x-ad".into())), text("en-x-ad"));
    }

    #[test]
    fn a_refusal_names_its_cause() {
        let refusal = |bytes: &[u8]| read(bytes).unwrap_err().to_string();
        let many = |line: &str, count| refusal(format!("#EXTM3U\n{}", line.repeat(count)).as_bytes());
        assert_eq!(refusal(b"\xEF\xBB\xBF\r\n"), "it is empty");
        assert_eq!(refusal(b"<html>"), "it does not begin with #EXTM3U");
        assert_eq!(refusal(b"#EXTM3U\r\n\r\n#EXT-X-MEDIA:NAME=\"Eng"), "line 3: a quotation mark is not closed");
        assert_eq!(refusal(b"#EXTM3U\n#Fran\xE7ais"), "line 2: the text is not valid UTF-8; save it as UTF-8");
        assert_eq!(many("\n", 8 << 20), "it is larger than 8 MiB");
        let rendition = "#EXT-X-MEDIA:TYPE=AUDIO,NAME=\"a\",GROUP-ID=\"g\"\n";
        assert_eq!(many(rendition, 1025), "it has more than 1024 audio renditions");
        assert_eq!(many("#EXT-X-STREAM-INF:BANDWIDTH=1\nv\n", 4097), "it has more than 4096 variant streams");
    }
}
