//! The eigendecomposition of a symmetric matrix in any units.

use faer::{Mat, MatRef, Scale, Side};

/// A power of two near the largest entry of `matrix`. Dividing by it causes no rounding.
fn scale_of(matrix: MatRef<f64>) -> f64 {
    let scale = matrix.norm_max().log2().round().exp2();
    if scale.is_normal() && scale.recip().is_normal() { scale } else { 1.0 }
}

/// The eigenvalues in rising order, and the orthonormal eigenvectors as columns.
///
/// The divide-and-conquer method of `faer` deflates by an absolute tolerance, so it is given entries of order one.
pub(crate) fn symmetric_eigen(matrix: MatRef<f64>) -> Option<(Vec<f64>, Mat<f64>)> {
    let scale = scale_of(matrix);
    let eigen = (matrix * Scale(scale.recip())).self_adjoint_eigen(Side::Lower).ok()?;
    Some((eigen.S().column_vector().iter().map(|value| scale * value).collect(), eigen.U().to_owned()))
}
