//! Multirate exponential Runge-Kutta schemes (Luan, Chinomona and Reynolds 2020).
//!
//! The right side is f + g, where the fast part f is L u and the terms of `solver.fast`. For each group of nodes in turn,
//!
//! y' = f(t + s, y) + g(t, u) + q(s/h),    y(0) = u,
//!
//! is solved through those nodes c_j, in substeps. That gives D_j = g(t + c_j h, y(c_j h)) - g(t, u). The polynomial q is
//! zero at first. Later it is zero at s = 0, and D_j at the nodes of the group before. A last solve gives the result.
//!
//! The substeps are exponential, so L does not limit them. Their error shows against a solve with half as many.
//! That, the choice of their number, and the estimate by the q of the last group but one, are our own.

use super::interface::{Step, Stepper, is_finite_everywhere};
use super::tables::{WeightTables, WeightedSum};
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::schedule::{Schedule, Stepping};
use crate::integrate::system::System;
use crate::linear::LinearOperator;
use crate::numerics::{AlignedVec, add_scaled, keep_larger, max_norm};
use crate::scheme::{Tableau, etd35, krogstad4};

/// Unless the problem gives their number, a step has at least so many substeps, and at most the second number.
const MIN_SUBSTEPS: f64 = 12.0;
const MAX_SUBSTEPS: f64 = 2e5;
/// They are enough if half as many change the result by less than the estimate of the step, or by less than this share
/// of the tolerance. At a fixed step, the second number stands for that.
const SHARE_OF_TOLERANCE: f64 = 0.1;
const FIXED_STEP_TOLERANCE: f64 = 1e-12;
/// Halving the substeps multiplies their error by 16 or 32. So that is done once it is this far below what it may be.
const HALVING_MARGIN: f64 = 64.0;
/// A result that is not finite may have other causes. The substeps are then doubled only so often.
const MAX_BLIND_DOUBLINGS: usize = 6;

pub(super) struct Multirate {
    /// The nodes of each group, in rising order.
    groups: &'static [&'static [f64]],
    /// The substeps in a whole step, and those that the latest attempt suggests for the next step.
    substeps: f64,
    suggested_substeps: f64,
    /// The relative error that the substeps may always have. It is `None` if the problem gives their number.
    substep_tolerance: Option<f64>,
    is_adaptive: bool,
    solver: FastSolver,
    /// g(t, u), and the D_j of each group.
    slow_start: AlignedVec,
    defects: Vec<Vec<AlignedVec>>,
    /// The estimates of the errors of the step and of the substeps.
    error: AlignedVec,
    substep_error: AlignedVec,
}

/// The source g(t, u) + q(s/h) of one solve.
#[derive(Clone, Copy)]
struct SlowSource<'a> {
    start: &'a [f64],
    nodes: &'a [f64],
    defects: &'a [AlignedVec],
}

impl SlowSource<'_> {
    /// Adds the source at s = θh to `out`.
    fn add_to(&self, theta: f64, out: &mut [f64]) {
        add_scaled(out, 1.0, self.start);
        for (&node, defect) in self.nodes.iter().zip(self.defects) {
            let others = self.nodes.iter().filter(|&&other| other != node);
            let weight = theta / node * others.map(|other| (theta - other) / (node - other)).product::<f64>();
            add_scaled(out, weight, defect);
        }
    }
}

/// An exponential Runge-Kutta scheme for the substeps.
struct FastSolver {
    tables: WeightTables,
    nodes: Vec<f64>,
    sums: Vec<WeightedSum>,
    slopes: Vec<AlignedVec>,
    stage: AlignedVec,
}

impl FastSolver {
    fn new(linear: &LinearOperator, tableau: Tableau) -> Self {
        assert!(!tableau.is_difference_form, "the substeps sum the values of f themselves");
        let mut tables = WeightTables::new(linear);
        Self {
            sums: tables.register_tableau(&tableau),
            slopes: AlignedVec::many_zeros(tableau.stage_count(), linear.len()),
            stage: AlignedVec::zeros(linear.len()),
            nodes: tableau.nodes,
            tables,
        }
    }

    /// Advances `y` over the `span` of θ = s/h, with so many `substeps` to the whole `step`.
    fn advance(
        &mut self,
        system: &mut dyn System,
        step: Step,
        source: SlowSource,
        span: [f64; 2],
        substeps: f64,
        y: &mut [f64],
    ) {
        let [from, to] = span;
        // A product that is whole but for rounding must not gain a substep.
        let count = (substeps * (to - from) * (1.0 - f64::EPSILON.sqrt())).ceil();
        let length = (to - from) / count;
        for substep in 0..count as usize {
            for (round, sum) in self.sums.iter().enumerate() {
                let theta = from + (substep as f64 + self.nodes[round]) * length;
                let slope = &mut self.slopes[round];
                system.fast_terms(step.t + theta * step.h, if round == 0 { y } else { &self.stage }, slope);
                source.add_to(theta, slope);
                self.tables.apply(length * step.h, sum, y, &self.slopes, &mut self.stage);
            }
            y.copy_from_slice(&self.stage);
        }
    }

    /// out = g(t, y)
    fn slow_terms(&mut self, system: &mut dyn System, t: f64, y: &[f64], out: &mut [f64]) {
        system.nonlinear(t, y, out);
        system.fast_terms(t, y, &mut self.stage);
        add_scaled(out, -1.0, &self.stage);
    }
}

impl Multirate {
    pub fn new(linear: &LinearOperator, groups: &'static [&'static [f64]], schedule: &Schedule) -> Self {
        let len = linear.len();
        let order = groups.len() + 1;
        let tolerance = match schedule.stepping {
            Stepping::Fixed(_) => FIXED_STEP_TOLERANCE,
            Stepping::Adaptive { tolerance, .. } => (SHARE_OF_TOLERANCE * tolerance).max(FIXED_STEP_TOLERANCE),
        };
        let substeps = schedule.substeps.map_or(MIN_SUBSTEPS, |count| count as f64);
        Self {
            groups,
            substeps,
            suggested_substeps: substeps,
            substep_tolerance: schedule.substeps.is_none().then_some(tolerance),
            is_adaptive: schedule.stepping.is_adaptive(),
            solver: FastSolver::new(linear, if order <= 4 { krogstad4() } else { etd35() }),
            slow_start: AlignedVec::zeros(len),
            defects: groups.iter().map(|nodes| AlignedVec::many_zeros(nodes.len(), len)).collect(),
            error: AlignedVec::zeros(len),
            substep_error: AlignedVec::zeros(len),
        }
    }

    /// Takes the step with so many `substeps`, and writes the estimates if anything needs them.
    fn take_step(&mut self, system: &mut dyn System, step: Step, substeps: f64, u: &[f64], out: &mut [f64]) {
        let Self { groups, solver, slow_start, defects, .. } = self;
        for (group, nodes) in groups.iter().enumerate() {
            let (earlier, later) = defects.split_at_mut(group);
            let source = source_after(slow_start, groups, earlier);
            out.copy_from_slice(u);
            let mut from = 0.0;
            for (&node, defect) in nodes.iter().zip(&mut later[0]) {
                solver.advance(system, step, source, [from, node], substeps, out);
                solver.slow_terms(system, step.t + node * step.h, out, defect);
                add_scaled(defect, -1.0, slow_start);
                from = node;
            }
        }
        let mut solve = |defects: &[Vec<AlignedVec>], substeps: f64, y: &mut [f64]| {
            y.copy_from_slice(u);
            solver.advance(system, step, source_after(slow_start, groups, defects), [0.0, 1.0], substeps, y);
        };
        solve(defects, substeps, out);
        if self.is_adaptive || self.substep_tolerance.is_some() {
            solve(&defects[..groups.len() - 1], substeps, &mut self.error);
            add_scaled(&mut self.error, -1.0, out);
            // One substep cannot be halved, so it is compared with two.
            solve(defects, if substeps > 1.0 { (0.5 * substeps).floor() } else { 2.0 }, &mut self.substep_error);
            add_scaled(&mut self.substep_error, -1.0, out);
        }
    }

    /// The error of the substeps over what it may be, in the worst field. It is NaN if the `result` is not finite.
    fn substep_error_ratio(&self, system: &mut dyn System, step: Step, tolerance: f64, result: &[f64]) -> f64 {
        let [mut norms, mut errors, mut substep_errors] = std::array::from_fn(|_| vec![0.0; system.field_count()]);
        system.state_norms(step.t + step.h, result, &mut norms);
        system.difference_norms(&self.error, &mut errors);
        system.difference_norms(&self.substep_error, &mut substep_errors);
        let allowed = |field: usize| errors[field].max(tolerance * norms[field]).max(f64::MIN_POSITIVE);
        let ratios: Vec<f64> = (0..norms.len()).map(|field| substep_errors[field] / allowed(field)).collect();
        max_norm(&ratios)
    }
}

/// The source of the solve that follows the groups whose `defects` are given.
fn source_after<'a>(start: &'a [f64], groups: &[&'a [f64]], defects: &'a [Vec<AlignedVec>]) -> SlowSource<'a> {
    match defects.last() {
        Some(last) => SlowSource { start, nodes: groups[defects.len() - 1], defects: last },
        None => SlowSource { start, nodes: &[], defects: &[] },
    }
}

impl Stepper for Multirate {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        self.solver.slow_terms(system, step.t, u, &mut self.slow_start);
        let mut substeps = self.substeps;
        let mut blind_doublings = 0;
        while substeps <= MAX_SUBSTEPS.max(self.substeps) && blind_doublings <= MAX_BLIND_DOUBLINGS {
            self.take_step(system, step, substeps, u, out);
            let Some(tolerance) = self.substep_tolerance else { return is_finite_everywhere(system, out) };
            let ratio = self.substep_error_ratio(system, step, tolerance, out);
            if ratio <= 1.0 {
                let may_halve = ratio < 1.0 / HALVING_MARGIN && substeps > MIN_SUBSTEPS;
                self.suggested_substeps = if may_halve { 0.5 * substeps } else { substeps };
                return true;
            }
            if !ratio.is_finite() {
                blind_doublings += 1;
            }
            substeps *= 2.0;
        }
        false
    }

    fn estimate_order(&self) -> Option<u32> {
        Some(self.groups.len() as u32 + 1)
    }

    fn estimate(&mut self, _step: Step, error: &mut AlignedVec) {
        error.copy_from_slice(&self.error);
        keep_larger(error, &self.substep_error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        // A snapshot must not change the steps that follow.
        let suggested_substeps = self.suggested_substeps;
        if !self.attempt(system, Step { h: theta * step.h, ..step }, u, out) {
            out.fill(f64::NAN);
        }
        self.suggested_substeps = suggested_substeps;
    }

    fn work(&self) -> f64 {
        1.0 + self.groups.iter().map(|nodes| nodes.len() as f64).sum::<f64>()
    }

    fn accept(&mut self, _step: Step) {
        self.substeps = self.suggested_substeps;
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.record("multirate", &mut [&mut self.substeps, &mut self.suggested_substeps])
    }
}
