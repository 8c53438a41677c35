//! Newton's linear systems (σI - J) x = b, solved by GMRES without forming J (Saad and Schultz 1986).
//!
//! They are preconditioned from the left by (sI - L)⁻¹. L holds the stiffness, so the iterations do not grow with the
//! grid, and the residual that GMRES minimises has the units of the error.

use super::iterate::NewtonIterate;
use crate::linear::LinearOperator;
use crate::numerics::{add_scaled, max_norm};
use crate::parallel::Communicator;
use crate::phi::{GmresLimits, InnerProduct, gmres_within};

/// The shift s is this share of the slow rate. A smaller one would magnify the modes on which only N acts. The share
/// is not round, so that s is unlikely to be an eigenvalue of L.
const SHIFT_PER_RATE: f64 = 0.073;

/// A flow at a Reynolds number of some hundreds needs a basis of about this length. A restart would stall it.
const MAX_DIMENSION: usize = 1200;
/// The basis is cut short to hold at most so many values, which is 1 GB, but it keeps the second number of vectors.
const MAX_BASIS_VALUES: usize = 1 << 27;
const MIN_DIMENSION: usize = 30;
/// A solve is given up after about so many products.
const MAX_PRODUCTS: usize = 3600;
/// If a dense Jacobian can take over, a solve is given up after one product for so many unknowns. Several solves go into
/// an iteration, which then cost as much as forming and factorising that matrix.
const UNKNOWNS_PER_PRODUCT: usize = 6;

pub(super) struct KrylovSolver {
    /// (sI - L)⁻¹
    preconditioner: LinearOperator,
    limits: GmresLimits,
    /// The relative residual to which a step is solved for.
    pub step_tolerance: f64,
}

impl KrylovSolver {
    pub fn new(iterate: &mut NewtonIterate, step_tolerance: f64, has_dense_fallback: bool) -> Self {
        let unknowns = iterate.dimension();
        let limits = if has_dense_fallback {
            GmresLimits { dimension: unknowns / UNKNOWNS_PER_PRODUCT, cycles: 1 }
        } else {
            let dimension = (MAX_BASIS_VALUES / unknowns).clamp(MIN_DIMENSION, MAX_DIMENSION);
            GmresLimits { dimension, cycles: MAX_PRODUCTS / dimension }
        };
        let shift = SHIFT_PER_RATE * iterate.probed_slow_rate();
        Self { preconditioner: iterate.linear().resolvent(shift), limits, step_tolerance }
    }

    /// Solves to this relative `tolerance`. Returns `None` if GMRES does not converge, or is interrupted.
    pub fn solve(&self, iterate: &mut NewtonIterate, shift: f64, b: &[f64], tolerance: f64) -> Option<Vec<f64>> {
        // The scaling keeps the squares in the norms within the range of an `f64`.
        let mut right_side = iterate.apply(&self.preconditioner, b);
        let magnitude = max_norm(&right_side).max(f64::MIN_POSITIVE);
        right_side.iter_mut().for_each(|value| *value /= magnitude);

        let inner = InnerProduct { communicator: Communicator::default(), spread_len: b.len() };
        let mut solution = gmres_within(self.limits, inner, &right_side, tolerance, |direction| {
            if iterate.monitor.is_interrupted() {
                return vec![f64::NAN; direction.len()];
            }
            let mut image: Vec<f64> = direction.iter().map(|value| shift * value).collect();
            add_scaled(&mut image, -1.0, &iterate.jacobian_product(direction));
            iterate.apply(&self.preconditioner, &image)
        })?;
        solution.iter_mut().for_each(|value| *value *= magnitude);
        Some(solution)
    }
}
