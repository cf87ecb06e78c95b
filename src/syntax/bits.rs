//! Bit fields, most significant bit first.
//!
//! These are our own because an error has to name its field, Huffman decoding has to look ahead
//! past the end of the data, and LATM payloads have to be copied from any bit position at speed.

use super::{Error, Result};

/// An unsigned type that a field of up to 32 bits is read into.
pub trait Field: Copy {
    fn from_bits(bits: u32) -> Self;
}

macro_rules! fields {
    ($($type:ty),*) => {$(
        impl Field for $type {
            #[inline]
            fn from_bits(bits: u32) -> Self {
                bits as Self
            }
        }
    )*};
}
fields!(u8, u16, u32, u64, usize);

#[derive(Debug, Clone)]
pub struct BitReader<'a> {
    data: &'a [u8],
    position: usize,
    end: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(data: &'a [u8]) -> Self {
        Self { data, position: 0, end: data.len() * 8 }
    }

    /// Bits from the start of the data.
    #[inline]
    pub fn position(&self) -> usize {
        self.position
    }

    #[inline]
    pub fn remaining(&self) -> usize {
        self.end - self.position
    }

    /// The next `bits` bits, at most 32, without moving. Past the data they are zero.
    #[inline(always)]
    pub fn peek(&self, bits: u32) -> u32 {
        (self.window() >> 32 >> (32 - bits)) as u32
    }

    /// How many bits of [`Self::window`] are always the data's.
    pub const WINDOW: u32 = 57;

    /// The next bits, at the top of a word, without moving.
    #[inline(always)]
    pub fn window(&self) -> u64 {
        #[cold]
        #[inline(never)]
        fn padded(data: &[u8], start: usize) -> [u8; 8] {
            std::array::from_fn(|index| data.get(start + index).copied().unwrap_or(0))
        }
        let start = self.position / 8;
        let whole = self.data.get(start..start + 8).and_then(<[u8]>::first_chunk);
        let word = whole.copied().unwrap_or_else(|| padded(self.data, start));
        u64::from_be_bytes(word) << (self.position % 8)
    }

    #[inline]
    pub fn skip(&mut self, name: &'static str, bits: usize) -> Result<()> {
        if bits > self.remaining() {
            return Err(Error::Truncated(name));
        }
        self.position += bits;
        Ok(())
    }

    #[inline(always)]
    pub fn read<T: Field>(&mut self, name: &'static str, bits: u32) -> Result<T> {
        let value = self.peek(bits);
        self.skip(name, bits as usize)?;
        Ok(T::from_bits(value))
    }

    #[inline(always)]
    pub fn flag(&mut self, name: &'static str) -> Result<bool> {
        Ok(self.read::<u8>(name, 1)? == 1)
    }

    /// A field that is there only if `present`.
    #[inline(always)]
    pub fn read_if<T: Field>(&mut self, present: bool, name: &'static str, bits: u32) -> Result<Option<T>> {
        Ok(if present { Some(self.read(name, bits)?) } else { None })
    }

    /// A one-bit flag and, if it is set, the field that it announces.
    #[inline(always)]
    pub fn optional<T: Field>(&mut self, name: &'static str, bits: u32) -> Result<Option<T>> {
        let present = self.flag(name)?;
        self.read_if(present, name, bits)
    }

    /// Splits off the next `bits` bits as a reader of their own.
    pub fn take(&mut self, name: &'static str, bits: usize) -> Result<Self> {
        let mut part = self.clone();
        self.skip(name, bits)?;
        part.end = self.position;
        Ok(part)
    }

    /// A reader of those bits that there are in a range, counted from the current position.
    pub fn part(&self, bits: std::ops::Range<usize>) -> Self {
        let end = self.end.min(self.position + bits.end);
        Self { data: self.data, position: end.min(self.position + bits.start), end }
    }

    /// Whole bytes, from a position that the syntax keeps aligned.
    pub fn bytes(&mut self, name: &'static str, count: usize) -> Result<&'a [u8]> {
        let start = self.position / 8;
        self.skip(name, count * 8)?;
        Ok(&self.data[start..start + count])
    }
}

#[derive(Debug, Default, Clone)]
pub struct BitWriter {
    data: Vec<u8>,
    /// Bits still free in the last byte.
    free: u32,
}

impl BitWriter {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { data: Vec::with_capacity(bytes), free: 0 }
    }

    /// Appends the low `bits` bits of `value`.
    pub fn write(&mut self, bits: u32, value: impl Into<u64>) {
        let value = value.into();
        let mut left = bits;
        while left > 0 {
            if self.free == 0 {
                self.data.push(0);
                self.free = 8;
            }
            let count = left.min(self.free);
            left -= count;
            self.free -= count;
            let last = self.data.len() - 1;
            self.data[last] |= (((value >> left) & ((1 << count) - 1)) as u8) << self.free;
        }
    }

    /// Appends many fields, faster than [`Self::write`]. Each is a width of up to 16 bits and a value
    /// that fits it.
    pub fn write_all(&mut self, fields: &[(u16, u16)]) {
        let mut held = (8 - self.free) % 8;
        let mut word = if held > 0 { self.data.pop().map_or(0, u64::from) >> self.free } else { 0 };
        let mut at = self.data.len();
        self.data.resize(at + 2 * fields.len() + 9, 0);
        let (data, (threes, rest)) = (&mut self.data[..], fields.as_chunks::<3>());
        let mut store = |chunk: &[(u16, u16)]| {
            for &(bits, value) in chunk {
                word = word << bits | u64::from(value);
                held += u32::from(bits);
            }
            data[at..at + 8].copy_from_slice(&(word << 1 << (63 - held)).to_be_bytes());
            at += held as usize / 8;
            held %= 8;
        };
        for three in threes {
            store(three);
        }
        // Even if it is empty, this stores the bits that were held.
        store(rest);
        self.data.truncate(at + usize::from(held > 0));
        self.free = (8 - held) % 8;
    }

    /// A one-bit flag and, if there is a value, the field that it announces.
    pub fn optional(&mut self, bits: u32, value: Option<impl Into<u64>>) {
        self.write(1, value.is_some());
        if let Some(value) = value {
            self.write(bits, value);
        }
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        if self.free == 0 {
            self.data.extend_from_slice(bytes);
        } else {
            for &byte in bytes {
                self.write(8, byte);
            }
        }
    }

    /// Appends all that is left in `reader`.
    pub fn append(&mut self, mut reader: BitReader) {
        let head = reader.remaining().min(self.free as usize);
        self.write(head as u32, reader.peek(head as u32));
        reader.position += head;

        let (count, shift) = (reader.remaining() / 8, reader.position % 8);
        let source = &reader.data[reader.position / 8..];
        if shift == 0 {
            self.data.extend_from_slice(&source[..count]);
        } else {
            let pairs = source[..count].iter().zip(&source[1..]);
            self.data.extend(pairs.map(|(&high, &low)| high << shift | low >> (8 - shift)));
        }
        reader.position += 8 * count;

        let tail = reader.remaining() as u32;
        self.write(tail, reader.peek(tail));
    }

    /// Bits written so far.
    pub fn position(&self) -> usize {
        8 * self.data.len() - self.free as usize
    }

    /// Fills the last byte with zeros.
    pub fn align(&mut self) {
        self.free = 0;
    }

    pub fn written(&self) -> BitReader<'_> {
        BitReader { data: &self.data, position: 0, end: self.position() }
    }

    /// Starts again, keeping the allocation.
    pub fn clear(&mut self) {
        self.data.clear();
        self.free = 0;
    }

    /// The bytes written, the last one filled with zeros.
    pub fn finish(self) -> Vec<u8> {
        self.data
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_cross_byte_boundaries_and_an_error_names_the_field() {
        let mut writer = BitWriter::default();
        writer.write(3, 0b101u8);
        writer.write(32, 0x8000_0001u32);
        let bytes = writer.finish();
        assert_eq!(bytes, [0xB0, 0, 0, 0, 0x20]);

        let mut reader = BitReader::new(&bytes);
        assert_eq!(reader.read::<u8>("first", 3), Ok(0b101));
        assert_eq!(reader.read::<u32>("second", 32), Ok(0x8000_0001));
        assert_eq!(reader.read::<u8>("third", 6), Err(Error::Truncated("third")));
    }
}
