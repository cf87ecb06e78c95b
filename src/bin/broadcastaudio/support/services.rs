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

/// Whether the choice that is announced has a service of this type, mixed in or complete.
pub fn plays(fields: &gst::StructureRef, kind: &str) -> bool {
    let is_main = |service: &gst::Structure| text(service, "pid") == text(fields, "main-pid");
    let is_wanted = |service: &gst::Structure| text(service, "type").as_deref() == Some(kind);
    fields.has_field("associated-pid")
        || fields.has_field("selected-preselection")
        || entries(fields, "services").iter().any(|service| is_main(service) && is_wanted(service))
}
