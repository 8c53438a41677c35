//! The row pass: to the grid, pointwise work, and back, one tile of rows at a time.

use ndarray::ArrayViewMut2;

use super::plan::is_transformed;
use super::rows::Window;
use super::tiling::Tiling;
use crate::expr::{Arena, Graph, Op, Program, Reduction, Role};
use crate::kernel::{Aligned, Strip, dot, largest, share, threads_for};

/// Where an input of the program comes from.
enum Feed {
    /// A field in flight.
    Transformed(usize),
    /// A function of the axes, laid out as the runs are.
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
    /// The runs of each field in flight.
    tile: Aligned,
    /// The points of one run.
    arena: Arena,
    scratch: Aligned,
    weights: Aligned,
}

pub(super) struct RowPass {
    pub program: Program,
    feeds: Vec<Feed>,
    /// How many of those are transformed.
    inputs: usize,
    workers: Vec<Worker>,
    /// Of each reduction, for each run, so that the result does not depend on the threads.
    partials: Vec<f64>,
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
        let (transform, inputs) = (&tiling.transform, fields.start);
        let worker = |_| Worker {
            tile: Aligned::zeros(inputs.max(program.outputs()) * transform.runs_per_tile() * transform.run_stride()),
            arena: Arena::new(&program, transform.run_len()),
            scratch: Aligned::zeros(transform.scratch_len()),
            weights: Aligned::zeros(transform.run_len()),
        };
        let points = tiling.rows.len() * tiling.shape.row_points;
        let threads = threads_for(points * feeds.len().max(program.outputs())).min(tiling.tiles());
        Self { workers: (0..threads).map(worker).collect(), partials: Vec::new(), program, feeds, inputs }
    }

    /// `buffer` has a row for each of the `fields` of each slab, with this rank's rows along it.
    pub fn run(&mut self, tiling: &Tiling, buffer: ArrayViewMut2<f64>, fields: usize, uniforms: &[f64], sink: Sink) {
        let Self { program, feeds, inputs, workers, partials } = self;
        let (transform, tiles, outputs) = (&tiling.transform, tiling.tiles(), program.outputs());
        let (runs, run_len, stride) = (transform.runs_per_tile(), transform.run_len(), transform.run_stride());
        let (products, mut reduced) = (if matches!(sink, Sink::Buffer) { outputs } else { 0 }, None);
        let (results, per_tile, reductions): (&mut [f64], usize, &[Reduction]) = match sink {
            Sink::Buffer => (&mut [], 0, &[]),
            Sink::Grid(out) => (out, runs * run_len, &[]),
            Sink::Reduced(reductions, out) => {
                reduced = Some(out);
                partials.resize(outputs * tiles * runs, 0.0);
                (partials, runs, reductions)
            }
        };
        let Ok(results) = ArrayViewMut2::from_shape((outputs, results.len() / outputs), results) else { return };
        let height = transform.rows_per_tile();
        let data = (Strip(buffer, 2 * height), Strip(results, per_tile));
        share(workers, 0..tiles, data, &|worker, tiles, (Strip(mut matrix, _), Strip(mut results, _))| {
            let Worker { tile: tile_runs, arena, scratch, weights } = worker;
            let place = |field: usize, run: usize| (field * runs + run) * stride;
            for (local, tile) in tiles.enumerate() {
                let rows = (tiling.rows.len() - tile * height).min(height);
                for field in 0..*inputs {
                    let window = Window { matrix: &mut matrix, field, fields, tile: local, rows };
                    transform.load(window, &mut tile_runs[place(field, 0)..], scratch);
                }
                for (member, run) in (tile * runs..).take(runs).enumerate() {
                    for (slot, feed) in feeds.iter().enumerate() {
                        let points = arena.input(slot);
                        match feed {
                            &Feed::Transformed(field) => {
                                transform.to_points(&mut tile_runs[place(field, member)..][..run_len], points, scratch);
                            }
                            Feed::Stored(values) => points.copy_from_slice(&values[run * run_len..][..run_len]),
                            Feed::Leaf(leaf) => tiling.fill(leaf, run, points),
                        }
                    }
                    arena.run(program, uniforms);
                    for field in 0..products {
                        transform.to_modes(
                            arena.output_mut(field),
                            &mut tile_runs[place(field, member)..][..run_len],
                            scratch,
                        );
                    }
                    if reductions.contains(&Reduction::Mean) {
                        tiling.fill_weights(run, weights);
                    }
                    for field in products..outputs {
                        let (values, out) =
                            (arena.output_mut(field), results.row_mut(field).into_slice().unwrap_or_default());
                        let out = &mut out[local * per_tile..];
                        match reductions.get(field) {
                            Some(Reduction::Mean) => out[member] = dot(values, weights),
                            Some(&extreme) => {
                                // A repeated row differs by rounding, and an extreme must be taken at some point.
                                let never = if extreme == Reduction::Max { f64::NEG_INFINITY } else { f64::INFINITY };
                                tiling
                                    .rows_of(run)
                                    .filter(|row| !row.1)
                                    .flat_map(|row| row.2)
                                    .for_each(|at| values[at] = never);
                                out[member] = reduce(extreme, values);
                            }
                            None => tiling.write_rows(run, values, out),
                        }
                    }
                }
                for field in 0..products {
                    let window = Window { matrix: &mut matrix, field, fields, tile: local, rows };
                    transform.store(&mut tile_runs[place(field, 0)..], window, scratch);
                }
            }
        });
        for ((out, &reduction), partials) in
            reduced.into_iter().flatten().zip(reductions).zip(self.partials.chunks(tiles * runs))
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
