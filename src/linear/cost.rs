//! What the φ-functions of a dense or sparse block cost an exponential Runge-Kutta scheme.
//!
//! Costs are counted in the multiplications of a dense matrix product, which are the cheapest. The model is empirical,
//! and right only to a small factor. It rests on sizes alone, so the choices that it guides are the same on any machine.

use super::block::OperatorBlock;
use super::operator::LinearOperator;

/// The matrix products that the tables of one step size take, and those of all sizes in an adaptive run.
const PRODUCTS_FOR_ONE_STEP_SIZE: f64 = 200.0;
const PRODUCTS_FOR_ALL_STEP_SIZES: f64 = 4000.0;
/// With each product come sums, copies and inversions, which cost this much for each entry. They rule in small blocks.
const OVERHEAD_PER_ENTRY: f64 = 60.0;
/// A step multiplies by some forty tabulated weights, and each entry comes from memory.
const DENSE_STEP_COST_PER_ENTRY: f64 = 160.0;
/// A step takes this many actions of a sparse block. Each needs the second number of products, and the third for
/// each unit of ‖hA‖.
const ACTIONS_PER_STEP: f64 = 15.0;
const MIN_PRODUCTS_PER_ACTION: f64 = 15.0;
const PRODUCTS_PER_STIFFNESS: f64 = 8.0;
/// The cost of a sparse product for each entry, and for each row with the vector arithmetic around it.
const SPARSE_ENTRY_COST: f64 = 15.0;
const SPARSE_ROW_COST: f64 = 60.0;

/// How many step sizes a run needs tables for.
#[derive(Clone, Copy)]
pub(crate) enum StepSizes {
    One,
    Many,
}

/// The cost of the tables of a dense block with `size` rows.
pub(crate) fn dense_tables_cost(size: usize, step_sizes: StepSizes) -> f64 {
    let products = match step_sizes {
        StepSizes::One => PRODUCTS_FOR_ONE_STEP_SIZE,
        StepSizes::Many => PRODUCTS_FOR_ALL_STEP_SIZES,
    };
    let n = size as f64;
    products * (n + OVERHEAD_PER_ENTRY) * n * n
}

/// The cost of a step with those tables.
pub(crate) fn dense_step_cost(size: usize) -> f64 {
    DENSE_STEP_COST_PER_ENTRY * (size as f64).powi(2)
}

/// The cost of a step with a sparse block A of `size` rows and so many `entries`, where `stiffness` is ‖hA‖.
pub(crate) fn sparse_step_cost(size: usize, entries: usize, stiffness: f64) -> f64 {
    let product = SPARSE_ENTRY_COST * entries as f64 + SPARSE_ROW_COST * size as f64;
    ACTIONS_PER_STEP * (MIN_PRODUCTS_PER_ACTION + PRODUCTS_PER_STIFFNESS * stiffness) * product
}

impl LinearOperator {
    /// The cost of the tables of all dense blocks in an adaptive run.
    pub fn tables_cost(&self) -> f64 {
        let cost = |block: &OperatorBlock| match block {
            OperatorBlock::Dense { matrix, .. } => dense_tables_cost(matrix.matrix.nrows(), StepSizes::Many),
            OperatorBlock::Modes { .. } | OperatorBlock::Sparse { .. } => 0.0,
        };
        self.classes.iter().flatten().map(cost).sum()
    }

    /// The cost of all dense and sparse blocks in a step of size `h`.
    pub fn step_cost(&self, h: f64) -> f64 {
        let cost = |block: &OperatorBlock| match block {
            OperatorBlock::Dense { matrix, .. } => dense_step_cost(matrix.matrix.nrows()),
            OperatorBlock::Sparse { matrix, .. } => {
                sparse_step_cost(matrix.size(), matrix.entry_count(), h * matrix.norm())
            }
            OperatorBlock::Modes { .. } => 0.0,
        };
        (0..self.line_count()).flat_map(|line| self.blocks_of_line(line)).map(cost).sum()
    }
}
