//! Sums Σ_j weight_j(hL) source_j of tabulated weights times vectors. Every stage of an exponential scheme is one.
//!
//! A sum is formed line by line, and within a line block by block. Its terms are added in the order given.

use faer::Mat;

use super::block::OperatorBlock;
use super::diagonal::{DiagonalSum, Prefetch, SumMode};
use super::operator::LinearOperator;
use super::table::{TablePosition, WeightTable};
use crate::numerics::{add_scaled, matvec};
use crate::phi::{SparseBlock, collect_by_node};

/// One term weight(hL) · source of a sum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SumTerm {
    /// The index of the weight in the table.
    pub weight: usize,
    /// The index by which the caller knows the vector.
    pub source: usize,
}

/// A term whose source has been looked up.
struct LineTerm<'a> {
    weight: usize,
    /// The source, from the start of the line on.
    source: &'a [f64],
}

impl LinearOperator {
    /// out = Σ weight(hL) · source over `terms`, where `sources` gives the vector for the index of a source.
    pub fn weighted_sum<'a>(
        &self,
        table: &WeightTable,
        terms: impl Iterator<Item = SumTerm> + Clone + Sync,
        sources: impl Fn(usize) -> &'a [f64] + Sync,
        out: &mut [f64],
    ) {
        self.for_each_line(out, &|line, out_line| {
            let source_lines = |source: usize| &sources(source)[line * self.line_len..];
            self.weighted_sum_on_line(table, line, terms.clone(), source_lines, SumMode::Replace, out_line);
        });
    }

    /// Forms one line of a weighted sum. Both `out` and the slices that `sources` gives start at that line.
    #[inline]
    pub fn weighted_sum_on_line<'a>(
        &self,
        table: &WeightTable,
        line: usize,
        terms: impl Iterator<Item = SumTerm> + Clone,
        sources: impl Fn(usize) -> &'a [f64],
        mode: SumMode,
        out: &mut [f64],
    ) {
        match &table.small {
            Some(small) => small.sum(terms.map(|term| (term.weight, sources(term.source))), mode, out),
            None => self.sum_block_by_block(table, line, terms, sources, mode, out),
        }
    }

    fn sum_block_by_block<'a>(
        &self,
        table: &WeightTable,
        line: usize,
        terms: impl Iterator<Item = SumTerm> + Clone,
        sources: impl Fn(usize) -> &'a [f64],
        mode: SumMode,
        out: &mut [f64],
    ) {
        let terms = terms.map(|term| LineTerm { weight: term.weight, source: sources(term.source) });
        let (blocks, mut position) = self.locate_class(table, self.class_of_line[line] as usize);
        let prefetch = self.prepare_next_line(table, line);
        let weight_count = table.weights.len();
        for block in blocks {
            match *block {
                OperatorBlock::Modes { ref starts, count, .. } => {
                    let size = starts.len();
                    let len = count * self.data_kind().values_per_number();
                    for (row, &row_start) in starts.iter().enumerate() {
                        let mut sum = DiagonalSum::begin(&mut out[row_start..][..len], mode, prefetch);
                        for LineTerm { weight, source } in terms.clone() {
                            let first_entry = position.factors + (weight * size + row) * size;
                            for (column, &column_start) in starts.iter().enumerate() {
                                sum.push(table.factors.get(first_entry + column), &source[column_start..]);
                            }
                        }
                        sum.flush();
                    }
                    position.factors += weight_count * size * size;
                }
                OperatorBlock::Dense { start, len, .. } => {
                    let matrices = &table.matrices[position.matrices..];
                    sum_dense_block(matrices, start, &mut terms.clone(), mode, &mut out[start..][..len]);
                    position.matrices += weight_count;
                }
                OperatorBlock::Sparse { start, ref matrix } => {
                    let out = &mut out[start..][..matrix.size()];
                    sum_sparse_block(table, matrix, start, &mut terms.clone(), mode, out);
                }
            }
        }
    }

    /// Returns blocks that have the shape of `class`, and the position at which its weights begin in the table.
    ///
    /// If all classes have one shape, the blocks are those of the first class, which stay in the cache.
    #[inline(always)]
    fn locate_class(&self, table: &WeightTable, class: usize) -> (&[OperatorBlock], TablePosition) {
        match table.class_starts.get(class) {
            Some(&start) => (&self.classes[class], start),
            None => {
                let stride = table.class_stride;
                let start = TablePosition { factors: class * stride.factors, matrices: class * stride.matrices };
                (&self.classes[0], start)
            }
        }
    }

    /// Prefetches the table's index for the line after `line`. Returns how the sums on `line` should prefetch.
    #[inline(always)]
    fn prepare_next_line(&self, table: &WeightTable, line: usize) -> Prefetch {
        let Some(&next_class) = self.class_of_line.get(line + 1) else { return Prefetch::Off };
        let stride = table.class_stride.factors;
        let start = next_class as usize * stride;
        table.factors.prefetch_index(start..start + stride);
        Prefetch::Ahead
    }
}

/// The terms of a sum, behind a dynamic call. That costs little beside a matrix product, and keeps the code for dense
/// and sparse blocks out of the inlined loop over diagonal ones.
type LineTerms<'a, 'b> = &'b mut dyn Iterator<Item = LineTerm<'a>>;

/// Forms the sum on a dense block that begins at `start` of the line. `matrices` holds the block's weights.
fn sum_dense_block(matrices: &[Mat<f64>], start: usize, terms: LineTerms, mode: SumMode, out: &mut [f64]) {
    if mode == SumMode::Replace {
        out.fill(0.0);
    }
    for LineTerm { weight, source } in terms {
        matvec(matrices[weight].as_ref(), 1.0, &source[start..][..out.len()], out);
    }
}

/// Forms the sum on a sparse block that begins at `start` of the line, with one run of the Krylov method for each node.
fn sum_sparse_block(
    table: &WeightTable,
    matrix: &SparseBlock,
    start: usize,
    terms: LineTerms,
    mode: SumMode,
    out: &mut [f64],
) {
    if mode == SumMode::Replace {
        out.fill(0.0);
    }
    let products = terms.map(|term| (&table.weights[term.weight], &term.source[start..][..out.len()]));
    for action in collect_by_node(products) {
        add_scaled(out, 1.0, &matrix.action(action.node * table.h, &action.w));
    }
}
