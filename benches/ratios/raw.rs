//! The mixers alone, fed with prepared buffers of planar floats as a decoder puts them out.

use gst::prelude::*;
use gstbroadcastaudio::meta::{AsControl, BufferMeta, FadeByte, PanByte};

use crate::common::run::Run;
use crate::process::own_cpu_time;

const UNITS: u64 = 600 * 48_000 / 1024;

fn feed(run: &Run, name: &str, channels: u32) {
    let info = gst_audio::AudioInfo::builder(gst_audio::AUDIO_FORMAT_F32, 48_000, channels);
    let mut positions = vec![gst_audio::AudioChannelPosition::Mono; channels as usize];
    if channels == 6 {
        gst_audio::AudioChannelPosition::positions_from_mask(0x3F, &mut positions).unwrap();
    }
    let info = info.layout(gst_audio::AudioLayout::NonInterleaved).positions(&positions).build().unwrap();
    let samples = (0..1024 * channels).flat_map(|index| ((index as f32).sin() / 10.0).to_ne_bytes());
    let mut model = gst::Buffer::from_slice(samples.collect::<Vec<_>>());
    gst_audio::AudioMeta::add(model.make_mut(), &info, 1024, &[]).unwrap();

    let src = run.element(name).downcast::<gst_app::AppSrc>().unwrap();
    src.set_caps(Some(&info.to_caps().unwrap()));
    for unit in 0..UNITS {
        let mut buffer = model.copy();
        let time = |unit: u64| gst::ClockTime::SECOND.mul_div_floor(unit * 1024, 48_000).unwrap();
        buffer.make_mut().set_pts(time(unit));
        buffer.make_mut().set_duration(time(unit + 1) - time(unit));
        if channels == 1 {
            let (fade, pan) = (FadeByte((unit / 4 % 60) as u8), PanByte((unit / 2) as u8));
            AsControl { version: 0x31, fade, pan, gains: None }.add_to(buffer.make_mut());
        }
        src.push_buffer(buffer).unwrap();
    }
    src.end_of_stream().unwrap();
}

fn cpu_time(main: &str, associated: &str, mixer: &str) -> f64 {
    let src = |name| format!("appsrc name={name} format=time max-bytes=0");
    let run = Run::new(&format!("{} ! {main} {} ! {associated} {mixer} ! fakesink", src("main"), src("associated")));
    feed(&run, "main", 6);
    feed(&run, "associated", 1);
    own_cpu_time(|| {
        run.finish().unwrap();
    })
}

pub fn compare() {
    let converted = "audioconvert ! audio/x-raw,layout=interleaved,channels=6,channel-mask=(bitmask)0x3f ! mix.";
    crate::report(
        "`receivermix`, `audioconvert` and `audiomixer`",
        0.5,
        &|| cpu_time("mix.main", "mix.associated", "receivermix name=mix"),
        &|| cpu_time(converted, converted, "audiomixer name=mix"),
    );
}
