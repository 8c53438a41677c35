//! Fast diagonalisation (Lynch, Rice and Thomas 1964; for Chebyshev methods, Haidvogel and Zang 1979).
//!
//! Suppose that the part of L from component q to component p is
//!
//! ```text
//! L_pq = s_pq(k) I + α_pq A ⊗ I + β_pq I ⊗ B,
//! ```
//!
//! with one *axis operator* A, B, ... for each Chebyshev axis. In the tensor product of their eigenbases, L_pq is
//! diagonal, with the values s_pq(k) + α_pq λ_i(A) + β_pq λ_j(B). So L is a small matrix (p, q) for each mode (i, j).
//!
//! The entries that do not fit this pattern are the *remainder*, which N must take. In our variant L keeps the diagonal
//! of the remainder in the eigenbases, and the same diagonal is subtracted from N, which leaves N less stiff.

use std::collections::BTreeMap;

use faer::Mat;
use num_complex::Complex64;

use super::bundle::Bundle;
use super::eigenbasis::Eigenbasis;
use super::entries::{ComponentPair, EntryRole, EntryTable};
use super::rounding::{RoundingEffect, effect_of_errors};
use super::wall_source::AxisSource;
use crate::error::Result;
use crate::expr::has_contraction;
use crate::expr::{OperatorFactor, differential_order};
use crate::linear::{Factors, OperatorBlock};
use crate::phi::real_matrix;

/// Two weights that differ by no more than this share are equal to rounding.
const PROPORTIONALITY_TOLERANCE: f64 = 1e-14;

/// The terms that an axis operator may hold. The fewer they are, the likelier it is to have a good eigenbasis.
#[derive(Clone, Copy)]
pub(super) enum AxisTerms {
    All,
    EvenOrder,
    EvenOrderWithConstantCoefficients,
}

impl AxisTerms {
    fn admit(self, factors: &[OperatorFactor]) -> bool {
        match self {
            Self::All => true,
            Self::EvenOrder => differential_order(factors).is_multiple_of(2) && !has_contraction(factors),
            Self::EvenOrderWithConstantCoefficients => {
                matches!(factors, [OperatorFactor::Derivative(order)] if order % 2 == 0)
            }
        }
    }
}

/// A group of coupled components whose entries have been sorted into the pattern above and the remainder.
pub(super) struct Separation {
    sets: Vec<SeparatedSet>,
    /// The indices of the entries that do not fit the pattern.
    pub remainder: Vec<usize>,
}

/// Components that have the same trial and test bases, and so can share their eigenbases.
struct SeparatedSet {
    components: Vec<usize>,
    /// The entries s_pq(k) I, which act along no Chebyshev axis.
    scalar_entries: Vec<usize>,
    /// One operator for each dimension.
    axis_operators: Vec<AxisOperator>,
}

/// An axis operator, and how the pairs of components use it.
struct AxisOperator {
    /// The entries whose sum it is. There are none if L does not act along this axis.
    entries: Vec<usize>,
    /// The multiple α_pq for each pair that has one.
    multiples: BTreeMap<ComponentPair, f64>,
}

impl Separation {
    pub fn new(table: &EntryTable, group: &[usize], terms: AxisTerms) -> Self {
        let mut remainder = Vec::new();
        let mut sets = Vec::new();
        for components in sets_with_same_bases(table, group) {
            sets.push(SeparatedSet::new(table, components, terms, &mut remainder));
        }
        Self { sets, remainder }
    }

    /// Computes the eigenbases. Returns `None` if some axis operator has no real, well-conditioned one.
    pub fn diagonalise(&self, table: &EntryTable) -> Result<Option<Vec<DiagonalForm>>> {
        let mut forms = Vec::new();
        for set in &self.sets {
            let Some(form) = DiagonalForm::new(table, set, &self.remainder)? else { return Ok(None) };
            forms.push(form);
        }
        Ok(Some(forms))
    }
}

fn sets_with_same_bases(table: &EntryTable, group: &[usize]) -> Vec<Vec<usize>> {
    let mut sets: Vec<Vec<usize>> = Vec::new();
    for &component in group {
        let bundle = table.bundle(component);
        match sets.iter_mut().find(|set| table.bundle(set[0]).has_same_bases(bundle)) {
            Some(set) => set.push(component),
            None => sets.push(vec![component]),
        }
    }
    sets
}

impl SeparatedSet {
    /// Sorts the entries of L in the equations of `components`, and adds those that do not fit to `remainder`.
    fn new(table: &EntryTable, components: Vec<usize>, terms: AxisTerms, remainder: &mut Vec<usize>) -> Self {
        let dimension_count = table.grid.chebyshev_axes.len();
        let mut scalar_entries = Vec::new();
        // For each dimension and each pair, these are the entries that act along that dimension alone.
        let mut candidates: Vec<BTreeMap<ComponentPair, Vec<usize>>> = vec![BTreeMap::new(); dimension_count];
        for index in table.entries_in_equations(&components) {
            let entry = &table.entries[index];
            // This form is tried only where the mass matrix is the identity.
            if entry.role == EntryRole::Mass {
                continue;
            }
            if !components.contains(&entry.pair.column) {
                remainder.push(index);
                continue;
            }
            let acts_along: Vec<usize> =
                (0..dimension_count).filter(|&dimension| !entry.axis_factors[dimension].is_empty()).collect();
            match acts_along[..] {
                [] => scalar_entries.push(index),
                [dimension] if entry.has_constant_symbol && terms.admit(&entry.axis_factors[dimension]) => {
                    candidates[dimension].entry(entry.pair).or_default().push(index);
                }
                _ => remainder.push(index),
            }
        }
        let mut axis_operators = Vec::new();
        for (dimension, candidates) in candidates.iter().enumerate() {
            axis_operators.push(AxisOperator::choose(table, dimension, candidates, remainder));
        }
        Self { components, scalar_entries, axis_operators }
    }

    /// The matrix of `factors` along `dimension`. It is the same for all pairs of this set.
    fn axis_matrix(&self, table: &EntryTable, dimension: usize, factors: &[OperatorFactor]) -> Result<Mat<f64>> {
        let first = self.components[0];
        table.axis_matrix(ComponentPair { row: first, column: first }, dimension, factors)
    }

    /// The matrix of the axis operator along `dimension`, or `None` if L does not act along it.
    fn axis_operator_matrix(&self, table: &EntryTable, dimension: usize) -> Result<Option<Mat<f64>>> {
        let mut sum: Option<Mat<f64>> = None;
        for &index in &self.axis_operators[dimension].entries {
            let factors = &table.entries[index].axis_factors[dimension];
            let term = table.constant_symbol(index) * self.axis_matrix(table, dimension, factors)?;
            sum = Some(match sum {
                Some(earlier) => earlier + term,
                None => term,
            });
        }
        Ok(sum)
    }
}

impl AxisOperator {
    /// Takes the candidate of the highest order. The candidates that are not multiples of it join `remainder`.
    fn choose(
        table: &EntryTable,
        dimension: usize,
        candidates: &BTreeMap<ComponentPair, Vec<usize>>,
        remainder: &mut Vec<usize>,
    ) -> Self {
        let order = |index: &usize| differential_order(&table.entries[*index].axis_factors[dimension]);
        let mut multiples = BTreeMap::new();
        let Some(chosen) = candidates.values().max_by_key(|entries| entries.iter().map(order).max()) else {
            return Self { entries: Vec::new(), multiples };
        };
        for (&pair, entries) in candidates {
            if let Some(multiple) = ratio_of_sums(table, dimension, entries, chosen) {
                multiples.insert(pair, multiple);
            } else {
                remainder.extend(entries);
            }
        }
        Self { entries: chosen.clone(), multiples }
    }
}

/// The number α for which the sum of `entries` is α times the sum of `reference`, term by term, if there is one.
fn ratio_of_sums(table: &EntryTable, dimension: usize, entries: &[usize], reference: &[usize]) -> Option<f64> {
    if entries.len() != reference.len() {
        return None;
    }
    let ratio = table.constant_symbol(entries[0]) / table.constant_symbol(reference[0]);
    for (&index, &reference_index) in entries.iter().zip(reference) {
        let weight = table.constant_symbol(index);
        let deviation = weight - ratio * table.constant_symbol(reference_index);
        let has_same_factors =
            table.entries[index].axis_factors[dimension] == table.entries[reference_index].axis_factors[dimension];
        let is_proportional = deviation.abs() <= PROPORTIONALITY_TOLERANCE * weight.abs();
        if !(has_same_factors && is_proportional) {
            return None;
        }
    }
    Some(ratio)
}

/// An axis operator in its eigenbasis.
struct DiagonalAxis {
    /// The map from the wall modes to the coefficients of the eigenvectors.
    wall_columns: Mat<f64>,
    /// This is `None` if L does not act along the axis, which then keeps its trial basis.
    eigenbasis: Option<Eigenbasis>,
    /// The multiple α_pq for each pair that has one.
    multiples: BTreeMap<ComponentPair, f64>,
}

/// The diagonal, in the eigenbases, of an entry of the remainder without its symbol.
struct RemainderDiagonal {
    entry: usize,
    values: Vec<f64>,
}

/// The diagonal form of L on components that share their eigenbases.
pub(super) struct DiagonalForm {
    components: Vec<usize>,
    /// The entries s_pq(k) I.
    scalar_entries: Vec<usize>,
    axes: Vec<DiagonalAxis>,
    remainder_diagonals: Vec<RemainderDiagonal>,
}

impl DiagonalForm {
    fn new(table: &EntryTable, set: &SeparatedSet, remainder: &[usize]) -> Result<Option<Self>> {
        let mut axes = Vec::new();
        for (dimension, operator) in set.axis_operators.iter().enumerate() {
            let basis = &table.bundle(set.components[0]).bases[dimension];
            let inner_size = basis.inner_size();
            let mut eigenbasis = None;
            let mut wall_columns = Mat::new();
            if let Some(matrix) = set.axis_operator_matrix(table, dimension)? {
                let (inner, of_wall_modes) = matrix.subrows(0, inner_size).split_at_col(inner_size);
                let Some(of_inner) = Eigenbasis::new(inner) else { return Ok(None) };
                wall_columns = &of_inner.inverse * of_wall_modes;
                eigenbasis = Some(of_inner.padded(basis.size()));
            }
            axes.push(DiagonalAxis { wall_columns, eigenbasis, multiples: operator.multiples.clone() });
        }

        // An entry between different sets maps one eigenbasis to another, so it has no diagonal.
        let mut remainder_diagonals = Vec::new();
        for &index in remainder {
            let entry = &table.entries[index];
            if set.components.contains(&entry.pair.row) && set.components.contains(&entry.pair.column) {
                let values = diagonal_in_eigenbases(table, set, &axes, &entry.axis_factors)?;
                remainder_diagonals.push(RemainderDiagonal { entry: index, values });
            }
        }
        let components = set.components.clone();
        let scalar_entries = set.scalar_entries.clone();
        Ok(Some(Self { components, scalar_entries, axes, remainder_diagonals }))
    }

    /// Folds the eigenvectors into the transforms of these components, so that the state holds their coefficients.
    pub fn change_to_eigenbases(&self, bundles: &mut [Bundle]) {
        for bundle in bundles.iter_mut().filter(|bundle| self.components.contains(&bundle.components.start)) {
            for (basis, axis) in bundle.bases.iter_mut().zip(&self.axes) {
                if let Some(eigenbasis) = &axis.eigenbasis {
                    basis.synthesis = &basis.synthesis * &eigenbasis.vectors;
                    basis.analysis = &eigenbasis.inverse * &basis.analysis;
                }
            }
        }
    }

    /// The block of L on the class of lines where the entries' symbols have `symbol_values`.
    pub fn linear_block(&self, table: &EntryTable, symbol_values: &[Factors]) -> OperatorBlock {
        self.block(table, |pair| self.linear_diagonal(table, symbol_values, pair))
    }

    fn linear_diagonal(&self, table: &EntryTable, symbol_values: &[Factors], pair: ComponentPair) -> Vec<Complex64> {
        let mut diagonal = self.separable_diagonal(table, symbol_values, pair);
        self.add_remainder_diagonals(table, symbol_values, pair, 1.0, &mut diagonal);
        diagonal
    }

    /// The part of L that acts on the wall modes. It is the same on all lines.
    pub fn wall_sources(&self, table: &EntryTable) -> Vec<AxisSource> {
        let bundle = table.bundle(self.components[0]);
        let mut sources = Vec::new();
        for (dimension, axis) in self.axes.iter().enumerate().filter(|(_, axis)| axis.wall_columns.ncols() > 0) {
            let inner_entries: usize = bundle.bases[dimension + 1..].iter().map(|basis| basis.size()).product();
            for (pair, &multiple) in &axis.multiples {
                sources.push(AxisSource {
                    row_start: table.bundle(pair.row).start,
                    column_start: table.bundle(pair.column).start,
                    len: table.grid.entry_len() * bundle.size(),
                    stride: table.grid.entry_len() * inner_entries,
                    matrix: multiple * &axis.wall_columns,
                });
            }
        }
        sources
    }

    /// Minus the part of [`Self::linear_block`] that comes from the remainder, if there is such a part.
    pub fn remainder_correction_block(&self, table: &EntryTable, symbol_values: &[Factors]) -> Option<OperatorBlock> {
        if self.remainder_diagonals.is_empty() {
            return None;
        }
        Some(self.block(table, |pair| {
            let mut diagonal = vec![Complex64::ZERO; self.mode_count(table)];
            self.add_remainder_diagonals(table, symbol_values, pair, -1.0, &mut diagonal);
            diagonal
        }))
    }

    /// How far the errors of the eigenvalues can move a mode in a run of length `span`, on the class of lines where the
    /// entries' symbols have `symbol_values`.
    pub fn rounding_effect(&self, table: &EntryTable, symbol_values: &[Factors], span: f64) -> RoundingEffect {
        let size = self.components.len();
        let mut diagonals = Vec::new();
        let mut errors = Vec::new();
        for &row in &self.components {
            for &column in &self.components {
                let pair = ComponentPair { row, column };
                diagonals.push(self.linear_diagonal(table, symbol_values, pair));
                errors.push(self.diagonal_errors(table, pair));
            }
        }
        let mut share: f64 = 0.0;
        for mode in 0..self.mode_count(table) {
            if errors.iter().all(|errors| errors[mode] == 0.0) {
                continue;
            }
            let matrix = real_matrix(size, |i, j| diagonals[i * size + j][mode]);
            // A complex matrix has two real rows for each of its own.
            let width = matrix.nrows() / size;
            let error = |i: usize, j: usize| errors[i / width * size + j / width][mode];
            share = share.max(effect_of_errors(matrix.as_ref(), span, error));
        }
        RoundingEffect { share, component: self.components[0] }
    }

    /// The errors of α_pq λ_i(A) + β_pq λ_j(B) + ..., in the shape (i, j, ...). A mode that is fast along some axis is
    /// given none.
    fn diagonal_errors(&self, table: &EntryTable, pair: ComponentPair) -> Vec<f64> {
        let mut errors = vec![Some(0.0)];
        for (axis, basis) in self.axes.iter().zip(&table.bundle(self.components[0]).bases) {
            let along_axis = match (&axis.eigenbasis, axis.multiples.get(&pair)) {
                (Some(eigenbasis), Some(multiple)) => eigenbasis.scaled_errors(multiple.abs()),
                _ => vec![Some(0.0); basis.size()],
            };
            errors = outer_combination(&errors, &along_axis, |sum, error| Some(sum? + error?));
        }
        errors.into_iter().map(|error| error.unwrap_or(0.0)).collect()
    }

    fn mode_count(&self, table: &EntryTable) -> usize {
        table.bundle(self.components[0]).size()
    }

    /// The block in which each pair of components has the diagonal that `diagonal_of` gives, but for its algebraic entries.
    fn block(&self, table: &EntryTable, diagonal_of: impl Fn(ComponentPair) -> Vec<Complex64>) -> OperatorBlock {
        let is_algebraic = table.bundle(self.components[0]).algebraic_mask();
        let mut entries = Vec::new();
        for &row in &self.components {
            for &column in &self.components {
                let mut diagonal = diagonal_of(ComponentPair { row, column });
                for (value, _) in diagonal.iter_mut().zip(&is_algebraic).filter(|&(_, &is_algebraic)| is_algebraic) {
                    *value = Complex64::ZERO;
                }
                entries.push(Factors::from_values(&diagonal, table.grid.data_kind()));
            }
        }
        let starts = self.components.iter().map(|&component| table.bundle(component).start).collect();
        OperatorBlock::Modes { starts, count: self.mode_count(table), entries }
    }

    /// The values s_pq(k) + α_pq λ_i(A) + β_pq λ_j(B) + ..., in the shape (i, j, ...).
    fn separable_diagonal(&self, table: &EntryTable, symbol_values: &[Factors], pair: ComponentPair) -> Vec<Complex64> {
        let scalar_entries = self.scalar_entries.iter().filter(|&&index| table.entries[index].pair == pair);
        let scalar: Complex64 = scalar_entries.map(|&index| symbol_values[index].at(0)).sum();
        let mut diagonal = vec![scalar];
        for (axis, basis) in self.axes.iter().zip(&table.bundle(self.components[0]).bases) {
            let along_axis: Vec<f64> = match (&axis.eigenbasis, axis.multiples.get(&pair)) {
                (Some(eigenbasis), Some(multiple)) => eigenbasis.values.iter().map(|value| multiple * value).collect(),
                _ => vec![0.0; basis.size()],
            };
            diagonal = outer_combination(&diagonal, &along_axis, |sum, value| sum + value);
        }
        diagonal
    }

    /// Adds `sign` times the diagonal of the remainder between `pair` to `out`.
    fn add_remainder_diagonals(
        &self,
        table: &EntryTable,
        symbol_values: &[Factors],
        pair: ComponentPair,
        sign: f64,
        out: &mut [Complex64],
    ) {
        for diagonal in self.remainder_diagonals.iter().filter(|diagonal| table.entries[diagonal.entry].pair == pair) {
            let factor = symbol_values[diagonal.entry].at(0) * sign;
            for (out, value) in out.iter_mut().zip(&diagonal.values) {
                *out += factor * value;
            }
        }
    }
}

/// The diagonal of (V₁⁻¹ A₁ V₁) ⊗ (V₂⁻¹ A₂ V₂) ⊗ ..., where A_d is the product of `factors[d]`.
fn diagonal_in_eigenbases(
    table: &EntryTable,
    set: &SeparatedSet,
    axes: &[DiagonalAxis],
    factors: &[Vec<OperatorFactor>],
) -> Result<Vec<f64>> {
    let mut diagonal = vec![1.0];
    for (dimension, axis) in axes.iter().enumerate() {
        let mut matrix = set.axis_matrix(table, dimension, &factors[dimension])?;
        if let Some(eigenbasis) = &axis.eigenbasis {
            matrix = &eigenbasis.inverse * matrix * &eigenbasis.vectors;
        }
        let along_axis: Vec<f64> = matrix.diagonal().column_vector().iter().copied().collect();
        diagonal = outer_combination(&diagonal, &along_axis, |product, value| product * value);
    }
    Ok(diagonal)
}

/// The array `combine(outer[i], inner[j])`, in the shape (i, j).
fn outer_combination<T: Copy, U: Copy>(outer: &[T], inner: &[U], combine: impl Fn(T, U) -> T) -> Vec<T> {
    let mut combined = Vec::with_capacity(outer.len() * inner.len());
    for &left in outer {
        combined.extend(inner.iter().map(|&right| combine(left, right)));
    }
    combined
}
