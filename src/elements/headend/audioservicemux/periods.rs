//! Cutting AC-3 and E-AC-3 into periods: the frames of all substreams for one stretch of time.

use crate::service::authoring::{Audio, DolbyFormat};
use crate::syntax::eac3::{Bsi, MAX_PERIOD_FRAMES, Period, Scan};

/// What comes after the data at hand.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Follows {
    More,
    Nothing,
}

/// A period without its damaged frames.
pub struct Cut {
    /// How much of the input it took.
    pub len: usize,
    pub bytes: Vec<u8>,
    pub samples: u32,
    pub rate: u32,
    /// These are further frames for the same time as the last.
    pub continues: bool,
    pub is_damaged: bool,
}

#[derive(Default)]
pub struct Periods {
    /// The headers of the last period, if the stream has not been broken since.
    last: Vec<Bsi>,
    /// The frames that a period is expected to have. One that has them need not wait for the next to begin.
    expected: Option<usize>,
    /// The last period had fewer.
    was_short: bool,
    format: Option<DolbyFormat>,
}

impl Periods {
    /// What the stream has shown, once a period has been whole.
    pub fn audio(&self) -> Option<Audio> {
        let format = self.format?;
        Some(Audio { channels: format.channels(), dolby: self.format, ..Audio::of(format.codec()) })
    }

    /// The next frame has nothing to do with the last.
    pub fn interrupt(&mut self) {
        self.last.clear();
    }

    /// The period that `data` begins with.
    pub fn cut(&mut self, data: &[u8], follows: Follows) -> Scan<Cut> {
        let place = |bsi: &Bsi| (bsi.strmtyp, bsi.substreamid, bsi.rate, bsi.blocks);
        let familiar = |bsi: &Bsi| self.last.iter().any(|known| place(known) == place(bsi));
        let period = match Period::scan(data, follows == Follows::Nothing, self.expected, familiar) {
            Scan::Found(period) => period,
            Scan::Junk(len) => {
                self.interrupt();
                return Scan::Junk(len);
            }
            Scan::More(len) => return Scan::More(len),
        };
        let first = period.frames[0].bsi;
        let reached = self.last.iter().rfind(|bsi| !bsi.is_dependent()).map(|bsi| bsi.substreamid);
        let continues = reached.is_some_and(|reached| first.is_dependent() || first.substreamid > reached);
        if !continues {
            if first.is_dependent() {
                return Scan::Junk(period.len());
            }
            self.last.clear();
        }
        self.last.extend(period.frames.iter().map(|frame| frame.bsi));
        self.last.truncate(MAX_PERIOD_FRAMES);

        // A dependent frame is of no use without the independent one before it.
        let services = period.frames.chunk_by(|_, next| next.bsi.is_dependent()).filter(|frames| frames[0].intact);
        let mut bytes = Vec::with_capacity(period.len());
        for frame in services.flatten().filter(|frame| frame.intact) {
            bytes.extend_from_slice(&frame.bytes);
        }
        let is_damaged = bytes.len() < period.len();
        if !is_damaged {
            self.observe();
        }
        Scan::Found(Cut { len: period.len(), bytes, samples: first.samples(), rate: first.rate, continues, is_damaged })
    }

    /// One period with frames missing is damage. It takes two to change the signalling.
    fn observe(&mut self) {
        self.was_short = Some(self.last.len()) < self.expected && !self.was_short;
        if !self.was_short {
            self.expected = Some(self.last.len());
            self.format = Some(DolbyFormat::observe(self.format, &self.last));
        }
    }
}
