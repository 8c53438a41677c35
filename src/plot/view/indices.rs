//! Ranges of indices, for choosing snapshots and grid points.

use std::ops::Range;

/// The range that holds only `index`.
pub(super) fn single(index: usize) -> Range<usize> {
    index..index + 1
}

/// Spreads at most `max_count` indices evenly over `range`, from its first index to its last.
pub(super) fn evenly_spread(range: Range<usize>, max_count: usize) -> Vec<usize> {
    let count = range.len().min(max_count);
    if count == 1 {
        return vec![range.start];
    }
    let gaps = count - 1;
    // Adding half the divisor rounds to the nearest index.
    (0..count).map(|index| range.start + (index * (range.len() - 1) + gaps / 2) / gaps).collect()
}

/// Transposes a matrix that is stored by rows of length `column_count`.
pub(super) fn transpose(matrix: &[f64], column_count: usize) -> Vec<f64> {
    let mut transposed = Vec::with_capacity(matrix.len());
    for column in 0..column_count {
        transposed.extend(matrix[column..].iter().step_by(column_count));
    }
    transposed
}
