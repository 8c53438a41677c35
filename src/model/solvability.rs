//! The condition that the data of a singular equation admit a solution, as those of lap(p) = f need a zero mean.

use super::axis::Axis;
use super::first_order::{Demand, WatchedCondition};
use crate::error::{Place, Result};
use crate::expr::{ExpansionRules, Graph, Id, Op, OperatorTerm, Reduction, Unary};

/// The part of the data that nothing can balance may be this share of their terms. That allows for the error of a run.
const MAX_DEFECT_SHARE: f64 = 1e-5;

pub(crate) const SOLVABILITY_RULE: &str =
    "its sources and what flows through the walls must add up to zero, and drive no resonant mode";

/// The condition that `defect` is negligible beside `terms`, each of which has a weight. The equation determines `name`.
pub(super) fn solvability(
    graph: &mut Graph,
    defect: Id,
    terms: &[(f64, Id)],
    name: &str,
    place: &Place,
) -> WatchedCondition {
    let mut excess = vec![(1.0, largest_modulus(graph, defect))];
    excess.extend(terms.iter().map(|&(weight, term)| (-MAX_DEFECT_SHARE * weight, largest_modulus(graph, term))));
    WatchedCondition {
        excess: graph.sum(excess),
        place: place.clone(),
        finding: format!("the equation that determines `{name}` has no solution"),
        advice: format!("{SOLVABILITY_RULE}; what is left over is ignored"),
        demand: Demand::MetFromStart,
    }
}

/// Whether `roots` stay the same when a constant is added to `unknown`.
pub(super) fn ignores_constants(graph: &mut Graph, roots: &[Id], unknown: Id) -> bool {
    let responses = graph.differentiate(roots, |_, leaf| if leaf == unknown { Id::ONE } else { Id::ZERO });
    responses.iter().all(|&response| response == Id::ZERO)
}

/// The `residual` of such an equation, with the mean of its `unknown` in the place of its own.
pub(super) fn with_zero_mean(graph: &mut Graph, residual: Id, unknown: Id) -> Id {
    let means = [residual, unknown].map(|function| mean_of(graph, function));
    graph.sum([(1.0, residual), (-1.0, means[0]), (-1.0, means[1])])
}

/// The condition that the mean of that `residual` vanishes by itself.
pub(super) fn zero_mean_of(
    graph: &mut Graph,
    axes: &[Axis],
    residual: Id,
    name: &str,
    place: &Place,
) -> Result<WatchedCondition> {
    let (mut sizes, mut means) = (Vec::new(), Vec::new());
    for term in graph.expand(residual, ExpansionRules::default())? {
        // A flux may be uniform, and then its divergence is mere rounding.
        sizes.push((size_of_operator(axes, &term), term.argument));
        let term = graph.assemble_exactly(&[term]);
        sizes.push((1.0, term));
        means.push((1.0, mean_of(graph, term)));
    }
    let defect = graph.sum(means);
    Ok(solvability(graph, defect, &sizes, name, place))
}

/// The weight of `term`, over the length of its axis for each derivative.
pub(super) fn size_of_operator(axes: &[Axis], term: &OperatorTerm) -> f64 {
    let units = axes.iter().enumerate().map(|(axis, along)| along.length().powi(-(term.operator.order(axis) as i32)));
    term.weight.norm() * units.product::<f64>()
}

fn mean_of(graph: &mut Graph, function: Id) -> Id {
    graph.make(Op::Reduce(Reduction::Mean), &[function])
}

/// The remark that `name` is determined only up to a constant.
pub(crate) fn zero_mean_note(name: &str) -> String {
    format!("nothing determines a constant in `{name}`, so it is given zero mean")
}

pub(super) fn largest_modulus(graph: &mut Graph, function: Id) -> Id {
    let modulus = graph.unary(Unary::Abs, function);
    graph.make(Op::Reduce(Reduction::Max), &[modulus])
}
