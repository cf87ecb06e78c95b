//! Lists a broadcast's services, switches its description on after a second, sets its level and
//! reads its meta. The plugin is linked in, so nothing has to be installed.
//!
//! Usage: `cargo run --example description FILE.ts [SINK]`

use std::error::Error;
use std::sync::Mutex;

use gst::prelude::*;
use gstbroadcastaudio::meta::{AsControl, BufferMeta};

fn main() -> Result<(), Box<dyn Error>> {
    gst::init()?;
    gstbroadcastaudio::plugin_register_static()?;
    let file = std::env::args().nth(1).ok_or("usage: description FILE.ts [SINK]")?;
    let sink = std::env::args().nth(2).unwrap_or("autoaudiosink".into());
    let description = format!("filesrc name=file ! receivermixbin name=mix ! audioconvert ! audioresample ! {sink}");
    let pipeline = gst::parse::launch(&description)?.downcast::<gst::Pipeline>().map_err(|_| "no pipeline")?;
    pipeline.by_name("file").ok_or("no source")?.set_property("location", file);
    let mix = pipeline.by_name("mix").ok_or("no bin")?;
    mix.set_property_from_str("associated-service", "none");

    mix.static_pad("audio").ok_or("no audio pad")?.add_probe(gst::PadProbeType::BUFFER, |pad, info| {
        let running_time = || {
            let segment = pad.sticky_event::<gst::event::Segment>(0)?;
            segment.segment().downcast_ref::<gst::ClockTime>()?.to_running_time(info.buffer()?.pts())
        };
        let Some(mix) = pad.parent().filter(|_| running_time() >= Some(gst::ClockTime::SECOND)) else {
            return gst::PadProbeReturn::Ok;
        };
        mix.set_property_from_str("associated-service", "visually-impaired");
        mix.set_property("associated-gain", 3.0);
        gst::PadProbeReturn::Remove
    });

    // The decoded description, with its meta, goes into the mixer inside the bin.
    let associated = pipeline.by_name("mixer").and_then(|mixer| mixer.static_pad("associated")).ok_or("no mixer")?;
    let last_fade = Mutex::new(None);
    associated.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(control) = info.buffer().and_then(|buffer| AsControl::from_buffer(buffer))
            && last_fade.lock().is_ok_and(|mut last| last.replace(control.fade) != Some(control.fade))
        {
            println!("fade byte {}", control.fade.0);
        }
        gst::PadProbeReturn::Ok
    });

    pipeline.set_state(gst::State::Playing)?;
    let mut result = Ok(());
    for message in pipeline.bus().ok_or("no bus")?.iter_timed(gst::ClockTime::NONE) {
        match (message.view(), message.structure()) {
            (gst::MessageView::Element(_), Some(fields)) if fields.has_name("audio-services") => {
                for service in fields.get::<gst::ArrayRef>("services")?.iter() {
                    let service = service.get::<gst::Structure>()?;
                    println!("PID {}: {}", service.get::<u32>("pid")?, service.get::<&str>("type")?);
                }
                println!("playing {}", fields.get("title").unwrap_or("nothing"));
            }
            (gst::MessageView::Error(error), _) => {
                result = Err(error.error().into());
                break;
            }
            (gst::MessageView::Eos(_), _) => break,
            _ => {}
        }
    }
    pipeline.set_state(gst::State::Null)?;
    result
}
