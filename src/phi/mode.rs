//! φ-functions of the small complex matrix that couples the components in one mode.
//!
//! A 1 × 1 matrix is a number, and a 2 × 2 matrix whose eigenvalues lie well apart has a closed form. All others take
//! the method for dense matrices. Here matrices are stored by rows, and results have the shape (k, row, column).

use faer::Mat;
use num_complex::Complex64;

use super::dense::DenseBlock;
use super::matrix::{complex_entry, real_matrix};
use super::scalar::scalar_phis;

/// The closed form magnifies rounding errors by the ratio of the entries to the half gap between the eigenvalues.
/// It is used up to this ratio, which costs about one digit.
const MAX_ENTRY_TO_GAP_RATIO: f64 = 16.0;

/// From this half gap on, the divided difference is accurate in itself. The off-diagonal entries may then have any
/// size, as they do when the two components have very different units.
const MIN_SAFE_HALF_GAP: f64 = 0.1;

/// Below this ratio of the eigenvalues, the smaller has lost digits by cancellation, and is found from the determinant.
const MIN_EIGENVALUE_RATIO: f64 = 0.25;

/// Writes φ_k(time · A) for k = 0, 1, ... until `out` is full. The matrix A has `size` rows.
pub(crate) fn mode_phis(matrix: &[Complex64], size: usize, time: f64, out: &mut [Complex64]) {
    if closed_form_phis(matrix, time, out) {
        return;
    }
    let no_cache = 0;
    let block = DenseBlock::new(real_matrix(size, |i, j| matrix[i * size + j]), no_cache);
    let real_size = block.matrix.nrows();
    let max_index = out.len() / matrix.len() - 1;
    let phis = block.phis(time, max_index);
    for (k, complex_phi) in out.chunks_mut(matrix.len()).enumerate() {
        let mut real_phi = Mat::zeros(real_size, real_size);
        phis.add_phi(&mut real_phi, 1.0, k);
        for i in 0..size {
            for j in 0..size {
                complex_phi[i * size + j] = complex_entry(&real_phi, size, i, j);
            }
        }
    }
}

/// Does the work of [`mode_phis`] if the matrix has an accurate closed form. Returns whether it has.
pub(crate) fn closed_form_phis(matrix: &[Complex64], time: f64, out: &mut [Complex64]) -> bool {
    match *matrix {
        [entry] => {
            out.copy_from_slice(&scalar_phis(time * entry)[..out.len()]);
            true
        }
        [a, b, c, d] => {
            let Some(split) = SeparatedTwoByTwo::new([time * a, time * b, time * c, time * d]) else { return false };
            split.write_phis(out);
            // A real matrix has real functions, even if its eigenvalues are complex.
            if matrix.iter().all(|entry| entry.im == 0.0) {
                for entry in out {
                    entry.im = 0.0;
                }
            }
            true
        }
        _ => false,
    }
}

/// A matrix Z = [a, b; c, d] whose eigenvalues lie well apart, or which is a multiple of the identity.
///
/// With m = (a + d)/2, s = (a - d)/2 and g = √(s² + bc), the eigenvalues are λ₁ = m + g and λ₂ = m - g. The root is
/// chosen so that |λ₁| ≥ |λ₂|.
struct SeparatedTwoByTwo {
    b: Complex64,
    c: Complex64,
    /// This is s.
    half_difference: Complex64,
    /// This is g.
    half_gap: Complex64,
    large_eigenvalue: Complex64,
    small_eigenvalue: Complex64,
    is_multiple_of_identity: bool,
}

impl SeparatedTwoByTwo {
    /// Finds the eigenvalues. Returns `None` if they are too close for the closed form.
    fn new([a, b, c, d]: [Complex64; 4]) -> Option<Self> {
        let mean = 0.5 * (a + d);
        let half_difference = 0.5 * (a - d);
        let root = (half_difference * half_difference + b * c).sqrt();

        // The entries that count are those of Z - mI = [s, b; c, -s].
        let largest_entry = half_difference.l1_norm().max(b.l1_norm()).max(c.l1_norm());
        let entry_limit = MAX_ENTRY_TO_GAP_RATIO * root.l1_norm();
        let has_safe_gap = root.l1_norm() >= MIN_SAFE_HALF_GAP;
        let is_separated = largest_entry <= entry_limit || (has_safe_gap && half_difference.l1_norm() <= entry_limit);
        if !is_separated {
            return None;
        }

        let half_gap = if (mean.conj() * root).re < 0.0 { -root } else { root };
        let large_eigenvalue = mean + half_gap;
        let mut small_eigenvalue = mean - half_gap;
        if small_eigenvalue.l1_norm() < MIN_EIGENVALUE_RATIO * large_eigenvalue.l1_norm() {
            small_eigenvalue = (a * d - b * c).fdiv(large_eigenvalue);
        }
        let is_multiple_of_identity = largest_entry == 0.0;
        Some(Self { b, c, half_difference, half_gap, large_eigenvalue, small_eigenvalue, is_multiple_of_identity })
    }

    /// Writes each f = φ_k by Newton's interpolation formula f(Z) = f(λ) I + f[λ₁, λ₂] (Z - λI) (Higham 2008).
    ///
    /// The formula holds for either eigenvalue λ. Each diagonal entry takes the one that is nearer to it.
    fn write_phis(&self, out: &mut [Complex64]) {
        let &Self { b, c, half_difference, half_gap, .. } = self;
        let large_phis = scalar_phis(self.large_eigenvalue);
        let small_phis = scalar_phis(self.small_eigenvalue);
        let inverse_gap = if self.is_multiple_of_identity { Complex64::ZERO } else { (2.0 * half_gap).finv() };

        // The two distances are a - λ₂ = λ₁ - d = g + s and λ₁ - a = d - λ₂ = g - s. Their product is bc, which gives
        // the shorter one without cancellation.
        let a_from_small = half_gap + half_difference;
        let a_from_large = half_gap - half_difference;
        let is_a_nearer_large = a_from_small.l1_norm() >= a_from_large.l1_norm();
        let long_distance = if is_a_nearer_large { a_from_small } else { a_from_large };
        let bc = b * c;
        let short_distance = if bc == Complex64::ZERO { bc } else { bc.fdiv(long_distance) };

        for (k, phi) in out.chunks_mut(4).enumerate() {
            let divided_difference = (large_phis[k] - small_phis[k]) * inverse_gap;
            let near_large = large_phis[k] - divided_difference * short_distance;
            let near_small = small_phis[k] + divided_difference * short_distance;
            phi[0] = if is_a_nearer_large { near_large } else { near_small };
            phi[1] = divided_difference * b;
            phi[2] = divided_difference * c;
            phi[3] = if is_a_nearer_large { near_small } else { near_large };
        }
    }
}
