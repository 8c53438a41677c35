//! Running a plan: slab passes and row passes in turn.
//!
//! A plain evaluation with one round takes three passes:
//!
//! ```text
//! slab pass: operands → inputs     row pass: inputs → products     slab pass: products → results
//! ```
//!
//! A fused stage joins the last slab pass of one evaluation of N to the first of the next. A step of s stages is then
//! s + 1 calls of [`Pipeline::run_fused_stage`]:
//!
//! ```text
//! first call     slab pass:                stage → inputs     row pass: inputs → products
//! middle calls   slab pass: products → N → stage → inputs     row pass: inputs → products
//! last call      slab pass: products → N → result of the step
//! ```

use std::sync::Arc;

use super::fused_line::FusedLineWork;
use super::operands::Operands;
use super::plan::{EvaluationPlan, PlanOptions, TransformCounts};
use super::point_layout::PointLayout;
use super::products::PlannedSum;
use super::reduction::reduce_values;
use super::row_pass::{RowContext, RowPass};
use super::scalar_program::ScalarProgram;
use super::slab_pass::{BufferLine, Destinations, SlabPass};
use super::sums::{LineSources, OperatorSum, SUM_SCRATCH_LINES, SumContext};
use super::tiling::Tiling;
use super::transpose::with_rows;
use crate::error::Result;
use crate::expr::{Graph, Id, Reduction, Uses};
use crate::fft::radix::PointOrder;
use crate::linear::FusedStage;
use crate::space::chebyshev::weak_derivative::DerivativeSense;
use crate::space::grid::{Grid, TransformBuffers};
use crate::space::redistribution::Redistribution;
use crate::space::stored_points::keep_stored_points;

/// Expressions without reductions, compiled for a grid.
pub(crate) struct Pipeline {
    grid: Arc<Grid>,
    tiling: Tiling,
    slab_pass: SlabPass,
    rounds: Vec<Round>,
    /// One sum for each expression, unless the pipeline ends on the grid.
    results: Vec<OperatorSum>,
    /// The uniforms of all sums and pointwise programs.
    uniforms: ScalarProgram,
    /// The number of arrays in the buffer: the most that any round transforms in one direction.
    array_count: usize,
    /// The number of `f64` values that one component has in a line.
    line_len: usize,
    /// The number of `f64` values in the buffer.
    buffer_len: usize,
    ends_on_grid: bool,
    fusion: StageFusion,
    /// The grid's buffers, from the first fused stage of a step to the last. Holding them saves a lock for each stage.
    held_buffers: TransformBuffers,
}

/// Whether a pipeline can run fused stages, and where it forms them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum StageFusion {
    Impossible,
    /// Each line of the stage is formed in scratch space, and the inputs are formed from it.
    InScratch,
    /// The state has one component, which is itself the first input. The stage is formed in the buffer.
    InBuffer,
}

/// One round of a plan, compiled for a grid.
struct Round {
    inputs: Vec<OperatorSum>,
    row_pass: RowPass,
    /// Products that stay on the grid are not counted.
    transforms: TransformCounts,
    /// The index among the pipeline's uniforms at which those of the pointwise program start.
    first_uniform: usize,
}

/// Where a row pass puts its products.
#[derive(Default)]
enum ProductTarget<'a> {
    /// They are transformed back into the buffer.
    #[default]
    Buffer,
    /// Their values at this rank's points are written out, with the shape (product, point).
    Points(&'a mut [f64]),
    /// Each is reduced over this rank's points to one value.
    Reductions { kinds: &'a [Reduction], out: &'a mut [f64] },
}

impl Pipeline {
    /// Plans and compiles `roots`. `samples` holds the values of each data file at this rank's grid points.
    pub(super) fn new(
        graph: &mut Graph,
        roots: &[Id],
        options: PlanOptions,
        grid: &Arc<Grid>,
        samples: &Arc<Vec<Vec<f64>>>,
    ) -> Result<Self> {
        // 1. Find the rounds, and lay out the points. Samples are held only if needed, so that they can be freed.
        let plan = EvaluationPlan::cheapest(graph, grid, roots, options)?;
        let needs_samples = roots.iter().any(|&root| graph.uses(root, Uses::SAMPLES));
        let order = if needs_samples { PointOrder::Natural } else { PointOrder::Scrambled };
        let layout = if options.is_dealiased { PointLayout::padded(grid, order) } else { PointLayout::plain(grid) };
        let tiling = Tiling::new(grid, &layout, options, if needs_samples { samples.clone() } else { Arc::default() });

        // 2. Compile the rounds and the results, and collect their uniforms.
        let gain = round_trip_gain(grid, &tiling);
        let round_count = plan.rounds.len();
        let sense = if options.ends_on_grid { DerivativeSense::Piecewise } else { DerivativeSense::Weak };
        let mut uniforms = Vec::new();
        let mut rounds = Vec::with_capacity(round_count);
        for (index, round) in plan.rounds.into_iter().enumerate() {
            let inputs = tabulate_sums(graph, grid, round.inputs, gain, sense, &mut uniforms)?;
            let first_uniform = uniforms.len();
            uniforms.extend(round.program.uniforms());
            let stays_on_grid = options.ends_on_grid && index + 1 == round_count;
            let from_grid = if stays_on_grid { 0 } else { round.program.output_count() };
            let transforms = TransformCounts { to_grid: inputs.len(), from_grid };
            let row_pass = RowPass::new(graph, &tiling, round.program);
            rounds.push(Round { inputs, row_pass, transforms, first_uniform });
        }
        let results = tabulate_sums(graph, grid, plan.results, gain, sense, &mut uniforms)?;

        // 3. Size the buffer, and the scratch space of `write_inputs` and of fused stages.
        let mut array_count = 0;
        for round in &rounds {
            array_count = array_count.max(round.transforms.to_grid).max(round.transforms.from_grid);
        }
        let scratch_lines = (SUM_SCRATCH_LINES + array_count).max(FusedLineWork::scratch_lines(results.len()));
        Ok(Self {
            grid: grid.clone(),
            tiling,
            slab_pass: SlabPass::new(grid, &layout, array_count, scratch_lines * grid.line_len()),
            fusion: StageFusion::choose(&rounds, &results),
            rounds,
            results,
            uniforms: ScalarProgram::new(graph, &uniforms),
            array_count,
            line_len: grid.line_len(),
            buffer_len: grid.slabs.len() * array_count * layout.array_stride,
            ends_on_grid: options.ends_on_grid,
            held_buffers: TransformBuffers::default(),
        })
    }

    /// The transforms that one evaluation takes.
    pub(super) fn transform_counts(&self) -> TransformCounts {
        let mut counts = TransformCounts::default();
        for round in &self.rounds {
            counts += round.transforms;
        }
        counts
    }

    /// Writes the expressions to `out` in the layout of the state. A pipeline that ends on the grid writes their values
    /// at this rank's points instead, with the shape (expression, point) and the points in file order.
    pub(super) fn evaluate(&mut self, operands: Operands, scalars: &[f64], out: &mut [f64]) {
        if self.ends_on_grid
            && let Some(redistribution) = Redistribution::new(&self.grid)
        {
            let row_points = redistribution.row_point_count();
            let file_points = redistribution.file_point_count();
            let mut in_rows = vec![0.0; out.len() / file_points * row_points];
            self.run_rounds(operands, scalars, ProductTarget::Points(&mut in_rows));
            for (in_rows, in_files) in in_rows.chunks(row_points).zip(out.chunks_mut(file_points)) {
                redistribution.move_to_files(in_rows, in_files);
            }
        } else if self.ends_on_grid && self.grid.has_mesh() {
            let expression_count = out.len() / self.grid.axes.iter().map(|axis| axis.points).product::<usize>();
            let mut at_nodes = vec![0.0; expression_count * self.tiling.layout.rows * self.tiling.layout.row_points];
            self.run_rounds(operands, scalars, ProductTarget::Points(&mut at_nodes));
            self.tiling.layout.put_in_file_order(&mut at_nodes);
            out.copy_from_slice(&keep_stored_points(&self.grid, at_nodes));
        } else if self.ends_on_grid {
            self.run_rounds(operands, scalars, ProductTarget::Points(out));
            self.tiling.layout.put_in_file_order(out);
        } else {
            self.run_rounds(operands, scalars, ProductTarget::Buffer);
            self.write_results(operands, out);
        }
    }

    /// Reduces each expression over the points of all ranks. The pipeline must end on the grid.
    pub(super) fn reduce(&mut self, operands: Operands, scalars: &[f64], kinds: &[Reduction], out: &mut [f64]) {
        self.run_rounds(operands, scalars, ProductTarget::Reductions { kinds, out });
        for (value, &kind) in out.iter_mut().zip(kinds) {
            self.grid.communicator.all_reduce(std::slice::from_mut(value), |a, b| reduce_values(kind, &[a, b]));
        }
    }

    /// Runs the slab pass and the row pass of each round. The products of the last round go to `last_target`.
    fn run_rounds(&mut self, operands: Operands, scalars: &[f64], mut last_target: ProductTarget) {
        self.uniforms.evaluate(operands, scalars);
        let uniforms = self.uniforms.latest_values();
        let grid = &*self.grid;
        let sum_context = SumContext { grid, line_len: self.line_len, uniforms };
        let row_context = RowContext { tiling: &self.tiling, array_count: self.array_count, uniforms };
        let line_count = grid.line_count();
        let round_count = self.rounds.len();

        let mut buffers = grid.lock_buffers(self.buffer_len);
        let mut earlier_products = 0;
        for (index, round) in self.rounds.iter_mut().enumerate() {
            let inputs = &round.inputs;
            let transforms = TransformCounts { from_grid: earlier_products, to_grid: inputs.len() };
            self.slab_pass.apply(&mut buffers.by_slabs, transforms, Destinations::default(), &|line| {
                write_inputs(&sum_context, inputs, &operands, line_count, earlier_products, line);
            });
            let target =
                if index + 1 == round_count { std::mem::take(&mut last_target) } else { ProductTarget::Buffer };
            round.run_row_pass(grid, row_context, &mut buffers, target);
            earlier_products = round.transforms.from_grid;
        }
    }

    /// Runs the slab pass that forms the results from the products of the last round.
    fn write_results(&mut self, operands: Operands, out: &mut [f64]) {
        let grid = &*self.grid;
        let context = SumContext { grid, line_len: self.line_len, uniforms: self.uniforms.latest_values() };
        let line_count = grid.line_count();
        // Linear expressions have no rounds, and so no products.
        let from_grid = self.rounds.last().map_or(0, |round| round.transforms.from_grid);
        let transforms = TransformCounts { from_grid, to_grid: 0 };
        let destinations = Destinations { values: out, step_result: &mut [] };

        let mut buffers = grid.lock_buffers(self.buffer_len);
        self.slab_pass.apply(&mut buffers.by_slabs, transforms, destinations, &|line| {
            let operand = |operand| operands.line(operand, line.index, line_count);
            let sources =
                LineSources { line: line.index, operand, products: line.arrays, product_stride: line.array_stride };
            for (sum, out) in self.results.iter().zip(line.destinations.values.chunks_mut(context.line_len)) {
                context.write_sum(sum, &sources, out, line.scratch);
            }
        });
    }

    #[inline]
    pub(super) fn can_fuse_stages(&self) -> bool {
        self.fusion != StageFusion::Impossible
    }

    /// Finishes the evaluation of N that is under way, lets the stepper form its next stage, and starts to evaluate N
    /// there. The expressions must read no other operand than the state.
    #[inline]
    pub fn run_fused_stage(&mut self, stage: &mut FusedStage) {
        // 1. At the start of a step, take the buffers from the grid.
        if !stage.finishes_evaluation {
            std::mem::swap(&mut self.held_buffers, &mut self.grid.lock_buffers(self.buffer_len));
        }

        // 2. Turn the products in the buffer into N, the next stage and its inputs.
        self.run_fused_slab_pass(stage);

        // 3. Turn those inputs into products or, at the end of the step, give the buffers back.
        match stage.next_time {
            Some(time) => self.run_fused_row_pass(time),
            None => std::mem::swap(&mut self.held_buffers, &mut self.grid.lock_buffers(0)),
        }
    }

    #[inline(always)]
    fn run_fused_slab_pass(&mut self, stage: &mut FusedStage) {
        let round = &self.rounds[0];
        let finishes_evaluation = stage.finishes_evaluation;
        let starts_evaluation = stage.next_time.is_some();
        let transforms = TransformCounts {
            from_grid: if finishes_evaluation { round.transforms.from_grid } else { 0 },
            to_grid: if starts_evaluation { round.transforms.to_grid } else { 0 },
        };
        // The uniforms still belong to the evaluation under way. Only the results read them here.
        let context = SumContext { grid: &self.grid, line_len: self.line_len, uniforms: self.uniforms.latest_values() };
        let work = FusedLineWork {
            context,
            state_line_len: self.results.len() * self.line_len,
            results: if finishes_evaluation { &self.results } else { &[] },
            update: stage.update,
            inputs: if starts_evaluation { &round.inputs } else { &[] },
            stage_is_first_input: starts_evaluation && self.fusion == StageFusion::InBuffer,
        };
        let destinations = Destinations { values: stage.nonlinear, step_result: stage.result };
        self.slab_pass.apply(&mut self.held_buffers.by_slabs, transforms, destinations, &|line| work.apply(line));
    }

    #[inline(always)]
    fn run_fused_row_pass(&mut self, time: f64) {
        // There are no reductions, so the only scalar is the scalar argument, which N does not read.
        let uniforms = if self.uniforms.is_empty() { &[] } else { self.uniforms.evaluate(Operands::at(time), &[0.0]) };
        let context = RowContext { tiling: &self.tiling, array_count: self.array_count, uniforms };
        self.rounds[0].run_row_pass(&self.grid, context, &mut self.held_buffers, ProductTarget::Buffer);
    }
}

impl StageFusion {
    /// A fused stage is never stored. So there must be one round, whose inputs are formed from the stage alone, and the
    /// results must not read the stage again.
    fn choose(rounds: &[Round], results: &[OperatorSum]) -> Self {
        let [round] = rounds else { return Self::Impossible };
        if !round.inputs.iter().all(OperatorSum::reads_only_operands)
            || results.iter().any(OperatorSum::reads_any_operand)
        {
            Self::Impossible
        } else if results.len() == 1 && round.inputs.first().is_some_and(OperatorSum::is_identity) {
            Self::InBuffer
        } else {
            Self::InScratch
        }
    }
}

impl Round {
    /// Turns the inputs in the buffer into products, and puts those in `target`. `context` holds all the uniforms.
    #[inline(always)]
    fn run_row_pass(
        &mut self,
        grid: &Grid,
        context: RowContext,
        buffers: &mut TransformBuffers,
        target: ProductTarget,
    ) {
        let context = RowContext { uniforms: &context.uniforms[self.first_uniform..], ..context };
        let row_pass = &mut self.row_pass;
        with_rows(grid, &context.tiling.layout, context.array_count, self.transforms, buffers, |rows| match target {
            ProductTarget::Buffer => row_pass.apply(&context, rows),
            ProductTarget::Points(out) => row_pass.write_points(&context, rows, out),
            ProductTarget::Reductions { kinds, out } => row_pass.reduce(&context, rows, kinds, out),
        });
    }
}

/// The factor by which the transforms to the grid and back multiply, since they are not normalised.
fn round_trip_gain(grid: &Grid, tiling: &Tiling) -> f64 {
    let layout = &tiling.layout;
    // A line of Chebyshev points is not transformed.
    let line_gain = if grid.along_line.is_some() { layout.line_points } else { 1 };
    tiling.transform.round_trip_gain(layout.row_points) * (line_gain * layout.across_points) as f64
}

fn tabulate_sums(
    graph: &Graph,
    grid: &Grid,
    sums: Vec<PlannedSum>,
    gain: f64,
    sense: DerivativeSense,
    uniforms: &mut Vec<Id>,
) -> Result<Vec<OperatorSum>> {
    sums.into_iter().map(|sum| OperatorSum::new(graph, grid, sum, gain, sense, uniforms)).collect()
}

/// Replaces the `product_count` products of the preceding round on one line by the `inputs` of the next.
#[inline(always)]
fn write_inputs(
    context: &SumContext,
    inputs: &[OperatorSum],
    operands: &Operands,
    line_count: usize,
    product_count: usize,
    line: BufferLine,
) {
    let BufferLine { index, arrays, array_stride, scratch, .. } = line;
    let line_len = context.line_len;

    // The inputs overwrite the products that they read, so those are copied first.
    let (sum_scratch, products) = scratch.split_at_mut(SUM_SCRATCH_LINES * line_len);
    for (copy, array) in products.chunks_mut(line_len).zip(arrays.chunks(array_stride)).take(product_count) {
        copy.copy_from_slice(&array[..line_len]);
    }

    let operand = |operand| operands.line(operand, index, line_count);
    let sources = LineSources { line: index, operand, products, product_stride: line_len };
    for (sum, array) in inputs.iter().zip(arrays.chunks_mut(array_stride)) {
        context.write_sum(sum, &sources, &mut array[..line_len], sum_scratch);
    }
}
