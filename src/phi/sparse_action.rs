//! The φ-functions of a sparse block. They would be dense, so they are never formed, but only applied to vectors.
//!
//! Taylor's series in substeps does that (Al-Mohy and Higham 2011), and keeps the digits of each entry however small it
//! is beside the others. The Krylov method does not, so it serves only where the series would take too long.

use super::krylov::krylov_action;
use super::sparse::SparseBlock;
use super::taylor::{MAX_TAYLOR_NORM, move_origin, taylor_flow};
use crate::parallel::Communicator;

/// The schemes take L to be treated exactly, so the Krylov method works nearly to rounding level.
const KRYLOV_TOLERANCE: f64 = 1e-14;

/// The most substeps of the series. Beyond them, the Krylov method gains much if the data are smooth.
const MAX_SUBSTEPS: f64 = 2000.0;

impl SparseBlock {
    /// Σ_k φ_k(time · A) w_k
    pub fn action(&self, time: f64, w: &[Vec<f64>]) -> Vec<f64> {
        let substeps = (time * self.norm() / MAX_TAYLOR_NORM).ceil().max(1.0);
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
        // A block lies wholly on one rank.
        krylov_action(Communicator::default(), w, KRYLOV_TOLERANCE, |vector, out| {
            out.fill(0.0);
            self.add_product(time, vector, out);
        })
    }
}
