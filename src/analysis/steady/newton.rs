//! A damped Newton method for F(u) = 0 that copes with a singular Jacobian J.
//!
//! Each step δ solves (σI - J) δ = F with a small shift σ > 0. This is a linearly implicit Euler step of length 1/σ, as
//! in pseudo-transient continuation (Kelley and Keyes 1998). If wᵀF vanishes for all u, then so does wᵀδ. So linear
//! invariants, such as a mean, keep the values of the initial data, although they make J singular.
//!
//! The update is u += λδ, with a damping factor λ that passes the natural monotonicity test (Deuflhard 2004). The rest
//! is our own variant, and its constants are empirical:
//!
//! - σ starts small, and is reduced only while it shortens the step noticeably.
//! - If no λ passes the test, u is near a local minimum of ‖F‖ that is not a zero. The method then jumps away along δ.
//! - Once the steps are at the level of rounding, they are taken undamped for as long as they shrink. This polishing
//!   improves a multiple root, or one that is far smaller than the initial data.
//!
//! Rounding errors in F move the invariants by about 1e-16 ‖F‖/σ in each step. That is the reason for all lower bounds
//! on σ, and the reason why the level of rounding depends on σ.

use faer::Mat;

use super::iterate::NewtonIterate;
use super::shifted::ShiftedLu;
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::numerics::{is_finite, max_norm};
use crate::simulation::Equations;

/// The limit on iterations. It is generous, because convergence to a multiple root is only linear.
const MAX_ITERATIONS: usize = 200;

/// The first shift is at least this multiple of 1/T, where T is the length of the run. Modes that change noticeably
/// during the run then get nearly Newton's step.
const INITIAL_SHIFT_PER_SPAN: f64 = 1e-2;
/// The first shift is also at least this multiple of the slow rate, which protects the invariants if T is very long.
const INITIAL_SHIFT_PER_RATE: f64 = 1e-4;
/// A shift below this multiple of the slow rate is not reduced further, since it would be lost in the rounding of J.
const MIN_SHIFT_PER_RATE: f64 = 1e-13;
/// A shift below this multiple of 1/T is not reduced further. This bound serves where the slow rate is zero.
const MIN_SHIFT_PER_SPAN: f64 = 1e-16;
/// A jump may land where F is huge. From then on, the shift is raised to this multiple of the speed ‖F‖/‖u‖.
const MIN_SHIFT_PER_SPEED: f64 = 1e-6;
/// A shift below this multiple of the speed is not reduced, since one reduction would take it below the bound above.
const MIN_REDUCIBLE_SHIFT_PER_SPEED: f64 = 1e-4;
/// The factor of one reduction of the shift.
const SHIFT_REDUCTION: f64 = 1e-2;
/// The most reductions in one iteration. Each costs another factorisation.
const MAX_SHIFT_REDUCTIONS: usize = 2;
/// The shift is small enough if it takes at most this fraction off the step.
const MAX_SHIFT_EFFECT: f64 = 1e-2;

/// The relative rounding error of a step is taken to be this multiple of (slow rate)/σ, within the next two bounds.
const RESIDUAL_ROUNDING: f64 = 1e-15;
/// A step below this size, relative to each field, always counts as rounding.
const MIN_ROUNDING_LEVEL: f64 = 1e-10;
/// A step above this size, relative to each field, never counts as rounding by that measure.
const MAX_ROUNDING_LEVEL: f64 = 1e-7;
/// A step below this size relative to the largest field may be that field's rounding, which spills into smaller ones.
const LARGEST_FIELD_ROUNDING: f64 = 1e-13;
/// Polishing ends at a relative step of this size, which is a few units in the last place.
const MIN_POLISHING_STEP: f64 = 1e-15;
/// Polishing ends when a step is not shorter than the last by this ratio. At a root of multiplicity m it is (m - 1)/m.
const MAX_POLISHING_RATIO: f64 = 0.9;

/// The first update is at most this fraction of the state, so that it does not pass over the nearest steady state.
const INITIAL_TRUST_RADIUS: f64 = 0.25;
/// The trust radius grows by this factor after each update whose first damping factor passed the test.
const TRUST_RADIUS_GROWTH: f64 = 2.0;
/// The test demands that the next step be shorter than this one by this fraction of the damping factor.
const SUFFICIENT_DECREASE: f64 = 0.25;
/// So many damping factors are tried, each half the last, before the state counts as a local minimum.
const MAX_DAMPING_TRIALS: i32 = 10;
/// A zero state sets no trust radius, and the full step may be too long by many orders of magnitude.
const MAX_DAMPING_TRIALS_FROM_ZERO: i32 = 80;

/// The method gives up after so many jumps, since the problem may have no steady state.
const MAX_JUMPS: usize = 12;
/// The n-th jump is n times this fraction of the state, so that later jumps can leave wider basins.
const JUMP_LENGTH: f64 = 0.3;
/// So many lengths of a jump are tried, each half the last, to find a state at which F is finite.
const MAX_JUMP_TRIALS: i32 = 20;

/// Moves `state` to a steady state. Returns the Jacobian there, on the true degrees of freedom.
pub(in crate::analysis) fn find_steady_state(
    equations: &mut Equations,
    state: &mut [f64],
    monitor: &Monitor,
) -> Result<Mat<f64>> {
    let span = equations.model.settings.span();
    let component_count = equations.model.components.len();
    let mut newton = DampedNewton {
        iterate: NewtonIterate::new(equations, state)?,
        span,
        component_count,
        initial_slow_rate: 0.0,
        shift: INITIAL_SHIFT_PER_SPAN / span,
        trust_radius: INITIAL_TRUST_RADIUS,
        jumps: 0,
    };
    newton.solve(monitor)
}

struct DampedNewton<'a> {
    iterate: NewtonIterate<'a>,
    /// The length T of the run, which is the only time scale that the user gives.
    span: f64,
    component_count: usize,
    /// The [slow rate](Self::slow_rate) at the initial data.
    initial_slow_rate: f64,
    /// σ
    shift: f64,
    /// The longest update that is allowed, as a fraction of the largest field.
    trust_radius: f64,
    /// The number of jumps away from local minima so far.
    jumps: usize,
}

/// The undamped step of one iteration.
struct NewtonStep<'a> {
    /// The coordinates of δ.
    delta: Vec<f64>,
    factors: ShiftedLu<'a>,
    /// The size, relative to each field, below which a step is rounding error.
    rounding_level: f64,
}

impl DampedNewton<'_> {
    fn solve(&mut self, monitor: &Monitor) -> Result<Mat<f64>> {
        // The relative size of the latest polishing step, once polishing has begun.
        let mut polishing_size: Option<f64> = None;
        for iteration in 0..MAX_ITERATIONS {
            monitor.check_interrupt()?;

            // 1. Linearise at the current state.
            let residual = self.iterate.residual();
            let jacobian = self.iterate.jacobian();
            if !jacobian.is_all_finite() || !is_finite(&residual) {
                let place = if iteration == 0 { "the initial data" } else { "a state that Newton's method reached" };
                return Err(Error::numerical(format!(
                    "no steady state was found: the right side or its derivative is not finite at {place}"
                )));
            }
            if max_norm(&residual) == 0.0 {
                return Ok(jacobian);
            }
            if iteration == 0 {
                self.initial_slow_rate = self.slow_rate(&jacobian);
                self.shift = self.shift.max(INITIAL_SHIFT_PER_RATE * self.initial_slow_rate);
            }

            // 2. Solve for the step. During polishing the shift is not reduced, so that steps can be compared.
            let max_reductions = if polishing_size.is_some() { 0 } else { MAX_SHIFT_REDUCTIONS };
            let step = self.compute_step(&jacobian, &residual, max_reductions);
            let size = self.iterate.fieldwise_relative_norm(&step.delta);

            // 3. At the level of rounding, take whole steps for as long as they shrink.
            if polishing_size.is_some() || size <= step.rounding_level {
                let is_shrinking = polishing_size.is_none_or(|previous| size < MAX_POLISHING_RATIO * previous);
                let is_useful = is_shrinking && size > MIN_POLISHING_STEP;
                if !is_useful {
                    return Ok(jacobian);
                }
                self.iterate.advance(1.0, &step.delta);
                polishing_size = Some(size);
                continue;
            }

            // 4. Otherwise take a damped step.
            if self.try_damped_step(&step) {
                continue;
            }

            // 5. No damping factor passed the test. Either rounding hides the progress, or this is a local minimum.
            if size <= MAX_ROUNDING_LEVEL || self.iterate.relative_norm(&step.delta) <= LARGEST_FIELD_ROUNDING {
                return Ok(jacobian);
            }
            if !self.try_jump(&step.delta) || self.jumps > MAX_JUMPS {
                break;
            }
        }
        if polishing_size.is_some() {
            return Ok(self.iterate.jacobian());
        }
        Err(Error::numerical("no steady state was found: Newton's method does not converge from the initial data")
            .with_help("the problem may have none; otherwise start nearer to one, such as from the end of a run"))
    }

    /// A rate that is typical of the slow modes, which sets the rounding errors in the invariants. It is a small
    /// modulus on the diagonal of J. The smallest two per component are passed over, since those of invariants may be
    /// zero.
    fn slow_rate(&self, jacobian: &Mat<f64>) -> f64 {
        let mut rates: Vec<f64> = (0..jacobian.nrows()).map(|i| jacobian[(i, i)].abs()).collect();
        rates.sort_by(f64::total_cmp);
        rates[(2 * self.component_count).min(rates.len() - 1)]
    }

    /// Solves (σI - J) δ = F. While σ shortens δ noticeably, it is reduced, at most `max_reductions` times.
    fn compute_step<'j>(&mut self, jacobian: &'j Mat<f64>, residual: &[f64], max_reductions: usize) -> NewtonStep<'j> {
        // The speed ‖F‖/‖u‖ bounds the shift only after a jump.
        let needs_speed = self.jumps > 0 && self.iterate.scale() > 0.0;
        let speed = if needs_speed { self.iterate.relative_norm(residual) } else { 0.0 };
        self.shift = self.shift.max(MIN_SHIFT_PER_SPEED * speed);
        let min_reducible_shift = (MIN_SHIFT_PER_RATE * self.slow_rate(jacobian))
            .max(MIN_SHIFT_PER_SPAN / self.span)
            .max(MIN_REDUCIBLE_SHIFT_PER_SPEED * speed);

        let mut step = self.step_with_current_shift(jacobian, residual);
        for _ in 0..max_reductions {
            if self.is_shift_negligible(&step) || self.shift < min_reducible_shift {
                break;
            }
            // The old factors are freed first, as they are as large as the Jacobian.
            drop(step);
            self.shift *= SHIFT_REDUCTION;
            step = self.step_with_current_shift(jacobian, residual);
        }
        step
    }

    fn step_with_current_shift<'j>(&self, jacobian: &'j Mat<f64>, residual: &[f64]) -> NewtonStep<'j> {
        let factors = ShiftedLu::new(jacobian, self.shift);
        let delta = factors.solve_refined(residual);
        let rounding = RESIDUAL_ROUNDING * self.initial_slow_rate / self.shift;
        NewtonStep { delta, factors, rounding_level: rounding.clamp(MIN_ROUNDING_LEVEL, MAX_ROUNDING_LEVEL) }
    }

    /// Whether the step would be much the same without the shift. To first order it would gain σ (σI - J)⁻¹ δ.
    fn is_shift_negligible(&mut self, step: &NewtonStep) -> bool {
        let gain = step.factors.solve(step.delta.iter().map(|value| self.shift * value).collect());
        let gain_size = self.iterate.fieldwise_relative_norm(&gain);
        let step_size = self.iterate.fieldwise_relative_norm(&step.delta);
        gain_size <= step.rounding_level.max(MAX_SHIFT_EFFECT * step_size)
    }

    /// Halves the damping factor λ until ‖(σI - J)⁻¹ F(u + λδ)‖ < (1 - λ/4) ‖δ‖, and then updates the state. Returns
    /// whether such a λ was found.
    fn try_damped_step(&mut self, step: &NewtonStep) -> bool {
        let length = self.iterate.norm(&step.delta);
        let scale = self.iterate.scale();
        let first_damping = if scale == 0.0 { 1.0 } else { (self.trust_radius * scale / length).min(1.0) };
        let trials = if scale == 0.0 { MAX_DAMPING_TRIALS_FROM_ZERO } else { MAX_DAMPING_TRIALS };
        for halvings in 0..trials {
            let damping = first_damping * 0.5f64.powi(halvings);
            let next_delta = step.factors.solve(self.iterate.residual_after(damping, &step.delta));
            if self.iterate.norm(&next_delta) < (1.0 - SUFFICIENT_DECREASE * damping) * length {
                self.iterate.advance(damping, &step.delta);
                self.trust_radius =
                    if halvings == 0 { TRUST_RADIUS_GROWTH * self.trust_radius } else { INITIAL_TRUST_RADIUS };
                return true;
            }
        }
        false
    }

    /// Moves along `delta`, by at most its full length, whether or not ‖F‖ falls. Returns whether a state with a finite
    /// F was found.
    fn try_jump(&mut self, delta: &[f64]) -> bool {
        self.jumps += 1;
        let length = JUMP_LENGTH * self.jumps as f64 * self.iterate.scale();
        let first_factor = (length / self.iterate.norm(delta)).min(1.0);
        for halvings in 0..MAX_JUMP_TRIALS {
            let factor = first_factor * 0.5f64.powi(halvings);
            if is_finite(&self.iterate.residual_after(factor, delta)) {
                self.iterate.advance(factor, delta);
                return true;
            }
        }
        false
    }
}
