//! PROPERTY=VALUE arguments. They read as the lines of `listener.conf` do.

use gst::prelude::*;

use super::failure::{Failure, Result};
pub use super::listener::file::Setting;
use super::listener::property;

impl std::str::FromStr for Setting {
    type Err = &'static str;

    fn from_str(text: &str) -> std::result::Result<Self, Self::Err> {
        Self::parse(text).ok_or("write it as PROPERTY=VALUE, such as language=de")
    }
}

pub fn apply(element: &gst::Element, settings: &[Setting]) -> Result {
    let specs = property::settable(element.type_());
    for setting in settings {
        let value = property::check(&specs, setting).or_else(|fault| as_gst_launch_reads(&specs, setting).ok_or(fault));
        element.set_property_from_value(&setting.key, &value.map_err(Failure::Reason)?);
    }
    Ok(())
}

/// gst-launch also takes an enum by its number, and `t` or `f` for a switch.
fn as_gst_launch_reads(specs: &[glib::ParamSpec], setting: &Setting) -> Option<glib::Value> {
    let kind = specs.iter().find(|spec| spec.name() == setting.key)?.value_type();
    let is_choice = kind == bool::static_type() || kind.is_a(glib::Type::ENUM);
    if is_choice && !setting.value.is_empty() { glib::Value::deserialize(&setting.value, kind).ok() } else { None }
}

/// The least and the greatest value of a property that is a floating-point number.
pub fn range(element: &gst::Element, name: &str) -> (f64, f64) {
    let spec = element.find_property(name).and_then(|spec| spec.downcast::<glib::ParamSpecDouble>().ok());
    let spec = spec.expect("the element has this number");
    (spec.minimum(), spec.maximum())
}
