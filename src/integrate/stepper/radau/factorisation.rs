//! The Jacobian J of the right side as a matrix, and the LU factors of σI - J for real and complex shifts σ.
//!
//! Partial pivoting would let the rounding errors of large unknowns swamp the small ones. So each row is first divided
//! by the size of its terms (Skeel 1979), if the sizes of the unknowns are given.

use faer::linalg::solvers::{PartialPivLu, Solve};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::solvers::{Lu, SymbolicLu};
use faer::traits::ComplexField;
use faer::{Mat, MatMut, MatRef};

use super::sparsity::SparsePattern;
use crate::integrate::stepper::jacobian::{apply_jacobian, dense_jacobian};
use crate::integrate::system::System;
use crate::numerics::max_norm;

/// The scales of two rows differ by at most 2 to this power, which keeps the scaled entries from overflowing.
const MAX_SCALE_EXPONENT: f64 = 300.0;
/// A power method on the factors leaves out any smaller unknown, since its products could underflow.
pub(super) const MIN_PROBED_SIZE: f64 = 1e-200;

pub(super) enum JacobianMatrix {
    Dense(Mat<f64>),
    Sparse {
        pattern: SparsePattern,
        /// The entries, in the order of the pattern.
        values: Vec<f64>,
        /// The ordering of the columns. It is found at the first factorisation, which many runs never reach.
        symbolic: Option<SymbolicLu<usize>>,
    },
}

pub(super) struct Factors<T> {
    lu: LuFactors<T>,
    /// The factor on each row. It is empty if the rows are not scaled.
    row_scales: Vec<f64>,
}

/// The factors of σI - J for a real σ, with that shift.
#[derive(Clone, Copy)]
pub(super) struct ShiftedFactors<'a> {
    pub shift: f64,
    pub factors: &'a Factors<f64>,
}

enum LuFactors<T> {
    Dense(PartialPivLu<T>),
    Sparse(Box<Lu<usize, T>>),
}

impl JacobianMatrix {
    /// A matrix without values, which is dense if there is no `pattern`.
    pub fn new(pattern: Option<SparsePattern>) -> Self {
        match pattern {
            Some(pattern) => Self::Sparse { pattern, values: Vec::new(), symbolic: None },
            None => Self::Dense(Mat::new()),
        }
    }

    /// Sets the values to those at (t, u).
    pub fn evaluate(&mut self, system: &mut dyn System, t: f64, u: &[f64]) {
        match self {
            Self::Dense(matrix) => *matrix = dense_jacobian(system, t, u),
            Self::Sparse { pattern: SparsePattern { columns, groups }, values, .. } => {
                values.resize(columns.compute_nnz(), 0.0);
                let mut direction = vec![0.0; u.len()];
                let mut product = vec![0.0; u.len()];
                for group in groups.iter() {
                    for &column in group {
                        direction[column] = 1.0;
                    }
                    apply_jacobian(system, t, u, &direction, &mut product);
                    for &column in group {
                        direction[column] = 0.0;
                        for (entry, row) in columns.col_range(column).zip(columns.row_idx_of_col(column)) {
                            values[entry] = product[row];
                        }
                    }
                }
            }
        }
    }

    /// Calls `visit` with the row, the column and the value of each entry, column by column.
    ///
    /// An entry that is not finite, such as the derivative of √u at zero, counts as zero. That only slows the iteration.
    fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, f64)) {
        let mut visit_finite =
            |row, column, value: f64| visit(row, column, if value.is_finite() { value } else { 0.0 });
        match self {
            Self::Dense(matrix) => {
                for column in 0..matrix.ncols() {
                    for (row, &value) in matrix.col_as_slice(column).iter().enumerate() {
                        visit_finite(row, column, value);
                    }
                }
            }
            Self::Sparse { pattern: SparsePattern { columns, .. }, values, .. } => {
                for column in 0..columns.ncols() {
                    for (row, &value) in columns.row_idx_of_col(column).zip(&values[columns.col_range(column)]) {
                        visit_finite(row, column, value);
                    }
                }
            }
        }
    }

    /// Powers of two that give all rows of `shift` · I - J terms of like size, for unknowns of the sizes of `u`.
    pub fn row_scales(&self, shift: f64, u: &[f64]) -> Vec<f64> {
        let mut sizes: Vec<f64> = u.iter().map(|value| shift * value.abs()).collect();
        self.for_each_entry(|row, column, value| sizes[row] += (value * u[column]).abs());
        let largest = max_norm(&sizes).clamp(f64::MIN_POSITIVE, f64::MAX);
        sizes.iter().map(|size| (largest / size).log2().round().clamp(0.0, MAX_SCALE_EXPONENT).exp2()).collect()
    }

    /// The factors of `shift` · I - J. Returns `None` if memory runs out.
    pub fn factorise<T: Number>(&mut self, shift: T, row_scales: &[f64]) -> Option<Factors<T>> {
        let mut entries = Vec::new();
        self.for_each_entry(|row, column, value| {
            let entry = if row == column { shift + T::from(-value) } else { T::from(-value) };
            entries.push(row_scales.get(row).map_or(entry, |&scale| entry * T::from(scale)));
        });
        let lu = match self {
            Self::Dense(matrix) => {
                let size = matrix.nrows();
                LuFactors::Dense(MatRef::from_column_major_slice(&entries, size, size).partial_piv_lu())
            }
            Self::Sparse { pattern: SparsePattern { columns, .. }, symbolic, .. } => {
                if symbolic.is_none() {
                    *symbolic = SymbolicLu::try_new(columns.as_ref()).ok();
                }
                let matrix = SparseColMatRef::new(columns.as_ref(), &entries);
                LuFactors::Sparse(Box::new(Lu::try_new_with_symbolic(symbolic.clone()?, matrix).ok()?))
            }
        };
        Some(Factors { lu, row_scales: row_scales.to_vec() })
    }
}

/// A real or a complex number.
pub(super) trait Number: ComplexField + From<f64> + Copy {}
impl<T: ComplexField + From<f64> + Copy> Number for T {}

impl<T: Number> Factors<T> {
    /// Replaces `vector` by (σI - J)⁻¹ `vector`.
    pub fn solve(&self, vector: &mut [T]) {
        for (value, &scale) in vector.iter_mut().zip(&self.row_scales) {
            *value *= T::from(scale);
        }
        let len = vector.len();
        let column = MatMut::from_column_major_slice_mut(vector, len, 1);
        match &self.lu {
            LuFactors::Dense(lu) => lu.solve_in_place(column),
            LuFactors::Sparse(lu) => lu.solve_in_place(column),
        }
    }
}
