//! The operators of M u' = L u + N as lists of separable entries.
//!
//! An entry maps one component to another, and has the form s(k) A₁ ⊗ A₂ ⊗ ...: a symbol s of the Fourier wavenumbers
//! k, times one operator along each Chebyshev axis. The dense and the diagonal form of L are both built from entries.

use std::collections::BTreeMap;
use std::ops::Range;

use faer::{Mat, MatRef};

use super::bundle::Bundle;
use super::galerkin::project_operator;
use super::legendre::normalisation;
use super::mesh::Mesh;
use super::upwind::{has_upwind_flux, upwind_dissipation};
use super::weak_form::project_on_mesh;
use crate::error::Result;
use crate::expr::{Graph, Id, OperatorFactor};
use crate::model::Model;
use crate::model::RowTerm;
use crate::model::{Axis, LinearCondition};
use crate::space::fourier::symbol::Symbol;
use crate::space::grid::Grid;
use faer::Row;

/// An entry below this share of the largest in its column may be all rounding error.
const MAX_ROUNDING_SHARE: f64 = 1e-13;

/// A position in the matrix of components: the equation of `row`, and the unknown `column`.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ComponentPair {
    pub row: usize,
    pub column: usize,
}

/// The operator that an entry belongs to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum EntryRole {
    Linear,
    Mass,
    /// The general condition with this index. The row of such an entry is the component of the leading term.
    Condition(usize),
}

/// The sum of the terms between two components that act alike along the Chebyshev axes.
///
/// Entries are sorted by these fields in turn, which fixes the order in which they are added up.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct OperatorEntry {
    pub pair: ComponentPair,
    /// The operator along each dimension, as a product of derivatives and coefficients. An empty product is I.
    pub axis_factors: Vec<Vec<OperatorFactor>>,
    pub role: EntryRole,
    /// Whether the symbol is the same for all Fourier modes.
    pub has_constant_symbol: bool,
}

/// The entries of L, of the mass operator M and of the linear general conditions, each with its symbol.
pub(super) fn collect_entries(model: &mut Model, grid: &Grid) -> Result<BTreeMap<OperatorEntry, Symbol>> {
    let masses: Vec<Id> = model.components.iter().map(|component| component.mass).collect();
    let linear_terms = model.linear_rows()?;
    let mass_terms = model.operator_rows(&masses)?;
    let mut rows = Vec::new();
    for (role, equations) in [(EntryRole::Linear, linear_terms), (EntryRole::Mass, mass_terms)] {
        rows.extend(equations.into_iter().enumerate().map(|(row, terms)| (role, row, terms)));
    }
    for LinearCondition { index, component, terms, .. } in model.linear_conditions()? {
        rows.push((EntryRole::Condition(index), component, terms));
    }

    let mut entries: BTreeMap<OperatorEntry, Symbol> = BTreeMap::new();
    for (role, row, terms) in rows {
        for RowTerm { column, term } in terms {
            let entry = OperatorEntry {
                pair: ComponentPair { row, column },
                axis_factors: grid
                    .chebyshev_axes
                    .iter()
                    .map(|&axis| term.operator.axis_factors[axis].clone())
                    .collect(),
                role,
                has_constant_symbol: term.operator.multipliers.is_empty()
                    && grid.fourier_axes().all(|modes| term.operator.axis_factors[modes.axis].is_empty()),
            };
            entries.entry(entry).or_default().push((term.weight, term.operator));
        }
    }
    Ok(entries)
}

/// The entries together with the bases in which their matrices are formed.
pub(super) struct EntryTable<'a> {
    pub graph: &'a Graph,
    pub grid: &'a Grid,
    pub bundles: &'a [Bundle],
    pub entries: &'a [OperatorEntry],
    /// The symbol of each entry.
    pub symbols: &'a [Symbol],
}

impl EntryTable<'_> {
    /// The bundle that holds `component`.
    pub fn bundle(&self, component: usize) -> &Bundle {
        &self.bundles[self.bundles.partition_point(|bundle| bundle.components.end <= component)]
    }

    /// The indices of the entries in the equations of `components`.
    pub fn entries_in_equations(&self, components: &[usize]) -> Vec<usize> {
        let is_selected = |entry: &OperatorEntry| {
            components.contains(&entry.pair.row) && !matches!(entry.role, EntryRole::Condition(_))
        };
        (0..self.entries.len()).filter(|&index| is_selected(&self.entries[index])).collect()
    }

    /// The positions of the coefficients of the bundle of `component`, in the dense block of its `group`.
    pub fn block_range(&self, group: &[usize], component: usize) -> Range<usize> {
        let bundle = self.bundle(component);
        let start = (bundle.start - self.bundle(group[0]).start) / self.grid.entry_len();
        start..start + bundle.size()
    }

    /// For each position in the dense block of `group`, whether it belongs to an implicit condition.
    pub fn algebraic_mask(&self, group: &[usize]) -> Vec<bool> {
        let bundles = self.bundles.iter().filter(|bundle| group.contains(&bundle.components.start));
        bundles.flat_map(Bundle::algebraic_mask).collect()
    }

    /// The symbol of an entry for which it is constant. It is then a single real weight.
    pub fn constant_symbol(&self, index: usize) -> f64 {
        let (weight, _) = &self.symbols[index][0];
        weight.re
    }

    /// The matrix of `factors` along `dimension`, from the trial basis of `pair.column` to the test basis of `pair.row`.
    pub fn axis_matrix(&self, pair: ComponentPair, dimension: usize, factors: &[OperatorFactor]) -> Result<Mat<f64>> {
        let axis = &self.grid.axes[self.grid.chebyshev_axes[dimension]];
        let mesh = self.grid.meshes[self.grid.chebyshev_axes[dimension]].as_deref();
        let [test, trial] = self.test_and_trial(pair, dimension);
        let mut matrix = match mesh {
            Some(mesh) => project_on_mesh(self.graph, axis, mesh, factors, test, trial)?,
            None => project_operator(self.graph, axis, factors, test, trial)?,
        };
        if let Some(&OperatorFactor::Derivative(order)) = factors.first() {
            clear_conserved_moments(&mut matrix, order);
        }
        if let Some(&OperatorFactor::Derivative(order)) = factors.last() {
            self.clear_whole_polynomials(&mut matrix, pair, dimension, order);
        }
        Ok(matrix)
    }

    /// The value of a condition's `entry` on each trial function of its column. There must be one Chebyshev axis.
    pub fn condition_row(&self, entry: &OperatorEntry) -> Result<Row<f64>> {
        let axis = self.grid.chebyshev_axes[0];
        let [_, trial] = self.test_and_trial(entry.pair, 0);
        apply_functional(
            self.graph,
            &self.grid.axes[axis],
            self.grid.meshes[axis].as_deref(),
            &entry.axis_factors[0],
            trial,
        )
    }

    /// Sets to zero the columns of the trial functions that are one polynomial of a degree below `order`.
    fn clear_whole_polynomials(&self, matrix: &mut Mat<f64>, pair: ComponentPair, dimension: usize, order: u32) {
        let degrees = &self.bundle(pair.column).bases[dimension].polynomials.whole_degrees;
        for (column, &degree) in degrees.iter().enumerate() {
            if degree < order {
                matrix.col_mut(column).fill(0.0);
            }
        }
    }

    /// Whether an entry has an upwind flux. Only a lone Chebyshev axis can have one.
    pub fn is_upwinded(&self, index: usize) -> bool {
        let OperatorEntry { pair, axis_factors, role, has_constant_symbol } = &self.entries[index];
        let partition = &self.grid.axes[self.grid.chebyshev_axes[0]].partition;
        partition.as_ref().is_some_and(|partition| partition.is_upwinded)
            && *role == EntryRole::Linear
            && pair.row == pair.column
            && *has_constant_symbol
            && has_upwind_flux(self.graph, &axis_factors[0])
    }

    /// What the upwind flux adds to the matrix of such an entry. Its product with the symbol dissipates.
    pub fn upwind_matrix(&self, index: usize) -> Mat<f64> {
        let entry = &self.entries[index];
        let mesh = self.grid.meshes[self.grid.chebyshev_axes[0]].as_deref().expect("a partitioned axis has a mesh");
        let [test, trial] = self.test_and_trial(entry.pair, 0);
        let mut dissipation = upwind_dissipation(self.graph, mesh, &entry.axis_factors[0], test, trial);
        // A polynomial of any degree has no jumps.
        self.clear_whole_polynomials(&mut dissipation, entry.pair, 0, u32::MAX);
        self.constant_symbol(index).signum() * dissipation
    }

    /// The part in `pair.row` of its test basis along `dimension`, and the part in `pair.column` of its trial basis.
    pub fn test_and_trial(&self, pair: ComponentPair, dimension: usize) -> [MatRef<'_, f64>; 2] {
        let axis = self.grid.chebyshev_axes[dimension];
        let mode_count = self.grid.meshes[axis].as_deref().map_or(self.grid.axes[axis].points, Mesh::mode_count);
        let row_bundle = self.bundle(pair.row);
        let column_bundle = self.bundle(pair.column);
        let test_start = (pair.row - row_bundle.components.start) * mode_count;
        let trial_start = (pair.column - column_bundle.components.start) * mode_count;
        let test = row_bundle.bases[dimension].polynomials.test.subrows(test_start, mode_count);
        let trial = column_bundle.bases[dimension].polynomials.trial.subrows(trial_start, mode_count);
        [test, trial]
    }
}

/// Sets to zero those of the first rows of a derivative of this `order` that hold only rounding errors.
///
/// Where the test functions include the polynomials of lower degree, they come first. Their rows are then fluxes
/// through the walls. If these vanish, as for (k u)_xx between closed walls, the errors would make the mass drift.
fn clear_conserved_moments(matrix: &mut Mat<f64>, order: u32) {
    let bounds: Vec<f64> = matrix.col_iter().map(|column| MAX_ROUNDING_SHARE * column.norm_max()).collect();
    for mut row in matrix.row_iter_mut().take(order as usize) {
        if row.as_ref().iter().zip(&bounds).all(|(entry, &bound)| entry.abs() <= bound) {
            row.fill(0.0);
        }
    }
}

/// The number that the product of `factors` makes of each column of `functions`. The result must be a constant function.
pub(super) fn apply_functional(
    graph: &Graph,
    axis: &Axis,
    mesh: Option<&Mesh>,
    factors: &[OperatorFactor],
    functions: MatRef<f64>,
) -> Result<Row<f64>> {
    // The test function is the constant whose product with the function 1 is one.
    let product = match mesh {
        Some(mesh) => {
            let one = mesh.analysis() * Mat::<f64>::ones(mesh.node_count(), 1);
            project_on_mesh(graph, axis, mesh, factors, (&one / one.squared_norm_l2()).as_ref(), functions)?
        }
        None => {
            let test = normalisation(0) * Mat::<f64>::identity(functions.nrows(), 1);
            project_operator(graph, axis, factors, test.as_ref(), functions)?
        }
    };
    Ok(product.row(0).to_owned())
}
