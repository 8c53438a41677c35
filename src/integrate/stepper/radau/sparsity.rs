//! The choice between a dense and a sparse Jacobian, by their estimated costs.
//!
//! Costs are counted in the operations of a dense matrix product, which are the cheapest. The model is empirical.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::SymbolicSparseColMat;
use faer::sparse::linalg::amd;

use crate::integrate::stepper::jacobian::{COLUMN_COST, operations_per_evaluation};
use crate::integrate::system::System;

/// A dense LU factorisation takes as long as this share of the n³ operations of a product.
const DENSE_FACTORISATION_SHARE: f64 = 0.5;
/// The cost of each entry of a dense factor, in the factorisation beyond its n³ term, and in a solve.
const DENSE_ENTRY_COST: f64 = 40.0;
const DENSE_SOLVE_ENTRY_COST: f64 = 5.0;
/// The cost of a dense factorisation and of a solve that does not depend on their size.
const FACTORISATION_OVERHEAD: f64 = 8000.0;
const SOLVE_OVERHEAD: f64 = 2000.0;
/// The cost of a multiplication in a sparse factorisation or solve, and of the bookkeeping for a column.
const SPARSE_OPERATION_COST: f64 = 25.0;
const SPARSE_COLUMN_COST: f64 = 1500.0;
const SPARSE_SOLVE_COLUMN_COST: f64 = 200.0;

/// Where the entries of a sparse J lie.
pub(super) struct SparsePattern {
    /// It holds the diagonal.
    pub columns: SymbolicSparseColMat<usize>,
    /// Groups of columns that share no row. One product with J gives a whole group (Curtis, Powell and Reid 1974).
    pub groups: Vec<Vec<usize>>,
}

/// How J is held, and what its linear algebra costs in evaluations of N.
pub(crate) struct JacobianForm {
    /// This is `None` if J is dense.
    pub(super) pattern: Option<SparsePattern>,
    pub(super) jacobian_cost: f64,
    /// These are the costs for a real shift.
    pub factorisation_cost: f64,
    pub(super) solve_cost: f64,
}

impl JacobianForm {
    /// The cheaper form for `system`.
    pub fn new(system: &dyn System) -> Self {
        let unknowns = system.linear().len();
        let dense = Self::dense(unknowns);
        let least_sparse_cost = SPARSE_COLUMN_COST * unknowns as f64 / operations_per_evaluation(unknowns);
        if dense.factorisation_cost > least_sparse_cost
            && let Some(sparse) = system.jacobian_pattern().and_then(|rows| Self::sparse(&rows))
            && sparse.jacobian_cost + sparse.factorisation_cost < dense.jacobian_cost + dense.factorisation_cost
        {
            return sparse;
        }
        dense
    }

    pub fn dense(unknowns: usize) -> Self {
        let n = unknowns as f64;
        let evaluation = operations_per_evaluation(unknowns);
        Self {
            pattern: None,
            jacobian_cost: COLUMN_COST * n,
            factorisation_cost: ((DENSE_FACTORISATION_SHARE * n + DENSE_ENTRY_COST) * n * n + FACTORISATION_OVERHEAD)
                / evaluation,
            solve_cost: (DENSE_SOLVE_ENTRY_COST * n * n + SOLVE_OVERHEAD) / evaluation,
        }
    }

    /// `rows` lists the columns of the entries in each row. Returns `None` if memory runs out.
    fn sparse(rows: &[Vec<usize>]) -> Option<Self> {
        let unknowns = rows.len();
        let columns = by_columns(rows);

        // The minimum degree ordering tells the fill-in of a factorisation (Amestoy, Davis and Duff 1996).
        let mut order = vec![0; unknowns];
        let mut inverse_order = vec![0; unknowns];
        let mut memory = MemBuffer::try_new(amd::order_scratch::<usize>(unknowns, columns.compute_nnz())).ok()?;
        let stack = MemStack::new(&mut memory);
        let counts = amd::order(&mut order, &mut inverse_order, columns.as_ref(), Default::default(), stack).ok()?;

        let groups = group_columns(rows, &columns);
        let n = unknowns as f64;
        let evaluation = operations_per_evaluation(unknowns);
        // There is one division for each entry of the lower factor.
        let factor_entries = 2.0 * counts.n_div + n;
        Some(Self {
            jacobian_cost: COLUMN_COST * groups.len() as f64,
            factorisation_cost: (SPARSE_OPERATION_COST * counts.n_mult_subs_lu + SPARSE_COLUMN_COST * n) / evaluation,
            solve_cost: (SPARSE_OPERATION_COST * factor_entries + SPARSE_SOLVE_COLUMN_COST * n) / evaluation,
            pattern: Some(SparsePattern { columns, groups }),
        })
    }
}

/// The pattern of `rows` and the diagonal, stored by columns.
fn by_columns(rows: &[Vec<usize>]) -> SymbolicSparseColMat<usize> {
    let mut rows_of_column = vec![Vec::new(); rows.len()];
    for (row, columns) in rows.iter().enumerate() {
        for &column in columns.iter().chain(&[row]) {
            if rows_of_column[column].last() != Some(&row) {
                rows_of_column[column].push(row);
            }
        }
    }
    let mut starts = vec![0];
    for column in &rows_of_column {
        starts.push(starts[starts.len() - 1] + column.len());
    }
    SymbolicSparseColMat::new_checked(rows.len(), rows.len(), starts, None, rows_of_column.concat())
}

/// Puts each column into the first group with which it shares no row.
fn group_columns(rows: &[Vec<usize>], columns: &SymbolicSparseColMat<usize>) -> Vec<Vec<usize>> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    let mut groups_in_row: Vec<Vec<usize>> = vec![Vec::new(); rows.len()];
    // For each group, the latest column that was found to share a row with it.
    let mut clashes_with: Vec<Option<usize>> = Vec::new();
    for column in 0..rows.len() {
        for row in columns.row_idx_of_col(column) {
            for &group in &groups_in_row[row] {
                clashes_with[group] = Some(column);
            }
        }
        let group = clashes_with.iter().position(|&other| other != Some(column)).unwrap_or(groups.len());
        if group == groups.len() {
            groups.push(Vec::new());
            clashes_with.push(None);
        }
        groups[group].push(column);
        for row in columns.row_idx_of_col(column) {
            groups_in_row[row].push(group);
        }
    }
    groups
}
