//! The time at which a file ends, from which `tsdemux` takes its duration and seeks.

use super::Origin;
use super::stats::{Stats, Times};
use crate::elements::ts::tsaudiotap::carriage::{self, Carriage};
use crate::elements::ts::tsaudiotap::clock::{Landmark, MAX_LAG, SECOND};
use crate::syntax::pes::ticks_between;
use crate::syntax::psi::Pmt;
use crate::syntax::ts::PacketStream;

/// No programme with sound or pictures takes fewer bytes a second.
const MIN_BYTE_RATE: i64 = 500;
/// If the clock says that the file lasts this many times longer than its end suggests, it has leapt.
const MAX_RATE_RATIO: i64 = 100;

/// The last bytes of a file.
pub struct Tail {
    stats: Stats,
    len: u64,
}

impl Tail {
    /// How much to read in turn, until [`Self::end`] is satisfied.
    pub const LENGTHS: [u64; 3] = [1 << 16, 1 << 19, 1 << 22];

    pub fn new(bytes: &[u8]) -> Self {
        let mut stats = Stats::default();
        PacketStream::default().push(bytes, |packet| stats.push(packet));
        Self { stats, len: bytes.len() as u64 }
    }

    /// The time at the end of a file of `size` bytes, if these bytes tell.
    pub fn end(&self, pmt: &Pmt, origin: Origin, size: u64) -> Option<Landmark> {
        let pcrs = self.stats.pids.get(&pmt.pcr_pid).and_then(|it| it.pcrs).filter(|_| origin.by_pcr);
        let timed = pmt.streams.iter().filter(|it| carriage::is_video(it) || Carriage::signalled(pmt, it).is_some());
        let stamps = timed.filter_map(|stream| self.stats.pids.get(&stream.pid)?.timestamps);
        let latest = stamps.max_by_key(|times| times.last_packet);
        let is_all = self.len == size.min(Self::LENGTHS[2]);
        // A PCR that has stopped, or gone its own way, says nothing of the duration. One that lags would make
        // `tsdemux` seek too far.
        let agrees =
            |pcrs: &Times| latest.is_none_or(|it| (-5 * SECOND..=MAX_LAG).contains(&ticks_between(pcrs.last, it.last)));
        let clock = pcrs.filter(agrees).or(latest.filter(|_| is_all || !origin.by_pcr || pcrs.is_some()))?;

        let Landmark { time: start, shift } = origin.start;
        let span = (clock.last.wrapping_add_signed(shift - start) % (1 << 33)) as i64;
        let bytes_after = (self.stats.packets - clock.last_packet) * self.len / self.stats.packets;
        let scaled = |span: i64, bytes: u64| (i128::from(span) * i128::from(size) / i128::from(bytes.max(1))) as i64;
        let by_clock = scaled(span, size - bytes_after);
        let by_bytes = scaled(self.stats.span, self.len);
        let possible = by_clock / SECOND <= size as i64 / MIN_BYTE_RATE && span < 7 << 30;
        if possible && span > 0 && by_clock / MAX_RATE_RATIO <= by_bytes {
            return Some(Landmark { time: start + by_clock, shift });
        }
        let enough = by_bytes > 0 && (is_all || self.stats.span >= 2 * SECOND);
        enough.then_some(Landmark { time: start + by_bytes, shift: shift + by_bytes - span })
    }
}
