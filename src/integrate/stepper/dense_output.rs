//! The dense output of an exponential scheme, which costs no further evaluation of N.
//!
//! A step gives u(t + h) = e^z u + h Σ_j b_j(z) G_j with z = hL, where b_j = Σ_k β_kj φ_k(z). Replacing each φ_k(z) by
//! θ^k φ_k(θz) gives
//!
//! u(t + θh) = Σ_k θ^k φ_k(θz) w_k, with w_0 = u and w_k = h Σ_j β_kj G_j.
//!
//! This is the exact solution for the polynomial that the weights fit to N, by the variation-of-constants formula
//! (Hochbruck and Ostermann 2010).

use crate::linear::{LinearOperator, ScaledVector};
use crate::numerics::{AlignedVec, add_scaled};
use crate::phi::{Weight, factorial};

/// The coefficients β_kj of a scheme's weights.
pub(super) struct DenseOutputWeights {
    /// `beta[k - 1][j]` is the coefficient of φ_k in b_j.
    beta: Vec<Vec<f64>>,
}

impl DenseOutputWeights {
    /// Takes the weights b_j of the result.
    pub fn new(weights: &[Weight]) -> Self {
        let mut beta: Vec<Vec<f64>> = Vec::new();
        for (j, weight) in weights.iter().enumerate() {
            for term in weight.terms() {
                assert!(term.k > 0, "dense output needs weights in φ_1 and higher");
                if beta.len() < term.k {
                    beta.resize(term.k, vec![0.0; weights.len()]);
                }
                beta[term.k - 1][j] += term.factor;
            }
        }
        Self { beta }
    }

    /// The weight of each G_j in the value at θ of the polynomial that is fitted to N: Σ_k β_kj θ^(k-1) / (k-1)!.
    pub fn polynomial_weights(&self, theta: f64) -> Vec<f64> {
        let mut weights = vec![0.0; self.beta[0].len()];
        for (power, row) in self.beta.iter().enumerate() {
            add_scaled(&mut weights, theta.powi(power as i32) / factorial(power), row);
        }
        weights
    }

    /// Writes u(t + θh), without storing the w_k. `nonlinear` holds the G_j.
    pub fn evaluate(
        &self,
        linear: &LinearOperator,
        h: f64,
        theta: f64,
        u: &[f64],
        nonlinear: &[AlignedVec],
        out: &mut [f64],
    ) {
        let mut w = vec![vec![ScaledVector { factor: 1.0, vector: u }]];
        for row in &self.beta {
            let mut terms = Vec::new();
            for (&beta, value) in row.iter().zip(nonlinear) {
                if beta != 0.0 {
                    terms.push(ScaledVector { factor: h * beta, vector: value });
                }
            }
            w.push(terms);
        }
        linear.evaluate_flow_of_sums(h, theta, &w, out);
    }

    /// Stores the w_k, for a history that outlives the step.
    pub fn write_vectors(&self, h: f64, u: &[f64], nonlinear: &[AlignedVec], w: &mut Vec<AlignedVec>) {
        w.resize_with(1 + self.beta.len(), || AlignedVec::zeros(u.len()));
        w[0].copy_from_slice(u);
        for (w_k, row) in w[1..].iter_mut().zip(&self.beta) {
            w_k.fill(0.0);
            for (&beta, value) in row.iter().zip(nonlinear) {
                if beta != 0.0 {
                    add_scaled(w_k, h * beta, value);
                }
            }
        }
    }
}
