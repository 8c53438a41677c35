//! The nodes [`Op::Solve`] of some expressions. Each needs its arguments on the whole grid, so they are evaluated first, from
//! the innermost outwards. The expressions around them read their values from one more operand.

use std::sync::Arc;

use super::operands::{Operands, SOLVED};
use crate::error::Result;
use crate::expr::{Graph, Id, Op, SolvedPart, Uses};
use crate::numerics::AlignedVec;
use crate::space::grid::Grid;

/// The linear map behind the nodes of one system. It acts on values of the shape (line, component, entry).
pub(crate) trait LinearSolver: Send + Sync + std::panic::RefUnwindSafe {
    /// The number of components in the solution, or in the defect.
    fn output_count(&self, is_defect: bool) -> usize;

    fn solve(&self, arguments: &[f64], is_defect: bool, out: &mut [f64]);
}

/// The solver of each of a model's systems, unless no expression needs it.
pub(crate) type LinearSolvers = Arc<Vec<Option<Arc<dyn LinearSolver>>>>;

/// `E` is the type of an evaluator.
pub(super) struct SolveStages<E> {
    stages: Vec<Stage<E>>,
    /// The outputs of all stages, one after another on each line.
    solved: AlignedVec,
    line_count: usize,
}

/// One application of a solver.
struct Stage<E> {
    solver: Arc<dyn LinearSolver>,
    is_defect: bool,
    arguments: E,
    argument_values: AlignedVec,
    outputs: AlignedVec,
    /// Whether the arguments can change, and whether they have been evaluated.
    can_change: bool,
    has_run: bool,
}

impl<E> SolveStages<E> {
    /// Replaces the nodes in `roots` by components of the operand [`SOLVED`]. Returns `None` if there are none.
    ///
    /// `compile` makes the evaluator of some arguments.
    pub fn new(
        graph: &mut Graph,
        roots: &mut Vec<Id>,
        solvers: &LinearSolvers,
        grid: &Grid,
        mut compile: impl FnMut(&mut Graph, &[Id]) -> Result<E>,
    ) -> Result<Option<Self>> {
        if solvers.is_empty() {
            return Ok(None);
        }

        // 1. List the applications. The rewrite meets the inner ones first.
        let mut applications: Vec<(SolvedPart, Vec<Id>, bool)> = Vec::new();
        let solver_of =
            |part: &SolvedPart| solvers[part.system].clone().expect("each system that is used has its solver");
        *roots = graph.rewrite(roots, |graph, id, arguments| {
            let Op::Solve(part) = *graph.op(id) else { return None };
            let application = (SolvedPart { output: 0, ..part }, arguments.to_vec(), graph.uses(id, Uses::CHANGING));
            let index = applications.iter().position(|known| *known == application).unwrap_or_else(|| {
                applications.push(application);
                applications.len() - 1
            });
            let first: usize =
                applications[..index].iter().map(|(part, ..)| solver_of(part).output_count(part.is_defect)).sum();
            Some(graph.variable_on(SOLVED, first + part.output, graph.domain()))
        });
        if applications.is_empty() {
            return Ok(None);
        }

        // 2. Compile them.
        let component_len = grid.line_count() * grid.line_len();
        let mut stages = Vec::new();
        for (part, arguments, can_change) in applications {
            let solver = solver_of(&part);
            stages.push(Stage {
                is_defect: part.is_defect,
                arguments: compile(graph, &arguments)?,
                argument_values: AlignedVec::zeros(arguments.len() * component_len),
                outputs: AlignedVec::zeros(solver.output_count(part.is_defect) * component_len),
                solver,
                can_change,
                has_run: false,
            });
        }
        let solved = AlignedVec::zeros(stages.iter().map(|stage| stage.outputs.len()).sum());
        Ok(Some(Self { stages, solved, line_count: grid.line_count() }))
    }

    /// Runs the stages, and returns the operand. `evaluate` runs the evaluator of some arguments.
    pub fn run(&mut self, operands: Operands, evaluate: impl Fn(&mut E, Operands, &mut [f64])) -> &[f64] {
        let line_len = self.solved.len() / self.line_count;
        let mut offset = 0;
        for stage in &mut self.stages {
            let own_len = stage.outputs.len() / self.line_count;
            if stage.can_change || !stage.has_run {
                evaluate(
                    &mut stage.arguments,
                    Operands { solved: &self.solved, ..operands },
                    &mut stage.argument_values,
                );
                stage.solver.solve(&stage.argument_values, stage.is_defect, &mut stage.outputs);
                stage.has_run = true;
                for (line, outputs) in self.solved.chunks_mut(line_len).zip(stage.outputs.chunks(own_len)) {
                    line[offset..offset + own_len].copy_from_slice(outputs);
                }
            }
            offset += own_len;
        }
        &self.solved
    }

    pub fn evaluators(&self) -> impl Iterator<Item = &E> {
        self.stages.iter().map(|stage| &stage.arguments)
    }
}
