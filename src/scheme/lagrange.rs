//! The weights of exponential quadrature, where N is replaced by its interpolating polynomial and integrated exactly.
//!
//! The Adams, collocation and parallel-stage schemes all take their weights from the identity
//!
//! ```text
//! ∫_0^x e^((x-s)z) s^m ds = m! x^(m+1) φ_(m+1)(xz).
//! ```

use crate::phi::{Weight, factorial};

/// The weights ∫_0^x e^((x-s)z) l_j(s) ds, where l_j are the Lagrange polynomials of the distinct `nodes`.
pub(crate) fn integrated_lagrange(nodes: &[f64], x: f64) -> Vec<Weight> {
    (0..nodes.len()).map(|j| integrate_polynomial(&lagrange_polynomial(nodes, j), x)).collect()
}

/// The same with (s/c_j)² l_j(s) for l_j(s). That interpolates a function with a double zero at s = 0.
pub(super) fn integrated_lagrange_with_double_zero(nodes: &[f64], x: f64) -> Vec<Weight> {
    let weight = |j: usize| {
        let coefficients = [vec![0.0; 2], lagrange_polynomial(nodes, j)].concat();
        nodes[j].powi(-2) * integrate_polynomial(&coefficients, x)
    };
    (0..nodes.len()).map(weight).collect()
}

/// The values l_j(x) of the Lagrange polynomials.
pub(crate) fn lagrange_values<const N: usize>(nodes: [f64; N], x: f64) -> [f64; N] {
    std::array::from_fn(|j| (0..N).filter(|&i| i != j).map(|i| (x - nodes[i]) / (nodes[j] - nodes[i])).product())
}

/// The coefficients of l_j(s) = Π_(i≠j) (s - c_i) / (c_j - c_i), from the constant term up.
pub(crate) fn lagrange_polynomial(nodes: &[f64], j: usize) -> Vec<f64> {
    let mut coefficients = vec![1.0];
    for (i, &node) in nodes.iter().enumerate() {
        if i == j {
            continue;
        }
        // Multiply by (s - c_i) / (c_j - c_i) in place, from the top down.
        coefficients.push(0.0);
        for m in (0..coefficients.len()).rev() {
            let lower = if m == 0 { 0.0 } else { coefficients[m - 1] };
            coefficients[m] = (lower - node * coefficients[m]) / (nodes[j] - node);
        }
    }
    coefficients
}

/// ∫_0^x e^((x-s)z) p(s) ds, for the polynomial p with these coefficients.
fn integrate_polynomial(coefficients: &[f64], x: f64) -> Weight {
    let mut integral = Weight::default();
    for (m, coefficient) in coefficients.iter().enumerate() {
        let factor = coefficient * factorial(m) * x.powi(m as i32 + 1);
        integral = integral + factor * Weight::phi(m + 1, x);
    }
    integral
}
