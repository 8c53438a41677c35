//! The real eigendecomposition A = V Λ V⁻¹ of an operator along one Chebyshev axis.
//!
//! The eigenvalues of A span many orders of magnitude, and a direct method would give each an error in proportion to
//! the largest. So the resolvent (σI - A)⁻¹ is decomposed instead (shift and invert). It has the same eigenvectors and
//! the eigenvalues ν = 1/(σ - λ), which gives the slow modes to full accuracy however fast the fastest are.
//!
//! The difference σ - 1/ν still loses the digits of an eigenvalue far below σ, so such a one is taken from its Rayleigh
//! quotient. A basis function that A maps to exactly zero is set aside, and keeps the exact eigenvalue zero.

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};

use super::growth::{is_logarithmic_norm_below, resolvent, slow_mode_scale, symmetric_part};
use super::rounding::ENTRY_ROUNDING;
use crate::numerics::symmetric_eigen;

/// The limit on the mean condition number of the eigenvalues. Each change of basis amplifies rounding by about so much.
const MAX_MEAN_CONDITION: f64 = 1e3;
/// A resolvent that differs from its symmetric part by no more than this share of its norm is symmetric to rounding.
const SYMMETRY_TOLERANCE: f64 = 1e-13;
/// An eigenvalue ν below this share of 1/σ is lost in rounding. Its mode is given the decay rate of this limit.
const MIN_RELATIVE_EIGENVALUE: f64 = 1e-15;

/// The search for a shift starts at no less than this share of the largest entry, in case the slow modes are at rest.
const MIN_RELATIVE_SHIFT: f64 = 1e-18;
/// The search starts at no less than this, so that even a zero matrix has a resolvent.
const MIN_SHIFT: f64 = 1e-300;
/// Each trial bound on the logarithmic norm is this multiple of the one before.
const SHIFT_GROWTH: f64 = 4.0;
/// The search gives up after so many trials, since a shift far above the slow modes would cost them their accuracy.
const MAX_SHIFT_TRIALS: i32 = 12;

pub(super) struct Eigenbasis {
    /// The diagonal of Λ.
    pub values: Vec<f64>,
    /// For each slow mode, an estimate of the error that the rounding of the entries of A causes in its eigenvalue.
    errors: Vec<Option<f64>>,
    /// V, with an eigenvector in each column.
    pub vectors: Mat<f64>,
    /// V⁻¹
    pub inverse: Mat<f64>,
}

impl Eigenbasis {
    /// Returns `None` unless the eigenvalues are real and well conditioned, and bounded on one side.
    pub fn new(matrix: MatRef<f64>) -> Option<Self> {
        Self::by_deflation(matrix).or_else(|| Self::by_resolvent(matrix))
    }

    /// Sets the basis functions that are at rest aside. Returns `None` if there are none, or if the rest has no basis.
    fn by_deflation(matrix: MatRef<f64>) -> Option<Self> {
        // The last column always counts as moving, so that there is something to decompose.
        let size = matrix.nrows();
        let is_at_rest = |&j: &usize| j + 1 < size && matrix.col(j).iter().all(|&entry| entry == 0.0);
        let (resting, moving): (Vec<usize>, Vec<usize>) = (0..size).partition(is_at_rest);
        if resting.is_empty() {
            return None;
        }

        // With the resting functions first, A = [0 B; 0 C]. If C = W Λ W⁻¹, then V = [I X; 0 W] with X = B W Λ⁻¹.
        let part = |rows: &[usize]| Mat::from_fn(rows.len(), moving.len(), |i, j| matrix[(rows[i], moving[j])]);
        let inner = Self::by_resolvent(part(&moving).as_ref())?;
        let mut coupling = part(&resting) * &inner.vectors;
        for (j, &value) in inner.values.iter().enumerate() {
            // C may have null vectors too. Their columns of B W are rounding errors, and must not be divided by zero.
            let divisor = value.abs().max(inner.errors[j].unwrap_or(0.0)).max(MIN_SHIFT).copysign(value);
            for entry in coupling.col_mut(j).iter_mut() {
                *entry /= divisor;
            }
        }
        let inverse_coupling = -(&coupling * &inner.inverse);

        let mut basis = Self::unrefined(vec![0.0; size], Mat::identity(size, size), Mat::identity(size, size));
        basis.errors.fill(Some(0.0));
        for (j, &column) in moving.iter().enumerate() {
            basis.values[column] = inner.values[j];
            basis.errors[column] = inner.errors[j];
            for (i, &row) in moving.iter().enumerate() {
                basis.vectors[(row, column)] = inner.vectors[(i, j)];
                basis.inverse[(row, column)] = inner.inverse[(i, j)];
            }
            for (i, &row) in resting.iter().enumerate() {
                basis.vectors[(row, column)] = coupling[(i, j)];
                basis.inverse[(row, column)] = inverse_coupling[(i, j)];
            }
        }
        basis.if_well_conditioned()
    }

    /// The decomposition of A with rows and columns of zeros appended, up to this `size`.
    pub fn padded(mut self, size: usize) -> Self {
        self.values.resize(size, 0.0);
        self.errors.resize(size, None);
        for matrix in [&mut self.vectors, &mut self.inverse] {
            matrix.resize_with(size, size, |i, j| f64::from(i == j));
        }
        self
    }

    /// The errors of the eigenvalues of `multiple` times A. A fast mode has `None`.
    pub fn scaled_errors(&self, multiple: f64) -> Vec<Option<f64>> {
        self.errors.iter().map(|error| error.map(|error| multiple * error)).collect()
    }

    fn unrefined(values: Vec<f64>, vectors: Mat<f64>, inverse: Mat<f64>) -> Self {
        Self { errors: vec![None; values.len()], values, vectors, inverse }
    }

    fn by_resolvent(matrix: MatRef<f64>) -> Option<Self> {
        // 1. Choose the sign for which the fast modes decay. The last basis function is the least smooth.
        let last = matrix.nrows() - 1;
        let sign = if matrix[(last, last)] > 0.0 { -1.0 } else { 1.0 };
        let decaying = Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| sign * matrix[(i, j)]);

        // 2. Decompose the resolvent at a shift to the right of the spectrum.
        let shift = shift_beyond_spectrum(decaying.as_ref())?;
        let resolvent = resolvent(decaying.as_ref(), shift)?;
        let symmetric = symmetric_part(resolvent.as_ref());
        let is_symmetric = (&resolvent - &symmetric).norm_max() <= SYMMETRY_TOLERANCE * resolvent.norm_max();
        let mut basis = if is_symmetric { Self::from_symmetric(&symmetric)? } else { Self::from_general(&resolvent)? };

        // 3. Recover λ = σ - 1/ν. The floor on ν keeps rounding from turning a fast decaying mode into a growing one.
        for value in &mut basis.values {
            let nu = value.max(MIN_RELATIVE_EIGENVALUE / shift);
            *value = sign * (shift - 1.0 / nu);
        }

        // 4. Refine the eigenvalues below the shift.
        for mode in 0..basis.values.len() {
            if basis.values[mode].abs() <= shift {
                basis.refine_value(matrix, mode);
            }
        }
        Some(basis)
    }

    /// Takes λ = wᵀ A v, for the left and the right eigenvector of `mode`. Each term has an error of its own.
    fn refine_value(&mut self, matrix: MatRef<f64>, mode: usize) {
        let left = self.inverse.row(mode).transpose().to_owned();
        let mut quotient = 0.0;
        let mut root_sum_square: f64 = 0.0;
        for (column, right) in matrix.col_iter().zip(self.vectors.col(mode).iter()) {
            let terms = left.as_diagonal() * column;
            quotient += terms.sum() * right;
            root_sum_square = root_sum_square.hypot(terms.norm_l2() * right);
        }
        self.values[mode] = quotient;
        self.errors[mode] = Some(ENTRY_ROUNDING * root_sum_square);
    }

    /// Returns `None` if the iteration does not converge.
    fn from_symmetric(matrix: &Mat<f64>) -> Option<Self> {
        let (values, vectors) = symmetric_eigen(matrix.as_ref())?;
        let inverse = vectors.transpose().to_owned();
        Some(Self::unrefined(values, vectors, inverse))
    }

    /// Returns `None` if the iteration does not converge, or the eigenvalues are complex or ill conditioned.
    fn from_general(matrix: &Mat<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let eigen = matrix.eigen().ok()?;
        let eigenvalues = eigen.S().column_vector();
        if eigenvalues.iter().any(|value| value.im != 0.0) {
            return None;
        }
        let values = eigenvalues.iter().map(|value| value.re).collect();
        let vectors = Mat::from_fn(size, size, |i, j| eigen.U()[(i, j)].re);
        let inverse = vectors.partial_piv_lu().inverse();
        Self::unrefined(values, vectors, inverse).if_well_conditioned()
    }

    fn if_well_conditioned(self) -> Option<Self> {
        let Self { vectors, inverse, .. } = &self;
        let size = vectors.nrows();
        // The condition number of an eigenvalue is the product of the norms of its right and left eigenvector.
        let condition_sum: f64 = (0..size).map(|j| vectors.col(j).norm_l2() * inverse.row(j).norm_l2()).sum();
        let mean_condition = condition_sum / size as f64;
        if mean_condition <= MAX_MEAN_CONDITION { Some(self) } else { None }
    }
}

/// A shift near the scale of the slow modes, and clear of the spectrum: twice a bound on the logarithmic norm.
fn shift_beyond_spectrum(matrix: MatRef<f64>) -> Option<f64> {
    let first_bound = slow_mode_scale(matrix).max(MIN_RELATIVE_SHIFT * matrix.norm_max()).max(MIN_SHIFT);
    for trial in 0..MAX_SHIFT_TRIALS {
        let bound = first_bound * SHIFT_GROWTH.powi(trial);
        if is_logarithmic_norm_below(matrix, bound) {
            return Some(2.0 * bound);
        }
    }
    None
}
