//! Expressions with parts, rewritten as expressions on the whole grid.
//!
//! A field on fewer axes, and the result of a contraction, are held as fields that are constant along the other axes.
//! What is left with no axis becomes a scalar. A mean along a Fourier axis keeps the mode k = 0. The value at a position
//! x₀ on such an axis is the mean of the product with the Dirichlet kernel about x₀.

use std::f64::consts::{PI, TAU};

use rustc_hash::FxHashMap;

use crate::expr::{Binary, Contraction, Graph, Id, Op, Reduction, Unary, Uses};
use crate::model::Axis;

/// A component of an operand that does not vary in space.
#[derive(Clone, Copy)]
pub(super) struct Number {
    pub operand: usize,
    pub component: usize,
}

/// The rewritten expressions, in a graph of their own.
pub(super) struct Broadcast {
    pub graph: Graph,
    pub roots: Vec<Id>,
    /// The numbers that they read, as consecutive scalars.
    pub numbers: Vec<Number>,
}

impl Broadcast {
    /// Rewrites `roots` of the graph `source`. The first number becomes the scalar `first_scalar`.
    pub fn new(source: &Graph, roots: &[Id], axes: &[Axis], first_scalar: usize) -> Self {
        let mut graph = source.for_broadcasting();
        let mut numbers = Vec::new();
        let mut copies: FxHashMap<Id, Id> = FxHashMap::default();
        for id in source.reachable(roots) {
            let arguments: Vec<Id> = source.arguments(id).iter().map(|argument| copies[argument]).collect();
            let is_scalar = !source.uses(id, Uses::GRID);
            let copy = match *source.op(id) {
                Op::Variable { operand, index } if is_scalar => {
                    numbers.push(Number { operand, component: index });
                    graph.leaf(Op::Scalar(first_scalar + numbers.len() - 1))
                }
                Op::Along(axis, contraction) => {
                    contract_on_grid(&mut graph, axes, axis, contraction, arguments[0], is_scalar)
                }
                Op::Multiplier if is_scalar => {
                    let field = graph.make(Op::Multiplier, &arguments);
                    graph.make(Op::Reduce(Reduction::Mean), &[field])
                }
                ref op => graph.make(op.clone(), &arguments),
            };
            copies.insert(id, copy);
        }
        Self { graph, roots: roots.iter().map(|root| copies[root]).collect(), numbers }
    }
}

/// The contraction of `function` along `axis`, as a field or, if it `is_scalar`, as a reduction.
fn contract_on_grid(
    graph: &mut Graph,
    axes: &[Axis],
    axis: usize,
    mut contraction: Contraction,
    mut function: Id,
    is_scalar: bool,
) -> Id {
    if let Contraction::At(position) = contraction
        && axes[axis].is_periodic()
    {
        let kernel = dirichlet_kernel(graph, axes, axis, position.coordinate());
        function = graph.product(function, kernel);
        contraction = Contraction::Mean;
    }
    if !(is_scalar && contraction == Contraction::Mean) {
        function = graph.contract(axis, contraction, function);
    }
    if is_scalar { graph.make(Op::Reduce(Reduction::Mean), &[function]) } else { function }
}

/// The function whose mean product with values on the grid is their trigonometric interpolant at `position`.
///
/// With n points and θ = 2π (x - x₀)/ℓ it is sin(mθ/2)/sin(θ/2), where m is n or n - 1, whichever is odd. For an even n
/// the Nyquist mode adds cos(nθ/2).
fn dirichlet_kernel(graph: &mut Graph, axes: &[Axis], axis: usize, position: f64) -> Id {
    let points = axes[axis].points;
    let is_even = points.is_multiple_of(2);
    let paired_modes = if is_even { points - 1 } else { points } as f64;

    // The angle is reduced to [-π, π), so that the quotient is 0/0 at θ = 0 alone.
    let coordinate = graph.leaf(Op::Axis(axis));
    let wavenumber = axes[axis].wavenumber(1.0);
    let shifted = graph.sum([(wavenumber, coordinate), (PI - wavenumber * position, Id::ONE)]);
    let period = graph.constant(TAU);
    let reduced = graph.binary(Binary::Mod, shifted, period);
    let half_angle = graph.sum([(0.5, reduced), (-0.5 * PI, Id::ONE)]);

    let mut wave = |function: Unary, multiple: f64| {
        let angle = graph.scale(multiple, half_angle);
        graph.unary(function, angle)
    };
    let numerator = wave(Unary::Sin, paired_modes);
    let denominator = wave(Unary::Sin, 1.0);
    let nyquist = if is_even { wave(Unary::Cos, points as f64) } else { Id::ZERO };
    let quotient = graph.quotient(numerator, denominator);
    let limit = graph.constant(paired_modes);
    let paired = graph.if_else(half_angle, quotient, limit);
    graph.add(paired, nyquist)
}
