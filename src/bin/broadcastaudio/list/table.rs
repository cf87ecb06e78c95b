//! One message as a table.

use crate::support::console;
use crate::support::failure::Result;
use crate::support::services::{entries, text, values};

const FEATURES: [&str; 5] =
    ["audio-description", "spoken-subtitles", "dialogue-enhancement", "interactivity", "emergency"];

pub fn print(message: &gst::StructureRef) -> Result {
    let carrier = match text(message, "period").or(text(message, "period-index")) {
        Some(period) => {
            console::print(format_args!("Period {period}"))?;
            "Set"
        }
        None => {
            console::print(format_args!("Programme {}", cell(message, "program-number")))?;
            "PID"
        }
    };
    let services = entries(message, "services");
    let heading = [carrier, "Codec", "Language", "Type", "Mix", "Channels", "Name"];
    print_rows(heading, services.iter().map(|service| service_row(service)))?;

    let preselections = entries(message, "preselections");
    if !preselections.is_empty() {
        let heading = ["Preselection", "Language", "Needs", "Offers", "Name"];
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

/// The PID and substream, or the adaptation set.
fn place(fields: &gst::StructureRef, prefix: &str) -> Option<String> {
    let Ok(pid) = fields.get::<u32>(format!("{prefix}pid")) else {
        return text(fields, &format!("{prefix}adaptation-set"));
    };
    Some(match fields.get::<u32>(format!("{prefix}substream")) {
        Ok(substream @ 1..) => format!("0x{pid:04X}/{substream}"),
        _ => format!("0x{pid:04X}"),
    })
}

fn service_row(service: &gst::StructureRef) -> [String; 7] {
    [
        place(service, "").unwrap_or_default(),
        cell(service, "codec"),
        cell(service, "language"),
        cell(service, "type"),
        if service.get("receiver-mix") == Ok(true) { "receiver mix" } else { "complete" }.into(),
        cell(service, "channels"),
        text(service, "title").unwrap_or_default(),
    ]
}

fn preselection_row(preselection: &gst::StructureRef) -> [String; 5] {
    let (pids, sets) = (values(preselection, "pids"), values(preselection, "adaptation-sets"));
    let pids = pids.iter().filter_map(|pid| pid.get::<u32>().ok()).map(|pid| format!("0x{pid:04X}"));
    let needs: Vec<_> = pids.chain(sets.iter().filter_map(|set| set.get().ok()).map(console::printable)).collect();
    let offers: Vec<_> = FEATURES.into_iter().filter(|&feature| preselection.get(feature) == Ok(true)).collect();
    [
        cell(preselection, "id"),
        cell(preselection, "language"),
        needs.join(" "),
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
