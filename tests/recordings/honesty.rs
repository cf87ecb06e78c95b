//! No samples is never a silent success.

use super::*;
use crate::common::run::{Run, failure};

#[track_caller]
fn assert_fails_with(file: &TempFile, causes: &[&str]) {
    for mode in MODES {
        let error = failure(&format!("{} {mode} ! receivermixbin ! {OUT}", filesrc(file)));
        assert!(causes.iter().all(|cause| error.contains(cause)), "{causes:?} {mode}: {error}");
    }
}

#[test]
fn an_unknown_stream_type_is_named_with_its_pid() {
    for (codec, stream_type, remark) in [
        (Codec::Adts, 0x99, "0x99, whose bytes look like audio"),
        (Codec::Layer2, 0x7E, "0x7E, whose bytes look like audio"),
        (Codec::Adts, 0xCF, "0xCF, audio encrypted with SAMPLE-AES"),
    ] {
        let unknown = Stream { stream_type, ..main_in(codec, 4) };
        let named = format!("PID 0x0101 (stream_type {remark})");
        assert_fails_with(&Mux::new([unknown.clone()]).file(), &["no audio", &named]);
        assert_fails_with(
            &Mux::new([pictures(25), unknown]).file(),
            &["no audio", &named, "PID 0x0200 (stream_type 0x02"],
        );
    }
}

#[test]
fn missing_or_damaged_tables_are_named_with_the_audio_that_they_would_list() {
    for codec in &CODECS[..3] {
        let edited = |pid: u16, edit: fn(&mut [u8; 188])| {
            let mut packets = described(*codec).packets();
            for (_, packet) in packets.iter_mut().filter(|(_, packet)| pid_of(packet) == pid) {
                edit(packet);
            }
            file_of(&packets)
        };
        let unlisted = "PID 0x0101 (audio that no PMT lists), PID 0x0102";
        assert_fails_with(&edited(0, |packet| packet[2] = 0x55), &["before a PAT", unlisted]);
        assert_fails_with(&edited(0, |packet| packet[9] ^= 1), &["before a PAT", "CRC", unlisted]);
        assert_fails_with(&edited(0x1001, |packet| packet[20] ^= 1), &["PMT", "CRC", unlisted]);
    }
}

#[test]
fn audio_on_another_pid_than_the_pmt_says_is_named() {
    let mut packets = Mux::new([main_in(Codec::Adts, 4)]).packets();
    for (_, packet) in packets.iter_mut().filter(|(_, packet)| pid_of(packet) == MAIN_PID) {
        packet[2] = 0x77;
    }
    assert_fails_with(&file_of(&packets), &["lists audio on PID 0x0101", "PID 0x0177 (audio that no PMT lists)"]);
}

#[test]
fn a_clip_gives_its_samples_or_an_error_however_short_it_is() {
    for codec in CODECS {
        let packets =
            Mux { pcr_pid: (codec != Codec::Adts).then_some(PCR_PID), ..Mux::new([main_in(codec, 4)]) }.packets();
        for count in [2, 3, 4, 5, 8, 30] {
            let file = file_of(&packets[..count]);
            for mode in MODES {
                match Run::new(&format!("{} {mode} ! receivermixbin ! {OUT}", filesrc(&file))).finish() {
                    Ok(output) => assert!(!output.bytes().is_empty(), "{codec:?}, {count} packets"),
                    Err(error) => assert!(count < 30 && !error.contains("Internal"), "{codec:?}, {count}: {error}"),
                }
            }
        }
    }
}
