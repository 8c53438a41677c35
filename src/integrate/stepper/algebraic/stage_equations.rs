//! The algebraic equations at the nodes of a step, R(t_j, y_j + z_j(a)) = 0, as a problem for Newton's method.
//!
//! Here y is the part of the state that the scheme has computed, and z is the response to the unknown values a.

use super::response::{Response, ResponseRule};
use crate::integrate::stepper::interface::Step;
use crate::integrate::system::{AlgebraicPart, System};
use crate::numerics::{AlignedVec, NonlinearProblem, add_scaled};

/// The cost of a residual or a product at one node, in evaluations of N.
const WORK_PER_NODE: f64 = 1.5;

/// The vectors of the equations, which last from one solve to the next.
pub(super) struct StageVectors {
    /// y_j
    pub free: Vec<AlignedVec>,
    /// The states at which the Jacobian was taken.
    linearised: Vec<AlignedVec>,
    /// Room for any response.
    pub response: Response,
    state: AlignedVec,
    /// The cost of all evaluations since this was last set to zero.
    pub work: f64,
}

impl StageVectors {
    pub fn new(rule: &ResponseRule) -> Self {
        let at_nodes = || AlignedVec::many_zeros(rule.polynomial.node_count(), rule.linear.len());
        let state = AlignedVec::zeros(rule.linear.len());
        Self { free: at_nodes(), linearised: at_nodes(), response: Response::new(rule), state, work: 0.0 }
    }
}

pub(super) struct StageEquations<'a> {
    pub system: &'a mut dyn System,
    pub rule: &'a ResponseRule,
    pub step: Step,
    pub vectors: &'a mut StageVectors,
}

pub(super) fn algebraic_part(system: &mut dyn System) -> &mut dyn AlgebraicPart {
    system.algebraic_part().expect("a system with algebraic entries offers its algebraic part")
}

impl StageEquations<'_> {
    fn time(&self, node: usize) -> f64 {
        self.step.t + self.rule.polynomial.nodes[node] * self.step.h
    }

    fn respond_to(&mut self, values: &[f64]) {
        self.vectors.response.set(self.rule, algebraic_part(self.system), values);
    }

    /// Sets `vectors.state` to y + z at `node`.
    fn form_state(&mut self, node: usize) {
        let StageVectors { free, response, state, .. } = &mut *self.vectors;
        response.at_node(self.rule, node, state);
        add_scaled(state, 1.0, &free[node]);
    }

    /// Writes what `evaluate` gives at each node to `out`, which has the shape (entry, node).
    fn at_each_node(&mut self, out: &mut [f64], mut evaluate: impl FnMut(&mut Self, usize, &mut [f64])) {
        let node_count = self.rule.polynomial.node_count();
        let mut at_node = vec![0.0; self.rule.entries.positions.len()];
        for node in 0..node_count {
            evaluate(self, node, &mut at_node);
            for (out, &value) in out[node..].iter_mut().step_by(node_count).zip(&at_node) {
                *out = value;
            }
        }
        self.vectors.work += WORK_PER_NODE * node_count as f64;
    }

    /// The norm of the field of each group at the end of the step, for these `values`.
    fn field_sizes(&mut self, values: &[f64]) -> Vec<f64> {
        let last = self.rule.polynomial.node_count() - 1;
        self.respond_to(values);
        self.form_state(last);
        let mut norms = vec![0.0; self.system.field_count()];
        self.system.state_norms(self.time(last), &self.vectors.state, &mut norms);
        self.rule.entries.fields.iter().map(|&field| norms[field]).collect()
    }
}

impl NonlinearProblem for StageEquations<'_> {
    fn residual(&mut self, values: &[f64], out: &mut [f64]) {
        self.respond_to(values);
        self.at_each_node(out, |equations, node, out| {
            equations.form_state(node);
            let time = equations.time(node);
            algebraic_part(equations.system).residual(time, &equations.vectors.state, out);
        });
    }

    fn linearise(&mut self, values: &[f64]) -> Vec<f64> {
        let sizes = self.field_sizes(values);
        for node in 0..self.rule.polynomial.node_count() {
            self.form_state(node);
            self.vectors.linearised[node].copy_from_slice(&self.vectors.state);
        }
        sizes
    }

    fn product(&mut self, direction: &[f64], out: &mut [f64]) {
        self.respond_to(direction);
        self.at_each_node(out, |equations, node, out| {
            let time = equations.time(node);
            let StageVectors { linearised, response, state, .. } = &mut *equations.vectors;
            response.at_node(equations.rule, node, state);
            algebraic_part(equations.system).residual_product(time, &linearised[node], state, 0.0, out);
        });
    }

    /// The change of the state at the first and the last node, relative to the field.
    fn relative_size(&mut self, values: &[f64], change: &[f64]) -> f64 {
        let sizes = self.field_sizes(values);
        self.respond_to(change);
        let mut norms = vec![0.0; self.system.field_count()];
        let mut largest: f64 = 0.0;
        for node in [0, self.rule.polynomial.node_count() - 1] {
            self.vectors.response.at_node(self.rule, node, &mut self.vectors.state);
            self.system.difference_norms(&self.vectors.state, &mut norms);
            for (&field, size) in self.rule.entries.fields.iter().zip(&sizes) {
                largest = largest.max(norms[field] / size.max(norms[field]).max(f64::MIN_POSITIVE));
            }
        }
        largest
    }
}
