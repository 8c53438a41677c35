//! The φ-functions of a dense matrix by Padé approximants of degree 13, with scaling and squaring.
//!
//! The scaling rests on the norms of powers of the matrix, with the guard of Al-Mohy and Higham (2009). So a matrix
//! with huge off-diagonal entries is not halved more often than its eigenvalues need.

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::matrix::{add_identity, matrix_product, scaled};

const DEGREE: usize = 13;
/// The approximant of e^X is accurate to rounding for a norm up to this.
const MAX_NORM: f64 = 4.25;

/// The number s for which the approximant serves Z/2^s. The `matrix` Z must be finite.
pub(super) fn halvings(matrix: &Mat<f64>) -> i32 {
    // The powers are those of a matrix of norm one, so that they cannot overflow.
    let norm = one_norm(matrix);
    if norm == 0.0 {
        return 0;
    }
    let unit = scaled(matrix, 1.0 / norm);
    let square = matrix_product(&unit, &unit);
    let fourth = matrix_product(&square, &square);
    let sixth = matrix_product(&fourth, &square);
    // A norm that has underflowed is taken as the least that has not.
    let root = |power: &Mat<f64>, k: f64| norm * one_norm(power).max(f64::MIN_POSITIVE).powf(1.0 / k);
    let d6 = root(&sixth, 6.0);
    let d8 = root(&matrix_product(&fourth, &fourth), 8.0);
    let d10 = root(&matrix_product(&sixth, &fourth), 10.0);
    let by_powers = (d6.max(d8).min(d8.max(d10)) / MAX_NORM).log2().ceil().max(0.0);

    // The guard bounds the first term of the error, c ‖|X|^(2m+1)‖ / ‖X‖, which each halving divides by 2^(2m).
    let log_constant: f64 = (1..=DEGREE).map(|j| (j as f64).powi(2).log2()).sum::<f64>()
        - (1..=2 * DEGREE).map(|j| (j as f64 * (j + 1) as f64).log2()).sum::<f64>();
    let twice_degree = (2 * DEGREE) as f64;
    let log_error =
        log_constant + log_norm_of_absolute_power(&unit, 2 * DEGREE + 1) + twice_degree * (norm.log2() - by_powers);
    let by_guard = ((log_error + f64::from(f64::MANTISSA_DIGITS)) / twice_degree).ceil().max(0.0);
    (by_powers + by_guard) as i32
}

/// φ_p(X), for a matrix that needs no halving. It is Q(X)⁻¹ P(X), where P is the start of the series of Q φ_p.
pub(super) fn pade_phi(x: &Mat<f64>, p: usize) -> Mat<f64> {
    // q_i = (-1)^i (2m + p - i)! m! / (i! (m - i)! (2m + p)!)
    let mut denominator = vec![1.0];
    for i in 0..DEGREE {
        denominator.push(-denominator[i] * (DEGREE - i) as f64 / ((i + 1) * (2 * DEGREE + p - i)) as f64);
    }
    let series = |m: usize| 1.0 / (1..=p + m).map(|factor| factor as f64).product::<f64>();
    let numerator: Vec<f64> = (0..=DEGREE).map(|i| (0..=i).map(|j| denominator[j] * series(i - j)).sum()).collect();
    polynomial(x, &denominator).partial_piv_lu().solve(polynomial(x, &numerator))
}

/// Σ_i coefficients_i X^i, by Horner's rule.
fn polynomial(x: &Mat<f64>, coefficients: &[f64]) -> Mat<f64> {
    let mut sum = Mat::zeros(x.nrows(), x.ncols());
    for &coefficient in coefficients.iter().rev() {
        sum = matrix_product(x, &sum);
        add_identity(&mut sum, coefficient);
    }
    sum
}

fn one_norm(matrix: &Mat<f64>) -> f64 {
    (0..matrix.ncols()).map(|j| matrix.col_as_slice(j).iter().map(|entry| entry.abs()).sum()).fold(0.0, f64::max)
}

/// log₂ of the 1-norm of |A|^power. No entry of |A| is negative, so products with a row of ones give that exactly.
fn log_norm_of_absolute_power(matrix: &Mat<f64>, power: usize) -> f64 {
    let mut row = vec![1.0; matrix.nrows()];
    let mut log_norm = 0.0;
    for _ in 0..power {
        let entry = |j: usize| matrix.col_as_slice(j).iter().zip(&row).map(|(a, weight)| a.abs() * weight).sum();
        let product: Vec<f64> = (0..matrix.ncols()).map(entry).collect();
        let largest = product.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
        log_norm += largest.log2();
        row = product.iter().map(|value| value / largest).collect();
    }
    log_norm
}
