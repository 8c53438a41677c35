//! The condition that the data of a singular equation admit a solution, as those of lap(p) = f need a zero mean.

use super::first_order::WatchedCondition;
use crate::error::Place;
use crate::expr::{Graph, Id, Op, Reduction, Unary};

/// The part of the data that nothing can balance may be this share of their terms. That allows for the error of a run.
const MAX_DEFECT_SHARE: f64 = 1e-5;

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
        advice: "its sources and what flows through the walls must add up to zero; what is left over is ignored".into(),
        is_required_at_start: true,
    }
}

/// The remark that `name` is determined only up to a constant.
pub(crate) fn zero_mean_note(name: &str) -> String {
    format!("nothing determines a constant in `{name}`, so its mean is set to zero")
}

pub(super) fn largest_modulus(graph: &mut Graph, function: Id) -> Id {
    let modulus = graph.unary(Unary::Abs, function);
    graph.make(Op::Reduce(Reduction::Max), &[modulus])
}
