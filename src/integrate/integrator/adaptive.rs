//! A step under error control: its proposal, its trials, and its acceptance.

use super::Integrator;
use super::trial::{StepRequest, open_step, take_fault};
use crate::error::{Error, Result};
use crate::integrate::control::{MultistepTrial, StabiliserChoice, StepController, Trial};
use crate::integrate::stepper::Step;
use crate::integrate::system::System;

/// A step within this factor of the smallest is accepted even if it passes over a feature. That is how a jump is crossed.
const MIN_CUT_STEP_RATIO: f64 = 4.0;
/// A step that is longer than a delay is iterated to this share of the tolerance.
const ITERATION_SHARE_OF_TOLERANCE: f64 = 0.1;

impl Integrator {
    /// Takes a step under error control. Returns the time that was reached.
    pub(super) fn adaptive_step(&mut self, system: &mut dyn System, control: &mut StepController) -> Result<f64> {
        self.propose_step(system, control);
        let proposed = Step { t: self.time, h: control.proposal, keeps_stages: true };
        let is_stabiliser_on_trial = self.stabiliser.as_ref().is_some_and(StabiliserChoice::is_on_trial);
        if !is_stabiliser_on_trial && self.steppers.choose(system, proposed, &self.state, &self.schedule) {
            // The rounding noise of one scheme says nothing about the other.
            control.forget_noise();
        }
        let outcome = self.shrink_until_accepted(system, control);
        let has_collapsed = outcome.is_err() && control.proposal < control.smallest_step(self.time);
        if has_collapsed && self.steppers.abandon_stiff_scheme() {
            control.forget_noise();
            control.proposal = proposed.h;
            return self.shrink_until_accepted(system, control);
        }
        outcome
    }

    /// Tries ever smaller steps until one meets the tolerance. Returns the time that was reached.
    fn shrink_until_accepted(&mut self, system: &mut dyn System, control: &mut StepController) -> Result<f64> {
        let t = self.time;
        let mut fault = None;
        while control.proposal >= control.smallest_step(t) {
            let order = self.steppers.active().estimate_order().expect("an adaptive stepper has an error estimate");
            let request = StepRequest {
                end: self.step_end(system, t + (control.proposal + self.time_carry), 0.0),
                nominal_size: control.proposal,
                keeps_stages: true,
                iteration_tolerance: ITERATION_SHARE_OF_TOLERANCE * control.tolerance,
            };
            let reached = self.try_step(system, request);
            let trial = Trial { step: self.step, u: &self.state, result: &self.other_state };
            let error_ratio = match reached {
                Some(_) => control.error_ratio(system, self.steppers.active(), trial),
                None => f64::INFINITY,
            };
            fault = take_fault(system).or(fault);
            if let Some(end) = reached
                && error_ratio <= 1.0
            {
                match self.review_features(system, end) {
                    Some(shorter) if self.step.h > MIN_CUT_STEP_RATIO * control.smallest_step(t) => {
                        self.steppers.leave_multistep();
                        control.cut(t, shorter)
                    }
                    _ => {
                        self.accept_trial(system, control, end, error_ratio, order)?;
                        return Ok(end);
                    }
                }
            } else if self.steppers.is_multistep() {
                let trial = MultistepTrial { step: self.step, u: &self.state, error_ratio };
                self.steppers.reject_multistep(system, control, trial);
            } else {
                // If the estimate turns out to be rounding noise, the same step is tried again with that allowed for.
                let is_noise = error_ratio.is_finite()
                    && control.is_rounding_noise(system, self.steppers.active(), trial, self.schedule.first_index);
                if !is_noise {
                    control.reject(self.step.h, error_ratio, order);
                }
            }
            self.counts.rejected += 1;
        }
        Err(fault.unwrap_or_else(|| step_collapsed(self.schedule.direction.convert(t), control.proposal)))
    }

    /// Accepts the latest trial, which ends at `end`, and plans the next step. `order` is that of its error estimate.
    fn accept_trial(
        &mut self,
        system: &mut dyn System,
        control: &mut StepController,
        end: f64,
        error_ratio: f64,
        order: u32,
    ) -> Result<()> {
        if let Some(features) = system.features() {
            features.accept_step();
        }
        self.steppers.note_step(self.step.h);
        self.carry_rounding_of_time(control.proposal, end);
        self.needs_restart = control.clear_extinct_fields(system, self.step, &mut self.other_state);
        let predicts_trend = self.steppers.active().is_implicit();
        control.accept(self.step, error_ratio, order, predicts_trend, &self.schedule)?;
        let time_ahead = self.step_end(system, self.schedule.end, 0.0) - end;
        let trial = MultistepTrial { step: self.step, u: &self.state, error_ratio };
        self.steppers.plan_next_step(system, control, trial, time_ahead);
        Ok(())
    }

    /// Sets the first step of a run, and keeps any step within what the history allows.
    fn propose_step(&mut self, system: &mut dyn System, control: &mut StepController) {
        let t = self.time;
        if control.proposal == 0.0 {
            open_step(system, t);
            control.begin(system, t, &self.state, self.schedule.scheme.order + 1);
            // The first guess knows nothing of L, which only an exponential scheme treats exactly.
            if self.schedule.is_forced || self.steppers.active().is_implicit() {
                control.restart(t);
            } else if system.features().is_some() {
                // The first review knows nothing of the path yet, so L must not turn the state far within that step.
                control.restart_within(t, 1.0 / self.linear_norm);
            }
        }
        if let Some(history) = system.history() {
            control.limit(t, history.longest_step(t));
        }
    }

    /// Lets the system look for features within the trial step, which ends at `end`. Returns a shorter size if it must.
    fn review_features(&mut self, system: &mut dyn System, end: f64) -> Option<f64> {
        let Self { step, state, other_state, steppers, .. } = self;
        system.features()?.review_step(step.t, end, &mut |system, t, out| {
            if t >= end {
                out.copy_from_slice(other_state);
            } else if t <= step.t {
                out.copy_from_slice(state);
            } else {
                steppers.active().interpolate(system, *step, state, (t - step.t) / step.h, out);
            }
        })
    }

    /// Notes how far `end` falls short of the true end of the accepted step, unless that was cut at a breakpoint.
    fn carry_rounding_of_time(&mut self, proposal: f64, end: f64) {
        let was_whole = self.step.h == proposal;
        self.time_carry = if was_whole { self.time_carry + self.step.h - (end - self.time) } else { 0.0 };
    }
}

fn step_collapsed(t: f64, h: f64) -> Error {
    Error::numerical(format!("at t = {t} the step has collapsed to {h:.1e}")).with_help(
        "the solution may blow up here, or leave the domain of a function such as sqrt or log; \
         if a field merely passes through zero, set solver.absolute_tolerance",
    )
}
