//! Chooses where to cut a Chebyshev axis into elements, from the given functions in the equations.
//!
//! A *given function* is a largest subexpression that depends on the coordinate of the axis alone. The axis is cut at
//! each of their jumps and kinks. Then `refinement` adds cuts around their steep parts.
//!
//! An axis whose given functions are smooth, resolved by its points and finite at its walls is left as it is.

use super::given_functions::{GivenFunction, GivenFunctions, jumps_at, position_rounding, uncuttable_jump_warnings};
use super::mesh::Mesh;
use super::refinement::{MAX_ERROR_WITHOUT_WARNING, MeshFault, Refiner};
use super::transport::{Transport, is_mended_by_upwinding, transport_along};
use crate::expr::{Breakpoint, Op, Uses};
use crate::integrate::Stepping;
use crate::model::{Axis, Cut, ElementRules, Model, ZeroFluxEnd};
use crate::space::dense_limits::{MAX_DENSE_ENTRIES, MAX_DENSE_SIZE_ON_ONE_AXIS};

/// An axis needs no elements if its points hold every given function to this relative error, the default tolerance.
const MAX_ERROR_OF_WHOLE_AXIS: f64 = 1e-6;
/// No element is held to a smaller error than this, whatever the tolerance. A fixed step, which has none, takes it.
const MIN_ELEMENT_TOLERANCE: f64 = 1e-9;
/// Beyond so many points, the tolerance of the elements falls as this power of their number. Otherwise more points
/// would only make fewer elements, and not a smaller error.
const MAX_POINTS_AT_FULL_TOLERANCE: f64 = 32.0;
const TOLERANCE_DECAY_POWER: i32 = 4;
/// The elements may have this many polynomials in all, or a multiple of the points if that is more. With several
/// Chebyshev axes the costs multiply, so the number is smaller. These limits trade run time against warnings.
const MODE_ALLOWANCE_ON_ONE_AXIS: usize = 1200;
const MODE_ALLOWANCE_ON_SEVERAL_AXES: usize = 200;
const MODE_ALLOWANCE_PER_POINT: usize = 4;

/// Partitions each Chebyshev axis of a real model that needs it. Returns warnings about what elements cannot hold.
pub(crate) fn partition_axes(model: &mut Model) -> Vec<String> {
    let mut roots: Vec<_> = model.components.iter().flat_map(|part| [part.mass, part.linear, part.nonlinear]).collect();
    roots.extend(model.general_conditions.iter().map(|condition| condition.residual));
    let mut jumps_along_axes = Vec::new();
    let mut warnings = Vec::new();
    for index in 0..model.axes.len() {
        // An integral over the domain does not vary along the axis, but its weight may.
        let is_in_equations = roots.iter().any(|&root| model.graph.contains_op(root, |op| *op == Op::Axis(index)));
        if model.axes[index].has_walls() && is_in_equations {
            warnings.extend(uncuttable_jump_warnings(model, &roots, index));
            let mut given = GivenFunctions::new(model, &roots, index);
            let axis = &model.axes[index];
            let mut jumps = cuts_at_breakpoints(axis, &given.breakpoints);
            jumps.retain(|&cut| given.functions.iter_mut().any(|function| jumps_at(|x| function.at(x), cut, axis)));
            jumps_along_axes.push((index, jumps));
            warnings.extend(partition_axis(model, index, given));
        }
    }

    // These steps add functions that single out one node, and that are no reason for a cut.
    for (index, jumps) in jumps_along_axes {
        let is_cut = model.axes[index].partition.as_ref().is_some_and(|partition| !partition.cuts.is_empty());
        if is_cut && !jumps.is_empty() {
            warnings.extend(model.seal_insulators(index, &jumps));
        }
    }
    model.impose_zero_fluxes_weakly(wall_weight);
    warnings
}

/// The quadrature weight of the node on the wall of `end`, if there is such a node.
fn wall_weight(axis: &Axis, end: &ZeroFluxEnd) -> Option<f64> {
    let [lower, upper] = axis.partition.as_ref()?.ends;
    if (if end.is_upper { upper } else { lower }).is_open {
        return None;
    }
    let mesh = Mesh::new(axis)?;
    let node = if end.is_upper { mesh.quadrature_node_count() - 1 } else { 0 };
    Some(mesh.mean_weights()[node] * axis.length())
}

/// Sets the partition of the axis `index`. Returns a warning if that does not hold the given functions.
fn partition_axis(model: &mut Model, index: usize, given: GivenFunctions) -> Option<String> {
    let axis = model.axes[index].clone();
    let mut partition = axis.partition.clone().unwrap_or_default();
    let orders = (0..model.components.len()).map(|component| model.order_along(component, index));
    partition.order = orders.max().expect("a model has a component");
    for (end, is_singular) in partition.ends.iter_mut().zip(given.is_singular_at_wall) {
        end.is_open |= is_singular;
    }
    partition.cuts = cuts_at_breakpoints(&axis, &given.breakpoints);
    let has_open_end = partition.ends.iter().any(|end| end.is_open);
    let landmarks = given.breakpoints.iter().map(|breakpoint| breakpoint.after).collect();
    let mut functions = given.functions;
    let mut has_zero_flux_end = false;
    for end in model.zero_flux_ends.iter().filter(|end| end.axis == index) {
        has_zero_flux_end = true;
        functions.extend(GivenFunction::solution_near(end, &axis));
    }
    let tolerance = element_tolerance(model, &axis);
    let mut refiner = Refiner { axis: &axis, functions, landmarks, partition, tolerance };

    let has_breakpoints = !refiner.partition.cuts.is_empty();
    let needs_cuts = has_breakpoints || !refiner.is_whole_axis_resolved(MAX_ERROR_OF_WHOLE_AXIS);
    let transport = if needs_cuts { transport_along(model, index) } else { Transport::Damped };
    let is_upwinded = transport != Transport::Damped && may_upwind(model, index, &refiner.partition.cuts);
    let mut obstacle = None;
    if transport == Transport::Unstable && !is_upwinded {
        refiner.partition.cuts.clear();
        obstacle = Some(MeshFault::Transport);
    } else if needs_cuts && !has_breakpoints && is_step_tied_to_grid(model, index) {
        obstacle = Some(MeshFault::FixedStep);
    }
    let mut fault = None;
    let is_refined = needs_cuts && obstacle.is_none();
    if is_refined {
        fault = refiner.refine(mode_allowance(model, index));
        refiner.partition.is_upwinded = is_upwinded;
    } else if needs_cuts && !refiner.is_whole_axis_resolved(MAX_ERROR_WITHOUT_WARNING) {
        fault = obstacle;
    }
    let is_cut = !refiner.partition.cuts.is_empty();
    if has_open_end || has_zero_flux_end || is_cut || (is_refined && fault.is_none()) {
        refiner.partition.changes_lifting |= has_zero_flux_end;
        model.axes[index].partition = Some(refiner.partition);
    }
    let name = &axis.name;
    Some(match fault.or(given.extreme_jump.map(MeshFault::ExtremeJump))? {
        MeshFault::TooManyJumps(count) => format!(
            "the coefficients or sources have {count} jumps or kinks along {name}, too many for an element to each \
             layer; they are only sampled, so the result may be far off"
        ),
        MeshFault::Transport => format!(
            "a coefficient or source has a jump, a kink or a steep part along {name}, but an odd derivative would make \
             elements unstable; it is only sampled, so compare the result with one on more points"
        ),
        MeshFault::FixedStep => format!(
            "a coefficient or source is too steep along {name} for the points, and a fixed step may be unstable on \
             elements; it is only sampled, so use more points, or a tolerance in place of the step"
        ),
        MeshFault::Unresolved(x) => format!(
            "a coefficient or source varies too fast near {name} = {x:.6} for the grid, even if that is cut into \
             elements, so the result may be far off"
        ),
        MeshFault::ThinLayer(x) => format!(
            "the layer at {name} = {x:.6} is very thin for equations of this order, so rounding may spoil the result"
        ),
        MeshFault::ExtremeJump(x) => {
            format!(
                "a coefficient jumps by a very large factor at {name} = {x:.6}, so rounding may spoil the result; \
                 give an insulator the conductivity 0"
            )
        }
    })
}

/// The relative error to which the elements of `axis` must hold the given functions.
fn element_tolerance(model: &Model, axis: &Axis) -> f64 {
    let Stepping::Adaptive { tolerance, .. } = model.settings.stepping else { return MIN_ELEMENT_TOLERANCE };
    if model.settings.element_rules == ElementRules::First {
        return MIN_ELEMENT_TOLERANCE;
    }
    let decay = (MAX_POINTS_AT_FULL_TOLERANCE / axis.points as f64).min(1.0).powi(TOLERANCE_DECAY_POWER);
    (decay * tolerance.min(MAX_ERROR_OF_WHOLE_AXIS)).max(MIN_ELEMENT_TOLERANCE)
}

/// Whether upwind fluxes make elements along the axis `index` stable. They need dense blocks, and a lone such axis.
fn may_upwind(model: &Model, index: usize, cuts: &[Cut]) -> bool {
    model.settings.element_rules != ElementRules::First
        && model.axes.iter().filter(|axis| axis.has_walls()).count() == 1
        && model.axes[index].points <= dense_mode_limit(model)
        && is_mended_by_upwinding(model, index, cuts)
}

/// Whether the step is fixed while N differentiates a field along the axis `index`. Finer elements make such an N
/// stiffer, so a step that suits the points may not suit them.
fn is_step_tied_to_grid(model: &Model, index: usize) -> bool {
    let graph = &model.graph;
    let nonlinear_parts: Vec<_> = model.components.iter().map(|component| component.nonlinear).collect();
    let differentiates_field =
        |id| matches!(graph.op(id), Op::Derivative(orders) if orders[index] > 0) && graph.uses(id, Uses::STATE);
    matches!(model.settings.stepping, Stepping::Fixed(_))
        && graph.reachable(&nonlinear_parts).into_iter().any(differentiates_field)
}

/// A cut at each jump and each kink inside the axis.
fn cuts_at_breakpoints(axis: &Axis, breakpoints: &[Breakpoint]) -> Vec<Cut> {
    let [from, to] = axis.interval;
    let rounding = position_rounding(axis);
    let mut cuts: Vec<Cut> = Vec::new();
    for &Breakpoint { before, after, order } in breakpoints {
        if order >= Breakpoint::SMOOTH || before - from <= rounding || to - after <= rounding {
            continue;
        }
        match cuts.last_mut() {
            Some(last) if before - last.after <= rounding => last.after = after.next_up(),
            // A comparison that holds at one value alone, as sign(x) = 0 does, must fall between the two elements.
            _ => cuts.push(Cut { before: before.next_down(), after: after.next_up() }),
        }
    }
    cuts
}

/// The most polynomials that the elements of the axis `index` may have. A block of L that could be dense on the plain
/// axis must stay within the limits, since it may have no other form.
fn mode_allowance(model: &Model, index: usize) -> usize {
    let points = model.axes[index].points;
    if model.axes.iter().filter(|axis| axis.has_walls()).count() > 1 {
        return MODE_ALLOWANCE_ON_SEVERAL_AXES.max(MODE_ALLOWANCE_PER_POINT * points);
    }
    let allowance = MODE_ALLOWANCE_ON_ONE_AXIS.max(MODE_ALLOWANCE_PER_POINT * points);
    let dense_limit = dense_mode_limit(model);
    if points <= dense_limit { allowance.min(dense_limit) } else { allowance }
}

/// The most polynomials along a lone Chebyshev axis with which every block of L can be dense.
fn dense_mode_limit(model: &Model) -> usize {
    let fourier_axes = model.axes.iter().filter(|axis| axis.is_periodic());
    let class_count: usize = fourier_axes.map(|axis| axis.points / 2 + 1).product();
    let group_size = model.coupled_groups().iter().map(Vec::len).max().expect("a model has a component");
    MAX_DENSE_SIZE_ON_ONE_AXIS.min((MAX_DENSE_ENTRIES / class_count).isqrt()) / group_size
}
