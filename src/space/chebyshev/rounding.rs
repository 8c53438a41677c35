//! How far the rounding errors in L can move its slow modes during a run of length T.
//!
//! An error δλ in an eigenvalue acts for the time 1/|λ| or T, whichever is less. So it changes its mode by about the
//! share |δλ/(σ - λ)|, where σ is near 1/T. Over all modes, these quotients add up to the trace of R δA, with the
//! resolvent R = (σI - A)⁻¹. For independent errors that is about the root of Σ_ij (R_ji δA_ij)². This estimate needs
//! no eigenvectors, does not depend on the units of the fields, and rises as T² for a wave at rest. It is our own.

use faer::{Mat, MatRef};

use super::growth::resolvent;
use crate::integrate::Stepping;
use crate::model::Model;

/// The relative error of an entry of L. It allows for the sums of which the entry is made.
pub(super) const ENTRY_ROUNDING: f64 = 10.0 * f64::EPSILON;
/// The product σT. It is no round number, so that no growth rate in a user's equation is equal to σ.
const SHIFT_TIMES_SPAN: f64 = 0.739;
/// At a fixed step, the estimate is compared with the default tolerance.
const FIXED_STEP_TOLERANCE: f64 = 1e-6;
/// A smaller effect draws no warning at any tolerance, since the estimate may be far too high on thin elements.
const MIN_REPORTED_EFFECT: f64 = 1e-7;

/// The share by which rounding may change the slow modes of one block of L.
#[derive(Clone, Copy)]
pub(super) struct RoundingEffect {
    pub share: f64,
    /// The first component of the block.
    pub component: usize,
}

/// The root of Σ_ij (R_ji δA_ij)² for a run of length `span`, where `error` gives |δA_ij|.
pub(super) fn effect_of_errors(matrix: MatRef<f64>, span: f64, error: impl Fn(usize, usize) -> f64) -> f64 {
    // The resolvent overflows only if the solution does, which is reported in its own right.
    let Some(resolvent) = resolvent(matrix, SHIFT_TIMES_SPAN / span) else { return 0.0 };
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| resolvent[(j, i)].abs() * error(i, j)).norm_l2()
}

/// The warning of the largest of the `effects`, if it exceeds the tolerance.
pub(super) fn rounding_warning(model: &Model, effects: &[RoundingEffect]) -> Option<String> {
    let tolerance = match model.settings.stepping {
        Stepping::Fixed(_) => FIXED_STEP_TOLERANCE,
        Stepping::Adaptive { tolerance, .. } => tolerance.max(MIN_REPORTED_EFFECT),
    };
    let largest = effects.iter().max_by(|a, b| a.share.total_cmp(&b.share))?;
    // A problem without time has no run. Newton's method judges its condition.
    if largest.share <= tolerance || model.settings.is_steady {
        return None;
    }
    Some(format!(
        "rounding in L may change a slow mode of `{}` by about {:.0e} of its size during this run, since other modes \
         are so much faster; more points do not help, but a shorter run or less contrast in the coefficients may",
        model.fields[model.components[largest.component].field],
        largest.share.min(1.0)
    ))
}
