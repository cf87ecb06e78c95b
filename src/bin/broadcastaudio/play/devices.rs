//! The sound devices that GStreamer knows of.

use gst::prelude::*;

use crate::support::console;
use crate::support::failure::{Context, Result, fail};

const NONE: &str = "GStreamer knows of no sound device. It finds them with gstreamer1.0-pipewire, \
                    gstreamer1.0-plugins-good (PulseAudio) or gstreamer1.0-alsa.";

/// By name, so that a number means the same from one run to the next.
fn all() -> Result<Vec<gst::Device>> {
    let monitor = gst::DeviceMonitor::new();
    monitor.add_filter(Some("Audio/Sink"), None);
    // A monitor that is not started probes once, and returns when it has the answer.
    let mut devices: Vec<_> = monitor.devices().into_iter().collect();
    if devices.is_empty() {
        fail!("{NONE}");
    }
    devices.sort_by_key(|device| device.display_name());
    Ok(devices)
}

fn names(devices: &[gst::Device]) -> Vec<String> {
    devices.iter().map(|device| console::printable(&device.display_name())).collect()
}

fn numbered(names: &[String]) -> String {
    (1..).zip(names).map(|(number, name)| format!("{number}. {name}")).collect::<Vec<_>>().join("\n")
}

pub fn list() -> Result {
    console::print(numbered(&names(&all()?)))
}

/// The sink for the device with this number or name, or with a name that has this part.
pub fn sink(wanted: &str) -> Result<gst::Element> {
    let devices = all()?;
    let device = &devices[find(&names(&devices), wanted)?];
    device.create_element(None).context(format!("cannot use {}", device.display_name()))
}

fn find(names: &[String], wanted: &str) -> Result<usize> {
    let part = wanted.to_lowercase();
    let fitting = |fits: &dyn Fn(&str) -> bool| -> Vec<_> {
        (0..names.len()).filter(|&index| fits(&names[index].to_lowercase())).collect()
    };
    let found = match wanted.parse::<usize>() {
        Ok(number) => (0..names.len()).filter(|index| index + 1 == number).collect(),
        Err(_) if fitting(&|name| name == part).is_empty() => fitting(&|name| name.contains(&part)),
        Err(_) => fitting(&|name| name == part),
    };
    match found[..] {
        [index] => Ok(index),
        [] => fail!("there is no sound device \"{wanted}\". These are there:\n{}", numbered(names)),
        _ => fail!("\"{wanted}\" fits several sound devices. Give the number of one:\n{}", numbered(names)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_device_is_found_by_number_by_name_or_by_a_part_that_only_it_has() {
        let names = ["HDMI", "HDMI 2", "USB Headphones"].map(String::from);
        for (wanted, index) in [("1", 0), ("3", 2), ("hdmi", 0), ("HDMI 2", 1), ("head", 2)] {
            assert_eq!(find(&names, wanted).unwrap(), index, "{wanted}");
        }
        for (wanted, why) in
            [("0", "no sound device"), ("4", "no sound device"), ("jack", "no sound"), ("hd", "several")]
        {
            let error = format!("{:?}", find(&names, wanted).unwrap_err());
            assert!(error.contains(why) && error.contains("3. USB Headphones"), "{error}");
        }
    }
}
