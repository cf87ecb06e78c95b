//! Changing transport packets, and making new ones.

use crate::syntax::ts::{PACKET_LEN, Packet, Pid, SYNC_BYTE};

pub type Bytes = [u8; PACKET_LEN];

const PAYLOAD_LEN: usize = PACKET_LEN - 4;

/// What takes the place of one packet.
#[derive(Debug)]
pub struct Replacement {
    pub before: Vec<Bytes>,
    pub packet: Bytes,
}

impl Replacement {
    pub fn of(packet: Packet) -> Self {
        Self { before: Vec::new(), packet: *packet.0 }
    }

    pub fn payload(&mut self) -> &mut [u8] {
        let start = PACKET_LEN - Packet(&self.packet).payload().len();
        &mut self.packet[start..]
    }

    /// Leaves only the adaptation field, which may hold a PCR.
    pub fn drop_payload(&mut self) {
        if Packet(&self.packet).pcr().is_none() {
            self.packet = null();
            return;
        }
        self.payload().fill(0xFF);
        self.packet[1] &= !0x40;
        self.packet[3] &= !0x10;
        self.packet[4] = PAYLOAD_LEN as u8 - 1;
    }

    pub fn set_counter(&mut self, counter: u8) {
        self.packet[3] = self.packet[3] & 0xF0 | counter & 0x0F;
    }

    /// Changes the base of the PCR that the packet has.
    pub fn set_pcr(&mut self, ticks: i64) {
        let field = ticks << 7 | i64::from(self.packet[10] & 0x7F);
        self.packet[6..11].copy_from_slice(&field.to_be_bytes()[3..]);
    }

    /// Turns the PCR that the packet has, and the fields after it, into stuffing.
    pub fn drop_pcr(&mut self) {
        let end = 5 + usize::from(self.packet[4]);
        self.packet[5] &= 0xE0;
        self.packet[6..end].fill(0xFF);
    }
}

/// A packet that is filled up with an adaptation field.
fn packet(pid: Pid, counter: u8, payload: &[u8]) -> Bytes {
    let mut packet = [0xFF; PACKET_LEN];
    let room = PAYLOAD_LEN - payload.len();
    let control = u8::from(room > 0) << 5 | u8::from(!payload.is_empty()) << 4;
    let [high, low] = pid.0.to_be_bytes();
    packet[..6].copy_from_slice(&[SYNC_BYTE, high, low, control | counter & 0x0F, room.saturating_sub(1) as u8, 0]);
    packet[4 + room..].copy_from_slice(payload);
    packet
}

pub fn null() -> Bytes {
    stuffing(Pid::NULL, 0)
}

/// A packet whose payload means nothing.
pub fn stuffing(pid: Pid, counter: u8) -> Bytes {
    packet(pid, counter, &[0xFF; PAYLOAD_LEN])
}

pub fn pcr(pid: Pid, ticks: i64, extension: u16) -> Bytes {
    let mut packet = packet(pid, 0, &[]);
    let field = ticks << 15 | 0x7E00 | i64::from(extension);
    packet[5] = 0x10;
    packet[6..12].copy_from_slice(&field.to_be_bytes()[2..]);
    packet
}

/// The packets of one PES packet, numbered from `counter`.
pub fn unit(pid: Pid, counter: u8, data: &[u8]) -> Vec<Bytes> {
    let numbered = |(index, payload)| packet(pid, counter.wrapping_add(index as u8), payload);
    let mut packets: Vec<_> = data.chunks(PAYLOAD_LEN).enumerate().map(numbered).collect();
    if let Some(first) = packets.first_mut() {
        first[1] |= 0x40;
    }
    packets
}

/// The packets of one section, numbered so that `next_counter` follows on.
pub fn section(pid: Pid, next_counter: u8, section: &[u8]) -> Vec<Bytes> {
    let mut data = [&[0], section].concat();
    data.resize(data.len().next_multiple_of(PAYLOAD_LEN), 0xFF);
    unit(pid, next_counter.wrapping_sub((data.len() / PAYLOAD_LEN) as u8), &data)
}

/// Appends `packets` at intervals of `stride` bytes.
pub fn write(out: &mut Vec<u8>, packets: &[Bytes], stride: usize) {
    for packet in packets {
        out.extend_from_slice(packet);
        out.resize(out.len() + stride - PACKET_LEN, 0);
    }
}
