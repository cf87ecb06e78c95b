//! What `eac3toac3` loses, with its source and its result both decoded by FFmpeg.

use std::f64::consts::TAU;
use std::io::Write;
use std::process::Command;
use std::sync::LazyLock;

use super::eac3toac3_streams::{Coupling, Tools};
use crate::common::ffmpeg::{Codec, Coded, encode};
use crate::common::run::{OUT, filesrc, play};
use crate::common::{TempFile, sample};

const LINE: &[&str] = &[];
const NO_COMPRESSION: &[&str] = &["-drc_scale", "0"];
/// FFmpeg 8.1 applies compr in AC-3 but not in E-AC-3, so there only the level of RF mode can be compared.
static RF: LazyLock<&[&str]> = LazyLock::new(|| {
    const OPTIONS: &[&str] = &["-heavy_compr", "1", "-target_level", "-20"];
    let [with, without] = decode(&Tools::default().frames(4).frames.concat(), [OPTIONS, &OPTIONS[2..]]);
    if with != without {
        return OPTIONS;
    }
    assert!(std::env::var_os("BROADCASTAUDIO_TEST_NO_SKIPS").is_none(), "this FFmpeg ignores compr in E-AC-3");
    // Not eprintln!, which the test harness hides when a test passes.
    let _ = writeln!(std::io::stderr(), "skipped compr in RF mode: this FFmpeg ignores it in E-AC-3");
    &OPTIONS[2..]
});
/// Line mode with other random numbers.
const OTHER_NOISE: &[&str] = &["-cons_noisegen", "1"];

/// The mean square below which a band or a stream counts as silent: -100 dBFS, under the last bit of 16.
const SILENT: f64 = 1e-10;

/// Interleaved samples in each of these modes, from one run that has to give no warning.
pub fn decode<const N: usize>(stream: &[u8], modes: [&[&str]; N]) -> [Vec<f32>; N] {
    let (input, outputs) = (TempFile::with("ec3", stream), modes.map(|_| TempFile::named("raw")));
    let format = if stream[5] >> 3 > 10 { "eac3" } else { "ac3" };
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "warning"]);
    for mode in modes {
        command.args(mode).args(["-err_detect", "crccheck", "-f", format, "-i"]).arg(&*input);
    }
    for (index, output) in outputs.iter().enumerate() {
        command.args(["-map", &index.to_string(), "-f", "f32le"]).arg(&**output);
    }
    let run = command.output().unwrap();
    let log = String::from_utf8_lossy(&run.stderr);
    // It says this of any raw stream.
    assert!(run.status.success() && log.lines().all(|line| line.contains("Estimating duration")), "{log}");
    outputs
        .map(|output| std::fs::read(&*output).unwrap().as_chunks().0.iter().copied().map(f32::from_le_bytes).collect())
}

/// Its 16-bit stereo downmix.
fn a52dec(stream: &[u8]) -> Vec<i16> {
    let input = TempFile::with("ac3", stream);
    let run = Command::new("a52dec").args(["-o", "wav"]).arg(&*input).output().expect("a52dec is installed");
    let log = String::from_utf8_lossy(&run.stderr);
    assert!(run.status.success() && !log.contains("error") && !log.contains("skip"), "{log}");
    run.stdout[44..].as_chunks().0.iter().copied().map(i16::from_le_bytes).collect()
}

fn mean_square(samples: impl ExactSizeIterator<Item = f32>) -> f64 {
    let count = samples.len() as f64;
    samples.map(|sample| f64::from(sample).powi(2)).sum::<f64>() / count
}

fn noise(source: &[f32], result: &[f32]) -> f64 {
    mean_square(source.iter().zip(result).map(|(source, result)| source - result))
}

/// In dB.
pub fn snr(source: &[f32], result: &[f32]) -> f64 {
    let signal = mean_square(source.iter().copied());
    assert!(signal > 0.0, "the source is silent");
    10.0 * (signal / noise(source, result)).log10()
}

/// The mean square in each band of 1500 Hz, for each channel in turn.
fn band_energies(samples: &[f32], channels: usize) -> Vec<f64> {
    const LEN: usize = 512;
    let window: Vec<f64> = (0..LEN).map(|at| (0.5 - 0.5 * (TAU * at as f64 / LEN as f64).cos()).powi(2)).collect();
    let turns: Vec<_> = (0..LEN / 2).map(|at| (-TAU * at as f64 / LEN as f64).sin_cos()).collect();
    let stretches = samples.windows(LEN * channels).step_by(LEN / 2 * channels);
    let scale = 2.0 / (stretches.len() * LEN) as f64 / window.iter().map(|gain| gain * gain).sum::<f64>();
    let mut energies = vec![0.0; 16 * channels];
    for stretch in stretches {
        for (channel, bands) in energies.chunks_mut(16).enumerate() {
            let reversed = (0..LEN).map(|at| at.reverse_bits() >> (usize::BITS - LEN.ilog2()));
            let mut bins: Vec<_> =
                reversed.map(|at| (window[at] * f64::from(stretch[at * channels + channel]), 0.0)).collect();
            for half in (0..LEN.ilog2()).map(|stage| 1 << stage) {
                for low in (0..LEN).filter(|low| low & half == 0) {
                    let ((sin, cos), (re, im), even) =
                        (turns[low % half * LEN / 2 / half], bins[low + half], bins[low]);
                    let odd: (f64, f64) = (re * cos - im * sin, re * sin + im * cos);
                    (bins[low], bins[low + half]) =
                        ((even.0 + odd.0, even.1 + odd.1), (even.0 - odd.0, even.1 - odd.1));
                }
            }
            for (band, bins) in bands.iter_mut().zip(bins.chunks(LEN / 32)) {
                *band += scale * bins.iter().map(|(re, im)| re * re + im * im).sum::<f64>();
            }
        }
    }
    energies
}

/// The greatest difference in dB in any band that is not silent in both.
fn band_difference(source: &[f32], result: &[f32], channels: usize) -> f64 {
    let pairs = band_energies(source, channels).into_iter().zip(band_energies(result, channels));
    let audible = pairs.filter(|&(source, result)| source.max(result) > SILENT);
    audible.map(|(source, result)| (10.0 * (result / source).log10()).abs()).fold(0.0, f64::max)
}

/// The result, which a52dec has decoded in full.
pub fn convert(stream: &[u8], properties: &str) -> Vec<u8> {
    let file = TempFile::with("ec3", stream);
    let output = play(&format!("{} ! eac3toac3 {properties} ! {OUT}", filesrc(&file)));
    assert_eq!(output.warnings(), [""; 0]);
    assert_eq!(a52dec(&output.bytes()).len(), 2 * 1536 * output.samples.len());
    output.bytes()
}

/// The lowest signal-to-noise ratio in line mode, without compression and in RF mode.
fn worst_snr(source: &Coded, properties: &str) -> f64 {
    let source = source.frames.concat();
    let [before, after] = [&source, &convert(&source, properties)].map(|it| decode(it, [LINE, NO_COMPRESSION, *RF]));
    assert_eq!(after[0].len(), before[0].len());
    before.iter().zip(&after).map(|(before, after)| snr(before, after)).fold(f64::INFINITY, f64::min)
}

/// A tone in bursts of noise, partly common to the channels, so that the encoder has to change its mind.
fn programme(codec: Codec, layout: &str, channels: usize, rate: u32, bit_rate: &str) -> Coded {
    let channel = |index: usize| {
        format!(
            "0.2*sin(2*PI*{}*t)+0.1*sin(2*PI*2500*t)+0.1*(random({index})-0.5)*exp(-30*mod(t,0.11))",
            90 * (index + 1)
        )
    };
    let expressions = (0..channels).map(channel).collect::<Vec<_>>().join("|");
    encode(codec, &format!("{expressions}':c='{layout}"), rate, 0.4, &["-b:a", bit_rate])
}

#[test]
fn ffmpegs_eac3_loses_nothing_from_mono_to_5_1() {
    for (layout, channels, rate, bit_rate) in [
        ("mono", 1, 48_000, "64k"),
        ("stereo", 2, 48_000, "96k"),
        ("stereo", 2, 44_100, "448k"),
        ("3.0", 3, 32_000, "192k"),
        ("4.0", 4, 48_000, "256k"),
        ("5.1(side)", 6, 44_100, "192k"),
        ("5.1(side)", 6, 48_000, "448k"),
    ] {
        let snr = worst_snr(&programme(Codec::Eac3, layout, channels, rate, bit_rate), "");
        assert!(snr > 90.0, "{layout} at {bit_rate}: {snr:.1} dB");
    }
}

#[test]
fn ac3_loses_nothing_if_it_fits_and_is_untouched_at_its_own_bit_rate() {
    let source = programme(Codec::Ac3, "5.1(side)", 6, 48_000, "384k");
    assert_eq!(worst_snr(&source, "bitrate=448000"), f64::INFINITY);
    let source = source.frames.concat();
    assert_eq!(a52dec(&convert(&source, "")), a52dec(&source));
    assert!(convert(&source, "bitrate=384000") == source);
}

#[test]
fn every_quantiser_and_all_metadata_of_ac3s_own_tools_are_repacked_exactly() {
    let layouts = [(0, Coupling::None), (2, Coupling::Standard), (1, Coupling::None), (6, Coupling::Standard)];
    for ((exponent, (acmod, coupling)), blocks) in
        [4, 10, 15, 16, 17, 18].into_iter().zip(layouts.into_iter().cycle()).zip([6, 1, 2, 3].into_iter().cycle())
    {
        let tools = Tools { acmod, blocks, exponent, coupling, ..Tools::default() };
        assert_eq!(worst_snr(&tools.frames(48 / blocks), ""), f64::INFINITY, "{tools:?}");
    }
}

#[test]
fn the_adaptive_hybrid_transform_is_undone_for_every_scalar_quantiser_and_gain() {
    for exponent in [4, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18] {
        // Those with the coarsest quantisers have every gain, and the others take turns.
        let gaqmod = if exponent > 13 { 3 } else { exponent % 4 };
        let tools = Tools { acmod: 1, exponent, aht: Some(gaqmod), ..Tools::default() };
        let snr = worst_snr(&tools.frames(4), "");
        // FFmpeg keeps 23 bits of a coefficient.
        let expected = (6.0 * f64::from(23 - exponent)).min(75.0);
        assert!(snr > expected, "{tools:?}: {snr:.1} dB");
    }
}

#[test]
fn spectral_extension_without_noise_is_rebuilt_on_top_of_the_other_tools() {
    for (acmod, coupling, aht, blocks) in
        [(1, Coupling::None, None, 2), (2, Coupling::Standard, Some(3), 6), (3, Coupling::Standard, None, 6)]
    {
        let tools = Tools { acmod, blocks, coupling, aht, exponent: 8, spx: Some(31), ..Tools::default() };
        let snr = worst_snr(&tools.frames(24 / blocks), "");
        // Two channels leave each coefficient ten bits, and three leave it seven.
        assert!(snr > [90.0, 55.0, 35.0][usize::from(acmod) - 1], "{tools:?}: {snr:.1} dB");
    }
}

#[test]
fn the_noise_of_spectral_extension_has_the_decoders_energy_in_every_band() {
    // The band above the extension has only the spill of a few bins. It takes this long for chance to even out there.
    let source = Tools { exponent: 8, spx: Some(0), ..Tools::default() }.frames(48).frames.concat().repeat(8);
    let ([line, other], [result]) = (decode(&source, [LINE, OTHER_NOISE]), decode(&convert(&source, ""), [LINE]));
    let (limit, difference) = (snr(&line, &other), band_difference(&line, &result, 2));
    assert!(limit < 10.0 && snr(&line, &result) > limit - 0.5, "two decodings agree to {limit:.1} dB");
    assert!(difference < 1.0, "a band differs by {difference:.2} dB");
}

#[test]
fn the_encoders_suggestions_are_followed_but_cannot_overflow_a_frame() {
    /// chexpstr in the first block of a mono frame, which has compr, and dynrng or not.
    fn first_strategy(frame: &[u8]) -> u8 {
        let bit = |at: usize| frame[at / 8] >> (7 - at % 8) & 1;
        let at = 76 + 8 * usize::from(bit(75)) + 2;
        bit(at) << 1 | bit(at + 1)
    }
    for (convexpstr, convsnroffst, strategy) in [(1, None, 1), (4, Some(1023), 2), (31, Some(0), 3)] {
        let tools = Tools { acmod: 1, aht: Some(0), convexpstr, convsnroffst, ..Tools::default() };
        let (source, properties) = (tools.frames(4), "bitrate=160000");
        let result = convert(&source.frames.concat(), properties);
        assert!(result.chunks(640).all(|frame| first_strategy(frame) == strategy), "{tools:?}");
        let snr = worst_snr(&source, properties);
        assert!(snr > 45.0, "{tools:?}: {snr:.1} dB");
    }
}

/// What decoding and encoding again gives in line mode, without the delay of one block.
fn snr_through_pcm(stream: &[u8], line: &[f32], bit_rate: u32) -> f64 {
    let input = TempFile::with("ec3", stream);
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-f", "eac3", "-i"]).arg(&*input);
    command.args(["-af", "atrim=start_sample=256", "-c:a", "ac3", "-b:a", &bit_rate.to_string(), "-f", "ac3", "-"]);
    let [result] = decode(&command.output().unwrap().stdout, [LINE]);
    snr(line, &result)
}

#[test]
fn a_source_with_too_many_bits_loses_about_what_an_encoder_would() {
    for (layout, channels, source_rate, bit_rate) in [
        ("5.1(side)", 6, "1024k", 640_000),
        ("5.1(side)", 6, "448k", 448_000),
        ("5.1(side)", 6, "2048k", 192_000),
        ("stereo", 2, "448k", 96_000),
        ("mono", 1, "192k", 48_000),
    ] {
        let source = programme(Codec::Eac3, layout, channels, 48_000, source_rate).frames.concat();
        let ([line], [result]) =
            (decode(&source, [LINE]), decode(&convert(&source, &format!("bitrate={bit_rate}")), [LINE]));
        let (ours, theirs) = (snr(&line, &result), snr_through_pcm(&source, &line, bit_rate));
        assert!(ours > theirs - 1.0, "{layout} from {source_rate} to {bit_rate}: {ours:.1} dB against {theirs:.1}");
    }
}

#[test]
fn too_low_a_bit_rate_for_5_1_gives_a_warning_and_whole_frames_without_noise() {
    let tools = Tools { acmod: 7, coupling: Coupling::Standard, spx: Some(16), ..Tools::default() };
    for source in [tools.frames(4), programme(Codec::Eac3, "5.1(side)", 6, 48_000, "448k")] {
        let file = TempFile::with("ec3", &source.frames.concat());
        let output = play(&format!("{} ! eac3toac3 bitrate=32000 ! {OUT}", filesrc(&file)));
        assert!(matches!(&output.warnings()[..], [only] if only.contains("need a bitrate")), "{:?}", output.warnings());
        let (result, frames) = (output.bytes(), source.frames.len());
        assert_eq!((result.len(), a52dec(&result).len()), (frames * 128, frames * 2 * 1536));
        let [[before], [after]] = [&source.frames.concat(), &result].map(|it| decode(it, [LINE]));
        assert_eq!(after.len(), before.len());
        // Silence gives 0 dB.
        assert!(snr(&before, &after) > -0.5, "{:.1} dB", snr(&before, &after));
    }
}

#[test]
fn the_samples_of_other_encoders_keep_25_db_or_the_energy_of_the_decoders_noise() {
    for name in [
        "eac3-stereo-192k.ec3",
        "eac3-spectral-extension.ec3",
        "eac3-1536k-short-frames.ec3",
        "eac3-three-substreams.ec3",
        "eac3-5.1-with-description-substream.ec3",
        "eac3-7.1.ec3",
        "atsc-eac3.ts",
    ] {
        let demuxer = if name.ends_with(".ts") { "tsdemux !" } else { "" };
        let input = filesrc(&sample!(format!("broadcast/{name}")));
        let core = play(&format!("{input} ! {demuxer} eac3serviceparse drop-dependent=true ! {OUT}"));
        let (source, channels) = (core.bytes(), core.caps().get::<i32>("channels").unwrap() as usize);
        let [line, off, rf, other] = decode(&source, [LINE, NO_COMPRESSION, *RF, OTHER_NOISE]);
        let results = decode(&convert(&source, ""), [LINE, NO_COMPRESSION, *RF]);
        assert_eq!(results[0].len(), line.len().next_multiple_of(1536 * channels), "{name}");

        let difference = band_difference(&line, &results[0][..line.len()], channels);
        assert!(difference < 1.0, "{name}: a band differs by {difference:.2} dB");
        if mean_square(line.iter().copied()) < 10.0 * SILENT {
            // Such a stream holds little but the decoder's dither and rounding.
            assert!(noise(&line, &results[0]) < SILENT / 5.0, "{name} is no longer silent");
            continue;
        }
        for (source, result) in [&line, &off, &rf].into_iter().zip(&results) {
            assert!(snr(source, result) > 25.0, "{name}: {:.1} dB", snr(source, result));
        }
        // Through PCM, the very noise that FFmpeg makes up is encoded. Nothing else can agree with it
        // better than a second decoding does, and FFmpeg's shifted codebook costs up to 5 dB more.
        let (ours, theirs, limit) =
            (snr(&line, &results[0]), snr_through_pcm(&source, &line, 640_000), snr(&line, &other));
        let is_near_limit = limit < theirs && ours > limit - 5.0;
        assert!(ours >= theirs || is_near_limit, "{name}: {ours:.1} dB, through PCM {theirs:.1}, limit {limit:.1}");
    }
}
