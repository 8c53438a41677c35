//! The walls at which the flow of an advection equation u_t + a(x) u_x = ... enters the domain.
//!
//! Such an equation needs a condition at each of these walls, and at no other. So it may take none, one or two. With
//! those conditions the walls cannot make the L² norm grow, and Galerkin's method inherits that bound.

use super::axis::Axis;
use super::component::{Component, component_of};
use super::singular_ends::{AxisPoint, value_at};
use super::spatial_order::highest_derivatives;
use super::walls::Wall;
use crate::expr::{ExpansionRules, Graph, Id, OperatorFactor, Uses};
use crate::integrate::TimeDirection;

/// The speed is measured at this share of the axis from a wall, and at half of it. That is far above rounding.
const PROBE_SHARE: f64 = 1e-7;
/// A speed that vanishes like the distance carries nothing in from the wall in finite time. Its ratio at the two
/// distances is at least 2, less the error of measuring it.
const MIN_RATIO_OF_VANISHING_SPEED: f64 = 1.998;

/// The inflow walls along `axis` of the equation of the component `index`. The model must not yet be split.
///
/// Returns `None` unless the only derivative along the axis is u_x, with a smooth, real speed that depends on x alone.
pub(super) fn inflow_walls(
    graph: &Graph,
    axes: &[Axis],
    equation: &Component,
    index: usize,
    axis: usize,
    direction: TimeDirection,
) -> Option<Vec<Wall>> {
    if equation.time_order > 0 || equation.is_renewal || component_of(graph, equation.mass) != Some(index) {
        return None;
    }
    // New nodes would change the order of the sums in the model, so the work is done on a copy.
    let graph = &mut graph.clone();
    let mut speed = advection_speed(graph, equation.nonlinear, index, axis)?;
    if direction == TimeDirection::Backward {
        speed = graph.negate(speed);
    }
    let mut walls = Vec::new();
    for is_upper in [false, true] {
        let wall = Wall { axis, is_upper };
        let mut inward_speed = |share: f64| {
            let x = wall.position(axes) - wall.outward_sign() * share * axes[axis].length();
            let value = value_at(graph, axes, speed, AxisPoint { axis, x, time: 0.0 })?;
            if value.im == 0.0 { Some(-wall.outward_sign() * value.re) } else { None }
        };
        // The speed must be finite at the wall itself.
        inward_speed(0.0)?;
        let far = inward_speed(PROBE_SHARE)?;
        let near = inward_speed(0.5 * PROBE_SHARE)?;
        if near > 0.0 && far < MIN_RATIO_OF_VANISHING_SPEED * near {
            walls.push(wall);
        }
    }
    Some(walls)
}

/// The speed a, if `right_side` is -a u_x plus terms in which no field is differentiated along `axis`.
fn advection_speed(graph: &mut Graph, right_side: Id, component: usize, axis: usize) -> Option<Id> {
    let rules =
        ExpansionRules { has_variable_coefficients: std::array::from_fn(|other| other == axis), ..Default::default() };
    let mut speed = Id::ZERO;
    // An expression that is too large to expand is not known to have a speed.
    for mut term in graph.expand(right_side, rules).ok()? {
        let order = term.operator.order(axis);
        let inner_derivatives = highest_derivatives(graph, &[term.argument], axis);
        if inner_derivatives.iter().all(|inner| inner.order == 0 && order == 0) {
            continue;
        }
        let factors = std::mem::take(&mut term.operator.axis_factors[axis]);
        let is_linear_in_own = component_of(graph, term.argument) == Some(component) && term.operator.is_identity();
        if !is_linear_in_own || order != 1 || term.weight.im != 0.0 {
            return None;
        }
        let mut product = graph.constant(-term.weight.re);
        for factor in factors {
            if let OperatorFactor::Coefficient(coefficient) = factor {
                product = graph.product(product, coefficient);
            }
        }
        speed = graph.add(speed, product);
    }
    // Where a rough speed changes its sign, the solution may not be unique, or may gather into a delta function.
    if graph.uses(speed, Uses::NONSMOOTH) { None } else { Some(speed) }
}
