//! ATSC A/53 Part 6 5.4, 7.2 and 10.3: which AC-3 and E-AC-3 services may exist, and in which substreams.
//!
//! What no receiver could mix is refused under DVB signalling too.

use super::{Codec, Draft, Family, Inputs, ServiceType};

fn refusal(draft: &Draft, reason: &str, clause: &str) -> String {
    format!("{} {reason} (ATSC A/53 Part 6 {clause})", draft.subject())
}

pub(super) fn check_service(draft: &mut Draft, family: Family) -> Result<(), String> {
    use ServiceType::*;
    if draft.service.kind == MusicAndEffects && draft.source.asked.receiver_mix.is_none() {
        draft.service.receiver_mix = true;
    }
    let is_atsc = family == Family::Scte;
    let is_enhanced = draft.source.audio.codec == Codec::Eac3;
    let (reason, clause) = match (draft.service.kind, draft.service.receiver_mix, draft.source.audio.channels) {
        (CompleteMain, true, _) => ("cannot be a receiver mix", "7.2.1"),
        (MusicAndEffects, false, _) => ("has to be a receiver mix", "7.2.2"),
        (Dialogue, false, _) => ("has to be a receiver mix", "7.2.5"),
        (VoiceOver, false, _) => ("has to be a receiver mix", "7.2.7"),
        (VoiceOver, _, Some(2..)) => ("has to be mono", "7.2.7"),
        (Karaoke, true, _) | (Karaoke, _, Some(1)) => {
            ("has to be a complete mix of several channels, or its bsmod means a voice-over", "7.2.7")
        }
        (Commentary, true, _) if is_atsc && is_enhanced => ("has to be a complete mix", "7.2.6"),
        (SpokenSubtitles, ..) if is_atsc => ("has no bsmod, and needs DVB signalling", "7.2"),
        (VisuallyImpaired, true, Some(7..)) => ("has more than 5.1 channels", "7.2.3"),
        (Dialogue, _, Some(7..)) => ("has more than 5.1 channels", "7.2.5"),
        (_, _, Some(9..)) if is_atsc => ("has more than 7.1 channels", "7.2"),
        _ => return Ok(()),
    };
    Err(refusal(draft, reason, clause))
}

pub(super) fn check_channels(associated: &Draft, main: &Draft) -> Result<(), String> {
    let pid = main.source.pid;
    if let Some((own, most)) = associated.service.channels.zip(main.service.channels).filter(|(own, most)| own > most) {
        return Err(refusal(associated, &format!("has {own} channels, but its main on PID {pid} has {most}"), "5.4"));
    }
    let Some((own, theirs)) = associated.source.audio.dolby.zip(main.source.audio.dolby) else { return Ok(()) };
    let first = own.substreams[0].zip(theirs.substreams[0]);
    if first.is_some_and(|(own, theirs)| own.acmod > 1 && own.locations & !theirs.locations != 0) {
        return Err(refusal(associated, &format!("has a channel location that its main on PID {pid} lacks"), "5.4"));
    }
    Ok(())
}

/// Finds the stream for each service that is to be a substream. `mains` has those that each service is mixed with.
pub(super) fn place_substreams(drafts: &mut [Draft], mains: &[Vec<usize>], inputs: Inputs) -> Result<(), String> {
    let mut guests: Vec<_> = (0..drafts.len()).filter(|&index| drafts[index].source.substream > 0).collect();
    guests.sort_by_key(|&index| drafts[index].source.substream);
    for index in guests {
        let guest = &drafts[index];
        check_guest(guest)?;
        let host = mains[index].iter().copied().find(|&main| drafts[main].source.audio.codec == Codec::Eac3);
        let Some(host) = host else {
            if inputs == Inputs::Complete {
                return Err(refusal(guest, "cannot be a substream, since it has no main in E-AC-3", "5.1"));
            }
            continue;
        };
        let (id, pid) = (guest.source.substream, drafts[host].source.pid);
        let formats = guest.source.audio.dolby.zip(drafts[host].source.audio.dolby);
        if formats.is_some_and(|(own, theirs)| (own.rate, own.samples) != (theirs.rate, theirs.samples)) {
            let reason = format!("needs the sampling rate and the frame length of its main on PID {pid}");
            return Err(refusal(guest, &reason, "5.4"));
        }
        let placed = drafts.iter().filter(|other| other.host == Some(host)).map(|other| other.source.substream + 1);
        let next = placed.max().or(drafts[host].source.audio.dolby.map(|format| format.count())).unwrap_or(1);
        if next > 3 {
            return Err(refusal(guest, &format!("would be a fifth independent substream on PID {pid}"), "7.2.8"));
        }
        if id < next || id > next && inputs == Inputs::Complete {
            return Err(refusal(guest, &format!("cannot be substream {id}: the next on PID {pid} is {next}"), "10.3"));
        }
        drafts[index].host = Some(host);
        drafts[host].kept = false;
    }
    Ok(())
}

fn check_guest(guest: &Draft) -> Result<(), String> {
    let audio = guest.source.audio;
    if audio.codec != Codec::Eac3 {
        return Err(refusal(guest, "cannot be a substream, since it is not E-AC-3", "5.1"));
    }
    if audio.channels > Some(6) {
        return Err(refusal(guest, "cannot be a substream, since it has more than 5.1 channels", "5.1"));
    }
    if audio.dolby.is_some_and(|format| format.count() > 1) {
        return Err(format!("{} cannot be a substream, since its stream has several already", guest.subject()));
    }
    if !guest.is_mixed() {
        return Err(format!("{} cannot be a substream, which is only for an associated receiver mix", guest.subject()));
    }
    Ok(())
}

/// What the descriptors of EN 300 468 Annex D cannot say. `guests` are the substreams that are added to the stream.
pub(super) fn warn_of_dvb_limits(draft: &Draft, guests: &[&Draft], warnings: &mut Vec<String>) {
    let has_to_be_mono = matches!(draft.service.kind, ServiceType::Commentary | ServiceType::Emergency);
    if has_to_be_mono && draft.source.audio.channels > Some(1) {
        warnings.push(format!("{} is not mono, as EN 300 468 Annex D has it", draft.subject()));
    }
    for guest in guests {
        if guest.service.language.is_some() && guest.service.language != draft.service.language {
            warnings.push(format!("{} loses its language, since DVB signals none for a substream", guest.subject()));
        }
    }
}
