//! From the bytes of an XML file, however it was saved, to a document of bounded cost.

use roxmltree::{Document, ParsingOptions};

const MAX_DEPTH: usize = 64;
const MAX_ATTRIBUTES: usize = 256;
const MAX_NODES: u32 = 1_000_000;

/// What is wrong with a file, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct XmlError {
    pub line: usize,
    pub cause: String,
}

impl XmlError {
    /// An error just after the text `before`.
    fn after(before: &str, cause: impl Into<String>) -> Self {
        let ends = before.matches(['\n', '\r']).count() - before.matches("\r\n").count();
        Self { line: 1 + ends, cause: cause.into() }
    }
}

/// The text of a file, by its byte-order mark, its first character or its declaration (XML 1.0
/// appendix F). Line ends become line feeds.
pub fn decode(bytes: &[u8]) -> Result<String, XmlError> {
    let text = match bytes {
        [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0xFF, ..] => utf32(bytes, u32::from_be_bytes),
        [0xFF, 0xFE, 0, 0, ..] | [1..=0xFF, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0xFF, ..] => utf16(bytes, u16::from_be_bytes),
        [0xFF, 0xFE, ..] | [1..=0xFF, 0, ..] => utf16(bytes, u16::from_le_bytes),
        _ => eight_bit(bytes),
    }?;
    let text = text.trim_start_matches('\u{FEFF}').trim_end_matches(['\0', '\x1A']);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn collect(characters: impl Iterator<Item = Option<char>>, encoding: &str) -> Result<String, XmlError> {
    let mut text = String::new();
    for character in characters {
        text.push(character.ok_or_else(|| XmlError::after(&text, format!("the text is not valid {encoding}")))?);
    }
    Ok(text)
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, XmlError> {
    collect(bytes.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes))), "UTF-32")
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, XmlError> {
    collect(char::decode_utf16(bytes.as_chunks().0.iter().map(|&bytes| unit(bytes))).map(Result::ok), "UTF-16")
}

fn eight_bit(bytes: &[u8]) -> Result<String, XmlError> {
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let declared = declared_encoding(valid).unwrap_or("UTF-8");
    let name = declared.to_ascii_lowercase().replace(['-', '_'], "");
    let cause = match name.as_str() {
        "iso88591" | "latin1" | "windows1252" | "cp1252" => return Ok(bytes.iter().map(windows_1252).collect()),
        // Editors that convert a file to UTF-8 leave its declaration as it was.
        _ if valid.len() == bytes.len() => return Ok(valid.into()),
        "utf8" => "the text is not valid UTF-8; save it as UTF-8, or declare its encoding".into(),
        _ => format!("text in the encoding {declared} cannot be read; save it as UTF-8"),
    };
    Err(XmlError::after(valid, cause))
}

/// `None` after a byte-order mark, which outranks the declaration.
fn declared_encoding(text: &str) -> Option<&str> {
    let (declaration, _) = text.trim_start().strip_prefix("<?xml")?.split_once("?>")?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

/// It differs from ISO 8859-1 only where that has control codes.
fn windows_1252(&byte: &u8) -> char {
    const FROM_0X80: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8D}Ž\u{8F}\u{90}‘’“”•–—˜™š›œ\u{9D}žŸ";
    let index = (0x80..0xA0).contains(&byte).then(|| usize::from(byte - 0x80));
    index.and_then(|index| FROM_0X80.chars().nth(index)).unwrap_or(byte.into())
}

/// Parses what [`decode`] returned, less any blank lines before the declaration.
pub fn parse(text: &str) -> Result<Document<'_>, XmlError> {
    check_markup(text)?;
    let body = text.trim_start();
    let options = ParsingOptions { allow_dtd: true, nodes_limit: MAX_NODES, ..ParsingOptions::default() };
    Document::parse_with_options(body, options).map_err(|error| {
        use roxmltree::Error::{NoRootNode, NodesLimitReached, UnclosedRootNode, UnexpectedEndOfStream};
        match error {
            NoRootNode => XmlError::after(text, "there is no XML element"),
            UnclosedRootNode | UnexpectedEndOfStream => XmlError::after(text.trim_end(), "the XML is cut short"),
            NodesLimitReached => XmlError::after(text, format!("there are more than {MAX_NODES} XML nodes")),
            _ => {
                let cause = error.to_string().replace(&format!(" at {}", error.pos()), "");
                let mut error_at = XmlError::after(&text[..text.len() - body.len()], format!("malformed XML: {cause}"));
                error_at.line += error.pos().row as usize - 1;
                error_at
            }
        }
    })
}

/// Refuses what would cost the parser too much: it expands entities, recurses into each element and
/// compares each attribute with all the others.
fn check_markup(text: &str) -> Result<(), XmlError> {
    let (mut rest, mut depth) = (text, 0usize);
    while let Some(start) = rest.find('<') {
        let markup = &rest[start..];
        let refuse = |cause: String| Err(XmlError::after(&text[..text.len() - markup.len()], cause));
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")];
        if let Some((body, end)) = opaque.iter().find_map(|(begin, end)| Some((markup.strip_prefix(begin)?, end))) {
            rest = body.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let (tag, attributes) = first_tag(markup);
        rest = &markup[tag.len()..];
        match tag.as_bytes() {
            [_, b'!', .., end] if *end != b'>' => {
                return refuse("a DOCTYPE may not declare entities or other markup".into());
            }
            [_, b'/', ..] => depth = depth.saturating_sub(1),
            [_, b'!', ..] | [.., b'/', b'>'] => {}
            _ => depth += 1,
        }
        if depth > MAX_DEPTH {
            return refuse(format!("elements are nested more than {MAX_DEPTH} deep"));
        }
        if attributes > MAX_ATTRIBUTES {
            return refuse(format!("an element has more than {MAX_ATTRIBUTES} attributes"));
        }
    }
    Ok(())
}

/// The tag that `markup` begins with, and how many quoted values it has. A `<` always begins another.
fn first_tag(markup: &str) -> (&str, usize) {
    let (mut quote, mut values) = (None, 0);
    for (at, byte) in markup.bytes().enumerate().skip(1) {
        match (quote, byte) {
            (_, b'<') => return (&markup[..at], values),
            (None, b'>') => return (&markup[..=at], values),
            (None, b'"' | b'\'') => {
                quote = Some(byte);
                values += 1;
            }
            _ if quote == Some(byte) => quote = None,
            _ => {}
        }
    }
    (markup, values)
}
