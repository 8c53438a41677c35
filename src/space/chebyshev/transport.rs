//! Finds equations in which an odd derivative rules the shortest waves, so that elements would make them grow.
//!
//! Central fluxes between elements are stable for a first derivative whose speed is constant in each layer. With a
//! speed that varies smoothly, or with a higher odd derivative, L gains spurious growing modes unless a still higher
//! even derivative damps them. A term a ∂^m u acts on the grid spacing h at the rate |a| / h^m. The ratio of the two
//! rates is the cell Péclet number. Upwind fluxes (see `upwind`) mend the terms of L that act on their own component.

use std::collections::BTreeMap;

use super::given_functions::{is_formula_in, jumps_at, largest_formulas};
use super::upwind::has_upwind_flux;
use crate::expr::{Graph, Id, Op, OperatorFactor, Program, Uses, differential_order};
use crate::model::{Axis, Cut, Model, RowTerm, component_of};

/// Central discretisations of advection and diffusion oscillate beyond this cell Péclet number.
const MAX_CELL_PECLET_NUMBER: f64 = 2.0;
/// A coefficient is sampled at the middles of so many equal intervals.
const SAMPLE_COUNT: usize = 256;
/// A coefficient has a slope if its value changes over this share of the axis.
const SLOPE_PROBE_SHARE: f64 = 1e-6;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct TermKind {
    /// The order of the highest derivative of a field. A term without a field has none.
    order: Option<u32>,
    /// Whether the coefficient varies other than by jumps.
    has_slope: bool,
}

/// The rough size of the coefficients of each kind of term in an expression. Fields and the time count as 1.
type TermSizes = BTreeMap<TermKind, f64>;

/// What the odd derivatives along an axis do to the shortest waves, from the most harmless to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Transport {
    /// An even derivative damps them.
    Damped,
    /// Central fluxes let them persist.
    Neutral,
    /// Central fluxes let them grow.
    Unstable,
}

/// The worst transport along the axis `index` among the equations of `model`.
pub(super) fn transport_along(model: &Model, index: usize) -> Transport {
    let axis = &model.axes[index];
    let spacing = axis.length() / axis.points as f64;
    let mut worst = Transport::Damped;
    for component in &model.components {
        let mut terms = term_sizes(&model.graph, component.linear, axis, index);
        add(&mut terms, &term_sizes(&model.graph, component.nonlinear, axis, index), 1.0);
        let mut damping_rate = 0.0;
        // The highest order comes first, so each odd term meets the even terms above it.
        for (kind, size) in terms.into_iter().rev() {
            let order = kind.order.unwrap_or(0);
            let rate = size / spacing.powf(f64::from(order));
            if order.is_multiple_of(2) {
                damping_rate += rate;
            } else if rate > MAX_CELL_PECLET_NUMBER * damping_rate {
                worst = worst.max(if order > 1 || kind.has_slope { Transport::Unstable } else { Transport::Neutral });
            }
        }
    }
    worst
}

/// Whether upwind fluxes can stand at the `cuts` of the lone Chebyshev axis `index`, and leave nothing unstable.
pub(super) fn is_mended_by_upwinding(model: &Model, index: usize, cuts: &[Cut]) -> bool {
    let axis = &model.axes[index];
    let mut rest = model.clone();
    // An L that cannot be expanded is refused when it is formed.
    let Ok(rows) = rest.linear_rows() else { return false };

    // 1. Take the upwinded terms out of L.
    let mut highest_order = 0;
    for (row, terms) in rows.iter().enumerate() {
        if component_of(&rest.graph, rest.components[row].mass) != Some(row) {
            return false;
        }
        let mut kept = Vec::new();
        for RowTerm { column, term } in terms {
            let order = term.operator.order(index);
            let total_order: u32 = (0..model.axes.len()).map(|axis| term.operator.order(axis)).sum();
            let factors = &term.operator.axis_factors[index];
            if *column == row && total_order == order && has_upwind_flux(&rest.graph, factors) {
                highest_order = highest_order.max(order);
            } else {
                kept.push(term);
            }
        }
        rest.components[row].linear = rest.graph.assemble(kept);
    }
    if transport_along(&rest, index) == Transport::Unstable {
        return false;
    }

    // 2. The fluxes damp the jumps of the derivatives up to half their order, so the true solution must have none.
    let keeps_continuity = |graph: &Graph, coefficient: Id, inner_order: u32| {
        let has_jump = cuts.iter().any(|&cut| jumps_at(Program::compile_function(graph, coefficient), cut, axis));
        let continuous_derivatives = if has_jump { inner_order } else { inner_order + 1 };
        !graph.uses(coefficient, Uses::NONSMOOTH) || continuous_derivatives > highest_order / 2
    };
    for RowTerm { term, .. } in rows.iter().flatten() {
        let factors = &term.operator.axis_factors[index];
        for (position, factor) in factors.iter().enumerate() {
            if let OperatorFactor::Coefficient(coefficient) = *factor
                && differential_order(&factors[..position]) > 0
                && !keeps_continuity(&rest.graph, coefficient, differential_order(&factors[position..]))
            {
                return false;
            }
        }
    }
    let nonlinear_parts: Vec<Id> = rest.components.iter().map(|component| component.nonlinear).collect();
    let mut fluxes = rest.graph.reachable(&nonlinear_parts);
    fluxes.retain(|&id| matches!(rest.graph.op(id), Op::Derivative(orders) if orders[index] > 0));
    let coefficients = largest_formulas(&mut rest.graph, &fluxes, index);
    coefficients.into_iter().all(|coefficient| keeps_continuity(&rest.graph, coefficient, 0))
}

fn term_sizes(graph: &Graph, root: Id, axis: &Axis, index: usize) -> TermSizes {
    let mut sizes: BTreeMap<Id, TermSizes> = BTreeMap::new();
    let single = |order, size| TermSizes::from([(TermKind { order, has_slope: false }, size)]);
    let is_opened = |id| {
        let is_contraction = matches!(graph.op(id), Op::Along(axis, _) if *axis == index);
        graph.uses(id, Uses::STATE | Uses::axis(index)) && !is_formula_in(graph, id, index) && !is_contraction
    };
    // Arguments have lower ids than their users, so they come first.
    for id in graph.reachable_through(&[root], is_opened) {
        let argument = |position: usize| &sizes[&graph.arguments(id)[position]];
        let mut terms = TermSizes::new();
        match graph.op(id) {
            Op::Constant(value) => terms = single(None, value.0.norm()),
            Op::Variable { .. } | Op::Delayed(_) => terms = single(Some(0), 1.0),
            _ if is_formula_in(graph, id, index) => terms = coefficient_size(graph, id, axis),
            _ if !is_opened(id) || graph.arguments(id).is_empty() => terms = single(None, 1.0),
            Op::Sum(weights) => {
                for (position, weight) in weights.iter().enumerate() {
                    add(&mut terms, argument(position), weight.0.norm());
                }
            }
            Op::Product => terms = product(argument(0), argument(1)),
            Op::Quotient => {
                let divisor: f64 = argument(1).values().sum();
                let reciprocal = argument(1).iter().map(|(&kind, size)| (kind, size / divisor / divisor)).collect();
                terms = product(argument(0), &reciprocal);
            }
            Op::Derivative(orders) => {
                for (&kind, size) in argument(0) {
                    let order = kind.order.map(|order| order.saturating_add(orders[index]));
                    *terms.entry(TermKind { order, ..kind }).or_default() += size;
                }
            }
            _ => {
                for position in 0..graph.arguments(id).len() {
                    add(&mut terms, argument(position), 1.0);
                }
            }
        }
        sizes.insert(id, terms);
    }
    sizes.remove(&root).expect("the root is reachable")
}

/// The mean modulus of a formula in the coordinate along `axis`.
fn coefficient_size(graph: &Graph, formula: Id, axis: &Axis) -> TermSizes {
    let mut function = Program::compile_function(graph, formula);
    let mut kind = TermKind::default();
    let mut mean = 0.0;
    for sample in 0..SAMPLE_COUNT {
        let x = axis.map_from_reference((2 * sample + 1) as f64 / SAMPLE_COUNT as f64 - 1.0);
        let value = function(x);
        // A formula that is not finite may stand in a branch that is not taken.
        if value.is_finite() {
            kind.has_slope |= function(x + SLOPE_PROBE_SHARE * axis.length()) != value;
            mean += value.abs() / SAMPLE_COUNT as f64;
        }
    }
    TermSizes::from([(kind, mean)])
}

fn add(sum: &mut TermSizes, terms: &TermSizes, weight: f64) {
    for (&kind, size) in terms {
        *sum.entry(kind).or_default() += weight * size;
    }
}

fn product(left: &TermSizes, right: &TermSizes) -> TermSizes {
    let mut terms = TermSizes::new();
    for (a, size_of_a) in left {
        for (b, size_of_b) in right {
            let kind = TermKind { order: a.order.max(b.order), has_slope: a.has_slope || b.has_slope };
            *terms.entry(kind).or_default() += size_of_a * size_of_b;
        }
    }
    terms
}
