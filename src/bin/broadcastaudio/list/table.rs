//! One message as a table.

use crate::support::console;
use crate::support::failure::Result;
use crate::support::format::Format;
use crate::support::services::{entries, place, text, values};

const FEATURES: [&str; 5] =
    ["audio-description", "spoken-subtitles", "dialogue-enhancement", "interactivity", "emergency"];

pub fn print(message: &gst::StructureRef, format: Format) -> Result {
    let carrier = match text(message, "period").or(text(message, "period-index")) {
        Some(period) => {
            console::print(format_args!("Period {period}"))?;
            "Set"
        }
        None if format == Format::Hls => "Rendition",
        None if format != Format::TransportStream => "Track",
        None => {
            console::print(format_args!("Programme {}", cell(message, "program-number")))?;
            "PID"
        }
    };
    let services = entries(message, "services");
    let heading = [carrier, "Codec", "Language", "Type", "Mix", "Channels", "Name"];
    print_rows(heading, services.iter().flat_map(|service| service_rows(service)))?;

    let preselections = entries(message, "preselections");
    if !preselections.is_empty() {
        let heading = ["Preselection", "Language", "Role", "Needs", "Offers", "Name"];
        print_rows(heading, preselections.iter().map(|preselection| preselection_row(preselection)))?;
    }

    let Some(title) = text(message, "title") else { return Ok(()) };
    let choice = match text(message, "selected-preselection") {
        Some(id) => format!("preselection {id}"),
        None => ["main-", "associated-"].iter().filter_map(|role| place(message, role)).collect::<Vec<_>>().join(" + "),
    };
    console::print(format_args!("  Chosen: {title} ({choice})"))
}

fn cell(fields: &gst::StructureRef, name: &str) -> String {
    text(fields, name).unwrap_or("-".into())
}

fn service_row(service: &gst::StructureRef) -> [String; 7] {
    let is_part = service.has_field("only-in-preselections");
    [
        place(service, "").unwrap_or_default(),
        cell(service, "codec"),
        cell(service, "language"),
        if is_part { type_of_part(service) } else { cell(service, "type") },
        match service.get("receiver-mix") {
            _ if is_part => "part",
            Ok(true) => "receiver mix",
            _ => "complete",
        }
        .into(),
        cell(service, "channels"),
        text(service, "title").unwrap_or_default(),
    ]
}

/// A part that signals no type is no programme.
fn type_of_part(fields: &gst::StructureRef) -> String {
    text(fields, "type").filter(|kind| kind != "complete-main").unwrap_or("-".into())
}

/// The service, and then its components.
fn service_rows(service: &gst::StructureRef) -> Vec<[String; 7]> {
    let mut rows = vec![service_row(service)];
    for component in entries(service, "components") {
        let id = format!("{}/{}", rows[0][0], cell(&component, "id"));
        let (language, name) = (cell(&component, "language"), text(&component, "title").unwrap_or_default());
        rows.push([id, "-".into(), language, type_of_part(&component), "part".into(), "-".into(), name]);
    }
    rows
}

fn preselection_row(preselection: &gst::StructureRef) -> [String; 6] {
    let strings = |name| {
        let all = values(preselection, name);
        all.iter().filter_map(|value| value.get().ok()).map(console::printable).collect::<Vec<_>>()
    };
    let (roles, components) = (strings("roles"), strings("component-ids"));
    let pids = values(preselection, "pids");
    let pids = pids.iter().filter_map(|pid| pid.get::<u32>().ok()).map(|pid| format!("0x{pid:04X}"));
    let needs: Vec<_> = pids.chain(strings("adaptation-sets")).collect();
    let offers: Vec<_> = FEATURES.into_iter().filter(|&feature| preselection.get(feature) == Ok(true)).collect();
    [
        cell(preselection, "id"),
        cell(preselection, "language"),
        if roles.is_empty() { "-".into() } else { roles.join(", ") },
        if components.is_empty() { needs.join(" ") } else { format!("{} ({})", needs.join(" "), components.join(" ")) },
        offers.join(", "),
        text(preselection, "title").unwrap_or_default(),
    ]
}

fn print_rows<const N: usize>(heading: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Result {
    let rows: Vec<_> = std::iter::once(heading.map(String::from)).chain(rows).collect();
    let widths: [usize; N] =
        std::array::from_fn(|column| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0));
    for row in &rows {
        let mut line = String::new();
        for (cell, width) in row.iter().zip(widths) {
            line += &format!("  {cell}{}", " ".repeat(width - cell.chars().count()));
        }
        console::print(line.trim_end())?;
    }
    Ok(())
}
