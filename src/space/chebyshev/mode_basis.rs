//! The bases that meet the linear general conditions. They differ from one Fourier mode to the next.
//!
//! The bundles of a group share their *shared basis* among all modes: inner functions, and then wall modes. A linear
//! condition C u = 0 gives the coefficient of its wall mode in terms of all others. On each class of lines this makes a
//! matrix T from the state to the shared coefficients, and a matrix Y from the products with the shared test functions
//! to the state. An operator A becomes Y A T. The state's entry for that wall mode is vacant.
//!
//! A number whose equation reads the flux through a wall is tested together with the field, in the proportion that
//! cancels the flux by Green's formula. That is Galerkin's method in the energy norm. So a bath and a sheet keep their total
//! exactly, also from data that disagree at the wall, and a string with a mass at its end keeps its energy.

use std::cell::RefCell;
use std::ops::Range;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef};
use num_complex::Complex64;

use super::entries::{ComponentPair, EntryRole, EntryTable, OperatorEntry};
use crate::error::{Error, Result};
use crate::expr::{Contraction, OperatorFactor, Position, Program, differential_order, has_contraction};
use crate::linear::Factors;
use crate::model::{BoundaryCondition, ConditionKind, Model};
use crate::numerics::matvec;
use crate::phi::real_matrix;

/// Wall modes of low degree keep T well conditioned, unless the conditions nearly vanish on them by chance. That is so if
/// the determinant of the conditions on them is below this share of that on the orthogonal wall modes.
const MIN_DETERMINANT_SHARE: f64 = 1e-3;

type ComplexMatrix = Mat<Complex64>;

/// A linear general condition within a group.
struct GroupCondition {
    index: usize,
    leading: BoundaryCondition,
    /// The position of its wall mode in the group's block.
    position: usize,
    /// Its row of C, as the index of each entry with the values on the group's shared basis.
    rows: Vec<(usize, ComplexMatrix)>,
}

/// What the bases of one group have in common on all classes of lines.
pub(super) struct ConstrainedGroup {
    components: Vec<usize>,
    /// The positions in the block of each component's bundle.
    ranges: Vec<Range<usize>>,
    conditions: Vec<GroupCondition>,
    is_algebraic: Vec<bool>,
    /// The products of the shared test functions with the shared trial functions.
    gram: ComplexMatrix,
}

/// The matrices T and Y of a group on one class of lines.
pub(super) struct ModeBasis {
    pub trial: ComplexMatrix,
    pub dual: ComplexMatrix,
    /// Whether each entry of the state holds a coefficient.
    pub is_used: Vec<bool>,
}

impl ConstrainedGroup {
    /// Returns `None` if no linear general condition acts on `group`. `leading_terms` are those of the `model`.
    pub fn new(
        model: &Model,
        table: &EntryTable,
        leading_terms: &[BoundaryCondition],
        group: &[usize],
    ) -> Result<Option<Self>> {
        let range_of = |component: usize| table.block_range(group, component);
        let size = range_of(group[group.len() - 1]).end;
        let mut conditions = Vec::new();
        for (index, leading) in leading_terms.iter().enumerate() {
            let component = leading.terms[0].component;
            if model.general_conditions[index].kind != ConditionKind::Linear || !group.contains(&component) {
                continue;
            }
            let mut modes = table.bundle(component).bases[0].wall_modes_of(ConditionKind::Linear);
            let (mode, _) = modes.find(|&(_, condition)| condition == index).expect("each condition has its mode");
            let mut rows = Vec::new();
            for (number, entry) in table.entries.iter().enumerate() {
                if entry.role == EntryRole::Condition(index) {
                    let mut row = Mat::zeros(1, size);
                    let Range { start, end } = range_of(entry.pair.column);
                    row.subcols_mut(start, end - start).copy_from(to_complex(table.condition_row(entry)?.as_mat()));
                    rows.push((number, row));
                }
            }
            conditions.push(GroupCondition {
                index,
                leading: leading.clone(),
                position: range_of(component).start + mode,
                rows,
            });
        }
        if conditions.is_empty() {
            return Ok(None);
        }

        let mut gram = Mat::zeros(size, size);
        for &component in group {
            let bases = &table.bundle(component).bases[0].polynomials;
            let Range { start, end } = range_of(component);
            let products = bases.test.transpose() * &bases.trial;
            gram.submatrix_mut(start, start, end - start, end - start).copy_from(to_complex(products.as_ref()));
        }
        let ranges = group.iter().map(|&component| range_of(component)).collect();
        Ok(Some(Self {
            components: group.to_vec(),
            ranges,
            conditions,
            is_algebraic: table.algebraic_mask(group),
            gram,
        }))
    }

    /// The basis on the class of `line`, where the entries' symbols have `symbol_values`.
    pub fn basis(
        &self,
        model: &Model,
        table: &EntryTable,
        symbol_values: &[Factors],
        line: usize,
    ) -> Result<ModeBasis> {
        // 1. Find the entries and the conditions that this line has.
        let size = self.gram.nrows();
        let mut is_used = vec![false; size];
        for (&component, range) in self.components.iter().zip(&self.ranges) {
            is_used[range.clone()].fill(table.grid.holds_on_line(model.components[component].extent, line));
        }
        let active: Vec<&GroupCondition> =
            self.conditions.iter().filter(|condition| is_used[condition.position]).collect();
        for condition in &self.conditions {
            is_used[condition.position] = false;
        }
        let is_differential = |index: usize| is_used[index] && !self.is_algebraic[index];
        let differential = diagonal(size, is_differential);
        let algebraic = diagonal(size, |index| is_used[index] && self.is_algebraic[index]);

        // 2. Add to each function the wall modes that make it meet the conditions.
        let mut constraints = ComplexMatrix::zeros(active.len(), size);
        for (row, condition) in active.iter().enumerate() {
            for (entry, values) in &condition.rows {
                let mut sum = constraints.subrows_mut(row, 1);
                sum += faer::Scale(symbol_values[*entry].at(0)) * values;
            }
        }
        let low = Mat::from_fn(size, active.len(), |i, j| Complex64::from(f64::from(i == active[j].position)));
        let orthogonal = &low - &differential * &self.gram * &low;
        let determinant =
            |modes: &ComplexMatrix| if active.is_empty() { 1.0 } else { (&constraints * modes).determinant().norm() };
        let modes = if determinant(&low) > MIN_DETERMINANT_SHARE * determinant(&orthogonal) { low } else { orthogonal };
        let mut trial = diagonal(size, |index| is_used[index]);
        if !active.is_empty() {
            trial -= &modes * (&constraints * &modes).partial_piv_lu().inverse() * (&constraints * &trial);
        }

        // 3. Find the dual basis, and keep the algebraic functions orthogonal to it.
        let mut test = differential.clone();
        for condition in &active {
            self.add_flux_tests(table, symbol_values, condition, is_differential, &mut test);
        }
        let others = diagonal(size, |index| !is_differential(index));
        let dual = (&test * &self.gram * &trial * &differential + others).partial_piv_lu().inverse() * test;
        trial -= &trial * (&dual * &self.gram * &trial * &algebraic);
        if !(trial.is_all_finite() && dual.is_all_finite()) {
            let message = "this boundary condition does not determine its value at the wall, for some Fourier mode";
            return Err(Error::input(message).at(&model.general_conditions[self.conditions[0].index].place));
        }
        Ok(ModeBasis { trial, dual: dual + algebraic, is_used })
    }

    /// Adds the wall mode of `condition` to the test function of each number that reads the flux which goes with it.
    ///
    /// For u' = κ ∂^n u + ..., the product of a test function w with the right side holds ±κ ∂^m w ∂^(n-1-m) u at a wall.
    /// If the leading term has the order m, then ∂^m w is 1 on its wall mode, and the flux is ∂^(n-1-m) u.
    fn add_flux_tests(
        &self,
        table: &EntryTable,
        symbol_values: &[Factors],
        condition: &GroupCondition,
        is_differential: impl Fn(usize) -> bool,
        test: &mut ComplexMatrix,
    ) {
        let leading = &condition.leading.terms[0];
        let axis = &table.grid.axes[condition.leading.axis];
        let wall = axis.interval[usize::from(leading.is_at_upper_wall)];
        let outward = if leading.is_at_upper_wall { 1.0 } else { -1.0 };
        let sign = if leading.order.is_multiple_of(2) { outward } else { -outward };
        let weight = axis.partition.as_ref().map_or(1.0, |partition| partition.weight_at(axis.interval, wall));

        let at_wall = OperatorFactor::Contraction(Contraction::At(Position::new(wall)));
        for (index, entry) in table.entries.iter().enumerate() {
            let Some(member) = self.components.iter().position(|&component| component == entry.pair.row) else {
                continue;
            };
            let range = &self.ranges[member];
            let factors = &entry.axis_factors[0];
            let is_trace = matches!(factors[..], [first] | [first, OperatorFactor::Derivative(_)] if first == at_wall);
            if !(is_trace && entry.role == EntryRole::Linear && range.len() == 1 && is_differential(range.start)) {
                continue;
            }
            let order = differential_order(factors) + leading.order + 1;
            let pair = ComponentPair { row: leading.component, column: entry.pair.column };
            let Some(diffusivity) = highest_coefficient(table, symbol_values, pair, order, wall) else { continue };
            // The number's own test function is a constant of norm one. Its product with 1 is the reciprocal of its value.
            let product_with_one = table.bundle(entry.pair.row).bases[0].synthesis[(0, 0)].recip();
            let boundary_term = sign * diffusivity * weight * 2.0 / axis.length();
            test[(range.start, condition.position)] -= symbol_values[index].at(0) * product_with_one / boundary_term;
        }
    }
}

/// The coefficient at `wall` of the highest derivative that L has between `pair`, if that is of this even `order`.
fn highest_coefficient(
    table: &EntryTable,
    symbol_values: &[Factors],
    pair: ComponentPair,
    order: u32,
    wall: f64,
) -> Option<Complex64> {
    let is_term = |entry: &OperatorEntry| {
        entry.role == EntryRole::Linear && entry.pair == pair && !has_contraction(&entry.axis_factors[0])
    };
    let mut sum = Complex64::ZERO;
    for (entry, symbol) in table.entries.iter().zip(symbol_values).filter(|(entry, _)| is_term(entry)) {
        let factors = &entry.axis_factors[0];
        if differential_order(factors) > order {
            return None;
        }
        if differential_order(factors) == order {
            let value_of = |factor: &OperatorFactor| match *factor {
                OperatorFactor::Coefficient(id) => Program::compile_function(table.graph, id)(wall),
                _ => 1.0,
            };
            sum += symbol.at(0) * factors.iter().map(value_of).product::<f64>();
        }
    }
    (order.is_multiple_of(2) && sum.norm().is_normal()).then_some(sum)
}

fn to_complex(matrix: MatRef<f64>) -> ComplexMatrix {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)].into())
}

/// The diagonal matrix with a one at each index that `is_selected`.
pub(super) fn diagonal(size: usize, is_selected: impl Fn(usize) -> bool) -> ComplexMatrix {
    Mat::from_fn(size, size, |i, j| Complex64::from(f64::from(i == j && is_selected(i))))
}

/// T and Y on a part of a line, in their real forms.
pub(super) struct PlacedModeBasis {
    range: Range<usize>,
    trial: Mat<f64>,
    dual: Mat<f64>,
}

impl ModeBasis {
    /// The basis for the block that starts at the offset `start` of a line, whose entries have `width` values.
    pub fn placed(&self, start: usize, width: usize) -> PlacedModeBasis {
        let size = self.trial.nrows();
        let [trial, dual] = [&self.trial, &self.dual].map(|matrix| real_matrix(size, |i, j| matrix[(i, j)]));
        PlacedModeBasis { range: start..start + width * size, trial, dual }
    }
}

/// The bases of all constrained groups, on all classes of lines.
pub(super) struct ModeBases {
    pub class_of_line: Vec<u32>,
    pub classes: Vec<Vec<PlacedModeBasis>>,
}

thread_local! {
    static LINE_COPY: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

impl ModeBases {
    /// Calls `work` with the coefficients in the shared bases of the line `line` of a state.
    pub fn with_shared_coefficients(&self, line: usize, state: &[f64], work: impl FnOnce(&[f64])) {
        LINE_COPY.with_borrow_mut(|shared| {
            state.clone_into(shared);
            self.multiply(line, |basis| &basis.trial, state, shared);
            work(shared);
        });
    }

    /// Turns the products of a function with the shared test functions into the line `line` of its state.
    pub fn project(&self, line: usize, state: &mut [f64]) {
        LINE_COPY.with_borrow_mut(|products| {
            (*state).clone_into(products);
            self.multiply(line, |basis| &basis.dual, products, state);
        });
    }

    fn multiply(
        &self,
        line: usize,
        matrix_of: impl Fn(&PlacedModeBasis) -> &Mat<f64>,
        source: &[f64],
        out: &mut [f64],
    ) {
        for basis in &self.classes[self.class_of_line[line] as usize] {
            let out = &mut out[basis.range.clone()];
            out.fill(0.0);
            matvec(matrix_of(basis).as_ref(), 1.0, &source[basis.range.clone()], out);
        }
    }
}
