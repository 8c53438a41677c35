//! Null spaces and pseudoinverses of the blocks of a constraint, whose rows differ widely in size.

use faer::{Mat, MatRef};

/// Among rows of length one, a pivot or a singular value below this is zero. True zeros are below 1e-14. The least true
/// value falls like the wavenumber over the points to the power 3/2.
const MAX_ZERO: f64 = 1e-12;

/// The reciprocal of the length of each row, or zero for a row of zeros.
fn row_scales(matrix: MatRef<f64>) -> Vec<f64> {
    matrix.row_iter().map(|row| row.norm_l2()).map(|length| if length > 0.0 { length.recip() } else { 0.0 }).collect()
}

/// `matrix` with rows of length one, or zero.
pub(super) fn with_unit_rows(matrix: MatRef<f64>) -> Mat<f64> {
    let scales = row_scales(matrix);
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| scales[i] * matrix[(i, j)])
}

/// An orthonormal basis of the null space of `matrix`, by the QR factorisation of its transpose with column pivoting.
pub(super) fn null_space(matrix: MatRef<f64>) -> Mat<f64> {
    let size = matrix.ncols();
    if matrix.nrows() == 0 || matrix.norm_max() == 0.0 {
        return Mat::identity(size, size);
    }
    let factors = with_unit_rows(matrix).transpose().col_piv_qr();
    let rank = factors.thin_R().diagonal().column_vector().iter().take_while(|pivot| pivot.abs() > MAX_ZERO).count();
    factors.compute_Q().subcols(rank, size - rank).to_owned()
}

/// The matrix that gives the least x for which `matrix` x is nearest to b, with each equation scaled to length one.
///
/// Returns `None` if the singular values do not converge.
pub(super) fn pseudoinverse(matrix: MatRef<f64>) -> Option<Mat<f64>> {
    if matrix.nrows() == 0 || matrix.ncols() == 0 || matrix.norm_max() == 0.0 {
        return Some(Mat::zeros(matrix.ncols(), matrix.nrows()));
    }
    let scales = row_scales(matrix);
    let factors = with_unit_rows(matrix).thin_svd().ok()?;
    let values = factors.S().column_vector();
    let rank = values.iter().take_while(|&&value| value > MAX_ZERO).count();
    let left = Mat::from_fn(rank, matrix.nrows(), |i, j| factors.U()[(j, i)] * scales[j] / values[i]);
    Some(factors.V().subcols(0, rank) * left)
}
