//! Every way in which a PMT names audio.

use super::*;
use crate::common::ffmpeg::ffmpeg;
use crate::common::has_element;
use crate::common::mixing::assert_left;

const TONES: &str = "aevalsrc='0.1*sin(2*PI*400*t)|0.1*sin(2*PI*600*t)':s=48000:d=2";

#[track_caller]
fn assert_plays(file: &TempFile, case: &str) {
    for output in in_both_modes(file, "") {
        let pcm = output.pcm();
        assert!((pcm.seconds() - 2.0).abs() < 0.06 && silence(&pcm) == 0.0, "{case}: {} s", pcm.seconds());
        assert_left(&pcm, (0.1, 1.9), 1.0, 0.0);
    }
}

#[test]
fn dolby_audio_plays_by_a_registration_a_descriptor_or_its_bytes() {
    for (codec, stream_type, descriptors) in [
        (Codec::Ac3, 0x06, descriptor(0x05, b"AC-3")),
        (Codec::Eac3, 0x06, descriptor(0x05, b"EAC3")),
        (Codec::Ac3, 0x91, descriptor(0x05, b"AC-3")),
        (Codec::Eac3, 0x84, descriptor(0x7A, &[0])),
        (Codec::Ac3, 0x06, iso_639("eng", 0)),
        (Codec::Adts, 0x1C, Vec::new()),
    ] {
        let stream =
            Stream { stream_type, ..Stream::audio(MAIN_PID, &tones(codec, &[400.0, 600.0], 2.0), &descriptors) };
        assert_plays(&Mux::new([stream]).file(), &format!("{codec:?} as {stream_type:#x}"));
    }
}

#[test]
fn dts_plays_by_a_descriptor_a_registration_or_its_stream_type() {
    let coded = ffmpeg(&["-f", "lavfi", "-i", TONES, "-c:a", "dca", "-strict", "-2", "-b:a", "768k", "-f", "dts", "-"]);
    let blu_ray = descriptor(0x05, b"HDMV");
    for (stream_type, descriptors, programme) in [
        (0x06, descriptor(0x7B, &[0xD3, 0xC7, 0x87, 0xFE, 0x4C]), &[][..]),
        (0x06, descriptor(0x05, b"DTS1"), &[]),
        (0x82, Vec::new(), &blu_ray),
        (0x82, Vec::new(), &[]),
        (0x8A, Vec::new(), &[]),
    ] {
        let mut stream = Stream::empty(MAIN_PID, stream_type, &descriptors);
        // Frames of 512 samples, five to a PES packet.
        for (index, payload) in coded.chunks(5 * 1024).enumerate() {
            stream.push(index as f64 * 5.0 * 512.0 / 48_000.0, payload.to_vec());
        }
        let mut mux = Mux::new([stream]);
        mux.programmes[0].descriptors = programme.to_vec();
        assert_plays(&mux.file(), &format!("{stream_type:#x} with {descriptors:02x?}"));
    }
}

#[test]
fn what_ffmpeg_writes_plays() {
    let one_picture_a_second = "-f lavfi -i color=s=16x16:r=1:d=2 -c:v mpeg4";
    for (options, decoder) in [
        ("-c:a libopus", "opusdec"),
        ("-c:a s302m -strict -2", "avdec_s302m"),
        ("-c:a pcm_bluray -sample_fmt s16 -mpegts_m2ts_mode 1", "dvdlpcmdec"),
        ("-c:a mp2 -mpegts_m2ts_mode 1", "avdec_mp2float"),
        (&format!("{one_picture_a_second} -c:a libopus -muxdelay 0"), "opusdec"),
        (&format!("{one_picture_a_second} -c:a ac3"), "avdec_ac3"),
    ] {
        if has_element(decoder) {
            let arguments = ["-v", "error", "-f", "lavfi", "-i", TONES]
                .into_iter()
                .chain(options.split(' '))
                .chain(["-f", "mpegts", "-"]);
            assert_plays(&TempFile::with("ts", &ffmpeg(&arguments.collect::<Vec<_>>())), options);
        }
    }
}

#[test]
fn layer_1_plays() {
    // Frames of 384 samples at 192 kbit/s in which no subband has any bits.
    let mut frame = [0; 192];
    frame[..4].copy_from_slice(&[0xFF, 0xFF, 0x64, 0x00]);
    let mut stream = Stream::empty(MAIN_PID, 0x03, &[]);
    for index in 0..25 {
        stream.push(f64::from(index) * 0.08, frame.repeat(10));
    }
    assert_eq!(mix(&Mux::new([stream]).file(), "").pcm().frames(), 96_000);
}
