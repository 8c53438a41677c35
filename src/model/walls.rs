//! The restriction of an expression to a position on an axis, and the evaluation there of the coefficients in a boundary condition.

use super::axis::Axis;
use crate::expr::is_pointwise;
use crate::expr::{Binary, Contraction, Position};
use crate::expr::{Graph, Id, MAX_AXES, Op, Uses};

/// The product rule is not applied to an expression with more nodes than this, since each derivative multiplies its
/// size. The condition is then refused.
const MAX_DIFFERENTIATED_NODES: usize = 2000;

/// One end of a Chebyshev axis.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Wall {
    pub axis: usize,
    pub is_upper: bool,
}

impl Wall {
    /// The walls of a domain, axis by axis, with the lower one first.
    pub fn all(axes: &[Axis]) -> Vec<Wall> {
        let mut walls = Vec::new();
        for axis in (0..axes.len()).filter(|&axis| axes[axis].has_walls()) {
            walls.push(Wall { axis, is_upper: false });
            walls.push(Wall { axis, is_upper: true });
        }
        walls
    }

    /// The wall at which the node `id` takes a value, if it does.
    pub fn of_node(graph: &Graph, axes: &[Axis], id: Id) -> Option<Wall> {
        let Op::Along(axis, Contraction::At(position)) = *graph.op(id) else { return None };
        Self::at(axes, axis, position)
    }

    /// The wall that stands at `position` on `axis`, if one does.
    pub fn at(axes: &[Axis], axis: usize, position: Position) -> Option<Wall> {
        let end = axes[axis].interval.iter().position(|&end| end == position.coordinate())?;
        axes[axis].has_walls().then_some(Wall { axis, is_upper: end == 1 })
    }

    /// The value at this wall of `function`, as a single node.
    pub fn trace(self, graph: &mut Graph, axes: &[Axis], function: Id) -> Id {
        graph.contract(self.axis, Contraction::At(Position::new(self.position(axes))), function)
    }

    /// The coordinate of the wall along its axis.
    pub fn position(self, axes: &[Axis]) -> f64 {
        let [lower, upper] = axes[self.axis].interval;
        if self.is_upper { upper } else { lower }
    }

    /// The component of the outward normal along the axis.
    pub fn outward_sign(self) -> f64 {
        if self.is_upper { 1.0 } else { -1.0 }
    }

    /// The value of `function` at this wall.
    pub fn restrict(self, graph: &mut Graph, axes: &[Axis], function: Id) -> Id {
        restrict(graph, self.axis, self.position(axes), function)
    }

    /// Puts the position of the wall for its coordinate in `root`, except within contractions and reductions.
    pub fn substitute_position(self, graph: &mut Graph, axes: &[Axis], root: Id) -> Id {
        graph.rewrite_one(root, |graph, id, _| match *graph.op(id) {
            Op::Axis(axis) if axis == self.axis => Some(graph.constant(self.position(axes))),
            Op::Along(..) | Op::Reduce(_) | Op::Derivative(_) => Some(id),
            _ => None,
        })
    }
}

/// The value of `function` at a `position` on `axis`. Only fields and their derivatives are interpolated there.
pub(super) fn restrict(graph: &mut Graph, axis: usize, position: f64, function: Id) -> Id {
    let function = graph.rewrite_one(function, |graph, id, arguments| match *graph.op(id) {
        Op::Derivative(orders) => apply_product_rule(graph, axis, orders, arguments[0]),
        _ => None,
    });
    graph.rewrite_one(function, |graph, id, _| match *graph.op(id) {
        _ if !graph.extent(id).contains(axis) => Some(id),
        Op::Axis(_) => Some(graph.constant(position)),
        // The old node is wrapped, so that a derivative is taken before the restriction.
        ref op if !is_pointwise(op) || matches!(op, Op::Binary(Binary::Random | Binary::Uniform)) => {
            Some(graph.contract(axis, Contraction::At(Position::new(position)), id))
        }
        _ => None,
    })
}

/// The derivative of `function`, with that along `axis` carried down to the fields, so that (k u)_x is k_x u + k u_x.
///
/// Returns `None` if there is no coefficient to differentiate, or if it has no formula that can be.
fn apply_product_rule(graph: &mut Graph, axis: usize, mut orders: [u32; MAX_AXES], mut function: Id) -> Option<Id> {
    let has_coefficient = graph.uses(function, Uses::axis(axis)) && !graph.uses(function, Uses::SAMPLES | Uses::PLACE);
    if !has_coefficient
        || graph.contains_op(function, |op| matches!(op, Op::Reduce(_) | Op::Along(..) | Op::Delayed(_) | Op::Integral))
    {
        return None;
    }
    let leaf_derivative = |graph: &mut Graph, leaf: Id| match *graph.op(leaf) {
        Op::Variable { .. } => graph.derivative_along(axis, 1, leaf),
        Op::Axis(other) if other == axis => Id::ONE,
        _ => Id::ZERO,
    };
    while orders[axis] > 0 {
        if graph.reachable(&[function]).len() > MAX_DIFFERENTIATED_NODES {
            return None;
        }
        function = graph.differentiate(&[function], leaf_derivative)[0];
        orders[axis] -= 1;
    }
    Some(graph.derivative(orders, function))
}

/// The nodes that the pointwise operations at the top of `root` act on: fields, derivatives, contractions and so on.
pub(super) fn pointwise_arguments(graph: &Graph, root: Id) -> Vec<Id> {
    let mut nodes = graph.reachable_through(&[root], |id| is_pointwise(graph.op(id)));
    nodes.retain(|&id| !is_pointwise(graph.op(id)));
    nodes
}

/// Evaluates each coefficient in `residual` at the wall of the values that it multiplies, as k in k u_x(x=0).
///
/// A coefficient of values at two walls stays as it is.
pub(super) fn evaluate_coefficients(graph: &mut Graph, axes: &[Axis], residual: Id) -> Id {
    graph.rewrite_one(residual, |graph, id, arguments| {
        let op = graph.op(id).clone();
        if !matches!(op, Op::Product | Op::Quotient | Op::If) || !graph.uses(id, Uses::PLACE) {
            return None;
        }
        let wall = only_wall(graph, axes, id)?;
        let term = graph.make(op, arguments);
        Some(wall.substitute_position(graph, axes, term))
    })
}

/// The wall at which all values in the expression `root` are taken, if there is just one.
fn only_wall(graph: &Graph, axes: &[Axis], root: Id) -> Option<Wall> {
    let mut walls =
        Vec::from_iter(graph.reachable(&[root]).into_iter().filter_map(|id| Wall::of_node(graph, axes, id)));
    walls.dedup();
    match walls[..] {
        [wall] => Some(wall),
        _ => None,
    }
}
