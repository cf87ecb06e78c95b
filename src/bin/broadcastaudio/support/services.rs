//! Reading the `audio-services` message.

/// The fields of the message, if it is this one.
pub fn announced(message: &gst::Message) -> Option<gst::Structure> {
    message.structure().filter(|fields| fields.has_name("audio-services")).map(ToOwned::to_owned)
}

/// The structures in an array such as `services`.
pub fn entries(fields: &gst::StructureRef, array: &str) -> Vec<gst::Structure> {
    values(fields, array).iter().filter_map(|value| value.get().ok()).collect()
}

pub fn values(fields: &gst::StructureRef, array: &str) -> Vec<glib::SendValue> {
    fields.get::<gst::ArrayRef>(array).map(|array| array.to_vec()).unwrap_or_default()
}

/// A string or a number, fit to be printed.
pub fn text(fields: &gst::StructureRef, name: &str) -> Option<String> {
    let text = fields.value(name).ok()?.transform::<String>().ok()?;
    Some(super::console::printable(text.get().ok()?))
}

/// The PID, the track, the adaptation set or the rendition, in a field whose name begins with `prefix`.
fn carrier(fields: &gst::StructureRef, prefix: &str) -> Option<String> {
    match fields.get::<u32>(format!("{prefix}pid")) {
        Ok(pid) => Some(format!("0x{pid:04X}")),
        Err(_) => {
            ["track", "adaptation-set", "rendition"].iter().find_map(|key| text(fields, &format!("{prefix}{key}")))
        }
    }
}

/// The same with the substream.
pub fn place(fields: &gst::StructureRef, prefix: &str) -> Option<String> {
    let carrier = carrier(fields, prefix)?;
    Some(match fields.get::<u32>(format!("{prefix}substream")) {
        Ok(substream @ 1..) => format!("{carrier}/{substream}"),
        _ => carrier,
    })
}

/// Whether the choice that is announced has a service of this type, mixed in or complete.
pub fn plays(fields: &gst::StructureRef, kind: &str) -> bool {
    let is_main = |service: &gst::Structure| carrier(service, "") == carrier(fields, "main-");
    let is_wanted = |service: &gst::Structure| text(service, "type").as_deref() == Some(kind);
    carrier(fields, "associated-").is_some()
        || fields.has_field("selected-preselection")
        || entries(fields, "services").iter().any(|service| is_main(service) && is_wanted(service))
}
