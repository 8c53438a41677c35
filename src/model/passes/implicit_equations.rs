//! The equations that are left to Newton's method: their preconditioning, and the check that a run keeps to one root.

use crate::error::Result;
use crate::expr::{Id, Op, Reduction, Unary};
use crate::model::component::{STATE, component_of, components_in};
use crate::model::eliminated::AlgebraicEquation;
use crate::model::first_order::{Demand, Model, WatchedCondition};
use crate::model::solvability::{ignores_constants, with_zero_mean, zero_mean_note, zero_mean_of};

impl Model {
    /// Moves the equation of the component `index` from N to the algebraic ones. Between walls it is preconditioned here.
    pub(super) fn leave_to_newton(&mut self, index: usize) -> Result<()> {
        let written = std::mem::replace(&mut self.components[index].nonlinear, Id::ZERO);
        let mut residual = written;
        if component_of(&self.graph, self.components[index].mass).is_some() {
            self.watch_branch(index, written);
        } else {
            let system = self.add_inverse_of_mass(index);
            residual = self.solved(system, 0, &[written]);
            let unknown = self.graph.variable(STATE, index);
            let component = &mut self.components[index];
            component.mass = unknown;

            let mut roots = vec![written];
            roots.extend(self.boundary.iter().map(|condition| condition.id));
            roots.extend(self.general_conditions.iter().map(|condition| condition.residual));
            if ignores_constants(&mut self.graph, &roots, unknown) {
                residual = with_zero_mean(&mut self.graph, residual, component.value);
                self.watched.push(zero_mean_of(
                    &mut self.graph,
                    &self.axes,
                    written,
                    &component.name,
                    &component.place,
                )?);
                self.notes.push(zero_mean_note(&component.name));
            }
        }
        self.eliminated.equations.push(AlgebraicEquation { component: index, residual });
        Ok(())
    }

    /// Along one root z of a pointwise equation R = 0, neither ∂R/∂z nor a denominator of R changes its sign. So a change
    /// shows that a step has leapt to another root.
    fn watch_branch(&mut self, index: usize, residual: Id) {
        let Model { graph, components, .. } = self;
        let is_other_unknown = |&other: &usize| other != index && !components[other].role.has_time_derivative();
        let is_nonlocal = |op: &Op| matches!(op, Op::Multiplier | Op::Reduce(_) | Op::Along(..));
        if components_in(graph, residual).iter().any(is_other_unknown) || graph.contains_op(residual, is_nonlocal) {
            return;
        }
        let unknown = graph.variable(STATE, index);
        let mut factors = vec![graph.partial_derivative(residual, unknown)];
        for id in graph.reachable(&[residual]) {
            let denominator = match (graph.op(id), graph.arguments(id)) {
                (Op::Quotient, &[_, divisor]) => divisor,
                (Op::Power, &[base, exponent]) if graph.real_value(exponent).is_some_and(|exponent| exponent < 0.0) => {
                    base
                }
                _ => continue,
            };
            if components_in(graph, denominator).contains(&index) {
                factors.push(denominator);
            }
        }
        let component = &components[index];
        for factor in factors {
            let sign = graph.unary(Unary::Sign, factor);
            let extremes = [Reduction::Min, Reduction::Max].map(|extreme| graph.make(Op::Reduce(extreme), &[sign]));
            self.watched.push(WatchedCondition {
                excess: graph.add(extremes[0], extremes[1]),
                place: component.place.clone(),
                finding: format!("`{}` has passed to another root of its equation", component.name),
                advice: "two roots came closer than the steps resolve; lower solver.tolerance".into(),
                demand: Demand::KeptSign,
            });
        }
    }
}
