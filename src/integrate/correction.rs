//! The correction of an accepted step, so that it conserves the invariants.
//!
//! Every step is projected. Relaxation (after Ketcheson 2019) moves the result along the step's own increment instead, and
//! for a second invariant along that of `etdrk2`. If it is asked for, it replaces the projection where it adds little error.

use super::schedule::{Schedule, Stepping};
use super::stepper::{Step, Stepper, stepper_for};
use super::system::{Invariants, System};
use crate::error::Result;
use crate::numerics::{AlignedVec, add_scaled};
use crate::scheme;

/// A relaxed step may be stretched by this share, so that it ends on a breakpoint or at the end of the run.
pub(super) const MAX_RELAXED_STRETCH: f64 = 0.05;

/// A correction is of the size of the step's error, so it may be at most so many tolerances. A larger one would hide a
/// step that has failed, or an invariant that has jumped.
const MAX_CORRECTION_IN_TOLERANCES: f64 = 1e3;
/// In that bound, a tighter tolerance counts as this one.
const MIN_TOLERANCE: f64 = 1e-8;
/// At a fixed step, or with an absolute tolerance, a correction may be this share of the step's increment.
const MAX_SHARE_OF_INCREMENT: f64 = 0.25;
/// Whatever the increment, a correction below this share of the fields then passes.
const HARMLESS_CORRECTION: f64 = 1e-3;
/// One above this share of the fields then fails.
const MAX_CORRECTION: f64 = 0.05;
/// Relaxation may move the result off the solution by this multiple of the change that projection makes.
const MAX_RELAXATION_OVER_PROJECTION: f64 = 300.0;

/// An accepted `step` from the state `u` to the time `end`. The next breakpoint or the end of the run is `stop`.
#[derive(Clone, Copy)]
pub(super) struct AcceptedStep<'a> {
    pub step: Step,
    pub u: &'a [f64],
    pub end: f64,
    pub stop: f64,
}

pub(super) struct Correction {
    stepping: Stepping,
    /// The scheme for the second direction of relaxation, if there is one.
    second_scheme: Option<Box<dyn Stepper>>,
    /// The directions of relaxation. The list is empty without relaxation.
    increments: Vec<AlignedVec>,
}

fn invariants_of(system: &mut dyn System) -> &mut dyn Invariants {
    system.invariants().expect("only a system with invariants is corrected")
}

/// a - b
fn difference(a: &[f64], b: &[f64]) -> AlignedVec {
    let mut difference = AlignedVec::from_slice(a);
    add_scaled(&mut difference, -1.0, b);
    difference
}

impl Correction {
    /// Returns `None` if the system holds no invariants.
    pub fn new(system: &mut dyn System, schedule: &Schedule) -> Result<Option<Self>> {
        if system.invariants().is_none() {
            return Ok(None);
        }
        let mut second_scheme = None;
        if schedule.relaxed_invariants > 1 {
            let without_estimate = Schedule { stepping: Stepping::Fixed(schedule.end - schedule.start), ..*schedule };
            second_scheme = Some(stepper_for(scheme::named("etdrk2")?, system, &without_estimate)?);
        }
        let increments = AlignedVec::many_zeros(schedule.relaxed_invariants, system.linear().len());
        Ok(Some(Self { stepping: schedule.stepping, second_scheme, increments }))
    }

    /// Corrects the `result` of the step. Returns the time to which it then belongs.
    pub fn apply(&mut self, system: &mut dyn System, accepted: AcceptedStep, result: &mut [f64]) -> Result<f64> {
        let AcceptedStep { step, u, end, stop } = accepted;
        let invariants = invariants_of(system);
        invariants.review(end, end - step.t, result)?;
        let mut projected = AlignedVec::from_slice(result);
        invariants.project(end, &mut projected)?;

        let change = difference(&projected, result);
        let allowed = match self.stepping {
            Stepping::Adaptive { tolerance, absolute: 0.0, .. } => {
                MAX_CORRECTION_IN_TOLERANCES * tolerance.max(MIN_TOLERANCE)
            }
            _ => {
                let increment = invariants.size_beside_peaks(&difference(result, u));
                (MAX_SHARE_OF_INCREMENT * increment).clamp(HARMLESS_CORRECTION, MAX_CORRECTION)
            }
        };
        if invariants.size_beside_peaks(&change) > allowed {
            return Err(invariants.excessive_correction(end));
        }
        if !self.increments.is_empty() && end < stop {
            let projection_size = invariants.size_beside(&change, result);
            if let Some(time) = self.relax(system, accepted, projection_size, result) {
                return Ok(time);
            }
        }
        result.copy_from_slice(&projected);
        Ok(end)
    }

    /// Relaxes the `result`, and returns its new time. Returns `None`, and changes nothing, if projection is better.
    fn relax(
        &mut self,
        system: &mut dyn System,
        accepted: AcceptedStep,
        projection_size: f64,
        result: &mut [f64],
    ) -> Option<f64> {
        let AcceptedStep { step, u, end, stop } = accepted;
        self.increments[0].copy_from_slice(result);
        if let Some(stepper) = &mut self.second_scheme
            && !stepper.attempt(system, step, u, &mut self.increments[1])
        {
            return None;
        }
        for increment in &mut self.increments {
            add_scaled(increment, -1.0, u);
        }
        let mut relaxed = AlignedVec::from_slice(result);
        let time = invariants_of(system).relax(end, step.h, &self.increments, &mut relaxed)?;
        if time >= stop {
            return None;
        }

        // The solution moves by (time - end) F. What else the result has moved by is an error that no estimate has seen.
        let mut right_side = AlignedVec::zeros(u.len());
        system.right_side_in_step(end, result, &mut right_side);
        let mut error = difference(&relaxed, result);
        add_scaled(&mut error, end - time, &right_side);
        let mut allowed = MAX_RELAXATION_OVER_PROJECTION * projection_size;
        if let Stepping::Adaptive { tolerance, .. } = self.stepping {
            allowed = allowed.min(tolerance);
        }
        let is_accurate = invariants_of(system).size_beside(&error, result) <= allowed;
        if !is_accurate {
            return None;
        }
        result.copy_from_slice(&relaxed);
        Some(time)
    }
}
