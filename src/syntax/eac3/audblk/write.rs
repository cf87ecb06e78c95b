//! Writing the side information of AC-3 audio blocks, A/52 5.3.3. Only what changes is sent again.

use super::{BINS, BLOCKS, Block, LEAST_BANDWIDTH, LFE, SLOTS, delta};
use crate::syntax::bits::BitWriter;
use crate::syntax::eac3::Bsi;

/// Each audblk() from its start to the last exponent.
pub fn write_envelopes(bsi: &Bsi, blocks: [&Block; BLOCKS]) -> [BitWriter; BLOCKS] {
    write_each(bsi, blocks, |writer| {
        writer.bits = BitWriter::with_capacity(512);
        writer.write_switches();
        writer.write_coupling();
        writer.write_rematrixing();
        writer.write_exponents();
    })
}

/// Each audblk() from there up to skiple.
pub fn write_allocations(bsi: &Bsi, blocks: [&Block; BLOCKS]) -> [BitWriter; BLOCKS] {
    let uses_deltas = blocks.iter().flat_map(|block| &block.channels).any(|channel| !channel.delta.is_empty());
    write_each(bsi, blocks, |writer| {
        writer.write_allocation();
        if uses_deltas {
            writer.write_deltas();
        } else {
            writer.bits.write(1, false); // deltbaie
        }
    })
}

fn write_each(bsi: &Bsi, blocks: [&Block; BLOCKS], write: impl Fn(&mut BlockWriter)) -> [BitWriter; BLOCKS] {
    std::array::from_fn(|index| {
        let (block, before) = (blocks[index], blocks[..index].last().copied());
        let same_coupling = before.filter(|before| match (&before.coupling, &block.coupling) {
            (Some(before), Some(coupling)) => coupling.has_strategy_of(before),
            (before, coupling) => before.is_none() && coupling.is_none(),
        });
        let mut writer = BlockWriter { bits: BitWriter::default(), bsi, block, before, same_coupling };
        write(&mut writer);
        writer.bits
    })
}

struct BlockWriter<'a> {
    bits: BitWriter,
    bsi: &'a Bsi,
    block: &'a Block,
    before: Option<&'a Block>,
    /// The block before, if it has the same coupling strategy. Otherwise nothing that depends on the
    /// strategy may be reused (5.5).
    same_coupling: Option<&'a Block>,
}

impl BlockWriter<'_> {
    /// Writes a flag, and returns it.
    fn flag(&mut self, flag: bool) -> bool {
        self.bits.write(1, flag);
        flag
    }

    fn write_switches(&mut self) {
        let channels = &self.block.channels[..self.bsi.nfchans()];
        for channel in channels {
            self.bits.write(1, channel.blksw);
        }
        for channel in channels {
            self.bits.write(1, channel.dithflag);
        }
        for programme in 0..if self.bsi.acmod == 0 { 2 } else { 1 } {
            let dynrng = self.block.dynrng[programme];
            let dynrnge = dynrng != self.before.and_then(|before| before.dynrng[programme]);
            self.bits.optional(8, dynrnge.then_some(dynrng.unwrap_or(0)));
        }
    }

    fn write_coupling(&mut self) {
        let cplstre = self.flag(self.same_coupling.is_none());
        if cplstre {
            self.bits.write(1, self.block.coupling.is_some());
        }
        if let Some(coupling) = &self.block.coupling {
            if cplstre {
                coupling.write_strategy(&mut self.bits, self.bsi);
            }
            coupling.write_coordinates(&mut self.bits, self.same_coupling.and_then(|before| before.coupling.as_ref()));
        }
    }

    fn write_rematrixing(&mut self) {
        let block = self.block;
        let rematstr = self.same_coupling.is_none_or(|before| before.rematrixing != block.rematrixing);
        if self.bsi.acmod == 2 && self.flag(rematstr) {
            let end = block.coupling.as_ref().map_or(BINS, |coupling| coupling.bins().start);
            block.rematrixing.write(&mut self.bits, end);
        }
    }

    fn write_exponents(&mut self) {
        let (block, before) = (self.block, self.before);
        let exponents = |slot: usize| &block.channels[slot].exponents;
        let (slots, mut renewed) = (block.slots(self.bsi), [false; SLOTS]);
        for slot in slots.clone() {
            renewed[slot] = before.is_none_or(|before| {
                before.channels[slot].exponents != *exponents(slot) || before.is_coupled(slot) != block.is_coupled(slot)
            });
            let code = if renewed[slot] { exponents(slot).strategy as u8 } else { 0 };
            self.bits.write(if slot == LFE { 1 } else { 2 }, code);
        }
        for slot in (0..self.bsi.nfchans()).filter(|&slot| renewed[slot] && !block.is_coupled(slot)) {
            self.bits.write(6, (exponents(slot).bins.end - LEAST_BANDWIDTH) as u64 / 3); // chbwcod
        }
        for slot in slots.filter(|&slot| renewed[slot]) {
            exponents(slot).write(&mut self.bits, slot);
        }
    }

    fn write_allocation(&mut self) {
        let (block, slots) = (self.block, self.block.slots(self.bsi));
        let baie = self.flag(self.before.is_none_or(|before| before.model != block.model));
        if baie {
            block.model.write(&mut self.bits);
        }

        let offsets = |block: &Block, slot: usize| {
            (block.csnroffst, block.channels[slot].fsnroffst, block.channels[slot].fgaincod)
        };
        let differs = |before| slots.clone().any(|slot| offsets(before, slot) != offsets(block, slot));
        let snroffste = self.flag(self.same_coupling.is_none_or(differs));
        if snroffste {
            self.bits.write(6, block.csnroffst);
            for slot in slots {
                self.bits.write(4, block.channels[slot].fsnroffst);
                self.bits.write(3, block.channels[slot].fgaincod);
            }
        }

        if let Some(coupling) = &block.coupling {
            let before = self.same_coupling.and_then(|before| before.coupling.as_ref());
            let cplleake = before.is_none_or(|before| before.leak != coupling.leak);
            let [cplfleak, cplsleak] = coupling.leak;
            self.bits.optional(6, cplleake.then_some(cplfleak << 3 | cplsleak));
        }
    }

    fn write_deltas(&mut self) {
        let (block, same_coupling) = (self.block, self.same_coupling);
        let slots = block.slots(self.bsi).filter(|&slot| slot != LFE);
        let renewed =
            |slot: usize| same_coupling.is_none_or(|before| before.channels[slot].delta != block.channels[slot].delta);
        let deltbaie = self.flag(slots.clone().any(renewed));
        if !deltbaie {
            return;
        }
        for slot in slots.clone() {
            let deltbae = match (block.channels[slot].delta.is_empty(), renewed(slot)) {
                (true, _) => delta::NONE,
                (false, true) => delta::NEW,
                (false, false) => delta::REUSE,
            };
            self.bits.write(2, deltbae);
        }
        for slot in slots.filter(|&slot| renewed(slot)) {
            block.channels[slot].delta.write(&mut self.bits);
        }
    }
}
