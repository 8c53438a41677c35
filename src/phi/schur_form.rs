//! The complex Schur form A = Q T Q* of a real matrix, by the shifted QR algorithm (Golub and Van Loan 2013, 7.5).
//!
//! faer computes this form too, but does not give it out.

use faer::Mat;
use num_complex::Complex64;

/// The QR algorithm needs two or three iterations for an eigenvalue. It gives up after so many.
const MAX_ITERATIONS: usize = 100;
/// Every so many iterations, the shift is disturbed to break a cycle.
const EXCEPTIONAL_SHIFT_INTERVAL: usize = 10;

pub(super) struct SchurForm {
    pub q: Mat<Complex64>,
    /// The upper triangular T.
    pub t: Mat<Complex64>,
}

impl SchurForm {
    /// Returns `None` if the iteration does not converge.
    pub fn new(matrix: &Mat<f64>) -> Option<Self> {
        let size = matrix.nrows();
        let mut form = Self { q: Mat::identity(size, size), t: Mat::from_fn(size, size, |i, j| matrix[(i, j)].into()) };
        for column in 0..size {
            for row in (column + 2..size).rev() {
                form.eliminate(row, column);
            }
        }
        for last in (1..size).rev() {
            form.deflate(last)?;
        }
        Some(form)
    }

    /// Iterates on the Hessenberg matrix until the entry to the left of the diagonal in the row `last` is zero.
    fn deflate(&mut self, last: usize) -> Option<()> {
        for iteration in 1..=MAX_ITERATIONS {
            let first = (1..=last).rev().find(|&row| self.is_negligible(row)).unwrap_or(0);
            if first > 0 {
                self.t[(first, first - 1)] = Complex64::ZERO;
            }
            if first == last {
                return Some(());
            }
            let mut shift = self.wilkinson_shift(last);
            if iteration.is_multiple_of(EXCEPTIONAL_SHIFT_INTERVAL) {
                shift += Complex64::new(1.0, 1.0) * self.t[(last, last - 1)].norm();
            }
            // The first rotation makes a bulge, and the others chase it down.
            self.rotate(first, self.t[(first, first)] - shift, self.t[(first + 1, first)]);
            for column in first..last - 1 {
                self.eliminate(column + 2, column);
            }
        }
        None
    }

    fn is_negligible(&self, row: usize) -> bool {
        let t = &self.t;
        t[(row, row - 1)].norm() <= f64::EPSILON * (t[(row, row)].norm() + t[(row - 1, row - 1)].norm())
    }

    /// The eigenvalue of the last 2 × 2 block that is nearer to its last entry.
    fn wilkinson_shift(&self, last: usize) -> Complex64 {
        let t = &self.t;
        let half_difference = 0.5 * (t[(last - 1, last - 1)] - t[(last, last)]);
        let product = t[(last - 1, last)] * t[(last, last - 1)];
        let root = (half_difference * half_difference + product).sqrt();
        let far =
            if (half_difference.conj() * root).re < 0.0 { half_difference - root } else { half_difference + root };
        if far == Complex64::ZERO { t[(last, last)] } else { t[(last, last)] - product.fdiv(far) }
    }

    /// Exchanges the diagonal entries `index` and `index` + 1 of the triangular T.
    pub fn swap(&mut self, index: usize) {
        let t = &self.t;
        self.rotate(index, t[(index, index + 1)], t[(index + 1, index + 1)] - t[(index, index)]);
        self.t[(index + 1, index)] = Complex64::ZERO;
    }

    /// Makes an entry zero, by a rotation of its row and the one above.
    fn eliminate(&mut self, row: usize, column: usize) {
        self.rotate(row - 1, self.t[(row - 1, column)], self.t[(row, column)]);
        self.t[(row, column)] = Complex64::ZERO;
    }

    /// Transforms by the rotation of the indices `index` and `index` + 1 that takes (a, b) to a multiple of (1, 0).
    fn rotate(&mut self, index: usize, a: Complex64, b: Complex64) {
        if b == Complex64::ZERO {
            return;
        }
        let length = a.norm().hypot(b.norm());
        let (cos, sin) = (a / length, b / length);
        let size = self.t.nrows();
        for j in 0..size {
            let (upper, lower) = (self.t[(index, j)], self.t[(index + 1, j)]);
            self.t[(index, j)] = cos.conj() * upper + sin.conj() * lower;
            self.t[(index + 1, j)] = cos * lower - sin * upper;
        }
        for matrix in [&mut self.t, &mut self.q] {
            for i in 0..size {
                let (left, right) = (matrix[(i, index)], matrix[(i, index + 1)]);
                matrix[(i, index)] = left * cos + right * sin;
                matrix[(i, index + 1)] = right * cos.conj() - left * sin.conj();
            }
        }
    }
}
