//! The action of the φ-functions of the Jacobian J = L + ∂N/∂u, without the matrix. L serves as the preconditioner.

use super::jacobian::apply_jacobian;
use super::tables::{WeightTables, WeightedSum};
use crate::integrate::system::System;
use crate::linear::LinearOperator;
use crate::parallel::Communicator;
use crate::phi::{ActionOperator, Weight};

/// Tables of the two functions of L that a preconditioner needs.
pub(super) struct Preconditioner {
    resolvent_tables: WeightTables,
    /// 6 φ_3(3z) is within 10% of 1/(1 - z) for z ≤ 0, and has no zero on the imaginary axis. Unlike the resolvent, it
    /// can be tabulated for every kind of block.
    resolvent: WeightedSum,
    exponential_tables: WeightTables,
    exponential: WeightedSum,
}

impl Preconditioner {
    pub fn new(linear: &LinearOperator) -> Self {
        let mut resolvent_tables = WeightTables::new(linear);
        let mut exponential_tables = WeightTables::new(linear);
        Self {
            resolvent: resolvent_tables.register_function(6.0 * Weight::phi(3, 3.0)),
            exponential: exponential_tables.register_function(Weight::phi(0, 1.0)),
            resolvent_tables,
            exponential_tables,
        }
    }
}

/// The matrix τ J at the state `u` and the time `t`.
pub(super) struct ScaledJacobian<'a> {
    pub system: &'a mut dyn System,
    pub preconditioner: &'a mut Preconditioner,
    pub t: f64,
    pub u: &'a [f64],
    pub tau: f64,
    pub first_index: usize,
    /// The products with vectors so far.
    pub applications: usize,
}

impl ActionOperator for ScaledJacobian<'_> {
    fn communicator(&self) -> Communicator {
        self.system.communicator()
    }

    fn multiply(&mut self, v: &[f64], out: &mut [f64]) {
        apply_jacobian(self.system, self.t, self.u, v, out);
        for value in out {
            *value *= self.tau;
        }
        self.applications += 1;
    }

    fn precondition(&mut self, shift: f64, v: &[f64], out: &mut [f64]) {
        let Preconditioner { resolvent_tables, resolvent, .. } = self.preconditioner;
        resolvent_tables.apply(self.tau / shift, resolvent, v, &[], out);
    }

    fn exponential_of_preconditioner(&mut self, v: &[f64], out: &mut [f64]) {
        let Preconditioner { exponential_tables, exponential, .. } = self.preconditioner;
        exponential_tables.apply(self.tau, exponential, v, &[], out);
    }

    fn first_index(&self) -> usize {
        self.first_index
    }
}
