//! The messages as JSON, with their fields in the order that they were posted in.

use serde::ser::{Serialize, SerializeMap, Serializer};

pub fn render(messages: &[gst::Structure]) -> String {
    let objects: Vec<_> = messages.iter().map(|fields| Object { fields, array: "" }).collect();
    let mut text = String::new();
    // JSON need not escape DEL and the C1 controls, but a terminal obeys them.
    for character in serde_json::to_string_pretty(&objects).expect("the keys are strings").chars() {
        match character {
            '\u{7F}'..='\u{9F}' => text += &format!("\\u{:04x}", u32::from(character)),
            _ => text.push(character),
        }
    }
    text
}

struct Object<'a> {
    fields: &'a gst::StructureRef,
    /// The name of the array that it stands in.
    array: &'a str,
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if self.array == "descriptors" {
            map.serialize_entry("descriptor", self.fields.name().as_str())?;
        }
        for (name, value) in self.fields.iter() {
            map.serialize_entry(name.as_str(), &Field { name, value })?;
        }
        map.end()
    }
}

struct Field<'a> {
    name: &'a str,
    value: &'a glib::Value,
}

impl Serialize for Field<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { name, value } = *self;
        if let Ok(array) = value.get::<gst::ArrayRef>() {
            return serializer.collect_seq(array.iter().map(|value| Field { name, value }));
        }
        if let Ok(fields) = value.get::<&gst::StructureRef>() {
            return Object { fields, array: name }.serialize(serializer);
        }
        match value.type_() {
            glib::Type::BOOL => value.get::<bool>().ok().serialize(serializer),
            glib::Type::I32 => value.get::<i32>().ok().serialize(serializer),
            glib::Type::U32 => value.get::<u32>().ok().serialize(serializer),
            glib::Type::I64 => value.get::<i64>().ok().serialize(serializer),
            glib::Type::U64 => value.get::<u64>().ok().serialize(serializer),
            glib::Type::F64 => value.get::<f64>().ok().serialize(serializer),
            glib::Type::STRING => value.get::<&str>().ok().serialize(serializer),
            _ => gst::prelude::GstValueExt::serialize(value).ok().as_deref().serialize(serializer),
        }
    }
}
