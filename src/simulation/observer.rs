//! Evaluating the outputs, or any other expressions, at a state.

use super::equations::Equations;
use crate::error::Result;
use crate::expr::{Extent, Id, Op};
use crate::model::{Output, RATE};
use crate::numerics::AlignedVec;
use crate::space::{Evaluator, Goal, GridShape};

/// Compiled expressions, and their values at the latest state that was observed.
pub(super) struct Observer {
    grid_evaluator: Evaluator,
    scalar_evaluator: Evaluator,
    /// The expressions that vary in space. Each has room for all grid points of this rank, and its values on its own
    /// extent stand at the start of that room.
    grid_values: AlignedVec,
    /// The extent of each of those expressions.
    extents: Vec<Extent>,
    domain: Extent,
    local_shape: GridShape,
    /// The expressions that are one number each.
    pub scalars: Vec<f64>,
    /// Room for the time derivative of the state. It is empty unless an expression uses that.
    time_derivative: AlignedVec,
}

impl Observer {
    /// The expressions `on_grid` are given on the whole domain.
    pub fn new(equations: &mut Equations, on_grid: &[Id], scalars: &[Id]) -> Result<Self> {
        let Equations { model, space, .. } = equations;
        let graph = &mut model.graph;
        let nodes = graph.reachable(&[on_grid, scalars].concat());
        let uses_time_derivative = nodes.iter().any(|&id| matches!(graph.op(id), Op::Variable { operand: RATE, .. }));
        Ok(Self {
            grid_evaluator: space.compile(graph, on_grid, Goal::GridPoints)?,
            scalar_evaluator: space.compile(graph, scalars, Goal::Scalars)?,
            grid_values: AlignedVec::zeros(on_grid.len() * space.local_points().count()),
            extents: vec![graph.domain(); on_grid.len()],
            domain: graph.domain(),
            local_shape: GridShape::local(&model.axes, space.communicator),
            scalars: vec![0.0; scalars.len()],
            time_derivative: AlignedVec::zeros(if uses_time_derivative { space.linear.len() } else { 0 }),
        })
    }

    /// An observer of all parts of `outputs`, in their order. Each is given on the extent of its output.
    pub fn for_outputs(equations: &mut Equations, outputs: &[Output]) -> Result<Self> {
        let mut on_grid = Vec::new();
        let mut extents = Vec::new();
        let mut scalars = Vec::new();
        for output in outputs {
            if output.on_grid() {
                on_grid.extend(&output.parts);
                extents.resize(on_grid.len(), output.extent);
            } else {
                scalars.extend(&output.parts);
            }
        }
        Ok(Self { extents, ..Self::new(equations, &on_grid, &scalars)? })
    }

    pub fn observe(&mut self, equations: &mut Equations, t: f64, state: &[f64]) {
        if !self.time_derivative.is_empty() {
            equations.right_side(t, state, &mut self.time_derivative);
        }
        equations.with_output_operands(t, state, &self.time_derivative, |operands| {
            self.grid_evaluator.evaluate(operands, &mut self.grid_values);
            self.scalar_evaluator.evaluate(operands, &mut self.scalars);
        });
        self.drop_repeated_values();
    }

    /// The values at this rank's points of each part of `output`, whose first part has the index `first_part`.
    pub fn parts<'a>(&'a self, output: &Output, first_part: usize) -> impl Iterator<Item = &'a [f64]> + use<'a> {
        let rooms = if output.on_grid() {
            self.grid_values.chunks(self.local_shape.point_count(self.domain))
        } else {
            self.scalars.chunks(1)
        };
        let len = self.local_shape.point_count(output.extent);
        rooms.skip(first_part).take(output.parts.len()).map(move |room| &room[..len])
    }

    /// The evaluator repeats an expression along the axes that it lacks. This keeps one copy.
    fn drop_repeated_values(&mut self) {
        let rooms = self.grid_values.chunks_mut(self.local_shape.point_count(self.domain));
        for (room, &extent) in rooms.zip(&self.extents).filter(|&(_, &extent)| extent != self.domain) {
            // No value moves to a later place, so none is overwritten before it is read.
            for (entry, source) in self.local_shape.source_indices(self.domain, extent).enumerate() {
                room[entry] = room[source];
            }
        }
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
