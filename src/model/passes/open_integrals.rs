//! The watch on integrals along a Fourier axis whose weight is not periodic, as in integral(v*f, v).
//!
//! The trapezoidal rule is then of first order, unless the field vanishes at the ends. A distribution that reaches them has
//! outgrown its interval too.

use crate::error::Place;
use crate::expr::{Contraction, Graph, Id, Op, Reduction, Unary, Uses};
use crate::model::first_order::{Demand, Model, WatchedCondition};
use crate::model::walls::restrict;

/// An integrand may differ between the two ends by this share of its largest modulus.
const MAX_JUMP_SHARE: f64 = 1e-3;

impl Model {
    /// Has the run check that each such integrand is the same at both ends.
    pub fn watch_open_integrals(&mut self) {
        let roots = self.roots();
        let nodes = self.graph.reachable_through(&roots, |id| *self.graph.op(id) != Op::Integral);
        for axis in 0..self.axes.len() {
            let mut weighted = nodes.clone();
            weighted.retain(|&id| has_weight_along(&self.graph, id, axis));
            for id in weighted {
                self.watch_integrand(self.graph.arguments(id)[0], axis, self.place_of(id).clone());
            }
        }
    }

    /// Has the run check that `integrand` is the same at both ends of `axis`, if that is periodic.
    pub(super) fn watch_integrand(&mut self, integrand: Id, axis: usize, place: Place) {
        if !self.axes[axis].is_periodic() || self.axes[axis].points == 1 {
            return;
        }
        let excess = self.excess_jump(integrand, axis);
        let finding = format!("an integrand differs between the ends of the Fourier axis {}", self.axes[axis].name);
        let advice = "its weight is not periodic, so the integral is inexact; widen the interval until the field vanishes at \
                      its ends, or take a Chebyshev axis";
        self.watched.push(WatchedCondition { demand: Demand::Met, excess, place, finding, advice: advice.into() });
    }

    /// The largest jump of `integrand` between the ends of `axis`, less what is allowed.
    fn excess_jump(&mut self, integrand: Id, axis: usize) -> Id {
        let graph = &mut self.graph;
        let [lower, upper] = self.axes[axis].interval.map(|end| restrict(graph, axis, end, integrand));
        let jump = graph.subtract(upper, lower);
        let [jump, size] = [jump, integrand].map(|function| {
            let modulus = graph.unary(Unary::Abs, function);
            graph.make(Op::Reduce(Reduction::Max), &[modulus])
        });
        graph.sum([(1.0, jump), (-MAX_JUMP_SHARE, size)])
    }
}

/// Whether the node `id` is a mean along `axis` of a field times a function of that coordinate.
fn has_weight_along(graph: &Graph, id: Id, axis: usize) -> bool {
    let is_mean = [Op::Reduce(Reduction::Mean), Op::Along(axis, Contraction::Mean)].contains(graph.op(id));
    // A derivative or a multiplier gives a periodic function, whatever it acts on.
    let is_periodic = |id: Id| matches!(graph.op(id), Op::Derivative(_) | Op::Multiplier | Op::Solve(_));
    let is_coordinate = |&id: &Id| *graph.op(id) == Op::Axis(axis);
    is_mean
        && graph.uses(id, Uses::STATE)
        && graph.reachable_through(graph.arguments(id), |id| !is_periodic(id)).iter().any(is_coordinate)
}
