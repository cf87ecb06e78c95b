//! The length of an ID3v2 tag: ID3 tag version 2.4.0, Main Structure, 3.1.

/// What a tag begins with.
pub const IDENTIFIER: &[u8] = b"ID3";
const HEADER_LEN: usize = 10;
const FOOTER_PRESENT: u8 = 0x10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Found {
    /// A tag of this length, with its header and footer, starts the data.
    Tag(usize),
    NoTag,
    NeedMore,
}

pub fn find(data: &[u8]) -> Found {
    if !data.iter().zip(IDENTIFIER).all(|(byte, expected)| byte == expected) {
        return Found::NoTag;
    }
    let Some(&[_, _, _, version, revision, flags, ref size @ ..]) = data.first_chunk::<HEADER_LEN>() else {
        return Found::NeedMore;
    };
    if !(2..=4).contains(&version) || revision == 0xFF || size.iter().any(|&byte| byte >= 0x80) {
        return Found::NoTag;
    }
    let size = size.iter().fold(0, |size, &byte| size << 7 | usize::from(byte));
    let footer = if version == 4 && flags & FOOTER_PRESENT != 0 { HEADER_LEN } else { 0 };
    Found::Tag(HEADER_LEN + size + footer)
}
