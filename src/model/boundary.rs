//! Boundary conditions in the standard form Σ w_j ∂^(m_j) u_(c_j) (wall_j) = g.
//!
//! A condition concerns one Chebyshev axis. Its left side has constant weights w_j and derivatives along that axis, at
//! either wall. Its data g may depend on the time and on the other coordinates. The model holds each condition as a
//! residual; this file expands the residual into that form. One that has another is a general condition.

use super::axis::Axis;
use super::component::{component_names, component_of, components_in};
use super::first_order::{Model, PlacedExpression};
use super::walls::Wall;
use crate::error::{Error, Place, Result};
use crate::expr::{ExpansionRules, Graph, Id, MAX_AXES, Op, OperatorTerm, Uses};

/// The boundary condition Σ `terms` = `data`, which has at least one term.
#[derive(Clone, Debug)]
pub(crate) struct BoundaryCondition {
    pub axis: usize,
    pub terms: Vec<BoundaryTerm>,
    /// The right side. It does not depend on the coordinate along `axis`.
    pub data: Id,
    pub place: Place,
}

impl BoundaryCondition {
    /// Whether the condition says that one component is zero at this wall.
    pub(super) fn is_zero_value(&self, axis: usize, is_upper: bool) -> bool {
        let is_value = matches!(&self.terms[..], [term] if term.order == 0 && term.is_at_upper_wall == is_upper);
        self.axis == axis && is_value && self.data == Id::ZERO
    }
}

/// A multiple of a derivative of a component at a wall.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct BoundaryTerm {
    pub component: usize,
    pub is_at_upper_wall: bool,
    /// The order of the derivative along the axis of the condition.
    pub order: u32,
    pub weight: f64,
}

impl Model {
    /// The boundary conditions in standard form. The model must have been made real.
    pub fn boundary_conditions(&mut self) -> Result<Vec<BoundaryCondition>> {
        let names = component_names(&self.components);
        self.boundary.iter().map(|residual| standard_form(&mut self.graph, &self.axes, &names, residual)).collect()
    }

    /// Pairs of components that share a boundary condition, enough to connect all components of each condition.
    pub fn boundary_links(&self) -> Vec<(usize, usize)> {
        let mut links = Vec::new();
        for residual in &self.boundary {
            for pair in components_in(&self.graph, residual.id).windows(2) {
                links.push((pair[0], pair[1]));
            }
        }
        links
    }
}

/// Brings the condition `residual` = 0 into standard form. `names` are those of the components.
///
/// A complex weight loses its imaginary part, so before the model is real only the structure of the result is right.
pub(super) fn standard_form(
    graph: &mut Graph,
    axes: &[Axis],
    names: &[String],
    residual: &PlacedExpression,
) -> Result<BoundaryCondition> {
    let place = &residual.place;
    let Some(axis) = first_wall_axis(graph, axes, residual.id) else {
        return Err(Error::input("this boundary condition holds no field at an end of an axis")
            .at(place)
            .with_help("write it as \"u(x=0) = 1\" or \"u_x(x=1) = 0\""));
    };
    let field_name = match components_in(graph, residual.id).first() {
        Some(&component) => &names[component],
        None => "a field",
    };
    let reader = ConditionReader { axes, axis_index: axis, axis: &axes[axis], field_name, place };

    // 1. Sort the terms of the residual into values at the walls and given functions.
    let mut terms = Vec::new();
    let mut given_terms = Vec::new();
    for term in graph.expand(residual.id, ExpansionRules::default())? {
        if graph.uses(term.argument, Uses::STATE | Uses::PLACE) {
            terms.extend(reader.boundary_terms(graph, &term)?);
        } else {
            given_terms.push(term);
        }
    }
    if terms.is_empty() {
        return Err(reader.refusal("not cancel to nothing"));
    }

    // 2. Move the given functions to the right side, and evaluate them at the wall.
    let given = graph.assemble(&given_terms);
    let data = graph.negate(given);
    let data = reader.data_at_wall(graph, data, &terms)?;
    Ok(BoundaryCondition { axis, terms, data, place: place.clone() })
}

/// The axis of the first value at a wall in the expression `root`.
fn first_wall_axis(graph: &Graph, axes: &[Axis], root: Id) -> Option<usize> {
    graph.reachable(&[root]).into_iter().find_map(|id| Some(Wall::of_node(graph, axes, id)?.axis))
}

/// The axis of one condition, and what a message about the condition needs.
struct ConditionReader<'a> {
    axes: &'a [Axis],
    axis_index: usize,
    axis: &'a Axis,
    field_name: &'a str,
    place: &'a Place,
}

impl ConditionReader<'_> {
    /// Expands one term of the residual into derivatives of components. It must be a multiple of a value at a wall.
    fn boundary_terms(&self, graph: &mut Graph, outer: &OperatorTerm) -> Result<Vec<BoundaryTerm>> {
        let not_linear = "be linear in the fields' values at the ends, with constant coefficients";
        let not_normal = "hold only ends of that axis, and derivatives of fields along it";
        let Some(Wall { axis, is_upper }) = Wall::of_node(graph, self.axes, outer.argument) else {
            return Err(self.refusal(not_linear));
        };
        if !outer.operator.is_identity() {
            return Err(self.refusal(not_linear));
        }
        let mut terms = Vec::new();
        for inner in graph.expand(graph.arguments(outer.argument)[0], ExpansionRules::default())? {
            let order = inner.operator.order(self.axis_index);
            let total_order: u32 = (0..MAX_AXES).map(|axis| inner.operator.order(axis)).sum();
            let is_normal_derivative = axis == self.axis_index && total_order == order;
            let component = match component_of(graph, inner.argument) {
                Some(component) if is_normal_derivative => component,
                _ => return Err(self.refusal(not_normal)),
            };
            terms.push(BoundaryTerm {
                component,
                is_at_upper_wall: is_upper,
                order,
                weight: (outer.weight * inner.weight).re,
            });
        }
        Ok(terms)
    }

    /// Replaces the coordinate along the axis in `data` by the position of the wall at which `terms` are taken.
    fn data_at_wall(&self, graph: &mut Graph, data: Id, terms: &[BoundaryTerm]) -> Result<Id> {
        if graph.uses(data, Uses::NONLOCAL) {
            return Err(self.refusal("have data without means, extremes or derivatives of functions with kinks"));
        }
        if !graph.uses(data, Uses::axis(self.axis_index)) {
            return Ok(data);
        }
        let is_upper = terms[0].is_at_upper_wall;
        if terms.iter().any(|term| term.is_at_upper_wall != is_upper) {
            return Err(self.refusal("have data that do not depend on that axis, since it joins both ends"));
        }
        let [lower_wall, upper_wall] = self.axis.interval;
        let coordinate = graph.leaf(Op::Axis(self.axis_index));
        let wall = graph.constant(if is_upper { upper_wall } else { lower_wall });
        Ok(graph.substitute(data, coordinate, wall))
    }

    fn refusal(&self, requirement: &str) -> Error {
        let Self { field_name, axis, .. } = self;
        Error::input(format!("the boundary condition on `{field_name}` along {} must {requirement}", axis.name))
            .at(self.place)
    }
}

/// Whether `data` neither jump in time nor start infinitely fast, as √t does at the `start` t = 0.
pub(crate) fn has_finite_time_derivative(graph: &mut Graph, data: Id, start: Id) -> bool {
    let derivative = graph.partial_derivative(data, Id::TIME);
    let at_start = graph.substitute(derivative, Id::TIME, start);
    !graph.uses(data, Uses::JUMP_IN_TIME) && graph.is_finite(at_start)
}
