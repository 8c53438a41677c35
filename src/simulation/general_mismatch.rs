//! The checks of the general boundary conditions before the first step.

use super::equations::Equations;
use crate::error::{Error, Result};
use crate::expr::{ExpansionRules, MAX_AXES};
use crate::expr::{Graph, Id, Op, Reduction, Unary, Uses};
use crate::model::STATE;
use crate::model::{Model, RATE, component_of};
use crate::space::Goal;

/// Initial data break a condition if its terms cancel to no less than this share of their size. Data that are given
/// point by point take the second share, since their derivatives at a wall are less accurate.
const MAX_RESIDUAL_OF_FORMULAS: f64 = 1e-5;
const MAX_RESIDUAL_OF_SAMPLES: f64 = 1e-3;

/// Refuses a diagnostic that needs the time derivative of a delayed boundary condition. `model` must be as it was read.
pub(super) fn refuse_rates_at_delayed_walls(model: &Model) -> Result<()> {
    let is_rate = |op: &Op| matches!(op, Op::Variable { operand: RATE, .. });
    let stop = model.stop.as_ref().map(|condition| condition.id);
    let mut observed = model.outputs.iter().flat_map(|output| output.parts.iter().copied()).chain(stop);
    if model.settings.delay_nodes.is_none()
        && model.implicit_conditions().any(|condition| model.graph.uses(condition.residual, Uses::PAST))
        && let Some(root) = observed.find(|&root| model.graph.contains_op(root, is_rate))
    {
        let message = "the highest time derivative of a field is not known beside a delayed boundary condition";
        return Err(Error::input(message).at(model.place_of(root)).with_help("write its right side in its place"));
    }
    Ok(())
}

/// A warning for each general condition that the initial data break. `state` is the initial one.
pub(super) fn broken_general_conditions(equations: &mut Equations, state: &[f64]) -> Result<Vec<String>> {
    if equations.model.general_conditions.is_empty() || equations.model.settings.is_steady {
        return Ok(Vec::new());
    }

    // 1. Evaluate each residual, and the size of its terms, on the initial data as they are given.
    let model = &mut equations.model;
    let mut residuals: Vec<Id> = model.general_conditions.iter().map(|condition| condition.residual).collect();
    for condition in model.linear_conditions()? {
        // The lifting function has taken the data.
        residuals[condition.index] = model.graph.assemble(condition.terms.iter().map(|row_term| &row_term.term));
    }
    let mut roots = Vec::new();
    for (index, residual) in residuals.into_iter().enumerate() {
        roots.extend(mismatch_and_size(model, index, residual));
    }
    let mut evaluator = equations.space.compile(&mut model.graph, &roots, Goal::Scalars)?;
    let mut values = vec![0.0; roots.len()];
    equations.with_output_operands(equations.model.settings.start, state, &[], |operands| {
        evaluator.evaluate(operands, &mut values)
    });

    // 2. Compare them.
    let model = &equations.model;
    let mut warnings: Vec<String> = Vec::new();
    let mut latest = "";
    for ((condition, roots), values) in model.general_conditions.iter().zip(roots.chunks(2)).zip(values.chunks(2)) {
        let share =
            if model.graph.uses(roots[0], Uses::SAMPLES) { MAX_RESIDUAL_OF_SAMPLES } else { MAX_RESIDUAL_OF_FORMULAS };
        let text = condition.place.written();
        if values[0] > share * values[1] && text != latest {
            warnings.push(format!(
                "the initial data break the boundary condition \"{text}\": the mismatch is {:.2e}",
                values[0]
            ));
            latest = text;
        }
    }
    equations.breaks_general_condition = !warnings.is_empty();
    Ok(warnings)
}

/// The largest modulus of `residual` on the initial data, and the size of its terms. It belongs to the condition `index`.
fn mismatch_and_size(model: &mut Model, index: usize, residual: Id) -> [Id; 2] {
    let leading = &model.leading_terms()[index];
    let leading_term = model.general_conditions[index].leading_term;
    let field = model.components[leading.terms[0].component].value;
    let unit = model.axes[leading.axis].length().powi(-(leading.terms[0].order as i32));
    let graph = &mut model.graph;

    // A derivative that is zero at the wall is measured against the field itself.
    let unknown = graph.variable(STATE, leading.terms[0].component);
    let moduli = [field, unknown].map(|part| (1.0, largest_modulus(graph, part)));
    let size_of_field = graph.sum(moduli);
    let shifted_term = graph.sum([(1.0, leading_term), (unit, size_of_field)]);
    let flattened = with_sums_outside(graph, residual);
    let shifted = graph.substitute(flattened, leading_term, shifted_term);
    let response = graph.subtract(shifted, flattened);
    let size_of_terms = graph.uncancelled_sizes(&[flattened])[0];
    let sizes = [response, size_of_terms].map(|part| (1.0, largest_modulus(graph, part)));
    let roots = [largest_modulus(graph, residual), graph.sum(sizes)];

    let components = &model.components;
    let on_data = graph.rewrite(&roots, |graph, id, arguments| match *graph.op(id) {
        Op::Derivative(orders) => Some(
            orders
                .into_iter()
                .enumerate()
                .fold(arguments[0], |function, (axis, order)| graph.spatial_derivative(axis, order, function)),
        ),
        _ => Some(components[component_of(graph, id)?].initial),
    });
    [on_data[0], on_data[1]]
}

fn largest_modulus(graph: &mut Graph, function: Id) -> Id {
    let modulus = graph.unary(Unary::Abs, function);
    graph.make(Op::Reduce(Reduction::Max), &[modulus])
}

/// `root` with each derivative and each contraction of a sum written as a sum, so that a lifted field shows its unknown.
fn with_sums_outside(graph: &mut Graph, root: Id) -> Id {
    let rules = ExpansionRules { has_values: [true; MAX_AXES], ..Default::default() };
    graph.rewrite_one(root, |graph, id, _| {
        let Op::Along(..) = graph.op(id) else { return None };
        let terms = graph.expand(id, rules).ok()?;
        Some(graph.assemble_exactly(&terms))
    })
}
