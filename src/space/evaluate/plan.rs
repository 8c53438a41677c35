//! Cutting expressions into rounds of linear operators and pointwise work, with few transforms.
//!
//! A plan is built backwards. The results are sums of operators on some products. The pointwise program of those
//! products reads some inputs, which are again sums of operators on products, and so on until no product is left.
//! Up to four such plans are built, and the one with the fewest transforms is taken.

use std::ops::AddAssign;

use super::products::{PlannedSum, split_into_sums};
use crate::error::Result;
use crate::expr::{ExpansionRules, Graph, Id, NodeRole, Op, Program, Uses};
use crate::space::grid::Grid;

/// Padding by this factor or more frees quadratic terms from aliasing (Orszag 1971).
const MIN_ALIAS_FREE_PADDING: f64 = 1.5;
/// Truncation by this factor or less does the same. The allowance admits a value of 2/3 that was rounded up.
const MAX_ALIAS_FREE_TRUNCATION: f64 = 2.0 / 3.0 + 1e-12;

/// What a plan is wanted for.
#[derive(Clone, Copy)]
pub(super) struct PlanOptions {
    /// Whether the expressions are wanted at the grid points. They are then the products of the last round.
    pub ends_on_grid: bool,
    /// Whether the pointwise work is done on the padded grid.
    pub is_dealiased: bool,
    /// Whether the plan is evaluated so often that functions of the coordinates alone are worth tabulating.
    pub is_repeated: bool,
}

/// The numbers of arrays that are transformed in each direction.
#[derive(Clone, Copy, Default)]
pub(crate) struct TransformCounts {
    /// The inputs, which go from modes to grid points.
    pub to_grid: usize,
    /// The products that go from grid points to modes.
    pub from_grid: usize,
}

impl AddAssign for TransformCounts {
    fn add_assign(&mut self, other: Self) {
        self.to_grid += other.to_grid;
        self.from_grid += other.from_grid;
    }
}

pub(super) struct PlannedRound {
    /// One sum for each input of the program that [`needs_transform`].
    pub inputs: Vec<PlannedSum>,
    /// The pointwise program, whose outputs are the products.
    pub program: Program,
}

pub(super) struct EvaluationPlan {
    /// The rounds in the order of their evaluation.
    pub rounds: Vec<PlannedRound>,
    /// One sum for each expression. There are none if the plan ends on the grid.
    pub results: Vec<PlannedSum>,
}

/// The two ways to bring a linear sum such as u_x + v_y to the grid.
#[derive(Clone, Copy, PartialEq, Eq)]
enum LinearSums {
    /// The sum is formed from the modes, and takes one transform.
    TransformWhole,
    /// Each term takes a transform, but can then serve other sums too.
    TransformTerms,
}

impl EvaluationPlan {
    /// The first of the candidate plans for `roots` that has the fewest transforms.
    pub fn cheapest(graph: &mut Graph, grid: &Grid, roots: &[Id], options: PlanOptions) -> Result<Self> {
        let mut forms = vec![roots.to_vec()];
        let is_alias_free = grid.dealias >= MIN_ALIAS_FREE_PADDING || grid.dealias <= MAX_ALIAS_FREE_TRUNCATION;
        if options.is_dealiased && is_alias_free {
            forms.push(roots.iter().map(|&root| conservative_form(graph, grid, root)).collect::<Result<_>>()?);
            forms.dedup();
        }
        let mut candidates = Vec::new();
        for form in &forms {
            for linear_sums in [LinearSums::TransformWhole, LinearSums::TransformTerms] {
                candidates.push(Self::new(graph, form, options, linear_sums)?);
            }
        }
        Ok(candidates.into_iter().min_by_key(Self::cost).expect("the given form is always a candidate"))
    }

    fn new(graph: &mut Graph, roots: &[Id], options: PlanOptions, linear_sums: LinearSums) -> Result<Self> {
        let mut results = Vec::new();
        let mut products = roots.to_vec();
        if !options.ends_on_grid {
            let split = split_into_sums(graph, roots)?;
            results = split.sums;
            products = split.products;
        }
        let mut rounds = Vec::new();
        while !products.is_empty() {
            let program = Program::compile(graph, &products, |id| role_in_round(graph, id, options, linear_sums));
            let mut inputs = program.inputs().to_vec();
            inputs.retain(|&input| needs_transform(graph, input));
            let split = split_into_sums(graph, &inputs)?;
            rounds.push(PlannedRound { inputs: split.sums, program });
            products = split.products;
        }
        rounds.reverse();
        Ok(Self { rounds, results })
    }

    /// The number of inputs and products in all rounds.
    fn cost(&self) -> usize {
        self.rounds.iter().map(|round| round.inputs.len() + round.program.output_count()).sum()
    }
}

/// Whether an `input` of a pointwise program is formed from modes. The others are functions of the point alone.
pub(super) fn needs_transform(graph: &Graph, input: Id) -> bool {
    graph.uses(input, Uses::STATE | Uses::NONLOCAL)
}

/// Decides whether the pointwise program of a round computes the node `id`, or is given its value.
fn role_in_round(graph: &Graph, id: Id, options: PlanOptions, linear_sums: LinearSums) -> NodeRole {
    if !graph.uses(id, Uses::GRID) {
        return NodeRole::Uniform;
    }
    let is_formed_from_modes = match graph.op(id) {
        Op::Derivative(_) | Op::Multiplier | Op::Along(..) => true,
        Op::Sum(_) => linear_sums == LinearSums::TransformWhole && !graph.uses(id, Uses::NONLINEAR),
        _ => false,
    };
    let is_tabulated = options.is_repeated && !graph.uses(id, Uses::CHANGING | Uses::NONLOCAL);
    if is_formed_from_modes || is_tabulated { NodeRole::Input } else { NodeRole::Computed }
}

/// Rewrites each term f f_x of `root` as (f²)_x / 2, where f is linear in the components and x is a Fourier axis.
///
/// This saves the transform of f_x. The two forms agree only if quadratic terms are free of aliasing.
fn conservative_form(graph: &mut Graph, grid: &Grid, root: Id) -> Result<Id> {
    let mut terms = graph.expand(root, ExpansionRules::default())?;
    let mut has_changed = false;
    for term in &mut terms {
        let (Op::Product, &[left, right]) = (graph.op(term.argument), graph.arguments(term.argument)) else { continue };
        for modes in grid.fourier_axes() {
            for [f, other_factor] in [[left, right], [right, left]] {
                if !graph.uses(f, Uses::NONLINEAR) && graph.derivative_along(modes.axis, 1, f) == other_factor {
                    let square = graph.powf(f, 2.0);
                    term.argument = graph.derivative_along(modes.axis, 1, square);
                    term.weight *= 0.5;
                    has_changed = true;
                }
            }
        }
    }
    Ok(if has_changed { graph.assemble(&terms) } else { root })
}
