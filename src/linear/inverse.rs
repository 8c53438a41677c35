//! The inverse of L, where that is singular only by columns which are zero, as the one of a constant is between closed walls.
//!
//! Such a column j is replaced by the unit vector e_j. Then L u + Σ μ_j e_j = f has one solution with u_j = 0. The μ_j are
//! the *defect*, which is zero if L u = f has a solution.

use std::sync::Arc;

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use faer::traits::ComplexField;
use num_complex::Complex64;

use super::block::OperatorBlock;
use super::diagonal::Factors;
use super::operator::LinearOperator;
use crate::phi::DenseBlock;

/// A matrix A counts as singular if the mean row sum of |A_ij (A⁻¹)_ji| exceeds this, which no scaling changes. So does a
/// diagonal one whose least entry is so many times smaller than the next.
const MAX_CONDITION: f64 = 1e11;

/// The maps from f to u and to the defect.
pub(crate) struct BorderedInverse<T> {
    pub solution: T,
    pub defect: T,
}

impl LinearOperator {
    /// Returns `None` if L is singular in another way, or has a sparse block.
    pub fn bordered_inverse(&self) -> Option<BorderedInverse<LinearOperator>> {
        let mut classes = [Vec::new(), Vec::new()];
        for blocks in self.classes.iter() {
            let inverses: Vec<_> = blocks.iter().map(|block| self.invert_block(block)).collect::<Option<_>>()?;
            let (solutions, defects) = inverses.into_iter().map(|inverse| (inverse.solution, inverse.defect)).unzip();
            classes[0].push(solutions);
            classes[1].push(defects);
        }
        let [solution, defect] = classes.map(|classes| LinearOperator { classes: Arc::new(classes), ..self.clone() });
        Some(BorderedInverse { solution, defect })
    }

    fn invert_block(&self, block: &OperatorBlock) -> Option<BorderedInverse<OperatorBlock>> {
        let [solution, defect] = match *block {
            OperatorBlock::Dense { start, len, ref matrix } => invert(matrix.matrix.clone(), f64::abs)?
                .map(|matrix| OperatorBlock::Dense { start, len, matrix: Box::new(DenseBlock::new(matrix, 0)) }),
            OperatorBlock::Modes { ref starts, count, ref entries } => {
                invert_modes(starts.len(), count, entries)?.map(|entries| {
                    let entries = entries.iter().map(|values| Factors::from_values(values, self.data_kind())).collect();
                    OperatorBlock::Modes { starts: starts.clone(), count, entries }
                })
            }
            OperatorBlock::Sparse { .. } => return None,
        };
        Some(BorderedInverse { solution, defect })
    }
}

/// The entries of the two maps by rows, each in all `count` modes, for matrices of this `size`.
fn invert_modes(size: usize, count: usize, entries: &[Factors]) -> Option<[Vec<Vec<Complex64>>; 2]> {
    let mut maps = [(); 2].map(|()| vec![vec![Complex64::ZERO; count]; size * size]);
    if size == 1 {
        let mut moduli = Vec::new();
        let [solution, defect] = &mut maps;
        for (mode, (solution, defect)) in solution[0].iter_mut().zip(&mut defect[0]).enumerate() {
            match entries[0].at(mode) {
                Complex64::ZERO => *defect = Complex64::ONE,
                value => {
                    *solution = value.finv();
                    moduli.push(value.norm());
                }
            }
        }
        moduli.sort_by(f64::total_cmp);
        return (moduli.len() < 2 || moduli[1] <= MAX_CONDITION * moduli[0]).then_some(maps);
    }
    for mode in 0..count {
        let inverses = invert(Mat::from_fn(size, size, |i, j| entries[i * size + j].at(mode)), Complex64::norm)?;
        for (map, inverse) in maps.iter_mut().zip(inverses) {
            for (index, values) in map.iter_mut().enumerate() {
                values[mode] = inverse[(index / size, index % size)];
            }
        }
    }
    Some(maps)
}

/// The matrices from f to u and to the defect.
fn invert<T: ComplexField + Copy + From<f64>>(mut matrix: Mat<T>, modulus: impl Fn(T) -> f64) -> Option<[Mat<T>; 2]> {
    let size = matrix.nrows();
    let is_null: Vec<bool> =
        matrix.col_iter().map(|column| column.iter().all(|&entry| modulus(entry) == 0.0)).collect();
    for j in (0..size).filter(|&j| is_null[j]) {
        matrix[(j, j)] = T::from(1.0);
    }
    let inverse = matrix.partial_piv_lu().inverse();
    let gain =
        |index: usize| modulus(matrix[(index / size, index % size)]) * modulus(inverse[(index % size, index / size)]);
    let condition = (0..size * size).map(gain).sum::<f64>() / size as f64;
    let rows = |are_null: bool| {
        Mat::from_fn(size, size, |i, j| if is_null[i] == are_null { inverse[(i, j)] } else { T::from(0.0) })
    };
    (condition <= MAX_CONDITION).then(|| [rows(false), rows(true)])
}
