//! What keeps a listener from hearing what they asked for, in words that name the cure.

use super::plan::Plan;
use crate::service::{Codec, Presentation, Service, select};
use crate::syntax::ts::Pid;

#[derive(Debug, Clone, PartialEq)]
pub enum Problem {
    /// Nothing can be played without this decoder.
    NoDecoder(Codec, gst::Caps),
    /// Another service plays for want of this decoder.
    PassedOver(Codec, gst::Caps),
    Warning(String),
}

pub fn of_choice(plan: &Plan) -> Vec<Problem> {
    let lacking = |offer: Option<Presentation>| {
        offer?.services().find_map(|service| Some((service.codec, plan.lacks_decoder(service)?.clone())))
    };
    if let Some((codec, caps)) = lacking(plan.chosen()) {
        return vec![Problem::NoDecoder(codec, caps)];
    }
    if let Some((codec, caps)) = lacking(select(&plan.services, plan.wanted, |_| true)) {
        return vec![Problem::PassedOver(codec, caps)];
    }
    if plan.chosen().is_none() {
        // A later PMT may add one.
        return vec![Problem::Warning(explain(plan, "has no audio stream yet"))];
    }
    Vec::new()
}

/// The properties that name something which the programme lacks.
pub fn of_preferences(plan: &Plan) -> Vec<Problem> {
    let (number, wanted) = (plan.programme.pmt.program_number, plan.wanted);
    let mut problems = Vec::new();
    if plan.services.is_empty() {
        return Vec::new();
    }
    for (property, pid) in [("main-pid", wanted.main_pid), ("associated-pid", wanted.associated_pid)] {
        if let Some(pid) = pid.filter(|&pid| plan.services.iter().all(|it| it.carrier.pid() != Some(pid))) {
            let there = list(&plan.services, |service| service.carrier.pid().map(|pid| pid.to_string()));
            problems
                .push(format!("{property} is ignored: programme {number} has no audio on PID {pid}, only on {there}."));
        }
    }
    let is_wanted = |service: &Service| service.language.as_ref().is_some_and(|it| wanted.languages.contains(it));
    if !wanted.languages.is_empty() && !plan.services.iter().any(is_wanted) {
        let asked: Vec<_> = wanted.languages.iter().map(|language| language.code()).collect();
        let there = list(&plan.services, |service| service.language.as_ref().map(|it| it.code().to_owned()));
        problems
            .push(format!("Programme {number} has no audio in the language {}. It has: {there}.", asked.join(" or ")));
    }
    problems.into_iter().map(Problem::Warning).collect()
}

fn list(services: &[Service], name: impl Fn(&Service) -> Option<String>) -> String {
    let mut names: Vec<_> = services.iter().filter_map(name).collect();
    names.sort();
    names.dedup();
    if names.is_empty() { "none that is signalled".into() } else { names.join(", ") }
}

/// The cause, if a stream ends without a sample having come out.
pub fn why_no_audio(plan: &Plan) -> String {
    explain(plan, "has no audio stream")
}

fn explain(plan: &Plan, without_audio: &str) -> String {
    let pmt = &plan.programme.pmt;
    let number = pmt.program_number;
    let chosen: Option<Pid> = plan.chosen().and_then(|chosen| chosen.main.carrier.pid());
    let cause = match plan.chosen().zip(chosen) {
        None if plan.services.is_empty() => format!("Programme {number} {without_audio}."),
        None => format!(
            "Programme {number} has only partial audio, and no main service to mix it with. Set main-pid to hear it."
        ),
        Some((chosen, pid)) if plan.programme.has_been_heard(chosen.main) => {
            format!("No audio could be decoded from PID {pid}.")
        }
        Some((_, pid)) => format!("The programme lists audio on PID {pid}, but the stream ended before any came."),
    };
    let others = pmt.streams.iter().filter(|stream| Some(stream.pid) != chosen);
    let others: Vec<_> = others.map(|it| format!("PID {} (stream_type 0x{:02X})", it.pid, it.stream_type)).collect();
    if others.is_empty() { cause } else { format!("{cause} Passed over: {}.", others.join(", ")) }
}
