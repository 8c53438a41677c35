//! Linear systems with a shifted Jacobian, (σI - J) x = b, solved by LU factorisation with partial pivoting or by
//! GMRES.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::{Mat, MatMut};

use super::iterate::NewtonIterate;
use super::krylov::KrylovSolver;
use crate::numerics::{add_scaled, is_finite};

/// The steps of iterative refinement. Each costs O(n²), which is little beside the O(n³) of the factorisation.
const REFINEMENT_STEPS: usize = 2;

/// GMRES solves to this relative residual where only the size of the solution matters.
const ESTIMATE_TOLERANCE: f64 = 1e-3;

/// The Jacobian at the current state.
#[derive(Clone, Copy)]
pub(super) enum Jacobian<'a> {
    Dense(&'a Mat<f64>),
    /// Only its products are known.
    MatrixFree(&'a KrylovSolver),
}

/// A solver for one shift. Its solves return `None` if GMRES does not converge.
pub(super) enum ShiftedSolver<'a> {
    Factorised(ShiftedLu<'a>),
    Iterative { krylov: &'a KrylovSolver, shift: f64 },
}

impl<'a> ShiftedSolver<'a> {
    pub fn new(jacobian: Jacobian<'a>, shift: f64) -> Self {
        match jacobian {
            Jacobian::Dense(matrix) => Self::Factorised(ShiftedLu::new(matrix, shift)),
            Jacobian::MatrixFree(krylov) => Self::Iterative { krylov, shift },
        }
    }

    /// Solves to a few digits at least. If `b` is not finite, neither is the result.
    pub fn estimate(&self, iterate: &mut NewtonIterate, b: Vec<f64>) -> Option<Vec<f64>> {
        match self {
            Self::Factorised(factors) => Some(factors.solve(b)),
            Self::Iterative { .. } if !is_finite(&b) => Some(b),
            Self::Iterative { krylov, shift } => krylov.solve(iterate, *shift, &b, ESTIMATE_TOLERANCE),
        }
    }

    /// Solves as accurately as a step needs.
    pub fn solve(&self, iterate: &mut NewtonIterate, b: &[f64]) -> Option<Vec<f64>> {
        match self {
            Self::Factorised(factors) => Some(factors.solve_refined(b)),
            Self::Iterative { krylov, shift } => krylov.solve(iterate, *shift, b, krylov.step_tolerance),
        }
    }
}

/// σI - J
pub(crate) fn shifted_matrix(jacobian: &Mat<f64>, shift: f64) -> Mat<f64> {
    Mat::from_fn(jacobian.nrows(), jacobian.ncols(), |i, j| {
        let identity = if i == j { 1.0 } else { 0.0 };
        shift * identity - jacobian[(i, j)]
    })
}

/// The factors of σI - J.
pub(super) struct ShiftedLu<'a> {
    jacobian: &'a Mat<f64>,
    shift: f64,
    factors: PartialPivLu<f64>,
}

impl<'a> ShiftedLu<'a> {
    fn new(jacobian: &'a Mat<f64>, shift: f64) -> Self {
        Self { jacobian, shift, factors: shifted_matrix(jacobian, shift).partial_piv_lu() }
    }

    /// Overwrites `b` with the solution, and returns it.
    fn solve(&self, mut b: Vec<f64>) -> Vec<f64> {
        let len = b.len();
        self.factors.solve_in_place(MatMut::from_column_major_slice_mut(&mut b, len, 1));
        b
    }

    /// Solves with iterative refinement in working precision (Skeel 1980). That makes the backward error small beside
    /// each entry of J rather than beside ‖J‖, which keeps the linear invariants of a stiff system.
    fn solve_refined(&self, b: &[f64]) -> Vec<f64> {
        let mut x = self.solve(b.to_vec());
        for _ in 0..REFINEMENT_STEPS {
            // defect = b + J x - σ x
            let mut defect = b.to_vec();
            for (j, &x_j) in x.iter().enumerate() {
                add_scaled(&mut defect, x_j, self.jacobian.col_as_slice(j));
            }
            add_scaled(&mut defect, -self.shift, &x);
            add_scaled(&mut x, 1.0, &self.solve(defect));
        }
        x
    }
}
