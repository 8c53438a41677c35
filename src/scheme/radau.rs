//! The implicit Runge-Kutta schemes Radau IIA, which treat L and N alike (Hairer and Wanner 1996, IV.5 and IV.8).
//!
//! With s stages, the step is the polynomial p of degree s that starts at u and meets the equation at the nodes c_i.
//! Its order is 2s - 1. The increments Z_i = p(c_i) - u solve D Z = h F(u + Z), where D differentiates at the nodes.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::definition::{Scheme, SchemeMethod};
use crate::numerics::quadrature::NodalRule;

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "radau-iia", order: 5, stiff_order: 5, cost: "3 a sweep + J", source: "Hairer and Wanner 1996", method: || SchemeMethod::RadauIIA },
];

/// The stages at a fixed step, which give the listed order.
pub(crate) const RADAU_STAGES_AT_FIXED_STEP: usize = 3;

pub(crate) struct RadauTableau {
    /// The c_i. The last is one.
    pub nodes: Vec<f64>,
    /// The matrix D, by rows. It is the inverse of the Runge-Kutta matrix.
    pub differentiation: Vec<Vec<f64>>,
    /// The one real eigenvalue of D, followed by one of each complex pair.
    pub eigenvalues: Vec<Eigentriple>,
}

/// An eigenvalue, with eigenvectors whose product is one.
pub(crate) struct Eigentriple {
    pub value: Complex64,
    pub left: Vec<Complex64>,
    pub right: Vec<Complex64>,
}

impl RadauTableau {
    /// The scheme with an odd number of `stages`.
    pub fn new(stages: usize) -> Self {
        assert!(stages % 2 == 1, "D has a real eigenvalue only for an odd number of stages");
        let rule = NodalRule::new(stages, [false, true]);
        let nodes: Vec<f64> = rule.nodes.iter().map(|x| 0.5 * (x + 1.0)).collect();
        let differentiation: Vec<Vec<f64>> = nodes.iter().map(|&node| lagrange_slopes(&nodes, node)).collect();
        let eigenvalues = eigentriples(&differentiation);
        Self { nodes, differentiation, eigenvalues }
    }

    /// The weights of the Z_j in p(θ) - u.
    pub fn value_weights(&self, theta: f64) -> Vec<f64> {
        let factor = |j: usize, other: f64| (theta - other) / (self.nodes[j] - other);
        (0..self.nodes.len()).map(|j| other_points(&self.nodes, j).map(|other| factor(j, other)).product()).collect()
    }

    /// The weights of the Z_j in dp/dθ.
    pub fn slope_weights(&self, theta: f64) -> Vec<f64> {
        lagrange_slopes(&self.nodes, theta)
    }
}

/// The points at which the Lagrange polynomial of node `j` vanishes: zero, and the other nodes.
fn other_points(nodes: &[f64], j: usize) -> impl Iterator<Item = f64> {
    std::iter::once(0.0).chain(nodes[..j].iter().chain(&nodes[j + 1..]).copied())
}

/// The derivative of each node's Lagrange polynomial at `theta`, by the product rule.
fn lagrange_slopes(nodes: &[f64], theta: f64) -> Vec<f64> {
    let mut slopes = Vec::new();
    for (j, node) in nodes.iter().enumerate() {
        let mut value = 1.0;
        let mut slope = 0.0;
        for other in other_points(nodes, j) {
            slope = (slope * (theta - other) + value) / (node - other);
            value *= (theta - other) / (node - other);
        }
        slopes.push(slope);
    }
    slopes
}

fn eigentriples(rows: &[Vec<f64>]) -> Vec<Eigentriple> {
    let size = rows.len();
    let eigen = Mat::from_fn(size, size, |i, j| rows[i][j]).eigen().expect("D has distinct eigenvalues");
    // Each vector is scaled to end with one, so that the real eigenvalue has a real one.
    let right = Mat::from_fn(size, size, |i, k| eigen.U()[(i, k)] / eigen.U()[(size - 1, k)]);
    let left = right.partial_piv_lu().inverse();
    let mut triples = Vec::new();
    for (k, &value) in eigen.S().column_vector().iter().enumerate().filter(|(_, value)| value.im >= 0.0) {
        let left = left.row(k).iter().copied().collect();
        triples.push(Eigentriple { value, left, right: right.col_as_slice(k).to_vec() });
    }
    triples.sort_by(|a, b| a.value.im.total_cmp(&b.value.im));
    triples
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_real_eigenvalues_are_the_published_ones() {
        // They are the real poles of the Padé approximants (s - 1, s) of the exponential.
        for (stages, expected) in [(3, 3.637834252744496), (5, 6.286704751729277), (7, 8.936832788405216)] {
            let eigenvalues = RadauTableau::new(stages).eigenvalues;
            assert_eq!(eigenvalues.len(), stages / 2 + 1);
            assert!((eigenvalues[0].value - expected).norm() < 1e-10, "{}", eigenvalues[0].value);
        }
    }
}
