//! L as one dense matrix for each group of coupled components and each class of lines.
//!
//! This form serves every operator. With a mass matrix M, the equation M u' = L u + N becomes u' = M⁻¹L u + M⁻¹N.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::entries::{EntryRole, EntryTable};
use super::growth::SLOW_MODE_COUNT;
use super::mode_basis::{ConstrainedGroup, ModeBasis, PlacedModeBasis, diagonal};
use crate::error::{Error, Result};
use crate::linear::{Factors, OperatorBlock};
use crate::model::{BoundaryCondition, Model, component_of};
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
    /// Whether each entry is the unknown of an implicit condition.
    is_algebraic: Vec<bool>,
    /// Whether an operator acts on some time derivative.
    has_mass_operator: bool,
    /// This is `None` unless the group has a linear general condition.
    constraints: Option<ConstrainedGroup>,
}

/// The blocks of a group on one class of lines.
pub(super) struct DenseBlocks {
    /// M⁻¹L
    pub linear: OperatorBlock,
    /// M⁻¹ - I, unless M is the identity.
    pub mass_correction: Option<OperatorBlock>,
    /// The part of L that acts on the algebraic entries, if there are any. `linear` is without it.
    pub wall_source: Option<OperatorBlock>,
    pub basis: Option<PlacedModeBasis>,
}

impl DenseForm {
    /// The number of rows of the block of `group`, whose components are consecutive.
    pub fn size(table: &EntryTable, group: &[usize]) -> usize {
        table.block_range(group, group[group.len() - 1]).end
    }

    /// `leading_terms` are those of the general conditions of `model`.
    pub fn new(
        model: &Model,
        table: &EntryTable,
        leading_terms: &[BoundaryCondition],
        group: &[usize],
    ) -> Result<Self> {
        let constraints = ConstrainedGroup::new(model, table, leading_terms, group)?;
        let is_algebraic = table.algebraic_mask(group);
        let has_mass_operator =
            group.iter().any(|&index| component_of(&model.graph, model.components[index].mass).is_none());
        if has_mass_operator && is_algebraic.contains(&true) {
            return Err(Error::input(
                "a boundary condition that is nonlinear, delayed or has varying coefficients needs a plain time \
                 derivative in the equation",
            ));
        }

        let start = table.bundle(group[0]).start;
        let offset_in_block = |component: usize| table.block_range(group, component).start;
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
        Ok(Self { start, size: Self::size(table, group), parts, is_algebraic, has_mass_operator, constraints })
    }

    /// The blocks on the class of `line`, where the entries' symbols have `symbol_values`.
    ///
    /// Each block may keep `cache_bytes` of its matrix functions.
    pub fn blocks(
        &self,
        model: &Model,
        table: &EntryTable,
        symbol_values: &[Factors],
        line: usize,
        cache_bytes: usize,
    ) -> Result<DenseBlocks> {
        let width = table.grid.entry_len();
        let to_block = |matrix: &Mat<Complex64>| self.to_block(matrix, width, cache_bytes);
        let mut linear = self.sum_entries(table, symbol_values, EntryRole::Linear);
        let mut mass = self.sum_entries(table, symbol_values, EntryRole::Mass);
        let identity = Mat::<Complex64>::identity(self.size, self.size);

        // 1. Change to the basis of this class, if it has its own.
        let basis =
            self.constraints.as_ref().map(|group| group.basis(model, table, symbol_values, line)).transpose()?;
        if let Some(ModeBasis { trial, dual, is_used }) = &basis {
            linear = dual * linear * trial;
            mass = dual * mass * trial + diagonal(self.size, |index| !is_used[index]);
        }

        // 2. Divide by the mass matrix.
        let mut mass_correction = None;
        let has_wall_modes = basis.is_some() || self.is_algebraic.contains(&true);
        // Without an operator M is the identity, though the large test functions of wall modes magnify its rounding.
        if (self.has_mass_operator || !has_wall_modes) && (&mass - &identity).norm_max() > IDENTITY_TOLERANCE {
            let inverse = invert_mass_matrix(&mass)?;
            linear = &inverse * linear;
            mass_correction = Some(to_block(&(inverse - identity)));
        }

        // 3. Take the algebraic entries out of L.
        let mut wall_source = None;
        if self.is_algebraic.contains(&true) {
            let columns = |are_algebraic: bool| {
                let is_kept = |i: usize, j: usize| !self.is_algebraic[i] && self.is_algebraic[j] == are_algebraic;
                Mat::from_fn(self.size, self.size, |i, j| if is_kept(i, j) { linear[(i, j)] } else { Complex64::ZERO })
            };
            wall_source = Some(to_block(&columns(true)));
            linear = columns(false);
        }
        let basis = basis.map(|basis| basis.placed(self.start, width));
        Ok(DenseBlocks { linear: to_block(&linear), mass_correction, wall_source, basis })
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
