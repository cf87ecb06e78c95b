//! Streams that break a rule on purpose, and what `audioservicecheck` says of them.

use serde_json::Value;

use super::aac::{lc, loas_frame, mux_config, pack};
use super::ffmpeg::{Codec, Coded};
use super::run::{filesrc, play};
use super::ts::{Mux, Stream, control};
use super::{TempFile, hex};

pub const MAIN: u16 = 0x101;
pub const ASSOCIATED: u16 = 0x102;

/// The JSON report on a file.
pub fn report(file: &std::path::Path, profile: &str) -> Value {
    let json = TempFile::named("json");
    play(&format!("{} ! audioservicecheck profile={profile} report=\"{}\" ! fakesink", filesrc(file), json.display()));
    serde_json::from_slice(&std::fs::read(&*json).unwrap()).unwrap()
}

pub fn findings(report: &Value) -> &[Value] {
    report["findings"].as_array().unwrap()
}

/// The rules that a report has findings for, in alphabetical order.
pub fn broken(report: &Value) -> Vec<&str> {
    let mut rules: Vec<_> = findings(report).iter().map(|finding| finding["rule"].as_str().unwrap()).collect();
    rules.sort_unstable();
    rules.dedup();
    rules
}

#[track_caller]
pub fn assert_conforms(mux: &Mux, profile: &str) {
    let report = report(&mux.file(), profile);
    let services = report["services"].as_array().unwrap();
    let all_read = !services.is_empty() && services.iter().all(|service| service["damaged"] == 0);
    assert!(findings(&report).is_empty() && all_read, "{report:#}");
}

/// A stream, and all that is wrong with it.
pub struct Case {
    pub rule: &'static str,
    clause: &'static str,
    severity: &'static str,
    says: &'static str,
    pid: u16,
    also: &'static str,
    profile: &'static str,
    mux: Mux,
}

/// `what` is the clause, the severity and the rule. The finding's message has to contain `says`.
pub fn case(what: &'static str, says: &'static str, streams: impl Into<Vec<Stream>>) -> Case {
    let [rule, severity, clause] = what.rsplitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{what}") };
    Case { rule, clause, severity, says, pid: MAIN, also: "", profile: "auto", mux: Mux::new(streams) }
}

impl Case {
    pub fn on(self, pid: u16) -> Self {
        Self { pid, ..self }
    }

    /// Further rules that the stream breaks.
    pub fn also(self, also: &'static str) -> Self {
        Self { also, ..self }
    }

    pub fn under(self, profile: &'static str) -> Self {
        Self { profile, ..self }
    }

    pub fn with_table(mut self, table: (u16, Vec<u8>)) -> Self {
        self.mux.tables.push(table);
        self
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.mux.bytes()
    }

    /// What is wrong with the report, if anything.
    fn fault(&self, standard: &str) -> Option<String> {
        let report = report(&self.mux.file(), self.profile);
        let mut expected: Vec<_> = self.also.split_whitespace().chain([self.rule]).collect();
        expected.sort_unstable();
        let found = findings(&report).iter().any(|it| {
            (it["rule"] == self.rule && it["clause"] == self.clause && it["severity"] == self.severity)
                && it["standard"].as_str().unwrap().starts_with(standard)
                && it["pid"] == self.pid
                && it["message"].as_str().unwrap().contains(self.says)
        });
        let lines = findings(&report).iter().map(|it| format!("\n  {} {} {}", it["rule"], it["pid"], it["message"]));
        (!found || broken(&report) != expected)
            .then(|| format!("expected {expected:?} saying \"{}\":{}", self.says, lines.collect::<String>()))
    }
}

#[track_caller]
pub fn assert_reported(standard: &str, cases: Vec<Case>) {
    let faults: Vec<_> = cases.iter().filter_map(|case| case.fault(standard)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// The bits of silent channel elements: S for a single channel, C for a pair and L for an LFE.
pub fn silence(elements: &str) -> String {
    const CHANNEL: &str = "01100100 0 00 0 000000 0 000";
    let element = |(index, kind): (usize, char)| {
        let tag = elements[..index].matches(kind).count();
        match kind {
            'S' => format!("000 {tag:04b} {CHANNEL}"),
            'C' => format!("001 {tag:04b} 0 {CHANNEL} {CHANNEL}"),
            _ => format!("011 {tag:04b} {CHANNEL}"),
        }
    };
    elements.char_indices().map(element).collect()
}

/// A raw_data_block() of these elements.
pub fn block(elements: &str) -> Vec<u8> {
    pack(&format!("{elements} 111"))
}

/// LOAS frames that all have this StreamMuxConfig and these elements.
pub fn loas_with(mux_config: &str, elements: &str) -> Coded {
    Coded { codec: Codec::Loas, rate: 48_000, frames: vec![loas_frame(Some(mux_config), &[block(elements)]); 32] }
}

pub fn loas(config: &str, elements: &str) -> Coded {
    loas_with(&mux_config(config, 1), elements)
}

/// Silent AAC LC of one, two or six channels.
pub fn silent(channels: u8) -> Coded {
    let elements = match channels {
        1 => "S",
        2 => "C",
        _ => "SCCL",
    };
    loas(&lc(channels), &silence(elements))
}

/// A stream of four frames to the PES packet, with descriptors in hexadecimal.
pub fn stream(pid: u16, coded: &Coded, descriptors: &str) -> Stream {
    Stream::audio(pid, coded, &hex(descriptors))
}

/// An English stereo main with mainid 0.
pub fn scte_main() -> Stream {
    stream(MAIN, &silent(2), "EA08 02 D0 1000 F8 656E67")
}

/// An English mono description for [`scte_main`].
pub fn scte_description() -> Stream {
    stream(ASSOCIATED, &silent(1), "EA08 02 B2 0940 01 656E67").controlled(|_| Some(control(0, 0)))
}
