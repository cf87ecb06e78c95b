//! Following one substream from period to period.

use gst::ClockTime;

use crate::syntax::eac3::{Bsi, Frame, Period, Scan};

/// How long a substream that has never been seen is waited for.
const SUBSTREAM_TIMEOUT: ClockTime = ClockTime::from_seconds(2);

#[derive(Debug, Default, Clone, Copy)]
pub struct Settings {
    pub substream: u8,
    pub drop_dependent: bool,
    pub allow_missing: bool,
}

/// What ends with the data at hand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Nothing,
    Packet,
    Stream,
}

/// What a period holds for the output.
pub struct Selection<'p, 'a> {
    /// The frames of the service, if all of them are intact.
    pub service: Option<&'p [Frame<'a>]>,
    pub duration: ClockTime,
    /// These frames are the rest of the period before, from which damage or a pause parted them.
    pub continues: bool,
}

#[derive(Debug, thiserror::Error)]
#[error("The stream has no substream {wanted}. Its substreams are: {present}")]
pub struct Missing {
    wanted: u8,
    present: String,
}

#[derive(Debug, Default)]
pub struct Follower {
    /// The channels of each independent substream seen so far.
    seen: [Option<u32>; 8],
    /// The latest frame length of each independent and each dependent substreamid.
    lengths: [[usize; 8]; 2],
    waited: ClockTime,
    last_substream: Option<u8>,
    frames_per_period: Option<usize>,
}

impl Follower {
    /// What comes next does not follow from what came before.
    pub fn jump(&mut self) {
        self.last_substream = None;
        self.frames_per_period = None;
    }

    /// The period that `data` begins with. At the end of a packet, one that has as many frames as
    /// the period before is taken to be complete.
    pub fn scan<'a>(&self, data: &'a [u8], end: End) -> Scan<Period<'a>> {
        // At 44.1 kHz the length alternates by a word.
        let familiar = |bsi: &Bsi| {
            self.lengths[usize::from(bsi.is_dependent())][usize::from(bsi.substreamid)].abs_diff(bsi.frame_len) <= 2
        };
        Period::scan(data, end == End::Stream, self.frames_per_period.filter(|_| end == End::Packet), familiar)
    }

    /// `wanted` is the substream to put out.
    pub fn select<'p, 'a>(&mut self, period: &'p Period<'a>, wanted: u8, settings: Settings) -> Selection<'p, 'a> {
        let first = &period.frames[0].bsi;
        let duration = ClockTime::from_seconds(first.samples().into()) / u64::from(first.rate);
        let continues = first.is_dependent() || self.last_substream.is_some_and(|last| first.substreamid > last);
        self.frames_per_period = if continues {
            self.frames_per_period.map(|count| count.saturating_add(period.frames.len()))
        } else {
            Some(period.frames.len())
        };

        for Frame { bsi, .. } in period.frames.iter().filter(|frame| frame.intact) {
            self.lengths[usize::from(bsi.is_dependent())][usize::from(bsi.substreamid)] = bsi.frame_len;
        }

        let mut service = None;
        for frames in period.services() {
            let Frame { bsi, intact, .. } = &frames[0];
            self.last_substream = Some(bsi.substreamid);
            if *intact {
                self.seen[usize::from(bsi.substreamid)] = Some(super::output::channels(frames));
            }
            if bsi.substreamid == wanted {
                // The core alone would change the layout for one period, which is worse than a hole.
                let frames = if settings.drop_dependent { &frames[..1] } else { frames };
                service = frames.iter().all(|frame| frame.intact).then_some(frames);
            }
        }
        if !self.lacks(settings) {
            self.waited = ClockTime::ZERO;
        } else if !continues {
            self.waited += duration;
        }
        Selection { service, duration, continues }
    }

    fn lacks(&self, settings: Settings) -> bool {
        !settings.allow_missing && self.seen[usize::from(settings.substream)].is_none()
    }

    /// Fails once it is clear that the stream has other substreams only.
    pub fn check_presence(&self, settings: Settings, end: End) -> Result<(), Missing> {
        if !self.lacks(settings) || end != End::Stream && self.waited < SUBSTREAM_TIMEOUT {
            return Ok(());
        }
        let describe = |(id, channels): (usize, &Option<u32>)| match (*channels)? {
            1 => Some(format!("{id} (mono)")),
            channels => Some(format!("{id} ({channels} channels)")),
        };
        let present: Vec<_> = self.seen.iter().enumerate().filter_map(describe).collect();
        if present.is_empty() {
            return Ok(());
        }
        Err(Missing { wanted: settings.substream, present: present.join(", ") })
    }
}
