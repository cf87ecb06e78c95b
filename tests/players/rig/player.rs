//! What a scenario can do with a player. Times are seconds of the programme, from its first audio.

use serde_json::{Value, json};

use super::heard::{Block, Heard, Sound};
use super::process::Process;
use super::{Fault, Outcome, Setup, Severity, Side, ensure};

pub struct Player {
    pub side: Side,
    /// Seconds of sound that are lost or late where some of that is usual. It is compared with stock's.
    pub cost: f64,
    pub pictures: usize,
    pub subtitles: usize,
    /// The rate multipliers that reached the audio sink.
    pub instant_rates: Vec<f64>,
    pub warnings: Vec<String>,
    /// The fade of each `receiver-mix` message, in dB.
    pub fades: Vec<f64>,
    factory: String,
    pub(super) process: Process,
    blocks: Vec<Block>,
    /// The number of the last order to play, and of the last that has been carried out.
    orders: (u64, u64),
    ended: bool,
    errors: Vec<String>,
    criticals: Vec<String>,
}

impl Player {
    pub(super) fn start(factory: &str, side: Side, setup: &Setup) -> Self {
        Self {
            side,
            cost: 0.0,
            pictures: 0,
            subtitles: 0,
            instant_rates: Vec::new(),
            warnings: Vec::new(),
            fades: Vec::new(),
            factory: factory.into(),
            process: Process::obtain(factory, side, setup),
            blocks: Vec::new(),
            orders: (0, 0),
            ended: false,
            errors: Vec::new(),
            criticals: Vec::new(),
        }
    }

    pub(super) fn open(&mut self, setup: &Setup) -> Outcome {
        let fields = json!({
            "factory": self.factory,
            "uri": setup.uri,
            "next-uri": setup.next_uri,
            "source-caps": setup.source_caps,
            "sink-caps": setup.sink_caps,
            "text-sink": setup.text_sink, "slow-start": setup.slow_start,
            "gstplay": setup.gstplay,
            "properties": setup.properties,
        });
        self.order(json!(["open", fields]))
    }

    pub(super) fn stop(&mut self) -> Outcome {
        self.order(json!(["stop"]))?;
        ensure!(self.criticals.is_empty(), "critical warnings: {:?}", self.criticals);
        Ok(())
    }

    pub fn is_playbin3(&self) -> bool {
        self.factory == "playbin3"
    }

    /// What is expected of this side.
    pub fn either<T>(&self, stock: T, ours: T) -> T {
        if self.side == Side::Stock { stock } else { ours }
    }

    /// The sound of a described programme's second track.
    pub fn second_track(&self) -> Sound {
        self.either(Sound::NARRATION_ALONE, Sound::MIX)
    }

    /// Plays up to this time, and returns what was heard since the last call.
    pub fn play_until(&mut self, time: f64) -> Outcome<Heard> {
        let heard = self.play(json!(time))?;
        ensure!(self.orders.0 == self.orders.1, "it ended before {time} s, after {heard}");
        self.process.settle();
        Ok(heard)
    }

    pub fn play_to_end(&mut self) -> Outcome<Heard> {
        self.play(Value::Null)
    }

    fn play(&mut self, limit: Value) -> Outcome<Heard> {
        self.orders.0 += 1;
        self.order(json!(["play", self.orders.0, limit]))?;
        let mut stuck = false;
        while self.orders.0 != self.orders.1 && !self.ended && self.errors.is_empty() && !stuck {
            match self.process.report()? {
                Some(report) => self.note(&report),
                None => stuck = true,
            }
        }
        let heard = Heard(std::mem::take(&mut self.blocks));
        ensure!(self.errors.is_empty(), "{:?} after {heard}", self.errors);
        if stuck { Err(Fault(Severity::Stalled, format!("no more sound and no end after {heard}"))) } else { Ok(heard) }
    }

    /// The title of each audio track in the player's order, empty where there is none.
    pub fn titles(&mut self) -> Outcome<Vec<String>> {
        Ok(serde_json::from_value(self.ask(json!(["titles"]))?).unwrap())
    }

    /// Ours have to have these titles, and stock's, which have none, to be as many.
    pub fn expect_tracks(&mut self, expected: &[&str]) -> Outcome {
        let titles = self.titles()?;
        ensure!(self.either(titles.len() == expected.len(), titles == expected), "the tracks are {titles:?}");
        Ok(())
    }

    pub fn select(&mut self, track: usize) -> Outcome {
        self.order(json!(["select", track]))
    }

    /// Selects a track at `now`, and plays on for 4 s. What was queued is heard first.
    pub fn switch(&mut self, now: f64, track: usize, sound: Sound) -> Outcome {
        self.select(track)?;
        let heard = self.play_until(now + 4.0)?;
        self.cost = self.cost.max(4.0 - heard.seconds());
        heard.expect(sound, now + 3.0, now + 4.0)
    }

    /// A flushing, accurate seek.
    pub fn seek(&mut self, time: f64, rate: f64) -> Outcome {
        self.order(json!(["seek", time, rate]))?;
        self.blocks.clear();
        Ok(())
    }

    pub fn change_rate_instantly(&mut self, rate: f64) -> Outcome {
        self.order(json!(["instant-rate", rate]))
    }

    /// Returns when the pipeline has prerolled.
    pub fn pause(&mut self) -> Outcome {
        self.order(json!(["pause"]))
    }

    /// Sets a property of our demuxer.
    pub fn set(&mut self, name: &str, value: &str) -> Outcome {
        self.order(json!(["set", name, value]))
    }

    /// A number that the player knows: `port`, `duration`, `position`, `latency`, `video-tracks` or `mixed-frames`.
    pub fn number(&mut self, name: &str) -> Outcome<f64> {
        let answer = self.ask(json!([name]))?;
        answer.as_f64().ok_or_else(|| Fault::wrong(format!("the {name} is not known")))
    }

    /// Where a live source listens.
    pub fn port(&mut self) -> Outcome<u16> {
        Ok(self.number("port")? as u16)
    }

    fn order(&mut self, order: Value) -> Outcome {
        ensure!(self.ask(order.clone())? == true, "{order} is refused; errors: {:?}", self.errors);
        Ok(())
    }

    fn ask(&mut self, order: Value) -> Outcome<Value> {
        self.process.send(&order);
        loop {
            match self.process.report()? {
                Some(mut report) if report[0] == "answer" => return Ok(report.remove(1)),
                Some(report) => self.note(&report),
                None => return Err(Fault(Severity::Fatal, format!("{order} does not return"))),
            }
        }
    }

    fn note(&mut self, report: &[Value]) {
        let text = || report[1].as_str().unwrap().to_owned();
        match report[0].as_str().unwrap() {
            "block" => self.blocks.push(Block::from_json(&report[1])),
            "held" => self.orders.1 = report[1].as_u64().unwrap(),
            "picture" => self.pictures += 1,
            "subtitle" => self.subtitles += 1,
            "instant-rate" => self.instant_rates.push(report[1].as_f64().unwrap()),
            "fade" => self.fades.push(report[1].as_f64().unwrap()),
            "warning" => self.warnings.push(text()),
            "error" => self.errors.push(text()),
            "critical" => self.criticals.push(text()),
            "end" => self.ended = true,
            other => panic!("unknown report {other}"),
        }
    }
}
