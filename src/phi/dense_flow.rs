//! The flow y(θ) = Σ_k θ^k φ_k(θhA) w_k of a dense block, at any θ, without forming the matrices φ_k(θhA).
//!
//! The flow solves y' = hA y + p(θ), with y(0) = w_0 and the polynomial p(θ) = Σ_(k≥1) w_k θ^(k-1) / (k-1)!. The block
//! keeps its φ-functions at the times base · 16^level, where base · ‖A‖ is about one. The time θh is split into whole
//! numbers of those times, the *strides*, and each stride is taken exactly. Taylor's series covers what is left. This method is our own.

use std::sync::{Arc, PoisonError};

use super::dense::DenseBlock;
use super::phi_matrices::{MAX_DIRECT_NORM, PhiMatrices};
use super::taylor::{move_origin, taylor_flow};

/// The ratio of one stride to the next shorter. A larger one keeps fewer matrices, but takes more strides.
const STRIDE_RATIO: f64 = 16.0;

/// The shortest stride lies within 2^±900, so that it is a normal number even for a zero matrix.
const MAX_BASE_EXPONENT: f64 = 900.0;

impl DenseBlock {
    /// Σ_k θ^k φ_k(θhA) w_k. It is NaN if θh‖A‖ is not finite.
    pub fn flow(&self, h: f64, theta: f64, mut w: Vec<Vec<f64>>) -> Vec<f64> {
        let mut time_left = theta * h;
        if !(time_left * self.norm).is_finite() {
            return vec![f64::NAN; w[0].len()];
        }
        // The shortest stride is the largest power of two for which base · ‖A‖ is at most one.
        let base = (-self.norm.log2()).floor().clamp(-MAX_BASE_EXPONENT, MAX_BASE_EXPONENT).exp2();
        let top_level = (time_left / base).log(STRIDE_RATIO).floor();
        let level_count = if top_level < 0.0 { 0 } else { top_level as usize + 1 };
        for level in (0..level_count).rev() {
            let phis = self.stride_phis(base, level, w.len() - 1);
            while time_left >= phis.time() {
                take_stride(&phis, h, &mut w);
                time_left -= phis.time();
            }
        }
        taylor_flow(time_left / h, &w, |factor, vector, out| self.add_product(factor * time_left, vector, out))
    }

    /// The φ-functions at the time base · STRIDE_RATIO^level.
    fn stride_phis(&self, base: f64, level: usize, max_index: usize) -> Arc<PhiMatrices> {
        let mut strides = self.flow_strides.lock().unwrap_or_else(PoisonError::into_inner);
        strides.retain(|phis| phis.max_index() >= max_index);
        while strides.len() <= level {
            let time = base * STRIDE_RATIO.powi(strides.len() as i32);
            let mut phis = match strides.last() {
                Some(shorter) => self.double(shorter),
                None => self.double(&self.direct_phis(base * MAX_DIRECT_NORM, max_index)),
            };
            while phis.time() < time {
                phis = self.double(&phis);
            }
            strides.push(Arc::new(phis));
        }
        Arc::clone(&strides[level])
    }
}

/// Moves the origin of the flow forward by δ = phis.time() / h, and replaces the w_k by those at the new origin.
fn take_stride(phis: &PhiMatrices, h: f64, w: &mut [Vec<f64>]) {
    let delta = phis.time() / h;

    // The new w_0 is y(δ) = Σ_k δ^k φ_k(δhA) w_k.
    let mut y = vec![0.0; w[0].len()];
    for (k, w_k) in w.iter().enumerate() {
        phis.add_product(&mut y, delta.powi(k as i32), k, w_k);
    }
    move_origin(delta, y, w);
}
