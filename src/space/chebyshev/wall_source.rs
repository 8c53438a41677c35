//! The part of L that acts on the wall modes of implicit conditions. It is a source for the other coefficients.

use faer::Mat;

use crate::linear::LinearOperator;
use crate::numerics::add_scaled;

/// The map along one dimension from the wall modes of one bundle to the inner coefficients of another.
pub(super) struct AxisSource {
    /// The offsets of the two bundles in a line, and the length of each, in `f64` values.
    pub row_start: usize,
    pub column_start: usize,
    pub len: usize,
    /// The distance between successive coefficients along the dimension, in `f64` values.
    pub stride: usize,
    /// It has a row for each inner coefficient, and a column for each wall mode.
    pub matrix: Mat<f64>,
}

impl AxisSource {
    fn add_product(&self, state_line: &[f64], out_line: &mut [f64]) {
        let (inner_size, wall_size) = self.matrix.shape();
        let block_len = (inner_size + wall_size) * self.stride;
        let blocks = state_line[self.column_start..][..self.len].chunks(block_len);
        for (block, out) in blocks.zip(out_line[self.row_start..].chunks_mut(block_len)) {
            for (column, of_mode) in self.matrix.col_iter().zip(block[inner_size * self.stride..].chunks(self.stride)) {
                for (&weight, out) in column.iter().zip(out.chunks_mut(self.stride)) {
                    add_scaled(out, weight, of_mode);
                }
            }
        }
    }
}

pub(super) struct WallSource {
    pub line_len: usize,
    /// The sources of the blocks in diagonal form.
    pub along_axes: Vec<AxisSource>,
    pub dense: Option<LinearOperator>,
}

impl WallSource {
    /// Adds the source of the algebraic entries of `state` to `out`. It may leave anything in those entries of `out`.
    pub fn add_product(&self, state: &[f64], out: &mut [f64]) {
        for (state_line, out_line) in state.chunks(self.line_len).zip(out.chunks_mut(self.line_len)) {
            for source in &self.along_axes {
                source.add_product(state_line, out_line);
            }
        }
        if let Some(dense) = &self.dense {
            dense.add_product(state, out);
        }
    }
}
