//! The resolvent (σI - L)⁻¹, which preconditions systems with the Jacobian of L u + N(u).
//!
//! It has the blocks of L, each inverted by itself. So a solve costs as much as a product with L.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;
use rayon::prelude::*;

use super::block::OperatorBlock;
use super::diagonal::Factors;
use super::operator::LinearOperator;
use crate::phi::{DenseBlock, SparseBlock};

impl LinearOperator {
    /// (σI - L)⁻¹ for the `shift` σ. Of a sparse block, only the diagonal is inverted.
    ///
    /// Some entries are not finite if σ is an eigenvalue of L.
    pub fn resolvent(&self, shift: f64) -> LinearOperator {
        let of_class = |blocks: &Vec<OperatorBlock>| -> Vec<OperatorBlock> {
            blocks.iter().map(|block| self.block_resolvent(block, shift)).collect()
        };
        LinearOperator { classes: Arc::new(self.classes.par_iter().map(of_class).collect()), ..self.clone() }
    }

    fn block_resolvent(&self, block: &OperatorBlock, shift: f64) -> OperatorBlock {
        match *block {
            OperatorBlock::Modes { ref starts, count, ref entries } => {
                let mut inverted = vec![Vec::with_capacity(count); entries.len()];
                for mode in 0..count {
                    push_mode_resolvent(starts.len(), |entry| entries[entry].at(mode), shift, &mut inverted);
                }
                let entries = inverted.iter().map(|values| Factors::from_values(values, self.data_kind())).collect();
                OperatorBlock::Modes { starts: starts.clone(), count, entries }
            }
            OperatorBlock::Dense { start, len, ref matrix } => {
                let size = matrix.matrix.nrows();
                let shifted = Mat::from_fn(size, size, |i, j| if i == j { shift } else { 0.0 } - matrix.matrix[(i, j)]);
                let matrix = Box::new(DenseBlock::short_lived(shifted.partial_piv_lu().inverse()));
                OperatorBlock::Dense { start, len, matrix }
            }
            OperatorBlock::Sparse { start, ref matrix } => {
                let rows = (0..matrix.size()).map(|row| vec![(row, 1.0 / (shift - matrix.diagonal_entry(row)))]);
                OperatorBlock::Sparse { start, matrix: SparseBlock::new(rows.collect()) }
            }
        }
    }

    /// For each value of a state, the modulus of its entry on the diagonal of L.
    pub fn diagonal_moduli(&self) -> Vec<f64> {
        let mut moduli = vec![0.0; self.len()];
        for (line, moduli) in moduli.chunks_mut(self.line_len).enumerate() {
            for block in self.blocks_of_line(line) {
                self.write_diagonal_moduli(block, moduli);
            }
        }
        moduli
    }

    fn write_diagonal_moduli(&self, block: &OperatorBlock, line: &mut [f64]) {
        match *block {
            OperatorBlock::Modes { ref starts, count, ref entries } => {
                let width = self.data_kind().values_per_number();
                for (row, &start) in starts.iter().enumerate() {
                    for (mode, values) in line[start..].chunks_mut(width).take(count).enumerate() {
                        values.fill(entries[row * starts.len() + row].at(mode).norm());
                    }
                }
            }
            OperatorBlock::Dense { start, len, ref matrix } => {
                let size = matrix.matrix.nrows();
                for (offset, value) in line[start..][..len].iter_mut().enumerate() {
                    let row = offset * size / len;
                    *value = matrix.matrix[(row, row)].abs();
                }
            }
            OperatorBlock::Sparse { start, ref matrix } => {
                for (row, value) in line[start..][..matrix.size()].iter_mut().enumerate() {
                    *value = matrix.diagonal_entry(row).abs();
                }
            }
        }
    }
}

/// Appends each entry of (σI - A)⁻¹ to its list in `out`. The entries of A and of the result are numbered by rows.
fn push_mode_resolvent(size: usize, entry: impl Fn(usize) -> Complex64, shift: f64, out: &mut [Vec<Complex64>]) {
    if size == 1 {
        out[0].push((shift - entry(0)).finv());
        return;
    }
    let shifted = Mat::from_fn(size, size, |i, j| if i == j { shift } else { 0.0 } - entry(i * size + j));
    let inverse = shifted.partial_piv_lu().inverse();
    for (index, values) in out.iter_mut().enumerate() {
        values.push(inverse[(index / size, index % size)]);
    }
}
