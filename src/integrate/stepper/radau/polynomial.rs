//! The collocation polynomial of a Radau step in powers of θ, by way of Newton's divided differences.

use crate::numerics::AlignedVec;

/// Writes the w_k of the polynomial Σ_k θ^k w_k that is `u` at zero, and u + `increments` at the `nodes`.
pub(super) fn write_coefficients(nodes: &[f64], u: &[f64], increments: &[AlignedVec], w: &mut Vec<AlignedVec>) {
    let degree = nodes.len();
    let point = |k: usize| if k == 0 { 0.0 } else { nodes[k - 1] };
    w.resize_with(degree + 1, || AlignedVec::zeros(u.len()));
    w[0].fill(0.0);
    for (w_k, increment) in w[1..].iter_mut().zip(increments) {
        w_k.copy_from_slice(increment);
    }

    // 1. Turn the values into divided differences.
    for order in 1..=degree {
        for k in (order..=degree).rev() {
            let (lower, upper) = w.split_at_mut(k);
            let reciprocal = 1.0 / (point(k) - point(k - order));
            for (value, below) in upper[0].iter_mut().zip(lower[k - 1].iter()) {
                *value = (*value - below) * reciprocal;
            }
        }
    }

    // 2. Multiply Newton's form out, from the inside.
    for first in (1..degree).rev() {
        for k in first..degree {
            let (lower, upper) = w.split_at_mut(k + 1);
            for (value, above) in lower[k].iter_mut().zip(upper[0].iter()) {
                *value -= point(first) * above;
            }
        }
    }
    w[0].copy_from_slice(u);
}
