//! Reading on without handing anything to `tsdemux`, until a decision can be made.

use std::collections::BTreeMap;

use super::audio_pid::AudioPid;
use super::clock::{Leap, Verdict};
use super::discovery::{Discovery, MAX_PACKETS};
use super::packets::Replacement;
use super::rewriter::{PidKind, stamp_of};
use crate::syntax::ts::{PACKET_LEN, PacketStream, Pid};

#[derive(Debug)]
pub enum LookAhead {
    Start(Box<Discovery>),
    Leap(Box<PastLeap>),
}

impl LookAhead {
    pub fn push(&mut self, chunk: &[u8]) {
        match self {
            Self::Start(discovery) => discovery.push(chunk),
            Self::Leap(past) => past.push(chunk),
        }
    }

    pub fn is_done(&self) -> bool {
        match self {
            Self::Start(discovery) => discovery.is_done(),
            Self::Leap(past) => past.is_done(),
        }
    }
}

/// Feeds a [`Leap`], with its own copy of what counts the audio frames.
#[derive(Debug)]
pub struct PastLeap {
    leap: Leap,
    packets: PacketStream,
    kinds: Vec<PidKind>,
    audio: BTreeMap<Pid, AudioPid>,
    count: u64,
    bytes: u64,
}

impl PastLeap {
    pub fn new(leap: Leap, packets: PacketStream, kinds: Vec<PidKind>, audio: BTreeMap<Pid, AudioPid>) -> Self {
        Self { leap, packets, kinds, audio, count: 0, bytes: 0 }
    }

    fn push(&mut self, chunk: &[u8]) {
        self.bytes += chunk.len() as u64;
        self.packets.push(chunk, |packet| {
            self.count += 1;
            let pid = packet.pid();
            if self.count > MAX_PACKETS || packet.errored() || self.leap.is_done() {
                return;
            }
            if let Some((stamp, _)) = stamp_of(packet, self.kinds[pid.index()], self.audio.get(&pid)) {
                self.leap.push(stamp);
            }
            if let Some(audio) = self.audio.get_mut(&pid) {
                audio.push(packet, &mut Replacement::of(packet));
            }
        });
    }

    fn is_done(&self) -> bool {
        self.leap.is_done() || self.bytes > 2 * MAX_PACKETS * PACKET_LEN as u64
    }

    pub fn verdict(&self) -> Verdict {
        self.leap.verdict()
    }
}
