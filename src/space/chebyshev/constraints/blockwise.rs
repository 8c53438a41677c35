//! Work on the blocks of a saddle matrix: its set-up on all classes of lines, and products with the coefficients of a line.

use std::cell::RefCell;
use std::sync::Arc;

use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::saddle_matrix::{BlockMatrices, RealSymbols, SaddleBlock, SaddleMatrix};
use crate::error::Result;
use crate::linear::Factors;
use crate::numerics::matvec;

/// Coefficients at some `indices`, each with its phase. There are `width` values in each.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub indices: &'a [usize],
    pub phases: &'a [Complex64],
    pub width: usize,
}

thread_local! {
    /// Room for the selected coefficients of a line.
    static SELECTED: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

impl Selection<'_> {
    /// out = `matrix` · (the coefficients in `vector`, divided by their phases)
    pub fn multiply_from(self, matrix: MatRef<f64>, vector: &[f64], out: &mut [f64]) {
        SELECTED.with_borrow_mut(|selected| {
            selected.resize(self.width * self.indices.len(), 0.0);
            if self.width == 2 {
                let entries = vector.as_chunks::<2>().0;
                for (slot, &index) in selected.as_chunks_mut::<2>().0.iter_mut().zip(self.indices) {
                    *slot = rotated(entries[index], self.phases[index].conj());
                }
            } else {
                for (slot, &index) in selected.iter_mut().zip(self.indices) {
                    *slot = self.phases[index].re * vector[index];
                }
            }
            out.fill(0.0);
            matvec(matrix, 1.0, selected, out);
        });
    }

    /// Sets the coefficients in `vector` to their phases times `matrix` · `source`.
    pub fn multiply_into(self, matrix: MatRef<f64>, source: &[f64], vector: &mut [f64]) {
        SELECTED.with_borrow_mut(|selected| {
            selected.clear();
            selected.resize(self.width * self.indices.len(), 0.0);
            matvec(matrix, 1.0, source, selected);
            self.scatter(selected, vector);
        });
    }

    /// Sets the coefficients in `vector` to their phases times the `selected` ones.
    pub fn scatter(self, selected: &[f64], vector: &mut [f64]) {
        if self.width == 2 {
            let entries = vector.as_chunks_mut::<2>().0;
            for (&value, &index) in selected.as_chunks::<2>().0.iter().zip(self.indices) {
                entries[index] = rotated(value, self.phases[index]);
            }
        } else {
            for (value, &index) in selected.iter().zip(self.indices) {
                vector[index] = self.phases[index].re * value;
            }
        }
    }
}

fn rotated([re, im]: [f64; 2], phase: Complex64) -> [f64; 2] {
    let value = phase * Complex64::new(re, im);
    [value.re, value.im]
}

/// `left` · `right`, on the calling thread.
pub(super) fn product(left: MatRef<f64>, right: MatRef<f64>) -> Mat<f64> {
    let mut out = Mat::zeros(left.nrows(), right.ncols());
    faer::linalg::matmul::matmul(out.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    out
}

/// What `solve` makes of each block on each class of lines, with the phases of that class.
///
/// Classes whose real matrices agree, as those of ±k do, share the work and its result.
pub(super) fn solve_on_each_class<T: Send + Sync>(
    matrix: &SaddleMatrix,
    classes: &[Vec<Factors>],
    solve: impl Fn(&SaddleBlock, BlockMatrices) -> Result<T> + Sync,
) -> Result<Vec<ClassSolution<T>>> {
    let symbols: Vec<RealSymbols> = classes.iter().map(|values| matrix.real_symbols(values)).collect::<Result<_>>()?;
    let mut distinct: Vec<&[f64]> = Vec::new();
    let mut index_of_key: FxHashMap<Vec<u64>, usize> = FxHashMap::default();
    let mut indices = Vec::new();
    for RealSymbols { values, .. } in &symbols {
        indices.push(*index_of_key.entry(values.iter().map(|value| value.to_bits()).collect()).or_insert_with(|| {
            distinct.push(values);
            distinct.len() - 1
        }));
    }
    let solve_blocks = |values: &&[f64]| -> Result<Arc<Vec<T>>> {
        let solutions: Vec<Result<T>> =
            matrix.blocks.par_iter().map(|block| solve(block, matrix.matrices(block, values))).collect();
        Ok(Arc::new(solutions.into_iter().collect::<Result<_>>()?))
    };
    let solved: Vec<Result<_>> = distinct.par_iter().map(solve_blocks).collect();
    let solved: Vec<Arc<Vec<T>>> = solved.into_iter().collect::<Result<_>>()?;
    Ok(symbols
        .into_iter()
        .zip(indices)
        .map(|(symbols, index)| ClassSolution { phases: symbols.phases, blocks: solved[index].clone() })
        .collect())
}

pub(super) struct ClassSolution<T> {
    pub phases: Vec<Complex64>,
    pub blocks: Arc<Vec<T>>,
}
