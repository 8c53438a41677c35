//! An explicit exponential scheme, with the algebraic entries taken implicitly.
//!
//! Within a step the entries a are polynomials through their values at the Radau nodes. The state is y + z, where z is
//! the exact response of L to those polynomials. The scheme solves y' = L y + G(t, y + z), in which nothing is stiff
//! however stiff the algebraic equations are. Newton's method then makes these hold at the nodes, with y from the scheme's
//! dense output. If G reads the state, the two are repeated until they agree. The method is our own.
//!
//! The polynomials do not pass through the entries at the start of the step. Their miss there estimates their error.

use std::ops::Range;

use super::forced_system::ForcedSystem;
use super::polynomial::NodePolynomial;
use super::response::{Response, ResponseRule};
use super::stage_equations::{StageEquations, StageVectors, algebraic_part};
use crate::archive::{Archive, Scalar};
use crate::error::Result;
use crate::integrate::schedule::Schedule;
use crate::integrate::schedule::Stepping;
use crate::integrate::stepper::interface::{Step, Stepper};
use crate::integrate::system::{AlgebraicEntries, DenseOutput, System};
use crate::linear::LinearOperator;
use crate::numerics::{AlignedVec, NonlinearProblem, add_scaled, is_finite, solve_by_newton};

/// The iteration runs to this share of the tolerance, but not below the second number. That is its aim at a fixed step.
const ITERATION_SHARE_OF_TOLERANCE: f64 = 0.01;
const MIN_ITERATION_TOLERANCE: f64 = 1e-13;
/// Passes that stall below this relative change have reached their rounding errors.
const MAX_ROUNDING_CHANGE: f64 = 1e-9;
/// Under error control, a shorter step is cheaper than more passes than these. A fixed step has no such choice.
const MAX_ADAPTIVE_PASSES: usize = 12;
const MAX_FIXED_STEP_PASSES: usize = 200;
/// The polynomials of the previous step give the first guess, unless the step has grown by more than this factor.
const MAX_EXTRAPOLATED_GROWTH: f64 = 2.5;

/// The miss of the entries counts in full for a step above this share of the run, and in proportion below. An entry that
/// jumps within a step is so crossed, as a jump of N is.
const JUMP_STEP_SHARE: f64 = 1e-5;

pub(super) struct Collocated {
    inner: Box<dyn Stepper>,
    rule: ResponseRule,
    stepping: Stepping,
    /// The length of the run.
    span: f64,
    /// The values of each group of entries at all nodes.
    groups: Vec<Range<usize>>,
    /// The state at the start with consistent algebraic entries, and y there, which has none.
    consistent_start: AlignedVec,
    free_start: AlignedVec,
    /// z in the latest attempt.
    response: Response,
    /// y + z at the stages, and z alone at their times.
    stage: AlignedVec,
    stage_responses: Vec<(f64, AlignedVec)>,
    vectors: StageVectors,
    error: AlignedVec,
    /// The size and the values of the latest accepted step. The size is zero if there is none.
    previous_h: f64,
    previous_values: Vec<f64>,
    work: f64,
}

impl Collocated {
    pub fn new(
        inner: Box<dyn Stepper>,
        linear: &LinearOperator,
        entries: AlgebraicEntries,
        polynomial: NodePolynomial,
        schedule: &Schedule,
    ) -> Self {
        let node_count = polynomial.node_count();
        let groups = entries.groups.iter().map(|group| group.start * node_count..group.end * node_count).collect();
        let rule = ResponseRule::new(linear, entries, polynomial);
        let vector = || AlignedVec::zeros(linear.len());
        Self {
            work: inner.work(),
            inner,
            stepping: schedule.stepping,
            span: schedule.end - schedule.start,
            groups,
            consistent_start: vector(),
            free_start: vector(),
            response: Response::new(&rule),
            stage: vector(),
            stage_responses: Vec::new(),
            vectors: StageVectors::new(&rule),
            error: vector(),
            previous_h: 0.0,
            previous_values: Vec::new(),
            rule,
        }
    }

    /// The values at the nodes of a step of size `h`, by the previous polynomials or else as constants.
    fn guess(&self, h: f64, extrapolates: bool) -> Vec<f64> {
        let ResponseRule { entries, polynomial, .. } = &self.rule;
        let mut values = Vec::with_capacity(self.rule.value_count());
        for (entry, &position) in entries.positions.iter().enumerate() {
            for node in &polynomial.nodes {
                values.push(if extrapolates {
                    let previous = &self.previous_values[entry * polynomial.node_count()..][..polynomial.node_count()];
                    polynomial.value(previous, 1.0 + node * h / self.previous_h)
                } else {
                    self.consistent_start[position]
                });
            }
        }
        values
    }

    /// Calls `work` with the scheme, the system for y, and y at the start.
    fn with_forced_system<T>(
        &mut self,
        system: &mut dyn System,
        step: Step,
        work: impl FnOnce(&mut dyn Stepper, &mut dyn System, &[f64], &mut StageVectors, &mut AlignedVec) -> T,
    ) -> T {
        let Self { inner, rule, response, stage, stage_responses, free_start, vectors, error, .. } = self;
        let mut forced = ForcedSystem { system, step, rule, response, stage, stage_responses };
        work(inner.as_mut(), &mut forced, free_start, vectors, error)
    }

    /// Computes y at the nodes for the present response. Returns false if the scheme fails.
    fn run_scheme(&mut self, system: &mut dyn System, step: Step) -> bool {
        self.stage_responses.clear();
        self.work += self.inner.work();
        let nodes = self.rule.polynomial.nodes.clone();
        let needs_estimate = self.stepping.is_adaptive() && self.inner.estimate_order().is_some();
        self.with_forced_system(system, step, |inner, forced, start, vectors, error| {
            let (end, inside) = vectors.free.split_last_mut().expect("there are nodes");
            if !inner.attempt(forced, step, start, end) {
                return false;
            }
            if needs_estimate {
                inner.estimate(step, error);
            }
            for (free, &node) in inside.iter_mut().zip(&nodes) {
                inner.interpolate(forced, step, start, node, free);
            }
            true
        })
    }

    /// Alternates between the scheme and Newton's method, from these `values`. Returns whether they come to agree.
    fn iterate(&mut self, system: &mut dyn System, step: Step, mut values: Vec<f64>) -> bool {
        let (tolerance, max_passes) = match self.stepping {
            Stepping::Adaptive { tolerance, .. } => (ITERATION_SHARE_OF_TOLERANCE * tolerance, MAX_ADAPTIVE_PASSES),
            Stepping::Fixed(_) => (0.0, MAX_FIXED_STEP_PASSES),
        };
        let tolerance = tolerance.max(MIN_ITERATION_TOLERANCE);
        let mut inverse = None;
        let mut previous_change = f64::INFINITY;
        self.response.set(&self.rule, algebraic_part(system), &values);
        for pass in 0..max_passes {
            if !self.run_scheme(system, step) {
                return false;
            }
            let is_coupled = algebraic_part(system).explicit_terms_read_state();
            let mut equations = StageEquations { system, rule: &self.rule, step, vectors: &mut self.vectors };
            if !solve_by_newton(&mut equations, &self.groups, &mut inverse, &mut values, tolerance) {
                return false;
            }
            let mut difference = self.response.values.clone();
            add_scaled(&mut difference, -1.0, &values);
            let change = if is_coupled { equations.relative_size(&values, &difference) } else { 0.0 };
            self.response.set(&self.rule, algebraic_part(system), &values);

            // At the rate ρ, the error that is left is ρ/(1 - ρ) times the latest change.
            let rate = change / previous_change;
            if change <= tolerance || (pass > 0 && rate * change <= (1.0 - rate) * tolerance) {
                return true;
            }
            if rate >= 1.0 && (pass > 1 || change <= MAX_ROUNDING_CHANGE) {
                return change <= MAX_ROUNDING_CHANGE;
            }
            previous_change = change;
        }
        false
    }

    /// Adds to the estimate the response to the miss of the polynomials at the start.
    fn add_error_of_polynomials(&mut self, system: &mut dyn System, h: f64) {
        let ResponseRule { entries, polynomial, .. } = &self.rule;
        let node_count = polynomial.node_count();
        let mut misses = Vec::with_capacity(self.rule.value_count());
        for &position in &entries.positions {
            misses.extend(std::iter::repeat_n(
                self.response.w[0][position] - self.consistent_start[position],
                node_count,
            ));
        }
        let response = &mut self.vectors.response;
        response.set(&self.rule, algebraic_part(system), &misses);
        response.at_node(&self.rule, node_count - 1, &mut self.stage);
        let share = (h / (JUMP_STEP_SHARE * self.span)).min(1.0);
        entries.positions.iter().for_each(|&position| self.stage[position] *= share);
        add_scaled(&mut self.error, 1.0, &self.stage);
    }
}

impl Stepper for Collocated {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        // 1. The entries may jump where the forcing does, so they are solved for anew.
        let step = Step { keeps_stages: true, ..step };
        self.consistent_start.copy_from_slice(u);
        if !algebraic_part(system).solve(step.t, &mut self.consistent_start) {
            return false;
        }
        self.free_start.copy_from_slice(u);
        for &position in &self.rule.entries.positions {
            self.free_start[position] = 0.0;
        }

        // 2. Iterate from the extrapolated entries, and failing that from constant ones.
        self.rule.set_step(step.h);
        self.work = 0.0;
        self.vectors.work = 0.0;
        let extrapolates = step.h <= MAX_EXTRAPOLATED_GROWTH * self.previous_h;
        let has_converged = self.iterate(system, step, self.guess(step.h, extrapolates))
            || (extrapolates && self.iterate(system, step, self.guess(step.h, false)));
        self.work += self.vectors.work;
        if !has_converged {
            return false;
        }

        let last = self.rule.polynomial.node_count() - 1;
        self.response.at_node(&self.rule, last, out);
        add_scaled(out, 1.0, &self.vectors.free[last]);
        if self.stepping.is_adaptive() && self.estimate_order().is_some() {
            self.add_error_of_polynomials(system, step.h);
        }
        is_finite(out)
    }

    fn estimate_order(&self) -> Option<u32> {
        Some(self.inner.estimate_order()?.min(self.rule.polynomial.node_count() as u32))
    }

    fn estimate(&mut self, _: Step, error: &mut AlignedVec) {
        error.copy_from_slice(&self.error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, _: &[f64], theta: f64, out: &mut [f64]) {
        let step = Step { keeps_stages: true, ..step };
        self.with_forced_system(system, step, |inner, forced, start, _, _| {
            inner.interpolate(forced, step, start, theta, out)
        });
        self.response.at(&self.rule, theta, &mut self.stage);
        add_scaled(out, 1.0, &self.stage);
    }

    fn dense_output_pieces(&self) -> usize {
        self.inner.dense_output_pieces()
    }

    fn write_dense_output(&self, step: Step, _: &[f64], pieces: &mut [DenseOutput]) {
        self.inner.write_dense_output(step, &self.free_start, pieces);
        let [piece] = pieces else { panic!("an exponential scheme has one piece of dense output") };
        piece.extend_to(self.response.w.len());
        for (sum, of_response) in piece.w.iter_mut().zip(&self.response.w) {
            add_scaled(sum, 1.0, of_response);
        }
    }

    fn work(&self) -> f64 {
        self.work
    }

    /// The scheme keeps nothing, since its N changes with the polynomials.
    fn accept(&mut self, step: Step) {
        self.inner.restart();
        self.previous_h = step.h;
        self.previous_values.clone_from(&self.response.values);
    }

    fn restart(&mut self) {
        self.inner.restart();
        self.previous_h = 0.0;
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        const NAME: &str = "algebraic_values";
        if !archive.has_optional(NAME, self.previous_h > 0.0) {
            return Ok(());
        }
        self.previous_values.resize(self.rule.value_count(), 0.0);
        let mut numbers: Vec<&mut dyn Scalar> = vec![&mut self.previous_h];
        numbers.extend(self.previous_values.iter_mut().map(|value| value as &mut dyn Scalar));
        archive.record(NAME, &mut numbers)
    }
}
