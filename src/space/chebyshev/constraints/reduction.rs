//! The basis of a constrained group on each class of lines, and L in that basis.
//!
//! With Z the null space of C and W that of Gᵀ, the state x has v = Z x and x' = (WᵀZ)⁻¹ Wᵀ (A Z x + N). If G is a multiple of
//! Cᵀ, as a gradient is of the divergence, then W = Z. A symmetric A stays symmetric, so L is diagonal in an orthonormal basis.
//! The state holds the coordinates of one block after another. The entries that are left over are vacant.

use std::cell::RefCell;
use std::ops::Range;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::blockwise::{ClassSolution, Selection, product, solve_on_each_class};
use super::saddle_matrix::{BlockMatrices, SaddleBlock, SaddleMatrix};
use super::subspaces::{null_space, with_unit_rows};
use crate::error::{Error, Result};
use crate::linear::{Factors, OperatorBlock};
use crate::model::Model;
use crate::numerics::{max_norm, symmetric_eigen};
use crate::phi::DenseBlock;
use crate::space::chebyshev::eigenbasis::Eigenbasis;
use crate::space::chebyshev::entries::EntryTable;
use crate::space::dense_limits::{
    DENSE_CACHE_BYTES, MAX_CONSTRAINED_BLOCK, MAX_CONSTRAINED_ENTRIES, MAX_DENSE_ENTRIES,
};
use crate::space::fourier::symbol::LineClasses;

/// Two matrices are equal to rounding if they differ by no more than this share.
const MAX_ROUNDING_SHARE: f64 = 1e-11;
/// An eigenvalue below this share of the largest belongs to a mode that is at rest.
const MAX_RESTING_SHARE: f64 = 1e-18;
/// The trial and the test space must not be nearer to orthogonal than this allows.
const MAX_PROJECTION_NORM: f64 = 1e9;

/// One block in its reduced basis.
struct ReducedBlock {
    /// The basis functions, as columns.
    trial: Mat<f64>,
    /// The matrix from products with the test functions of the bundles  to the state.
    dual: Mat<f64>,
    operator: ReducedOperator,
}

enum ReducedOperator {
    Diagonal(Vec<f64>),
    Dense(Mat<f64>),
}

/// The bases of one constrained group on all lines.
pub(in crate::space::chebyshev) struct ReducedBases {
    /// The group's part of a line, in `f64` values, and the number of those in an entry.
    range: Range<usize>,
    width: usize,
    blocks: Vec<SaddleBlock>,
    class_of_line: Vec<u32>,
    classes: Vec<ClassSolution<ReducedBlock>>,
}

/// The bases of `group`, and its block of L on each class. `class_count` is the number of classes on all ranks.
pub(in crate::space::chebyshev) fn reduce_group(
    model: &Model,
    table: &EntryTable,
    group: &[usize],
    classes: &LineClasses,
    class_count: usize,
) -> Result<(ReducedBases, Vec<OperatorBlock>)> {
    let matrix = SaddleMatrix::new(model, table, group)?;
    let sizes = matrix.blocks.iter().map(|block| block.fields.len());
    let (largest, entries) =
        (sizes.clone().max().unwrap_or(0), class_count * sizes.map(|size| size * size).sum::<usize>());
    if largest > MAX_CONSTRAINED_BLOCK || entries > MAX_CONSTRAINED_ENTRIES {
        let message = format!(
            "the constraint needs dense blocks of size {largest} on {class_count} mode(s), which is beyond the limit"
        );
        return Err(Error::input(message).with_help("use fewer points along the Chebyshev axes"));
    }
    let solutions = solve_on_each_class(&matrix, &classes.factors, |_, matrices| reduce_block(&matrices))?;
    let (start, width) = (table.bundle(group[0]).start, table.grid.entry_len());
    let range = start..start + width * matrix.field_len;
    let bases = ReducedBases {
        range,
        width,
        blocks: matrix.blocks,
        class_of_line: classes.class_of_line.clone(),
        classes: solutions,
    };

    let is_dense = |block: &ReducedBlock| matches!(block.operator, ReducedOperator::Dense(_));
    let needs_dense = bases.classes.iter().any(|class| class.blocks.iter().any(is_dense));
    if needs_dense && class_count * matrix.field_len.pow(2) > MAX_DENSE_ENTRIES {
        let message = "L has no real eigenbasis on these constrained fields, and its dense blocks are beyond the limit";
        return Err(Error::input(message).with_help("use fewer points along the Chebyshev axes"));
    }
    let block_of = |class: &ClassSolution<ReducedBlock>| {
        if needs_dense {
            let dense =
                DenseBlock::new(dense_operator(&class.blocks, matrix.field_len), DENSE_CACHE_BYTES / class_count);
            return OperatorBlock::Dense { start, len: bases.range.len(), matrix: Box::new(dense) };
        }
        let mut values: Vec<Complex64> =
            class.blocks.iter().flat_map(ReducedBlock::eigenvalues).map(Complex64::from).collect();
        values.resize(matrix.field_len, Complex64::ZERO);
        let entries = vec![Factors::from_values(&values, table.grid.data_kind())];
        OperatorBlock::Modes { starts: vec![start], count: matrix.field_len, entries }
    };
    let blocks = bases.classes.iter().map(block_of).collect();
    Ok((bases, blocks))
}

impl ReducedBlock {
    /// There are none if it is dense.
    fn eigenvalues(&self) -> &[f64] {
        match &self.operator {
            ReducedOperator::Diagonal(values) => values,
            ReducedOperator::Dense(_) => &[],
        }
    }
}

/// The block-diagonal matrix of `blocks`, padded with zeros to this `size`.
fn dense_operator(blocks: &[ReducedBlock], size: usize) -> Mat<f64> {
    let mut matrix = Mat::zeros(size, size);
    let mut offset = 0;
    for block in blocks {
        let count = block.trial.ncols();
        if let ReducedOperator::Dense(dense) = &block.operator {
            matrix.submatrix_mut(offset, offset, count, count).copy_from(dense);
        }
        for (index, &value) in (offset..).zip(block.eigenvalues()) {
            matrix[(index, index)] = value;
        }
        offset += count;
    }
    matrix
}

fn reduce_block(matrices: &BlockMatrices) -> Result<ReducedBlock> {
    let trial = null_space(matrices.constraints.as_ref());
    let is_orthogonal = forces_are_transposed_constraints(matrices);
    let dual = if is_orthogonal { trial.transpose().to_owned() } else { oblique_dual(matrices, &trial)? };
    let image = product(matrices.operator.as_ref(), trial.as_ref());
    let reduced = product(dual.as_ref(), image.as_ref());
    if reduced.nrows() == 0 || reduced.norm_max() == 0.0 {
        return Ok(ReducedBlock { operator: ReducedOperator::Diagonal(vec![0.0; trial.ncols()]), trial, dual });
    }
    let is_symmetric = (&reduced - reduced.transpose()).norm_max() <= MAX_ROUNDING_SHARE * reduced.norm_max();
    if is_orthogonal
        && is_symmetric
        && let Some((_, vectors)) = symmetric_eigen(reduced.as_ref())
    {
        let trial = product(trial.as_ref(), vectors.as_ref());
        let values = rayleigh_quotients(matrices.operator.as_ref(), &trial);
        return Ok(ReducedBlock {
            dual: trial.transpose().to_owned(),
            trial,
            operator: ReducedOperator::Diagonal(values),
        });
    }
    Ok(match Eigenbasis::new(reduced.as_ref()) {
        Some(basis) => ReducedBlock {
            dual: product(basis.inverse.as_ref(), dual.as_ref()),
            trial: product(trial.as_ref(), basis.vectors.as_ref()),
            operator: ReducedOperator::Diagonal(basis.values),
        },
        None => ReducedBlock { trial, dual, operator: ReducedOperator::Dense(reduced) },
    })
}

/// Whether each column of G is a multiple of that row of C.
fn forces_are_transposed_constraints(matrices: &BlockMatrices) -> bool {
    let [constraints, forces] = [matrices.constraints.as_ref(), matrices.forces.transpose()].map(with_unit_rows);
    let is_parallel = |(a, b): (faer::RowRef<f64>, faer::RowRef<f64>)| {
        (a - b).norm_max().min((a + b).norm_max()) <= MAX_ROUNDING_SHARE
    };
    constraints.row_iter().zip(forces.row_iter()).all(is_parallel)
}

/// (WᵀZ)⁻¹ Wᵀ, for the `trial` space Z.
fn oblique_dual(matrices: &BlockMatrices, trial: &Mat<f64>) -> Result<Mat<f64>> {
    let test = null_space(matrices.forces.transpose());
    if test.ncols() == trial.ncols() {
        let inverse = product(test.transpose(), trial.as_ref()).partial_piv_lu().inverse();
        if inverse.is_all_finite() && inverse.norm_max() <= MAX_PROJECTION_NORM {
            return Ok(product(inverse.as_ref(), test.transpose()));
        }
    }
    let error =
        Error::input("under these boundary conditions, the multiplier cannot hold the constraint on these fields");
    Err(error.with_help("for a flow, give the normal velocity on each wall; a system of higher index cannot be solved"))
}

/// The eigenvalue tᵀ A t of each column t of `vectors`. Unlike those of the reduced matrix, the slow ones keep their digits.
fn rayleigh_quotients(operator: MatRef<f64>, vectors: &Mat<f64>) -> Vec<f64> {
    let images = product(operator, vectors.as_ref());
    let mut values: Vec<f64> =
        vectors.col_iter().zip(images.col_iter()).map(|(vector, image)| vector.transpose() * image).collect();
    let resting = MAX_RESTING_SHARE * max_norm(&values);
    values.iter_mut().filter(|value| value.abs() <= resting).for_each(|value| *value = 0.0);
    values
}

thread_local! {
    static EXPANDED_LINE: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
    /// Room for the products of a line with the test functions of the bundles.
    static PRODUCTS: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

impl ReducedBases {
    fn class(&self, line: usize) -> &ClassSolution<ReducedBlock> {
        &self.classes[self.class_of_line[line] as usize]
    }

    /// Calls `work` with the line `line` of a `state`, in which each of the `groups` has the coefficients of its bundles.
    pub fn with_expanded_line(groups: &[Self], line: usize, state: &[f64], work: impl FnOnce(&[f64])) {
        if groups.is_empty() {
            return work(state);
        }
        EXPANDED_LINE.with_borrow_mut(|expanded| {
            state.clone_into(expanded);
            for group in groups {
                group.expand(line, &state[group.range.clone()], &mut expanded[group.range.clone()]);
            }
            work(expanded);
        });
    }

    fn expand(&self, line: usize, mut coordinates: &[f64], coefficients: &mut [f64]) {
        let ClassSolution { phases, blocks } = self.class(line);
        for (block, reduced) in self.blocks.iter().zip(blocks.iter()) {
            let count = reduced.trial.ncols();
            let (own, rest) = coordinates.split_at(self.width * count);
            Selection { indices: &block.fields, phases, width: self.width }.multiply_into(
                reduced.trial.as_ref(),
                own,
                coefficients,
            );
            coordinates = rest;
        }
    }

    /// Turns the products of a function with the test functions of the bundles into the line `line` of its state.
    pub fn project(&self, line: usize, state: &mut [f64]) {
        let ClassSolution { phases, blocks } = self.class(line);
        let own = &mut state[self.range.clone()];
        PRODUCTS.with_borrow_mut(|products| {
            own.clone_into(products);
            let mut rest = own;
            for (block, reduced) in self.blocks.iter().zip(blocks.iter()) {
                let coordinates =
                    rest.split_off_mut(..self.width * reduced.dual.nrows()).expect("the line has room for each block");
                Selection { indices: &block.fields, phases, width: self.width }.multiply_from(
                    reduced.dual.as_ref(),
                    products,
                    coordinates,
                );
            }
            rest.fill(0.0);
        });
    }

    /// The offsets of the vacant entries in the line `line`.
    pub fn vacant_range(&self, line: usize) -> Range<usize> {
        let count: usize = self.class(line).blocks.iter().map(|block| block.trial.ncols()).sum();
        self.range.start + self.width * count..self.range.end
    }
}
