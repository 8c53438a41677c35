//! The block-diagonal linear part L, and its product with a vector.
//!
//! A state is a sequence of lines of equal length, and L acts on each line by itself. Lines with the same L form a
//! class, and share their blocks and tables.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::block::OperatorBlock;
use super::diagonal::{DataKind, DiagonalSum, Prefetch, SumMode};
use crate::parallel::{DivisibleSlice, run_on_threads, useful_thread_count};
use crate::phi::PhiMethod;

/// The linear part L on this rank's lines. Clones share the blocks.
#[derive(Clone)]
pub(crate) struct LinearOperator {
    /// The number of `f64` values in a line.
    pub line_len: usize,
    /// Whether the values are the interleaved parts of complex numbers.
    pub is_complex: bool,
    /// For each line, the index of its class.
    pub class_of_line: Vec<u32>,
    /// For each class, the blocks that together cover a line.
    pub classes: Arc<Vec<Vec<OperatorBlock>>>,
}

impl LinearOperator {
    /// The number of `f64` values in a state.
    pub fn len(&self) -> usize {
        self.line_len * self.line_count()
    }

    pub fn line_count(&self) -> usize {
        self.class_of_line.len()
    }

    /// An estimate of the spectral radius.
    pub fn spectral_radius(&self) -> f64 {
        self.classes.iter().flatten().map(OperatorBlock::spectral_radius).fold(0.0, f64::max)
    }

    pub fn has_dense_blocks(&self) -> bool {
        self.classes.iter().flatten().any(|block| matches!(block, OperatorBlock::Dense { .. }))
    }

    /// Has the dense and sparse blocks take their φ-functions by `method`, where it suits them. Returns whether any does.
    /// The operator must not have been cloned yet.
    pub fn use_phi_method(&mut self, method: PhiMethod) -> bool {
        let mut is_used = false;
        for block in Arc::get_mut(&mut self.classes).expect("L is not shared yet").iter_mut().flatten() {
            match block {
                OperatorBlock::Dense { matrix, .. } if method.gives_matrices() => matrix.use_method(method),
                OperatorBlock::Sparse { matrix, .. } if method.gives_action() => matrix.named_method = Some(method),
                _ => continue,
            }
            is_used = true;
        }
        is_used
    }

    /// Returns the products with vectors that the actions of sparse blocks have taken since this was last asked.
    pub fn take_applications(&self) -> usize {
        let take = |block: &OperatorBlock| match block {
            OperatorBlock::Sparse { matrix, .. } => matrix.applications.swap(0, Ordering::Relaxed),
            OperatorBlock::Modes { .. } | OperatorBlock::Dense { .. } => 0,
        };
        self.classes.iter().flatten().map(take).sum()
    }

    /// The operator that applies this one to each of `copies` states, which lie one after another.
    pub fn repeated(&self, copies: usize) -> LinearOperator {
        LinearOperator { class_of_line: self.class_of_line.repeat(copies), ..self.clone() }
    }

    #[inline]
    pub(super) fn data_kind(&self) -> DataKind {
        if self.is_complex { DataKind::Complex } else { DataKind::Real }
    }

    pub(super) fn blocks_of_line(&self, line: usize) -> &[OperatorBlock] {
        &self.classes[self.class_of_line[line] as usize]
    }

    /// The rough cost of a product on one line, in `f64` values. The first class stands for all.
    pub(super) fn line_cost(&self) -> usize {
        self.classes.first().map_or(0, |blocks| blocks.iter().map(OperatorBlock::product_cost).sum())
    }

    /// Calls `work` with the index of each line and that line of `out`, on as many threads as are useful.
    pub fn for_each_line(&self, out: &mut [f64], work: &(dyn Fn(usize, &mut [f64]) + Sync)) {
        let line_count = self.line_count();
        if line_count == 1 {
            work(0, out);
            return;
        }
        // The workers need no scratch space, so this vector allocates nothing.
        let mut workers = vec![(); useful_thread_count(line_count * self.line_cost())];
        let out = DivisibleSlice { values: out, len_per_item: self.line_len };
        run_on_threads(&mut workers, 0..line_count, out, &|(), lines, out| {
            for (line, out_line) in lines.zip(out.values.chunks_mut(out.len_per_item)) {
                work(line, out_line);
            }
        });
    }

    /// Like [`Self::for_each_line`], with several vectors to write. An empty one gives empty lines.
    pub fn for_each_line_of<const N: usize>(
        &self,
        vectors: [&mut [f64]; N],
        work: &(impl Fn(usize, [&mut [f64]; N]) + Sync),
    ) {
        let line_count = self.line_count();
        let mut workers = vec![(); useful_thread_count(line_count * self.line_cost())];
        let vectors = vectors.map(|values| DivisibleSlice { len_per_item: values.len() / line_count.max(1), values });
        run_on_threads(&mut workers, 0..line_count, vectors, &|(), lines, mut vectors| {
            for (offset, line) in lines.enumerate() {
                work(line, vectors.each_mut().map(|vector| vector.item(offset)));
            }
        });
    }

    /// out += L u
    pub fn add_product(&self, u: &[f64], out: &mut [f64]) {
        self.for_each_line(out, &|line, out_line| {
            let u_line = &u[line * self.line_len..];
            for block in self.blocks_of_line(line) {
                self.add_block_product(block, u_line, out_line);
            }
        });
    }

    /// out += block · u, where both vectors begin at the start of a line.
    fn add_block_product(&self, block: &OperatorBlock, u: &[f64], out: &mut [f64]) {
        match *block {
            OperatorBlock::Modes { ref starts, count, ref entries } => {
                let len = count * self.data_kind().values_per_number();
                for (&row_start, row) in starts.iter().zip(entries.chunks(starts.len())) {
                    let mut sum = DiagonalSum::begin(&mut out[row_start..][..len], SumMode::Add, Prefetch::Off);
                    for (entry, &column_start) in row.iter().zip(starts) {
                        sum.push(entry.borrowed(), &u[column_start..]);
                    }
                    sum.flush();
                }
            }
            OperatorBlock::Dense { start, len, matrix: ref dense } => {
                dense.add_product(1.0, &u[start..][..len], &mut out[start..][..len]);
            }
            OperatorBlock::Sparse { start, ref matrix } => {
                matrix.add_product(1.0, &u[start..], &mut out[start..]);
            }
        }
    }
}
