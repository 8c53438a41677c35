//! The test of whether a step is too long for a growing mode.
//!
//! An implicit scheme damps a mode with a large hλ even if λ is positive, and may reverse its sign. While the mode is
//! below the tolerance, no error estimate sees that. A run would then stay on an unstable state, or leave it the wrong way.
//!
//! The Cayley transform C = (σ - J)⁻¹ (σ + J) has an eigenvalue of modulus above one just where Re λ > 0. The power method
//! finds it if hλ lies between about 2 and 20. Steps grow too slowly to pass over that range. The test is our own.

use super::factorisation::{MIN_PROBED_SIZE, ShiftedFactors};
use crate::numerics::{AlignedVec, max_norm, pseudo_random};

/// These many products lift a growing mode above a few hundred others.
const PRODUCTS: usize = 7;
/// A step is too long if the last products grow by more than this. With five stages, that is hλ = 1.8.
const MAX_GROWTH: f64 = 1.8;
/// Growth that falls below this share of that before is the transient of a chain, and no eigenvalue.
const MIN_STEADINESS: f64 = 0.9;

pub(super) struct GrowthTest {
    /// The size against which each entry is measured, or zero.
    sizes: AlignedVec,
    vector: AlignedVec,
    solved: AlignedVec,
}

impl GrowthTest {
    /// The solves that one test takes.
    pub const SOLVES: f64 = PRODUCTS as f64;

    pub fn new(len: usize) -> Self {
        Self { sizes: AlignedVec::zeros(len), vector: AlignedVec::zeros(len), solved: AlignedVec::zeros(len) }
    }

    /// Whether a mode grows too fast about the state `u`. Each entry of `u` may be a field with its own units.
    pub fn grows_too_fast(&mut self, shifted: ShiftedFactors, u: &[f64], each_entry_is_a_field: bool) -> bool {
        let largest = max_norm(u);
        for (index, (size, value)) in self.sizes.iter_mut().zip(self.vector.iter_mut()).enumerate() {
            let wanted = if each_entry_is_a_field { u[index].abs() } else { largest };
            *size = if wanted > MIN_PROBED_SIZE { wanted } else { 0.0 };
            *value = *size * pseudo_random(index);
        }

        // The norms after the last three products.
        let mut norms = [0.0; 3];
        for _ in 0..PRODUCTS {
            // C = 2σ (σ - J)⁻¹ - I
            self.solved.copy_from_slice(&self.vector);
            shifted.factors.solve(&mut self.solved);
            let mut norm: f64 = 0.0;
            for ((value, solved), &size) in self.vector.iter_mut().zip(self.solved.iter()).zip(self.sizes.iter()) {
                *value = 2.0 * shifted.shift * solved - *value;
                if size > 0.0 {
                    norm = norm.max(value.abs() / size);
                }
            }
            norms = [norms[1], norms[2], norm];
        }
        let earlier_growth = norms[1] / norms[0];
        let growth = norms[2] / norms[1];
        growth.min(earlier_growth) > MAX_GROWTH && growth > MIN_STEADINESS * earlier_growth
    }
}
