//! The matrix [A G; C 0] of a constrained group, on each class of lines.
//!
//! Its *indices* are the coefficients of the fields, followed by those of the multipliers. Its entries fall into blocks that
//! nothing joins, as the even and the odd flows of a channel do. Each field and each multiplier is multiplied by a *phase*
//! of modulus one, which makes the matrix real. For div(u) = 0 that is i on the components along Fourier axes.

use faer::Mat;
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::expr::{Contraction, OperatorFactor};
use crate::linear::Factors;
use crate::model::{Constraint, Model, RowTerm};
use crate::numerics::connected_components;
use crate::space::chebyshev::entries::{ComponentPair, EntryRole, EntryTable};
use crate::space::chebyshev::galerkin::project_operator;
use crate::space::fourier::symbol::Symbol;
use crate::space::grid::Grid;

/// An entry below this share of the largest in its matrix is a rounding error.
const MAX_ROUNDING_SHARE: f64 = 1e-14;
/// A symbol is real if its imaginary part is below this share of its modulus.
const MAX_IMAGINARY_SHARE: f64 = 1e-14;

/// The symbol of each term and each force of the constraints, in that order for one constraint after another.
pub(in crate::space::chebyshev) fn constraint_symbols(model: &Model, grid: &Grid) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    for constraint in &model.eliminated.constraints {
        for RowTerm { term, .. } in constraint.terms.iter().chain(&constraint.forces) {
            // A multiplier has only the mean along an axis that it lacks.
            let mut operator = term.operator.clone();
            for modes in grid.fourier_axes().filter(|modes| !constraint.extent.contains(modes.axis)) {
                operator.axis_factors[modes.axis].push(OperatorFactor::Contraction(Contraction::Mean));
            }
            symbols.push(vec![(term.weight, operator)]);
        }
    }
    symbols
}

/// The indices of a bundle of fields or of a multiplier, as an array with one dimension for each Chebyshev axis.
#[derive(Clone)]
pub(super) struct Member {
    pub start: usize,
    pub shape: Vec<usize>,
}

impl Member {
    pub fn len(&self) -> usize {
        self.shape.iter().product()
    }
}

/// A symbol times the Kronecker product of some matrices, between two members.
struct Part {
    /// The index among the symbols of a class.
    symbol: usize,
    row: usize,
    column: usize,
    /// The entries (row, column, value) of each matrix that are not zero.
    factors: Vec<Vec<(usize, usize, f64)>>,
}

/// Indices that nothing joins to others, in rising order.
pub(super) struct SaddleBlock {
    pub fields: Vec<usize>,
    pub multipliers: Vec<usize>,
}

pub(super) struct SaddleMatrix {
    /// The bundles, and then the multipliers.
    pub members: Vec<Member>,
    pub bundle_count: usize,
    /// The number of indices that belong to fields, and that of all.
    pub field_len: usize,
    pub len: usize,
    parts: Vec<Part>,
    pub blocks: Vec<SaddleBlock>,
}

/// The matrix on one class of lines.
pub(super) struct RealSymbols {
    /// The phase of each index.
    pub phases: Vec<Complex64>,
    /// The symbol of each part, between those phases.
    pub values: Vec<f64>,
}

/// The matrices A, G and C of one block.
pub(super) struct BlockMatrices {
    pub operator: Mat<f64>,
    pub forces: Mat<f64>,
    pub constraints: Mat<f64>,
}

fn nonzero_entries(matrix: &Mat<f64>) -> Vec<(usize, usize, f64)> {
    let rounding = MAX_ROUNDING_SHARE * matrix.norm_max();
    let mut entries = Vec::new();
    for (j, column) in matrix.col_iter().enumerate() {
        entries.extend(
            column.iter().enumerate().filter(|(_, value)| value.abs() > rounding).map(|(i, &value)| (i, j, value)),
        );
    }
    entries
}

impl SaddleMatrix {
    /// The matrix of `group`. The symbols of a class are those of the table's entries, followed by [`constraint_symbols`].
    pub fn new(model: &Model, table: &EntryTable, group: &[usize]) -> Result<Self> {
        let bundles: Vec<_> = table.bundles.iter().filter(|bundle| group.contains(&bundle.components.start)).collect();
        let mut matrix = Self {
            members: Vec::new(),
            bundle_count: bundles.len(),
            field_len: 0,
            len: 0,
            parts: Vec::new(),
            blocks: Vec::new(),
        };
        for bundle in &bundles {
            matrix.add_member(bundle.bases.iter().map(|basis| basis.size()).collect());
        }
        matrix.field_len = matrix.len;
        let member_of = |component: usize| bundles.partition_point(|bundle| bundle.components.end <= component);

        for symbol in table
            .entries_in_equations(group)
            .into_iter()
            .filter(|&index| table.entries[index].role == EntryRole::Linear)
        {
            let entry = &table.entries[symbol];
            let along = |(dimension, factors): (usize, &Vec<_>)| {
                Ok(nonzero_entries(&table.axis_matrix(entry.pair, dimension, factors)?))
            };
            let factors = entry.axis_factors.iter().enumerate().map(along).collect::<Result<_>>()?;
            matrix.parts.push(Part {
                symbol,
                row: member_of(entry.pair.row),
                column: member_of(entry.pair.column),
                factors,
            });
        }
        let mut first_symbol = table.entries.len();
        for constraint in &model.eliminated.constraints {
            if group.contains(&constraint.terms[0].column) {
                matrix.add_constraint(table, constraint, first_symbol, member_of)?;
            }
            first_symbol += constraint.terms.len() + constraint.forces.len();
        }
        matrix.find_blocks();
        Ok(matrix)
    }

    fn add_member(&mut self, shape: Vec<usize>) {
        let member = Member { start: self.len, shape };
        self.len += member.len();
        self.members.push(member);
    }

    /// The member that `index` belongs to, and its position along each dimension of that.
    pub fn place_of(&self, index: usize) -> (usize, Vec<usize>) {
        let member = self.members.partition_point(|member| member.start <= index) - 1;
        let Member { start, shape } = &self.members[member];
        let position =
            |dimension: usize| (index - start) / shape[dimension + 1..].iter().product::<usize>() % shape[dimension];
        (member, (0..shape.len()).map(position).collect())
    }

    fn add_constraint(
        &mut self,
        table: &EntryTable,
        constraint: &Constraint,
        first_symbol: usize,
        member_of: impl Fn(usize) -> usize,
    ) -> Result<()> {
        let grid = table.grid;
        let degree_count = |&axis: &usize| if constraint.extent.contains(axis) { grid.axes[axis].points } else { 1 };
        let multiplier = self.members.len();
        self.add_member(grid.chebyshev_axes.iter().map(degree_count).collect());
        for (number, RowTerm { column: component, term }) in
            constraint.terms.iter().chain(&constraint.forces).enumerate()
        {
            let is_force = number >= constraint.terms.len();
            let mut factors = Vec::new();
            for (dimension, &axis) in grid.chebyshev_axes.iter().enumerate() {
                let legendre = Mat::<f64>::identity(grid.axes[axis].points, degree_count(&axis));
                let [test, trial] =
                    table.test_and_trial(ComponentPair { row: *component, column: *component }, dimension);
                let (test, trial) = if is_force { (test, legendre.as_ref()) } else { (legendre.as_ref(), trial) };
                let along =
                    project_operator(table.graph, &grid.axes[axis], &term.operator.axis_factors[axis], test, trial)?;
                factors.push(nonzero_entries(&along));
            }
            let field = member_of(*component);
            let (row, column) = if is_force { (field, multiplier) } else { (multiplier, field) };
            self.parts.push(Part { symbol: first_symbol + number, row, column, factors });
        }
        Ok(())
    }

    /// Calls `visit` with the row, the column and the value of each entry of `part` that is not zero.
    fn for_each_entry(&self, part: &Part, mut visit: impl FnMut(usize, usize, f64)) {
        let (rows, columns) = (&self.members[part.row], &self.members[part.column]);
        let (innermost, outer_factors) = part.factors.split_last().expect("there is a Chebyshev axis");
        let mut outer = vec![(0, 0, 1.0)];
        for (dimension, factor) in outer_factors.iter().enumerate() {
            let extend = |&(i, j, value): &(usize, usize, f64)| {
                factor.iter().map(move |&(k, l, entry)| {
                    (i * rows.shape[dimension] + k, j * columns.shape[dimension] + l, value * entry)
                })
            };
            outer = outer.iter().flat_map(extend).collect();
        }
        let last = outer_factors.len();
        for (i, j, value) in outer {
            for &(k, l, entry) in innermost {
                visit(
                    rows.start + i * rows.shape[last] + k,
                    columns.start + j * columns.shape[last] + l,
                    value * entry,
                );
            }
        }
    }

    fn find_blocks(&mut self) {
        let mut links = Vec::new();
        for part in &self.parts {
            self.for_each_entry(part, |row, column, _| links.push((row, column)));
        }
        for indices in connected_components(self.len, links) {
            let (fields, multipliers): (Vec<usize>, Vec<usize>) =
                indices.into_iter().partition(|&index| index < self.field_len);
            if !fields.is_empty() {
                self.blocks.push(SaddleBlock { fields, multipliers });
            }
        }
    }

    /// The phases that make the matrix real where the symbols have `symbol_values`.
    pub fn real_symbols(&self, symbol_values: &[Factors]) -> Result<RealSymbols> {
        let symbol = |part: &Part| symbol_values[part.symbol].at(0);
        let mut phases: Vec<Option<Complex64>> = vec![None; self.members.len()];
        while let Some(first) = phases.iter().position(Option::is_none) {
            phases[first] = Some(Complex64::ONE);
            // Each part that reaches a new member becomes positive.
            let reaches_new = |part: &&Part, phases: &[Option<Complex64>]| {
                symbol(part) != Complex64::ZERO && phases[part.row].is_some() != phases[part.column].is_some()
            };
            while let Some(part) = self.parts.iter().find(|part| reaches_new(part, &phases)) {
                let direction = symbol(part) / symbol(part).norm();
                match phases[part.row] {
                    Some(of_row) => phases[part.column] = Some(of_row * direction.conj()),
                    None => phases[part.row] = phases[part.column].map(|of_column| of_column * direction),
                }
            }
        }
        let phases: Vec<Complex64> = phases.into_iter().flatten().collect();
        let mut values = Vec::with_capacity(self.parts.len());
        for part in &self.parts {
            let value = phases[part.row].conj() * symbol(part) * phases[part.column];
            if value.im.abs() > MAX_IMAGINARY_SHARE * value.norm() {
                let message = "the linear terms of these constrained fields mix odd and even derivatives along a Fourier axis, \
                               which cannot be solved without a time derivative";
                return Err(Error::input(message));
            }
            values.push(value.re + 0.0);
        }
        let of_indices =
            self.members.iter().zip(phases).flat_map(|(member, phase)| std::iter::repeat_n(phase, member.len()));
        Ok(RealSymbols { phases: of_indices.collect(), values })
    }

    /// The matrices of `block`, where the parts have these real symbols.
    pub fn matrices(&self, block: &SaddleBlock, values: &[f64]) -> BlockMatrices {
        let mut positions = vec![None; self.len];
        for (position, &index) in block.fields.iter().enumerate().chain(block.multipliers.iter().enumerate()) {
            positions[index] = Some(position);
        }
        let (size, count) = (block.fields.len(), block.multipliers.len());
        let mut matrices = BlockMatrices {
            operator: Mat::zeros(size, size),
            forces: Mat::zeros(size, count),
            constraints: Mat::zeros(count, size),
        };
        for (part, &symbol) in self.parts.iter().zip(values).filter(|&(_, &symbol)| symbol != 0.0) {
            let matrix = match [part.row, part.column].map(|member| member < self.bundle_count) {
                [true, true] => &mut matrices.operator,
                [true, false] => &mut matrices.forces,
                [false, _] => &mut matrices.constraints,
            };
            self.for_each_entry(part, |row, column, value| {
                if let (Some(i), Some(j)) = (positions[row], positions[column]) {
                    matrix[(i, j)] += symbol * value;
                }
            });
        }
        matrices
    }
}
