//! The test of whether the factorised Jacobian is far stiffer than the true one at some stage of a step.
//!
//! That happens when a term such as 1e8 max(u, 0) lets go. The Newton corrections and the error estimate are then
//! both divided by a stiffness that is gone, so the solution sticks, and nothing else shows it.
//!
//! A sweep multiplies an error by M = I - (σ - J₀)⁻¹ (σ - J), with J₀ the factorised Jacobian. An error that sticks
//! belongs to an eigenvalue near one, which a few steps of the power method find. The test is our own.

use super::factorisation::{MIN_PROBED_SIZE, ShiftedFactors};
use crate::integrate::stepper::jacobian::apply_jacobian;
use crate::integrate::system::System;
use crate::numerics::{AlignedVec, pseudo_random};

/// A field passes once M has reduced it to this share of its first norm.
const PASSING_SHARE: f64 = 0.05;
/// It sticks if M changes it by less than this share.
const MAX_STICKING_CHANGE: f64 = 0.2;
/// A field that has done neither after this many products converges slowly or diverges, which the sweeps do show.
const MAX_PRODUCTS: usize = 3;

pub(super) struct StagnationTest {
    /// The first vector of the power method, and the latest.
    first: AlignedVec,
    vector: AlignedVec,
    change: AlignedVec,
    /// The norm of each field in those three.
    first_norms: Vec<f64>,
    norms: Vec<f64>,
    change_norms: Vec<f64>,
    /// The products with M since the latest [`Self::begin`].
    pub products: usize,
}

impl StagnationTest {
    pub fn new(system: &dyn System) -> Self {
        let vector = || AlignedVec::zeros(system.linear().len());
        let norms = || vec![0.0; system.field_count()];
        Self {
            first: vector(),
            vector: vector(),
            change: vector(),
            first_norms: norms(),
            norms: norms(),
            change_norms: norms(),
            products: 0,
        }
    }

    /// Chooses the first vector for a step from `u` to `result`. It has their sizes, and signs at random.
    pub fn begin(&mut self, system: &mut dyn System, u: &[f64], result: &[f64]) {
        for (index, value) in self.first.iter_mut().enumerate() {
            let size = u[index].abs().max(result[index].abs());
            *value = if size > MIN_PROBED_SIZE { size.copysign(pseudo_random(index)) } else { 0.0 };
        }
        system.difference_norms(&self.first, &mut self.first_norms);
        self.products = 0;
    }

    /// Whether an error sticks in some field, at the `stage` of the time `t`.
    pub fn sticks(&mut self, system: &mut dyn System, shifted: ShiftedFactors, t: f64, stage: &[f64]) -> bool {
        self.vector.copy_from_slice(&self.first);
        for _ in 0..MAX_PRODUCTS {
            self.products += 1;
            apply_jacobian(system, t, stage, &self.vector, &mut self.change);
            for (change, value) in self.change.iter_mut().zip(self.vector.iter()) {
                // An entry that is not finite is left out, as it is in J₀.
                *change = if change.is_finite() { *change - shifted.shift * value } else { -shifted.shift * value };
            }
            shifted.factors.solve(&mut self.change);
            for (value, change) in self.vector.iter_mut().zip(self.change.iter()) {
                *value += change;
            }

            system.difference_norms(&self.vector, &mut self.norms);
            let is_left = |field: &usize| self.norms[*field] > PASSING_SHARE * self.first_norms[*field];
            if !(0..self.norms.len()).any(|field| is_left(&field)) {
                return false;
            }
            system.difference_norms(&self.change, &mut self.change_norms);
            let mut fields_left = (0..self.norms.len()).filter(is_left);
            if fields_left.any(|field| self.change_norms[field] < MAX_STICKING_CHANGE * self.norms[field]) {
                return true;
            }
        }
        false
    }
}
