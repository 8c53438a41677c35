//! Norms, dot products and sums of real vectors, with SIMD.
//!
//! Each function adds in a fixed order, so its result does not depend on the width of the processor's registers.

use super::simd::{CHUNK_LEN, ComplexSimd, SimdKernel, vectorized, with_simd};

/// The maximum norm keeps this many independent running maxima, to hide the latency of each instruction.
const NORM_ACCUMULATORS: usize = 2;
const NORM_BLOCK_LEN: usize = NORM_ACCUMULATORS * CHUNK_LEN;

/// The maximum norm. It is NaN if any value is NaN, and zero for an empty vector.
pub(crate) fn max_norm(values: &[f64]) -> f64 {
    let (blocks, remainder) = values.as_chunks::<NORM_BLOCK_LEN>();
    let norm_of_blocks = if blocks.is_empty() { Some(0.0) } else { with_simd(FiniteMaxNorm { blocks }) };
    match norm_of_blocks {
        Some(norm) => max_norm_by_bits(&[norm, max_norm_by_bits(remainder)]),
        None => max_norm_by_bits(values),
    }
}

/// The maximum norm by comparison of bit patterns. As integers, moduli keep their order, and a NaN is the largest.
#[inline]
fn max_norm_by_bits(values: &[f64]) -> f64 {
    f64::from_bits(values.iter().map(|value| value.abs().to_bits()).fold(0, u64::max))
}

/// The fast path of [`max_norm`]. The SIMD maximum can lose a NaN, so the moduli are also summed, which cannot.
struct FiniteMaxNorm<'a> {
    blocks: &'a [[f64; NORM_BLOCK_LEN]],
}

impl SimdKernel for FiniteMaxNorm<'_> {
    /// The norm, or `None` if the sum of the moduli is not finite.
    type Output = Option<f64>;

    #[inline(always)]
    fn run<S: ComplexSimd>(self, simd: S) -> Option<f64> {
        let mut maxima = [simd.splat(0.0); NORM_ACCUMULATORS];
        let mut sums = [simd.splat(0.0); NORM_ACCUMULATORS];
        for block in self.blocks {
            let (chunks, _) = block.as_chunks();
            for (j, chunk) in chunks.iter().enumerate() {
                let moduli = simd.abs(simd.load(chunk));
                maxima[j] = simd.max(maxima[j], moduli);
                sums[j] = simd.add(sums[j], moduli);
            }
        }
        let sums = simd.to_chunk(simd.add(sums[0], sums[1]));
        let maxima = simd.to_chunk(simd.max(maxima[0], maxima[1]));
        let total: f64 = sums.iter().sum();
        if total.is_finite() { Some(maxima.into_iter().fold(0.0, f64::max)) } else { None }
    }
}

/// Whether all the values are finite.
pub(crate) fn is_finite(values: &[f64]) -> bool {
    const LOWEST_EXPONENT_BIT: u64 = 1 << 52;
    const SIGN_BIT: u64 = 1 << 63;
    // Only infinities and NaNs have an exponent of all ones, so only for them does adding one carry into the sign bit.
    let carries = vectorized(
        #[inline(always)]
        || values.iter().fold(0, |carries, value| carries | (value.abs().to_bits() + LOWEST_EXPONENT_BIT)),
    );
    carries & SIGN_BIT == 0
}

/// The dot product of two vectors of equal length. It keeps one partial sum for each position in a SIMD chunk.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let (a_chunks, a_remainder) = a.as_chunks::<CHUNK_LEN>();
            let (b_chunks, b_remainder) = b.as_chunks::<CHUNK_LEN>();
            let mut partial_sums = [0.0; CHUNK_LEN];
            for (a_chunk, b_chunk) in a_chunks.iter().zip(b_chunks) {
                for j in 0..CHUNK_LEN {
                    partial_sums[j] += a_chunk[j] * b_chunk[j];
                }
            }
            let remainder_sum: f64 = a_remainder.iter().zip(b_remainder).map(|(a, b)| a * b).sum();
            partial_sums.iter().sum::<f64>() + remainder_sum
        },
    )
}

/// Σ |value|. It keeps one partial sum for each position in a block, to hide the latency of the additions.
pub(crate) fn sum_of_moduli(values: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let (blocks, remainder) = values.as_chunks::<NORM_BLOCK_LEN>();
            let mut partial_sums = [0.0; NORM_BLOCK_LEN];
            for block in blocks {
                for j in 0..NORM_BLOCK_LEN {
                    partial_sums[j] += block[j].abs();
                }
            }
            partial_sums.iter().chain(remainder).map(|value| value.abs()).sum()
        },
    )
}

/// out = Σ_j weights_j vectors_j, over the length of `out`.
pub(crate) fn combine<const N: usize>(weights: [f64; N], vectors: [&[f64]; N], out: &mut [f64]) {
    vectorized(
        #[inline(always)]
        || {
            let vectors = vectors.map(|vector| &vector[..out.len()]);
            for index in 0..out.len() {
                out[index] = (0..N).fold(0.0, |sum, j| sum + weights[j] * vectors[j][index]);
            }
        },
    );
}

/// Replaces each of the `vectors`, which have equal lengths, by the combination of all that its row of `matrix` gives.
pub(crate) fn recombine<const N: usize>(matrix: &[[f64; N]; N], mut vectors: [&mut [f64]; N]) {
    /// So many values of each vector are copied at a time. All copies together fit in the nearest cache.
    const PIECE_LEN: usize = 128;
    let len = vectors[0].len();
    let mut copies = [[0.0; PIECE_LEN]; N];
    for start in (0..len).step_by(PIECE_LEN) {
        let piece = start..len.min(start + PIECE_LEN);
        for (copy, vector) in copies.iter_mut().zip(&vectors) {
            copy[..piece.len()].copy_from_slice(&vector[piece.clone()]);
        }
        for (&row, vector) in matrix.iter().zip(&mut vectors) {
            combine(row, copies.each_ref().map(|copy| &copy[..]), &mut vector[piece.clone()]);
        }
    }
}

/// Replaces each entry of `out` by that of `values`, where that has the larger modulus.
pub(crate) fn keep_larger(out: &mut [f64], values: &[f64]) {
    for (kept, &value) in out.iter_mut().zip(values) {
        *kept = if value.abs() > kept.abs() { value } else { *kept };
    }
}

/// out += factor · values, over the length of the shorter slice.
#[inline]
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            for (sum, value) in out.iter_mut().zip(values) {
                *sum += factor * value;
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::pseudo_random;

    #[test]
    fn a_value_that_is_not_finite_is_found_at_any_position() {
        let extremes = [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, f64::MIN, -0.0, 5e-324];
        for len in 1..70 {
            for position in 0..len {
                for extreme in extremes {
                    let mut values: Vec<f64> = (0..len).map(pseudo_random).collect();
                    values[position] = extreme;
                    assert_eq!(is_finite(&values), extreme.is_finite());
                    assert_eq!(max_norm(&values).is_finite(), extreme.is_finite());
                }
            }
        }
    }
}
