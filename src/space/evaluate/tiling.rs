//! This rank's points in the order in which the row pass meets them, and the values that depend on the point alone.
//!
//! A *tile* is the rows that are transformed together, and a *run* is the points on which the pointwise program is
//! evaluated at once. With paired rows, a tile has eight rows and four runs. Its run j holds the rows j and j + 4, with
//! their points alternating. A last tile that is short of rows repeats its last one. On any other grid there is one
//! tile, with one run of one row.
//!
//! Runs and tiles are numbered on this rank, and rows over all ranks.

use std::iter::StepBy;
use std::ops::Range;
use std::sync::Arc;

use super::plan::PlanOptions;
use super::point_layout::{PointLayout, SampledAxis};
use super::row_transform::RowTransform;
use crate::expr::{Graph, Op, Program, ProgramWorkspace};
use crate::fft::padding::ShiftedGrids;
use crate::fft::paired_rows::ROWS_PER_TILE;
use crate::fft::radix::PointOrder;
use crate::fft::real::RealFft;
use crate::numerics::AlignedVec;
use crate::space::chebyshev::collocation::clenshaw_curtis_weights;
use crate::space::grid::Grid;
use crate::space::stored_points::nearest_stored_points;

pub(super) struct Tiling {
    pub transform: RowTransform,
    pub layout: PointLayout,
    /// The rows that this rank holds.
    pub rows: Range<usize>,
    /// One rule for each axis of the layout.
    rules: Vec<AxisRule>,
    /// The values of each data file at this rank's points. One process holds them in file order, and each of several
    /// ranks in the order of the layout.
    samples: Arc<Vec<Vec<f64>>>,
    /// On a grid with a mesh, the index of the stored point that is nearest to each point, in file order.
    nearest_stored_points: Option<Vec<usize>>,
}

/// The quadrature rule for the mean along one axis, with the points in the order in which the transform gives them.
struct AxisRule {
    coordinates: Vec<f64>,
    weights: Vec<f64>,
}

impl AxisRule {
    fn new(grid: &Grid, axis: SampledAxis, order: PointOrder, options: PlanOptions) -> Self {
        if let Some(mesh) = &grid.meshes[axis.index] {
            let coordinates = if options.is_dealiased { mesh.coordinates_for_equations() } else { mesh.coordinates() };
            return Self { coordinates, weights: mesh.mean_weights() };
        }
        let coordinates = grid.axes[axis.index].coordinates(axis.points);
        let Some(modes) = grid.fourier_axes().find(|modes| modes.axis == axis.index) else {
            return Self { coordinates, weights: clenshaw_curtis_weights(axis.points) };
        };
        let indices = match grid.along_rows {
            Some(_) => ShiftedGrids::point_indices(modes, axis.points, order),
            None => RealFft::point_indices(axis.points, order),
        };
        Self {
            coordinates: indices.into_iter().map(|index| coordinates[index]).collect(),
            weights: vec![1.0 / axis.points as f64; axis.points],
        }
    }
}

/// One of the rows of a run.
pub(super) struct RowInRun {
    /// The index of the row. For a repeat, it is that of the original.
    pub index: usize,
    /// Whether this is a copy of the rank's last row, which only fills the tile.
    pub is_repeat: bool,
    /// The positions of the row's points within the run.
    pub positions: StepBy<Range<usize>>,
}

impl Tiling {
    pub fn new(grid: &Grid, layout: &PointLayout, options: PlanOptions, samples: Arc<Vec<Vec<f64>>>) -> Self {
        Self {
            transform: RowTransform::new(grid, layout),
            layout: layout.clone(),
            rows: layout.rows_of_rank(grid.communicator, grid.communicator.rank()),
            rules: layout.axes.iter().map(|&axis| AxisRule::new(grid, axis, layout.order, options)).collect(),
            samples,
            nearest_stored_points: if grid.has_mesh() { Some(nearest_stored_points(grid)) } else { None },
        }
    }

    /// The number of points in a run.
    pub fn run_len(&self) -> usize {
        self.transform.rows_per_run() * self.layout.row_points
    }

    #[inline]
    pub fn tile_count(&self) -> usize {
        if self.transform.paired_rows().is_some() { self.rows.len().div_ceil(ROWS_PER_TILE) } else { 1 }
    }

    pub fn rows_of_run(&self, run: usize) -> impl Iterator<Item = RowInRun> {
        let runs_per_tile = self.transform.runs_per_tile();
        let rows_per_run = self.transform.rows_per_run();
        let tile = run / runs_per_tile;
        let first_row = self.rows.start + tile * self.transform.rows_per_tile() + run % runs_per_tile;
        (0..rows_per_run).map(move |row_in_run| {
            let row = first_row + row_in_run * runs_per_tile;
            RowInRun {
                index: row.min(self.rows.end - 1),
                is_repeat: row >= self.rows.end,
                positions: (row_in_run..self.run_len()).step_by(rows_per_run),
            }
        })
    }

    /// Writes the value of `leaf` at each point of `run`. The leaf is a coordinate, a data file or the point's index.
    pub fn fill_leaf(&self, leaf: &Op, run: usize, out: &mut [f64]) {
        if let Some(dimension) = self.layout.axes.iter().position(|axis| *leaf == Op::Axis(axis.index)) {
            let coordinates = &self.rules[dimension].coordinates;
            self.broadcast(dimension, coordinates, run, out, |value, coordinate| *value = coordinate);
        } else if let Op::Data(file) = *leaf {
            let samples = &self.samples[file];
            if self.rows.len() == self.layout.rows {
                self.fill_by_file_index(run, out, |index| samples[index]);
            } else {
                let first_point = self.rows.start * self.layout.row_points;
                self.fill_by_point(run, out, |point| samples[point - first_point]);
            }
        } else if let Some(nearest) = &self.nearest_stored_points {
            self.fill_by_file_index(run, out, |index| nearest[index] as f64);
        } else {
            self.fill_by_file_index(run, out, |index| index as f64);
        }
    }

    /// Writes `value_at(i)` for each point of `run`, where i is the point's index in file order.
    fn fill_by_file_index(&self, run: usize, out: &mut [f64], value_at: impl Fn(usize) -> f64) {
        let is_in_file_order = self.layout.is_in_file_order();
        let file_index = |point: usize| if is_in_file_order { point } else { self.layout.file_index(point) };
        self.fill_by_point(run, out, |point| value_at(file_index(point)));
    }

    /// The same, where i is the point's index in the layout.
    fn fill_by_point(&self, run: usize, out: &mut [f64], value_at: impl Fn(usize) -> f64) {
        for row in self.rows_of_run(run) {
            let first_point = row.index * self.layout.row_points;
            for (position, point) in row.positions.zip(first_point..) {
                out[position] = value_at(point);
            }
        }
    }

    /// Writes the weight that each point of `run` has in a mean: the product of its weights along the axes, or zero in
    /// a repeated row.
    pub fn fill_mean_weights(&self, run: usize, out: &mut [f64]) {
        for row in self.rows_of_run(run) {
            let row_weight = if row.is_repeat { 0.0 } else { 1.0 };
            for position in row.positions {
                out[position] = row_weight;
            }
        }
        for (dimension, rule) in self.rules.iter().enumerate() {
            self.broadcast(dimension, &rule.weights, run, out, |product, weight| *product *= weight);
        }
    }

    /// Calls `update` for each point of `run`, with the point's entry of `out` and its entry of `table`. The table has
    /// one entry for each index along the axis `dimension` of the layout.
    fn broadcast(&self, dimension: usize, table: &[f64], run: usize, out: &mut [f64], update: impl Fn(&mut f64, f64)) {
        let axis_stride: usize = self.layout.axes[dimension + 1..].iter().map(|axis| axis.points).product();
        let row_points = self.layout.row_points;
        for row in self.rows_of_run(run) {
            if axis_stride >= row_points {
                // The index along the axis is the same throughout the row.
                let entry = table[row.index * row_points / axis_stride % table.len()];
                for position in row.positions {
                    update(&mut out[position], entry);
                }
            } else {
                let entries = table.iter().flat_map(|&entry| std::iter::repeat_n(entry, axis_stride));
                for (position, entry) in row.positions.zip(entries.cycle()) {
                    update(&mut out[position], entry);
                }
            }
        }
    }

    /// Copies the `values` at the points of `run` to their places in `tile`, which has the shape (row, point).
    pub fn copy_run_to_rows(&self, run: usize, values: &[f64], tile: &mut [f64]) {
        for row in self.rows_of_run(run).filter(|row| !row.is_repeat) {
            let row_in_tile = (row.index - self.rows.start) % self.transform.rows_per_tile();
            let out = &mut tile[row_in_tile * self.layout.row_points..];
            for (out, position) in out.iter_mut().zip(row.positions) {
                *out = values[position];
            }
        }
    }

    /// Evaluates a `function` of the point alone on all runs. The table has the shape (run, point).
    pub fn tabulate(&self, graph: &Graph, function: &Program) -> AlignedVec {
        let run_count = self.tile_count() * self.transform.runs_per_tile();
        let mut workspace = ProgramWorkspace::new(function, self.run_len());
        let mut table = AlignedVec::zeros(run_count * self.run_len());
        for (run, values) in table.chunks_mut(self.run_len()).enumerate() {
            for (slot, &leaf) in function.inputs().iter().enumerate() {
                self.fill_leaf(graph.op(leaf), run, workspace.input_mut(slot));
            }
            workspace.run(function, &[]);
            values.copy_from_slice(workspace.output(0));
        }
        table
    }
}
