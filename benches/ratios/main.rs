//! Makes its input, runs the plugin and its peers in turn, and prints the ratios of their CPU times.
//!
//! Arguments choose among the parts: `mix`, `outputs`, `player`, `dash`, `raw`, `parsers`, `conversion`, `demuxer`, `kernel`,
//! `memory` and `channels`.

#[allow(dead_code, unused_imports, unused_macros, reason = "only the stream writers are needed here")]
#[path = "../../tests/common/mod.rs"]
mod common;
mod conversion;
mod input;
#[allow(dead_code, unused_imports, reason = "only the sum is measured")]
#[path = "../../src/dsp/kernel.rs"]
mod kernel;
mod process;
mod raw;
#[allow(dead_code, reason = "only the HTTP server is needed here")]
#[path = "../../tests/players/rig/servers.rs"]
mod servers;

use std::hint::black_box;
use std::io::Write;
use std::net::UdpSocket;
use std::process::Command;
use std::time::{Duration, Instant};

use common::TempFile;
use common::ffmpeg::Codec;
use process::{Usage, launch, measure};

const RUNS: usize = 11;

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Takes turns at two jobs that each return their CPU time, and prints a row of the table.
fn report(what: &str, target: f64, ours: &dyn Fn() -> f64, theirs: &dyn Fn() -> f64) {
    let pairs: Vec<_> = (0..RUNS).map(|_| [ours(), theirs()]).collect();
    let [ours, theirs] = [0, 1].map(|side| median(pairs.iter().map(|pair| pair[side]).collect()));
    let ratio = median(pairs.iter().map(|[ours, theirs]| ours / theirs).collect());
    println!("| {what} | {ours:.3} s | {theirs:.3} s | {ratio:.2} | {target:.2} |");
}

fn compare(what: &str, target: f64, ours: &dyn Fn() -> Command, theirs: &dyn Fn() -> Command) {
    report(what, target, &|| measure(ours(), |_| ()).cpu, &|| measure(theirs(), |_| ()).cpu);
}

fn decode_only(source: &str) -> Command {
    let branch = |pid| format!("d.audio_0_{pid} ! aacparse ! avdec_aac ! fakesink async=false");
    launch(&format!("{source} ! tsdemux name=d {} {}", branch("0101"), branch("0102")))
}

fn mix() {
    let file = input::broadcast(600.0).file();
    let source = common::run::filesrc(&file);
    let ours = || launch(&format!("{source} ! receivermixbin ! fakesink"));
    compare("`receivermixbin`, decoding alone", 1.15, &ours, &|| decode_only(&source));
    compare("`receivermixbin`, FFmpeg with amix", 0.9, &ours, &|| ffmpeg_mix(&file, "anull"));
    let stereo = || launch(&format!("{source} ! receivermixbin ! audio/x-raw,channels=2 ! fakesink"));
    let downmix = || ffmpeg_mix(&file, "aformat=channel_layouts=stereo");
    compare("`receivermixbin` to stereo, FFmpeg with a downmix and amix", 0.9, &stereo, &downmix);

    let layer_2 = input::layer_2(1800.0).file();
    let [one_pid, two_pids] = input::eac3(600.0).map(|mux| mux.file());
    for (what, ours, theirs) in [("Layer II", &layer_2, &layer_2), ("E-AC-3 with a substream", &one_pid, &two_pids)] {
        let ours = || launch(&format!("{} ! receivermixbin ! fakesink", common::run::filesrc(ours)));
        compare(&format!("`receivermixbin`, FFmpeg with amix: {what}"), 0.8, &ours, &|| ffmpeg_mix(theirs, "anull"));
    }
}

/// The first audio stream through a filter, and then mixed with the second.
fn ffmpeg_mix(file: &TempFile, filter: &str) -> Command {
    let mut command = Command::new("ffmpeg");
    command.args(["-nostdin", "-v", "error", "-i"]).arg(&**file);
    command.arg("-filter_complex").arg(format!("[0:a:0]{filter}[main];[main][0:a:1]amix=normalize=0"));
    command.args(["-c:a", "pcm_f32le", "-f", "null", "-"]);
    command
}

/// The plain programme in 5.1 and the description in stereo, or in 5.1, beside one output of 5.1.
fn outputs() {
    let file = input::broadcast(600.0).file();
    let bin = format!("{} ! receivermixbin name=bin", common::run::filesrc(&file));
    let one = || launch(&format!("{bin} bin.audio ! fakesink"));
    for (what, properties, caps) in [
        ("stereo with description", "enabled=false", "audio/x-raw,channels=2 !"),
        ("plain 5.1", "mix_0::enabled=false", ""),
    ] {
        let two = || launch(&format!("{bin} {properties} bin.audio ! fakesink bin.mix_0 ! {caps} fakesink"));
        compare(&format!("`receivermixbin` with a second PCM output, with one: {what}"), 1.2, &two, &one);
    }
}

/// Two 5.1 mains and two narrations, of which the player decodes only what it plays.
fn player() {
    let file = input::two_languages(600.0).file();
    let uri = glib::filename_to_uri(&*file, None).unwrap();
    let stock = || launch(&format!("playbin3 uri={uri} audio-sink=fakesink"));
    for (track, listener) in [("the main", ""), ("the mix", "associated-service=visually-impaired")] {
        let ours = || {
            let mut command = stock();
            command.env("GST_PLUGIN_FEATURE_RANK", "receivermixdemux:MAX").env("BROADCASTAUDIO_LISTENER", listener);
            command
        };
        compare(&format!("`playbin3` on {track}, stock"), 1.15, &ours, &stock);
    }
}

/// A minute with a 540p picture, from a server on loopback whose own time is not counted.
fn dash() {
    let server = servers::Http::answering(common::streaming::described_programme(60));
    let stock = || {
        let uri = server.uri("manifest");
        let mut command =
            launch(&format!("playbin3 uri={uri} flags=audio+video audio-sink=fakesink video-sink=fakesink"));
        command.env("GIO_USE_PROXY_RESOLVER", "dummy").env_remove("http_proxy");
        command
    };
    for (track, listener) in [("the main", ""), ("the mix", "associated-service=visually-impaired")] {
        let ours = || {
            let mut command = stock();
            command.env("GST_PLUGIN_FEATURE_RANK", "dashservicedemux:MAX").env("BROADCASTAUDIO_LISTENER", listener);
            command
        };
        compare(&format!("`playbin3` on {track} of DASH, stock"), 1.15, &ours, &stock);
    }
}

fn parsers() {
    for (name, ours, theirs, codec, target) in [
        ("ADTS", "loasadtsparse", "aacparse", Codec::Adts, 1.0),
        ("LOAS", "loasadtsparse", "aacparse", Codec::Loas, 1.0),
        ("AC-3", "eac3serviceparse", "ac3parse", Codec::Ac3, 1.1),
        ("E-AC-3", "eac3serviceparse", "ac3parse", Codec::Eac3, 1.1),
    ] {
        let coded = input::programme(codec, 3600.0);
        let muxed = common::ts::Mux::new([common::ts::Stream::audio(0x101, &coded, &[])]).file();
        let plain = TempFile::with("es", &coded.frames.concat());
        for (from, source) in
            [("file", common::run::filesrc(&plain)), ("behind `tsdemux`", common::run::filesrc(&muxed) + " ! tsdemux")]
        {
            let run = |parser| launch(&format!("{source} ! {parser} ! fakesink"));
            compare(&format!("`{ours}`, `{theirs}`: {name} {from}"), target, &|| run(ours), &|| run(theirs));
        }
    }
}

fn demuxer() {
    let file = input::television(180.0).file();
    let sinks =
        ["video_0_0200", "audio_0_0101", "audio_0_0102"].map(|pad| format!("d.{pad} ! fakesink async=false")).join(" ");
    let run = |demuxer| launch(&format!("{} ! {demuxer} name=d {sinks}", common::run::filesrc(&file)));
    compare("`audioservicedemux`, `tsdemux`: 20 Mbit/s", 1.15, &|| run("audioservicedemux"), &|| run("tsdemux"));
}

/// 5.1 with mono between two speakers, in blocks of 1024 frames, beside a copy of the same seven planes.
fn kernel() {
    fn time(mut work: impl FnMut()) -> f64 {
        let batch = |_| {
            let start = Instant::now();
            for _ in 0..20_000 {
                work();
            }
            start.elapsed().as_secs_f64() / 20_000.0
        };
        median((0..RUNS).map(batch).collect())
    }
    let input: Vec<f32> = (0..7 * 1024).map(|index| (index as f32).sin() / 10.0).collect();
    let mut output = vec![0f32; 7 * 1024];
    let copy = time(|| black_box(&mut output).copy_from_slice(black_box(&input)));
    for (what, gain, step) in [("steady", 0.5, 0.0), ("every gain moving", 0.5, 1e-4), ("the deepest fade", 2e-8, 0.0)]
    {
        let ours = time(|| {
            let term = |plane: usize| kernel::Term { samples: &black_box(&input)[plane * 1024..][..1024], gain, step };
            for (channel, out) in black_box(&mut output).chunks_mut(1024).take(6).enumerate() {
                kernel::sum(out, &[term(channel), term(6)][..1 + usize::from(channel == 1 || channel == 2)]);
            }
        });
        println!(
            "| The mix kernel, a copy: {what} | {:.0} ns | {:.0} ns | {:.2} | 2.00 |",
            ours * 1e9,
            copy * 1e9,
            ours / copy
        );
    }
}

/// Input of any length through a pipe, ten minutes at a time.
fn memory() {
    println!("\n| Input | Pipeline | CPU time | Peak memory |\n|---|---|---|---|");
    let mut mux = input::broadcast(600.0);
    let ours = || launch("fdsrc ! receivermixbin ! fakesink");
    for (name, command, pieces) in [
        ("decoding alone", decode_only("fdsrc"), 1),
        ("`receivermixbin`", ours(), 1),
        ("`receivermixbin`", ours(), 6),
        ("`receivermixbin`", ours(), 60),
    ] {
        let Usage { cpu, megabytes } = measure(command, |child| {
            let mut pipe = child.stdin.take().unwrap();
            for piece in 0..pieces {
                mux.first_pts = 900_000 + piece * 600 * 90_000;
                pipe.write_all(&mux.bytes()).unwrap();
            }
        });
        println!("| {} min | {name} | {cpu:.2} s | {megabytes:.1} MB |", 10 * pieces);
    }
}

fn channels() {
    println!("\n| Mixes in one process | CPU time for each minute of each | Peak memory |\n|---|---|---|");
    let file = input::broadcast(120.0).file();
    for count in [1, 10, 100] {
        let chain = format!("{} ! receivermixbin ! fakesink ", common::run::filesrc(&file));
        let Usage { cpu, megabytes } = measure(launch(&chain.repeat(count)), |_| ());
        println!("| {count} from files | {:.3} s | {megabytes:.0} MB |", cpu / 2.0 / count as f64);
    }

    let (count, seconds) = (25, 30.0);
    let free_port = |_| UdpSocket::bind("127.0.0.1:0").unwrap();
    let ports: Vec<_> =
        (0..count).map(free_port).collect::<Vec<_>>().iter().map(|it| it.local_addr().unwrap().port()).collect();
    let packets = input::broadcast(seconds).packets();
    let datagrams: Vec<_> = packets.chunks_exact(7).collect();
    let chain = |port| {
        let source = format!("udpsrc address=127.0.0.1 port={port} num-buffers={}", datagrams.len() - 20);
        format!("{source} caps=video/mpegts,systemstream=true ! receivermixbin ! fakesink sync=true ")
    };
    let Usage { cpu, megabytes } = measure(launch(&ports.iter().map(chain).collect::<String>()), |_| {
        let socket = free_port(0);
        std::thread::sleep(Duration::from_secs(2));
        let start = Instant::now();
        for group in &datagrams {
            std::thread::sleep(
                Duration::from_secs_f64((group[6].0 - packets[0].0).max(0.0)).saturating_sub(start.elapsed()),
            );
            let bytes: Vec<u8> = group.iter().flat_map(|(_, packet)| *packet).collect();
            for &port in &ports {
                socket.send_to(&bytes, ("127.0.0.1", port)).unwrap();
            }
        }
    });
    let share = cpu / seconds / count as f64;
    println!("| {count} live over UDP | {:.3} s, so {:.0} to a core | {megabytes:.0} MB |", share * 60.0, 1.0 / share);
}

fn main() {
    let wanted: Vec<_> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    // The first run of gst-launch builds the registry.
    measure(launch("fakesrc num-buffers=1 ! fakesink"), |_| ());
    println!("| Ours, beside | Ours | Theirs | Ratio | Target |\n|---|---|---|---|---|");
    for (name, part) in [
        ("mix", mix as fn()),
        ("outputs", outputs),
        ("player", player),
        ("dash", dash),
        ("raw", raw::compare),
        ("parsers", parsers),
        ("conversion", conversion::compare),
        ("demuxer", demuxer),
        ("kernel", kernel),
        ("memory", memory),
        ("channels", channels),
    ] {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            part();
        }
    }
}
