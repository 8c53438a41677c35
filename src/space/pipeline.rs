//! Evaluating a plan: slab passes and row passes in turn.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::chebyshev::Differentiator;
use super::evaluator::{Operands, Point};
use super::exchange::with_rows;
use super::grid::{Grid, Shape};
use super::plan::{Plan, PlannedSum, Request, Source};
use super::pointwise::{RowPass, Sink, reduce};
use super::slabs::{SlabPass, Traffic};
use super::symbol::{Symbol, classify};
use super::tiling::Tiling;
use crate::error::Result;
use crate::expr::{Graph, Id, Reduction, Uses};
use crate::kernel::{Aligned, Combination, FactorList, Relay, combine};

/// A Fourier symbol, and derivatives along the Chebyshev axes, on a source.
struct SumTerm {
    source: Source,
    class_of_line: Vec<u32>,
    /// For each class.
    symbol: FactorList,
    derivative: Option<Differentiator>,
    /// For a uniform source, its place among the uniforms.
    uniform: usize,
}

type Sum = Vec<SumTerm>;

struct Round {
    inputs: Vec<Sum>,
    rows: RowPass,
    /// Where the uniforms of its program begin.
    first_uniform: usize,
}

pub(crate) struct Pipeline {
    grid: Arc<Grid>,
    shape: Shape,
    tiling: Tiling,
    slabs: SlabPass,
    rounds: Vec<Round>,
    results: Vec<Sum>,
    uniforms: Point,
    /// The most that are in flight.
    fields: usize,
    ends_on_grid: bool,
    /// Whether [`Self::relay`] applies: there is one round, which the state alone feeds, and nothing after it needs the state.
    pub can_relay: bool,
}

/// What the sums of one pass need.
struct Summing<'a> {
    grid: &'a Grid,
    line_len: usize,
    uniforms: &'a [f64],
}

impl Pipeline {
    pub(super) fn new(
        graph: &mut Graph,
        roots: &[Id],
        request: Request,
        grid: &Arc<Grid>,
        samples: &Arc<Vec<Vec<f64>>>,
    ) -> Result<Self> {
        let plan = Plan::best(graph, grid, roots, request)?;
        let shape = grid.shape(request.is_dealiased);
        let needs_samples = roots.iter().any(|&root| graph.uses(root, Uses::SAMPLES));
        let tiling = Tiling::new(grid, &shape, if needs_samples { samples.clone() } else { Arc::default() });
        let line_gain = if grid.along_line.is_some() { shape.line_points } else { 1 };
        let gain = tiling.transform.gain() * (line_gain * shape.across_points) as f64;

        let mut uniforms = Vec::new();
        let compile = |sums: Vec<PlannedSum>, uniforms: &mut Vec<Id>| -> Result<Vec<Sum>> {
            sums.into_iter().map(|sum| compile_sum(graph, grid, sum, gain, uniforms)).collect()
        };
        let mut rounds = Vec::new();
        for round in plan.rounds {
            let (inputs, first_uniform) = (compile(round.inputs, &mut uniforms)?, uniforms.len());
            uniforms.extend(round.program.uniforms());
            rounds.push(Round { inputs, rows: RowPass::new(graph, &tiling, round.program), first_uniform });
        }
        let results = compile(plan.results, &mut uniforms)?;
        let returning =
            rounds.iter().rev().skip(usize::from(request.ends_on_grid)).map(|round| round.rows.program.outputs());
        let fields = returning.chain(rounds.iter().map(|round| round.inputs.len())).max().unwrap_or(0);
        let slabs = SlabPass::new(grid, &shape, fields, (2 + fields.max(2 * results.len())) * grid.line_len());
        let uniforms = Point::new(graph, &uniforms);
        let reads_state = |term: &SumTerm| matches!(term.source, Source::Operand { .. });
        let can_relay = matches!(&rounds[..], [round] if round.inputs.iter().flatten().all(reads_state))
            && !results.iter().flatten().any(reads_state);
        Ok(Self {
            grid: grid.clone(),
            shape,
            tiling,
            slabs,
            rounds,
            results,
            uniforms,
            fields,
            ends_on_grid: request.ends_on_grid,
            can_relay,
        })
    }

    /// To the grid and from it, per evaluation.
    pub fn transforms(&self) -> (usize, usize) {
        let outputs =
            self.rounds.iter().rev().skip(usize::from(self.ends_on_grid)).map(|round| round.rows.program.outputs());
        (self.rounds.iter().map(|round| round.inputs.len()).sum(), outputs.sum())
    }

    fn buffer_len(&self) -> usize {
        self.grid.slabs.len() * self.fields * self.shape.slab_len
    }

    /// Writes values, or with a plan that ends on the grid, the points of this rank, field after field.
    pub(super) fn evaluate(&mut self, operands: Operands, scalars: &[f64], out: &mut [f64]) {
        if !self.ends_on_grid {
            self.run_rounds(operands, scalars, Sink::Buffer);
            return self.gather_results(operands, out);
        }
        self.run_rounds(operands, scalars, Sink::Grid(out));
        if !self.shape.is_in_file_order() {
            for field in out.chunks_mut(self.shape.rows * self.shape.row_points) {
                let copy = field.to_vec();
                self.shape.in_file_order(|index, file_index| field[file_index] = copy[index]);
            }
        }
    }

    pub(super) fn reduce(&mut self, operands: Operands, scalars: &[f64], reductions: &[Reduction], out: &mut [f64]) {
        self.run_rounds(operands, scalars, Sink::Reduced(reductions, out));
        for (out, &reduction) in out.chunks_mut(1).zip(reductions) {
            self.grid.team.reduce(out, |a, b| reduce(reduction, &[a, b]));
        }
    }

    fn run_rounds(&mut self, operands: Operands, scalars: &[f64], last_sink: Sink) {
        self.uniforms.run(operands, scalars);
        let grid = self.grid.clone();
        let (mut buffer, mut last_sink) = (grid.buffers(self.buffer_len()), Some(last_sink));
        for index in 0..self.rounds.len() {
            let summing = Summing { grid: &grid, line_len: grid.line_len(), uniforms: self.uniforms.results() };
            let (inputs, len, lines) = (&self.rounds[index].inputs, summing.line_len, grid.lines());
            let products = index.checked_sub(1).map_or(0, |before| self.rounds[before].rows.program.outputs());
            self.slabs.run(
                &grid,
                &mut buffer[0],
                Traffic { products, inputs: inputs.len() },
                [&mut [], &mut []],
                &|line| {
                    let (scratch, held) = line.scratch.split_at_mut(2 * len);
                    for (held, field) in held.chunks_mut(len).zip(line.fields.chunks(line.stride)).take(products) {
                        held.copy_from_slice(&field[..len]);
                    }
                    for (sum, field) in inputs.iter().zip(line.fields.chunks_mut(line.stride)) {
                        summing.sum(
                            sum,
                            line.index,
                            operands.on_line(line.index, lines),
                            (held, len),
                            &mut field[..len],
                            scratch,
                        );
                    }
                },
            );
            let sink = if index + 1 == self.rounds.len() { last_sink.take() } else { None };
            self.row_pass(index, &mut buffer, sink.unwrap_or(Sink::Buffer));
        }
    }

    fn row_pass(&mut self, index: usize, [slabs, spare]: &mut [Aligned; 2], sink: Sink) {
        let Round { inputs, rows, first_uniform } = &mut self.rounds[index];
        let uniforms = &self.uniforms.results()[*first_uniform..];
        let products = if matches!(sink, Sink::Buffer) { rows.program.outputs() } else { 0 };
        with_rows(
            &self.grid,
            &self.shape,
            (self.fields, Traffic { products, inputs: inputs.len() }),
            slabs,
            spare,
            |matrix| {
                rows.run(&self.tiling, matrix, self.fields, uniforms, sink);
            },
        );
    }

    fn gather_results(&mut self, operands: Operands, out: &mut [f64]) {
        let (grid, mut buffer) = (&*self.grid, self.grid.buffers(self.buffer_len()));
        let summing = Summing { grid, line_len: grid.line_len(), uniforms: self.uniforms.results() };
        let (products, lines) = (self.rounds.last().map_or(0, |round| round.rows.program.outputs()), grid.lines());
        self.slabs.run(grid, &mut buffer[0], Traffic { products, inputs: 0 }, [out, &mut []], &|line| {
            let [out, _] = line.targets;
            for (sum, out) in self.results.iter().zip(out.chunks_mut(summing.line_len)) {
                summing.sum(
                    sum,
                    line.index,
                    operands.on_line(line.index, lines),
                    (line.fields, line.stride),
                    out,
                    line.scratch,
                );
            }
        });
    }

    pub fn relay(&mut self, Relay { slope, next: time, out, update }: Relay) {
        let grid = self.grid.clone();
        let mut buffer = grid.buffers(self.buffer_len());
        let summing = Summing { grid: &grid, line_len: grid.line_len(), uniforms: self.uniforms.results() };
        let (round, len) = (&self.rounds[0], summing.line_len);
        let (results, inputs) = (
            if slope.is_some() { &self.results[..] } else { &[] },
            if time.is_some() { &round.inputs[..] } else { &[] },
        );
        let traffic =
            Traffic { products: if slope.is_some() { round.rows.program.outputs() } else { 0 }, inputs: inputs.len() };
        let state_len = self.results.len() * len;
        // A lone field that goes to the grid as it is can be formed in place.
        let is_identity =
            |sum: &Sum| matches!(&sum[..], [term] if term.symbol.len() == 1 && term.symbol.get(0).is_identity());
        let stage_is_input = usize::from(state_len == len && inputs.first().is_some_and(is_identity));
        self.slabs.run(&grid, &mut buffer[0], traffic, [slope.unwrap_or_default(), out], &|line| {
            let (scratch, spare) = line.scratch.split_at_mut(2 * len);
            let (spare_slope, spare_stage) = spare[..2 * state_len].split_at_mut(state_len);
            let [slope, out] = line.targets;
            let slope = if slope.is_empty() { spare_slope } else { slope };
            for (sum, out) in results.iter().zip(slope.chunks_mut(len)) {
                summing.sum(sum, line.index, |_| &[], (line.fields, line.stride), out, scratch);
            }
            let (own, others) = line.fields.split_at_mut((stage_is_input * line.stride).min(line.fields.len()));
            let stage = if own.is_empty() { spare_stage } else { &mut own[..state_len] };
            update(line.index, [slope, stage, out]);
            for (sum, field) in inputs[stage_is_input..].iter().zip(others.chunks_mut(line.stride)) {
                summing.sum(sum, line.index, |_| stage, (&[], 0), &mut field[..len], scratch);
            }
        });
        if let Some(time) = time {
            self.uniforms.run(Operands::at(time), &[0.0]);
            self.row_pass(0, &mut buffer, Sink::Buffer);
        }
    }
}

fn compile_sum(graph: &Graph, grid: &Grid, planned: PlannedSum, gain: f64, uniforms: &mut Vec<Id>) -> Result<Sum> {
    let mut sum = Vec::new();
    for (source, symbol) in planned {
        let scale = if matches!(source, Source::Product(_)) { 1.0 / gain } else { 1.0 };
        let mut by_orders: BTreeMap<Vec<u32>, Symbol> = BTreeMap::new();
        for (weight, chain) in symbol {
            by_orders
                .entry(grid.walls.iter().map(|&axis| chain.order(axis)).collect())
                .or_default()
                .push((weight * scale, chain));
        }
        for (orders, symbol) in by_orders {
            let is_derivative = orders.iter().any(|&order| order > 0);
            let uniform = uniforms.len();
            match source {
                Source::Uniform(_) if is_derivative => continue,
                Source::Uniform(id) => uniforms.push(id),
                _ => {}
            }
            let derivative = is_derivative.then(|| Differentiator::new(grid, &orders));
            let (classes, mut symbol) = (classify(grid, graph, &[symbol])?, FactorList::default());
            symbol.append(classes.factors.iter().flatten(), 1);
            sum.push(SumTerm { source, class_of_line: classes.class_of_line, symbol, derivative, uniform });
        }
    }
    Ok(sum)
}

impl Summing<'_> {
    /// `operand` gives this line of an operand, and `products` are a run of lines with their stride.
    #[inline]
    fn sum<'a>(
        &self,
        sum: &'a Sum,
        line: usize,
        operand: impl Fn(usize) -> &'a [f64],
        products: (&'a [f64], usize),
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let factors = |term: &'a SumTerm| term.symbol.get(term.class_of_line[line] as usize);
        let source = |term: &SumTerm| match term.source {
            Source::Operand { operand: which, index } => Some(&operand(which)[index * self.line_len..]),
            Source::Product(index) => Some(&products.0[index * products.1..]),
            Source::Uniform(_) => None,
        };
        let mut plain = Combination::new(out, false, self.grid.along_rows.is_some());
        for term in sum.iter().filter(|term| term.derivative.is_none()) {
            source(term).inspect(|source| plain.push(factors(term), source));
        }
        plain.write();
        drop(plain);
        for term in sum {
            match (&term.derivative, source(term)) {
                (Some(derivative), Some(source)) => {
                    let (result, scratch) = scratch.split_at_mut(self.line_len);
                    derivative.apply(&source[..self.line_len], result, &mut scratch[..self.line_len]);
                    combine(out, true, [(factors(term), &*result)]);
                }
                (_, None) if line == 0 && self.grid.slabs.start == 0 => {
                    let value = self.uniforms[term.uniform] * factors(term).at(0).re;
                    let mean = if self.grid.walls.is_empty() { &mut out[..1] } else { &mut *out };
                    mean.iter_mut().step_by(self.grid.width()).for_each(|out| *out += value);
                }
                _ => {}
            }
        }
    }
}
