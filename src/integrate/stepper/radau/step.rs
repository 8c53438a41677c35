//! A step of Radau IIA: the first guess, the Newton iteration, and the error estimate.
//!
//! The estimate is (γ/h - J)⁻¹ d. Here γ is the real eigenvalue of D, and d = F(p) - p' is the defect of the collocation
//! polynomial p between its last two nodes. For a slow component that is about h d/γ, and for a stiff one it is the
//! distance of p from the slow manifold. So it measures the error of p *within* the step, which snapshots and delays
//! read. Hairer and Wanner (1996, IV.8) take the defect at the start instead, which misses the second kind.
//!
//! An iteration that does not converge adds its last correction to the estimate. Error control then decides, since it
//! alone knows whether that correction is rounding noise.

use super::factorisation::JacobianMatrix;
use super::growth::GrowthTest;
use super::newton::{NewtonFactors, NewtonIterate, keep_larger};
use super::polynomial::write_coefficients;
use super::sparsity::JacobianForm;
use super::stagnation::StagnationTest;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::schedule::Stepping;
use crate::integrate::stepper::combination::add_combination;
use crate::integrate::stepper::interface::{Step, Stepper};
use crate::integrate::system::{DenseOutput, DenseOutputForm, System};
use crate::numerics::{AlignedVec, add_scaled, is_finite, max_norm};
use crate::scheme::{RADAU_STAGES_AT_FIXED_STEP, RadauTableau};

/// From each of these tolerances down, two more stages do less work.
const TOLERANCES_FOR_MORE_STAGES: [f64; 2] = [1e-3, 1e-7];
/// The iteration runs to this share of the tolerance, since its error adds up whereas that of the estimate does not.
const ITERATION_SHARE_OF_TOLERANCE: f64 = 0.01;
/// It does not aim below this share of a field. That is also its aim at a fixed step.
const MIN_ITERATION_TOLERANCE: f64 = 8.0 * f64::EPSILON;
/// At a fixed step, an iteration that stalls below this share of the largest field has reached its rounding errors.
const MAX_ROUNDING_SHARE: f64 = 1e-11;
/// Under error control, a shorter step is cheaper than more sweeps than these. A fixed step has no such choice.
const MAX_ADAPTIVE_SWEEPS: usize = 8;
const MAX_FIXED_STEP_SWEEPS: usize = 100;
/// The rate of the iteration is taken to be this until it is measured, and at most the second. A larger one is either
/// rounding noise, or is found by the test for stagnation.
const FIRST_RATE: f64 = 0.5;
const MAX_RATE: f64 = 0.8;
/// The corrections may grow in this many sweeps, as one field stirs up another, before the iteration is given up.
const MAX_GROWING_SWEEPS: usize = 2;
/// The estimate is close to the true error of the polynomial, whereas those of other schemes are well above theirs.
/// This factor makes a tolerance give much the same accuracy.
const ESTIMATE_SAFETY: f64 = 4.0;
/// With delays, the error within a step drives the later steps, and so adds up.
const ESTIMATE_SAFETY_WITH_HISTORY: f64 = 32.0;
/// The last correction of an iteration that did not converge counts with this factor.
const UNCONVERGED_FACTOR: f64 = 10.0;
/// J is kept for the next step if the corrections fell by this factor in each sweep. The factor is multiplied by the
/// cost of a new J in sweeps, up to the second factor.
const MAX_RATE_PER_SWEEP_OF_COST: f64 = 1e-3;
const MAX_RATE_TO_KEEP_JACOBIAN: f64 = 0.05;
/// A complex factorisation or solve costs this many real ones.
const COMPLEX_COST: f64 = 3.0;
/// The first guess at the sweeps of a step, before any is taken.
const TYPICAL_SWEEPS: f64 = 3.0;

/// The costs of the parts of a step, in evaluations of N.
struct Costs {
    jacobian: f64,
    factorisation: f64,
    sweep: f64,
    /// One real solve.
    solve: f64,
}

/// How an iteration ended.
#[derive(Clone, Copy, Default)]
struct Convergence {
    has_converged: bool,
    /// The factor by which the corrections fell in the last sweep.
    rate: f64,
}

pub(crate) struct Radau {
    tableau: RadauTableau,
    stepping: Stepping,
    has_history: bool,
    costs: Costs,
    jacobian: JacobianMatrix,
    /// The time and the state at which J is taken. The time is `None` if the next attempt needs a new J.
    jacobian_time: Option<f64>,
    jacobian_state: AlignedVec,
    /// Whether `jacobian` holds the values at that point. A checkpoint holds only the point.
    is_jacobian_evaluated: bool,
    factors: Option<NewtonFactors>,
    iterate: NewtonIterate,
    convergence: Convergence,
    stagnation: StagnationTest,
    growth: GrowthTest,
    /// The size and the increments of the latest accepted step, which give the first guess. The size is zero if there
    /// is no such step.
    previous_h: f64,
    previous_increments: Vec<AlignedVec>,
    /// The point of the defect, with the weights of the increments in p and dp/dθ there.
    defect_theta: f64,
    defect_values: Vec<f64>,
    defect_slopes: Vec<f64>,
    error: AlignedVec,
    scratch: AlignedVec,
    /// The norm of each field in the result, and in the latest correction.
    norms: Vec<f64>,
    correction_norms: Vec<f64>,
    work: f64,
}

impl Radau {
    pub fn new(system: &dyn System, form: JacobianForm, stepping: Stepping) -> Self {
        let stages = stage_count(stepping);
        let len = system.linear().len();
        let tableau = RadauTableau::new(stages);
        let systems = 1.0 + COMPLEX_COST * (stages / 2) as f64;
        let costs = Costs {
            jacobian: form.jacobian_cost,
            factorisation: systems * form.factorisation_cost,
            sweep: stages as f64 + systems * form.solve_cost,
            solve: form.solve_cost,
        };
        let defect_theta = 0.5 * (tableau.nodes[stages - 2] + 1.0);
        Self {
            stepping,
            has_history: false,
            work: costs.jacobian + costs.factorisation + TYPICAL_SWEEPS * costs.sweep,
            costs,
            jacobian: JacobianMatrix::new(form.pattern),
            jacobian_time: None,
            jacobian_state: AlignedVec::zeros(len),
            is_jacobian_evaluated: false,
            factors: None,
            iterate: NewtonIterate::new(stages, len),
            convergence: Convergence::default(),
            stagnation: StagnationTest::new(system),
            growth: GrowthTest::new(len),
            previous_h: 0.0,
            previous_increments: AlignedVec::many_zeros(stages, len),
            defect_theta,
            defect_values: tableau.value_weights(defect_theta),
            defect_slopes: tableau.slope_weights(defect_theta),
            tableau,
            error: AlignedVec::zeros(len),
            scratch: AlignedVec::zeros(len),
            norms: vec![0.0; system.field_count()],
            correction_norms: vec![0.0; system.field_count()],
        }
    }

    /// Brings the factors up to date for `step`. Returns false if there are none, or if they show a mode that
    /// grows too fast for an adaptive step of this size.
    fn prepare_factors(&mut self, system: &mut dyn System, step: Step, u: &[f64]) -> bool {
        if self.jacobian_time.is_none() {
            self.jacobian_state.copy_from_slice(u);
            self.is_jacobian_evaluated = false;
        }
        let time = *self.jacobian_time.get_or_insert(step.t);
        if !self.is_jacobian_evaluated {
            self.jacobian.evaluate(system, time, &self.jacobian_state);
            self.is_jacobian_evaluated = true;
            self.factors = None;
        }
        let each_entry_is_a_field = system.field_count() == u.len();
        if self.factors.as_ref().is_none_or(|factors| factors.h != step.h) {
            let sizes = if each_entry_is_a_field { Some(&self.jacobian_state[..]) } else { None };
            self.factors = NewtonFactors::new(&mut self.jacobian, &self.tableau, step.h, sizes);
        }
        // The work must not depend on what a resumed run has to compute again.
        let is_new_jacobian = time == step.t;
        if is_new_jacobian {
            self.work += self.costs.jacobian;
        }
        let Some(factors) = &self.factors else { return false };
        if !is_new_jacobian && step.h == self.previous_h {
            return true;
        }
        self.work += self.costs.factorisation + GrowthTest::SOLVES * self.costs.solve;
        if !self.stepping.is_adaptive() {
            return true;
        }
        !self.growth.grows_too_fast(factors.shifted(), &self.jacobian_state, each_entry_is_a_field)
    }

    /// Sets the increments to those that the polynomial of the previous step predicts, or to zero without one.
    fn guess(&mut self, h: f64) {
        for (node, increment) in self.tableau.nodes.iter().zip(&mut self.iterate.increments) {
            increment.fill(0.0);
            if self.previous_h > 0.0 {
                let mut weights = self.tableau.value_weights(1.0 + node * h / self.previous_h);
                // This step starts from the last stage of that one.
                *weights.last_mut().expect("there are stages") -= 1.0;
                add_combination(increment, 1.0, &weights, &self.previous_increments);
            }
        }
    }

    /// Iterates from the present increments, and writes the result. Returns false if it is not finite.
    fn iterate(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        let max_sweeps = if self.stepping.is_adaptive() { MAX_ADAPTIVE_SWEEPS } else { MAX_FIXED_STEP_SWEEPS };
        let mut previous_change = f64::INFINITY;
        let mut growing_sweeps = 0;
        self.convergence = Convergence::default();
        for sweep in 0..max_sweeps {
            let factors = self.factors.as_ref().expect("the factors are prepared before the iteration");
            self.iterate.sweep(system, &self.tableau, factors, step, u);
            self.work += self.costs.sweep;
            let last_increment = self.iterate.increments.last().expect("there are stages");
            for ((result, start), increment) in out.iter_mut().zip(u).zip(last_increment.iter()) {
                *result = start + increment;
            }
            if !is_finite(out) {
                return false;
            }

            // At the rate ρ, the error that is left is ρ/(1 - ρ) times the latest correction.
            let change = self.scaled_correction(system, step, out);
            let rate = change / previous_change;
            let trusted_rate = if sweep == 0 { FIRST_RATE } else { rate.min(MAX_RATE) };
            let left_over = change * trusted_rate / (1.0 - trusted_rate);
            self.convergence = Convergence { has_converged: left_over <= 1.0, rate };
            if rate >= 1.0 {
                growing_sweeps += 1;
            }
            if self.convergence.has_converged || growing_sweeps >= MAX_GROWING_SWEEPS {
                break;
            }
            previous_change = change;
        }
        if !self.stepping.is_adaptive() {
            self.convergence.has_converged |=
                max_norm(&self.correction_norms) <= MAX_ROUNDING_SHARE * max_norm(&self.norms);
        }
        true
    }

    /// The latest correction, as a multiple of the error that the iteration may leave in `result`.
    fn scaled_correction(&mut self, system: &mut dyn System, step: Step, result: &[f64]) -> f64 {
        let (relative, absolute) = match self.stepping {
            Stepping::Adaptive { tolerance, absolute, .. } => (tolerance, absolute),
            Stepping::Fixed(_) => (0.0, 0.0),
        };
        let relative = (ITERATION_SHARE_OF_TOLERANCE * relative).max(MIN_ITERATION_TOLERANCE);
        let absolute = (ITERATION_SHARE_OF_TOLERANCE * absolute).max(f64::MIN_POSITIVE);
        system.state_norms(step.t + step.h, result, &mut self.norms);
        system.difference_norms(&self.iterate.correction, &mut self.correction_norms);
        let fields = self.correction_norms.iter().zip(&self.norms);
        fields.map(|(correction, norm)| correction / (relative * norm).max(absolute)).fold(0.0, f64::max)
    }

    /// Whether the factorised J is far too stiff for some stage of the step to `result`.
    fn has_stagnated(&mut self, system: &mut dyn System, step: Step, u: &[f64], result: &[f64]) -> bool {
        let shifted = self.factors.as_ref().expect("the iteration has used the factors").shifted();
        self.stagnation.begin(system, u, result);
        let sticks = self.tableau.nodes.iter().zip(&self.iterate.increments).any(|(node, increment)| {
            self.scratch.copy_from_slice(u);
            add_scaled(&mut self.scratch, 1.0, increment);
            self.stagnation.sticks(system, shifted, step.t + node * step.h, &self.scratch)
        });
        self.work += self.stagnation.products as f64 * (1.0 + self.costs.solve);
        sticks
    }

    /// Writes the error estimate of the present increments.
    fn estimate_error(&mut self, system: &mut dyn System, step: Step, u: &[f64]) {
        let increments = &self.iterate.increments;
        self.scratch.copy_from_slice(u);
        add_combination(&mut self.scratch, 1.0, &self.defect_values, increments);
        system.right_side_in_step(step.t + self.defect_theta * step.h, &self.scratch, &mut self.error);
        add_combination(&mut self.error, -1.0 / step.h, &self.defect_slopes, increments);
        let mut error = std::mem::take(&mut self.error);
        self.respond_to_source(&mut error);
        self.error = error;
        if !self.convergence.has_converged {
            keep_larger(&mut self.error, UNCONVERGED_FACTOR, &self.iterate.correction);
        }
        self.work += 1.0 + self.costs.solve;
    }
}

fn stage_count(stepping: Stepping) -> usize {
    let Stepping::Adaptive { tolerance, .. } = stepping else { return RADAU_STAGES_AT_FIXED_STEP };
    RADAU_STAGES_AT_FIXED_STEP + 2 * TOLERANCES_FOR_MORE_STAGES.iter().filter(|&&limit| tolerance <= limit).count()
}

impl Stepper for Radau {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        self.has_history = system.history().is_some();
        // An old J could not be evaluated again after a resume, since the past that it reads may be forgotten.
        if self.has_history && self.jacobian_time != Some(step.t) {
            self.jacobian_time = None;
        }
        self.work = 0.0;
        let mut is_usable;
        // If the iteration fails with an old J, it is tried again with a new one. If the guess has led it over a kink or out of
        // the domain of N, it is tried again from the start of the step.
        loop {
            if !self.prepare_factors(system, step, u) {
                self.jacobian_time = None;
                return false;
            }
            self.guess(step.h);
            is_usable = self.iterate(system, step, u, out) && !self.has_stagnated(system, step, u, out);
            let is_jacobian_old = self.jacobian_time != Some(step.t);
            if is_jacobian_old && !(is_usable && self.convergence.has_converged) {
                self.jacobian_time = None;
            } else if !is_usable && self.previous_h > 0.0 {
                self.previous_h = 0.0;
            } else {
                break;
            }
        }
        if !self.stepping.is_adaptive() {
            return is_usable && self.convergence.has_converged;
        }
        if is_usable {
            self.estimate_error(system, step, u);
        }
        is_usable
    }

    fn estimate_order(&self) -> Option<u32> {
        Some(self.tableau.nodes.len() as u32 + 1)
    }

    fn estimate(&mut self, _: Step, error: &mut AlignedVec) {
        error.copy_from_slice(&self.error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        if self.stepping.is_adaptive() {
            out.copy_from_slice(u);
            add_combination(out, 1.0, &self.tableau.value_weights(theta), &self.iterate.increments);
        } else if !self.attempt(system, Step { h: theta * step.h, ..step }, u, out) {
            // The polynomial is of a lower order than the scheme, so a fixed step is repeated up to θ.
            out.fill(f64::NAN);
        }
    }

    fn uses_jacobian(&self) -> bool {
        true
    }

    fn is_implicit(&self) -> bool {
        true
    }

    fn respond_to_source(&self, source: &mut [f64]) -> bool {
        let Some(factors) = &self.factors else { return false };
        factors.real.solve(source);
        let safety = if self.has_history { ESTIMATE_SAFETY_WITH_HISTORY } else { ESTIMATE_SAFETY };
        for value in source {
            *value *= safety;
        }
        true
    }

    fn dense_output_pieces(&self) -> usize {
        if self.stepping.is_adaptive() { 1 } else { 0 }
    }

    fn write_dense_output(&self, step: Step, u: &[f64], pieces: &mut [DenseOutput]) {
        let [piece] = pieces else { panic!("a Radau step has one piece of dense output") };
        piece.t = step.t;
        piece.h = step.h;
        piece.form = DenseOutputForm::Polynomial;
        write_coefficients(&self.tableau.nodes, u, &self.iterate.increments, &mut piece.w);
    }

    fn work(&self) -> f64 {
        self.work
    }

    fn accept(&mut self, step: Step) {
        // A fixed step carries nothing over, so that its result does not depend on the snapshots within it.
        if !self.stepping.is_adaptive() {
            return self.restart();
        }
        self.previous_h = step.h;
        std::mem::swap(&mut self.previous_increments, &mut self.iterate.increments);
        let cost_in_sweeps = (self.costs.jacobian + self.costs.factorisation) / self.costs.sweep;
        let max_rate = (MAX_RATE_PER_SWEEP_OF_COST * cost_in_sweeps).min(MAX_RATE_TO_KEEP_JACOBIAN);
        if !self.convergence.has_converged || self.convergence.rate > max_rate {
            self.jacobian_time = None;
        }
    }

    fn restart(&mut self) {
        self.previous_h = 0.0;
        self.jacobian_time = None;
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        if !archive.offers("radau") {
            return Ok(());
        }
        archive.record("radau", &mut [&mut self.previous_h, &mut self.jacobian_time])?;
        if self.previous_h == 0.0 {
            return Ok(());
        }
        let vectors = self.previous_increments.iter_mut().chain([&mut self.jacobian_state]);
        let mut vectors: Vec<&mut [f64]> = vectors.map(|vector| &mut vector[..]).collect();
        archive.vectors("radau_vectors", &mut vectors)
    }
}
