//! One trial step. It is cut back to a breakpoint that turns up within it, and iterated if it reads its own past.

use super::Integrator;
use crate::error::Error;
use crate::integrate::stepper::{Iteration, Step};
use crate::integrate::system::{System, TrialVerdict};

/// The most times that a step is cut back to a breakpoint which moves with the solution.
const MAX_CUTS: usize = 12;

/// The step that [`Integrator::try_step`] is asked for.
#[derive(Clone, Copy)]
pub(super) struct StepRequest {
    pub end: f64,
    /// A step that has this size but for rounding is taken with exactly this size, so that its tables are reused.
    pub nominal_size: f64,
    pub keeps_stages: bool,
    pub iteration_tolerance: f64,
}

/// What came of a step with one given end.
enum Attempt {
    Succeeded,
    Failed,
    /// The history found a breakpoint at this time within the step.
    MetBreakpoint(f64),
}

impl Integrator {
    /// Computes a step into `other_state`, and cuts it back to any breakpoint that is found on the way.
    /// Returns the time at which it ended, or `None` if it failed.
    pub(super) fn try_step(&mut self, system: &mut dyn System, mut request: StepRequest) -> Option<f64> {
        let mut cuts = 0;
        loop {
            match self.attempt(system, request, cuts) {
                Attempt::Succeeded => return Some(request.end),
                Attempt::Failed => return None,
                Attempt::MetBreakpoint(time) if time > self.time => request.end = time,
                // The history has moved past a breakpoint at the start, so the same step is tried again.
                Attempt::MetBreakpoint(_) => {}
            }
            cuts += 1;
        }
    }

    /// Computes the step to `request.end`, after it has been cut `cuts` times.
    /// A step that reads its own dense output is repeated until that converges (Bellen and Zennaro 2003).
    fn attempt(&mut self, system: &mut dyn System, request: StepRequest, cuts: usize) -> Attempt {
        let length = request.end - self.time;
        let is_nominal = (length - request.nominal_size).abs() <= self.rounding(request.end);
        let h = if is_nominal { request.nominal_size } else { length };
        self.step = Step { t: self.time, h, keeps_stages: request.keeps_stages };
        open_step(system, self.time);
        self.iteration.restart();
        let stepper = self.steppers.active();
        loop {
            if !stepper.attempt(system, self.step, &self.state, &mut self.other_state) {
                return Attempt::Failed;
            }
            let Some(history) = system.history() else { return Attempt::Succeeded };
            let pieces = history.trial_dense_outputs();
            pieces.resize_with(stepper.dense_output_pieces(), Default::default);
            stepper.write_dense_output(self.step, &self.state, pieces);
            match history.review_trial(request.end) {
                TrialVerdict::Valid => return Attempt::Succeeded,
                TrialVerdict::BreakpointAt(time) if cuts < MAX_CUTS => return Attempt::MetBreakpoint(time),
                TrialVerdict::BreakpointAt(_) | TrialVerdict::Overlapping => {}
            }
            let stiffness = h * self.linear_norm;
            match self.iteration.judge(system, request.end, &self.other_state, request.iteration_tolerance, stiffness) {
                Iteration::Continuing => {}
                Iteration::Converged => return Attempt::Succeeded,
                Iteration::Failed => return Attempt::Failed,
            }
        }
    }
}

pub(super) fn open_step(system: &mut dyn System, t: f64) {
    if let Some(breakpoints) = system.breakpoints() {
        breakpoints.open_step(t);
    }
}

pub(super) fn take_fault(system: &mut dyn System) -> Option<Error> {
    system.history()?.take_fault()
}
