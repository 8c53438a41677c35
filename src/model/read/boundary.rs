//! The reading of the boundary conditions, and the check that there are as many as the equations need.

use super::calls::outward_derivative_error;
use super::layout::{ComponentLayout, HighestDerivatives};
use super::scope::Scope;
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Uses};
use crate::integrate::TimeDirection;
use crate::model::axis::Axis;
use crate::model::boundary::{BoundaryCondition, BoundaryTerm, standard_form};
use crate::model::component::{Component, STATE, component_names, component_of};
use crate::model::first_order::PlacedExpression;
use crate::model::inflow::inflow_walls;
use crate::model::singular_ends::{SingularEnd, singular_ends};
use crate::model::spatial_order::{FieldCycle, SignatureMatrix, highest_derivatives};
use crate::model::walls::{Wall, evaluate_coefficients};
use crate::problem::PlacedText;
use crate::syntax::EquationSyntax;

/// The residuals of the conditions as they are written, each followed by the time derivatives that it implies.
///
/// For u_tt = u_xx, the condition u(x=0) = g also gives the component u_t the condition u_t(x=0) = g'.
pub(super) fn read_boundary_conditions(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &[Component],
    direction: TimeDirection,
) -> Result<Vec<PlacedExpression>> {
    let names = component_names(components);
    let mut residuals = Vec::new();
    let mut conditions = Vec::new();
    // The condition of no flux says 0 = 0 at a wall where the coefficients of the flux vanish.
    let mut empty_conditions = Vec::new();
    for text in &scope.problem.boundary {
        for id in read_condition(scope, text)? {
            if id == Id::ZERO {
                empty_conditions.push(text);
                continue;
            }
            let id = layout.renumber(&mut scope.graph, text, id, HighestDerivatives::Refused)?;
            let mut residual = PlacedExpression { id, place: text.place.clone() };
            let condition = standard_form(&mut scope.graph, &scope.axes, &names, &residual)?;
            for _ in 0..implied_derivative_count(layout, &condition) {
                residuals.push(residual.clone());
                residual.id = time_derivative(&mut scope.graph, residual.id);
            }
            residuals.push(residual);
            conditions.push(condition);
        }
    }
    let mut ends_along_axes = Vec::new();
    let mut free_end_count = 0;
    for axis in (0..scope.axes.len()).filter(|&axis| scope.axes[axis].has_walls()) {
        let ends = singular_ends(&scope.graph, &scope.axes, components, axis);
        let is_taken = |end: &SingularEnd| conditions.iter().any(|given| given.axis == axis && end.is_place_of(given));
        free_end_count += ends.iter().filter(|end| !is_taken(end)).count();
        ends_along_axes.push((axis, ends));
    }
    if let Some(text) = empty_conditions.get(free_end_count) {
        let message = format!("{} holds no field: its terms cancel, or have coefficients that vanish", text.key);
        let help = "write it as \"u(x=0) = 1\" or \"u_x(x=1) = 0\"; only a singular end may do without";
        return Err(Error::input(message).at(&text.place).with_help(help));
    }
    for (axis, ends) in ends_along_axes {
        check_condition_count(scope, layout, components, &conditions, axis, &ends, direction)?;
    }
    Ok(residuals)
}

/// The residuals of one written condition: one if it names its place, and otherwise one for each wall.
fn read_condition(scope: &mut Scope, text: &PlacedText) -> Result<Vec<Id>> {
    let sides = scope.parse_equation(text)?;
    let walls = Wall::all(&scope.axes);
    let residual = residual_for_wall(scope, text, &sides, walls.first().copied())?;
    if scope.graph.uses(residual, Uses::PLACE) {
        // Only `dn` can make a residual depend on the current wall.
        if residual != residual_for_wall(scope, text, &sides, walls.last().copied())? {
            return Err(outward_derivative_error().with_context(&text.key).at(&text.place));
        }
        let evaluated = evaluate_coefficients(&mut scope.graph, &scope.axes, residual);
        return Ok(vec![check_at_wall(&scope.graph, text, evaluated, "its wall")?]);
    }
    if !scope.graph.uses(residual, Uses::STATE) {
        // The standard form refuses it.
        return Ok(vec![residual]);
    }
    if walls.is_empty() {
        let error = Error::input(format!("{} holds on every wall, and the domain has none", text.key)).at(&text.place);
        return Err(error.with_help("for walls, give an axis basis = \"chebyshev\"; a start belongs under [initial]"));
    }
    let mut residuals = Vec::with_capacity(walls.len());
    for wall in walls {
        let residual = residual_for_wall(scope, text, &sides, Some(wall))?;
        let restricted = wall.restrict(&mut scope.graph, &scope.axes, residual);
        let wall_name = format!("{}={}", scope.axes[wall.axis].name, wall.position(&scope.axes));
        residuals.push(check_at_wall(&scope.graph, text, restricted, &wall_name)?);
    }
    Ok(residuals)
}

/// The residual of a condition, in which `dn` is the outward derivative of `wall`.
fn residual_for_wall(scope: &mut Scope, text: &PlacedText, sides: &EquationSyntax, wall: Option<Wall>) -> Result<Id> {
    scope.current_wall = wall;
    let residual = scope.residual(text, sides, Uses::SAMPLES | Uses::PAST);
    scope.current_wall = None;
    residual
}

/// Refuses a residual that has lost its meaning by being evaluated at a wall.
fn check_at_wall(graph: &Graph, text: &PlacedText, residual: Id, wall_name: &str) -> Result<Id> {
    let fault = if !graph.is_finite(residual) {
        "is not finite"
    } else if residual != Id::ZERO && !graph.uses(residual, Uses::STATE) {
        "has coefficients that vanish, so holds no field"
    } else {
        return Ok(residual);
    };
    Err(Error::input(format!("{} {fault} at {wall_name}", text.key)).at(&text.place))
}

/// How often `condition` can be differentiated in time while all its terms remain components of the state.
fn implied_derivative_count(layout: &ComponentLayout, condition: &BoundaryCondition) -> usize {
    let higher_components =
        |term: &BoundaryTerm| layout.last_component(layout.field_of(term.component)) - term.component;
    condition.terms.iter().map(higher_components).min().expect("a condition in standard form has a term")
}

/// The total time derivative of a residual. The derivative of each of its components is the next component.
fn time_derivative(graph: &mut Graph, residual: Id) -> Id {
    let leaf_derivative = |graph: &mut Graph, leaf: Id| match component_of(graph, leaf) {
        Some(index) => graph.variable(STATE, index + 1),
        None if leaf == Id::TIME => Id::ONE,
        None => Id::ZERO,
    };
    graph.differentiate(&[residual], leaf_derivative)[0]
}

/// Compares the written conditions along a Chebyshev axis with the order of the equations along it.
fn check_condition_count(
    scope: &Scope,
    layout: &ComponentLayout,
    components: &[Component],
    conditions: &[BoundaryCondition],
    axis: usize,
    all_singular_ends: &[SingularEnd],
    direction: TimeDirection,
) -> Result<()> {
    let conditions: Vec<&BoundaryCondition> = conditions.iter().filter(|condition| condition.axis == axis).collect();
    let cycles = signature_matrix(&scope.graph, layout, components, axis).cycles();
    let system_order: usize = cycles.iter().map(|cycle| cycle.order).sum();
    for cycle in &cycles {
        let is_on_cycle = |term: &BoundaryTerm| cycle.fields.contains(&layout.field_of(term.component));
        let mut given = conditions.clone();
        given.retain(|condition| condition.terms.iter().any(is_on_cycle));
        // A condition that joins several cycles counts for each, so a surplus is a fault only if the system has one.
        let has_too_many = given.len() > cycle.order && conditions.len() > system_order;
        // A singular end needs no condition. One that stands there cannot replace that of the other end.
        let mut singular: Vec<&SingularEnd> = all_singular_ends.iter().collect();
        singular.retain(|end| cycle.fields.contains(&layout.field_of(end.components.start)));
        let free_end_count = singular.iter().filter(|end| !given.iter().any(|given| end.is_place_of(given))).count();
        if given.len() + free_end_count < cycle.order || has_too_many {
            let place = match given.last() {
                Some(condition) => &condition.place,
                None => &scope.problem.domain[axis].place,
            };
            if let ([field], 1) = (&cycle.fields[..], cycle.order) {
                let index = layout.last_component(*field);
                let inflows = inflow_walls(&scope.graph, &scope.axes, &components[index], index, axis, direction);
                if let Some(walls) = inflows.filter(|walls| walls.len() != cycle.order) {
                    let name = &layout.field_names[*field];
                    check_inflow_conditions(&scope.axes[axis], name, &walls, &given)
                        .map_err(|error| error.at(place))?;
                    continue;
                }
            }
            return Err(wrong_condition_count(layout, &scope.axes[axis], cycle, &singular, given.len()).at(place));
        }
    }
    Ok(())
}

/// Refuses the conditions of a flow that enters at neither wall or at both, unless it has one at each inflow.
fn check_inflow_conditions(axis: &Axis, field: &str, inflows: &[Wall], given: &[&BoundaryCondition]) -> Result<()> {
    let has_value_at = |wall: &Wall| {
        let is_value = |term: &BoundaryTerm| term.order == 0 && term.is_at_upper_wall == wall.is_upper;
        given.iter().any(|condition| matches!(&condition.terms[..], [term] if is_value(term)))
    };
    if given.len() == inflows.len() && inflows.iter().all(has_value_at) {
        return Ok(());
    }
    let Axis { name, interval: [from, to], .. } = axis;
    if inflows.is_empty() {
        let message = format!("the flow of `{field}` enters at neither end of {name}, so it takes no condition there");
        return Err(Error::input(message).with_help(format!("remove the conditions on `{field}` along {name}")));
    }
    let message = format!("the flow of `{field}` enters at both ends of {name}, so it needs its value at each");
    Err(Error::input(message).with_help(format!(
        "list them before the first table: boundary = [\"{field}({name}={from}) = 0\", \"{field}({name}={to}) = 0\"]"
    )))
}

/// The orders along `axis` of the fields in each field's equation. The model is not yet split, so L is zero.
fn signature_matrix(graph: &Graph, layout: &ComponentLayout, components: &[Component], axis: usize) -> SignatureMatrix {
    let mut matrix = SignatureMatrix::new(layout.field_names.len());
    for (index, component) in components.iter().enumerate() {
        for derivative in highest_derivatives(graph, &[component.mass, component.nonlinear], axis) {
            matrix.record(layout.field_of(index), layout.field_of(derivative.component), derivative.order);
        }
    }
    matrix
}

fn wrong_condition_count(
    layout: &ComponentLayout,
    axis: &Axis,
    cycle: &FieldCycle,
    singular: &[&SingularEnd],
    given: usize,
) -> Error {
    let field_names: Vec<&str> = cycle.fields.iter().map(|&field| layout.field_names[field].as_str()).collect();
    let fields = field_names.join("` and `");
    let Axis { name, interval: [from, to], .. } = axis;
    let order = cycle.order;
    let needed = order.saturating_sub(singular.len());
    let noun = if needed == 1 { "condition" } else { "conditions" };
    let mut message = format!(
        "the equation for `{fields}` is of order {order} in {name}, \
         so it needs {needed} boundary {noun} along {name}, and has {given}"
    );
    let mut examples = Vec::new();
    for (wall, is_upper) in [(from, false), (to, true)] {
        if singular.iter().any(|end| end.is_upper == is_upper) {
            message += &format!("; the singular end {name} = {wall} needs none, and one there does not count");
        } else {
            examples.push(format!("\"{}({name}={wall}) = 0\"", field_names[0]));
        }
    }
    if order == 1 && cycle.fields.len() == 1 {
        return Error::input(message).with_help(format!(
            "give it before the first table, at the end where the flow enters: boundary = [{}]; a flow may enter at \
             neither end or at both only if its speed is a smooth function of {name} alone",
            examples.join("] or [")
        ));
    }
    Error::input(message).with_help(format!("list them before the first table: boundary = [{}]", examples.join(", ")))
}
