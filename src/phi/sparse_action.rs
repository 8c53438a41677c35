//! The φ-functions of a sparse block. They would be dense, so they are never formed, but only applied to vectors.
//!
//! Taylor's series in substeps does that (Al-Mohy and Higham 2011), and keeps the digits of each entry however small it
//! is beside the others. The Krylov method does not, so it serves only where the series would take too long.
//! A method that the problem names is tried first, and its result stands if the entries are of like size.

use std::sync::atomic::Ordering;

use super::action::{ActionOperator, ActionRequest, action, has_resolved_each_entry};
use super::method::PhiMethod;
use super::sparse::SparseBlock;
use super::taylor::{MAX_TAYLOR_NORM, move_origin, taylor_flow};
use crate::parallel::Communicator;

/// The schemes take L to be treated exactly, so the Krylov method works nearly to rounding level.
const KRYLOV_TOLERANCE: f64 = 1e-14;
/// The other methods cannot all reach that.
const NAMED_METHOD_TOLERANCE: f64 = 1e-12;

/// The most substeps of the series. Beyond them, the Krylov method gains much if the data are smooth.
const MAX_SUBSTEPS: f64 = 2000.0;

impl SparseBlock {
    /// Σ_k φ_k(time · A) w_k
    pub fn action(&self, time: f64, w: &[Vec<f64>]) -> Vec<f64> {
        if let Some(method) = self.named_method {
            let request = ActionRequest { method, tolerance: NAMED_METHOD_TOLERANCE };
            let result = action(&mut ScaledBlock { block: self, time }, w, request);
            if has_resolved_each_entry(&w[0], &result) {
                return result;
            }
        }
        let substeps = (time.abs() * self.norm() / MAX_TAYLOR_NORM).ceil().max(1.0);
        if substeps <= MAX_SUBSTEPS {
            let delta = 1.0 / substeps;
            let mut w = w.to_vec();
            for _ in 0..substeps as usize {
                let y =
                    taylor_flow(delta, &w, |factor, vector, out| self.add_product(factor * delta * time, vector, out));
                move_origin(delta, y, &mut w);
            }
            return w.swap_remove(0);
        }
        let request = ActionRequest { method: PhiMethod::Krylov, tolerance: KRYLOV_TOLERANCE };
        action(&mut ScaledBlock { block: self, time }, w, request)
    }
}

/// The matrix time · A. The decaying part of its diagonal is the preconditioner.
struct ScaledBlock<'a> {
    block: &'a SparseBlock,
    time: f64,
}

impl ScaledBlock<'_> {
    fn apply_function_of_diagonal(&self, function: impl Fn(f64) -> f64, v: &[f64], out: &mut [f64]) {
        for (row, (out, value)) in out.iter_mut().zip(v).enumerate() {
            *out = function(self.time * self.block.diagonal_entry(row).min(0.0)) * value;
        }
    }
}

impl ActionOperator for ScaledBlock<'_> {
    /// A block lies wholly on one rank.
    fn communicator(&self) -> Communicator {
        Communicator::default()
    }

    fn multiply(&mut self, v: &[f64], out: &mut [f64]) {
        out.fill(0.0);
        self.block.add_product(self.time, v, out);
        self.block.applications.fetch_add(1, Ordering::Relaxed);
    }

    fn precondition(&mut self, shift: f64, v: &[f64], out: &mut [f64]) {
        self.apply_function_of_diagonal(|z| 1.0 / (1.0 - z / shift), v, out);
    }

    fn exponential_of_preconditioner(&mut self, v: &[f64], out: &mut [f64]) {
        self.apply_function_of_diagonal(f64::exp, v, out);
    }
}
