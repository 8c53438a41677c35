//! The block-diagonal linear part L, and tables of its functions.
//!
//! A state is a run of equal lines, and L acts on each by itself. Lines on which it acts alike form a class, and
//! share their blocks and tables.

use std::sync::Arc;

use faer::Mat;
use num_complex::Complex64;
use rayon::prelude::*;

use super::dense::real_matrix;
use super::mode::mode_phis;
use super::{DenseBlock, SparseBlock, Weight, group_by_node, multiply};
use crate::kernel::{Factors, Pieces, add_scaled, combine, share, threads_for};

pub(crate) enum Block {
    /// One small matrix for each of `count` modes. Row i lies at `starts[i]`, and `entries` holds the matrix by rows.
    Modes {
        starts: Vec<usize>,
        count: usize,
        entries: Vec<Factors>,
    },
    /// On `len` numbers from `start` on.
    Dense {
        start: usize,
        len: usize,
        matrix: Box<DenseBlock>,
    },
    Sparse {
        start: usize,
        matrix: SparseBlock,
    },
}

#[derive(Clone)]
pub(crate) struct Operator {
    /// Numbers per line.
    pub line_len: usize,
    /// Whether those are pairs.
    pub is_complex: bool,
    pub class_of_line: Vec<u32>,
    pub classes: Arc<Vec<Vec<Block>>>,
}

/// A function of one block.
enum Part {
    Modes(Vec<Factors>),
    Dense(Mat<f64>),
    /// Not formed: the weight and the step.
    Sparse(Weight, f64),
}

/// A function of L: for each class, a part for each block.
pub(crate) struct Table(Vec<Vec<Part>>);

impl Part {
    #[inline]
    fn first_entry(&self) -> &Factors {
        if let Part::Modes(entries) = self { &entries[0] } else { &Factors::Zero }
    }
}

impl Table {
    pub fn bytes(&self) -> usize {
        let bytes = |part: &Part| match part {
            Part::Modes(entries) => entries.iter().map(Factors::bytes).sum(),
            Part::Dense(matrix) => 8 * matrix.nrows() * matrix.ncols(),
            Part::Sparse(..) => 0,
        };
        self.0.iter().flatten().map(|part| size_of::<Part>() + bytes(part)).sum()
    }
}

impl Block {
    /// A dense block on complex data.
    pub fn complex(start: usize, size: usize, entry: impl Fn(usize, usize) -> Complex64, cache_bytes: usize) -> Block {
        Block::Dense { start, len: 2 * size, matrix: Box::new(DenseBlock::new(real_matrix(size, entry), cache_bytes)) }
    }

    /// The parts of all `weights`, which use the functions up to `highest` at `nodes`.
    fn tabulate(&self, h: f64, weights: &[Weight], nodes: &[f64], highest: usize, is_complex: bool) -> Vec<Part> {
        let position = |node: f64| nodes.iter().position(|&known| known == node).unwrap_or(0);
        match self {
            Block::Modes { starts, count, entries } => {
                let (area, count) = (entries.len(), *count);
                let per_node = (highest + 1) * area;
                let terms = |weight: &Weight| -> Vec<(f64, usize)> {
                    weight.0.iter().map(|term| (term.factor, position(term.node) * per_node + term.k * area)).collect()
                };
                let terms: Vec<Vec<(f64, usize)>> = weights.iter().map(terms).collect();
                let mut values: Vec<Complex64> = vec![Complex64::ZERO; weights.len() * area * count];
                let (mut matrix, mut phis) =
                    (vec![Complex64::ZERO; area], vec![Complex64::ZERO; nodes.len() * per_node]);
                for mode in 0..count {
                    matrix.iter_mut().zip(entries).for_each(|(value, entry)| *value = entry.at(mode));
                    // Opposite wavenumbers often have the same matrix.
                    let mirror = count - mode;
                    if mirror < mode && matrix.iter().zip(entries).all(|(&value, entry)| value == entry.at(mirror)) {
                        values.chunks_mut(count).for_each(|values| values[mode] = values[mirror]);
                        continue;
                    }
                    for (node, phis) in nodes.iter().zip(phis.chunks_mut(per_node)) {
                        mode_phis(&matrix, starts.len(), node * h, phis);
                    }
                    for (terms, values) in terms.iter().zip(values.chunks_mut(area * count)) {
                        for entry in 0..area {
                            values[entry * count + mode] =
                                terms.iter().map(|&(factor, at)| phis[at + entry] * factor).sum::<Complex64>();
                        }
                    }
                }
                let part = |values: &[Complex64]| {
                    values.chunks(count).map(|values| Factors::new(values, is_complex)).collect()
                };
                values.chunks(area * count).map(|values| Part::Modes(part(values))).collect()
            }
            Block::Dense { matrix: block, .. } => {
                let sets: Vec<_> = nodes.iter().map(|node| block.phis(node * h, highest)).collect();
                let part = |weight: &Weight| {
                    let mut total = Mat::zeros(block.matrix.nrows(), block.matrix.ncols());
                    weight.0.iter().for_each(|term| sets[position(term.node)].add_to(&mut total, term.factor, term.k));
                    Part::Dense(total)
                };
                weights.iter().map(part).collect()
            }
            Block::Sparse { .. } => weights.iter().map(|weight| Part::Sparse(weight.clone(), h)).collect(),
        }
    }

    fn norm(&self) -> f64 {
        match self {
            Block::Modes { starts, count, entries } => {
                // The geometric mean of opposite entries does not depend on the units of the fields.
                let size = starts.len();
                let entry = |mode: usize, i: usize, j: usize| -> f64 {
                    (entries[i * size + j].at(mode) * entries[j * size + i].at(mode)).norm()
                };
                let row = |mode: usize, i: usize| (0..size).map(|j| entry(mode, i, j).sqrt()).sum::<f64>();
                (0..*count * size).map(|at| row(at / size, at % size)).fold(0.0, f64::max)
            }
            Block::Dense { matrix, .. } => matrix.norm,
            Block::Sparse { matrix, .. } => matrix.norm(),
        }
    }

    /// About how many numbers one product with this block touches.
    fn work(&self) -> usize {
        match self {
            Block::Modes { count, entries, .. } => 2 * count * entries.len(),
            Block::Dense { len, .. } => len * len / 4,
            Block::Sparse { matrix, .. } => matrix.0.len(),
        }
    }
}

impl Operator {
    pub fn len(&self) -> usize {
        self.line_len * self.class_of_line.len()
    }

    /// An estimate of the spectral radius.
    pub fn norm(&self) -> f64 {
        self.classes.iter().flatten().map(Block::norm).fold(0.0, f64::max)
    }

    pub fn has_dense_blocks(&self) -> bool {
        self.classes.iter().flatten().any(|block| matches!(block, Block::Dense { .. }))
    }

    /// This operator on `copies` states, one after another.
    pub fn repeated(&self, copies: usize) -> Operator {
        Operator { class_of_line: self.class_of_line.repeat(copies), ..self.clone() }
    }

    pub(super) fn width(&self) -> usize {
        if self.is_complex { 2 } else { 1 }
    }

    fn line_work(&self) -> usize {
        self.classes.first().map_or(0, |blocks| blocks.iter().map(Block::work).sum())
    }

    /// Calls `work` with the index of each line and that line of `out`, on the threads that pay.
    pub fn for_lines(&self, out: &mut [f64], work: &(dyn Fn(usize, &mut [f64]) + Sync)) {
        let lines = self.class_of_line.len();
        if lines == 1 {
            return work(0, out);
        }
        let mut workers = vec![(); threads_for(lines * self.line_work())];
        share(&mut workers, 0..lines, Pieces(out, self.line_len), &|(), lines, Pieces(out, len)| {
            lines.zip(out.chunks_mut(len)).for_each(|(line, out)| work(line, out));
        });
    }

    /// The `weights` at z = hL.
    pub fn tabulate(&self, h: f64, weights: &[Weight]) -> Vec<Table> {
        let terms = || weights.iter().flat_map(|weight| &weight.0);
        let highest = terms().map(|term| term.k).max().unwrap_or(0);
        let mut nodes: Vec<f64> = terms().map(|term| term.node).collect();
        nodes.sort_by(f64::total_cmp);
        nodes.dedup();
        let of_class = |blocks: &Vec<Block>| -> Vec<Vec<Part>> {
            let mut parts: Vec<Vec<Part>> = weights.iter().map(|_| Vec::with_capacity(blocks.len())).collect();
            for block in blocks {
                let made = block.tabulate(h, weights, &nodes, highest, self.is_complex);
                parts.iter_mut().zip(made).for_each(|(parts, part)| parts.push(part));
            }
            parts
        };
        let by_class: Vec<Vec<Vec<Part>>> = if threads_for(16 * self.classes.len() * self.line_work()) > 1 {
            self.classes.par_iter().map(of_class).collect()
        } else {
            self.classes.iter().map(of_class).collect()
        };
        let mut tables: Vec<Table> = weights.iter().map(|_| Table(Vec::with_capacity(by_class.len()))).collect();
        for parts in by_class {
            tables.iter_mut().zip(parts).for_each(|(table, parts)| table.0.push(parts));
        }
        tables
    }

    /// out = Σ table · source on one line, or out += that if `add`. The sources are that line of their vectors.
    #[inline]
    pub fn combine_line<'a>(
        &self,
        line: usize,
        terms: impl Iterator<Item = (&'a Table, &'a [f64])> + Clone,
        add: bool,
        out: &mut [f64],
    ) {
        let class = self.class_of_line[line] as usize;
        for (index, block) in self.classes[class].iter().enumerate() {
            let parts = terms.clone().map(|(table, source)| (&table.0[class][index], source));
            match block {
                Block::Modes { starts, count, .. } if starts.len() == 1 => {
                    let terms = parts.map(|(part, source)| (part.first_entry(), &source[starts[0]..]));
                    combine(&mut out[starts[0]..][..count * self.width()], add, terms);
                }
                Block::Modes { starts, count, .. } => {
                    for (row, &start) in starts.iter().enumerate() {
                        let terms = parts.clone().flat_map(|(part, source)| {
                            let entries =
                                if let Part::Modes(entries) = part { &entries[row * starts.len()..] } else { &[] };
                            entries.iter().zip(starts).map(move |(factors, &from)| (factors, &source[from..]))
                        });
                        combine(&mut out[start..][..count * self.width()], add, terms);
                    }
                }
                &Block::Dense { start, len, .. } => {
                    out[start..][..if add { 0 } else { len }].fill(0.0);
                    for (part, source) in parts {
                        if let Part::Dense(matrix) = part {
                            multiply(matrix.as_ref(), 1.0, &source[start..][..len], &mut out[start..][..len]);
                        }
                    }
                }
                Block::Sparse { start, matrix } => {
                    let (range, mut step) = (*start..start + matrix.0.len(), 0.0);
                    let groups = group_by_node(parts.filter_map(|(part, source)| {
                        let Part::Sparse(weight, h) = part else { return None };
                        step = *h;
                        Some((weight, &source[range.clone()]))
                    }));
                    out[*start..][..if add { 0 } else { range.len() }].fill(0.0);
                    for (node, w) in groups {
                        add_scaled(&mut out[range.clone()], 1.0, &matrix.action(node * step, &w));
                    }
                }
            }
        }
    }

    /// out = Σ table · source
    pub fn combine<'a>(&self, terms: impl Iterator<Item = (&'a Table, &'a [f64])> + Clone + Sync, out: &mut [f64]) {
        self.for_lines(out, &|line, out| {
            self.combine_line(
                line,
                terms.clone().map(|(table, source)| (table, &source[line * self.line_len..])),
                false,
                out,
            );
        });
    }

    /// out += L u
    pub fn add_product(&self, u: &[f64], out: &mut [f64]) {
        self.for_lines(out, &|line, out| {
            let u = &u[line * self.line_len..];
            for block in &self.classes[self.class_of_line[line] as usize] {
                match block {
                    Block::Modes { starts, count, entries } => {
                        for (&start, row) in starts.iter().zip(entries.chunks(starts.len())) {
                            let terms = row.iter().zip(starts).map(|(factors, &from)| (factors, &u[from..]));
                            combine(&mut out[start..][..count * self.width()], true, terms);
                        }
                    }
                    Block::Dense { start, len, matrix: block } => {
                        multiply(block.matrix.as_ref(), 1.0, &u[*start..][..*len], &mut out[*start..][..*len]);
                    }
                    Block::Sparse { start, matrix } => {
                        let mut product = vec![0.0; matrix.0.len()];
                        matrix.apply(1.0, &u[*start..], &mut product);
                        add_scaled(&mut out[*start..], 1.0, &product);
                    }
                }
            }
        });
    }
}
