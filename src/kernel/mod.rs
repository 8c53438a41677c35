//! What the numerical layers stand on: aligned arrays, vectorised sums, threads and ranks.

mod aligned;
mod combine;
pub(crate) mod quadrature;
mod share;
mod team;

pub(crate) use aligned::Aligned;
pub(crate) use combine::{Factors, combine};
pub(crate) use share::{Pieces, Strip, share, threads_for};
pub(crate) use team::Team;

/// What follows the update of a stage.
pub(crate) enum Next<'a> {
    /// N of it, at this time.
    Evaluate(f64),
    /// Nothing: it goes here.
    Store(&'a mut [f64]),
}

/// Given the index of a line and that line of the latest slope, writes that line of the next stage.
pub(crate) type Update<'a> = &'a (dyn Fn(usize, &mut [f64], &mut [f64]) + Sync);

/// Runs `work` compiled for the widest SIMD that this processor has. Only what is inlined into it gains.
#[inline(always)]
pub(crate) fn vectorized<R>(work: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(work)
}

/// The largest modulus, or NaN if there is one.
pub(crate) fn largest(values: &[f64]) -> f64 {
    f64::from_bits(vectorized(
        #[inline(always)]
        || values.iter().map(|value| value.abs().to_bits() as i64).max().unwrap_or(0) as u64,
    ))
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

/// A fixed sequence in [-1, 1] with no structure that a problem could share.
pub(crate) fn scatter(index: usize) -> f64 {
    let bits = (index as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((bits ^ (bits >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 11) as f64 * f64::EPSILON - 1.0
}
