//! The boxes in an MP4 track's user data that say what the track is for.

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Label {
    /// KindBox, ISO/IEC 14496-12 8.10.4. The scheme is in lower case.
    Kind { scheme: String, value: String },
    /// QuickTime's `tagc`: a media characteristic, as in HLS.
    Characteristic(String),
}

impl Label {
    /// From a whole box. `None` for any other.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        let strings = |at: usize| Some(bytes.get(at..)?.split(|&byte| byte == 0).map(String::from_utf8_lossy));
        match bytes.get(4..8)? {
            // After the version and the flags.
            b"kind" => {
                let mut strings = strings(12)?;
                let scheme = strings.next()?.to_ascii_lowercase();
                Some(Self::Kind { scheme, value: strings.next().unwrap_or_default().into() })
            }
            b"tagc" => Some(Self::Characteristic(strings(8)?.next()?.to_ascii_lowercase())),
            _ => None,
        }
    }
}
