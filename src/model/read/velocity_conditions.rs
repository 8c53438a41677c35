//! Conditions that give a flux of a wave equation in terms of the velocity, as u_x = -u_t³ does for u_tt = u_xx.
//!
//! The time derivative of such a condition is not known, so the velocity would lack a condition of its own. It is
//! therefore imposed weakly. For u_tt = κ ∂^n u + ..., the product of a test function w with the right side holds the term
//! ±κ ∂^j w ∂^m u at the wall, with j + m = n - 1. There ∂^m u is replaced by the value that the condition gives it. The
//! energy then changes by the work at the wall and by nothing else.

use super::leading_terms::LeadingTerm;
use crate::error::{Error, Place, Result};
use crate::expr::{Graph, Id, MAX_AXES, Op};
use crate::model::axis::Axis;
use crate::model::component::{Component, STATE, component_of, has_time_derivative};
use crate::model::general_condition::{ConditionKind, GeneralCondition};
use crate::model::spatial_order::highest_derivatives;

/// Whether `residual` reads, now or in the past, the last component of the field that its `leading` term belongs to.
pub(super) fn reads_velocity(graph: &Graph, components: &[Component], residual: Id, leading: LeadingTerm) -> bool {
    let velocity = last_component(components, leading.component);
    let is_velocity = |op: &Op| matches!(*op, Op::Variable { index, .. } | Op::Delayed(index) if index == velocity);
    velocity != leading.component && graph.contains_op(residual, is_velocity)
}

fn last_component(components: &[Component], index: usize) -> usize {
    (index..).find(|&index| !has_time_derivative(components, index)).expect("a field has a last component")
}

/// The weak form of the condition `residual` = 0.
pub(super) fn weak_form(
    graph: &mut Graph,
    axes: &[Axis],
    components: &[Component],
    residual: Id,
    leading: LeadingTerm,
    place: &Place,
) -> Result<GeneralCondition> {
    let LeadingTerm { component, wall, order } = leading;
    let velocity = last_component(components, component);
    let equation = &components[velocity];
    let derivatives = highest_derivatives(graph, &[equation.nonlinear], wall.axis);
    let order_of =
        |index: usize| derivatives.iter().filter(|term| term.component == index).map(|term| term.order).max();
    let equation_order = order_of(component).unwrap_or(0);
    let is_flux = equation_order.is_multiple_of(2) && (equation_order / 2..equation_order).contains(&order);
    let is_wave = order_of(velocity) < Some(equation_order) && component_of(graph, equation.mass).is_some();

    let flux = leading.expression(graph, axes);
    let Some(given_flux) = graph.solve_affine(residual, flux).filter(|_| is_flux && is_wave) else {
        let message =
            format!("this boundary condition holds `{}`, and is solved neither for it nor for a flux", equation.name);
        let (field, x) = (&components[component].name, &axes[wall.axis].name);
        let position = wall.position(axes);
        let help =
            format!("write it as {field}_{x}({x}={position}) = ..., or as {}({x}={position}) = ...", equation.name);
        return Err(Error::input(message).at(place).with_help(help));
    };

    let mut orders = [0; MAX_AXES];
    orders[wall.axis] = equation_order;
    let unknown = graph.variable(STATE, component);
    let stiffness = graph.frozen_symbol(equation.nonlinear, unknown).remove(&orders).unwrap_or(Id::ZERO);
    let stiffness = wall.restrict(graph, axes, stiffness);
    let test_order = equation_order - 1 - order;
    let sign = if test_order.is_multiple_of(2) { wall.outward_sign() } else { -wall.outward_sign() };
    let change = graph.sum([(sign, given_flux), (-sign, flux)]);
    Ok(GeneralCondition {
        residual: graph.product(stiffness, change),
        leading_term: LeadingTerm { component: velocity, wall, order: test_order }.expression(graph, axes),
        kind: ConditionKind::Natural,
        place: place.clone(),
    })
}
