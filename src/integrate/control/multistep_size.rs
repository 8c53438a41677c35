//! The step size of a multistep scheme. A change of size costs work and accuracy, so it is made seldom.
//!
//! The constants are empirical.

use super::controller::StepController;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::{Multistep, MultistepFormula, Step, Stepper};
use crate::integrate::system::System;

/// The amplification up to which the Adams scheme is stable, whether L is stiff or not.
pub(super) const ADAMS_LIMIT: f64 = 0.12;
/// Damping by L moves the limit of Krogstad's scheme, so error control is left to find it. From this amplification on,
/// the step grows by one size of the ladder at a time, which is within the second factor.
const NEAR_KROGSTAD_LIMIT: f64 = 0.7;
const CAUTIOUS_STEP_GROWTH: f64 = 1.2;

/// One measurement may miss the stiffest mode. So earlier ones count too, reduced by this factor each time.
const STIFFNESS_MEMORY: f64 = 0.9;
/// A measurement costs about two evaluations. So many steps lie between two at first, and ever more later.
const FIRST_INTERVAL: f64 = 8.0;
const INTERVAL_GROWTH: f64 = 1.5;
const MAX_INTERVAL: f64 = 64.0;

/// The error ratio that a new size aims at. Krogstad's scheme needs room for the growth of an unstable mode.
const ADAMS_TARGET: f64 = 0.45;
const KROGSTAD_TARGET: f64 = 0.225;
/// The step shrinks once a rising error ratio is this many times the target.
const SHRINKING_THRESHOLD: f64 = 4.0 / 3.0;
/// A step grows only after so many of one size, and by at most the second factor.
const STEPS_BEFORE_GROWTH: f64 = 4.0;
const MAX_STEP_GROWTH: f64 = 2.0;
/// Growth rests on the largest recent error ratio. Each step reduces the earlier ones by this factor.
const RATIO_MEMORY: f64 = 0.5;
/// Right after a change of size, the error still depends on the old spacing. It then falls only like this power of h.
const ORDER_AFTER_CHANGE: f64 = 3.0;
const MAX_STEP_SHRINKAGE: f64 = 0.25;

/// A trial step from the state `u`, whose estimate the controller holds.
#[derive(Clone, Copy)]
pub(crate) struct MultistepTrial<'a> {
    pub step: Step,
    pub u: &'a [f64],
    pub error_ratio: f64,
}

/// Stability is judged by the *amplification*, which is the size of the Adams corrector's matrix h γ(hL) ∂N/∂u.
/// It is measured along the error estimate, which any unstable mode soon rules.
pub(super) struct MultistepSize {
    /// The amplification over the step size.
    pub stiffness: f64,
    /// The steps until that is measured again, and from one measurement to the next.
    countdown: f64,
    interval: f64,
    /// The steps since the size changed, and the largest recent error ratio among them.
    steps_at_size: f64,
    recent_ratio: f64,
}

impl MultistepSize {
    pub fn new(stiffness: f64) -> Self {
        Self { stiffness, countdown: FIRST_INTERVAL, interval: FIRST_INTERVAL, steps_at_size: 0.0, recent_ratio: 0.0 }
    }

    /// Proposes the step after an accepted `trial`. Returns whether stability holds it back.
    pub fn plan_after_acceptance(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
    ) -> bool {
        self.steps_at_size += 1.0;
        self.countdown -= 1.0;
        if self.countdown <= 0.0 {
            self.measure_stiffness(system, stepper, control, trial);
        }
        let accurate_size = self.accurate_size(stepper, control, trial);
        self.propose(stepper, control, trial.step.h, accurate_size);
        control.proposal < control.on_ladder(accurate_size)
    }

    /// Proposes a shorter step after a rejected `trial` with a finite error ratio.
    pub fn plan_after_rejection(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
    ) {
        self.measure_stiffness(system, stepper, control, trial);
        let factor = (ADAMS_TARGET / trial.error_ratio).powf(ORDER_AFTER_CHANGE.recip());
        self.propose(stepper, control, trial.step.h, trial.step.h * factor.max(MAX_STEP_SHRINKAGE));
    }

    /// The size that accuracy allows after an accepted `trial`.
    fn accurate_size(&mut self, stepper: &Multistep, control: &StepController, trial: MultistepTrial) -> f64 {
        let MultistepTrial { step: Step { h, .. }, error_ratio, .. } = trial;
        let is_rising = self.steps_at_size > 1.0 && error_ratio > self.recent_ratio;
        self.recent_ratio = error_ratio.max(RATIO_MEMORY * self.recent_ratio);
        let order = f64::from(stepper.estimate_order().expect("a multistep scheme has an estimate"));
        let target = match stepper.formula {
            MultistepFormula::Adams => ADAMS_TARGET,
            MultistepFormula::Krogstad => KROGSTAD_TARGET,
        };
        let best_size = || h * (target / self.recent_ratio).powf(order.recip()).min(MAX_STEP_GROWTH);
        if is_rising && error_ratio > SHRINKING_THRESHOLD * target {
            best_size()
        } else if self.steps_at_size < STEPS_BEFORE_GROWTH {
            h
        } else {
            control.on_ladder(best_size()).max(h)
        }
    }

    /// Proposes as much of the wanted `size` as stability allows, after a step of size `h`.
    fn propose(&mut self, stepper: &Multistep, control: &mut StepController, h: f64, size: f64) {
        let stable_size = match stepper.formula {
            MultistepFormula::Adams => ADAMS_LIMIT / self.stiffness,
            MultistepFormula::Krogstad => (NEAR_KROGSTAD_LIMIT / self.stiffness).max(CAUTIOUS_STEP_GROWTH * h),
        };
        // A single measurement may be far off, near a singularity of N for example.
        control.proposal = control.on_ladder(size.min(stable_size.max(MAX_STEP_SHRINKAGE * h)));
        if control.proposal != h {
            self.steps_at_size = 0.0;
            self.recent_ratio = 0.0;
        }
    }

    fn measure_stiffness(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &StepController,
        trial: MultistepTrial,
    ) {
        let image = stepper.amplify(system, trial.step, trial.u, &control.norm.estimate);
        // The quotient is NaN if the estimate is zero or the Jacobian is not finite. Error control alone must then serve.
        let amplification = control.norm.size_over_estimate(system, image);
        self.stiffness *= STIFFNESS_MEMORY;
        if amplification.is_finite() {
            self.stiffness = self.stiffness.max(amplification / trial.step.h);
        }
        self.countdown = self.interval;
        self.interval = (INTERVAL_GROWTH * self.interval).min(MAX_INTERVAL);
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let Self { stiffness, countdown, interval, steps_at_size, recent_ratio } = self;
        archive.record("multistep_size", &mut [stiffness, countdown, interval, steps_at_size, recent_ratio])
    }
}
