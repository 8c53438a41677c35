//! The directions along which relaxation corrects a step, so that it conserves invariants (after Ketcheson 2019).
//!
//! The first is the increment of the step itself. The second, for a second invariant, is that of `etdrk2`.

use super::schedule::{Schedule, Stepping};
use super::stepper::{Step, Stepper, stepper_for};
use super::system::System;
use crate::error::Result;
use crate::numerics::{AlignedVec, add_scaled};
use crate::scheme;

/// A step may be stretched by this share, so that it ends on a breakpoint or at the end of the run.
pub(super) const MAX_RELAXED_STRETCH: f64 = 0.05;

pub(super) struct Relaxation {
    /// This is `None` with one invariant.
    second_scheme: Option<Box<dyn Stepper>>,
    increments: Vec<AlignedVec>,
    relaxed: AlignedVec,
}

impl Relaxation {
    /// Returns `None` unless the `schedule` asks for relaxation.
    pub fn new(system: &dyn System, schedule: &Schedule) -> Result<Option<Self>> {
        if schedule.relaxed_invariants == 0 {
            return Ok(None);
        }
        let mut second_scheme = None;
        if schedule.relaxed_invariants > 1 {
            let without_estimate = Schedule { stepping: Stepping::Fixed(schedule.end - schedule.start), ..*schedule };
            second_scheme = Some(stepper_for(scheme::named("etdrk2")?, system, &without_estimate)?);
        }
        let len = system.linear().len();
        let increments = AlignedVec::many_zeros(schedule.relaxed_invariants, len);
        Ok(Some(Self { second_scheme, increments, relaxed: AlignedVec::zeros(len) }))
    }

    /// Relaxes the `result` of `step` from `u`, and returns the time to which it then belongs. Returns `None`, and
    /// changes nothing, if that fails or would reach the time `stop`.
    pub fn apply(
        &mut self,
        system: &mut dyn System,
        step: Step,
        u: &[f64],
        result: &mut [f64],
        stop: f64,
    ) -> Option<f64> {
        self.increments[0].copy_from_slice(result);
        if let Some(stepper) = &mut self.second_scheme
            && !stepper.attempt(system, step, u, &mut self.increments[1])
        {
            return None;
        }
        for increment in &mut self.increments {
            add_scaled(increment, -1.0, u);
        }
        self.relaxed.copy_from_slice(result);
        let time = system.invariants()?.relax(step.t + step.h, step.h, &self.increments, &mut self.relaxed)?;
        (time < stop).then(|| {
            result.copy_from_slice(&self.relaxed);
            time
        })
    }
}
