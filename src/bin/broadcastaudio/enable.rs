//! `broadcastaudio enable`.

use gst::prelude::*;

use crate::status;
use crate::support::failure::{Failure, Result, fail};
use crate::support::listener::file::{self, ListenerFile};
use crate::support::listener::{self, property};
use crate::support::properties::Setting;
use crate::support::{console, plugin};

const SERVICE: &str = "associated-service";

/// Turn audio description on in every GStreamer player
///
/// It writes your preferences to broadcastaudio/listener.conf in $XDG_CONFIG_HOME or ~/.config. Those that are there
/// already are kept.
#[derive(clap::Args)]
pub struct Options {
    /// Those of receivermixdemux, such as associated-gain=6 or language=de,en. PROPERTY= goes back to the default
    #[arg(value_name = "PROPERTY=VALUE")]
    properties: Vec<Setting>,
}

pub fn run(options: &Options, installed: Option<&plugin::Installed>) -> Result {
    let keys = listener::keys()?;
    let mut contents = listener::read()?.unwrap_or_default();
    for setting in &options.properties {
        change(&mut contents, setting, &keys)?;
    }
    // A bare `enable` has to make a description heard, whatever was left in the file.
    let is_bare = options.properties.is_empty();
    let service = contents.get(SERVICE).map(|value| Setting { key: SERVICE.into(), value: value.into() });
    let is_usable = |service: &Setting| {
        property::check(&keys, service).is_ok() && !(is_bare && service.value.eq_ignore_ascii_case("none"))
    };
    if !service.as_ref().is_some_and(is_usable) {
        contents.set(Setting { key: SERVICE.into(), value: "visually-impaired".into() });
    }
    if is_bare && contents.get("enabled").and_then(file::boolean) == Some(false) {
        contents.remove("enabled");
    }
    contents.set_active(true);
    listener::write(&contents)?;

    let usable = contents.settings().into_iter().filter(|setting| property::check(&keys, setting).is_ok());
    let settings: Vec<_> = usable.map(|setting| setting.to_string()).collect();
    console::print(format_args!("Enabled, with {}.", console::printable(&settings.join(" "))))?;
    console::print(format_args!("It is saved in {}. Players follow it when they next start.", file::path().display()))?;
    let mut problems = status::Preferences::read()?.faults;
    problems.extend(status::missing_parts(installed));
    if installed.is_some_and(|installed| !installed.is_preferred()) {
        problems.extend(status::rank_override());
    }
    for problem in problems {
        console::warn(problem);
    }
    Ok(())
}

fn change(contents: &mut ListenerFile, setting: &Setting, keys: &[glib::ParamSpec]) -> Result {
    let is_known = keys.iter().any(|key| key.name() == setting.key) || contents.get(&setting.key).is_some();
    if setting.value.is_empty() && is_known {
        contents.remove(&setting.key);
        return Ok(());
    }
    let value = property::check(keys, setting).map_err(Failure::Reason)?;
    // As the plugin understood it: "de; en" as typed would lose its second half to a comment.
    let value = match glib::EnumValue::from_value(&value) {
        Some((_, choice)) => choice.nick().into(),
        None if value.is::<i32>() => setting.value.clone(),
        None if value.is::<f64>() => value.get::<f64>().expect("it is one").to_string(),
        None => value.get::<String>().or_else(|_| value.serialize().map(String::from))?,
    };
    if value.contains(['\n', '\r']) {
        fail!("{}: the value must be on one line", setting.key);
    }
    contents.set(Setting { key: setting.key.clone(), value });
    Ok(())
}
