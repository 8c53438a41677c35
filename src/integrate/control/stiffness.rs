//! Switching between an explicit scheme and one that uses the Jacobian, whichever does less work for each unit of time.
//!
//! The stiff scheme is tried for two reasons:
//!
//! - N is stiff. An explicit exponential step amplifies a perturbation through M = h φ_1(hL) ∂N/∂u, and is stable while
//!   the spectral radius of M is below about three. That radius is estimated now and then.
//! - L is costly. Its φ-functions may take more work than the linear systems of the stiff scheme.
//!
//! Either way, the work is compared again after a few steps, and a switch that did not pay is undone. The idea is that
//! of LSODA (Petzold 1983); the tests and their constants are our own, and empirical. Work is counted in evaluations of
//! N, and never timed, so a run has the same bits on any machine.

use super::stiffness_measures::{PowerMethod, relative_change};
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::schedule::Schedule;
use crate::integrate::stepper::{Step, operations_per_evaluation};
use crate::integrate::system::System;
use crate::phi::Weight;

/// The radius that the explicit scheme is assumed to sustain, a little inside its limit.
const STABLE_RADIUS: f64 = 2.5;
/// From this radius on, stability rather than accuracy may be what limits the step.
pub(super) const SUSPECT_RADIUS: f64 = 0.95;
/// At tight tolerances, a stiff N holds the explicit step back long before it is unstable. So a radius down to this
/// one is suspect too, if it is [`TIME_SCALE_SEPARATION`] times the relative change of the solution in a step.
const MIN_SUSPECT_RADIUS: f64 = 0.02;
const TIME_SCALE_SEPARATION: f64 = 100.0;

/// The iterations of the power method that gives the radius.
const POWER_ITERATIONS: usize = 8;

/// The steps between two tests start at this number, and grow by [`INTERVAL_GROWTH`] while the scheme stays.
const FIRST_INTERVAL: f64 = 12.0;
const INTERVAL_GROWTH: f64 = 1.5;
const MAX_EXPLICIT_INTERVAL: f64 = 200.0;
/// Stiff steps are costly, and a test is cheap beside them.
const MAX_STIFF_INTERVAL: f64 = 2.0 * FIRST_INTERVAL;

/// The stiff scheme is dropped when it costs this many times as much as the explicit one. The margin avoids chatter.
const HYSTERESIS: f64 = 1.5;
/// Each trial of the stiff scheme that fails at its first test lengthens the pause before the next by this factor.
const BACKOFF: f64 = 4.0;
/// The stiff scheme is tried only if the rest of the run costs more than this many such trials.
const MIN_TRIALS_LEFT: f64 = 4.0;
/// A narrow pulse in N looks stiff for a few steps. So the explicit scheme must first have done this share of the work
/// of a trial, which bounds the loss by a trial that was not needed.
const MIN_SHARE_OF_TRIAL_DONE: f64 = 0.1;
/// A stiff step is taken to cost at least this many explicit ones, since its cost may not have been measured yet.
const MIN_STIFF_COST_RATIO: f64 = 4.0;

/// The Krylov method takes L as it takes N, so its work for a span h grows at least like this multiple of ‖hL‖.
const KRYLOV_WORK_PER_STIFFNESS: f64 = 0.5;
/// The work of a stiff step varies, so a running mean is kept. The newest step has this share in it.
const NEWEST_WORK_SHARE: f64 = 0.25;
/// A run starts with the stiff scheme if that does less work than the φ-functions of L, in a run of so many steps.
const TYPICAL_STEPS: f64 = 100.0;

/// Decides before each step which of the two schemes takes it.
pub(crate) struct StiffnessSwitch {
    pub linear_norm: f64,
    /// The cost of a step of the run's own scheme.
    own_work: f64,
    is_stiff: bool,
    /// Whether the stiff scheme is in use because L is costly.
    is_for_cost_of_linear: bool,
    /// The steps until the next test, and from one test to the next. They grow geometrically, so they are not whole.
    countdown: f64,
    interval: f64,
    /// The steps without a test after the stiff scheme has been dropped, and after the explicit one has.
    pause: f64,
    stiff_pause: f64,
    /// The radius at which the explicit scheme last ran.
    explicit_radius: f64,
    /// The cost of the latest step of each scheme. That of the explicit one is without the φ-functions of L.
    explicit_work: f64,
    stiff_work: f64,
    /// The work of the stiff scheme for each unit of time when it was dropped, until that has been reviewed.
    dropped_rate: Option<f64>,
    /// The cost of the tables of L, until the explicit scheme has run.
    tables_work: f64,
    /// The work of the stiff scheme since it was last taken.
    spent_work: f64,
    /// The size and the cost of the latest stiff step, and the cost of the last one that led to a trial.
    latest_step: f64,
    latest_work: f64,
    reviewed_work: f64,
    /// All work of the explicit scheme so far.
    total_explicit_work: f64,
    /// When the stiff scheme was first taken, and whether a stiff N was ever the reason.
    pub first_time: Option<f64>,
    pub has_found_stiffness: bool,
    pub stiff_steps: usize,
}

impl StiffnessSwitch {
    /// Takes first guesses at the cost of a step of each scheme.
    pub fn new(
        system: &mut dyn System,
        schedule: &Schedule,
        linear_norm: f64,
        explicit_work: f64,
        stiff_work: f64,
    ) -> Self {
        let mut switch = Self {
            linear_norm,
            own_work: explicit_work,
            is_stiff: false,
            is_for_cost_of_linear: false,
            countdown: FIRST_INTERVAL,
            interval: FIRST_INTERVAL,
            pause: FIRST_INTERVAL,
            stiff_pause: FIRST_INTERVAL,
            explicit_radius: STABLE_RADIUS,
            explicit_work,
            stiff_work,
            dropped_rate: None,
            tables_work: linear_work(system, schedule, system.linear().tables_cost()),
            spent_work: 0.0,
            latest_step: 0.0,
            latest_work: 0.0,
            reviewed_work: 0.0,
            total_explicit_work: 0.0,
            first_time: None,
            has_found_stiffness: false,
            stiff_steps: 0,
        };
        let has_costly_tables = switch.tables_work > TYPICAL_STEPS * stiff_work;
        let typical_step = (schedule.end - schedule.start) / TYPICAL_STEPS;
        let has_costly_steps = switch.whole_explicit_work(system, schedule, typical_step) > HYSTERESIS * stiff_work;
        if schedule.stiff_scheme_factorises()
            && (has_costly_tables || has_costly_steps)
            && system.prepare_jacobian().is_ok()
        {
            switch.is_for_cost_of_linear = true;
            switch.take_stiff_scheme(schedule.start, FIRST_INTERVAL);
        }
        switch
    }

    pub fn is_stiff(&self) -> bool {
        self.is_stiff
    }

    /// Records an accepted step of size `h`, and its cost.
    pub fn note_step(&mut self, h: f64, work: f64) {
        if self.is_stiff {
            self.latest_step = h;
            self.latest_work = work;
            self.stiff_steps += 1;
            self.stiff_work += NEWEST_WORK_SHARE * (work - self.stiff_work);
            self.spent_work += work;
        } else {
            self.explicit_work = work;
            self.total_explicit_work += work;
            self.tables_work = 0.0;
        }
    }

    /// The cost of an explicit step of size `h`, with the φ-functions of L.
    fn whole_explicit_work(&self, system: &dyn System, schedule: &Schedule, h: f64) -> f64 {
        self.explicit_work + linear_work(system, schedule, system.linear().step_cost(h))
    }

    /// Chooses the scheme for the proposed `step` from the state `u`.
    pub fn choose(&mut self, system: &mut dyn System, step: Step, u: &[f64], schedule: &Schedule) {
        self.countdown -= 1.0;
        if self.is_stiff && self.has_grown_costly(system, schedule) {
            self.reviewed_work = self.latest_work;
            return self.drop_stiff_scheme(self.latest_work / self.latest_step, FIRST_INTERVAL);
        }
        if self.countdown > 0.0 {
            return;
        }
        let is_first_test = self.interval == FIRST_INTERVAL;
        let max_interval = if self.is_stiff { MAX_STIFF_INTERVAL } else { MAX_EXPLICIT_INTERVAL };
        self.interval = (INTERVAL_GROWTH * self.interval).min(max_interval);
        self.countdown = self.interval;
        let explicit_work = self.whole_explicit_work(system, schedule, step.h);
        if let Some(stiff_rate) = self.dropped_rate.take() {
            self.review_return(step, explicit_work, stiff_rate);
        } else if !self.is_stiff {
            self.test_explicit_scheme(system, step, u, schedule, explicit_work);
        } else if self.explicit_scheme_may_cost_less(system, step, u, schedule, explicit_work) {
            let trial_cost = FIRST_INTERVAL * self.stiff_work / explicit_work;
            let pause = if is_first_test { (BACKOFF * self.pause).max(trial_cost) } else { FIRST_INTERVAL };
            self.drop_stiff_scheme(self.stiff_work / step.h, pause);
        }
    }

    /// Whether the latest step took so many products that a trial of the explicit scheme is cheap beside it.
    /// With a stabilising term in L, no radius tells how long the explicit steps could be.
    fn has_grown_costly(&self, system: &mut dyn System, schedule: &Schedule) -> bool {
        let trial_cost = FIRST_INTERVAL * self.own_work;
        self.latest_work > BACKOFF * self.reviewed_work.max(trial_cost)
            && system.is_stabilised()
            && !schedule.stiff_scheme_factorises()
    }

    /// Tries the explicit scheme against this `rate` of work. If it does better, no test follows for a `pause`.
    fn drop_stiff_scheme(&mut self, rate: f64, pause: f64) {
        self.is_stiff = false;
        self.pause = pause;
        self.dropped_rate = Some(rate);
        self.countdown = FIRST_INTERVAL;
    }

    /// Returns to the explicit scheme, because the stiff one cannot take a step. A stage may leave the domain
    /// of a function, for example. Returns false if the explicit scheme is in use already.
    pub fn abandon_stiff_scheme(&mut self) -> bool {
        if !self.is_stiff {
            return false;
        }
        self.is_stiff = false;
        self.pause *= BACKOFF;
        self.interval = FIRST_INTERVAL;
        self.countdown = self.pause;
        true
    }

    /// Switches to the stiff scheme at the time `t`, for at least so many `steps`.
    fn take_stiff_scheme(&mut self, t: f64, steps: f64) {
        self.is_stiff = true;
        self.interval = FIRST_INTERVAL;
        self.countdown = steps;
        self.spent_work = 0.0;
        self.first_time.get_or_insert(t);
    }

    /// Keeps the explicit scheme after its first steps, unless it does more work than the stiff one did.
    fn review_return(&mut self, step: Step, explicit_work: f64, stiff_rate: f64) {
        if explicit_work / step.h > stiff_rate {
            self.stiff_pause *= BACKOFF;
            self.pause = FIRST_INTERVAL;
            self.take_stiff_scheme(step.t, self.stiff_pause);
        } else {
            self.stiff_pause = FIRST_INTERVAL;
            self.interval = FIRST_INTERVAL;
            self.countdown = self.pause - FIRST_INTERVAL;
        }
    }

    fn explicit_scheme_may_cost_less(
        &self,
        system: &mut dyn System,
        step: Step,
        u: &[f64],
        schedule: &Schedule,
        explicit_work: f64,
    ) -> bool {
        // Only a trial shows how long the explicit steps would be. It is made once it adds little to the work so far.
        if self.is_for_cost_of_linear {
            return self.spent_work > self.tables_work + MIN_TRIALS_LEFT * FIRST_INTERVAL * explicit_work;
        }
        let radius = spectral_radius(system, step, u, schedule.first_index);
        let explicit_steps = (radius / self.explicit_radius).max(1.0);
        self.stiff_work > HYSTERESIS * explicit_work * explicit_steps
    }

    /// Switches to the stiff scheme if it seems to be cheaper, and enough of the run is left to gain.
    fn test_explicit_scheme(
        &mut self,
        system: &mut dyn System,
        step: Step,
        u: &[f64],
        schedule: &Schedule,
        explicit_work: f64,
    ) {
        // The first guess at the stiff work is on the high side, and was fitted to the run's own scheme.
        let work_left = explicit_work.max(self.own_work) * (schedule.end - step.t) / step.h;
        let stiff_step_cost = self.stiff_work.max(MIN_STIFF_COST_RATIO * self.explicit_work);
        let is_worth_a_trial = work_left > MIN_TRIALS_LEFT * FIRST_INTERVAL * stiff_step_cost;
        let is_krylov_too_costly = !schedule.stiff_scheme_factorises()
            && KRYLOV_WORK_PER_STIFFNESS * step.h * self.linear_norm > explicit_work;
        // If N has no Jacobian, the explicit scheme is all there is.
        if !is_worth_a_trial || is_krylov_too_costly || system.prepare_jacobian().is_err() {
            return;
        }
        self.is_for_cost_of_linear = explicit_work > HYSTERESIS * stiff_step_cost;
        if self.is_for_cost_of_linear {
            return self.take_stiff_scheme(step.t, FIRST_INTERVAL);
        }
        if self.total_explicit_work < MIN_SHARE_OF_TRIAL_DONE * FIRST_INTERVAL * stiff_step_cost {
            return;
        }
        let radius = spectral_radius(system, step, u, schedule.first_index);
        let is_suspect = radius > SUSPECT_RADIUS
            || (radius > MIN_SUSPECT_RADIUS && radius > TIME_SCALE_SEPARATION * relative_change(system, step, u));
        if is_suspect {
            self.explicit_radius = radius.min(STABLE_RADIUS);
            self.has_found_stiffness = true;
            self.take_stiff_scheme(step.t, FIRST_INTERVAL);
        }
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        // The release that wrote the checkpoint may have had no stiff scheme for this problem.
        if !archive.offers("switch") {
            self.first_time = None;
            self.is_stiff = false;
            return Ok(());
        }
        archive.record(
            "switch",
            &mut [
                &mut self.is_stiff,
                &mut self.explicit_radius,
                &mut self.countdown,
                &mut self.interval,
                &mut self.pause,
                &mut self.explicit_work,
                &mut self.stiff_work,
                &mut self.first_time,
                &mut self.stiff_steps,
            ],
        )?;
        if archive.offers("switch_work") {
            let Self { total_explicit_work, latest_step, latest_work, reviewed_work, .. } = self;
            archive.record("switch_work", &mut [total_explicit_work, latest_step, latest_work, reviewed_work])?;
        }
        if !archive.offers("switch_costs") {
            self.is_for_cost_of_linear = false;
            self.has_found_stiffness = self.first_time.is_some();
            return Ok(());
        }
        archive.record(
            "switch_costs",
            &mut [
                &mut self.is_for_cost_of_linear,
                &mut self.stiff_pause,
                &mut self.dropped_rate,
                &mut self.tables_work,
                &mut self.spent_work,
                &mut self.has_found_stiffness,
            ],
        )
    }
}

/// The spectral radius of h φ_1(hL) ∂N/∂u.
pub(super) fn spectral_radius(system: &mut dyn System, step: Step, u: &[f64], first_index: usize) -> f64 {
    PowerMethod { weight: Weight::phi(1, 1.0), iterations: POWER_ITERATIONS }.spectral_radius(
        system,
        step,
        u,
        first_index,
    )
}

/// A `cost` of the φ-functions of L, in evaluations of N. It counts only if the stiff scheme does without them.
fn linear_work(system: &dyn System, schedule: &Schedule, cost: f64) -> f64 {
    if schedule.stiff_scheme_factorises() { cost / operations_per_evaluation(system.linear().len()) } else { 0.0 }
}
