//! The choice of the leading term of each general boundary condition.
//!
//! The equations offer *slots*: an equation of order 2m along an axis has m at each wall, and one of odd order has
//! another at either. The conditions are assigned to slots at the least cost. So in c φ_x + c_x = 0 the leading term is
//! c_x if φ has conditions of its own. Within its slot, a condition is led by its highest derivative. The method is our own.

use std::cmp::Reverse;

use super::condition_count::signature_matrix;
use super::layout::ComponentLayout;
use super::scope::Scope;
use super::written_condition::WrittenCondition;
use crate::error::{Error, Place, Result};
use crate::expr::{ExpansionRules, Graph, Id, Op, Uses};
use crate::model::axis::Axis;
use crate::model::boundary::{BoundaryCondition, BoundaryTerm};
use crate::model::component::{Component, STATE};
use crate::model::spatial_order::highest_derivatives;
use crate::model::walls::{Wall, pointwise_arguments};
use crate::numerics::cheapest_assignment;

// The costs of the assignment. Each outweighs any likely number of those that follow it.
const COST_OF_FOREIGN_SLOT: i64 = 2_000_000;
const COST_WITHOUT_SLOT: i64 = 1_000_000;
const COST_OF_OTHER_WALL: i64 = 10_000;
const COST_OF_RIGHT_SIDE: i64 = 100;

/// A derivative of a component across a wall, at that wall.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct LeadingTerm {
    pub component: usize,
    pub wall: Wall,
    pub order: u32,
}

impl LeadingTerm {
    pub fn of_first_term(form: &BoundaryCondition) -> Self {
        let BoundaryTerm { component, is_at_upper_wall, order, .. } = form.terms[0];
        Self { component, wall: Wall { axis: form.axis, is_upper: is_at_upper_wall }, order }
    }

    pub fn expression(self, graph: &mut Graph, axes: &[Axis]) -> Id {
        let unknown = graph.variable(STATE, self.component);
        let derivative = graph.derivative_along(self.wall.axis, self.order, unknown);
        self.wall.trace(graph, axes, derivative)
    }

    /// The standard condition that this term is zero.
    pub fn as_condition(self, place: &Place) -> BoundaryCondition {
        let Self { component, wall, order } = self;
        let term = BoundaryTerm { component, is_at_upper_wall: wall.is_upper, order, weight: 1.0 };
        BoundaryCondition { axis: wall.axis, terms: vec![term], data: Id::ZERO, place: place.clone() }
    }
}

/// A term that could lead a condition.
struct Candidate {
    term: LeadingTerm,
    field: usize,
    is_on_left: bool,
    has_derivative_along_wall: bool,
    has_constant_weight: bool,
}

/// The room for one condition on some fields.
struct Slot {
    axis: usize,
    fields: Vec<usize>,
    /// The order of their equations along the axis, for each field.
    mean_order: usize,
    /// This is `None` if either wall will do.
    is_upper: Option<bool>,
}

impl Slot {
    fn cost(&self, candidate: &Candidate) -> i64 {
        let LeadingTerm { wall, order, .. } = candidate.term;
        if wall.axis != self.axis || !self.fields.contains(&candidate.field) {
            return COST_OF_FOREIGN_SLOT;
        }
        let is_at_other_wall = self.is_upper == Some(!wall.is_upper);
        COST_OF_OTHER_WALL * i64::from(is_at_other_wall) + COST_OF_RIGHT_SIDE * i64::from(!candidate.is_on_left)
            - i64::from(order.min(1))
    }
}

/// The leading term of each condition. It is `None` for a standard one.
pub(super) fn choose_leading_terms(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &[Component],
    written: &[WrittenCondition],
) -> Result<Vec<Option<LeadingTerm>>> {
    if written.iter().all(|condition| condition.standard.is_some()) {
        return Ok(vec![None; written.len()]);
    }

    // 1. Assign the conditions to slots. Any surplus of either is left to the check of their number.
    let slots = slots(scope, layout, components);
    let mut candidates = Vec::new();
    for condition in written {
        candidates.push(candidates_of(scope, layout, components, condition)?);
    }
    let slot_indices = cheapest_assignment(written.len().max(slots.len()), |condition, slot| {
        match (candidates.get(condition), slots.get(slot)) {
            (None, _) => 0,
            (Some(_), None) => COST_WITHOUT_SLOT,
            (Some(candidates), Some(slot)) => {
                candidates.iter().map(|candidate| slot.cost(candidate)).min().expect("there is a candidate")
            }
        }
    });

    // 2. Choose within each slot. No term can lead two conditions.
    let forms = written.iter().filter_map(|condition| Some(&condition.standard.as_ref()?.form));
    let mut taken: Vec<LeadingTerm> =
        forms.filter(|form| form.terms.len() == 1).map(LeadingTerm::of_first_term).collect();
    let mut leading_terms = Vec::new();
    for ((condition, candidates), slot) in written.iter().zip(&candidates).zip(slot_indices) {
        if condition.standard.is_some() {
            leading_terms.push(None);
            continue;
        }
        let slot = slots.get(slot);
        let best = candidates.iter().min_by_key(|candidate| {
            // In u_tt = u_xx, one derivative in time weighs as much as one in space.
            let time_order = components[candidate.term.component].time_order;
            let weighted_order = candidate.term.order as usize * layout.components(candidate.field).len()
                + time_order * slot.map_or(0, |slot| slot.mean_order);
            let cost = slot.map_or(0, |slot| slot.cost(candidate) + i64::from(candidate.term.order.min(1)));
            (
                (cost, taken.contains(&candidate.term), candidate.has_derivative_along_wall),
                Reverse((weighted_order, candidate.has_constant_weight, time_order)),
            )
        });
        let term = best.expect("there is a candidate").term;
        taken.push(term);
        leading_terms.push(Some(term));
    }
    Ok(leading_terms)
}

fn slots(scope: &Scope, layout: &ComponentLayout, components: &[Component]) -> Vec<Slot> {
    let mut slots = Vec::new();
    for axis in (0..scope.axes.len()).filter(|&axis| scope.axes[axis].has_walls()) {
        for cycle in signature_matrix(&scope.graph, layout, &components[..layout.component_count()], axis).cycles() {
            // More slots than the conditions could fill would only make the assignment slow.
            for index in 0..cycle.order.min(2 * scope.problem.boundary.len() + 1) {
                let is_odd_one = index + 1 == cycle.order && index.is_multiple_of(2);
                slots.push(Slot {
                    axis,
                    fields: cycle.fields.clone(),
                    mean_order: cycle.order.div_ceil(cycle.fields.len()),
                    is_upper: (!is_odd_one).then_some(!index.is_multiple_of(2)),
                });
            }
        }
    }
    slots
}

/// The present values at a wall in `condition`, each along the whole wall. It is an error if there is none.
fn candidates_of(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &[Component],
    condition: &WrittenCondition,
) -> Result<Vec<Candidate>> {
    let graph = &mut scope.graph;
    let terms = graph.expand(condition.residual, ExpansionRules::default())?;
    let mut candidates = Vec::new();
    for trace in pointwise_arguments(graph, condition.residual) {
        let Some(wall) = Wall::of_node(graph, &scope.axes, trace).filter(|_| !graph.uses(trace, Uses::PAST)) else {
            continue;
        };
        let function = graph.arguments(trace)[0];
        let is_along_wall = |op: &Op| matches!(op, Op::Derivative(orders) if orders.iter().enumerate().any(|(axis, &order)| axis != wall.axis && order > 0));
        for derivative in highest_derivatives(graph, &[function], wall.axis) {
            if components[derivative.component].extent != graph.extent(function) {
                continue;
            }
            let field = layout.field_of(components[derivative.component].field);
            candidates.push(Candidate {
                term: LeadingTerm { component: derivative.component, wall, order: derivative.order },
                field,
                is_on_left: condition.on_left.is_empty() || condition.on_left.contains(&(field, wall)),
                has_derivative_along_wall: graph.contains_op(function, is_along_wall),
                has_constant_weight: terms.iter().any(|term| term.argument == trace),
            });
        }
    }
    // The unknowns that conditions have added take no conditions themselves.
    candidates.retain(|candidate| candidate.term.component < layout.component_count());
    if candidates.is_empty() {
        return Err(Error::input("this boundary condition holds no field at an end of an axis")
            .at(&condition.text.place)
            .with_help("write it as \"u(x=0) = 1\" or \"u_x(x=1) = 0\", for the present time and the whole wall"));
    }
    Ok(candidates)
}
