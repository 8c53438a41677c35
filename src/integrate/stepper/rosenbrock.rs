//! Rosenbrock-Wanner schemes, with one dense LU factorisation in each step (Hairer and Wanner 1996, IV.7).
//!
//! With J the Jacobian of the right side F, the increments K_i solve
//!
//! (I/(γh) - J) K_i = F(t + c_i h, u + Σ_j α_ij K_j) + Σ_j (κ_ij/h) K_j + d_i h ∂F/∂t.
//!
//! The result is u + Σ_i β_i K_i, and the error estimate is Σ_i ε_i K_i.

use faer::MatMut;
use faer::linalg::solvers::Solve;

use super::combination::add_combination;
use super::interface::{Step, Stepper, is_finite_everywhere};
use super::jacobian::{LinearisationPoint, dense_jacobian, dense_work};
use crate::integrate::system::System;
use crate::numerics::{AlignedVec, add_scaled};
use crate::scheme::RosenbrockTableau;

/// The most real unknowns. The cost of the factorisation grows as the cube of their number.
pub(super) const MAX_UNKNOWNS: usize = 2500;
/// All embedded pairs here have the orders 4 and 3, so their estimate is proportional to h⁴.
const ESTIMATE_ORDER: u32 = 4;
/// The cost of the factorisation and the solves, in matrix products.
const FACTORISATION_COST: f64 = 0.5;

pub(super) struct Rosenbrock {
    tableau: RosenbrockTableau,
    start: LinearisationPoint,
    /// The K_i of the latest attempt.
    increments: Vec<AlignedVec>,
}

impl Rosenbrock {
    pub fn new(len: usize, tableau: &RosenbrockTableau) -> Self {
        Self {
            tableau: tableau.clone(),
            start: LinearisationPoint::new(len),
            increments: AlignedVec::many_zeros(tableau.beta.len(), len),
        }
    }
}

impl Stepper for Rosenbrock {
    fn attempt(&mut self, system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], out: &mut [f64]) -> bool {
        let tableau = &self.tableau;
        self.start.evaluate(system, t, u);

        // 1. Factorise I/(γh) - J.
        let mut matrix = -dense_jacobian(system, t, u);
        for i in 0..u.len() {
            matrix[(i, i)] += 1.0 / (tableau.gamma * h);
        }
        if !matrix.is_all_finite() {
            return false;
        }
        let lu = matrix.partial_piv_lu();

        // 2. Solve for the increments. A stage without a row of α keeps the F of the stage before.
        let right_side = &mut self.start.right_side;
        for i in 0..self.increments.len() {
            let (earlier, later) = self.increments.split_at_mut(i);
            if i > 0 && i < tableau.alpha.len() {
                let stage = &mut *out;
                stage.copy_from_slice(u);
                add_combination(stage, 1.0, tableau.alpha[i], earlier);
                system.right_side_in_step(t + tableau.nodes[i] * h, stage, right_side);
            }
            let increment = &mut later[0];
            increment.copy_from_slice(right_side);
            add_combination(increment, 1.0 / h, tableau.kappa[i], earlier);
            add_scaled(increment, tableau.d[i] * h, &self.start.time_derivative);
            lu.solve_in_place(MatMut::from_column_major_slice_mut(increment, u.len(), 1));
        }

        // 3. Sum the result.
        out.copy_from_slice(u);
        add_combination(out, 1.0, tableau.beta, &self.increments);
        is_finite_everywhere(system, out)
    }

    fn estimate_order(&self) -> Option<u32> {
        if self.tableau.epsilon.is_empty() { None } else { Some(ESTIMATE_ORDER) }
    }

    fn estimate(&mut self, _: Step, error: &mut AlignedVec) {
        error.fill(0.0);
        add_combination(error, 1.0, self.tableau.epsilon, &self.increments);
    }

    fn uses_jacobian(&self) -> bool {
        true
    }

    fn work(&self) -> f64 {
        let evaluations = self.tableau.alpha.len() as f64;
        evaluations + dense_work(self.start.right_side.len(), FACTORISATION_COST)
    }
}
