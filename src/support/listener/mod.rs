//! The listener's preferences, from `listener.conf` and `BROADCASTAUDIO_LISTENER`: the ranks and the defaults of the
//! elements that players plug.

mod file;
mod property;
#[cfg(test)]
mod tests;
mod variable;

use std::sync::LazyLock;

use gst::prelude::*;

use file::{ListenerFile, Setting};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    gst::DebugCategory::new("receivermixlistener", gst::DebugColorFlags::empty(), Some("The listener's preferences"))
});

/// Makes GStreamer scan the plugin again when the file comes, changes or goes, since the registry caches ranks. It
/// comes before [`demuxer_rank`], so that a change between the two is seen at the next start.
pub fn watch(plugin: &gst::Plugin) {
    // The variables tell GStreamer when the place changes. The folder itself covers a HOME that is not set.
    let variables = ["XDG_CONFIG_HOME", "HOME/.config"].map(|base| format!("{base}/{}", file::FOLDER));
    let path = file::path();
    let folder = path.parent().and_then(|folder| folder.to_str());
    plugin.add_dependency(
        &variables.each_ref().map(String::as_str),
        folder.as_slice(),
        &[file::NAME],
        gst::PluginDependencyFlags::empty(),
    );
}

/// The rank to register a demuxer with: above the stock ones while the file is active.
///
/// `GST_PLUGIN_FEATURE_RANK` wins because registering leaves the rank of a cached factory alone. `set_rank` would not.
pub fn demuxer_rank() -> gst::Rank {
    let path = file::path();
    let (rank, reason) = match ListenerFile::read(&path) {
        // tsdemux is PRIMARY, and dashdemux2 and hlsdemux2 are one more.
        Ok(Some(file)) if file.is_active() => (gst::Rank::PRIMARY + 10, "it is active".into()),
        Ok(Some(_)) => (gst::Rank::NONE, "it is not active".into()),
        Ok(None) => (gst::Rank::NONE, "it does not exist".into()),
        Err(error) => (gst::Rank::NONE, error.to_string()),
    };
    gst::info!(CAT, "Rank {rank} by {}: {reason}", path.display());
    rank
}

/// Sets the preferences as they are now on a newly made element: the file's if it is active, then the variable's.
///
/// Returns a warning for each that is wrong, for the element to post once it has a bus.
pub fn apply(element: &gst::Element) -> Vec<String> {
    let path = file::path();
    let from_file = match ListenerFile::read(&path) {
        Ok(Some(file)) if file.is_active() => file.entries(),
        Ok(_) => {
            gst::debug!(CAT, obj = element, "{} is absent or not active", path.display());
            Vec::new()
        }
        Err(error) => vec![Err(error.to_string())],
    };

    let mut warnings = Vec::new();
    for (source, settings) in [(path.display().to_string(), from_file), (variable::NAME.into(), variable::read())] {
        for setting in settings {
            if let Err(fault) = setting.and_then(|setting| set(element, &setting, &source)) {
                let warning = format!("Ignored in {source}: {fault}");
                gst::warning!(CAT, obj = element, "{warning}");
                warnings.push(warning);
            }
        }
    }
    warnings
}

fn set(element: &gst::Element, setting: &Setting, source: &str) -> Result<(), String> {
    let properties = property::settable(element.type_());
    if !element.has_property(&setting.key) && is_key(&setting.key) {
        gst::debug!(CAT, obj = element, "{setting} from {source} is for other elements");
        return Ok(());
    }
    element.set_property_from_value(&setting.key, &property::check(&properties, setting)?);
    gst::info!(CAT, obj = element, "{setting} from {source}");
    Ok(())
}

/// One file serves every demuxer, though a manifest has no use for `main-pid`.
fn is_key(key: &str) -> bool {
    let element = gst::ElementFactory::find(property::ELEMENT).map(|factory| factory.element_type());
    element.is_some_and(|element| property::settable(element).iter().any(|spec| spec.name() == key))
}
