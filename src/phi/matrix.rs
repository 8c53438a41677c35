//! Small helpers for dense real matrices. All run on one thread, so that their bits are fixed.

use faer::{Accum, Mat, Par};
use num_complex::Complex64;

use crate::numerics::add_scaled;

pub(super) fn matrix_product(a: &Mat<f64>, b: &Mat<f64>) -> Mat<f64> {
    let mut product = Mat::zeros(a.nrows(), b.ncols());
    faer::linalg::matmul::matmul(product.as_mut(), Accum::Replace, a.as_ref(), b.as_ref(), 1.0, Par::Seq);
    product
}

pub(super) fn scaled(matrix: &Mat<f64>, factor: f64) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| factor * matrix[(i, j)])
}

/// sum += factor · matrix
pub(super) fn add_matrix(sum: &mut Mat<f64>, factor: f64, matrix: &Mat<f64>) {
    for j in 0..sum.ncols() {
        add_scaled(sum.col_as_slice_mut(j), factor, matrix.col_as_slice(j));
    }
}

/// sum += factor · I
pub(super) fn add_identity(sum: &mut Mat<f64>, factor: f64) {
    for i in 0..sum.nrows() {
        sum[(i, i)] += factor;
    }
}

/// The real form of the complex square matrix whose entries are `entry(row, column)`.
///
/// Each entry x + iy becomes the block [x, -y; y, x], so the result acts on vectors with interleaved parts. If all
/// entries are real, the matrix keeps its size, and acts on each part alone.
pub(crate) fn real_matrix(size: usize, entry: impl Fn(usize, usize) -> Complex64) -> Mat<f64> {
    let is_real = (0..size).all(|j| (0..size).all(|i| entry(i, j).im == 0.0));
    if is_real {
        return Mat::from_fn(size, size, |i, j| entry(i, j).re);
    }
    Mat::from_fn(2 * size, 2 * size, |i, j| {
        let z = entry(i / 2, j / 2);
        let block = [[z.re, -z.im], [z.im, z.re]];
        block[i % 2][j % 2]
    })
}

/// An entry of the complex matrix with `size` rows, of which `real_form` is the [`real_matrix`] or a function of it.
pub(super) fn complex_entry(real_form: &Mat<f64>, size: usize, i: usize, j: usize) -> Complex64 {
    if real_form.nrows() == size {
        real_form[(i, j)].into()
    } else {
        Complex64::new(real_form[(2 * i, 2 * j)], real_form[(2 * i + 1, 2 * j)])
    }
}
