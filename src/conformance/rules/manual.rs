//! Keeps the list of rules in docs/conformance.md the same as the rule table.

use std::fmt::Write;

use super::table::ALL;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/conformance.md");
const BEGIN: &str =
    "<!-- Generated from src/conformance/rules/table.rs: UPDATE_DOCS=1 cargo test --lib conformance -->\n";
const END: &str = "<!-- End of the generated rules -->\n";

fn rule_list() -> String {
    let mut list = String::new();
    for rules in ALL.chunk_by(|a, b| a.standard == b.standard) {
        let mut rules = rules.to_vec();
        rules.sort_by_key(|rule| {
            rule.clause.split('.').map(|part| part.parse().unwrap_or(u8::MAX)).collect::<Vec<u8>>()
        });
        let heads = "| Clause | Severity | Rule | Profiles | Requirement |\n|---|---|---|---|---|";
        writeln!(list, "\n### {}\n\n{heads}", rules[0].standard).unwrap();
        for rule in rules {
            let profiles = rule.profiles.iter().map(|profile| profile.name()).collect::<Vec<_>>().join(", ");
            let (clause, severity, id) = (rule.clause, rule.severity.name(), rule.id());
            writeln!(list, "| {clause} | {severity} | `{id}` | {profiles} | {} |", rule.requirement).unwrap();
        }
    }
    list + "\n"
}

#[test]
fn the_manual_lists_the_rules_of_the_table() {
    let page = std::fs::read_to_string(PAGE).unwrap();
    let (before, rest) = page.split_once(BEGIN).unwrap();
    let (_, after) = rest.split_once(END).unwrap();
    let current = [before, BEGIN, &rule_list(), END, after].concat();
    if std::env::var_os("UPDATE_DOCS").is_some() {
        std::fs::write(PAGE, &current).unwrap();
    }
    let is_current = std::fs::read_to_string(PAGE).unwrap() == current;
    assert!(is_current, "docs/conformance.md is stale; run UPDATE_DOCS=1 cargo test --lib conformance");
}
