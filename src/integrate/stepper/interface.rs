//! What every stepper offers to the integrator.

use super::dense_output::DenseOutputWeights;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::system::{DenseOutput, System};
use crate::numerics::{AlignedVec, max_norm};

/// A step from `t` to `t + h`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub t: f64,
    pub h: f64,
    /// Whether the stage values of N must be kept, for an error estimate or for dense output.
    pub keeps_stages: bool,
}

/// The values of N in the latest step, and the weights that fit a polynomial to them.
pub(crate) struct StageValues<'a> {
    pub(super) vectors: &'a mut Vec<AlignedVec>,
    pub(super) weights: &'a DenseOutputWeights,
}

/// How error control takes its norms. An exact norm costs a transform, which matters beside a cheap step.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum NormEffort {
    Exact,
    /// The norm of the state may come from a bound.
    BoundState,
    /// So may that of the error estimate.
    BoundBoth,
}

/// The method of one scheme.
///
/// All calls after [`Stepper::attempt`] refer to the latest attempt, and are given its `step` and `u` again.
pub(crate) trait Stepper: Send {
    /// Computes the state after `step` from the state `u` at its start.
    /// Returns false if the result is not finite, or an iteration did not converge.
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool;

    /// The power of h to which the error estimate is proportional. It is `None` if there is no estimate.
    fn estimate_order(&self) -> Option<u32> {
        None
    }

    /// Whether the scheme is fully implicit. Its estimate then changes so smoothly that its trend can be followed.
    fn is_implicit(&self) -> bool {
        false
    }

    fn norms(&self) -> NormEffort {
        NormEffort::Exact
    }

    /// Writes the estimate of the local error, or exchanges it for `error`. It is asked for once in each attempt.
    fn estimate(&mut self, _step: Step, _error: &mut AlignedVec) {
        unreachable!("a stepper without an estimate order is never asked for an estimate");
    }

    /// Writes the state at t + θh. A scheme without dense output takes a shorter step to get there.
    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        let shorter = Step { h: theta * step.h, ..step };
        if !self.attempt(system, shorter, u, out) {
            // The caller reports a snapshot that is not finite as a numerical failure.
            out.fill(f64::NAN);
        }
    }

    /// Whether the scheme uses the Jacobian of N.
    fn uses_jacobian(&self) -> bool {
        false
    }

    /// Replaces a `source` that is added to N by about the change that it makes in the estimate.
    /// Returns false if the scheme cannot tell that from its Jacobian.
    fn respond_to_source(&self, _source: &mut [f64]) -> bool {
        false
    }

    /// The number of pieces of [`DenseOutput`] that cover a step. It is zero if the scheme cannot write them.
    fn dense_output_pieces(&self) -> usize {
        0
    }

    /// Writes those pieces, in the order of time.
    fn write_dense_output(&self, _step: Step, _u: &[f64], _pieces: &mut [DenseOutput]) {
        unreachable!("a stepper without dense output is refused for the method of steps");
    }

    /// The values of N that an explicit exponential Runge-Kutta scheme keeps. Between steps they may be borrowed.
    fn stage_values(&mut self) -> Option<StageValues<'_>> {
        None
    }

    /// The cost of the latest attempt, in evaluations of N.
    fn work(&self) -> f64;

    /// Announces that the latest attempt stands, and that nothing more will be asked about it.
    fn accept(&mut self, _step: Step) {}

    /// Announces that N is not smooth at the end of the accepted step, so that its earlier values are of no more use.
    fn restart(&mut self) {}

    /// Saves or restores what the stepper carries from one step to the next.
    fn persist(&mut self, _archive: &mut dyn Archive) -> Result<()> {
        Ok(())
    }
}

/// Whether `vector` is finite on all ranks.
pub(super) fn is_finite_everywhere(system: &dyn System, vector: &[f64]) -> bool {
    system.communicator().max(max_norm(vector)).is_finite()
}
