//! `listener.conf` and `BROADCASTAUDIO_LISTENER`.

use std::collections::BTreeSet;

use crate::support::listener::file::{ListenerFile, Setting};
use crate::support::listener::variable;

/// No sample is such a file.
pub const LISTENER_SEEDS: [&[u8]; 5] = [
    b"[listener]\nversion=1\nactive=true\nassociated-service=visually-impaired\nlanguage=de,eng\n",
    b"\xEF\xBB\xBF# Mine\r\n[ Listener ]\r\nAssociated_Gain = '3' ; louder\r\nodd line\r\n[other]\r\nactive=no\r\n",
    b"\xFF\xFEa\0c\0t\0i\0v\0e\0=\0o\0f\0f\0\n\0",
    b"language=\xE2\x80\x9Cfr\xE2\x80\x9D\rname=caf\xC3\xA9\r",
    b"associated-service = commentary language=de, eng; associated-gain=-3",
];

/// Takes the bytes of the file, which are also tried as the variable.
pub fn listener(data: &[u8]) {
    for setting in variable::parse(&String::from_utf8_lossy(data)).into_iter().flatten() {
        assert!(!setting.key.is_empty() && !setting.key.contains('='));
    }

    // Messages and values become GLib strings, which cannot hold NUL.
    let mut file = match ListenerFile::parse(data) {
        Ok(file) => file,
        Err(error) => return assert!(!error.to_string().contains('\0')),
    };
    assert!(file.warnings().iter().all(|warning| !warning.contains('\0')));
    let (settings, mut keys) = (file.settings(), BTreeSet::new());
    for setting in &settings {
        assert!(!setting.to_string().contains('\0'));
        assert!(keys.insert(&setting.key), "{setting} comes twice");
        assert_eq!(file.get(&setting.key), Some(setting.value.as_str()));
    }

    // An edit changes its own key and no other.
    let was_active = file.is_active();
    file.set_active(!was_active);
    assert_eq!((file.is_active(), &file.settings()), (!was_active, &settings));
    let key = settings.first().map_or("language", |setting| &setting.key);
    file.set(Setting { key: key.into(), value: "cym".into() });
    assert_eq!(file.get(key), Some("cym"));
    file.remove(key);
    assert_eq!(file.settings(), settings.get(1..).unwrap_or_default());
}
