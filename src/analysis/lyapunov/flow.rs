//! The integration of the tangent vectors, with enough QR factorisations to keep the most negative exponent right.
//!
//! Between two factorisations the vectors grow, shrink and align, so rounding errors gain on the smallest R_jj. The
//! *loss* is the logarithm of the factor that they gain. It is controlled as follows, by rules that are our own:
//!
//! - The number of steps between two factorisations is adapted to aim at a small loss.
//! - If the loss is too large, those steps are repeated with a factorisation after each.
//! - If a single step loses too much, the step is shortened. It grows again after a long time without trouble.

use super::tangent::TangentSystem;
use crate::error::{Error, Result};
use crate::integrate::{Integrator, Schedule, Stepping};
use crate::monitor::Monitor;
use crate::numerics::AlignedVec;

/// The loss that is aimed at. A factor of e³ ≈ 20 costs about one digit.
const TARGET_LOSS: f64 = 3.0;
/// The largest loss that is accepted. A factor of e¹⁸ costs half of the digits.
const MAX_LOSS: f64 = 18.0;
/// The most steps between two factorisations. A longer interval would save little, and waste more when it is repeated.
const MAX_INTERVAL: usize = 16;
/// The interval grows by at most this factor at a time.
const MAX_INTERVAL_GROWTH: usize = 2;
/// The factor by which a step that loses too much is shortened. It brings a loss near [`MAX_LOSS`] close to the target.
const STEP_REDUCTION: f64 = 0.25;
/// The factor by which a shortened step grows again.
const STEP_GROWTH: f64 = 2.0;
/// A shortened step grows after so many calm factorisations in a row. They are many, as a restart is costly.
const CALM_FACTORISATIONS: usize = 200;
/// The method gives up at a step below this fraction of the run, with which it would never finish.
const MIN_STEP_FRACTION: f64 = 1e-10;
/// An adaptive run takes at least so many steps. Where N vanishes, error control would take the whole run in one.
const MIN_ADAPTIVE_STEPS: f64 = 1024.0;

pub(super) struct TangentFlow {
    system: TangentSystem,
    integrator: Integrator,
    monitor: Monitor,
    /// The time of the latest accepted factorisation.
    pub time: f64,
    /// The number of steps up to that time, without those that were repeated.
    pub steps: usize,
    /// Σ ln R_jj up to that time, for each vector j.
    pub log_growths: Vec<f64>,
    /// The extended state after that factorisation, from which steps are repeated.
    saved_state: AlignedVec,
    /// Room for the R_jj of one factorisation.
    r_diagonal: Vec<f64>,
    /// The number of steps between two factorisations.
    interval: usize,
    /// The fixed step, or the limit on adaptive steps, before any shortening.
    full_step: f64,
    /// The fraction of `full_step` that is in use.
    step_fraction: f64,
    /// The number of factorisations in a row that were calm, with a loss per step below the target.
    calm_factorisations: usize,
}

impl TangentFlow {
    /// Starts from `state`, with arbitrary orthonormal tangent vectors.
    pub fn new(mut system: TangentSystem, state: &[f64], mut schedule: Schedule, monitor: &Monitor) -> Result<Self> {
        if let Stepping::Adaptive { largest_step, .. } = &mut schedule.stepping {
            *largest_step = largest_step.min((schedule.end - schedule.start) / MIN_ADAPTIVE_STEPS);
        }
        let full_step = *step_limit(&mut schedule.stepping);
        let saved_state = system.extended_state(state);
        let integrator = Integrator::new(&mut system, schedule, AlignedVec::from_slice(&saved_state))?;
        let vector_count = system.vector_count();
        Ok(Self {
            system,
            integrator,
            monitor: monitor.clone(),
            time: schedule.start,
            steps: 0,
            log_growths: vec![0.0; vector_count],
            saved_state,
            r_diagonal: vec![0.0; vector_count],
            interval: 1,
            full_step,
            step_fraction: 1.0,
            calm_factorisations: 0,
        })
    }

    pub fn has_reached(&self, time: f64) -> bool {
        self.integrator.has_reached(time)
    }

    /// The step in use, if the steps are fixed.
    pub fn fixed_step(&self) -> Option<f64> {
        match self.integrator.schedule.stepping {
            Stepping::Fixed(step) => Some(step),
            Stepping::Adaptive { .. } => None,
        }
    }

    /// Integrates to the end of the first step that reaches `time`, and factorises there.
    pub fn advance_to(&mut self, time: f64) -> Result<()> {
        while !self.has_reached(time) {
            let mut steps = 0;
            while steps < self.interval && !self.has_reached(time) {
                self.monitor.check_interrupt()?;
                self.integrator.advance(&mut self.system, f64::INFINITY)?;
                self.system.meet_conditions(self.integrator.time, &mut self.integrator.state);
                steps += 1;
            }
            let loss = self.system.factorise(&mut self.integrator.state, &mut self.r_diagonal);
            if loss > MAX_LOSS {
                self.reject(steps)?;
            } else {
                self.accept(steps);
                self.adapt(steps, loss)?;
            }
        }
        Ok(())
    }

    /// Discards the `steps` since the latest accepted factorisation.
    fn reject(&mut self, steps: usize) -> Result<()> {
        self.interval = 1;
        if steps > 1 {
            return self.restart(self.step_fraction);
        }
        // Error control may have taken a step below its limit.
        let step = self.integrator.time - self.time;
        self.restart(STEP_REDUCTION * self.step_fraction.min(step / self.full_step))
    }

    fn accept(&mut self, steps: usize) {
        for (log_growth, r_jj) in self.log_growths.iter_mut().zip(&self.r_diagonal) {
            *log_growth += r_jj.ln();
        }
        self.time = self.integrator.time;
        self.steps += steps;
        self.saved_state.copy_from_slice(&self.integrator.state);
    }

    /// Adapts the interval and the step to the accepted `loss` of the latest `steps`.
    fn adapt(&mut self, steps: usize, loss: f64) -> Result<()> {
        // Error control compares each step with the one before, so it needs a factorisation after each.
        if self.fixed_step().is_some() {
            let ideal_interval = (TARGET_LOSS * steps as f64 / loss) as usize;
            self.interval = ideal_interval.clamp(1, MAX_INTERVAL.min(MAX_INTERVAL_GROWTH * self.interval));
        }
        let is_calm = loss < TARGET_LOSS * steps as f64;
        self.calm_factorisations = if is_calm { self.calm_factorisations + 1 } else { 0 };

        let may_grow = self.step_fraction < 1.0 && self.calm_factorisations >= CALM_FACTORISATIONS;
        if may_grow && !self.has_reached(self.integrator.schedule.end) {
            self.restart((STEP_GROWTH * self.step_fraction).min(1.0))?;
        }
        Ok(())
    }

    /// Starts a new integrator at the latest accepted factorisation, with at most this fraction of the full step.
    fn restart(&mut self, step_fraction: f64) -> Result<()> {
        let step = step_fraction * self.full_step;
        if step < MIN_STEP_FRACTION * self.system.span() {
            return Err(Error::numerical(format!("at t = {} the tangent vectors collapse within any step", self.time))
                .with_help("the last exponents are too negative to follow; ask for fewer with --count"));
        }
        let mut schedule = Schedule { start: self.time, ..self.integrator.schedule };
        *step_limit(&mut schedule.stepping) = step;
        self.step_fraction = step_fraction;
        self.calm_factorisations = 0;
        self.integrator = Integrator::new(&mut self.system, schedule, AlignedVec::from_slice(&self.saved_state))?;
        Ok(())
    }
}

/// The fixed step, or the limit on adaptive steps.
fn step_limit(stepping: &mut Stepping) -> &mut f64 {
    match stepping {
        Stepping::Fixed(step) => step,
        Stepping::Adaptive { largest_step, .. } => largest_step,
    }
}
