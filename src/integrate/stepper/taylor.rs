//! The exponential Taylor scheme of order two, which replaces N by its tangent in time:
//!
//! u(t + h) = e^z u + h φ_1(z) N + h² φ_2(z) N', with z = hL and N' = (∂N/∂u)(L u + N) + ∂N/∂t.

use super::interface::{Step, Stepper, is_finite_everywhere};
use super::tables::{WeightTables, WeightedSum};
use crate::integrate::system::System;
use crate::linear::LinearOperator;
use crate::numerics::AlignedVec;
use crate::phi::Weight;

/// An evaluation of N and a Jacobian-vector product, in evaluations.
const WORK: f64 = 2.5;

pub(super) struct Taylor {
    tables: WeightTables,
    sum: WeightedSum,
    /// N and h N'.
    sources: [AlignedVec; 2],
}

impl Taylor {
    pub fn new(linear: &LinearOperator) -> Self {
        let mut tables = WeightTables::new(linear);
        let sum = tables.register_stage(1.0, &[Weight::phi(1, 1.0), Weight::phi(2, 1.0)]);
        Self { tables, sum, sources: std::array::from_fn(|_| AlignedVec::zeros(linear.len())) }
    }
}

impl Stepper for Taylor {
    fn attempt(&mut self, system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], out: &mut [f64]) -> bool {
        let [nonlinear, change] = &mut self.sources;
        system.nonlinear(t, u, nonlinear);
        let increment = &mut *out;
        increment.copy_from_slice(nonlinear);
        system.linear().add_product(u, increment);
        for value in increment.iter_mut() {
            *value *= h;
        }
        system.jacobian_product(t, u, increment, h, change);
        self.tables.apply(h, &self.sum, u, &self.sources, out);
        is_finite_everywhere(system, out)
    }

    fn uses_jacobian(&self) -> bool {
        true
    }

    fn work(&self) -> f64 {
        WORK
    }
}
