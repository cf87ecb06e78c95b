//! Continuity counters that restart, and packets that are lost.

use super::time::assert_close;
use super::*;
use crate::common::audio::{assert_gain, from_db};
use crate::common::mixing::{assert_left, gain};

#[test]
fn a_continuity_counter_that_restarts_costs_nothing() {
    // At the start of a PES packet, as segmenters have it, and anywhere.
    for (codec, interval, anywhere) in
        [(Codec::Adts, 2.0, false), (Codec::Layer2, 0.5, false), (Codec::Ac3, 1.0, true), (Codec::Loas, 0.3, true)]
    {
        let mux = described(codec);
        let mut packets = mux.packets();
        for pid in [MAIN_PID, DESCRIPTION_PID] {
            let (mut counter, mut next) = (0u8, interval);
            for (time, packet) in packets.iter_mut().filter(|(_, packet)| pid_of(packet) == pid) {
                if *time >= next && (packet[1] & 0x40 == 0) == anywhere {
                    (counter, next) = (0, next + interval);
                }
                packet[3] = packet[3] & 0xF0 | counter & 0x0F;
                counter = counter.wrapping_add(1);
            }
        }
        assert_same_samples(&file_of(&packets), &whole(&mux), &format!("{codec:?}"));
    }
}

/// Drops packets of the first PES packet of `pid` after two seconds. They are counted back from its end if negative.
fn losing(mux: &Mux, pid: u16, lost: &[isize]) -> TempFile {
    let mut packets = mux.packets();
    let sent = packets.iter().find(|(time, packet)| *time > 2.0 && pid_of(packet) == pid).unwrap().0;
    let of_pes = |(time, packet): &(f64, [u8; 188])| *time == sent && pid_of(packet) == pid;
    let count = packets.iter().filter(|it| of_pes(it)).count() as isize;
    let mut index = -1;
    packets.retain(|it| {
        index += isize::from(of_pes(it));
        !of_pes(it) || !lost.contains(&index) && !lost.contains(&(index - count))
    });
    file_of(&packets)
}

#[test]
fn a_lost_packet_costs_the_frames_that_it_touches_and_is_reported() {
    for codec in CODECS {
        let mux = Mux::new([main_in(codec, 24)]);
        let expected = whole(&mux);
        let frame = codec.samples_per_frame() as f64 / 48_000.0;
        for lost in [&[0][..], &[7], &[-1], &[4, -5]] {
            for output in in_both_modes(&losing(&mux, MAIN_PID, lost), "") {
                let pcm = output.pcm();
                assert_eq!(pcm.frames(), expected.frames(), "{codec:?} {lost:?}");
                let blocks = pcm.channels[0].chunks(128).zip(expected.channels[0].chunks(128));
                let spoilt = blocks.filter(|(a, b)| a.iter().zip(*b).any(|(a, b)| (a - b).abs() > 0.002)).count();
                // Three small frames in a packet at most, and the one that overlaps the last of them.
                let frames = spoilt as f64 * 128.0 / 48_000.0 / frame;
                assert!(frames > 0.5 && frames <= 4.2 * lost.len() as f64, "{codec:?} {lost:?}: {frames} frames");
                assert_close(&pcm, &expected, 3.5);
                assert!(output.warnings().iter().any(|warning| warning.contains("0101")), "{codec:?} {lost:?}");
            }
        }
    }
}

#[test]
fn the_frames_of_a_description_that_are_kept_have_their_control_data() {
    let mux = Mux::new([main_in(Codec::Layer2, 4), narration_in(Codec::Layer2, 42)]);
    for output in in_both_modes(&losing(&mux, DESCRIPTION_PID, &[2]), "") {
        // Without its PES packet, the description would be silent for a second from 3.02 s.
        let pcm = output.pcm();
        assert!(pcm.level(0, DESCRIPTION_TONE, (3.5, 4.0)) > 0.05);
        assert_gain(gain(&pcm, 1, 600.0, (3.5, 4.0)), from_db(-15.0), 1.5, "the main");
    }
}

#[test]
fn frames_that_span_pes_packets_survive_a_loss_too() {
    let coded = tones(Codec::Layer2, &[400.0, 600.0], SECONDS);
    let mux = Mux::new([Stream::unaligned(MAIN_PID, &coded, &[], 10_000)]);
    for lost in [0, 20, -1] {
        let pcm = mix(&losing(&mux, MAIN_PID, &[lost]), "").pcm();
        assert_eq!(pcm.frames(), coded.frames.len() * 1152, "{lost}");
        assert!((0.02..0.08).contains(&silence(&pcm)), "{lost}: {} s", silence(&pcm));
        assert_left(&pcm, (3.0, 5.9), 1.0, 0.0);
    }
}
