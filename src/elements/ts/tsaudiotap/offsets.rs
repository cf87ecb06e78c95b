//! Byte offsets as `tsdemux` counts them, which include the packets that the tap has put in.

use std::collections::BTreeMap;

/// A seek may land this many bytes from where `tsdemux` means.
const RESOLUTION: u64 = 4096;
const MAX_ENTRIES: usize = 100_000;

#[derive(Debug, Default)]
pub struct Offsets {
    /// Where the next byte of input is in the source.
    pub source: u64,
    /// How much further on `tsdemux` takes it to be.
    added: u64,
    /// What `added` has been, by `tsdemux`'s offset.
    history: BTreeMap<u64, u64>,
}

impl Offsets {
    pub fn demuxer(&self) -> u64 {
        self.source.saturating_add(self.added)
    }

    /// `read` bytes of the source have become `written` for the demuxer.
    pub fn advance(&mut self, read: usize, written: usize) {
        self.source = self.source.saturating_add(read as u64);
        if written > read {
            self.added += (written - read) as u64;
            if self.added.abs_diff(self.added_at(self.demuxer())) >= RESOLUTION && self.history.len() < MAX_ENTRIES {
                self.history.insert(self.demuxer(), self.added);
            }
        }
    }

    /// The demuxer wants to go on from `offset`. Returns where that is in the source.
    pub fn seek(&mut self, offset: u64) -> u64 {
        self.added = self.added_at(offset);
        offset - self.added
    }

    fn added_at(&self, offset: u64) -> u64 {
        self.history.range(..=offset).next_back().map_or(0, |(_, &added)| added)
    }
}
