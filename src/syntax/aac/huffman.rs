//! Stepping over Huffman codewords without decoding their values.

use crate::syntax::bits::BitReader;
use crate::syntax::{Error, Result};

/// Codewords of up to this many bits are found with one look-up.
const INDEX_BITS: u32 = 11;
/// A codeword with its sign bits is never longer.
const LONGEST: u32 = 20;

#[derive(Debug, Default, Clone, Copy)]
struct Entry {
    /// The codeword and its sign bits.
    bits: u8,
    escapes: u8,
}

pub struct Codebook {
    /// The bits to step over, or zero where `all` has to be consulted.
    short: [u8; 1 << INDEX_BITS],
    /// Each codeword, in the top bits, in rising order.
    all: Vec<(u32, Entry)>,
}

impl Codebook {
    /// From the description in [`super::codebooks`].
    pub fn new(counts: &[u8], tails: &str) -> Self {
        let lengths = (1u8..).zip(counts).flat_map(|(length, &count)| std::iter::repeat_n(length, count.into()));
        let mut book = Self { short: [0; _], all: Vec::new() };
        let mut codeword = 0u32;
        for (length, tail) in lengths.zip(tails.bytes().chain(std::iter::repeat(b'0'))) {
            let (signs, escapes) = match tail {
                b'a' => (1, 1),
                b'b' => (2, 1),
                b'c' => (2, 2),
                digit => (digit - b'0', 0),
            };
            book.all.push((codeword, Entry { bits: length + signs, escapes }));
            if let Some(spare) = INDEX_BITS.checked_sub(length.into()).filter(|_| escapes == 0) {
                book.short[(codeword >> (32 - INDEX_BITS)) as usize..][..1 << spare].fill(length + signs);
            }
            codeword = codeword.wrapping_add(1 << (32 - length));
        }
        book
    }

    /// Moves past `count` codewords with their sign bits and escape sequences.
    pub fn skip(&self, reader: &mut BitReader, name: &'static str, mut count: usize) -> Result<()> {
        while count > 0 {
            let mut window = reader.window();
            let (mut used, mut escapes) = (0, 0);
            while count > 0 && used <= BitReader::WINDOW - LONGEST && escapes == 0 {
                let mut bits = self.short[(window >> (64 - INDEX_BITS)) as usize];
                if bits == 0 {
                    let after = self.all.partition_point(|&(codeword, _)| codeword <= (window >> 32) as u32);
                    Entry { bits, escapes } = self.all[after - 1].1;
                }
                window <<= bits;
                used += u32::from(bits);
                count -= 1;
            }
            reader.skip(name, used as usize)?;
            for _ in 0..escapes {
                let prefix = reader.window().leading_ones();
                if prefix > 8 {
                    return Err(Error::invalid("the length of escape_prefix", prefix));
                }
                reader.skip("hcod_esc", 2 * prefix as usize + 5)?;
            }
        }
        Ok(())
    }
}
