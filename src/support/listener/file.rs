//! `listener.conf`: where it is, how it reads, and how it is rewritten.
//!
//! The command compiles this file too, so it uses only `std` and `glib`. `glib::KeyFile` does not serve: it refuses a
//! whole file for one odd line or a byte-order mark, and minds letter case.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};
use std::{fmt, fs};

pub const FOLDER: &str = "broadcastaudio";
pub const NAME: &str = "listener.conf";
/// In bytes.
pub const SIZE_LIMIT: usize = 64 * 1024;

const GROUP: &str = "listener";
/// The key for on and off. `enabled` is taken: it is a property of the mixer.
const ACTIVE: &str = "active";
const VERSION: &str = "version";
const FORMAT_VERSION: &str = "1";

/// Where this user's file is, or would be.
pub fn path() -> PathBuf {
    let configuration = glib::user_config_dir();
    // GLib takes a relative XDG_CONFIG_HOME as it is, and GStreamer cannot watch one.
    let configuration = if configuration.is_absolute() { configuration } else { glib::home_dir().join(".config") };
    configuration.join(FOLDER).join(NAME)
}

/// Why a file cannot be used at all. The message leaves the path to the caller.
#[derive(Debug)]
pub enum Error {
    Io(io::Error),
    NotAFile,
    TooLarge,
    NotText,
    Version(String),
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => write!(out, "{error}"),
            Self::NotAFile => write!(out, "it is not a regular file"),
            Self::TooLarge => write!(out, "it is over the limit of {} KiB", SIZE_LIMIT / 1024),
            Self::NotText => write!(out, "it is not plain text"),
            Self::Version(found) => write!(out, "it has {VERSION}={found}, and this release reads {FORMAT_VERSION}"),
        }
    }
}

impl std::error::Error for Error {}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

/// A key, spelt as properties are, and its value as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Setting {
    pub key: String,
    pub value: String,
}

impl Setting {
    /// Reads `KEY=VALUE`, with any spaces, letter case in the key, and quotes round the value.
    pub fn parse(text: &str) -> Option<Self> {
        let (key, value) = text.split_once('=')?;
        let key = key.trim().to_lowercase().replace('_', "-");
        let value = value.trim();
        let quotes = [('"', '"'), ('\'', '\''), ('“', '”')];
        let unquoted = quotes.into_iter().find_map(|(open, close)| value.strip_prefix(open)?.strip_suffix(close));
        (!key.is_empty()).then(|| Self { key, value: unquoted.unwrap_or(value).trim().into() })
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}={}", self.key, self.value)
    }
}

/// The ways in which people write true and false.
pub fn boolean(text: &str) -> Option<bool> {
    match text.to_lowercase().as_str() {
        "true" | "yes" | "on" | "1" => Some(true),
        "false" | "no" | "off" | "0" => Some(false),
        _ => None,
    }
}

#[derive(Debug, Clone)]
enum Meaning {
    /// Blank, a comment, or part of another group.
    Other,
    /// `[listener]`.
    Header,
    Setting(Setting),
    Unreadable,
}

#[derive(Debug, Clone)]
struct Line {
    text: String,
    meaning: Meaning,
}

impl Line {
    fn setting(&self) -> Option<&Setting> {
        match &self.meaning {
            Meaning::Setting(setting) => Some(setting),
            _ => None,
        }
    }

    fn sets(&self, key: &str) -> bool {
        self.setting().is_some_and(|setting| setting.key == key)
    }
}

/// The lines of a file, each kept as it was typed. The default is an empty file.
#[derive(Debug, Clone, Default)]
pub struct ListenerFile {
    lines: Vec<Line>,
    crlf: bool,
}

impl ListenerFile {
    /// `None` if there is no file.
    pub fn read(path: &Path) -> Result<Option<Self>, Error> {
        match fs::metadata(path) {
            Err(error) if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) => {
                return Ok(None);
            }
            Err(error) => return Err(error.into()),
            // Opening a pipe would block.
            Ok(metadata) if !metadata.is_file() => return Err(Error::NotAFile),
            Ok(_) => {}
        }
        let mut bytes = Vec::new();
        fs::File::open(path)?.take(SIZE_LIMIT as u64 + 1).read_to_end(&mut bytes)?;
        Self::parse(&bytes).map(Some)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        if bytes.len() > SIZE_LIMIT {
            return Err(Error::TooLarge);
        }
        let text = decode(bytes)?;
        let mut file = Self { lines: Vec::new(), crlf: text.contains("\r\n") };
        // Whoever leaves the header out means this group.
        let mut in_group = true;
        for text in text.replace("\r\n", "\n").replace('\r', "\n").lines() {
            let content = split_comment(text).0.trim();
            let meaning = if let Some(name) = content.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')) {
                in_group = name.trim().eq_ignore_ascii_case(GROUP);
                if in_group { Meaning::Header } else { Meaning::Other }
            } else if content.is_empty() || !in_group {
                Meaning::Other
            } else {
                Setting::parse(content).map_or(Meaning::Unreadable, Meaning::Setting)
            };
            file.lines.push(Line { text: text.into(), meaning });
        }
        match file.get(VERSION) {
            None | Some("" | FORMAT_VERSION) => Ok(file),
            Some(other) => Err(Error::Version(other.into())),
        }
    }

    /// The value of a key of `[listener]`. Of several, the last counts.
    pub fn get(&self, key: &str) -> Option<&str> {
        Some(&self.lines.iter().rfind(|line| line.sets(key))?.setting()?.value)
    }

    /// Whether the preferences are in force. They are unless the file says otherwise.
    pub fn is_active(&self) -> bool {
        self.get(ACTIVE).and_then(boolean).unwrap_or(true)
    }

    /// The keys that stand for properties, each once, in the file's order.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings: Vec<Setting> = Vec::new();
        for setting in self.lines.iter().filter_map(Line::setting) {
            if setting.key != ACTIVE && setting.key != VERSION {
                settings.retain(|earlier| earlier.key != setting.key);
                settings.push(setting.clone());
            }
        }
        settings
    }

    /// The [warnings](Self::warnings) and then the [settings](Self::settings), in the form that the variable has.
    pub fn entries(&self) -> Vec<Result<Setting, String>> {
        self.warnings().into_iter().map(Err).chain(self.settings().into_iter().map(Ok)).collect()
    }

    /// A message for each line that is passed over. Whether a key is a property is not judged here.
    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (number, line) in (1..).zip(&self.lines) {
            match &line.meaning {
                Meaning::Unreadable => {
                    warnings.push(format!("line {number}, \"{}\", is not KEY=VALUE", line.text.trim()));
                }
                Meaning::Setting(setting) if setting.key == ACTIVE && boolean(&setting.value).is_none() => {
                    warnings.push(format!("{setting}: the value must be true or false"));
                }
                _ => {}
            }
        }
        let is_other = |line: &Line| matches!(line.meaning, Meaning::Other);
        let first_content = self.lines.iter().map(|line| split_comment(&line.text).0.trim()).find(|it| !it.is_empty());
        if let Some(header) = first_content.filter(|_| self.lines.iter().all(is_other)) {
            warnings.push(format!("it has {header} but no [{GROUP}]"));
        }
        warnings
    }
}

#[allow(dead_code, reason = "the plugin only reads; the command writes")]
impl ListenerFile {
    pub fn set_active(&mut self, active: bool) {
        self.set(Setting { key: ACTIVE.into(), value: active.to_string() });
    }

    /// Changes the key's line and keeps its comment, or adds a line to `[listener]`.
    pub fn set(&mut self, setting: Setting) {
        if let Some(line) = self.lines.iter_mut().rfind(|line| line.sets(&setting.key)) {
            let text = format!("{setting}{}", split_comment(&line.text).1);
            *line = Line { text, meaning: Meaning::Setting(setting) };
            return;
        }
        if !self.lines.iter().any(|line| matches!(line.meaning, Meaning::Header)) {
            let at = self.lines.iter().position(|line| line.setting().is_some()).unwrap_or(self.lines.len());
            self.lines.insert(at, Line { text: format!("[{GROUP}]"), meaning: Meaning::Header });
        }
        let last = self.lines.iter().rposition(|line| matches!(line.meaning, Meaning::Header | Meaning::Setting(_)));
        let line = Line { text: setting.to_string(), meaning: Meaning::Setting(setting) };
        self.lines.insert(last.map_or(0, |last| last + 1), line);
    }

    pub fn remove(&mut self, key: &str) {
        self.lines.retain(|line| !line.sets(key));
    }

    /// Replaces the file at `path` in one step, in UTF-8 and with the format version. It makes the folder, and keeps a
    /// symbolic link and the file's permissions.
    pub fn write(&self, path: &Path) -> Result<(), Error> {
        let mut versioned = self.clone();
        versioned.set(Setting { key: VERSION.into(), value: FORMAT_VERSION.into() });
        let ending = if self.crlf { "\r\n" } else { "\n" };
        let text: String = versioned.lines.iter().flat_map(|line| [line.text.as_str(), ending]).collect();
        // Never leave a file that cannot be read back.
        Self::parse(text.as_bytes())?;

        let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder)?;
        }
        let draft = path.with_file_name(format!(".{NAME}.{:08x}", glib::random_int()));
        let file = fs::File::create_new(&draft)?;
        let replaced = fill(file, &text, fs::metadata(&path).ok()).and_then(|()| fs::rename(&draft, &path));
        if replaced.is_err() {
            // The first error is the one to report.
            let _ = fs::remove_file(&draft);
        }
        Ok(replaced?)
    }
}

/// Writes the file that is to take the place of `old`.
fn fill(mut file: fs::File, text: &str, old: Option<fs::Metadata>) -> io::Result<()> {
    file.write_all(text.as_bytes())?;
    if let Some(old) = old {
        file.set_permissions(old.permissions())?;
        // GStreamer's registry knows a file by 8 times its size plus 32 times its date in whole seconds. That sum has
        // to grow, or a second change within one second would leave the ranks as they were.
        let seconds = 1 + old.len().saturating_sub(text.len() as u64) / 4;
        let earliest = old.modified()?.checked_add(Duration::from_secs(seconds));
        if let Some(date) = earliest.filter(|&date| date > SystemTime::now()) {
            file.set_modified(date)?;
        }
    }
    file.sync_all()
}

/// UTF-16 in either byte order, UTF-8, or failing those Latin-1.
fn decode(bytes: &[u8]) -> Result<String, Error> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(u16::from_be_bytes),
        _ => match str::from_utf8(bytes) {
            Ok(text) => text.into(),
            Err(_) => bytes.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(bytes).iter().copied().map(char::from).collect(),
        },
    };
    if text.contains('\0') {
        return Err(Error::NotText);
    }
    // Files that were joined have a byte-order mark in the middle too.
    Ok(text.replace('\u{FEFF}', ""))
}

/// What a line says, and its comment with the spaces before it. A comment begins at a `#` or `;` that begins a word.
fn split_comment(line: &str) -> (&str, &str) {
    let mut before_marks = line.match_indices(['#', ';']).map(|(at, _)| &line[..at]);
    match before_marks.find(|before| before.is_empty() || before.ends_with(char::is_whitespace)) {
        Some(before) => line.split_at(before.trim_end().len()),
        None => (line, ""),
    }
}
