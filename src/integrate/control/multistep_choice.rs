//! When a multistep scheme stands in for the run's Runge-Kutta scheme, and which one.
//!
//! The scheme with the least work for each unit of time should run:
//!
//! - The Adams scheme, where accuracy holds the Runge-Kutta steps well within their limit of stability.
//! - Krogstad's scheme, where those steps are at that limit.
//! - The Runge-Kutta scheme in between, at the start, after a breakpoint, and where the solution is not smooth.
//!
//! A multistep scheme starts its *turn* with a credit of work. It earns what the Runge-Kutta scheme would have spent,
//! and pays for its own trials. The turn ends when the credit is used up. Work is counted in evaluations of N, and never
//! timed. The rules are our own, and empirical.

use super::controller::StepController;
use super::multistep_size::{ADAMS_LIMIT, MultistepSize, MultistepTrial};
use super::stiffness_measures::PowerMethod;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::{Multistep, MultistepFormula, Stepper};
use crate::integrate::system::System;

/// The [amplification](MultistepSize) at which the Runge-Kutta scheme turns unstable.
const RUNGE_KUTTA_LIMIT: f64 = 1.0;
/// From this amplification on, its steps are taken to be at that limit. The power method falls short of the radius.
const NEAR_RUNGE_KUTTA_LIMIT: f64 = 0.6;
const POWER_ITERATIONS: usize = 4;

/// Runge-Kutta steps are steady if the next differs from the last by less than this factor.
const STEADY_STEP_CHANGE: f64 = 2.0;
/// A turn needs so many Runge-Kutta steps before the next breakpoint or the end.
const MIN_STEPS_AHEAD: f64 = 4.0;
/// Compiling the Jacobian and making new tables cost as much as an evaluation of N for this many unknowns.
/// A turn needs more work than that ahead of it.
const SET_UP_COST_IN_UNKNOWNS: f64 = 1e5;

/// The credit at the start of a turn, and the most that may be saved up, in Runge-Kutta steps.
const FIRST_CREDIT: f64 = 6.0;
const MAX_CREDIT: f64 = 10.0;
/// Rising stiffness would shorten the Runge-Kutta steps too. Beyond this factor, only a real such step can show that.
const MAX_ASSUMED_SHRINKAGE: f64 = 2.0;
/// A turn has paid if it has saved so many Runge-Kutta steps.
const MIN_GAIN: f64 = 3.0;
/// So many rejections in a row show that the solution is not smooth.
const MAX_REJECTIONS: usize = 3;
/// If stability has held the Adams scheme back for so many steps, the Runge-Kutta scheme is tried.
const FIRST_PATIENCE: f64 = 64.0;
/// That number grows by this factor each time. So does the pause after each turn that has not paid.
const BACKOFF: f64 = 4.0;

pub(crate) struct MultistepChoice {
    /// Whether a multistep scheme is to take the next step.
    is_wanted: bool,
    size: MultistepSize,
    first_index: usize,
    /// The work of a Runge-Kutta step, and the size of the last one.
    pub runge_kutta_work: f64,
    runge_kutta_step: f64,
    credit: f64,
    /// The work that the present turn has saved.
    gain: f64,
    rejections: usize,
    /// The steps of this turn that stability has held back, and how many it may.
    held_steps: f64,
    patience: f64,
    /// The Runge-Kutta steps before a turn is considered again, and how many of those are left.
    pause: f64,
    pause_left: f64,
    /// All steps that multistep schemes have taken.
    pub steps: usize,
}

impl MultistepChoice {
    pub fn new(runge_kutta_work: f64, first_index: usize) -> Self {
        Self {
            is_wanted: false,
            size: MultistepSize::new(0.0),
            first_index,
            runge_kutta_work,
            runge_kutta_step: 0.0,
            credit: 0.0,
            gain: 0.0,
            rejections: 0,
            held_steps: 0.0,
            patience: FIRST_PATIENCE,
            pause: 1.0,
            pause_left: 0.0,
            steps: 0,
        }
    }

    pub fn is_wanted(&self) -> bool {
        self.is_wanted
    }

    /// Gives the next step to the Runge-Kutta scheme.
    pub fn withdraw(&mut self) {
        if std::mem::take(&mut self.is_wanted) {
            self.start_pause();
        }
    }

    fn start_pause(&mut self) {
        let has_paid = self.gain > MIN_GAIN * self.runge_kutta_work;
        self.pause = if has_paid { 1.0 } else { BACKOFF * self.pause };
        self.pause_left = self.pause;
    }

    /// Decides after an accepted Runge-Kutta `trial` whether a multistep scheme takes over, with so much `time_ahead`.
    pub fn consider_turn(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
        time_ahead: f64,
    ) {
        let h = trial.step.h;
        self.pause_left -= 1.0;
        let is_steady = control.proposal <= STEADY_STEP_CHANGE * h && h <= STEADY_STEP_CHANGE * control.proposal;
        let is_due = self.pause_left <= 0.0 && is_steady && self.can_gain(stepper, time_ahead / control.proposal);
        // Only a Runge-Kutta step can be probed for rounding noise.
        if !(is_due && !control.norm.is_ruled_by_noise(trial.step) && system.prepare_jacobian().is_ok()) {
            return;
        }
        let power_method = PowerMethod { weight: Multistep::corrector_weight(), iterations: POWER_ITERATIONS };
        let stiffness = power_method.spectral_radius(system, trial.step, trial.u, self.first_index) / h;
        self.runge_kutta_step = control.proposal;
        self.gain = 0.0;

        let amplification = stiffness * self.runge_kutta_step;
        let stable_adams_steps = amplification / ADAMS_LIMIT;
        stepper.formula = if stable_adams_steps * stepper.work_of(MultistepFormula::Adams) < self.runge_kutta_work {
            MultistepFormula::Adams
        } else if amplification > NEAR_RUNGE_KUTTA_LIMIT {
            MultistepFormula::Krogstad
        } else {
            return self.start_pause();
        };
        self.is_wanted = true;
        self.size = MultistepSize::new(stiffness);
        self.credit = FIRST_CREDIT * self.runge_kutta_work;
        self.rejections = 0;
        self.held_steps = 0.0;
        control.proposal = control.on_ladder(Multistep::first_step(h));
    }

    /// Whether a turn can save work in place of so many Runge-Kutta `steps`.
    fn can_gain(&self, stepper: &Multistep, steps: f64) -> bool {
        // Adams steps are about half as long, and on a tiny grid they cost more than half as much.
        let has_cheap_steps = 2.0 * stepper.work_of(MultistepFormula::Adams) < self.runge_kutta_work;
        let work_ahead = steps * self.runge_kutta_work;
        has_cheap_steps && steps > MIN_STEPS_AHEAD && work_ahead * stepper.unknowns > SET_UP_COST_IN_UNKNOWNS
    }

    /// Plans the step after an accepted `trial` of a multistep scheme, with so much `time_ahead`.
    pub fn note_accepted(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
        time_ahead: f64,
    ) {
        self.steps += 1;
        self.rejections = 0;
        let stable_size = (RUNGE_KUTTA_LIMIT / self.size.stiffness).max(self.runge_kutta_step / MAX_ASSUMED_SHRINKAGE);
        let runge_kutta_size = self.runge_kutta_step.min(stable_size);
        self.book(self.runge_kutta_work * trial.step.h / runge_kutta_size - stepper.work());
        if time_ahead <= 0.0 {
            // The past values are of no use beyond a stop, so a last checkpoint need not hold them.
            return self.end_turn(control, self.runge_kutta_step);
        }
        let is_held_back = self.size.plan_after_acceptance(system, stepper, control, trial);
        if is_held_back && stepper.formula == MultistepFormula::Adams {
            self.held_steps += 1.0;
        }
        let is_out_of_patience = self.held_steps > self.patience;
        if is_out_of_patience {
            self.patience *= BACKOFF;
        }
        if is_out_of_patience || self.credit < 0.0 {
            self.end_turn(control, Multistep::runge_kutta_step_for(trial.step.h).min(self.runge_kutta_step));
        }
    }

    /// Proposes a shorter step after a `trial` of a multistep scheme was rejected.
    pub fn note_rejected(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
    ) {
        self.rejections += 1;
        self.book(-stepper.work());
        if trial.error_ratio.is_finite() && self.rejections < MAX_REJECTIONS && self.credit >= 0.0 {
            self.size.plan_after_rejection(system, stepper, control, trial);
        } else {
            self.end_turn(control, trial.step.h);
        }
    }

    fn book(&mut self, saved_work: f64) {
        self.gain += saved_work;
        self.credit = (self.credit + saved_work).min(MAX_CREDIT * self.runge_kutta_work);
    }

    /// Gives the next step to the Runge-Kutta scheme, at about this `size`.
    fn end_turn(&mut self, control: &mut StepController, size: f64) {
        control.proposal = control.on_ladder(size);
        self.withdraw();
    }

    /// Saves or restores the choice. Returns whether a multistep scheme is running.
    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<bool> {
        const NAME: &str = "multistep_choice";
        if !archive.has_optional(NAME, self.runge_kutta_step > 0.0) {
            return Ok(false);
        }
        archive.record(
            NAME,
            &mut [
                &mut self.is_wanted,
                &mut self.runge_kutta_step,
                &mut self.credit,
                &mut self.gain,
                &mut self.rejections,
                &mut self.held_steps,
                &mut self.patience,
                &mut self.pause,
                &mut self.pause_left,
                &mut self.steps,
            ],
        )?;
        if self.is_wanted {
            self.size.persist(archive)?;
        }
        Ok(self.is_wanted)
    }
}
