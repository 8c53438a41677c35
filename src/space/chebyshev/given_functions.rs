//! Finds the coefficients and sources that depend on the coordinate of one Chebyshev axis alone.
//!
//! The work is done on a copy of the graph, since new nodes would change the order of the sums in the model.

use std::collections::BTreeSet;

use crate::expr::{Breakpoint, Graph, Id, Op, Program, Smoothness, Uses};
use crate::model::{Axis, Cut, Model, ZeroFluxEnd};
use crate::numerics::max_norm;

/// Positions within this share of the largest coordinate differ by the rounding errors of their formulas.
const POSITION_ROUNDING: f64 = 1e-13;
/// The order of a pole at a wall is measured between this share of the axis and half of it.
const POLE_PROBE_SHARE: f64 = 1e-7;
/// A measured order counts as the next lower integer if it exceeds that by less than this.
const POLE_ORDER_TOLERANCE: f64 = 1e-3;
/// A pole just outside a wall is sought from this share of the axis on, and its order must be an integer to this
/// relative tolerance. That finds poles within about 3e-5 of the axis, where rounding would reach 1e-8.
const NEAR_POLE_PROBE_SHARE: f64 = 1e-3;
const NEAR_POLE_TOLERANCE: f64 = 0.02;
/// The rounding error of the slow modes is about 1e-15 times the ratio of the conductivities on the two sides of a
/// jump. A larger ratio than this draws a warning.
const MAX_CONTRAST: f64 = 1e9;
/// The sign of a coefficient is examined at the ends of so many equal intervals.
const SIGN_INTERVALS: usize = 64;
/// A coefficient that is smaller at a wall than this share of its largest value vanishes there, up to rounding.
const MIN_WALL_VALUE_SHARE: f64 = 1e-12;
/// The model of the solution near a zero-flux end decays over so many mean spacings of the points, which resolve that.
const DECAY_SPACINGS: f64 = 4.0;
/// A power of the distance is smooth if its measured exponent is whole to this tolerance. Beyond the second bound, the
/// coefficients of any power fall so fast that it is as good as smooth.
const WHOLE_EXPONENT_TOLERANCE: f64 = 1e-6;
const MAX_ROUGH_EXPONENT: f64 = 6.0;
/// A function jumps if it changes across a cut by more than this share of its values at the probes, which lie at the
/// second share of the axis from the cut. A continuous function changes by rounding alone.
const MIN_JUMP_SHARE: f64 = 1e-9;
const JUMP_PROBE_SHARE: f64 = 1e-3;

/// Whether `function` has different values on the two sides of `cut`.
pub(super) fn jumps_at(mut function: impl FnMut(f64) -> f64, cut: Cut, axis: &Axis) -> bool {
    let step = JUMP_PROBE_SHARE * axis.length();
    let size = function(cut.before - step).abs().max(function(cut.after + step).abs());
    (function(cut.after) - function(cut.before)).abs() > MIN_JUMP_SHARE * size
}

/// The distance within which two positions on `axis` count as one.
pub(super) fn position_rounding(axis: &Axis) -> f64 {
    POSITION_ROUNDING * max_norm(&axis.interval)
}

/// A function that the elements must resolve. A pole at a wall is multiplied away, since no element could resolve it.
pub(super) struct GivenFunction {
    formula: Box<dyn FnMut(f64) -> f64>,
    walls: [f64; 2],
    pole_orders: [i32; 2],
    /// Whether it stands for the solution itself. Its error then counts in full, however thin the element is.
    pub is_solution: bool,
}

impl GivenFunction {
    fn new(graph: &Graph, root: Id, axis: &Axis) -> Self {
        let mut formula = Program::compile_function(graph, root);
        let mut pole_orders = [0; 2];
        for ((order, wall), inward) in pole_orders.iter_mut().zip(axis.interval).zip([1.0, -1.0]) {
            let step = inward * POLE_PROBE_SHARE * axis.length();
            let growth = (formula(wall + 0.5 * step) / formula(wall + step)).abs().log2();
            if growth.is_finite() {
                *order = (growth - POLE_ORDER_TOLERANCE).ceil().max(0.0) as i32;
            }
            // A steep but bounded function levels off towards the wall.
            if formula(wall).abs() * POLE_PROBE_SHARE.sqrt() < formula(wall + step).abs() {
                *order = 0;
            }
        }
        Self { formula: Box::new(formula), walls: axis.interval, pole_orders, is_solution: false }
    }

    /// A model of the solution near `end`, unless that is smooth: its power of the distance, times a decay. A density
    /// is often concentrated near the wall, and the error must be small beside its peak.
    pub fn solution_near(end: &ZeroFluxEnd, axis: &Axis) -> Option<Self> {
        let exponent = end.exponent;
        let is_whole = exponent > 0.5 && (exponent - exponent.round()).abs() < WHOLE_EXPONENT_TOLERANCE;
        if is_whole || exponent > MAX_ROUGH_EXPONENT {
            return None;
        }
        let [lower, upper] = axis.interval;
        let wall = if end.is_upper { upper } else { lower };
        let decay_length = DECAY_SPACINGS * axis.length() / axis.points as f64;
        let formula = move |x: f64| {
            let distance = (x - wall).abs() / decay_length;
            distance.powf(exponent) * (-distance).exp()
        };
        Some(Self { formula: Box::new(formula), walls: axis.interval, pole_orders: [0; 2], is_solution: true })
    }

    /// Whether the function is bounded at a wall, but seen from the grid has a pole there, as 1/r has on [1e-6, 1].
    ///
    /// Such an interval stands in for a singular end. Elements graded down to its scale would lose more to rounding
    /// than they gain. If the solution does have a layer there, the tail of its spectrum shows that.
    fn has_pole_just_outside(&mut self) -> bool {
        let [from, to] = self.walls;
        for (end, span) in [to - from, from - to].into_iter().enumerate() {
            let position = |multiple: f64| self.walls[end] + multiple * NEAR_POLE_PROBE_SHARE * span;
            let [near, middle, far] = [1.0, 2.0, 4.0].map(position).map(&mut self.formula);
            let orders = [near / middle, middle / far].map(f64::log2);
            let order = orders[0].round();
            let is_pole =
                order >= 1.0 && orders.iter().all(|measured| (measured / order - 1.0).abs() < NEAR_POLE_TOLERANCE);
            if is_pole && self.pole_orders[end] == 0 {
                return true;
            }
        }
        false
    }

    pub fn at(&mut self, x: f64) -> f64 {
        let [from, to] = self.walls;
        let [lower_order, upper_order] = self.pole_orders;
        (self.formula)(x) * ((x - from) / (to - from)).powi(lower_order) * ((to - x) / (to - from)).powi(upper_order)
    }
}

pub(super) struct GivenFunctions {
    pub functions: Vec<GivenFunction>,
    /// The breakpoints of all functions, in rising order.
    pub breakpoints: Vec<Breakpoint>,
    /// Whether some function has no finite value at the lower and at the upper wall, or jumps there.
    pub is_singular_at_wall: [bool; 2],
    /// A position at which a coefficient in a flux jumps by so large a factor that rounding shows.
    pub extreme_jump: Option<f64>,
}

impl GivenFunctions {
    /// The functions of the coordinate along the axis `index` in the expressions `roots`.
    pub fn new(model: &Model, roots: &[Id], index: usize) -> Self {
        let axis = &model.axes[index];
        let [from, to] = axis.interval;
        let mut graph = model.graph.clone();
        let coordinate = graph.leaf(Op::Axis(index));
        let mut formulas = largest_formulas(&mut graph, roots, index);

        // A thin insulating layer is a small dip in a conductivity k, but a tall peak in the resistivity 1/k.
        let mut fluxes = graph.reachable(roots);
        fluxes.retain(|&id| matches!(graph.op(id), Op::Derivative(orders) if orders[index] > 0));
        let conductivities = largest_formulas(&mut graph, &fluxes, index);
        for &coefficient in &conductivities {
            if keeps_its_sign(&graph, coefficient, axis) {
                formulas.insert(graph.quotient(Id::ONE, coefficient));
            }
        }
        formulas.remove(&coordinate);

        let sources = source_nodes(&graph, roots);
        let mut is_singular_at_wall = [false; 2];
        let mut functions = Vec::new();
        let mut of_scalar = Vec::new();
        for &formula in &formulas {
            let mut function = GivenFunction::new(&graph, formula, axis);
            for (end, wall) in axis.interval.into_iter().enumerate() {
                is_singular_at_wall[end] |= function.pole_orders[end] > 0 || !(function.formula)(wall).is_finite();
            }
            if sources.contains(&formula) || !function.has_pole_just_outside() {
                functions.push(function);
            }
            of_scalar.push(graph.substitute(formula, coordinate, Id::SCALAR_ARGUMENT));
        }
        let breakpoints = graph.breakpoints(&of_scalar, Id::SCALAR_ARGUMENT, from, to);
        let rounding = position_rounding(axis);
        for jump in breakpoints.iter().filter(|breakpoint| breakpoint.order == 0) {
            is_singular_at_wall[0] |= jump.before - from <= rounding;
            is_singular_at_wall[1] |= to - jump.after <= rounding;
        }
        let extreme_jump = conductivities.iter().find_map(|&id| first_extreme_jump(&graph, id, &breakpoints));
        Self { functions, breakpoints, is_singular_at_wall, extreme_jump }
    }
}

/// Whether `id` is a formula in the coordinate along `axis` and in nothing else.
pub(super) fn is_formula_in(graph: &Graph, id: Id, axis: usize) -> bool {
    let others = Uses::AXES.difference(Uses::axis(axis)) | Uses::TIME;
    graph.is_formula(id) && graph.uses(id, Uses::axis(axis)) && !graph.uses(id, others)
}

/// The largest such formulas in `roots`. One that divides something else is replaced by its reciprocal.
pub(super) fn largest_formulas(graph: &mut Graph, roots: &[Id], axis: usize) -> BTreeSet<Id> {
    let mut formulas: BTreeSet<Id> = roots.iter().copied().filter(|&root| is_formula_in(graph, root, axis)).collect();
    for id in graph.reachable_through(roots, |id| !is_formula_in(graph, id, axis)) {
        if is_formula_in(graph, id, axis) {
            continue;
        }
        for (position, argument) in graph.arguments(id).to_vec().into_iter().enumerate() {
            if is_formula_in(graph, argument, axis) {
                let is_divisor = *graph.op(id) == Op::Quotient && position == 1;
                formulas.insert(if is_divisor { graph.quotient(Id::ONE, argument) } else { argument });
            }
        }
    }
    formulas
}

/// The nodes of the terms of `roots` that do not hold the state.
fn source_nodes(graph: &Graph, roots: &[Id]) -> Vec<Id> {
    let mut terms = graph.reachable_through(roots, |id| matches!(graph.op(id), Op::Sum(_)));
    terms.retain(|&id| !graph.uses(id, Uses::STATE));
    graph.reachable(&terms)
}

/// The first of `breakpoints` at which `formula` changes by a finite factor beyond [`MAX_CONTRAST`].
fn first_extreme_jump(graph: &Graph, formula: Id, breakpoints: &[Breakpoint]) -> Option<f64> {
    let mut function = Program::compile_function(graph, formula);
    for jump in breakpoints.iter().filter(|breakpoint| breakpoint.order == 0) {
        let log_ratio = (function(jump.after.next_up()) / function(jump.before.next_down())).ln().abs();
        if log_ratio.is_finite() && log_ratio > MAX_CONTRAST.ln() {
            return Some(jump.after);
        }
    }
    None
}

/// Whether samples of `formula` all have one sign, and it does not vanish at a wall.
fn keeps_its_sign(graph: &Graph, formula: Id, axis: &Axis) -> bool {
    let position = |index: usize| axis.map_from_reference(2.0 * index as f64 / SIGN_INTERVALS as f64 - 1.0);
    let values: Vec<f64> = (0..=SIGN_INTERVALS).map(position).map(Program::compile_function(graph, formula)).collect();
    let least = MIN_WALL_VALUE_SHARE * max_norm(&values);
    values.iter().all(|value| value * values[0].signum() > least)
}

/// Warnings about the given jumps along the axis `index` that elements do not mend.
pub(super) fn uncuttable_jump_warnings(model: &Model, roots: &[Id], index: usize) -> Vec<String> {
    let graph = &model.graph;
    let name = &model.axes[index].name;
    let is_given_jump = |id: Id| {
        let has_jump = match graph.op(id) {
            Op::Unary(function) => function.smoothness() == Smoothness::Jump,
            Op::Binary(function) => function.smoothness() == Smoothness::Jump,
            _ => false,
        };
        has_jump && graph.uses(id, Uses::axis(index)) && !graph.uses(id, Uses::STATE | Uses::SAMPLES)
    };
    let is_derivative_of_jump = |id: Id| {
        matches!(graph.op(id), Op::Derivative(orders) if orders[index] > 0)
            && !graph.uses(id, Uses::STATE)
            && graph.reachable(&[id]).into_iter().any(is_given_jump)
    };
    let nodes = graph.reachable(roots);
    let mut warnings = Vec::new();
    if let Some(&id) = nodes.iter().find(|&&id| is_given_jump(id) && !is_formula_in(graph, id, index)) {
        warnings.push(format!(
            "`{}` jumps at no fixed value of {name}, so the axis cannot be cut there; the jump is only sampled, and \
             the error falls slowly with the number of points",
            model.printer()(id)
        ));
    }
    let products = nodes.iter().filter(|&&id| *graph.op(id) == Op::Product && graph.uses(id, Uses::STATE));
    if let Some(&id) = products.flat_map(|&id| graph.arguments(id)).find(|&&id| is_derivative_of_jump(id)) {
        warnings.push(format!(
            "`{}` is the derivative of a jump, whose product with a field may have no meaning; write the term as \
             the derivative of a flux, such as d{name}(k*u_{name})",
            model.printer()(id)
        ));
    }
    warnings
}
