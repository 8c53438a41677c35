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
use super::krylov::KrylovSolver;
use super::residual::unsolved_field;
use super::shifted::{Jacobian, ShiftedSolver};
use crate::error::{Error, ErrorKind, Result};
use crate::monitor::Monitor;
use crate::numerics::{add_scaled, is_finite, max_norm, pseudo_random};
use crate::simulation::equations::Equations;

/// The limit on iterations. It is generous, because convergence to a multiple root is only linear.
const MAX_ITERATIONS: usize = 200;

/// The first shift is at least this multiple of 1/T, where T is the length of the run. Modes that change noticeably
/// during the run then get nearly Newton's step.
const INITIAL_SHIFT_PER_SPAN: f64 = 1e-2;
/// The first shift is also at least this multiple of the slow rate, which protects the invariants if T is very long.
const INITIAL_SHIFT_PER_RATE: f64 = 1e-4;
/// A shift below this multiple of the slow rate is not reduced further, since it would be lost in the rounding of J.
const MIN_SHIFT_PER_RATE: f64 = 1e-13;
/// The bound for GMRES on a linear problem. One that needs less is singular, and rounding would stall the iteration.
const MIN_KRYLOV_SHIFT_PER_RATE: f64 = 1e-7;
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
/// A zero state or a default guess sets no trust radius, and the full step may be too long by many orders of magnitude.
const MAX_DAMPING_TRIALS_FROM_ZERO: i32 = 80;

/// The method gives up after so many jumps, since the problem may have no steady state.
const MAX_JUMPS: usize = 12;
/// The n-th jump is n times this fraction of the state, so that later jumps can leave wider basins.
const JUMP_LENGTH: f64 = 0.3;
/// So many lengths of a jump are tried, each half the last, to find a state at which F is finite.
const MAX_JUMP_TRIALS: i32 = 20;

/// Up to so many unknowns, a dense Jacobian takes over if GMRES does not converge. It takes 130 MB at this size.
const MAX_FACTORISED_UNKNOWNS: usize = 4096;
/// For a steady state, GMRES is tried beyond so many unknowns. With fewer, the factorisations take a few seconds at most.
const MAX_STEADY_UNKNOWNS_FACTORISED_FIRST: usize = 2000;
/// Its steps are then solved for to this relative residual, since the residual moves the invariants.
const STEADY_STEP_TOLERANCE: f64 = 1e-13;
/// The amplification is measured with this multiple of the slow rate as the shift. It cannot exceed the reciprocal.
const AMPLIFICATION_SHIFT_PER_RATE: f64 = 1e-12;

/// What sets the size of the shift.
#[derive(Clone, Copy)]
pub(super) enum TimeScale {
    /// The length T of the run.
    Run { span: f64 },
    /// A problem without time has only its slow rate, which is multiplied by this factor.
    SlowModes { rate_factor: f64 },
}

#[derive(Clone, Copy)]
pub(super) struct NewtonPlan {
    pub time_scale: TimeScale,
    /// Whether the first updates are short, so that the zero nearest to the start is found.
    pub seeks_nearest: bool,
    /// With more unknowns on a grid, GMRES is tried first.
    pub max_unknowns_factorised_first: usize,
    /// The relative residual to which GMRES solves for a step.
    pub step_tolerance: f64,
    /// Whether F is affine. Neither damping nor jumps can help then.
    pub is_linear: bool,
}

pub(super) struct NewtonOutcome {
    /// The updates of the state.
    pub iterations: usize,
    /// The Jacobian at the zero, unless GMRES did without it.
    pub dense_jacobian: Option<Mat<f64>>,
    /// How much more J⁻¹ magnifies the change of the state than it does a slow mode. It is measured only if F is
    /// affine, and on a grid.
    pub amplification: f64,
}

/// Moves `state` to a steady state. Returns the Jacobian there, on the true degrees of freedom.
pub(crate) fn find_steady_state(equations: &mut Equations, state: &mut [f64], monitor: &Monitor) -> Result<Mat<f64>> {
    let plan = NewtonPlan {
        time_scale: TimeScale::Run { span: equations.model.settings.span() },
        seeks_nearest: true,
        max_unknowns_factorised_first: MAX_STEADY_UNKNOWNS_FACTORISED_FIRST,
        step_tolerance: STEADY_STEP_TOLERANCE,
        is_linear: false,
    };
    let mut iterate = NewtonIterate::new(equations, state, monitor)?;
    let start = iterate.saved_state();
    let outcome = run_newton(&mut iterate, plan);
    // Near a bifurcation, the method can be led astray by the rounding of data that were steady already.
    if outcome.as_ref().is_err_and(|error| error.kind() == ErrorKind::Numerical) && iterate.is_constrained() {
        iterate.return_to(&start);
        if unsolved_field(&mut iterate, 0.0).is_none() {
            return Ok(iterate.jacobian());
        }
    }
    let outcome = outcome.map_err(|error| match error.kind() {
        ErrorKind::Numerical if error.help().is_some() => error.with_context("no steady state was found"),
        ErrorKind::Numerical => error
            .with_context("no steady state was found")
            .with_help("the problem may have none; otherwise start nearer to one, such as from the end of a run"),
        _ => error,
    })?;
    Ok(outcome.dense_jacobian.unwrap_or_else(|| iterate.jacobian()))
}

/// Moves `iterate` to a zero of F.
pub(super) fn run_newton(iterate: &mut NewtonIterate, plan: NewtonPlan) -> Result<NewtonOutcome> {
    let unknowns = iterate.dimension();
    let can_factorise = unknowns <= MAX_FACTORISED_UNKNOWNS;
    // The diagonal of L is a poor preconditioner for a system without a grid.
    let prefers_krylov = iterate.is_on_grid() && unknowns > plan.max_unknowns_factorised_first;
    if prefers_krylov || !can_factorise {
        let start = iterate.saved_state();
        let krylov = KrylovSolver::new(iterate, plan.step_tolerance, can_factorise);
        let mut newton = DampedNewton::new(iterate, plan, Some(&krylov));
        let outcome = newton.solve();
        // A failure after a jump is not put down to GMRES, unless the steady state of a run is sought.
        let may_be_cured = newton.jumps == 0 || matches!(plan.time_scale, TimeScale::Run { .. });
        if outcome.is_ok() || !(can_factorise && may_be_cured) {
            return outcome;
        }
        iterate.return_to(&start);
    }
    DampedNewton::new(iterate, plan, None).solve()
}

struct DampedNewton<'a, 'i> {
    iterate: &'a mut NewtonIterate<'i>,
    plan: NewtonPlan,
    /// This is `None` if the Jacobian is dense.
    krylov: Option<&'a KrylovSolver>,
    /// The length T of the run. It is infinite for a problem without time.
    span: f64,
    /// The coordinates of the state at the start.
    start: Vec<f64>,
    /// The [slow rate](Self::find_slow_rate) at the initial data, and at the current state.
    initial_slow_rate: f64,
    slow_rate: f64,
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
    solver: ShiftedSolver<'a>,
    /// The size, relative to each field, below which a step is rounding error.
    rounding_level: f64,
}

/// What one iteration came to.
enum Progress {
    Updated,
    /// The state is a zero, and was left as it was.
    Converged,
    Stuck,
}

impl<'a, 'i> DampedNewton<'a, 'i> {
    fn new(iterate: &'a mut NewtonIterate<'i>, plan: NewtonPlan, krylov: Option<&'a KrylovSolver>) -> Self {
        let span = match plan.time_scale {
            TimeScale::Run { span } => span,
            TimeScale::SlowModes { .. } => f64::INFINITY,
        };
        Self {
            start: iterate.coordinates(),
            iterate,
            plan,
            krylov,
            span,
            initial_slow_rate: 0.0,
            slow_rate: 0.0,
            shift: INITIAL_SHIFT_PER_SPAN / span,
            trust_radius: if plan.seeks_nearest { INITIAL_TRUST_RADIUS } else { f64::INFINITY },
            jumps: 0,
        }
    }

    fn solve(&mut self) -> Result<NewtonOutcome> {
        // The relative size of the latest polishing step, once polishing has begun.
        let mut polishing_size: Option<f64> = None;
        for iteration in 0..=MAX_ITERATIONS {
            self.iterate.monitor.check_interrupt()?;

            // 1. Linearise at the current state.
            let residual = self.iterate.residual();
            let dense_jacobian = self.krylov.is_none().then(|| self.iterate.jacobian());
            let jacobian = match &dense_jacobian {
                Some(matrix) => Jacobian::Dense(matrix),
                None => Jacobian::MatrixFree(self.krylov.expect("one of the two solvers is in use")),
            };
            self.require_finite(&residual, jacobian, iteration)?;
            self.slow_rate = self.find_slow_rate(jacobian);
            if iteration == 0 {
                self.initial_slow_rate = self.slow_rate;
                self.shift = self.shift.max(INITIAL_SHIFT_PER_RATE * self.slow_rate);
            }

            // 2. Update it, unless it is a zero. Polishing may use up the iterations.
            let progress = if iteration == MAX_ITERATIONS {
                if polishing_size.is_some() { Progress::Converged } else { Progress::Stuck }
            } else if max_norm(&residual) == 0.0 {
                Progress::Converged
            } else {
                self.update(jacobian, &residual, &mut polishing_size)?
            };
            match progress {
                Progress::Updated => {}
                Progress::Converged => {
                    let amplification = if self.plan.is_linear && self.iterate.is_on_grid() {
                        self.amplification(jacobian)?.max(self.sensitivity(jacobian)?)
                    } else {
                        0.0
                    };
                    return Ok(NewtonOutcome { iterations: iteration, dense_jacobian, amplification });
                }
                Progress::Stuck => break,
            }
        }
        Err(Error::numerical("Newton's method does not converge from the initial data"))
    }

    fn update(&mut self, jacobian: Jacobian, residual: &[f64], polishing_size: &mut Option<f64>) -> Result<Progress> {
        // 1. Solve for the step. During polishing the shift is not reduced, so that steps can be compared.
        let earlier_shift = self.shift;
        let max_reductions = if polishing_size.is_some() { 0 } else { MAX_SHIFT_REDUCTIONS };
        let step = self.compute_step(jacobian, residual, max_reductions)?;
        let size = self.iterate.fieldwise_relative_norm(&step.delta);

        // 2. At the level of rounding, take whole steps for as long as they shrink.
        if polishing_size.is_some() || size <= step.rounding_level {
            let is_shrinking = polishing_size.is_none_or(|previous| size < MAX_POLISHING_RATIO * previous);
            let is_useful = is_shrinking && size > MIN_POLISHING_STEP;
            if !is_useful {
                return Ok(Progress::Converged);
            }
            self.iterate.advance(1.0, &step.delta);
            *polishing_size = Some(size);
            return Ok(Progress::Updated);
        }

        // 3. Otherwise take a damped step.
        if self.try_damped_step(&step)? {
            return Ok(Progress::Updated);
        }

        // 4. No damping factor passed the test. Either rounding hides the progress, or this is a local minimum.
        if size <= MAX_ROUNDING_LEVEL || self.iterate.relative_norm(&step.delta) <= LARGEST_FIELD_ROUNDING {
            return Ok(Progress::Converged);
        }
        if self.plan.is_linear {
            // Only a smaller shift can help, so the iteration goes on for as long as that falls.
            return Ok(if self.shift < earlier_shift { Progress::Updated } else { Progress::Stuck });
        }
        let has_jumped = self.try_jump(&step.delta);
        Ok(if has_jumped && self.jumps <= MAX_JUMPS { Progress::Updated } else { Progress::Stuck })
    }

    fn require_finite(&mut self, residual: &[f64], jacobian: Jacobian, iteration: usize) -> Result<()> {
        let is_jacobian_finite = match jacobian {
            Jacobian::Dense(matrix) => matrix.is_all_finite(),
            Jacobian::MatrixFree(_) => is_finite(&self.iterate.jacobian_product(&vec![1.0; residual.len()])),
        };
        if is_jacobian_finite && is_finite(residual) {
            return Ok(());
        }
        let error = |place| Error::numerical(format!("the right side or its derivative is not finite at {place}"));
        if iteration > 0 {
            return Err(error("a state that Newton's method reached"));
        }
        Err(error("the initial data")
            .with_help("look for a quotient by zero, a root or a logarithm, and give other values under [initial]"))
    }

    /// A rate that is typical of the slow modes, which sets the rounding errors in the invariants. It is a small
    /// modulus on the diagonal of J. The smallest two per component are passed over, since those of invariants may be
    /// zero.
    fn find_slow_rate(&mut self, jacobian: Jacobian) -> f64 {
        match (self.plan.time_scale, jacobian) {
            (TimeScale::SlowModes { rate_factor }, _) => rate_factor * self.iterate.probed_slow_rate(),
            (TimeScale::Run { .. }, Jacobian::MatrixFree(_)) => self.iterate.probed_slow_rate(),
            (TimeScale::Run { .. }, Jacobian::Dense(matrix)) => {
                let mut rates: Vec<f64> = (0..matrix.nrows()).map(|i| matrix[(i, i)].abs()).collect();
                rates.sort_by(f64::total_cmp);
                rates[(2 * self.iterate.component_count()).min(rates.len() - 1)]
            }
        }
    }

    /// The error for a linear solve that has given up.
    fn failed_solve(&self) -> Error {
        if self.iterate.monitor.is_interrupted() {
            return Error::interrupted();
        }
        Error::numerical("GMRES does not converge on the linear systems of Newton's method")
    }

    fn estimate(&mut self, solver: &ShiftedSolver, b: Vec<f64>) -> Result<Vec<f64>> {
        solver.estimate(self.iterate, b).ok_or_else(|| self.failed_solve())
    }

    /// Solves (σI - J) δ = F. While σ shortens δ noticeably, it is reduced, at most `max_reductions` times.
    fn compute_step<'j>(
        &mut self,
        jacobian: Jacobian<'j>,
        residual: &[f64],
        max_reductions: usize,
    ) -> Result<NewtonStep<'j>> {
        // The speed ‖F‖/‖u‖ bounds the shift only after a jump.
        let needs_speed = self.jumps > 0 && self.iterate.scale() > 0.0;
        let speed = if needs_speed { self.iterate.relative_norm(residual) } else { 0.0 };
        self.shift = self.shift.max(MIN_SHIFT_PER_SPEED * speed);
        let is_iterative_and_linear = self.krylov.is_some() && self.plan.is_linear;
        let min_shift_per_rate = if is_iterative_and_linear { MIN_KRYLOV_SHIFT_PER_RATE } else { MIN_SHIFT_PER_RATE };
        let min_reducible_shift = (min_shift_per_rate * self.slow_rate)
            .max(MIN_SHIFT_PER_SPAN / self.span)
            .max(MIN_REDUCIBLE_SHIFT_PER_SPEED * speed);

        let mut step = self.step_with_current_shift(jacobian, residual)?;
        for _ in 0..max_reductions {
            if self.shift < min_reducible_shift || self.is_shift_negligible(&step)? {
                break;
            }
            // The old factors are freed first, as they are as large as the Jacobian.
            drop(step);
            self.shift *= SHIFT_REDUCTION;
            step = self.step_with_current_shift(jacobian, residual)?;
        }
        Ok(step)
    }

    fn step_with_current_shift<'j>(&mut self, jacobian: Jacobian<'j>, residual: &[f64]) -> Result<NewtonStep<'j>> {
        let solver = ShiftedSolver::new(jacobian, self.shift);
        let delta = solver.solve(self.iterate, residual).ok_or_else(|| self.failed_solve())?;
        let rounding = RESIDUAL_ROUNDING * self.initial_slow_rate / self.shift;
        Ok(NewtonStep { delta, solver, rounding_level: rounding.clamp(MIN_ROUNDING_LEVEL, MAX_ROUNDING_LEVEL) })
    }

    /// Whether the step would be much the same without the shift. To first order it would gain σ (σI - J)⁻¹ δ.
    fn is_shift_negligible(&mut self, step: &NewtonStep) -> Result<bool> {
        let gain = self.estimate(&step.solver, step.delta.iter().map(|value| self.shift * value).collect())?;
        let gain_size = self.iterate.fieldwise_relative_norm(&gain);
        let step_size = self.iterate.fieldwise_relative_norm(&step.delta);
        Ok(gain_size <= step.rounding_level.max(MAX_SHIFT_EFFECT * step_size))
    }

    /// Halves the damping factor λ until ‖(σI - J)⁻¹ F(u + λδ)‖ < (1 - λ/4) ‖δ‖, and then updates the state. Returns
    /// whether such a λ was found.
    fn try_damped_step(&mut self, step: &NewtonStep) -> Result<bool> {
        let length = self.iterate.norm(&step.delta);
        let scale = self.iterate.scale();
        let is_unbounded = scale == 0.0 || self.trust_radius.is_infinite();
        let first_damping = if is_unbounded { 1.0 } else { (self.trust_radius * scale / length).min(1.0) };
        let is_far_too_long = scale == 0.0 || (is_unbounded && length > scale);
        let trials = if is_far_too_long { MAX_DAMPING_TRIALS_FROM_ZERO } else { MAX_DAMPING_TRIALS };
        let trials = if self.plan.is_linear { 1 } else { trials };
        for halvings in 0..trials {
            let damping = first_damping * 0.5f64.powi(halvings);
            let next_residual = self.iterate.residual_after(damping, &step.delta);
            let next_delta = self.estimate(&step.solver, next_residual)?;
            if self.iterate.norm(&next_delta) < (1.0 - SUFFICIENT_DECREASE * damping) * length {
                self.iterate.advance(damping, &step.delta);
                self.trust_radius =
                    if halvings == 0 { TRUST_RADIUS_GROWTH * self.trust_radius } else { INITIAL_TRUST_RADIUS };
                return Ok(true);
            }
        }
        Ok(false)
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

    /// One step of inverse iteration on the change Δ of the state: (slow rate) ‖J⁻¹ Δ‖ / ‖u‖. It is large if the state
    /// consists of a mode that J nearly annihilates.
    fn amplification(&mut self, jacobian: Jacobian) -> Result<f64> {
        let mut change = self.iterate.coordinates();
        add_scaled(&mut change, -1.0, &self.start);
        let rate = self.slow_rate;
        let solver = ShiftedSolver::new(jacobian, AMPLIFICATION_SHIFT_PER_RATE * rate);
        let image = self.estimate(&solver, change)?;
        Ok(rate * self.iterate.fieldwise_relative_norm(&image))
    }

    /// The same for an arbitrary Δ, which finds such a mode even if the state lacks it. With several components their
    /// units would enter, and it is not measured.
    fn sensitivity(&mut self, jacobian: Jacobian) -> Result<f64> {
        if self.iterate.component_count() > 1 || matches!(jacobian, Jacobian::MatrixFree(_)) {
            return Ok(0.0);
        }
        let probe: Vec<f64> = (0..self.iterate.dimension()).map(pseudo_random).collect();
        let size = max_norm(&probe);
        let solver = ShiftedSolver::new(jacobian, AMPLIFICATION_SHIFT_PER_RATE * self.slow_rate);
        Ok(self.slow_rate * max_norm(&self.estimate(&solver, probe)?) / size)
    }
}
