//! The linearisation of the whole right side F = L u + N, for implicit schemes. Its Jacobian is J = L + ∂N/∂u.

use faer::Mat;

use crate::integrate::system::System;
use crate::numerics::AlignedVec;

// An empirical model of the cost of dense linear algebra on n unknowns, in evaluations of N.

/// The cost of one Jacobian-vector product, which gives one column of J.
pub(super) const COLUMN_COST: f64 = 1.5;
/// The cost of a matrix product that does not depend on n.
const PRODUCT_OVERHEAD: f64 = 4.0;
/// An evaluation of N takes as long as about 60 n + 2000 of the n³ operations of a matrix product.
const OPERATIONS_PER_UNKNOWN: f64 = 60.0;
const OPERATIONS_PER_EVALUATION: f64 = 2000.0;

/// out = J · direction
pub(crate) fn apply_jacobian(system: &mut dyn System, t: f64, u: &[f64], direction: &[f64], out: &mut [f64]) {
    system.jacobian_product(t, u, direction, 0.0, out);
    system.linear().add_product(direction, out);
}

/// J at (t, u), column by column. The system's Jacobian must have been prepared.
pub(crate) fn dense_jacobian(system: &mut dyn System, t: f64, u: &[f64]) -> Mat<f64> {
    let mut matrix = Mat::zeros(u.len(), u.len());
    let mut unit_vector = vec![0.0; u.len()];
    for column in 0..u.len() {
        unit_vector[column] = 1.0;
        apply_jacobian(system, t, u, &unit_vector, matrix.col_as_slice_mut(column));
        unit_vector[column] = 0.0;
    }
    matrix
}

/// The operations of a matrix product that take as long as one evaluation of N.
pub(crate) fn operations_per_evaluation(unknowns: usize) -> f64 {
    OPERATIONS_PER_UNKNOWN * unknowns as f64 + OPERATIONS_PER_EVALUATION
}

/// The cost of forming a dense J and taking `matrix_products` products of matrices of its size, in evaluations of N.
pub(super) fn dense_work(unknowns: usize, matrix_products: f64) -> f64 {
    let n = unknowns as f64;
    let product_cost = PRODUCT_OVERHEAD + n.powi(3) / operations_per_evaluation(unknowns);
    COLUMN_COST * n + matrix_products * product_cost
}

/// The values at the start of a step that a Rosenbrock scheme needs beside J.
pub(super) struct LinearisationPoint {
    /// N(t, u)
    pub nonlinear: AlignedVec,
    /// F(t, u)
    pub right_side: AlignedVec,
    /// ∂F/∂t
    pub time_derivative: AlignedVec,
}

impl LinearisationPoint {
    pub fn new(len: usize) -> Self {
        Self {
            nonlinear: AlignedVec::zeros(len),
            right_side: AlignedVec::zeros(len),
            time_derivative: AlignedVec::zeros(len),
        }
    }

    pub fn evaluate(&mut self, system: &mut dyn System, t: f64, u: &[f64]) {
        // ∂F/∂t is the derivative of N in the direction du = 0, dt = 1.
        let zero = &mut self.right_side;
        zero.fill(0.0);
        system.jacobian_product(t, u, zero, 1.0, &mut self.time_derivative);

        system.nonlinear(t, u, &mut self.nonlinear);
        self.right_side.copy_from_slice(&self.nonlinear);
        system.linear().add_product(u, &mut self.right_side);
    }
}
