//! What the numerical layers stand on: aligned arrays, vectorised sums, threads and ranks.

mod aligned;
mod combine;
mod factors;
mod lanes;
mod launcher;
mod pass;
mod prefetch;
pub(crate) mod quadrature;
mod readers;
mod share;
mod team;
#[cfg_attr(feature = "mpi", path = "transport_mpi.rs")]
#[cfg_attr(not(feature = "mpi"), path = "transport_alone.rs")]
mod transport;

pub(crate) use aligned::Aligned;
pub(crate) use combine::{Combination, combine};
pub(crate) use factors::{FactorList, Factors, FactorsRef};
pub(crate) use lanes::{Kernel, Lanes, UNIT, Unit, with_lanes};
pub(crate) use launcher::ranks_here;
pub(crate) use prefetch::{prefetch, prefetch_all};
pub(crate) use share::{Pieces, Strip, share, threads_for};
pub(crate) use team::Team;

/// One pass that ends an evaluation of N, forms the next stage, and begins to evaluate that.
/// The first of a step has no `slope`, and the last no `next`; nothing else may be evaluated between them.
pub(crate) struct Relay<'a> {
    /// Takes the result of the evaluation under way, if there is one. It is empty if that need not be kept.
    pub slope: Option<&'a mut [f64]>,
    /// The time of the next evaluation, if there is one.
    pub next: Option<f64>,
    /// A vector for `update` to write to. It may be empty.
    pub out: &'a mut [f64],
    /// Given the index of a line, and that line of the slope, the stage and `out`.
    pub update: &'a (dyn Fn(usize, [&mut [f64]; 3]) + Sync),
}

/// Runs `work` compiled for the widest SIMD that this processor has. Only what is inlined into it gains.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// The largest modulus, or NaN if there is one.
pub(crate) fn largest(values: &[f64]) -> f64 {
    let (blocks, rest) = values.as_chunks::<16>();
    // As integers, moduli keep their order, and a NaN is the largest.
    let by_bits = |values: &[f64]| f64::from_bits(values.iter().map(|value| value.abs().to_bits()).max().unwrap_or(0));
    match if blocks.is_empty() { Some(0.0) } else { with_lanes(LargestFinite(blocks)) } {
        Some(largest) => by_bits(&[largest, by_bits(rest)]),
        None => by_bits(values),
    }
}

struct LargestFinite<'a>(&'a [[f64; 16]]);

impl Kernel for LargestFinite<'_> {
    /// Nothing if the sum of the moduli is not finite.
    type Output = Option<f64>;

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) -> Option<f64> {
        let (mut largest, mut sums) = ([l.splat(0.0); 2], [l.splat(0.0); 2]);
        for block in self.0 {
            for (j, numbers) in block.as_chunks().0.iter().enumerate() {
                let moduli = l.abs(l.load(numbers));
                (largest[j], sums[j]) = (l.max(largest[j], moduli), l.add(sums[j], moduli));
            }
        }
        let (sums, largest) = (l.numbers(l.add(sums[0], sums[1])), l.numbers(l.max(largest[0], largest[1])));
        sums.iter().sum::<f64>().is_finite().then(|| largest.into_iter().fold(0.0, f64::max))
    }
}

pub(crate) fn is_finite(values: &[f64]) -> bool {
    // Adding one to the exponent carries into the sign only if it is the highest.
    let carries = vectorized(
        #[inline(always)]
        || values.iter().fold(0, |carries, value| carries | (value.abs().to_bits() + (1 << 52))),
    );
    carries >> 63 == 0
}

pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorized(
        #[inline(always)]
        || {
            let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a.as_chunks::<8>(), b.as_chunks::<8>());
            let mut sums = [0.0; 8];
            for (a, b) in a_blocks.iter().zip(b_blocks) {
                for lane in 0..8 {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
        },
    )
}

/// out += factor · values
#[inline]
pub(crate) fn add_scaled(out: &mut [f64], factor: f64, values: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            for (out, value) in out.iter_mut().zip(values) {
                *out += factor * value;
            }
        },
    );
}

/// `value` as another rounding might leave it: off by one to two times `ulps`, in a way that `index` picks.
pub(crate) fn nudge(value: f64, ulps: f64, index: usize) -> f64 {
    value * (1.0 + ulps * f64::EPSILON * (scatter(index) + scatter(index).signum()))
}

/// A fixed sequence in [-1, 1] with no structure that a problem could share.
pub(crate) fn scatter(index: usize) -> f64 {
    let bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 * f64::EPSILON - 1.0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_that_is_not_finite_is_found_in_any_place() {
        for (len, place) in (1..70).flat_map(|len| (0..len).map(move |place| (len, place))) {
            for number in [f64::NAN, -f64::NAN, f64::INFINITY, f64::NEG_INFINITY, f64::MAX, f64::MIN, -0.0, 5e-324] {
                let mut values: Vec<f64> = (0..len).map(scatter).collect();
                values[place] = number;
                assert_eq!([is_finite(&values), largest(&values).is_finite()], [number.is_finite(); 2]);
            }
        }
    }
}
