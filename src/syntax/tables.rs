//! Following the PAT, every PMT and the virtual channel table of a transport stream.

use std::collections::BTreeMap;

use super::descriptors::VirtualChannel;
use super::psi::{PMT_TABLE_ID, Pmt, Section, SectionAssembler};
use super::ts::{Packet, Pid};
use super::{Error, Result};

/// What a packet did to the tables.
#[derive(Debug, Default, Clone, PartialEq, Eq)]
pub struct Update {
    pub changed: bool,
    /// Why a section that ended in the packet was ignored.
    pub damage: Option<Error>,
}

#[derive(Debug, Default)]
pub struct Tables {
    /// The PMT PID of each programme.
    pub pat: BTreeMap<u16, Pid>,
    pub pmts: BTreeMap<u16, Pmt>,
    pub channels: BTreeMap<u16, VirtualChannel>,
    pat_version: Option<u8>,
    assemblers: BTreeMap<Pid, SectionAssembler>,
    /// The last good section on each PID. Tables are repeated far more often than they change.
    last: BTreeMap<Pid, Vec<u8>>,
}

impl Tables {
    /// More than any multiplex has; it bounds the memory that a damaged one can take.
    const MAX_PROGRAMMES: usize = 1024;

    /// The PIDs whose packets [`Self::push`] wants.
    pub fn pids(&self) -> impl Iterator<Item = Pid> + '_ {
        [Pid::PAT, Pid::PSIP].into_iter().chain(self.pat.values().copied())
    }

    pub fn push(&mut self, packet: Packet) -> Update {
        let (pid, mut update) = (packet.pid(), Update::default());
        let mut assembler = self.assemblers.remove(&pid).unwrap_or_default();
        assembler.push(packet, |data| match self.take(pid, data) {
            Ok(changed) => update.changed |= changed,
            Err(error) => update.damage = Some(error),
        });
        self.assemblers.insert(pid, assembler);
        update
    }

    /// The last good section on `pid`.
    pub fn last_section(&self, pid: Pid) -> Option<&[u8]> {
        self.last.get(&pid).map(Vec::as_slice)
    }

    /// Goes back to an earlier version of a PMT. The next copy of the later one is a change again.
    pub fn restore(&mut self, pmt: Pmt) {
        if let Some(pid) = self.pat.get(&pmt.program_number) {
            self.last.remove(pid);
        }
        self.pmts.insert(pmt.program_number, pmt);
    }

    fn take(&mut self, pid: Pid, data: &[u8]) -> Result<bool> {
        let wanted = matches!((pid, data[0]), (Pid::PAT, 0) | (Pid::PSIP, 0xC8 | 0xC9) | (_, PMT_TABLE_ID));
        if !wanted || self.last.get(&pid).is_some_and(|last| last == data) {
            return Ok(false);
        }
        let section = Section::read(data)?;
        let changed = match section.table_id {
            _ if !section.current => false,
            0 => self.take_pat(section),
            PMT_TABLE_ID if self.pat.get(&section.table_id_extension) != Some(&pid) => return Ok(false),
            PMT_TABLE_ID => replace(&mut self.pmts, section.table_id_extension, Pmt::read(section)?),
            _ => self.take_channels(VirtualChannel::read_all(section)?),
        };
        self.last.insert(pid, data.to_vec());
        Ok(changed)
    }

    fn take_channels(&mut self, channels: Vec<VirtualChannel>) -> bool {
        let mut changed = false;
        for channel in channels {
            if self.pat.contains_key(&channel.program_number) {
                changed |= replace(&mut self.channels, channel.program_number, channel);
            }
        }
        changed
    }

    fn take_pat(&mut self, section: Section) -> bool {
        // The sections of one version add up.
        let mut pat = self.pat.clone();
        if self.pat_version.replace(section.version) != Some(section.version) {
            pat.clear();
        }
        pat.extend(section.programmes().take(Self::MAX_PROGRAMMES.saturating_sub(pat.len())));
        if pat == self.pat {
            return false;
        }
        self.pmts.retain(|number, _| pat.contains_key(number));
        self.channels.retain(|number, _| pat.contains_key(number));
        self.last.clear();
        self.pat = pat;
        true
    }
}

fn replace<T: PartialEq>(map: &mut BTreeMap<u16, T>, key: u16, value: T) -> bool {
    let changed = map.get(&key) != Some(&value);
    map.insert(key, value);
    changed
}
