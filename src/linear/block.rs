//! The blocks of L within one line: small matrices mode by mode, a dense matrix, or a sparse matrix.

use num_complex::Complex64;

use super::diagonal::Factors;
use crate::phi::{DenseBlock, SparseBlock, real_matrix};

/// In the cost of a dense product, this many entries count as one `f64` value, since each pass adds that many columns.
const DENSE_ENTRIES_PER_VALUE: usize = 4;

/// A part of L that couples some values of a line with each other. Offsets count `f64` values from the line's start.
pub(crate) enum OperatorBlock {
    /// One small matrix for each mode, which couples a few components.
    Modes {
        /// The offset of each component. Its modes follow one another from there.
        starts: Vec<usize>,
        /// The number of modes.
        count: usize,
        /// The entries of the matrix by rows, each with its values in all modes.
        entries: Vec<Factors>,
    },
    /// A matrix on the `len` values from `start` on. A real matrix on complex data has only `len / 2` rows.
    Dense { start: usize, len: usize, matrix: Box<DenseBlock> },
    /// A matrix on the real values from `start` on.
    Sparse { start: usize, matrix: SparseBlock },
}

impl OperatorBlock {
    /// Makes a dense block on `size` complex numbers, whose entries are `entry(row, column)`.
    pub fn dense_on_complex_data(
        start: usize,
        size: usize,
        entry: impl Fn(usize, usize) -> Complex64,
        cache_bytes: usize,
    ) -> OperatorBlock {
        let matrix = DenseBlock::new(real_matrix(size, entry), cache_bytes);
        OperatorBlock::Dense { start, len: 2 * size, matrix: Box::new(matrix) }
    }

    /// The offset after the last value of the block, in a line of real data.
    pub(super) fn real_end(&self) -> usize {
        match self {
            OperatorBlock::Modes { starts, count, .. } => starts[starts.len() - 1] + count,
            OperatorBlock::Dense { start, len, .. } => start + len,
            OperatorBlock::Sparse { start, matrix } => start + matrix.size(),
        }
    }

    /// An estimate of the spectral radius.
    pub(super) fn spectral_radius(&self) -> f64 {
        match self {
            OperatorBlock::Modes { starts, count, entries } => modes_spectral_radius(starts.len(), *count, entries),
            OperatorBlock::Dense { matrix, .. } => matrix.norm,
            OperatorBlock::Sparse { matrix, .. } => matrix.norm(),
        }
    }

    /// The rough cost of one product with this block, as the number of `f64` values in a pass that takes as long.
    pub(super) fn product_cost(&self) -> usize {
        match self {
            OperatorBlock::Modes { count, entries, .. } => 2 * count * entries.len(),
            OperatorBlock::Dense { len, .. } => len * len / DENSE_ENTRIES_PER_VALUE,
            OperatorBlock::Sparse { matrix, .. } => matrix.size(),
        }
    }
}

/// The largest row sum Σ_j √|a_ij a_ji| in any mode. Unlike |a_ij|, the geometric mean √|a_ij a_ji| does not depend on the components' units.
fn modes_spectral_radius(size: usize, mode_count: usize, entries: &[Factors]) -> f64 {
    let mut radius: f64 = 0.0;
    for mode in 0..mode_count {
        let entry = |i: usize, j: usize| entries[i * size + j].at(mode);
        for i in 0..size {
            let row_sum: f64 = (0..size).map(|j| (entry(i, j) * entry(j, i)).norm().sqrt()).sum();
            radius = radius.max(row_sum);
        }
    }
    radius
}
