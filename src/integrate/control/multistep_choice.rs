//! When a multistep scheme stands in for the run's Runge-Kutta scheme, which one, and at what step size.
//!
//! The scheme with the least work for each unit of time should run:
//!
//! - The Adams scheme, where accuracy holds the Runge-Kutta steps well within their limit of stability.
//! - Krogstad's scheme, where those steps are at that limit.
//! - The Runge-Kutta scheme in between, at the start, after a breakpoint, and where the solution is not smooth.
//!
//! Stability is judged by the *amplification*, which is the size of the Adams corrector's matrix h γ(hL) ∂N/∂u. Before a
//! turn of a multistep scheme, that is its spectral radius. During the turn it is measured along the error estimate,
//! which any unstable mode soon rules. Work is counted, and never timed. The rules are our own, and empirical.

use super::controller::StepController;
use super::stiffness_measures::PowerMethod;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::{Multistep, MultistepFormula, Step, Stepper};
use crate::integrate::system::System;

fn env(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}
static TUNE: std::sync::LazyLock<[f64; 8]> = std::sync::LazyLock::new(|| {
    [
        env("T0", 0.45),
        env("T1", 0.6),
        env("T2", 4.0),
        env("T3", 0.12),
        env("T4", 0.3),
        env("T5", 0.6),
        env("T6", 0.7),
        env("T7", 0.0),
    ]
});

/// The amplification at which the Runge-Kutta scheme turns unstable.
const RUNGE_KUTTA_LIMIT: f64 = 1.0;
/// The choice of a scheme needs only a rough spectral radius.
const POWER_ITERATIONS: usize = 4;
/// One measurement may miss the stiffest mode. So earlier ones count too, reduced by this factor each time.
const STIFFNESS_MEMORY: f64 = 0.9;
/// A measurement costs about two evaluations. So many steps lie between two at first, and ever more later.
const FIRST_REVIEW_INTERVAL: f64 = 8.0;
const REVIEW_INTERVAL_GROWTH: f64 = 1.5;
const MAX_REVIEW_INTERVAL: f64 = 64.0;

const MAX_STEP_GROWTH: f64 = 2.0;
/// Near its limit of stability, a step grows by one size of the ladder at a time.
const CAUTIOUS_STEP_GROWTH: f64 = 1.2;
/// Right after a change of size, the error still depends on the old spacing. It then falls only like this power of h.
const ORDER_AFTER_CHANGE: f64 = 3.0;
const MAX_STEP_SHRINKAGE: f64 = 0.25;
/// So many rejections in a row show that the solution is not smooth.
const MAX_REJECTIONS: usize = 3;

/// Runge-Kutta steps are steady if the next differs from the last by less than this factor.
const STEADY_STEP_CHANGE: f64 = 2.0;
/// A multistep scheme takes over only if so many Runge-Kutta steps lie before the next breakpoint or the end.
const MIN_STEPS_AHEAD: f64 = 4.0;
/// A multistep scheme gives way if it does this many times the work of the Runge-Kutta scheme.
const HYSTERESIS: f64 = 1.25;
/// Its steps start short. They are compared with Runge-Kutta steps only after so many.
const STARTING_STEPS: f64 = 16.0;
/// After a turn of fewer steps than this, the pause before the next is longer by the second factor.
const SHORT_TURN: f64 = 32.0;
const BACKOFF: f64 = 3.0;
/// If stability has held the Adams scheme back for so many steps, the Runge-Kutta scheme is tried. That number grows
/// by [`BACKOFF`] each time.
const FIRST_PATIENCE: f64 = 64.0;

/// A trial step from the state `u`, whose estimate the controller holds.
#[derive(Clone, Copy)]
pub(crate) struct MultistepTrial<'a> {
    pub step: Step,
    pub u: &'a [f64],
    pub error_ratio: f64,
}

pub(crate) struct MultistepChoice {
    /// Whether a multistep scheme is to take the next step.
    is_wanted: bool,
    /// Whether the Adams scheme can do less work at all. It cannot on a tiny grid.
    can_gain: bool,
    first_index: usize,
    /// The work of a Runge-Kutta step, and the size of the last one.
    runge_kutta_work: f64,
    runge_kutta_step: f64,
    /// The amplification over the step size.
    stiffness: f64,
    /// The steps until the amplification is measured again, and from one measurement to the next.
    review_countdown: f64,
    review_interval: f64,
    /// The steps since the size changed, and the largest recent error ratio among them.
    steps_at_size: f64,
    recent_ratio: f64,
    rejections: usize,
    /// The steps of the present turn. Stability has held back the second number of them, and may hold back the third.
    turn: f64,
    held_steps: f64,
    patience: f64,
    /// The Runge-Kutta steps before a multistep scheme is considered again, and how many of those are left.
    pause: f64,
    pause_left: f64,
    /// All steps that multistep schemes have taken.
    pub steps: usize,
}

impl MultistepChoice {
    pub fn new(stepper: &Multistep, runge_kutta_work: f64, first_index: usize) -> Self {
        Self {
            is_wanted: false,
            can_gain: STEADY_STEP_CHANGE * stepper.work_of(MultistepFormula::Adams) < runge_kutta_work,
            first_index,
            runge_kutta_work,
            runge_kutta_step: 0.0,
            stiffness: 0.0,
            review_countdown: 0.0,
            review_interval: FIRST_REVIEW_INTERVAL,
            steps_at_size: 0.0,
            recent_ratio: 0.0,
            rejections: 0,
            turn: 0.0,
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
        self.pause = if self.turn < SHORT_TURN { BACKOFF * self.pause } else { 1.0 };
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
        if TUNE[7] > 0.0 {
            eprintln!("{:.4} h {h:.4} r {:.2e} RK", trial.step.t, trial.error_ratio);
        }
        self.pause_left -= 1.0;
        let is_steady = control.proposal <= STEADY_STEP_CHANGE * h && h <= STEADY_STEP_CHANGE * control.proposal;
        let is_due = self.pause_left <= 0.0 && is_steady && time_ahead > MIN_STEPS_AHEAD * h;
        if !(is_due && self.can_gain && system.prepare_jacobian().is_ok()) {
            return;
        }
        let power_method = PowerMethod { weight: Multistep::corrector_weight(), iterations: POWER_ITERATIONS };
        self.stiffness = power_method.spectral_radius(system, trial.step, trial.u, self.first_index) / h;
        self.runge_kutta_step = control.proposal;
        self.turn = 0.0;

        let adams_rate = stepper.work_of(MultistepFormula::Adams) / self.stable_adams_step();
        stepper.formula = if adams_rate < self.runge_kutta_work / self.runge_kutta_step {
            MultistepFormula::Adams
        } else if self.stiffness * self.runge_kutta_step > TUNE[5] {
            MultistepFormula::Krogstad
        } else {
            return self.start_pause();
        };
        self.is_wanted = true;
        self.rejections = 0;
        self.held_steps = 0.0;
        self.review_interval = FIRST_REVIEW_INTERVAL;
        self.review_countdown = FIRST_REVIEW_INTERVAL;
        self.propose(control, h, Multistep::first_step(h));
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
        let h = trial.step.h;
        if TUNE[7] > 0.0 {
            eprintln!(
                "{:.4} h {h:.4} r {:.2e} {:?} amp {:.3}",
                trial.step.t,
                trial.error_ratio,
                stepper.formula,
                self.stiffness * h
            );
        }
        self.steps += 1;
        self.rejections = 0;
        self.turn += 1.0;
        self.steps_at_size += 1.0;
        self.review_countdown -= 1.0;
        if time_ahead <= 0.0 {
            // The past values are of no use beyond a stop, so a last checkpoint need not hold them.
            control.proposal = control.on_ladder(self.runge_kutta_step);
            return self.withdraw();
        }

        let is_due = self.review_countdown <= 0.0;
        if is_due {
            self.measure_stiffness(system, stepper, control, trial);
        }
        let accurate_size = self.accurate_size(stepper, control, trial);
        let size = self.stable_size(stepper, h, accurate_size);
        if size < accurate_size && stepper.formula == MultistepFormula::Adams {
            self.held_steps += 1.0;
        }
        let is_judged = is_due && self.turn >= STARTING_STEPS && control.on_ladder(size) <= h;
        if self.held_steps > self.patience {
            self.patience *= BACKOFF;
            self.withdraw();
        } else if is_judged && self.costs_more_than_runge_kutta(stepper, size) {
            self.withdraw();
        }
        self.propose(control, h, size);
    }

    /// Proposes a shorter step after a `trial` of a multistep scheme was rejected.
    pub fn note_rejected(
        &mut self,
        system: &mut dyn System,
        stepper: &mut Multistep,
        control: &mut StepController,
        trial: MultistepTrial,
    ) {
        let h = trial.step.h;
        if TUNE[7] > 0.0 {
            eprintln!("REJECT h {h:.4} r {:.2e} {:?}", trial.error_ratio, stepper.formula);
        }
        let factor = (TUNE[0] / trial.error_ratio).powf(ORDER_AFTER_CHANGE.recip());
        let mut size = h * factor.max(MAX_STEP_SHRINKAGE);
        self.rejections += 1;
        if trial.error_ratio.is_finite() && self.rejections < MAX_REJECTIONS {
            self.measure_stiffness(system, stepper, control, trial);
            let stable_size = self.stable_size(stepper, h, size);
            if self.turn >= STARTING_STEPS && self.costs_more_than_runge_kutta(stepper, stable_size) {
                self.withdraw();
            } else {
                size = stable_size;
            }
        } else {
            self.withdraw();
        }
        self.propose(control, h, size);
    }

    /// Proposes the rung at or below `size`, after a step of size `h`.
    fn propose(&mut self, control: &mut StepController, h: f64, size: f64) {
        control.proposal = control.on_ladder(size);
        if control.proposal != h {
            self.steps_at_size = 0.0;
            self.recent_ratio = 0.0;
        }
    }

    /// The size that accuracy allows after an accepted `trial`. A change costs work and accuracy, so it is made seldom.
    fn accurate_size(&mut self, stepper: &Multistep, control: &StepController, trial: MultistepTrial) -> f64 {
        let MultistepTrial { step: Step { h, .. }, error_ratio, .. } = trial;
        let is_rising = error_ratio > self.recent_ratio;
        self.recent_ratio = error_ratio.max(0.5 * self.recent_ratio);
        let order = f64::from(stepper.estimate_order().expect("a multistep scheme has an estimate"));
        let is_adams = stepper.formula == MultistepFormula::Adams;
        let (target, high) = if is_adams { (TUNE[0], TUNE[1]) } else { (0.75 * TUNE[4], TUNE[4]) };
        if error_ratio > high && is_rising && self.steps_at_size > 1.0 {
            return h * (target / error_ratio).powf(order.recip());
        }
        if self.steps_at_size < TUNE[2] {
            return h;
        }
        let growth = (target / self.recent_ratio).powf(order.recip()).min(MAX_STEP_GROWTH);
        control.on_ladder(growth * h).max(h)
    }

    fn stable_adams_step(&self) -> f64 {
        TUNE[3] / self.stiffness
    }

    /// The part of the wanted `size` that stability allows, after a step of size `h`.
    fn stable_size(&self, stepper: &Multistep, h: f64, size: f64) -> f64 {
        match stepper.formula {
            MultistepFormula::Adams => size.min(self.stable_adams_step()),
            // Damping by L moves the limit of this scheme, so error control is left to find it.
            MultistepFormula::Krogstad => size.min((TUNE[6] / self.stiffness).max(CAUTIOUS_STEP_GROWTH * h)),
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
        self.review_countdown = self.review_interval;
        self.review_interval = (REVIEW_INTERVAL_GROWTH * self.review_interval).min(MAX_REVIEW_INTERVAL);
    }

    /// Whether steps of this `size` do more work than the Runge-Kutta scheme did, within its limit of stability.
    fn costs_more_than_runge_kutta(&self, stepper: &Multistep, size: f64) -> bool {
        let runge_kutta_size = self.runge_kutta_step.min(RUNGE_KUTTA_LIMIT / self.stiffness);
        stepper.work() / size > HYSTERESIS * self.runge_kutta_work / runge_kutta_size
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
                &mut self.stiffness,
                &mut self.review_countdown,
                &mut self.review_interval,
                &mut self.steps_at_size,
                &mut self.recent_ratio,
                &mut self.rejections,
                &mut self.turn,
                &mut self.held_steps,
                &mut self.patience,
                &mut self.pause,
                &mut self.pause_left,
                &mut self.steps,
            ],
        )?;
        Ok(self.is_wanted)
    }
}
