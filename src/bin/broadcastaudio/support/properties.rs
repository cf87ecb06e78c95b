//! PROPERTY=VALUE arguments.

use gst::prelude::*;

use super::failure::{Result, fail};

#[derive(Debug, Clone)]
pub struct Setting {
    pub name: String,
    pub value: String,
}

impl std::str::FromStr for Setting {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        let (name, value) = text.split_once('=').ok_or("write it as PROPERTY=VALUE, such as language=de")?;
        Ok(Self { name: name.trim().to_lowercase().replace('_', "-"), value: value.trim().into() })
    }
}

impl Setting {
    /// The value, if it is right for one of these properties.
    pub fn check(&self, specs: &[glib::ParamSpec]) -> Result<glib::Value> {
        let Some(spec) = specs.iter().find(|spec| spec.name() == self.name) else {
            let mut names: Vec<_> = specs.iter().map(|spec| spec.name()).collect();
            names.sort_unstable();
            fail!("there is no property \"{}\".\nThe properties are {}.", self.name, names.join(", "));
        };
        match parse(spec, &self.value) {
            Some(value) => Ok(value),
            None => fail!("{} cannot be \"{}\".\nIt takes {}.", self.name, self.value, allowed(spec)),
        }
    }
}

/// The properties of the element's own that can be set.
pub fn settable(element: &gst::Element) -> Vec<glib::ParamSpec> {
    let own = |spec: &&glib::ParamSpec| {
        !gst::Bin::static_type().is_a(spec.owner_type()) && spec.flags().contains(glib::ParamFlags::WRITABLE)
    };
    element.list_properties().iter().filter(own).cloned().collect()
}

pub fn apply(element: &gst::Element, settings: &[Setting]) -> Result {
    let specs = settable(element);
    for setting in settings {
        let value = setting.check(&specs)?;
        element.set_property_from_value(&setting.name, &value);
    }
    Ok(())
}

/// The least and the greatest value of a number.
pub fn range(spec: &glib::ParamSpec) -> Option<(f64, f64)> {
    if let Some(spec) = spec.downcast_ref::<glib::ParamSpecDouble>() {
        Some((spec.minimum(), spec.maximum()))
    } else if let Some(spec) = spec.downcast_ref::<glib::ParamSpecInt>() {
        Some((spec.minimum().into(), spec.maximum().into()))
    } else {
        spec.downcast_ref::<glib::ParamSpecUInt>().map(|spec| (spec.minimum().into(), spec.maximum().into()))
    }
}

fn parse(spec: &glib::ParamSpec, text: &str) -> Option<glib::Value> {
    if spec.value_type() == String::static_type() {
        return Some(text.to_value());
    }
    if text.is_empty() {
        return None;
    }
    let value = glib::Value::deserialize(&text.to_lowercase(), spec.value_type()).ok()?;
    if let Some((least, greatest)) = range(spec) {
        let number = value.transform::<f64>().ok()?.get::<f64>().ok()?;
        return (least..=greatest).contains(&number).then_some(value);
    }
    Some(value)
}

fn allowed(spec: &glib::ParamSpec) -> String {
    if let Some(class) = glib::EnumClass::with_type(spec.value_type()) {
        let nicks: Vec<_> = class.values().iter().map(|value| value.nick()).collect();
        format!("one of {}", nicks.join(", "))
    } else if let Some((least, greatest)) = range(spec) {
        let kind = if spec.value_type() == f64::static_type() { "number" } else { "whole number" };
        format!("a {kind} from {least} to {greatest}")
    } else if spec.value_type() == bool::static_type() {
        "true or false".into()
    } else {
        format!("a value of the type {}", spec.value_type())
    }
}
