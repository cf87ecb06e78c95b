//! `eac3toac3` beside FFmpeg's decoding and encoding, on five minutes of sound.

use std::process::Command;

use crate::common::ffmpeg::Codec;
use crate::common::run::filesrc;
use crate::common::{TempFile, sample_path};
use crate::input::repeated;
use crate::process::launch;

const SECONDS: f64 = 300.0;

pub fn compare() {
    row("repacking 448 kbit/s", &repeated(Codec::Eac3, 6, "448k", SECONDS).frames.concat());
    row("requantising 1024 kbit/s", &repeated(Codec::Eac3, 6, "1024k", SECONDS).frames.concat());
    // FFmpeg's encoder uses neither tool.
    for (layout, name, demuxer) in [("5.1", "atsc-eac3.ts", "tsdemux !"), ("stereo", "eac3-spectral-extension.ec3", "")]
    {
        let Some(path) = sample_path(&format!("broadcast/{name}")) else { continue };
        let stream = crate::common::run::play(&format!("{} ! {demuxer} fakesink name=out", filesrc(&path))).bytes();
        let frames = Codec::Eac3.split(&stream);
        let looped: Vec<_> = frames.into_iter().cycle().take((SECONDS / 0.032) as usize).collect();
        row(&format!("{layout} with the adaptive hybrid transform and spectral extension"), &looped.concat());
    }
}

fn row(what: &str, stream: &[u8]) {
    let file = TempFile::with("ec3", stream);
    let ours = || launch(&format!("{} ! eac3toac3 ! fakesink", filesrc(&file)));
    crate::compare(&format!("`eac3toac3`, FFmpeg: {what}"), 0.5, &ours, &|| {
        let mut command = Command::new("ffmpeg");
        command.args(["-nostdin", "-v", "error", "-f", "eac3", "-i"]).arg(&*file);
        command.args(["-c:a", "ac3", "-b:a", "640k", "-f", "null", "-"]);
        command
    });
}
