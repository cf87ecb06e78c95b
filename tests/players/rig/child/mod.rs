//! The player itself. It takes an order from each line of its input, and reports in lines of JSON.

mod gate;
mod gstplay;

use std::io::Write;
use std::sync::{Arc, Mutex};

use gst::prelude::*;
use serde_json::{Value, json};

use crate::common::run::PATIENCE;
use gate::Gate;
use gstplay::GstPlay;

pub const TEST: &str = "players::rig::child::player";
pub const PCM: &str = "audio/x-raw,format=F32LE,layout=interleaved,rate=48000";

fn report(what: &str, value: impl Into<Value>) {
    static WAITING: Mutex<String> = Mutex::new(String::new());
    let mut waiting = WAITING.lock().unwrap();
    *waiting += &format!("{}\n", json!([what, value.into()]));
    // Waking the test for each of these would cost more than decoding them.
    if !["block", "picture"].contains(&what) || waiting.len() > 4000 {
        // Nobody reads once the tests have ended.
        let _ = std::io::stdout().write_all(std::mem::take(&mut *waiting).as_bytes());
    }
}

#[test]
#[ignore = "the process that the other tests start"]
fn player() {
    if std::env::var_os(crate::common::insulation::KEEP_ENVIRONMENT).is_none() {
        return;
    }
    // Ends the line that the test harness has begun.
    println!();
    glib::log_set_default_handler(|domain, level, text| {
        if level != glib::LogLevel::Debug {
            eprintln!("{domain:?} {level:?}: {text}");
        }
        if level == glib::LogLevel::Critical {
            report("critical", text);
        }
    });
    gst::init().unwrap();
    // On a loaded machine this takes seconds, which would tear a hole in a live stream.
    gst::Plugin::load_by_name("libav").unwrap();
    let mut orders = std::io::stdin().lines().map(|line| serde_json::from_str::<Value>(&line.unwrap()).unwrap());
    while let Some(open) = orders.next() {
        let app = App::new(&open[1]);
        report("answer", app.start());
        for order in orders.by_ref().take_while(|order| order[0] != "stop") {
            report("answer", app.carry_out(&order));
        }
        app.stop();
        report("answer", true);
    }
}

/// What the player has announced.
#[derive(Default)]
struct Seen {
    collection: Option<gst::StreamCollection>,
    source: Option<gst::Element>,
    demuxer: Option<gst::Element>,
}

struct App {
    playbin: gst::Pipeline,
    gstplay: Option<GstPlay>,
    gate: Arc<Gate>,
    seen: Arc<Mutex<Seen>>,
}

impl App {
    fn new(setup: &Value) -> Self {
        let text = |name: &str| setup[name].as_str().map(String::from);
        let uri = text("uri").unwrap();
        let live = uri.starts_with("udp:");
        let gstplay = (setup["gstplay"] == true).then(|| GstPlay::new(&uri));
        let playbin = match &gstplay {
            Some(gstplay) => gstplay.pipeline(),
            None => gst::ElementFactory::make(&text("factory").unwrap()).property("uri", uri).build().unwrap(),
        };
        let (gate, audio_sink) = Gate::with_sink(&text("sink-caps").unwrap_or(PCM.into()), live);
        playbin.set_property("audio-sink", audio_sink);
        let video_sink = gst::ElementFactory::make("fakesink").property("sync", live).build().unwrap();
        gate.hold_pictures(&video_sink);
        playbin.set_property("video-sink", counting(video_sink, "picture"));
        // Deinterlacing and colour balance only cost time.
        playbin.set_property_from_str("flags", "audio+video+text+soft-volume");
        if setup["text-sink"] == true {
            let sink = gst::ElementFactory::make("fakesink").property("async", false).build().unwrap();
            playbin.set_property("text-sink", counting(sink, "subtitle"));
        }
        let next_uri = Mutex::new(text("next-uri"));
        playbin.connect("about-to-finish", false, move |arguments| {
            let uri = next_uri.lock().unwrap().take()?;
            arguments[0].get::<gst::Element>().unwrap().set_property("uri", uri);
            None
        });
        let app = Self { playbin: playbin.downcast().unwrap(), gstplay, gate, seen: Arc::default() };
        app.set_up_elements(text("source-caps"), serde_json::from_value(setup["properties"].clone()).unwrap());
        app.watch_bus();
        if setup["slow-start"] == true {
            app.start_sources_slowly();
        }
        app
    }

    fn set_up_elements(&self, source_caps: Option<String>, properties: Vec<(String, String)>) {
        let seen = self.seen.clone();
        self.playbin.connect("source-setup", false, move |arguments| {
            let source: gst::Element = arguments[1].get().unwrap();
            if let Some(caps) = &source_caps {
                source.set_property_from_str("caps", caps);
            }
            if source.factory().is_some_and(|factory| factory.name() == "udpsrc") {
                // Room for what arrives while the player waits for a processor.
                source.set_property("buffer-size", 2_000_000);
                stamp_without_jitter(&source);
            }
            seen.lock().unwrap().source = Some(source);
            None
        });
        let seen = self.seen.clone();
        self.playbin.connect("element-setup", false, move |arguments| {
            let element: gst::Element = arguments[1].get().unwrap();
            if element.factory().is_some_and(|factory| super::DEMUXERS.contains(&factory.name().as_str())) {
                for (name, value) in &properties {
                    element.set_property_from_str(name, value);
                }
                seen.lock().unwrap().demuxer = Some(element);
            }
            None
        });
    }

    fn watch_bus(&self) {
        use gst::MessageView as View;
        let (bus, seen) = (self.playbin.bus().unwrap(), self.seen.clone());
        bus.enable_sync_message_emission();
        bus.connect_sync_message(None, move |_, message| match message.view() {
            View::Eos(_) => report("end", ()),
            View::Error(error) => report("error", format!("{} {:?}", error.error(), error.debug())),
            View::Warning(warning) => report("warning", format!("{} {:?}", warning.error(), warning.debug())),
            View::StreamCollection(message) => seen.lock().unwrap().collection = Some(message.stream_collection()),
            View::Element(message) if message.has_name("receiver-mix") => {
                report("fade", message.structure().unwrap().get::<f64>("fade").unwrap());
            }
            _ => {}
        });
    }

    fn start_sources_slowly(&self) {
        self.playbin.bus().unwrap().connect_sync_message(Some("state-changed"), |_, message| {
            if let gst::MessageView::StateChanged(change) = message.view()
                && (change.old(), change.current()) == (gst::State::Ready, gst::State::Paused)
                && message.src().is_some_and(|source| source.type_().name() == "GstFileSrc")
            {
                // Asleep it would count as settled, and the first file would be played out before the second is open.
                let started = std::time::Instant::now();
                while started.elapsed().as_millis() < 300 {
                    std::thread::yield_now();
                }
            }
        });
    }

    fn start(&self) -> bool {
        match &self.gstplay {
            Some(gstplay) => gstplay.play(),
            None => return self.playbin.set_state(gst::State::Playing).is_ok(),
        }
        true
    }

    fn stop(self) {
        self.gate.open();
        *self.seen.lock().unwrap() = Seen::default();
        if let Some(gstplay) = self.gstplay {
            gstplay.stop();
        }
        self.playbin.set_state(gst::State::Null).unwrap();
        self.playbin.bus().unwrap().set_flushing(true);
    }

    fn carry_out(&self, order: &Value) -> Value {
        let number = |index: usize| order[index].as_f64().unwrap();
        let text = |index: usize| order[index].as_str().unwrap();
        let seconds = |time: Option<gst::ClockTime>| time.map(gst::ClockTime::seconds_f64);
        match text(0) {
            "play" => {
                let (_, current, pending) = self.playbin.state(gst::ClockTime::ZERO);
                let paused = current == gst::State::Paused && pending != gst::State::Playing;
                let playing = !paused || self.start();
                self.gate.hold_at(order[2].as_f64().unwrap_or(f64::INFINITY), order[1].as_u64());
                playing.into()
            }
            "pause" => {
                let accepted = self.playbin.set_state(gst::State::Paused).is_ok();
                self.gate.open();
                (accepted && self.playbin.state(PATIENCE).0 == Ok(gst::StateChangeSuccess::Success)).into()
            }
            "seek" => {
                self.gate.hold_at(f64::NEG_INFINITY, None);
                let start = gst::ClockTime::from_seconds_f64(self.gate.origin() + number(1));
                let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
                self.seek(number(2), flags, gst::SeekType::Set, Some(start)).into()
            }
            "instant-rate" => {
                self.seek(number(1), gst::SeekFlags::INSTANT_RATE_CHANGE, gst::SeekType::None, None).into()
            }
            "titles" => self.audio_tags().iter().map(|tags| title(tags.as_ref())).collect(),
            "select" => self.select(number(1) as usize).into(),
            "set" => {
                let demuxer = self.seen.lock().unwrap().demuxer.clone();
                demuxer.map(|demuxer| demuxer.set_property_from_str(text(1), text(2))).is_some().into()
            }
            "port" => self.seen.lock().unwrap().source.as_ref().map(|source| source.property::<i32>("port")).into(),
            "duration" => seconds(self.playbin.query_duration()).into(),
            "position" => seconds(self.playbin.query_position()).map(|time| time - self.gate.origin()).into(),
            "latency" => {
                let mut query = gst::query::Latency::new();
                seconds(self.playbin.query(&mut query).then(|| query.result().1)).into()
            }
            "video-tracks" if self.playbin.has_property("n-video") => self.playbin.property::<i32>("n-video").into(),
            "video-tracks" => self.streams(gst::StreamType::VIDEO).len().into(),
            "mixed-frames" => self.mixed_frames().into(),
            other => panic!("unknown order {other}"),
        }
    }

    fn seek(&self, rate: f64, flags: gst::SeekFlags, kind: gst::SeekType, start: Option<gst::ClockTime>) -> bool {
        self.playbin.seek(rate, flags, kind, start, gst::SeekType::None, gst::ClockTime::NONE).is_ok()
    }

    fn streams(&self, kind: gst::StreamType) -> Vec<gst::Stream> {
        let collection = self.seen.lock().unwrap().collection.clone();
        collection.iter().flatten().filter(|stream| stream.stream_type() == kind).collect()
    }

    fn audio_tags(&self) -> Vec<Option<gst::TagList>> {
        if let Some(gstplay) = &self.gstplay {
            gstplay.audio_tags()
        } else if self.playbin.has_property("n-audio") {
            let tracks = 0..self.playbin.property::<i32>("n-audio");
            tracks.map(|track| self.playbin.emit_by_name("get-audio-tags", &[&track])).collect()
        } else {
            self.streams(gst::StreamType::AUDIO).iter().map(gst::Stream::tags).collect()
        }
    }

    fn select(&self, track: usize) -> bool {
        if track >= self.audio_tags().len() {
            false
        } else if let Some(gstplay) = &self.gstplay {
            gstplay.select(track)
        } else if self.playbin.has_property("current-audio") {
            self.playbin.set_property("current-audio", track as i32);
            true
        } else {
            let chosen = [(gst::StreamType::VIDEO, 0), (gst::StreamType::AUDIO, track), (gst::StreamType::TEXT, 0)];
            let ids: Vec<_> =
                chosen.into_iter().filter_map(|(kind, index)| self.streams(kind).get(index)?.stream_id()).collect();
            self.playbin.send_event(gst::event::SelectStreams::new(ids.iter().map(|id| id.as_str())))
        }
    }

    /// From the `stats` of whichever element mixes.
    fn mixed_frames(&self) -> Option<u64> {
        let elements = self.playbin.iterate_recurse().into_iter().flatten();
        let stats = elements.filter(|element| element.has_property_with_type("stats", gst::Structure::static_type()));
        stats.filter_map(|element| element.property::<Option<gst::Structure>>("stats")?.get("mixed-frames").ok()).max()
    }
}

/// Stamps each datagram with the time at which it was due, by the last PCR. `tsdemux` would take a sender or a source
/// that has waited for a processor for a jump of the broadcaster's clock.
fn stamp_without_jitter(source: &gst::Element) {
    // The arrival and the value of the first PCR, and the time of the last.
    let clock = Mutex::new((None, None));
    source.static_pad("src").unwrap().add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        let buffer = info.buffer_mut().unwrap().make_mut();
        let (first, due) = &mut *clock.lock().unwrap();
        // From the end, since an RTP header may come first.
        for packet in buffer.map_readable().unwrap().rchunks_exact(188) {
            if packet[3] & 0x20 != 0 && packet[4] >= 7 && packet[5] & 0x10 != 0 {
                let ticks = packet[6..11].iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte)) >> 7;
                let pcr = gst::ClockTime::from_nseconds(ticks * 100_000 / 9);
                let (arrival, first_pcr) = *first.get_or_insert((buffer.dts_or_pts().unwrap_or_default(), pcr));
                *due = Some(arrival + pcr - first_pcr);
            }
        }
        if let Some(due) = *due {
            buffer.set_dts(due);
            buffer.set_pts(due);
        }
        gst::PadProbeReturn::Ok
    });
}

fn title(tags: Option<&gst::TagList>) -> String {
    tags.and_then(|tags| Some(tags.get::<gst::tags::Title>()?.get().into())).unwrap_or_default()
}

fn counting(sink: gst::Element, what: &'static str) -> gst::Element {
    sink.static_pad("sink").unwrap().add_probe(gst::PadProbeType::BUFFER, move |_, _| {
        report(what, ());
        gst::PadProbeReturn::Ok
    });
    sink
}
