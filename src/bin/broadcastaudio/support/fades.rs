//! The `receiver-mix` messages as a table.

use gst::prelude::*;

use super::console;
use super::failure::Result;

/// Of a ramp, the end is shown and a line for each so many dB.
const STEP: f64 = 2.95;
/// A value that lasts this many seconds is not part of a ramp.
const SETTLED: f64 = 0.25;

struct Change {
    seconds: f64,
    state: String,
    fade: f64,
    pan: f64,
}

impl Change {
    fn of(message: &gst::Message) -> Option<Self> {
        let fields = message.structure().filter(|fields| fields.has_name("receiver-mix"))?;
        Some(Self {
            seconds: fields.get::<u64>("running-time").ok()? as f64 / 1e9,
            state: fields.get("state").ok()?,
            fade: fields.get("fade").ok()?,
            pan: fields.get("pan").ok()?,
        })
    }

    fn stands_out_from(&self, other: &Self) -> bool {
        self.state != other.state || self.pan != other.pan || self.fade == 0.0 || (self.fade - other.fade).abs() > STEP
    }
}

pub struct Fades {
    shown: Option<Change>,
    skipped: Option<Change>,
}

impl Fades {
    /// Has the mixer post its changes, and prints the heading.
    pub fn of(mixer: &gst::Element) -> Result<Self> {
        mixer.set_property("post-messages", true);
        console::print("     Time  Description   Pan  Programme level")?;
        Ok(Self { shown: None, skipped: None })
    }

    pub fn follow(&mut self, message: &gst::Message) -> Result {
        let Some(change) = Change::of(message) else { return Ok(()) };
        if let Some(settled) = self.skipped.take().filter(|skipped| change.seconds - skipped.seconds > SETTLED) {
            self.show(settled)?;
        }
        if self.shown.as_ref().is_none_or(|shown| change.stands_out_from(shown)) {
            return self.show(change);
        }
        self.skipped = Some(change);
        Ok(())
    }

    pub fn finish(mut self) -> Result {
        if let Some(last) = self.skipped.take() {
            self.show(last)?;
        }
        Ok(())
    }

    fn show(&mut self, change: Change) -> Result {
        let Change { seconds, state, fade, pan } = self.shown.insert(change);
        let level = if *fade > -80.0 { format!("{fade:.1} dB") } else { "mute".into() };
        let bar = "#".repeat((24.0 + *fade).round_ties_even().max(0.0) as usize);
        console::print(format!("{seconds:7.2} s  {state:<11}  {pan:4.0}  {level:>8}  {bar}").trim_end())
    }
}
