//! The generalised minimal residual method (Saad and Schultz 1986), with restarts.

use super::arnoldi::{Arnoldi, InnerProduct};
use crate::numerics::add_scaled;

/// The iteration starts again after `dimension` vectors, and gives up after so many `cycles`.
#[derive(Clone, Copy)]
pub(crate) struct GmresLimits {
    pub dimension: usize,
    pub cycles: usize,
}

/// The limits within a time step, which can be shortened if a solve fails.
const STEP_LIMITS: GmresLimits = GmresLimits { dimension: 60, cycles: 4 };

/// Solves A x = `right_side` to a residual of this `relative` size, where `apply` multiplies by A.
/// Returns `None` if the iteration does not converge.
pub(super) fn gmres(
    inner: InnerProduct,
    right_side: &[f64],
    relative: f64,
    apply: impl FnMut(&[f64]) -> Vec<f64>,
) -> Option<Vec<f64>> {
    gmres_within(STEP_LIMITS, inner, right_side, relative, apply)
}

/// Like [`gmres`], with other `limits`.
pub(crate) fn gmres_within(
    limits: GmresLimits,
    inner: InnerProduct,
    right_side: &[f64],
    relative: f64,
    mut apply: impl FnMut(&[f64]) -> Vec<f64>,
) -> Option<Vec<f64>> {
    let target = relative * inner.norm(right_side);
    let mut solution = vec![0.0; right_side.len()];
    let mut residual = right_side.to_vec();
    for _ in 0..limits.cycles {
        let mut arnoldi = Arnoldi::new(inner, &residual, limits.dimension);
        if arnoldi.start_norm <= target {
            return Some(solution);
        }
        let mut least_squares = RotatedHessenberg::default();
        let mut residual_norm = arnoldi.start_norm;
        while residual_norm > target && arnoldi.dimension() < limits.dimension {
            let column = arnoldi.dimension();
            arnoldi.extend(apply(arnoldi.newest()));
            let share_left = least_squares.add_column(&arnoldi.hessenberg.col_as_slice(column)[..column + 2]);
            residual_norm = arnoldi.start_norm * share_left;
        }
        if !residual_norm.is_finite() {
            return None;
        }
        add_scaled(&mut solution, 1.0, &arnoldi.combination(&least_squares.solve()));
        if residual_norm <= target {
            return Some(solution);
        }
        residual.copy_from_slice(right_side);
        add_scaled(&mut residual, -1.0, &apply(&solution));
    }
    None
}

/// The problem min |e_1 - H y|, made triangular by Givens rotations as the columns of H arrive.
struct RotatedHessenberg {
    /// The cosine and the sine of each rotation.
    rotations: Vec<[f64; 2]>,
    /// The columns of the triangular matrix.
    columns: Vec<Vec<f64>>,
    /// The rotated e_1. Its last entry is the residual.
    right_side: Vec<f64>,
}

impl Default for RotatedHessenberg {
    fn default() -> Self {
        Self { rotations: Vec::new(), columns: Vec::new(), right_side: vec![1.0] }
    }
}

impl RotatedHessenberg {
    /// Returns the norm of the least residual with this `column` of H.
    fn add_column(&mut self, column: &[f64]) -> f64 {
        let rotate = |[cos, sin]: [f64; 2], pair: &mut [f64]| {
            [pair[0], pair[1]] = [cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]];
        };
        let mut column = column.to_vec();
        for (row, &rotation) in self.rotations.iter().enumerate() {
            rotate(rotation, &mut column[row..]);
        }
        let last = self.columns.len();
        let length = column[last].hypot(column[last + 1]);
        let rotation = [column[last] / length, column[last + 1] / length];
        self.right_side.push(0.0);
        rotate(rotation, &mut column[last..]);
        rotate(rotation, &mut self.right_side[last..]);
        self.rotations.push(rotation);
        self.columns.push(column);
        self.right_side[last + 1].abs()
    }

    fn solve(mut self) -> Vec<f64> {
        self.right_side.pop();
        let mut y = self.right_side;
        for (index, column) in self.columns.iter().enumerate().rev() {
            y[index] /= column[index];
            let factor = -y[index];
            add_scaled(&mut y[..index], factor, column);
        }
        y
    }
}
