//! The times of the places in a file that have been read, from which a seek finds its own.

use std::collections::BTreeMap;

use super::{MAX_SKEW, SECOND, UNRELATED, unwrap};

/// Bounds the memory that an endless stream of joins can take.
const MAX_LANDMARKS: usize = 10_000;

#[derive(Debug, Default, Clone, Copy, PartialEq, Eq)]
pub struct Landmark {
    /// The mended PCR there.
    pub time: i64,
    /// What is added to the stream's timestamps from there on.
    pub shift: i64,
}

/// By byte offset.
#[derive(Debug, Default)]
pub struct Landmarks(BTreeMap<u64, Landmark>);

impl Landmarks {
    pub fn new(start: Landmark) -> Self {
        Self(BTreeMap::from([(0, start)]))
    }

    pub fn insert(&mut self, offset: u64, landmark: Landmark) {
        if self.0.len() < MAX_LANDMARKS {
            self.0.entry(offset).or_insert(landmark);
        }
    }

    /// The shift and the PCR for the first timestamp after a seek.
    ///
    /// The shift is that of a neighbour, if it puts the timestamp between the two. Otherwise the
    /// clock has stepped somewhere unread, and the time is estimated from the offset.
    pub fn land(&mut self, offset: u64, raw: u64) -> Landmark {
        let copied = |(&offset, &landmark): (&u64, &Landmark)| (offset, landmark);
        let (from, before) = self.0.range(..=offset).next_back().map(copied).unwrap_or_default();
        let after = self.0.range(offset.saturating_add(1)..).next().map(copied);
        let after = after.filter(|(_, after)| after.time >= before.time);
        let latest = after.map_or(i64::MAX, |(_, after)| after.time);
        let shifts = [before.shift].into_iter().chain(after.map(|(_, after)| after.shift));
        let mut times = shifts.map(|shift| (unwrap(raw, shift, before.time), shift));
        let between = times.find(|(time, _)| (before.time - SECOND..=latest.saturating_add(UNRELATED)).contains(time));
        let (time, shift) = between.unwrap_or_else(|| {
            let (other_offset, other) = after.or(self.0.first_key_value().map(copied)).unwrap_or_default();
            let slope = (other.time - before.time) as f64 / (other_offset as f64 - from as f64);
            // The cast makes 0 of the NaN that one landmark alone gives.
            let time = before.time + ((slope * (offset - from) as f64) as i64).clamp(0, 1 << 32);
            (time, time - raw as i64)
        });
        let landing = Landmark { time: (time - MAX_SKEW).clamp(before.time, latest), shift };
        self.insert(offset, landing);
        landing
    }
}
