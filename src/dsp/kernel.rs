//! The loops over samples. Each is compiled for AVX2 as well and chosen at run time; on 64-bit ARM
//! the plain build already uses NEON.

use multiversion::multiversion;

/// One input of a weighted sum. The factor of sample `i` is `gain + step * (i + 1)`.
#[derive(Debug, Default, Clone, Copy)]
pub struct Term<'a> {
    pub samples: &'a [f32],
    pub gain: f32,
    pub step: f32,
}

impl Term<'_> {
    #[inline(always)]
    fn at(&self, index: i32) -> f32 {
        self.gain + self.step * (index + 1) as f32
    }
}

/// The largest magnitude so far. Without its sign a float orders like an integer, with infinity and NaN above all others.
#[derive(Default)]
struct Peak(i32);

impl Peak {
    #[inline(always)]
    fn note(&mut self, sample: f32) -> f32 {
        self.0 = self.0.max(sample.abs().to_bits() as i32);
        sample
    }

    fn overloads(self) -> bool {
        self.0 > 1f32.to_bits() as i32
    }
}

/// Sets `out` to the weighted sum of the terms. Returns whether that, or a part of it, [`overloads`].
#[multiversion(targets("x86_64+avx2"))]
pub fn sum(out: &mut [f32], terms: &[Term]) -> bool {
    plain_sum(out, terms)
}

#[inline(always)]
fn plain_sum(out: &mut [f32], terms: &[Term]) -> bool {
    let steady = terms.iter().all(|term| term.step == 0.0);
    let mut peak = Peak::default();
    match terms {
        [] => out.fill(0.0),
        [a] if steady => {
            for (out, x) in out.iter_mut().zip(a.samples) {
                *out = peak.note(x * a.gain);
            }
        }
        [a] => {
            for (i, (out, x)) in out.iter_mut().zip(a.samples).enumerate() {
                *out = peak.note(x * a.at(i as i32));
            }
        }
        [a, b, rest @ ..] => {
            let pairs = out.iter_mut().zip(a.samples.iter().zip(b.samples));
            if steady {
                for (out, (x, y)) in pairs {
                    *out = peak.note(x * a.gain + y * b.gain);
                }
            } else {
                for (i, (out, (x, y))) in pairs.enumerate() {
                    *out = peak.note(x * a.at(i as i32) + y * b.at(i as i32));
                }
            }
            for term in rest {
                for (i, (out, x)) in out.iter_mut().zip(term.samples).enumerate() {
                    *out = peak.note(*out + x * term.at(i as i32));
                }
            }
        }
    }
    peak.overloads()
}

/// Whether any sample is beyond full scale or is not a number.
#[multiversion(targets("x86_64+avx2"))]
pub fn overloads(samples: &[f32]) -> bool {
    let mut peak = Peak::default();
    for &sample in samples {
        peak.note(sample);
    }
    peak.overloads()
}

/// Writes the planes to `out` frame by frame.
#[multiversion(targets("x86_64+avx2"))]
pub fn interleave<T>(planes: &[&[f32]], out: &mut [T], convert: impl Fn(f32) -> T) {
    #[inline(always)]
    fn fixed<T, const N: usize>(planes: &[&[f32]], out: &mut [T], convert: impl Fn(f32) -> T) {
        let frames = out.as_chunks_mut::<N>().0;
        let planes: [&[f32]; N] = std::array::from_fn(|channel| &planes[channel][..frames.len()]);
        for index in 0..frames.len() {
            frames[index] = std::array::from_fn(|channel| convert(planes[channel][index]));
        }
    }
    match planes.len() {
        1 => fixed::<T, 1>(planes, out, convert),
        2 => fixed::<T, 2>(planes, out, convert),
        6 => fixed::<T, 6>(planes, out, convert),
        8 => fixed::<T, 8>(planes, out, convert),
        channels => {
            for (channel, plane) in planes.iter().enumerate() {
                for (frame, &x) in out.chunks_exact_mut(channels).zip(*plane) {
                    frame[channel] = convert(x);
                }
            }
        }
    }
}

/// Appends each channel of interleaved samples to `out` in turn.
#[multiversion(targets("x86_64+avx2"))]
pub fn deinterleave<T: Copy>(samples: &[T], channels: usize, out: &mut Vec<f32>, convert: impl Fn(T) -> f32) {
    #[inline(always)]
    fn fixed<T: Copy, const N: usize>(samples: &[T], out: &mut Vec<f32>, convert: impl Fn(T) -> f32) {
        for channel in 0..N {
            out.extend(samples.as_chunks::<N>().0.iter().map(|frame| convert(frame[channel])));
        }
    }
    match channels {
        1 => fixed::<T, 1>(samples, out, convert),
        2 => fixed::<T, 2>(samples, out, convert),
        6 => fixed::<T, 6>(samples, out, convert),
        _ => {
            for channel in 0..channels {
                out.extend(samples.chunks_exact(channels).map(|frame| convert(frame[channel])));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_sum_equals_the_sum_taken_sample_by_sample() {
        let signal: Vec<f32> = (0..400).map(|index| (index as f32 * 0.37).sin()).collect();
        for (count, len, step) in
            (0..5).flat_map(|count| (0..70).flat_map(move |len| [(count, len, 0.0), (count, len, 1e-3)]))
        {
            let term = |index: usize| Term { samples: &signal[index * 71..], gain: 0.3 * index as f32 - 0.4, step };
            let terms: Vec<_> = (0..count).map(term).collect();
            let share = |term: &Term, i: usize| term.samples[i] * (term.gain + term.step * (i + 1) as f32);
            let expected: Vec<f32> = (0..len).map(|i| terms.iter().map(|term| share(term, i)).sum()).collect();
            let (mut chosen, mut plain) = (vec![9.0; len], vec![9.0; len]);
            sum(&mut chosen, &terms);
            plain_sum(&mut plain, &terms);
            assert_eq!((&chosen, &plain), (&expected, &expected), "{count} terms of {len}");
        }
    }

    #[test]
    fn an_overload_is_found_at_any_place_and_full_scale_is_none() {
        for (place, bad) in
            (0..70).flat_map(|place| [1.000_001, -2.0, f32::NAN, f32::NEG_INFINITY].map(|bad| (place, bad)))
        {
            let mut samples = [-1.0; 70];
            let in_sum = |samples: &[f32], count: usize, step: f32| {
                let mut terms = vec![Term { samples: &[0.0; 70], gain: 1.0, step }; count];
                terms[count - 1].samples = samples;
                sum(&mut [0.0; 70], &terms)
            };
            let sums = || (1..=3).flat_map(|count| [(count, 0.0), (count, -1e-12)]);
            assert!(!overloads(&samples) && sums().all(|(count, step)| !in_sum(&samples, count, step)));
            samples[place] = bad;
            assert!(sums().all(|(count, step)| in_sum(&samples, count, step)), "{bad} at {place} of a sum");
            assert!(overloads(&samples), "{bad} at {place}");
        }
    }
}
