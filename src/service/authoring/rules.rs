//! SCTE 193-2 6.8, 7.2 and 7.4: which services may exist, and how they are linked and told apart.
//!
//! AC-3 and E-AC-3 services are linked in the same way, but which may exist is in `dolby_rules`.

use super::super::presentation::mains_for;
use super::{Codec, Draft, Family, Inputs, Language, ServiceType, dolby_rules};

/// Checks the services and fills in mainid and asvc. Returns the mains that each is mixed with.
///
/// A stream that is kept as it came is not held to the rules, so that any recording can be remuxed.
pub(super) fn link(
    drafts: &mut [Draft],
    family: Family,
    inputs: Inputs,
    warnings: &mut Vec<String>,
) -> Result<Vec<Vec<usize>>, String> {
    for draft in drafts.iter_mut().filter(|draft| !draft.kept) {
        if draft.source.audio.is_dolby() {
            dolby_rules::check_service(draft, family)?;
        } else {
            check_mix(draft).map_err(|reason| format!("{} {reason} (SCTE 193-2 Table 5)", draft.subject()))?;
        }
        let clause = draft.clause("Table 5", "8.3.1");
        check_links(draft).map_err(|reason| format!("{} {reason} ({clause})", draft.subject()))?;
    }
    separate_mainids(drafts)?;

    let mut all = Vec::new();
    for index in 0..drafts.len() {
        let mains = if drafts[index].is_mixed() { mains_of(drafts, index) } else { Vec::new() };
        let draft = &drafts[index];
        if !draft.kept {
            let check = if draft.source.audio.is_dolby() { dolby_rules::check_channels } else { check_channels };
            for &main in &mains {
                check(draft, &drafts[main])?;
            }
        }
        let has_links = family == Family::Scte || draft.source.audio.is_dolby();
        if draft.is_mixed() && !(draft.kept && mains.iter().all(|&main| drafts[main].kept)) && has_links {
            number(drafts, index, &mains, family)?;
        }
        let draft = &mut drafts[index];
        if draft.is_mixed() && !draft.kept && mains.is_empty() {
            draft.service.asvc.get_or_insert(1);
            if inputs == Inputs::Complete {
                warnings.push(format!("{} has no main service to be mixed with", draft.subject()));
            }
        }
        all.push(mains);
    }

    settle_unlinked(drafts, &all, family, inputs)?;
    Ok(all)
}

/// Leaves no mainid on two services, unless both are kept as they came.
fn separate_mainids(drafts: &mut [Draft]) -> Result<(), String> {
    for index in 0..drafts.len() {
        // AC-3's descriptor cannot leave mainid out, so recordings often give every main the same.
        let draft = &drafts[index];
        let is_inherited = !draft.kept && draft.source.audio.is_dolby() && draft.source.asked.mainid.is_none();
        if is_inherited && drafts.iter().filter(|other| other.service.mainid == draft.service.mainid).count() > 1 {
            drafts[index].service.mainid = None;
        }
    }
    for (index, draft) in drafts.iter().enumerate() {
        let same = |other: &&Draft| draft.service.mainid.is_some() && other.service.mainid == draft.service.mainid;
        if let Some(other) = drafts[..index].iter().find(same).filter(|other| !(other.kept && draft.kept)) {
            let (subject, pid, clause) = (draft.subject(), other.source.pid, draft.clause("6.7.2", "8.3.1"));
            return Err(format!("{subject} has the same mainid as PID {pid} ({clause})"));
        }
    }
    Ok(())
}

/// Gives or takes the mainid of each service that nothing is mixed with. `links` has the mains of each service.
fn settle_unlinked(drafts: &mut [Draft], links: &[Vec<usize>], family: Family, inputs: Inputs) -> Result<(), String> {
    for index in 0..drafts.len() {
        let linked = links.iter().any(|mains| mains.contains(&index));
        if drafts[index].kept || linked {
            continue;
        }
        let (audio, kind) = (drafts[index].source.audio, drafts[index].service.kind);
        let is_atsc_ac3 = audio.codec == Codec::Ac3 && family == Family::Scte;
        if kind == ServiceType::MusicAndEffects || kind.is_main() && is_atsc_ac3 {
            drafts[index].service.mainid = drafts[index].service.mainid.or(free_mainid(drafts, u8::MAX));
        } else if drafts[index].source.asked.mainid.is_none() {
            drafts[index].service.mainid = None;
        } else if inputs == Inputs::Complete && !audio.is_dolby() {
            let subject = drafts[index].subject();
            return Err(format!("{subject} has a mainid, but no service is mixed with it (SCTE 193-2 Table 5)"));
        }
    }
    Ok(())
}

/// The receiver_mix_rqd that Table 5 gives each type.
fn check_mix(draft: &mut Draft) -> Result<(), &'static str> {
    use ServiceType::*;
    let (asked, service) = (&draft.source.asked, &mut draft.service);
    match (service.kind, service.receiver_mix) {
        (CompleteMain, true) => return Err("cannot be a receiver mix"),
        (MusicAndEffects, false) if asked.receiver_mix.is_none() => service.receiver_mix = true,
        (MusicAndEffects | Dialogue | VoiceOver, false) => return Err("has to be a receiver mix"),
        _ => {}
    }
    Ok(())
}

/// Refuses the links that the user asked for, and drops those that are only left over from the tags.
fn check_links(draft: &mut Draft) -> Result<(), &'static str> {
    let (asked, is_mixed, service) = (&draft.source.asked, draft.is_mixed(), &mut draft.service);
    if !service.kind.is_main() && service.mainid.is_some() {
        if asked.mainid.is_some() {
            return Err("cannot have a mainid, which only a main service has");
        }
        service.mainid = None;
    }
    if !is_mixed && service.asvc.is_some() {
        if asked.asvc.is_some() {
            return Err("cannot have an asvc, which only an associated receiver-mix service has");
        }
        service.asvc = None;
    }
    if service.asvc == Some(0) {
        return Err("needs an asvc that names a main service");
    }
    Ok(())
}

fn check_channels(associated: &Draft, main: &Draft) -> Result<(), String> {
    let (most, reason) = match (associated.service.kind, main.service.channels) {
        (ServiceType::VoiceOver, _) => (1, "a voice-over is mono (SCTE 193-2 6.8.7)".into()),
        (_, Some(most @ ..6)) => (most, format!("its main on PID {} has {most} (SCTE 193-2 7.4)", main.source.pid)),
        _ => (6, "a receiver mixes at most 5.1 (SCTE 193-2 7.4)".into()),
    };
    match associated.service.channels {
        Some(channels) if channels > most => {
            Err(format!("{} has {channels} channels, but {reason}", associated.subject()))
        }
        _ => Ok(()),
    }
}

/// The mains that a receiver would choose.
fn mains_of(drafts: &[Draft], index: usize) -> Vec<usize> {
    let services: Vec<_> = drafts.iter().map(|draft| draft.service.clone()).collect();
    let chosen = mains_for(&services, &services[index]);
    (0..services.len()).filter(|&main| chosen.contains(&&services[main])).collect()
}

/// Gives the mains a mainid and the associated service an asvc that agree.
fn number(drafts: &mut [Draft], associated: usize, mains: &[usize], family: Family) -> Result<(), String> {
    let asvc = drafts[associated].service.asvc;
    let mut named = 0u8;
    for &main in mains {
        let audio = drafts[main].source.audio;
        if drafts[main].service.mainid.is_none() && (audio.is_dolby() || audio.is_aac() && family == Family::Scte) {
            drafts[main].service.mainid = free_mainid(drafts, asvc.unwrap_or(u8::MAX));
            drafts[main].kept = false;
        }
        named |= drafts[main].service.mainid.map_or(0, |mainid| 1 << (mainid & 7));
    }
    let numbered = mains.iter().all(|&main| drafts[main].service.mainid.is_some());
    let draft = &mut drafts[associated];
    match draft.source.asked.asvc {
        Some(asvc) if asvc & !named != 0 && numbered && !mains.is_empty() => Err(format!(
            "{} has asvc {asvc:#04x}, which names a mainid that no main has ({})",
            draft.subject(),
            draft.clause("7.2", "8.3.1")
        )),
        Some(_) => Ok(()),
        None => {
            draft.service.asvc = Some(named.max(1));
            draft.kept &= draft.service.asvc == asvc || !(draft.source.audio.is_aac() || draft.source.audio.is_dolby());
            Ok(())
        }
    }
}

/// The lowest mainid with a bit in `allowed` that no service has.
fn free_mainid(drafts: &[Draft], allowed: u8) -> Option<u8> {
    (0..8).find(|&id| allowed >> id & 1 == 1 && drafts.iter().all(|draft| draft.service.mainid != Some(id)))
}

/// 6.8: services of one type need languages, and those of one language too need names.
pub(super) fn tell_apart(drafts: &mut [Draft]) {
    let keys: Vec<(ServiceType, Option<Language>)> =
        drafts.iter().map(|draft| (draft.service.kind, draft.service.language.clone())).collect();
    let fresh: Vec<_> = drafts.iter().map(|draft| !draft.kept).collect();
    for (index, draft) in drafts.iter_mut().enumerate().filter(|(_, draft)| draft.source.audio.is_aac()) {
        let alike = || (0..keys.len()).filter(|&other| keys[other].0 == keys[index].0);
        if alike().count() == 1 || !alike().any(|other| fresh[other]) {
            continue;
        }
        draft.needs_language = true;
        draft.kept &= draft.incoming.mpeg_aac.as_ref().is_some_and(|aac| aac.language.is_some());
        let twins: Vec<_> = alike().filter(|&other| keys[other] == keys[index]).collect();
        if twins.len() > 1 && draft.service.name.is_none() {
            let number = twins.partition_point(|&other| other <= index);
            draft.service.name = Some(format!("{} {number}", draft.service.kind.name()));
            draft.kept = false;
        }
    }
}
