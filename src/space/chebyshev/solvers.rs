//! The solvers behind the nodes `Op::Solve`. Each discretises the small model of its system.

use std::sync::Arc;

use super::constraints::{MultiplierMap, constraint_symbols};
use super::entries::{EntryTable, OperatorEntry, collect_entries};
use super::operator::chebyshev_operator;
use super::petrov_galerkin::TestMethod;
use super::transform::ChebyshevTransform;
use crate::error::{Error, Result};
use crate::expr::Op;
use crate::linear::{BorderedInverse, LinearOperator};
use crate::model::{LinearSystem, Model, SystemKind, zero_mean_note};
use crate::numerics::{AlignedVec, max_norm};
use crate::space::evaluate::{LinearSolver, LinearSolvers};
use crate::space::fourier::symbol::{Symbol, classify_lines};
use crate::space::grid::Grid;

/// A constant source has no solution if its defect exceeds this share of it. The solution then has a free constant.
const MIN_DEFECT_OF_CONSTANT: f64 = 1e-3;

/// The solvers of the systems that `model` uses. A note on each free constant is added to the model.
pub(crate) fn linear_solvers(model: &mut Model, grid: &Grid) -> Result<LinearSolvers> {
    let mut roots = model.roots();
    roots.extend(model.components.iter().map(|component| component.initial));
    let nodes = if model.eliminated.systems.is_empty() { Vec::new() } else { model.graph.reachable(&roots) };
    let mut solvers: Vec<Option<Arc<dyn LinearSolver>>> = Vec::new();
    for (index, LinearSystem { kind, model: small }) in model.eliminated.systems.iter().enumerate() {
        if !nodes.iter().any(|&id| matches!(model.graph.op(id), Op::Solve(part) if part.system == index)) {
            solvers.push(None);
            continue;
        }
        let mut small = Model::clone(small);
        let place = small.components[0].place.clone();
        if *kind == SystemKind::Inverse {
            let solver = InverseSolver::new(&mut small, grid).map_err(|error| error.at(&place))?;
            model.notes.extend(
                solver
                    .components_with_free_constant(grid)
                    .map(|component| zero_mean_note(&small.components[component].name)),
            );
            solvers.push(Some(Arc::new(solver)));
        } else {
            let solver = grid.communicator.fail_together(MultiplierSolver::new(&mut small, grid, *kind));
            solvers.push(Some(Arc::new(solver.map_err(|error| error.at(&place))?)));
        }
    }
    model.notes.dedup();
    Ok(Arc::new(solvers))
}

/// Solves L u + f = 0.
struct InverseSolver {
    transform: ChebyshevTransform,
    inverse: BorderedInverse<LinearOperator>,
    component_count: usize,
}

impl InverseSolver {
    fn new(model: &mut Model, grid: &Grid) -> Result<Self> {
        let operator = chebyshev_operator(model, grid)?;
        let name = &model.components[0].name;
        if !operator.remainder.is_empty() {
            let message = format!(
                "the operator on `{name}` is no sum of operators along single axes, and too large for a dense block"
            );
            return Err(Error::input(message).with_help("use fewer points along the Chebyshev axes"));
        }
        let singular =
            || Error::input(format!("under these boundary conditions, this equation does not determine `{name}`"));
        let inverse = grid.communicator.fail_together(operator.linear.bordered_inverse().ok_or_else(singular))?;
        Ok(Self { transform: operator.transform, inverse, component_count: model.components.len() })
    }

    fn components_with_free_constant(&self, grid: &Grid) -> impl Iterator<Item = usize> {
        let line_len = grid.line_len();
        let mut ones = AlignedVec::zeros(self.transform.values_len());
        ones[..self.component_count * line_len].iter_mut().step_by(grid.entry_len()).for_each(|value| *value = 1.0);
        let mut defect = AlignedVec::zeros(ones.len());
        self.solve(&ones, true, &mut defect);
        (0..self.component_count)
            .filter(move |&component| max_norm(&defect[component * line_len..][..line_len]) > MIN_DEFECT_OF_CONSTANT)
    }
}

impl LinearSolver for InverseSolver {
    fn output_count(&self, _: bool) -> usize {
        self.component_count
    }

    fn solve(&self, arguments: &[f64], is_defect: bool, out: &mut [f64]) {
        let map = if is_defect { &self.inverse.defect } else { &self.inverse.solution };
        let [mut source, mut solution] = [(); 2].map(|()| AlignedVec::zeros(map.len()));
        self.transform.analyse(arguments, &mut source);
        source.iter_mut().for_each(|value| *value = -*value);
        map.add_product(&source, &mut solution);
        self.transform.synthesise(&solution, out);
    }
}

/// Lifts the data of constraints, or recovers their multipliers.
struct MultiplierSolver {
    /// The transform of the fields, in the bases that meet their boundary conditions alone.
    transform: ChebyshevTransform,
    map: MultiplierMap,
    is_lifting: bool,
    field_count: usize,
}

impl MultiplierSolver {
    fn new(model: &mut Model, grid: &Grid, kind: SystemKind) -> Result<Self> {
        let transform = ChebyshevTransform::new(model, grid, TestMethod::Galerkin)?;
        let (entries, symbols): (Vec<OperatorEntry>, Vec<Symbol>) = collect_entries(model, grid)?.into_iter().unzip();
        let classes = classify_lines(grid, &model.graph, &[&symbols[..], &constraint_symbols(model, grid)].concat())?;
        let table =
            EntryTable { graph: &model.graph, grid, bundles: &transform.bundles, entries: &entries, symbols: &symbols };
        let map = MultiplierMap::new(model, &table, classes, kind)?;
        Ok(Self { transform, map, is_lifting: kind != SystemKind::Multipliers, field_count: model.components.len() })
    }
}

impl LinearSolver for MultiplierSolver {
    fn output_count(&self, is_defect: bool) -> usize {
        if self.is_lifting && !is_defect { self.field_count } else { self.map.multiplier_count() }
    }

    fn solve(&self, arguments: &[f64], is_defect: bool, out: &mut [f64]) {
        let Self { transform, map, .. } = self;
        let mut coefficients = AlignedVec::zeros(transform.line_count * transform.state_line_len);
        if is_defect {
            transform.for_each_line(arguments, out, |line, data, out| map.defect(line, data, out));
        } else if self.is_lifting {
            transform.for_each_line(arguments, &mut coefficients, |line, data, out| map.lift(line, data, out));
            transform.synthesise(&coefficients, out);
        } else {
            transform.analyse(arguments, &mut coefficients);
            transform.for_each_line(&coefficients, out, |line, products, out| map.recover(line, products, out));
        }
    }
}
