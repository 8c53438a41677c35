//! Work on the blocks of a saddle matrix: its set-up on all classes of lines, and products with the coefficients of a line.

use std::sync::Arc;

use faer::{Accum, Mat, MatRef, Par};
use num_complex::Complex64;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::saddle_matrix::{BlockMatrices, RealSymbols, SaddleBlock, SaddleMatrix};
use crate::error::Result;
use crate::linear::Factors;

/// Coefficients at some `indices`, each with its phase. There are `width` values in each.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub indices: &'a [usize],
    pub phases: &'a [Complex64],
    pub width: usize,
}

impl Selection<'_> {
    /// The coefficients in `vector`, divided by their phases. The real and the imaginary parts are two columns.
    pub fn gather(self, vector: &[f64]) -> Mat<f64> {
        let mut columns = Mat::zeros(self.indices.len(), self.width);
        for (row, &index) in self.indices.iter().enumerate() {
            let imaginary = if self.width == 2 { vector[2 * index + 1] } else { 0.0 };
            let value = self.phases[index].conj() * Complex64::new(vector[self.width * index], imaginary);
            columns[(row, 0)] = value.re;
            if self.width == 2 {
                columns[(row, 1)] = value.im;
            }
        }
        columns
    }

    /// The inverse of [`Self::gather`].
    pub fn scatter(self, columns: &Mat<f64>, vector: &mut [f64]) {
        for (row, &index) in self.indices.iter().enumerate() {
            let imaginary = if self.width == 2 { columns[(row, 1)] } else { 0.0 };
            let value = self.phases[index] * Complex64::new(columns[(row, 0)], imaginary);
            vector[self.width * index..][..self.width].copy_from_slice(&[value.re, value.im][..self.width]);
        }
    }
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
