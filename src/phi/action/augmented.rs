//! The action as one exponential. It is y(1) for the homogeneous, augmented system (Al-Mohy and Higham 2011)
//!
//! ```text
//! y' = Z y + Σ_(k≥1) q_k w_k,    q_1' = 0,    q_k' = q_(k-1),    y(0) = w_0,    q(0) = (1, 0, ..., 0).
//! ```

use super::arnoldi::InnerProduct;
use super::operator::ActionOperator;
use crate::numerics::add_scaled;

/// The system for (y / scale, q), whose matrix is called B. A vector holds this rank's entries of y, and then all of q.
pub(super) struct AugmentedSystem<'a> {
    pub operator: &'a mut dyn ActionOperator,
    pub w: &'a [Vec<f64>],
    /// The largest entry of any w_k. Dividing by it gives y the same size as q.
    pub scale: f64,
}

impl AugmentedSystem<'_> {
    /// The number of entries of y.
    pub fn len(&self) -> usize {
        self.w[0].len()
    }

    pub fn inner_product(&self) -> InnerProduct {
        InnerProduct { communicator: self.operator.communicator(), spread_len: self.len() }
    }

    pub fn initial_state(&self) -> Vec<f64> {
        let y = self.w[0].iter().map(|value| value / self.scale);
        let q = (1..self.w.len()).map(|k| if k == 1 { 1.0 } else { 0.0 });
        y.chain(q).collect()
    }

    /// y, from a `state` of this system.
    pub fn result(&self, state: &[f64]) -> Vec<f64> {
        state[..self.len()].iter().map(|value| value * self.scale).collect()
    }

    /// (B - shift) `vector`
    pub fn product(&mut self, shift: f64, vector: &[f64]) -> Vec<f64> {
        let (y, q) = vector.split_at(self.len());
        let mut product = vec![0.0; vector.len()];
        let (y_derivative, q_derivative) = product.split_at_mut(y.len());
        self.operator.multiply(y, y_derivative);
        self.add_source(1.0, q, y_derivative);
        for (derivative, &q_before) in q_derivative.iter_mut().skip(1).zip(q) {
            *derivative = q_before;
        }
        if shift != 0.0 {
            add_scaled(&mut product, -shift, vector);
        }
        product
    }

    /// out += factor · Σ_k q_k w_k / scale
    pub fn add_source(&self, factor: f64, q: &[f64], out: &mut [f64]) {
        for (q_k, w_k) in q.iter().zip(&self.w[1..]) {
            add_scaled(out, factor * q_k / self.scale, w_k);
        }
    }
}
