//! The flow Σ_k θ^k φ_k(Z) w_k of a matrix Z of small norm, by Taylor's series.
//!
//! It is the sum of the terms y_0 = w_0 and y_m = Z y_(m-1) / m + (θ^m / m!) w_m. The sum ends when no entry changes any
//! more, so its accuracy does not depend on the units of the entries.

use super::factorial::{INVERSE_FACTORIAL, factorial};
use crate::numerics::add_scaled;

/// The series is meant for a norm up to this. A larger one would lose digits by cancellation.
pub(super) const MAX_TAYLOR_NORM: f64 = 2.0;
/// Some twenty terms are usual. But the far end of a chain first appears at the degree that is its distance, so the
/// series may run on until all terms underflow.
const MAX_DEGREE: usize = 250;
/// A term that is relatively this small no longer changes the sum.
const TOLERANCE: f64 = 1e-17;

/// `add_product(factor, v, out)` adds factor · Z v to `out`.
pub(super) fn taylor_flow(theta: f64, w: &[Vec<f64>], add_product: impl Fn(f64, &[f64], &mut [f64])) -> Vec<f64> {
    let mut sum = w[0].clone();
    let mut previous_term = w[0].clone();
    let mut term = vec![0.0; sum.len()];
    for m in 1..=MAX_DEGREE {
        term.fill(0.0);
        add_product(1.0 / m as f64, &previous_term, &mut term);
        if let Some(w_m) = w.get(m) {
            add_scaled(&mut term, theta.powi(m as i32) / factorial(m), w_m);
        } else if is_negligible(&term, &sum) {
            break;
        }
        add_scaled(&mut sum, 1.0, &term);
        std::mem::swap(&mut previous_term, &mut term);
    }
    sum
}

/// Moves the origin of a flow forward by `delta`, where it has the value `y`.
///
/// The other w_k are the derivatives of the source at the origin: w_k += Σ_(j≥1) (δ^j / j!) w_(k+j).
pub(super) fn move_origin(delta: f64, y: Vec<f64>, w: &mut [Vec<f64>]) {
    w[0] = y;
    for k in 1..w.len() {
        let (lower, higher) = w.split_at_mut(k + 1);
        for (j, w_higher) in (1..).zip(higher) {
            add_scaled(&mut lower[k], delta.powi(j as i32) * INVERSE_FACTORIAL[j], w_higher);
        }
    }
}

/// Whether each entry of `term` is negligible beside that entry of `sum`.
fn is_negligible(term: &[f64], sum: &[f64]) -> bool {
    !term.iter().zip(sum).any(|(term, sum)| term.abs() > (TOLERANCE * sum.abs()).max(f64::MIN_POSITIVE))
}
