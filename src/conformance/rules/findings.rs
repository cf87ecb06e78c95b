//! The broken rules, each kept once for a stream and counted.

use std::collections::BTreeMap;
use std::fmt::{self, Display};

use super::table::{Rule, Severity};
use crate::conformance::profile::Profile;
use crate::syntax::ts::Pid;

/// Tables that keep changing can name ever new programmes and PIDs.
const MAX_FINDINGS: usize = 10_000;

#[derive(Debug, Clone)]
pub struct Finding {
    pub rule: &'static Rule,
    pub programme: u16,
    pub pid: Pid,
    /// Seconds from the start of the stream.
    pub first_time: f64,
    pub count: u64,
    /// What was found the first time, and what is required.
    pub message: String,
}

impl Finding {
    pub fn is_shall(&self) -> bool {
        self.rule.severity == Severity::Shall
    }
}

impl Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { rule, programme, pid, first_time, count, message } = self;
        write!(f, "{}: {} {}: programme {programme}, PID {pid}: ", rule.severity.name(), rule.standard, rule.clause)?;
        write!(f, "{message} [{}, first at {first_time:.2} s, count {count}]", rule.id())
    }
}

#[derive(Debug, Default)]
pub struct Findings {
    /// In the order first seen.
    all: Vec<Finding>,
    index: BTreeMap<(u16, Pid, &'static str), usize>,
}

impl Findings {
    pub fn all(&self) -> &[Finding] {
        &self.all
    }

    pub fn about(&mut self, programme: u16, pid: Pid, profile: Profile, time: f64) -> Reporter<'_> {
        Reporter { findings: self, programme, pid, profile, time }
    }
}

/// Takes what is wrong with one stream at one time. It drops rules that are not of its profile.
pub struct Reporter<'a> {
    findings: &'a mut Findings,
    programme: u16,
    pid: Pid,
    profile: Profile,
    time: f64,
}

impl Reporter<'_> {
    /// Reports that `rule` is broken.
    pub fn report(&mut self, rule: &'static Rule, message: impl FnOnce() -> String) {
        if !rule.profiles.contains(&self.profile) {
            return;
        }
        let Self { programme, pid, time: first_time, .. } = *self;
        let Findings { all, index } = self.findings;
        if let Some(&known) = index.get(&(programme, pid, rule.key)) {
            all[known].count += 1;
        } else if all.len() < MAX_FINDINGS {
            index.insert((programme, pid, rule.key), all.len());
            all.push(Finding { rule, programme, pid, first_time, count: 1, message: message() });
        }
    }

    /// Reports `rule` unless it `holds`.
    pub fn check(&mut self, rule: &'static Rule, holds: bool, message: impl FnOnce() -> String) {
        if !holds {
            self.report(rule, message);
        }
    }

    /// Reports a field with a wrong value.
    pub fn report_field(&mut self, rule: &'static Rule, name: &str, found: impl Display, required: impl Display) {
        self.report(rule, || format!("{name} is {found}; it {} be {required}", rule.severity.name()));
    }

    /// Reports a field whose value is not `allowed`.
    pub fn field(
        &mut self,
        rule: &'static Rule,
        allowed: bool,
        name: &str,
        found: impl Display,
        required: impl Display,
    ) {
        if !allowed {
            self.report_field(rule, name, found, required);
        }
    }

    /// Reports a field that has one right value.
    pub fn equal(&mut self, rule: &'static Rule, name: &str, found: impl Into<u32>, required: u32) {
        let found = found.into();
        self.field(rule, found == required, name, found, required);
    }
}

/// A byte as the standards print it.
pub struct Hex(pub u8);

impl Display for Hex {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "0x{:02X}", self.0)
    }
}
