//! The Huffman codebooks (ISO/IEC 14496-3 4.A.1 and 4.A.6.1), reduced to what it takes to step over
//! a codeword.
//!
//! Every book is canonical: its codewords count upwards from all zeros, the shortest first. So the
//! number of codewords of each length, from one bit up, defines it.

use std::sync::LazyLock;

use super::huffman::Codebook;

/// The spectrum books 1 to 11. The text says what follows each codeword, in the order of the
/// codewords: a digit counts sign bits; `a` is one sign and an escape, `b` two signs and an escape,
/// `c` two signs and two escapes.
#[rustfmt::skip]
const SPECTRUM_BOOKS: [(&[u8], &str); 11] = [
    (&[1, 0, 0, 0, 8, 0, 24, 0, 24, 8, 16], ""),
    (&[0, 0, 1, 1, 7, 24, 15, 19, 14], ""),
    (&[1, 0, 0, 4, 2, 6, 3, 5, 15, 15, 8, 9, 3, 3, 5, 2],
     "011112222232343311223232331221224334323244332333223243344233333344442233434443233"),
    (&[0, 0, 0, 10, 6, 0, 9, 21, 8, 14, 11, 2],
     "433331202222121144443333333333332222222222221111444444333333333433344422222243333"),
    (&[1, 0, 0, 4, 4, 0, 4, 12, 12, 12, 18, 10, 4], ""),
    (&[0, 0, 0, 9, 0, 16, 13, 8, 23, 8, 4], ""),
    (&[1, 0, 2, 1, 0, 4, 5, 10, 14, 15, 8, 4],
     "0112221122211222222221122212122222222211222222222222112222222222"),
    (&[0, 0, 1, 5, 7, 10, 14, 15, 8, 4],
     "2212120112222222221122222222221212222222121222222222221212222112"),
    (&[1, 0, 2, 1, 0, 4, 3, 8, 11, 20, 31, 38, 32, 14, 4],
     "0112221122211222222221122222221212222222212222222212221222212222112222222222222122212222222222222222\
      222212212222222122222222222222212212222122222222222222222222222222222"),
    (&[0, 0, 0, 3, 8, 14, 17, 25, 31, 41, 22, 8],
     "2222112222211222202211222222222222121222222222222121222222222222222222122222122222222222222222121222\
      222212222221222222222222222221212122222222222222212122212221222222122"),
    (&[0, 0, 0, 2, 6, 7, 16, 59, 55, 95, 43, 6],
     "02c11222222121222222211222222222222222bbbbb2b121b2bbbb22222bb22bbb22b2bbb2b22bb2221bb222212bb22b2b22\
      22222b221222222122222222222222122222222222a222222a21222222222222222222222222222222122222222222222222\
      21222222222222222222222222222112222222222222222222222222212212122212222211222212212112112"),
];

pub static SPECTRUM: LazyLock<[Codebook; 11]> =
    LazyLock::new(|| SPECTRUM_BOOKS.map(|(counts, tails)| Codebook::new(counts, tails)));

/// hcod_sf.
pub static SCALEFACTOR: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[1, 0, 1, 3, 2, 4, 3, 5, 4, 6, 6, 6, 5, 8, 4, 7, 3, 7, 46], ""));

/// t_huffman_env_1_5dB.
pub static ENVELOPE_FINE_TIME: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[0, 2, 2, 2, 2, 2, 2, 2, 2, 2, 1, 2, 3, 4, 2, 7, 4, 8, 72], ""));

/// f_huffman_env_1_5dB.
pub static ENVELOPE_FINE_FREQUENCY: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[0, 2, 2, 2, 2, 2, 1, 3, 3, 2, 4, 4, 4, 3, 2, 5, 6, 13, 15, 46], ""));

/// t_huffman_env_3_0dB.
pub static ENVELOPE_COARSE_TIME: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[1, 1, 1, 1, 1, 1, 1, 1, 1, 0, 2, 1, 2, 5, 1, 4, 2, 3, 34], ""));

/// f_huffman_env_3_0dB, which noise floors use too.
pub static ENVELOPE_COARSE_FREQUENCY: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[1, 1, 1, 1, 1, 1, 0, 2, 2, 2, 2, 2, 1, 2, 3, 4, 4, 7, 10, 16], ""));

/// t_huffman_noise_3_0dB.
pub static NOISE_TIME: LazyLock<Codebook> =
    LazyLock::new(|| Codebook::new(&[1, 1, 1, 1, 1, 1, 0, 2, 0, 1, 1, 0, 51, 2], ""));
