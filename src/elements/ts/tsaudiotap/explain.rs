//! Why a stream has given no programme, or no audio.

use super::carriage;
use super::rewriter::Rewriter;
use crate::syntax::psi::Pmt;

/// No more PIDs or programmes are listed.
const MAX_LISTED: usize = 16;

pub fn no_programme(rewriter: &Rewriter) -> String {
    let tables = &rewriter.tables;
    let damaged = match rewriter.damaged_sections() {
        0 => String::new(),
        count => format!(" {count} tables were ignored for a wrong CRC or other damage."),
    };
    let cause = match rewriter.wanted {
        _ if !rewriter.has_packets() => return "This is not an MPEG transport stream: it has no packets.".into(),
        _ if tables.pat.is_empty() => format!("The transport stream ended before a PAT listed a programme.{damaged}"),
        Some(number) if !tables.pat.contains_key(&number) => {
            let numbers = list(tables.pat.keys().map(u16::to_string));
            return format!("The transport stream has no programme {number}. It has {numbers}.");
        }
        _ if rewriter.pmt.is_some() => {
            "The programme has no audio and no other stream that tsdemux can use, or its PMT is malformed.".into()
        }
        _ => format!("The transport stream ended before the programme's PMT.{damaged}"),
    };
    cause + &passed_over(rewriter)
}

pub fn no_audio(rewriter: &Rewriter) -> String {
    let Some(pmt) = &rewriter.pmt else { return no_programme(rewriter) };
    let number = pmt.program_number;
    let cause = if let Some(pid) = rewriter.scrambled {
        format!("The programme's audio is scrambled (PID {pid}).")
    } else if rewriter.audio.is_empty() {
        format!("Programme {number} has no audio stream.")
    } else {
        let pids = list(rewriter.audio.keys().map(|pid| format!("PID {pid}")));
        format!("Programme {number} lists audio on {pids}, but the stream ended before any came.")
    };
    cause + &passed_over(rewriter)
}

/// The streams of the programme that are not taken for audio, and audio that is not in it.
fn passed_over(rewriter: &Rewriter) -> String {
    let streams = |pmt: &Pmt| pmt.streams.clone();
    let own = rewriter.pmt.as_ref().map(streams).unwrap_or_default();
    let listed = own.iter().filter(|stream| !rewriter.audio.contains_key(&stream.pid)).map(|stream| {
        let remark = match stream.stream_type {
            _ if carriage::is_video(stream) => ", video",
            0xC1 | 0xC2 | 0xCF => ", audio encrypted with SAMPLE-AES",
            _ if rewriter.recognised.contains_key(&stream.pid) => ", whose bytes look like audio",
            _ => "",
        };
        format!("PID {} (stream_type 0x{:02X}{remark})", stream.pid, stream.stream_type)
    });
    let others =
        rewriter.recognised.keys().filter(|&&pid| own.iter().all(|stream| stream.pid != pid)).map(
            |&pid| match rewriter.tables.pmts.values().find(|pmt| pmt.streams.iter().any(|stream| stream.pid == pid)) {
                Some(pmt) => format!("PID {pid} (audio of programme {})", pmt.program_number),
                None => format!("PID {pid} (audio that no PMT lists)"),
            },
        );
    let all = list(listed.chain(others));
    if all.is_empty() { all } else { format!(" Passed over: {all}.") }
}

fn list(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<_> = items.take(MAX_LISTED + 1).collect();
    if let Some(last) = items.get_mut(MAX_LISTED) {
        *last = "and more".into();
    }
    items.join(", ")
}
