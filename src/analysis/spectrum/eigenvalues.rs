//! All eigenvalues of a dense Jacobian J, each with an estimate of its rounding error.
//!
//! The QR algorithm on J gives every eigenvalue with an error of about ε‖J‖, which swamps the slow modes of a stiff
//! matrix. Those are taken from a shift-and-invert transformation (Saad 2011) instead. An eigenvalue μ of the resolvent
//! R = (σI - J)⁻¹ gives λ = σ - 1/μ, with an error of about ε‖R‖ |σ - λ|², which is small for λ near the shift σ.
//!
//! The choice of σ, and the way in which the two lists are joined, are our own. The error estimates take the
//! eigenvalues of the balanced matrix to be well conditioned.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::ordering::rightmost;
use super::result::Eigenvalue;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::simulation::shifted_matrix;

/// The backward error that the QR algorithm is taken to have, relative to the Frobenius norm of the matrix.
const BACKWARD_ERROR: f64 = 8.0 * f64::EPSILON;
/// No further shift is tried once the wanted eigenvalues have this relative accuracy. Ten digits are printed.
const TARGET_ACCURACY: f64 = 1e-10;
/// The most shifts that are tried. Each costs an inversion and another eigenvalue problem.
const MAX_SHIFTS: usize = 3;
/// A further shift is only tried if the last one cut the largest error to this fraction.
const MAX_ERROR_RATIO: f64 = 0.1;
/// A factor in the shift that is near one but not round, so that the shift is unlikely to hit an eigenvalue.
const SHIFT_FACTOR: f64 = 0.73;
/// A gap in the spectrum is wider than this multiple of the error of the slow eigenvalue before it.
const MIN_GAP_OVER_ERROR: f64 = 100.0;
/// A gap is also wider than this fraction of its distance from the shift, so that it splits no pair or cluster.
const MIN_RELATIVE_GAP: f64 = 1e-6;
/// Balancing stops after so many sweeps even if it has not converged, which on a reducible matrix it need not.
const MAX_BALANCING_SWEEPS: usize = 20;

/// Computes all eigenvalues, and improves them until the rightmost `count` are accurate. If those cannot be told from
/// zero, `default_rate` stands in for their modulus.
pub(super) fn compute_eigenvalues(
    mut jacobian: Mat<f64>,
    count: usize,
    default_rate: f64,
    monitor: &Monitor,
) -> Result<Vec<Eigenvalue>> {
    balance_in_place(&mut jacobian);
    let Some(values) = qr_eigenvalues(&jacobian) else {
        return Err(Error::numerical("the eigenvalues of the Jacobian could not be computed"));
    };
    let error = BACKWARD_ERROR * jacobian.norm_l2();
    let direct: Vec<Eigenvalue> = values.into_iter().map(|value| Eigenvalue { value, error }).collect();

    let mut best = direct.clone();
    for _ in 0..MAX_SHIFTS {
        monitor.check_interrupt()?;
        let wanted = rightmost(&best, count);
        let Some(shift) = next_shift(&wanted, default_rate) else { break };
        let Some(improved) = improve_near_shift(&jacobian, &direct, shift) else { break };
        best = improved;
        if largest_error(&rightmost(&best, count)) > MAX_ERROR_RATIO * largest_error(&wanted) {
            break;
        }
    }
    Ok(best)
}

fn largest_error(eigenvalues: &[Eigenvalue]) -> f64 {
    eigenvalues.iter().map(|eigenvalue| eigenvalue.error).fold(0.0, f64::max)
}

/// A real shift at which to improve the `wanted` eigenvalues, or `None` if they are accurate already.
///
/// The shift lies to the right of them all, by about the geometric mean of their smallest and largest nonzero modulus.
/// That distance gives both extremes a like relative error.
fn next_shift(wanted: &[Eigenvalue], default_rate: f64) -> Option<f64> {
    let nonzero = wanted.iter().filter(|eigenvalue| eigenvalue.value.norm() > eigenvalue.significance_bound());
    let moduli: Vec<f64> = nonzero.map(|eigenvalue| eigenvalue.value.norm()).collect();
    let smallest = moduli.iter().copied().reduce(f64::min).unwrap_or(default_rate);
    let largest = moduli.iter().copied().fold(smallest, f64::max);
    if wanted.iter().all(|eigenvalue| eigenvalue.error <= TARGET_ACCURACY * eigenvalue.value.norm().max(smallest)) {
        return None;
    }
    let first = &wanted[0];
    let growth_rate = if first.value.re > first.significance_bound() { first.value.re } else { 0.0 };
    Some(growth_rate + SHIFT_FACTOR * (smallest * largest).sqrt())
}

/// The `direct` eigenvalues, with those nearest to `shift` replaced by better values from the resolvent. Returns `None`
/// if the resolvent gives no better values, or if the two lists cannot be joined.
fn improve_near_shift(jacobian: &Mat<f64>, direct: &[Eigenvalue], shift: f64) -> Option<Vec<Eigenvalue>> {
    // 1. Take the eigenvalues for which the resolvent is the more accurate. All direct ones have the same error.
    let resolvent = shifted_matrix(jacobian, shift).partial_piv_lu().inverse();
    let resolvent_error = BACKWARD_ERROR * resolvent.norm_l2();
    let mut slow = Vec::new();
    for mu in qr_eigenvalues(&resolvent)? {
        let error = resolvent_error / mu.norm_sqr();
        if error < direct[0].error {
            slow.push(Eigenvalue { value: shift - mu.finv(), error });
        }
    }

    // 2. Sort both lists by the distance from the shift.
    let distance = |eigenvalue: &Eigenvalue| (eigenvalue.value - shift).norm();
    let mut direct = direct.to_vec();
    direct.sort_by(|a, b| distance(a).total_cmp(&distance(b)));
    slow.sort_by(|a, b| distance(a).total_cmp(&distance(b)));

    // 3. Join them at the last gap in the distances, where both agree on which eigenvalues lie before it.
    let is_gap = |cut: usize| {
        let Some(first_beyond) = direct.get(cut) else { return true };
        let beyond = distance(first_beyond);
        beyond - distance(&slow[cut - 1]) > MIN_GAP_OVER_ERROR * slow[cut - 1].error
            && beyond - distance(&direct[cut - 1]) > MIN_RELATIVE_GAP * beyond
    };
    let cut = (1..=slow.len()).rfind(|&cut| is_gap(cut))?;
    Some([&slow[..cut], &direct[cut..]].concat())
}

/// The eigenvalues by the QR algorithm. Returns `None` if it fails, or if the matrix or an eigenvalue is not finite.
fn qr_eigenvalues(matrix: &Mat<f64>) -> Option<Vec<Complex64>> {
    let largest_entry = matrix.norm_max();
    if largest_entry == 0.0 {
        return Some(vec![Complex64::ZERO; matrix.nrows()]);
    }
    if !matrix.is_all_finite() {
        return None;
    }
    // Scaling by a power of two brings the entries near one, and causes no rounding.
    let scale = largest_entry.log2().round().exp2();
    let scaled_values = (matrix * faer::Scale(1.0 / scale)).eigenvalues().ok()?;
    let values: Vec<Complex64> = scaled_values.into_iter().map(|value| value * scale).collect();
    if values.iter().all(|value| value.is_finite()) { Some(values) } else { None }
}

/// Applies a diagonal similarity by powers of two that gives each row and its column like norms (Parlett and Reinsch
/// 1969). This takes out the units of the fields. The norms here are Euclidean, and include the diagonal.
///
/// Returns the diagonal of D, where the balanced matrix is D⁻¹ A D.
pub(super) fn balance_in_place(matrix: &mut Mat<f64>) -> Vec<f64> {
    let size = matrix.nrows();
    let mut scales = vec![1.0; size];
    for _ in 0..MAX_BALANCING_SWEEPS {
        let mut has_changed = false;
        for i in 0..size {
            let column_norm = matrix.col(i).norm_l2();
            let row_norm = matrix.row(i).norm_l2();
            let factor = (0.5 * (row_norm / column_norm).log2()).trunc().exp2();
            // A row or column of zeros gives a factor that is zero, infinite or NaN.
            if !factor.is_normal() || factor == 1.0 {
                continue;
            }
            for j in (0..size).filter(|&j| j != i) {
                matrix[(j, i)] *= factor;
                matrix[(i, j)] /= factor;
            }
            scales[i] *= factor;
            has_changed = true;
        }
        if !has_changed {
            break;
        }
    }
    scales
}
