//! The check that a problem is autonomous, which it must be to have a steady state with a spectrum.
//!
//! The time t may still appear where it cancels. After the reduction of the delays, u(t - τ) holds the difference
//! (t - τ) - t, for example.

use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Op, Uses};
use crate::model::Model;

/// The coefficient of t in a sum has cancelled if it is below this fraction of the weights, which is their rounding.
const CANCELLATION_TOLERANCE: f64 = 4.0 * f64::EPSILON;

/// Fails if N or the boundary data depend on t.
pub(super) fn require_autonomous(model: &mut Model) -> Result<()> {
    let of_components =
        model.components.iter().map(|component| (vec![component.nonlinear, component.value], &component.place));
    let of_conditions = model.general_conditions.iter().map(|condition| (vec![condition.residual], &condition.place));
    let graph = &mut model.graph;
    for (expressions, place) in of_components.chain(of_conditions) {
        if !uses_time(graph, &expressions) {
            continue;
        }
        let simplified = graph.rewrite(&expressions, cancel_time);
        if uses_time(graph, &simplified) {
            return Err(Error::input("the problem depends on t, so it has no steady state with a spectrum")
                .at(place)
                .with_help("spectrum needs equations, delays and boundary data that do not change with time"));
        }
    }
    Ok(())
}

fn uses_time(graph: &Graph, expressions: &[Id]) -> bool {
    expressions.iter().any(|&expression| graph.uses(expression, Uses::TIME))
}

/// A rule for [`Graph::rewrite`] that replaces a sum of the form a t + b by b, if a is zero to rounding.
fn cancel_time(graph: &mut Graph, node: Id, terms: &[Id]) -> Option<Id> {
    let Op::Sum(weights) = graph.op(node).clone() else { return None };
    let mut time_weights = Vec::new();
    for (weight, &term) in weights.iter().zip(terms) {
        if graph.uses(term, Uses::TIME) {
            time_weights.push(weight.0.norm());
        }
    }
    // It takes two terms to cancel.
    if time_weights.len() < 2 {
        return None;
    }
    let sum = graph.make(Op::Sum(weights), terms);
    let form = graph.affine_form(sum, Id::TIME)?;
    let rounding = CANCELLATION_TOLERANCE * time_weights.iter().sum::<f64>();
    if form.slope.abs() <= rounding { Some(form.offset) } else { None }
}
