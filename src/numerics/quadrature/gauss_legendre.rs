//! Gauss-Legendre quadrature on [-1, 1].
//!
//! The nodes of the rule of n points are the zeros of the Legendre polynomial P_n. Newton's method finds them from the
//! guesses x_j = -cos(π (j + 3/4) / (n + 1/2)), and the weights are 2 / ((1 - x²) P_n'(x)²) (Press et al. 2007).

use std::f64::consts::PI;

/// The guesses are close and the convergence is quadratic, so this many iterations reach rounding level.
const NEWTON_ITERATIONS: usize = 5;

/// The pairs (node, weight) of the rule of `count` points, with the nodes ascending.
pub(crate) fn gauss_legendre(count: usize) -> Vec<(f64, f64)> {
    (0..count).map(|j| node_and_weight(j, count)).collect()
}

/// The sequence P_0(x), P_1(x), ..., by the recurrence (k + 1) P_(k+1) = (2k + 1) x P_k - k P_(k-1).
pub(crate) fn legendre_polynomials(x: f64) -> impl Iterator<Item = f64> {
    let mut previous = 0.0;
    let mut current = 1.0;
    (0u32..).map(move |degree| {
        let k = f64::from(degree);
        let next = ((2.0 * k + 1.0) * x * current - k * previous) / (k + 1.0);
        previous = current;
        current = next;
        previous
    })
}

fn node_and_weight(j: usize, count: usize) -> (f64, f64) {
    let mut x = -(PI * (j as f64 + 0.75) / (count as f64 + 0.5)).cos();
    let mut derivative = 1.0;
    for _ in 0..NEWTON_ITERATIONS {
        let legendre = LegendreValue::at(count, x);
        derivative = legendre.derivative;
        x -= legendre.value / derivative;
    }
    let weight = 2.0 / ((1.0 - x) * (1.0 + x) * derivative * derivative);
    (x, weight)
}

/// P_n(x) and P_n'(x).
struct LegendreValue {
    value: f64,
    derivative: f64,
}

impl LegendreValue {
    /// Evaluates by (1 - x²) P_n' = n (P_(n-1) - x P_n), for n ≥ 1 and |x| < 1.
    fn at(degree: usize, x: f64) -> Self {
        let mut polynomials = legendre_polynomials(x);
        let previous = polynomials.nth(degree - 1).expect("the sequence has no end");
        let value = polynomials.next().expect("the sequence has no end");
        let derivative = degree as f64 * (previous - x * value) / ((1.0 - x) * (1.0 + x));
        Self { value, derivative }
    }
}
