//! Fade, pan and presence over time, in a fixed amount of memory.

use crate::dsp::Steering;

/// When the stream outgrows them, the slots double in length.
const MAX_SLOTS: usize = 1200;

/// The lowest and highest of some values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Range(pub f32, pub f32);

#[derive(Debug, Default, Clone, Copy, PartialEq)]
pub struct Slot {
    pub present: bool,
    pub fade_db: Option<Range>,
    pub pan_degrees: Option<Range>,
}

impl Slot {
    fn join(self, other: Self) -> Self {
        let join = |a: Option<Range>, b| a.into_iter().chain(b).reduce(|a, b| Range(a.0.min(b.0), a.1.max(b.1)));
        Self {
            present: self.present || other.present,
            fade_db: join(self.fade_db, other.fade_db),
            pan_degrees: join(self.pan_degrees, other.pan_degrees),
        }
    }
}

#[derive(Debug)]
pub struct Timeline {
    pub slot_seconds: f64,
    pub slots: Vec<Slot>,
}

impl Default for Timeline {
    fn default() -> Self {
        Self { slot_seconds: 0.05, slots: Vec::new() }
    }
}

impl Timeline {
    /// Notes audio between two times in seconds.
    pub fn add(&mut self, from: f64, to: f64, steering: Option<Steering>) {
        while (to / self.slot_seconds) as usize >= MAX_SLOTS {
            self.slots = self.slots.chunks(2).map(|pair| pair[0].join(pair[pair.len() - 1])).collect();
            self.slot_seconds *= 2.0;
        }
        let [first, last] = [from, to].map(|time| (time / self.slot_seconds) as usize);
        self.slots.resize(self.slots.len().max(last + 1), Slot::default());
        let audio = Slot {
            present: true,
            fade_db: steering.map(|it| Range(it.fade.0, it.fade.0)),
            pan_degrees: steering.map(|it| Range(it.pan[0].degrees, it.pan[0].degrees)),
        };
        for slot in &mut self.slots[first..=last] {
            *slot = slot.join(audio);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_month_fits_the_slots_and_keeps_one_brief_fade_and_a_silent_day() {
        const DAY: u32 = 86_400;
        let mut timeline = Timeline::default();
        for second in (0..30 * DAY).step_by(10).filter(|second| second / DAY != 20) {
            let mut steering = Steering::default();
            steering.fade.0 = if second == 1000 { -12.0 } else { 0.0 };
            timeline.add(second.into(), f64::from(second) + 0.02, Some(steering));
        }
        assert!(timeline.slots.len() <= MAX_SLOTS);
        let at = |second: u32| timeline.slots[(f64::from(second) / timeline.slot_seconds) as usize];
        assert_eq!((at(1000).fade_db, at(DAY).fade_db), (Some(Range(-12.0, 0.0)), Some(Range(0.0, 0.0))));
        assert_eq!([19, 20, 21].map(|day| at(day * DAY + DAY / 2).present), [true, false, true]);
    }
}
