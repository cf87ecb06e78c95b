//! Transport stream packets, ISO/IEC 13818-1 2.4.3.2 to 2.4.3.5.

use std::fmt;

pub const PACKET_LEN: usize = 188;
pub const SYNC_BYTE: u8 = 0x47;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Pid(pub u16);

impl Pid {
    pub const PAT: Self = Self(0);
    /// The base PID of ATSC A/65, which carries the virtual channel tables.
    pub const PSIP: Self = Self(0x1FFB);
    pub const NULL: Self = Self(0x1FFF);
    pub const COUNT: usize = 0x2000;

    /// From the low 13 bits of two bytes.
    #[inline]
    pub fn read(high: u8, low: u8) -> Self {
        Self(u16::from_be_bytes([high & 0x1F, low]))
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

impl fmt::Display for Pid {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "0x{:04X}", self.0)
    }
}

/// A view of one packet.
#[derive(Debug, Clone, Copy)]
pub struct Packet<'a>(pub &'a [u8; PACKET_LEN]);

impl<'a> Packet<'a> {
    /// transport_error_indicator.
    pub fn errored(self) -> bool {
        self.0[1] & 0x80 != 0
    }

    /// payload_unit_start_indicator.
    pub fn starts_unit(self) -> bool {
        self.0[1] & 0x40 != 0
    }

    #[inline]
    pub fn pid(self) -> Pid {
        Pid::read(self.0[1], self.0[2])
    }

    pub fn scrambled(self) -> bool {
        self.0[3] & 0xC0 != 0
    }

    pub fn continuity_counter(self) -> u8 {
        self.0[3] & 0x0F
    }

    /// The adaptation field after its length byte.
    pub fn adaptation_field(self) -> Option<&'a [u8]> {
        (self.0[3] & 0x20 != 0).then(|| self.0.get(5..5 + usize::from(self.0[4])))?
    }

    fn adaptation_flag(self, mask: u8) -> bool {
        self.adaptation_field().and_then(<[u8]>::first).is_some_and(|flags| flags & mask != 0)
    }

    /// discontinuity_indicator.
    pub fn discontinuity(self) -> bool {
        self.adaptation_flag(0x80)
    }

    /// random_access_indicator.
    pub fn random_access(self) -> bool {
        self.adaptation_flag(0x40)
    }

    /// program_clock_reference_base, in 90 kHz ticks.
    #[inline]
    pub fn pcr(self) -> Option<u64> {
        let &[_, a, b, c, d, e] = self.adaptation_field()?.first_chunk()?;
        self.adaptation_flag(0x10).then_some(u64::from_be_bytes([0, 0, 0, a, b, c, d, e]) >> 7)
    }

    /// program_clock_reference_extension, in 27 MHz ticks, of a packet that has a PCR.
    pub fn pcr_extension(self) -> u16 {
        u16::from_be_bytes([self.0[10] & 1, self.0[11]])
    }

    /// The bytes up to the end of the packet; none if it has no payload.
    pub fn payload(self) -> &'a [u8] {
        let start = match self.0[3] & 0x30 {
            0x10 => 4,
            0x30 => 5 + usize::from(self.0[4]),
            _ => PACKET_LEN,
        };
        self.0.get(start..).unwrap_or_default()
    }
}

/// How a packet follows the one before it on its PID.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Sequence {
    Next,
    Duplicate,
    AfterLoss,
}

/// The continuity_counter of one PID.
#[derive(Debug, Default, Clone)]
pub struct Continuity {
    /// The counter and the last payload bytes of the packet before.
    last: Option<(u8, [u8; 8])>,
}

impl Continuity {
    /// Takes the next packet that has a payload.
    pub fn follow(&mut self, packet: Packet) -> Sequence {
        // An equal counter on other bytes means that fifteen packets were lost.
        let this = (packet.continuity_counter(), *packet.0.last_chunk().unwrap_or(&[0; 8]));
        match self.last.replace(this) {
            Some(last) if last == this && !packet.discontinuity() => Sequence::Duplicate,
            Some((last, _)) if (last + 1) & 0x0F != this.0 && !packet.discontinuity() => Sequence::AfterLoss,
            _ => Sequence::Next,
        }
    }
}

/// Finds packets in a byte stream that may start anywhere, lose bytes, and have four bytes before
/// or 16 or 20 bytes after each packet.
#[derive(Debug, Default, Clone)]
pub struct Packetizer {
    /// The distance between sync bytes, once it is known.
    stride: Option<usize>,
    locked: bool,
    /// Bytes between packets that the next call has yet to pass.
    skip: usize,
}

impl Packetizer {
    pub const STRIDES: [usize; 4] = [188, 192, 204, 208];
    /// Sync bytes in a row that establish the stride; fewer regain it.
    const FIRST_LOCK: usize = 4;
    const RELOCK: usize = 2;

    pub fn stride(&self) -> Option<usize> {
        self.stride
    }

    /// The next bytes do not follow on from the last.
    pub fn jump(&mut self) {
        self.locked = false;
        self.skip = 0;
    }

    /// The next call starts with the packet that the last one stopped at.
    pub fn back_up(&mut self) {
        self.skip = 0;
    }

    /// Calls `each` with the offset of every whole packet until it returns false, and returns how
    /// many bytes are done with. The next call has to start with the others.
    #[inline]
    pub fn scan(&mut self, data: &[u8], mut each: impl FnMut(usize, Packet) -> bool) -> usize {
        let mut at = std::mem::take(&mut self.skip);
        while let Some(bytes) = data.get(at..).and_then(<[u8]>::first_chunk) {
            if let (true, SYNC_BYTE, Some(stride)) = (self.locked, bytes[0], self.stride) {
                at += stride;
                if each(at - stride, Packet(bytes)) {
                    continue;
                }
                break;
            }
            match self.try_lock(&data[at..]) {
                Some(true) => {}
                Some(false) => at += 1,
                None => break,
            }
        }
        self.skip = at.saturating_sub(data.len());
        at.min(data.len())
    }

    /// Whether packets start here, or `None` if it takes more data to tell.
    fn try_lock(&mut self, data: &[u8]) -> Option<bool> {
        self.locked = false;
        if data[0] != SYNC_BYTE {
            return Some(false);
        }
        let (strides, syncs) = match &self.stride {
            Some(stride) => (std::slice::from_ref(stride), Self::RELOCK),
            None => (&Self::STRIDES[..], Self::FIRST_LOCK),
        };
        'strides: for &stride in strides {
            for index in 1..syncs {
                if *data.get(index * stride)? != SYNC_BYTE {
                    continue 'strides;
                }
            }
            self.stride = Some(stride);
            self.locked = true;
            break;
        }
        Some(self.locked)
    }
}

/// A [`Packetizer`] that keeps the bytes left over between chunks.
#[derive(Debug, Default)]
pub struct PacketStream {
    packetizer: Packetizer,
    left: Vec<u8>,
}

impl From<Packetizer> for PacketStream {
    fn from(packetizer: Packetizer) -> Self {
        Self { packetizer, left: Vec::new() }
    }
}

impl PacketStream {
    pub fn stride(&self) -> Option<usize> {
        self.packetizer.stride()
    }

    pub fn push(&mut self, chunk: &[u8], mut each: impl FnMut(Packet)) {
        let every = |_, packet: Packet| {
            each(packet);
            true
        };
        if self.left.is_empty() {
            let used = self.packetizer.scan(chunk, every);
            self.left.extend_from_slice(&chunk[used..]);
        } else {
            self.left.extend_from_slice(chunk);
            let used = self.packetizer.scan(&self.left, every);
            self.left.drain(..used);
        }
    }
}
