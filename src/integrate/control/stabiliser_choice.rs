//! When the solver moves a term into L that stands for a varying diffusion in N.
//!
//! If the problem asks for that, the term is always there. Otherwise it is tried once N is stiff, before any scheme that
//! uses the Jacobian. It stays if it has lengthened the steps.

use super::stiffness::{SUSPECT_RADIUS, spectral_radius};
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::schedule::{Schedule, StabiliserUse};
use crate::integrate::stepper::Step;
use crate::integrate::system::System;

/// The steps before the first test for stiffness. They are fewer than those before a stiff scheme is tried.
const FIRST_INTERVAL: f64 = 8.0;
/// The steps between two tests grow by this factor, up to the second number.
const INTERVAL_GROWTH: f64 = 1.5;
const MAX_INTERVAL: f64 = 200.0;
/// A trial lasts so many steps, and pays if the step grows by the second factor.
const TRIAL_STEPS: f64 = 16.0;
const MIN_STEP_GAIN: f64 = 1.5;
/// Each trial that does not pay lengthens the pause before the next by this factor.
const BACKOFF: f64 = 4.0;
/// A trial is made only if so many steps are left at the present size.
const MIN_STEPS_LEFT: f64 = 4.0 * TRIAL_STEPS;

pub(crate) struct StabiliserChoice {
    is_on: bool,
    /// The share λ of the diffusivity that the scheme needs in L. It is found when it is first needed.
    share: Option<f64>,
    /// The steps until the next test or the end of a trial, and from one test to the next.
    countdown: f64,
    interval: f64,
    /// The steps without a test after a trial that did not pay.
    pause: f64,
    /// The step size at the start of the trial that is under way.
    size_before_trial: Option<f64>,
}

impl StabiliserChoice {
    pub fn new(stabiliser: StabiliserUse) -> Self {
        Self {
            is_on: stabiliser != StabiliserUse::WhereItPays,
            share: None,
            countdown: FIRST_INTERVAL,
            interval: FIRST_INTERVAL,
            pause: TRIAL_STEPS,
            size_before_trial: None,
        }
    }

    pub fn is_on_trial(&self) -> bool {
        self.size_before_trial.is_some()
    }

    /// Decides whether the term is to be in L for the proposed `step` from the state `u`.
    pub fn choose(&mut self, system: &mut dyn System, step: Step, u: &[f64], schedule: &Schedule, is_explicit: bool) {
        self.countdown -= 1.0;
        if self.countdown > 0.0 {
            return;
        }
        if let Some(size_before) = self.size_before_trial.take() {
            self.is_on = step.h > MIN_STEP_GAIN * size_before;
            self.pause *= BACKOFF;
            self.countdown = self.pause;
        } else if !self.is_on {
            self.interval = (INTERVAL_GROWTH * self.interval).min(MAX_INTERVAL);
            self.countdown = self.interval;
            let has_steps_left = !is_explicit || schedule.end - step.t > MIN_STEPS_LEFT * step.h;
            self.is_on = has_steps_left
                && system.prepare_jacobian().is_ok()
                && spectral_radius(system, step, u, schedule.first_index) > SUSPECT_RADIUS;
            if self.is_on && is_explicit {
                self.size_before_trial = Some(step.h);
                self.countdown = TRIAL_STEPS;
            }
        }
    }

    /// Brings L in line with the choice and with the state `u` at the time `t`. Returns whether L has changed.
    /// Then `u` has been rewritten in the basis of the new L.
    pub fn apply(&mut self, system: &mut dyn System, t: f64, u: &mut [f64], schedule: &Schedule) -> Result<bool> {
        let stabiliser = system.stabiliser().expect("a schedule has a stabiliser only if its system has");
        if !self.is_on {
            return stabiliser.remove(u);
        }
        let needed_share =
            || schedule.stabilised_scheme.stabilising_share().expect("a scheme that has no share is refused");
        match stabiliser.fit(t, u, *self.share.get_or_insert_with(needed_share)) {
            // L cannot hold the term on this grid. Nobody has asked for it, so the run goes on without.
            Err(_) if schedule.stabiliser != StabiliserUse::Always => {
                self.is_on = false;
                self.size_before_trial = None;
                self.countdown = f64::MAX;
                stabiliser.remove(u)
            }
            outcome => outcome,
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        const NAME: &str = "stabiliser_choice";
        if !archive.offers(NAME) {
            return Ok(());
        }
        let Self { is_on, countdown, interval, pause, size_before_trial, .. } = self;
        archive.record(NAME, &mut [is_on, countdown, interval, pause, size_before_trial])
    }
}
