//! The row pass: to the grid, pointwise work, and back, one tile of rows at a time.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{ArrayViewMut2, s};

use super::chebyshev::mean_weights;
use super::grid::{Grid, Shape};
use super::plan::is_transformed;
use super::rows::{RowTransform, Window};
use crate::expr::{Arena, Graph, Op, Program, Reduction, Role};
use crate::kernel::{Aligned, Strip, dot, largest, share, threads_for};
use crate::problem::Basis;

/// Where an input of the program comes from.
enum Feed {
    /// A field in flight.
    Transformed(usize),
    /// A function of the axes, laid out as the tiles are.
    Stored(Aligned),
    Leaf(Op),
}

/// Where the products go.
pub(super) enum Sink<'a> {
    Buffer,
    /// One field after another.
    Grid(&'a mut [f64]),
    Reduced(&'a [Reduction], &'a mut [f64]),
}

struct Worker {
    arena: Arena,
    scratch: Aligned,
    weights: Aligned,
}

/// The points of this rank, in tiles.
pub(super) struct Tiling {
    pub transform: RowTransform,
    shape: Shape,
    pub rows: Range<usize>,
    /// For each axis of the shape, its coordinates and its weights in a mean.
    tables: Vec<[Vec<f64>; 2]>,
    samples: Arc<Vec<Vec<f64>>>,
}

pub(super) struct RowPass {
    pub program: Program,
    feeds: Vec<Feed>,
    workers: Vec<Worker>,
    /// Of each reduction, for each tile, so that the result does not depend on the threads.
    partials: Vec<f64>,
}

impl Tiling {
    pub fn new(grid: &Grid, shape: &Shape, samples: Arc<Vec<Vec<f64>>>) -> Self {
        let tables = shape.sizes.iter().map(|&(axis, size)| {
            let axis = &grid.axes[axis];
            [
                axis.coordinates(size),
                if axis.basis == Basis::Chebyshev { mean_weights(size) } else { vec![1.0 / size as f64; size] },
            ]
        });
        let rows = shape.rows_of(grid.team, grid.team.rank());
        Self {
            transform: RowTransform::new(grid, shape),
            tables: tables.collect(),
            shape: shape.clone(),
            rows,
            samples,
        }
    }

    fn tiles(&self) -> usize {
        self.rows.len().div_ceil(self.transform.rows_per_tile())
    }

    fn tile_len(&self) -> usize {
        self.transform.rows_per_tile() * self.shape.row_points
    }

    /// For each row of a tile: its index, whether it exists or repeats the last, and the positions of its points.
    fn rows_of(&self, tile: usize) -> impl Iterator<Item = (usize, bool, std::iter::StepBy<Range<usize>>)> {
        let (count, interleaved, size) =
            (self.transform.rows_per_tile(), self.transform.interleaved(), self.shape.row_points);
        (0..count).map(move |member| {
            let (row, run) = (self.rows.start + tile * count + member, member / interleaved * interleaved * size);
            (
                row.min(self.rows.end - 1),
                row < self.rows.end,
                (run + member % interleaved..run + interleaved * size).step_by(interleaved),
            )
        })
    }

    /// Combines into `out` a table along the axis at `depth` of the shape.
    fn along(&self, depth: usize, table: &[f64], tile: usize, out: &mut [f64], combine: impl Fn(f64, f64) -> f64) {
        let stride: usize = self.shape.sizes[depth + 1..].iter().map(|size| size.1).product();
        let size = self.shape.row_points;
        for (row, _, positions) in self.rows_of(tile) {
            if stride >= size {
                let value = table[row * size / stride % table.len()];
                positions.for_each(|at| out[at] = combine(out[at], value));
            } else {
                let values = table.iter().flat_map(|&value| std::iter::repeat_n(value, stride)).cycle();
                positions.zip(values).for_each(|(at, value)| out[at] = combine(out[at], value));
            }
        }
    }

    fn fill(&self, leaf: &Op, tile: usize, out: &mut [f64]) {
        if let Some(depth) = self.shape.sizes.iter().position(|size| *leaf == Op::Axis(size.0)) {
            return self.along(depth, &self.tables[depth][0], tile, out, |_, coordinate| coordinate);
        }
        let (size, is_in_file_order) = (self.shape.row_points, self.shape.is_in_file_order());
        for (row, _, positions) in self.rows_of(tile) {
            for (at, index) in positions.zip(row * size..) {
                let index = if is_in_file_order { index } else { self.shape.file_index(index) };
                out[at] = if let Op::Data(file) = leaf {
                    self.samples[*file][index - self.rows.start * size]
                } else {
                    index as f64
                };
            }
        }
    }

    fn fill_weights(&self, tile: usize, out: &mut [f64]) {
        self.rows_of(tile).for_each(|(_, exists, positions)| positions.for_each(|at| out[at] = f64::from(exists)));
        for (depth, table) in self.tables.iter().enumerate() {
            self.along(depth, &table[1], tile, out, |product, weight| product * weight);
        }
    }

    /// A function of the leaves on all tiles.
    fn tabulate(&self, graph: &Graph, program: &Program) -> Aligned {
        let (mut arena, mut values) =
            (Arena::new(program, self.tile_len()), Aligned::zeros(self.tiles() * self.tile_len()));
        for (tile, values) in values.chunks_mut(self.tile_len()).enumerate() {
            for (slot, &leaf) in program.inputs().iter().enumerate() {
                self.fill(graph.op(leaf), tile, arena.input(slot));
            }
            arena.run(program, 0..values.len(), &[]);
            values.copy_from_slice(arena.output(0));
        }
        values
    }
}

impl RowPass {
    pub fn new(graph: &Graph, tiling: &Tiling, program: Program) -> Self {
        let mut fields = 0..;
        let feed = |&input| match graph.arguments(input) {
            _ if is_transformed(graph, input) => Feed::Transformed(fields.next().unwrap_or(0)),
            [] => Feed::Leaf(graph.op(input).clone()),
            _ => Feed::Stored(tiling.tabulate(graph, &Program::compile(graph, &[input], |_| Role::Computed))),
        };
        let feeds: Vec<Feed> = program.inputs().iter().map(feed).collect();
        let worker = |_| Worker {
            arena: Arena::new(&program, tiling.tile_len()),
            scratch: Aligned::zeros(tiling.transform.scratch_len()),
            weights: Aligned::zeros(tiling.tile_len()),
        };
        let threads =
            threads_for(tiling.tiles() * tiling.tile_len() * feeds.len().max(program.outputs())).min(tiling.tiles());
        Self { workers: (0..threads).map(worker).collect(), partials: Vec::new(), program, feeds }
    }

    /// `buffer` has a row for each of the `fields` of each slab, with this rank's rows along it.
    pub fn run(&mut self, tiling: &Tiling, buffer: ArrayViewMut2<f64>, fields: usize, uniforms: &[f64], sink: Sink) {
        let Self { program, feeds, workers, partials } = self;
        let (transform, tiles, tile_len, outputs) =
            (&tiling.transform, tiling.tiles(), tiling.tile_len(), program.outputs());
        let (goes_back, mut reduced) = (matches!(sink, Sink::Buffer), None);
        let (results, per_tile, reductions): (&mut [f64], usize, &[Reduction]) = match sink {
            Sink::Buffer => (&mut [], 0, &[]),
            Sink::Grid(out) => (out, tile_len, &[]),
            Sink::Reduced(reductions, out) => {
                reduced = Some(out);
                partials.resize(outputs * tiles, 0.0);
                (partials, 1, reductions)
            }
        };
        let Ok(results) = ArrayViewMut2::from_shape((outputs, results.len() / outputs), results) else { return };
        let used = if transform.rows_per_tile() > 1 { 2 * tiling.rows.len() } else { buffer.ncols() };
        let data = (Strip(buffer.slice_move(s![.., ..used]), 2 * transform.rows_per_tile()), Strip(results, per_tile));
        let run_len = transform.interleaved() * tiling.shape.row_points;
        share(workers, 0..tiles, data, &|worker, tiles, (Strip(mut matrix, _), Strip(mut results, _))| {
            let Worker { arena, scratch, weights } = worker;
            for (local, tile) in tiles.enumerate() {
                for (slot, feed) in feeds.iter().enumerate() {
                    match feed {
                        &Feed::Transformed(field) => {
                            transform.load(
                                Window { matrix: &mut matrix, field, fields, tile: local },
                                arena.input(slot),
                                scratch,
                            );
                        }
                        Feed::Stored(values) => {
                            arena.input(slot).copy_from_slice(&values[tile * tile_len..][..tile_len])
                        }
                        Feed::Leaf(leaf) => tiling.fill(leaf, tile, arena.input(slot)),
                    }
                }
                for run in (0..tile_len).step_by(run_len).map(|first| first..first + run_len) {
                    for (slot, _) in feeds.iter().enumerate().filter(|feed| matches!(feed.1, Feed::Transformed(_))) {
                        transform.inverse(&mut arena.input(slot)[run.clone()], scratch);
                    }
                    arena.run(program, run.clone(), uniforms);
                    for field in (0..outputs).filter(|_| goes_back) {
                        transform.forward(&mut arena.output_mut(field)[run.clone()], scratch);
                    }
                }
                if reductions.contains(&Reduction::Mean) {
                    tiling.fill_weights(tile, weights);
                }
                for field in 0..outputs {
                    if goes_back {
                        transform.store(
                            arena.output_mut(field),
                            Window { matrix: &mut matrix, field, fields, tile: local },
                            scratch,
                        );
                        continue;
                    }
                    let (values, out) = (arena.output(field), results.row_mut(field).into_slice().unwrap_or_default());
                    match reductions.get(field) {
                        Some(Reduction::Mean) => out[local] = dot(values, weights),
                        Some(&extreme) => out[local] = reduce(extreme, values),
                        None => {
                            for ((_, _, positions), row) in
                                tiling.rows_of(tile).zip(out[local * tile_len..].chunks_mut(tiling.shape.row_points))
                            {
                                row.iter_mut().zip(positions).for_each(|(value, at)| *value = values[at]);
                            }
                        }
                    }
                }
            }
        });
        for ((out, &reduction), partials) in
            reduced.into_iter().flatten().zip(reductions).zip(self.partials.chunks(tiles))
        {
            *out = reduce(reduction, partials);
        }
    }
}

/// The parts of a mean are added. A NaN among the values is the result.
pub(super) fn reduce(reduction: Reduction, values: &[f64]) -> f64 {
    let extreme = |sign: f64| {
        let (mut lanes, (blocks, rest)) = ([f64::NEG_INFINITY; 8], values.as_chunks::<8>());
        for block in blocks {
            for (lane, value) in lanes.iter_mut().zip(block) {
                *lane = if sign * value > *lane { sign * value } else { *lane };
            }
        }
        let top = rest.iter().map(|value| sign * value).chain(lanes).fold(f64::NEG_INFINITY, f64::max);
        if largest(values).is_nan() { f64::NAN } else { sign * top }
    };
    match reduction {
        Reduction::Mean => values.iter().sum(),
        Reduction::Max => extreme(1.0),
        Reduction::Min => extreme(-1.0),
    }
}
