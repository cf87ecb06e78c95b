//! FFmpeg as the encoder of test audio and as a second opinion.

use std::collections::HashMap;
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use super::ts::Stream;

/// The output of `ffmpeg` with these arguments, which has to succeed without a warning.
#[track_caller]
pub fn ffmpeg(arguments: &[&str]) -> Vec<u8> {
    let output = Command::new("ffmpeg").args(["-nostdin", "-v", "warning", "-y"]).args(arguments).output().unwrap();
    let complaints = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && complaints.is_empty(), "ffmpeg {arguments:?}: {complaints}");
    output.stdout
}

/// The first number of the FFmpeg version behind gst-libav, by the name of the library that it loads.
pub fn ffmpeg_release() -> u32 {
    super::init();
    gst::Plugin::load_by_name("libav").unwrap();
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let (_, version) = maps.split_once("/libavcodec.so.").expect("gst-libav has FFmpeg inside it");
    // libavcodec 59 is that of FFmpeg 5.
    version[..2].parse::<u32>().unwrap() - 54
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Codec {
    Loas,
    Adts,
    Layer2,
    Ac3,
    Eac3,
}

impl Codec {
    pub fn stream_type(self) -> u8 {
        match self {
            Self::Loas => 0x11,
            Self::Adts => 0x0F,
            Self::Layer2 => 0x03,
            Self::Ac3 => 0x81,
            Self::Eac3 => 0x87,
        }
    }

    pub fn samples_per_frame(self) -> u64 {
        match self {
            Self::Loas | Self::Adts => 1024,
            Self::Layer2 => 1152,
            Self::Ac3 | Self::Eac3 => 1536,
        }
    }

    /// Cuts an undamaged stream into frames. Layer II and AC-3 have to be at 48 kHz.
    pub fn split(self, mut data: &[u8]) -> Vec<Vec<u8>> {
        const KBITS: [usize; 19] =
            [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640];
        let mut frames = Vec::new();
        while !data.is_empty() {
            let byte = |index: usize| usize::from(data[index]);
            let (frame, rest) = data.split_at(match self {
                Self::Loas => 3 + ((byte(1) & 0x1F) << 8 | byte(2)),
                Self::Adts => (byte(3) & 3) << 11 | byte(4) << 3 | byte(5) >> 5,
                Self::Layer2 => 3 * KBITS[byte(2) >> 4],
                Self::Ac3 => 4 * KBITS[(byte(4) & 0x3F) / 2],
                Self::Eac3 => 2 * ((byte(2) & 7) << 8 | byte(3)) + 2,
            });
            frames.push(frame.to_vec());
            data = rest;
        }
        frames
    }
}

/// An elementary stream, frame by frame.
#[derive(Debug, Clone)]
pub struct Coded {
    pub codec: Codec,
    pub rate: u32,
    pub frames: Vec<Vec<u8>>,
}

/// The tones of a 5.1 main in channel order: L, R, C, LFE, Ls, Rs.
pub const MAIN_TONES: [f64; 6] = [400.0, 600.0, 800.0, 60.0, 1000.0, 1200.0];
pub const DESCRIPTION_TONE: f64 = 2000.0;
pub const AMPLITUDE: f64 = 0.1;

/// One tone of [`AMPLITUDE`] in each channel, at 48 kHz.
pub fn tones(codec: Codec, hertz: &[f64], seconds: f64) -> Coded {
    encode(codec, &tone_expressions(hertz), 48_000, seconds, &[])
}

pub fn tone_expressions(hertz: &[f64]) -> String {
    hertz.iter().map(|hertz| format!("{AMPLITUDE}*sin(2*PI*{hertz}*t)")).collect::<Vec<_>>().join("|")
}

/// Encodes the `aevalsrc` expressions, with further output options. Results are kept for other tests.
pub fn encode(codec: Codec, expressions: &str, rate: u32, seconds: f64, options: &[&str]) -> Coded {
    type Cache = Mutex<HashMap<String, Arc<OnceLock<Vec<u8>>>>>;
    static CACHE: LazyLock<Cache> = LazyLock::new(Cache::default);

    let source = format!("aevalsrc='{expressions}':s={rate}:d={seconds}");
    let format = match codec {
        Codec::Loas => "-c:a aac -aac_coder fast -aac_pns 0 -f latm -smc-interval 1",
        Codec::Adts => "-c:a aac -aac_coder fast -aac_pns 0 -f adts",
        Codec::Layer2 => "-c:a mp2 -b:a 192k -f mp2",
        Codec::Ac3 => "-c:a ac3 -f ac3",
        Codec::Eac3 => "-c:a eac3 -f eac3",
    };
    let mut arguments = vec!["-f", "lavfi", "-i", &source];
    arguments.extend(format.split(' ').chain(options.iter().copied()).chain(["-"]));
    let entry = CACHE.lock().unwrap().entry(arguments.join(" ")).or_default().clone();
    Coded { codec, rate, frames: codec.split(entry.get_or_init(|| ffmpeg(&arguments))) }
}

/// MPEG-2 video at 25 frames a second, sent well ahead of the audio as broadcasts are.
pub fn video(seconds: f64) -> Stream {
    let source = format!("testsrc=s=64x48:r=25:d={seconds}");
    let coded = ffmpeg(&["-f", "lavfi", "-i", &source, "-c:v", "mpeg2video", "-g", "1", "-f", "mpeg2video", "-"]);
    let starts: Vec<_> =
        (0..coded.len()).filter(|&at| coded[at..].starts_with(&[0, 0, 1, 0xB3])).chain([coded.len()]).collect();
    let mut stream = Stream { lead: 0.6, ..Stream::empty(0x200, 0x02, &[]) };
    for (index, frame) in starts.windows(2).enumerate() {
        stream.push(index as f64 / 25.0, coded[frame[0]..frame[1]].to_vec());
    }
    stream
}
