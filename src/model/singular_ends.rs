//! The ends at which an equation of second order is singular, and so needs no boundary condition.
//!
//! Near a wall, at the distance s, let the equation be m u_t = a u_ss + b u_s + c u + ..., with a/m ~ s^p and
//! s b/a → α. The solutions of a u_ss + b u_s = 0 behave as 1 and s^(1 - α). For α ≥ 1 the second is unbounded, so
//! boundedness takes the place of a condition. For p ≥ 2 nothing reaches the wall in finite time. These are the
//! entrance and the natural boundary of Feller (1952). The centre of a sphere has p = 0 and α = 2.
//!
//! Two more kinds of end need no condition. At the wall of an insulator the equation has no derivative at all. For
//! p = 1 and α < 1, an equation in conservation form has a natural one: that nothing flows through the wall.
//!
//! The coefficients are those of the equation linearised about a constant state, so its spelling does not matter. They
//! are measured at two small distances.

use std::ops::Range;

use num_complex::Complex64;

use super::axis::Axis;
use super::boundary::BoundaryCondition;
use super::component::{Component, component_of};
use super::spatial_order::{highest_derivatives, order_at};
use super::zero_flux::linear_flux;
use crate::expr::{Graph, Id, Op, Uses};

/// The larger of the two distances, as a share of the axis. It is far below any grid, and far above rounding.
const PROBE_SHARE: f64 = 1e-7;
/// The uncertainty that is allowed in a measured exponent.
const EXPONENT_TOLERANCE: f64 = 1e-3;
/// The constant states are tried in turn, until the equation is defined and of second order at one.
const BASE_STATES: [f64; 4] = [0.618, 1.618, 618.0, -0.618];
/// The other coordinates are fixed at this position in [-1, 1], which no symmetry singles out.
const GENERIC_POSITION: f64 = 0.236;
/// Higher derivatives act on other fields or along other axes. Cutting them short bounds the size of the formulas.
const MAX_PROBED_ORDER: u32 = 4;

/// What the equation does to a condition at a singular end.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum EndKind {
    /// The wall evolves on its own (p ≥ 2), as in the Black-Scholes equation. A condition does no harm.
    Natural,
    /// Every bounded solution has u_s = 0.
    ZeroSlope,
    /// A term u/s² makes every bounded solution vanish.
    ZeroValue,
    /// Neither is known.
    Bounded,
    /// The wall lies in an insulator, so the equation has no derivative along the axis there.
    Insulated,
    /// A condition can hold, and the natural one is that the flux vanishes. Then u behaves as s to this power.
    ZeroFlux { exponent: f64 },
}

pub(super) struct SingularEnd {
    /// The components of the field: it and its lower time derivatives.
    pub components: Range<usize>,
    pub is_upper: bool,
    pub kind: EndKind,
    /// The power of s, as a weight of the inner product, with which the diffusion cannot make the norm grow.
    pub weight_power: i32,
}

impl SingularEnd {
    /// Whether `condition`, which is along the same axis, concerns this field at this wall and nothing else.
    pub fn is_place_of(&self, condition: &BoundaryCondition) -> bool {
        let mut terms = condition.terms.iter();
        terms.all(|term| term.is_at_upper_wall == self.is_upper && self.components.contains(&term.component))
    }
}

/// The singular ends of all fields along the Chebyshev axis `axis`. The model must not yet be split or made real.
pub(super) fn singular_ends(graph: &Graph, axes: &[Axis], components: &[Component], axis: usize) -> Vec<SingularEnd> {
    let mut ends = Vec::new();
    let mut probe: Option<EndProbe> = None;
    for (index, equation) in components.iter().enumerate() {
        let is_last_of_field = components.get(index + 1).is_none_or(|next| next.time_order == 0);
        let roots = [equation.mass, equation.nonlinear];
        if !is_last_of_field || !roots.iter().any(|&root| graph.uses(root, Uses::axis(axis))) {
            continue;
        }
        let field = index - equation.time_order..index + 1;
        let derivatives = highest_derivatives(graph, &roots, axis);
        let order = derivatives.iter().filter(|term| field.contains(&term.component)).map(|term| term.order).max();
        if order != Some(2) {
            continue;
        }
        let probe = probe.get_or_insert_with(|| EndProbe { graph: graph.clone(), axes, axis });
        for is_upper in [false, true] {
            if probe.is_insulated(&roots, is_upper) {
                ends.push(SingularEnd {
                    components: field.clone(),
                    is_upper,
                    kind: EndKind::Insulated,
                    weight_power: 0,
                });
                continue;
            }
            let mut measurements =
                BASE_STATES.iter().filter_map(|&base| probe.measure(equation, &field, is_upper, base));
            let Some([far, near]) = measurements.next() else { continue };
            let Some(end) = classify(&far, &near, field.clone(), is_upper) else { continue };
            if !matches!(end.kind, EndKind::ZeroFlux { .. }) || probe.is_conservation_law(equation, index) {
                ends.push(end);
            }
        }
    }
    ends
}

/// The terms of the equation at one distance s from a wall.
struct LocalTerms {
    /// |a|
    diffusion: f64,
    /// |m|
    mass: f64,
    /// The real part of s b/a.
    drift: f64,
    /// |s² c/a|
    potential: f64,
    /// |s F/a|, where F is the right side at a state that is constant along the axis.
    forcing: f64,
}

/// Judges an end by its terms at the distances s and s/2.
fn classify(far: &LocalTerms, near: &LocalTerms, components: Range<usize>, is_upper: bool) -> Option<SingularEnd> {
    // A term is negligible if it vanishes as s does. Richardson's extrapolation removes such a term from α.
    let persists = |far: f64, near: f64| near > 0.0 && (far / near).log2() < 1.0 - EXPONENT_TOLERANCE.sqrt();
    let alpha = 2.0 * near.drift - far.drift;
    let diffusion_power = (far.diffusion / near.diffusion).log2();
    let p = diffusion_power - (far.mass / near.mass).log2();
    let reaches = |value: f64, bound: f64| value > bound - EXPONENT_TOLERANCE;

    // b/m is of the order of s^(p - 1) α(s). A drift out of the wall that falls more slowly than s needs a condition.
    let has_inflow = alpha < 0.0 && !reaches(p + (far.drift / near.drift).log2(), 2.0);
    let kind = if reaches(p, 2.0) && !has_inflow {
        EndKind::Natural
    } else if !reaches(alpha, 1.0) {
        if (p - 1.0).abs() > EXPONENT_TOLERANCE {
            return None;
        }
        EndKind::ZeroFlux { exponent: 1.0 - alpha }
    } else if near.potential > EXPONENT_TOLERANCE && persists(far.potential, near.potential) {
        EndKind::ZeroValue
    } else if reaches(p, 1.0) || persists(far.forcing, near.forcing) {
        EndKind::Bounded
    } else {
        EndKind::ZeroSlope
    };
    let weight_power = if reaches(diffusion_power, 1.0) {
        0
    } else if reaches(alpha - diffusion_power, 2.0) {
        2
    } else {
        1
    };
    Some(SingularEnd { components, is_upper, kind, weight_power })
}

/// Applies equations to simple functions by formula, on a copy of the graph.
struct EndProbe<'a> {
    graph: Graph,
    axes: &'a [Axis],
    axis: usize,
}

impl EndProbe<'_> {
    /// The position of a wall, and the larger of the two steps from it.
    fn wall_and_step(&self, is_upper: bool) -> (f64, f64) {
        let [from, to] = self.axes[self.axis].interval;
        if is_upper { (to, PROBE_SHARE * (from - to)) } else { (from, PROBE_SHARE * (to - from)) }
    }

    /// Whether coefficients of exactly zero leave `roots` without a derivative along the axis near a wall.
    fn is_insulated(&mut self, roots: &[Id], is_upper: bool) -> bool {
        let (wall, step) = self.wall_and_step(is_upper);
        [wall, wall + step].into_iter().all(|x| order_at(&mut self.graph, roots, self.axis, x) == 0)
    }

    /// Whether the equation of the component `index` is u_t = ∂F/∂x + ..., with all its derivatives in a linear F.
    fn is_conservation_law(&mut self, equation: &Component, index: usize) -> bool {
        let has_plain_time_derivative = equation.time_order == 0 && component_of(&self.graph, equation.mass).is_some();
        has_plain_time_derivative
            && linear_flux(&mut self.graph, equation.nonlinear, self.axis, |component| component == index).is_some()
    }

    /// The terms at the two distances. `None` if they are not defined at the state `base`, or if a is zero.
    fn measure(
        &mut self,
        equation: &Component,
        field: &Range<usize>,
        is_upper: bool,
        base: f64,
    ) -> Option<[LocalTerms; 2]> {
        let (wall, step) = self.wall_and_step(is_upper);
        let far = self.local_terms(equation, field, base, wall, wall + step)?;
        let near = self.local_terms(equation, field, base, wall, wall + 0.5 * step)?;
        Some([far, near])
    }

    fn local_terms(
        &mut self,
        equation: &Component,
        field: &Range<usize>,
        base: f64,
        wall: f64,
        x: f64,
    ) -> Option<LocalTerms> {
        // At x, the linearised equation maps the functions 1, (ξ - x) and (ξ - x)² of the coordinate ξ to c, b and 2a.
        let coordinate = self.graph.leaf(Op::Axis(self.axis));
        let linear = self.graph.sum([(1.0, coordinate), (-x, Id::ONE)]);
        let quadratic = self.graph.product(linear, linear);
        let a = 0.5 * self.response(equation.nonlinear, field, base, quadratic, x)?;
        let b = self.response(equation.nonlinear, field, base, linear, x)?;
        let c = self.response(equation.nonlinear, field, base, Id::ONE, x)?;
        let m = self.response(equation.mass, field, base, Id::ONE, x)?;
        if a == Complex64::ZERO {
            return None;
        }

        // This state varies along the other axes, so that a term such as u_pp/r² shows.
        let mut state = self.graph.constant(base);
        for (index, other) in self.axes.iter().enumerate().filter(|&(index, _)| index != self.axis) {
            let coordinate = self.graph.leaf(Op::Axis(index));
            let offset = other.map_from_reference(GENERIC_POSITION) / other.length();
            let factor = self.graph.sum([(other.length().recip(), coordinate), (1.0 - offset, Id::ONE)]);
            let factor = self.graph.powf(factor, GENERIC_POSITION);
            state = self.graph.product(state, factor);
        }
        let right_side = self.apply(equation.nonlinear, |_| state);
        let forcing = self.value_at(right_side, x)?;

        let s = x - wall;
        Some(LocalTerms {
            diffusion: a.norm(),
            mass: m.norm(),
            drift: s * b.fdiv(a).re,
            potential: s * s * c.norm() / a.norm(),
            forcing: s.abs() * forcing.norm() / a.norm(),
        })
    }

    /// The value at `x` of the derivative of `root` at the state `base`, in the `direction` of the given field.
    fn response(&mut self, root: Id, field: &Range<usize>, base: f64, direction: Id, x: f64) -> Option<Complex64> {
        let amplitude = self.graph.leaf(Op::Scalar(1));
        let base = self.graph.constant(base);
        let perturbed = self.graph.sum_of_products([(base, Id::ONE), (amplitude, direction)]);
        let image = self.apply(root, |component| if field.contains(&component) { perturbed } else { base });
        let derivative = self.graph.partial_derivative(image, amplitude);
        let derivative = self.graph.substitute(derivative, amplitude, Id::ZERO);
        self.value_at(derivative, x)
    }

    /// `root` with `function_of(c)` for each component c, and with all derivatives taken by formula.
    fn apply(&mut self, root: Id, function_of: impl Fn(usize) -> Id) -> Id {
        self.graph.rewrite_one(root, |graph, id, arguments| match *graph.op(id) {
            Op::Variable { index, .. } | Op::Delayed(index) => Some(function_of(index)),
            Op::Reduce(_) | Op::Along(..) | Op::Integral | Op::Data(_) | Op::PointIndex => {
                Some(graph.constant(GENERIC_POSITION))
            }
            Op::Derivative(orders) => {
                let mut derivative = arguments[0];
                for (axis, order) in orders.into_iter().enumerate() {
                    let coordinate = graph.leaf(Op::Axis(axis));
                    for _ in 0..order.min(MAX_PROBED_ORDER) {
                        derivative = graph.partial_derivative(derivative, coordinate);
                    }
                }
                Some(derivative)
            }
            _ => None,
        })
    }

    fn value_at(&mut self, root: Id, x: f64) -> Option<Complex64> {
        value_at(&mut self.graph, self.axes, root, AxisPoint { axis: self.axis, x, time: GENERIC_POSITION })
    }
}

/// A time, and a position along one axis.
#[derive(Clone, Copy)]
pub(super) struct AxisPoint {
    pub axis: usize,
    pub x: f64,
    pub time: f64,
}

/// The value of a formula at `point`, with generic values for the other coordinates. `None` unless it is finite.
pub(super) fn value_at(graph: &mut Graph, axes: &[Axis], root: Id, point: AxisPoint) -> Option<Complex64> {
    let constant = graph.rewrite_one(root, |graph, id, _| match *graph.op(id) {
        Op::Axis(axis) if axis == point.axis => Some(graph.constant(point.x)),
        Op::Axis(axis) => Some(graph.constant(axes[axis].map_from_reference(GENERIC_POSITION))),
        Op::Time => Some(graph.constant(point.time)),
        _ => None,
    });
    graph.value(constant).filter(|value| value.is_finite())
}
