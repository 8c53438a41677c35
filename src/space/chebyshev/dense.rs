//! L as one dense matrix for each group of coupled components and each class of lines.
//!
//! This form serves every operator. With a mass matrix M, the equation M u' = L u + N becomes u' = M⁻¹L u + M⁻¹N.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::entries::{EntryRole, EntryTable};
use super::growth::SLOW_MODE_COUNT;
use crate::error::{Error, Result};
use crate::linear::{Factors, OperatorBlock};
use crate::phi::DenseBlock;

/// A mass matrix whose entries are within this of the identity's differs from it by rounding alone.
const IDENTITY_TOLERANCE: f64 = 1e-13;
/// A mass matrix counts as singular beyond this condition number, at which about four digits would be left.
const MAX_MASS_CONDITION: f64 = 1e12;

/// The matrix A₁ ⊗ A₂ ⊗ ... of one entry, and its place in the block.
struct EntryMatrix {
    entry: usize,
    first_row: usize,
    first_column: usize,
    matrix: Mat<f64>,
}

/// The parts of a group's dense block that are the same for all Fourier modes.
pub(super) struct DenseForm {
    /// The offset of the block in a line of the state, in `f64` values.
    start: usize,
    /// The number of its rows.
    size: usize,
    parts: Vec<EntryMatrix>,
}

/// The blocks of a group on one class of lines.
pub(super) struct DenseBlocks {
    /// M⁻¹L
    pub linear: OperatorBlock,
    /// M⁻¹ - I, unless M is the identity.
    pub mass_correction: Option<OperatorBlock>,
}

impl DenseForm {
    /// The number of rows of the block of `group`, whose components are consecutive.
    pub fn size(table: &EntryTable, group: &[usize]) -> usize {
        let first = table.bundle(group[0]);
        let last = table.bundle(group[group.len() - 1]);
        (last.start - first.start) / table.grid.entry_len() + last.size()
    }

    pub fn new(table: &EntryTable, group: &[usize]) -> Result<Self> {
        let start = table.bundle(group[0]).start;
        let offset_in_block = |component: usize| (table.bundle(component).start - start) / table.grid.entry_len();
        let mut parts = Vec::new();
        for index in table.entries_in_equations(group) {
            let entry = &table.entries[index];
            let mut matrix = Mat::identity(1, 1);
            for (dimension, factors) in entry.axis_factors.iter().enumerate() {
                matrix = matrix.kron(table.axis_matrix(entry.pair, dimension, factors)?);
            }
            if table.is_upwinded(index) {
                matrix += table.upwind_matrix(index);
            }
            let first_row = offset_in_block(entry.pair.row);
            let first_column = offset_in_block(entry.pair.column);
            parts.push(EntryMatrix { entry: index, first_row, first_column, matrix });
        }
        Ok(Self { start, size: Self::size(table, group), parts })
    }

    /// The blocks on the class of lines where the entries' symbols have `symbol_values`.
    ///
    /// Each block may keep `cache_bytes` of its matrix functions.
    pub fn blocks(&self, table: &EntryTable, symbol_values: &[Factors], cache_bytes: usize) -> Result<DenseBlocks> {
        let to_block = |matrix: &Mat<Complex64>| self.to_block(matrix, table.grid.entry_len(), cache_bytes);
        let linear = self.sum_entries(table, symbol_values, EntryRole::Linear);
        let mass = self.sum_entries(table, symbol_values, EntryRole::Mass);
        let identity = Mat::<Complex64>::identity(self.size, self.size);
        let has_mass_matrix = (&mass - &identity).norm_max() > IDENTITY_TOLERANCE;
        if !has_mass_matrix {
            return Ok(DenseBlocks { linear: to_block(&linear), mass_correction: None });
        }
        let inverse = invert_mass_matrix(&mass)?;
        let linear = &inverse * linear;
        Ok(DenseBlocks { linear: to_block(&linear), mass_correction: Some(to_block(&(inverse - identity))) })
    }

    /// Σ s A₁ ⊗ A₂ ⊗ ... over the entries of L, or of M.
    fn sum_entries(&self, table: &EntryTable, symbol_values: &[Factors], role: EntryRole) -> Mat<Complex64> {
        let mut sum = Mat::<Complex64>::zeros(self.size, self.size);
        for part in self.parts.iter().filter(|part| table.entries[part.entry].role == role) {
            let symbol = symbol_values[part.entry].at(0);
            for j in 0..part.matrix.ncols() {
                for i in 0..part.matrix.nrows() {
                    sum[(part.first_row + i, part.first_column + j)] += symbol * part.matrix[(i, j)];
                }
            }
        }
        sum
    }

    /// A block that acts on real coefficients if `width` is 1, and on complex ones if it is 2.
    fn to_block(&self, matrix: &Mat<Complex64>, width: usize, cache_bytes: usize) -> OperatorBlock {
        if width == 2 {
            return OperatorBlock::dense_on_complex_data(self.start, self.size, |i, j| matrix[(i, j)], cache_bytes);
        }
        let real = Mat::from_fn(self.size, self.size, |i, j| matrix[(i, j)].re);
        OperatorBlock::Dense { start: self.start, len: self.size, matrix: Box::new(DenseBlock::new(real, cache_bytes)) }
    }
}

fn invert_mass_matrix(mass: &Mat<Complex64>) -> Result<Mat<Complex64>> {
    let inverse = mass.partial_piv_lu().inverse();
    // The size of M is taken on the slow modes. Its large entries at high degree do no harm to the inverse.
    let slow_count = mass.nrows().min(SLOW_MODE_COUNT);
    let condition = inverse.norm_max() * mass.submatrix(0, 0, slow_count, slow_count).norm_max();
    if !inverse.is_all_finite() || condition > MAX_MASS_CONDITION {
        return Err(Error::input(
            "the operator on the time derivative cannot be inverted under these boundary conditions",
        ));
    }
    Ok(inverse)
}
