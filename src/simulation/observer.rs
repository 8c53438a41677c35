//! Evaluating the outputs, or any other expressions, at a state.

use super::equations::Equations;
use crate::error::Result;
use crate::expr::{Id, Op};
use crate::model::{Output, RATE};
use crate::numerics::AlignedVec;
use crate::space::{Evaluator, Goal};

/// Compiled expressions, and their values at the latest state that was observed.
pub(super) struct Observer {
    grid_evaluator: Evaluator,
    scalar_evaluator: Evaluator,
    /// The expressions that vary in space, with the shape (expression, grid point of this rank).
    pub grid_values: AlignedVec,
    /// The expressions that are one number each.
    pub scalars: Vec<f64>,
    /// Room for the time derivative of the state. It is empty unless an expression uses that.
    time_derivative: AlignedVec,
}

impl Observer {
    pub fn new(equations: &mut Equations, on_grid: &[Id], scalars: &[Id]) -> Result<Self> {
        let Equations { model, space, .. } = equations;
        let graph = &mut model.graph;
        let nodes = graph.reachable(&[on_grid, scalars].concat());
        let uses_time_derivative = nodes.iter().any(|&id| matches!(graph.op(id), Op::Variable { operand: RATE, .. }));
        Ok(Self {
            grid_evaluator: space.compile(graph, on_grid, Goal::GridPoints)?,
            scalar_evaluator: space.compile(graph, scalars, Goal::Scalars)?,
            grid_values: AlignedVec::zeros(on_grid.len() * space.local_points().count()),
            scalars: vec![0.0; scalars.len()],
            time_derivative: AlignedVec::zeros(if uses_time_derivative { space.linear.len() } else { 0 }),
        })
    }

    /// An observer of all parts of `outputs`, in their order.
    pub fn for_outputs(equations: &mut Equations, outputs: &[Output]) -> Result<Self> {
        let mut on_grid = Vec::new();
        let mut scalars = Vec::new();
        for output in outputs {
            if output.on_grid() {
                on_grid.extend(&output.parts);
            } else {
                scalars.extend(&output.parts);
            }
        }
        Self::new(equations, &on_grid, &scalars)
    }

    pub fn observe(&mut self, equations: &mut Equations, t: f64, state: &[f64]) {
        if !self.time_derivative.is_empty() {
            equations.right_side(t, state, &mut self.time_derivative);
        }
        equations.with_output_operands(t, state, &self.time_derivative, |operands| {
            self.grid_evaluator.evaluate(operands, &mut self.grid_values);
            self.scalar_evaluator.evaluate(operands, &mut self.scalars);
        });
    }
}

/// For each of `outputs`, the index of its first part in [`Observer::for_outputs`]. The parts on the grid and the
/// scalar parts are counted separately.
pub(super) fn first_part_indices(outputs: &[Output]) -> Vec<usize> {
    let mut grid_parts = 0;
    let mut scalar_parts = 0;
    let mut indices = Vec::new();
    for output in outputs {
        let count = if output.on_grid() { &mut grid_parts } else { &mut scalar_parts };
        indices.push(*count);
        *count += output.parts.len();
    }
    indices
}
