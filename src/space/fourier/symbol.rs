//! The symbols of operators along the Fourier axes: the factor by which an operator multiplies each mode.
//!
//! A term w ∂x^a ∂y^b ∂z^c m(D) has the symbol w (i kx)^a (i ky)^b (i kz)^c m(k). Only one wavenumber varies along a
//! line, say kx. The terms with the same order a and the same multipliers m form a *term group*, and on each line
//!
//! ```text
//! symbol(kx) = Σ over the groups of W (i kx)^a m(k),    with W = Σ over the terms of a group of w (i ky)^b (i kz)^c.
//! ```
//!
//! Lines with the same weights W and the same values of the multipliers form a *class*, and share their factors. For
//! the Laplacian in three dimensions, these are the lines with the same ky² + kz².

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use num_complex::Complex64;
use rustc_hash::{FxHashMap, FxHashSet};

use super::multipliers::{MultiplierParts, MultiplierProgram};
use crate::error::{Error, Result};
use crate::expr::{Graph, SeparableOperator};
use crate::expr::{OperatorFactor, differential_order, has_contraction};
use crate::fft::modes::Modes;
use crate::linear::Factors;
use crate::parallel::Communicator;
use crate::space::grid::Grid;

/// The largest exponent of a wavenumber. It keeps the order of a derivative within the `i32` that `powi` takes.
const MAX_EXPONENT: u32 = 1 << 20;

/// The low bits that are rounded off when lines are compared, so that sums of the same terms in another order usually
/// count as equal. More bits would merge more lines, and cost their factors more accuracy.
const IGNORED_BITS: u32 = 3;

/// A weight w, and the operator that it multiplies.
type SymbolTerm = (Complex64, SeparableOperator);

/// A weighted sum of operators. Whatever they do along Chebyshev axes is ignored here.
pub(crate) type Symbol = Vec<SymbolTerm>;

/// The values of several symbols on every line of this rank. Lines on which all the symbols agree share a class.
pub(crate) struct LineClasses {
    pub class_of_line: Vec<u32>,
    /// Shape (class, symbol).
    pub factors: Vec<Vec<Factors>>,
}

impl LineClasses {
    /// The number of classes that one process would find for the `symbols` of these classes.
    pub fn count_on_whole_grid(&self, grid: &Grid, graph: &Graph, symbols: &[Symbol]) -> usize {
        if grid.communicator.size() == 1 {
            return self.factors.len();
        }
        let grid = Grid::for_linear_part(&grid.axes, grid.dealias, Communicator::default());
        let multipliers = distinct_multipliers(symbols);
        let mut multiplier_program = MultiplierProgram::new(&grid, graph, &multipliers);
        let term_groups: Vec<Vec<TermGroup>> =
            symbols.iter().map(|symbol| group_terms(&grid, symbol, &multipliers)).collect();

        // Only a hash of each key is kept, since the whole grid may be far larger than this rank's part.
        let mut hashes = FxHashSet::default();
        for line in 0..grid.line_count() {
            let mut hasher = DefaultHasher::new();
            LineCoefficients::new(&grid, line, &term_groups, &mut multiplier_program).class_key().hash(&mut hasher);
            hashes.insert(hasher.finish());
        }
        hashes.len()
    }
}

/// Evaluates `symbols` on every line of this rank. A value that is not finite is an error.
pub(crate) fn classify_lines(grid: &Grid, graph: &Graph, symbols: &[Symbol]) -> Result<LineClasses> {
    let multipliers = distinct_multipliers(symbols);
    let mut multiplier_program = MultiplierProgram::new(grid, graph, &multipliers);
    let term_groups: Vec<Vec<TermGroup>> =
        symbols.iter().map(|symbol| group_terms(grid, symbol, &multipliers)).collect();

    let mut classes = LineClasses { class_of_line: Vec::new(), factors: Vec::new() };
    let mut class_of_key: FxHashMap<Vec<u64>, u32> = FxHashMap::default();
    for line in 0..grid.line_count() {
        let coefficients = LineCoefficients::new(grid, line, &term_groups, &mut multiplier_program);
        let new_class = classes.factors.len() as u32;
        let class = *class_of_key.entry(coefficients.class_key()).or_insert(new_class);
        classes.class_of_line.push(class);
        if class == new_class {
            classes.factors.push(factors_on_line(grid, line, &term_groups, &coefficients)?);
        }
    }
    Ok(classes)
}

/// The multipliers that occur in `symbols`, sorted and each once.
fn distinct_multipliers(symbols: &[Symbol]) -> Vec<MultiplierParts> {
    let mut multipliers = Vec::new();
    for (_, operator) in symbols.iter().flatten() {
        multipliers.extend_from_slice(&operator.multipliers);
    }
    multipliers.sort_unstable();
    multipliers.dedup();
    multipliers
}

/// The factor (i k)^m by which the product of `factors` multiplies the mode at `position`, for derivatives of the order m.
///
/// An odd derivative of the Nyquist mode is zero on the grid. A contraction is a mean, which keeps the mode k = 0 alone.
fn derivative_factor(grid: &Grid, modes: &Modes, position: usize, factors: &[OperatorFactor]) -> Complex64 {
    let order = differential_order(factors);
    if (order % 2 == 1 && modes.is_nyquist(position)) || (position > 0 && has_contraction(factors)) {
        return Complex64::ZERO;
    }
    let exponent = order.min(MAX_EXPONENT) as i32;
    Complex64::I.powu(order % 4) * grid.wavenumber(modes, position).powi(exponent)
}

/// The terms of a symbol that vary in the same way along a line.
struct TermGroup<'a> {
    /// The factor (i kx)^a of each mode of a line.
    derivative: Vec<Complex64>,
    /// The indices of the terms' multipliers among the distinct ones.
    multipliers: Vec<usize>,
    terms: Vec<&'a SymbolTerm>,
}

fn group_terms<'a>(grid: &Grid, symbol: &'a Symbol, distinct: &[MultiplierParts]) -> Vec<TermGroup<'a>> {
    let mut groups: BTreeMap<(&[OperatorFactor], &[MultiplierParts]), Vec<&SymbolTerm>> = BTreeMap::new();
    for term in symbol {
        let (_, operator) = term;
        let factors = grid.along_line.as_ref().map_or(&[][..], |modes| &operator.axis_factors[modes.axis]);
        groups.entry((factors, &operator.multipliers)).or_default().push(term);
    }
    let index_of = |multiplier| distinct.binary_search(multiplier).expect("every multiplier was collected");
    let mut term_groups = Vec::with_capacity(groups.len());
    for ((factors, multipliers), terms) in groups {
        let derivative = match &grid.along_line {
            Some(modes) => (0..modes.len()).map(|position| derivative_factor(grid, modes, position, factors)).collect(),
            None => vec![Complex64::ONE],
        };
        term_groups.push(TermGroup { derivative, multipliers: multipliers.iter().map(index_of).collect(), terms });
    }
    term_groups
}

impl TermGroup<'_> {
    /// The weight W on this rank's line `line`.
    fn weight_on_line(&self, grid: &Grid, line: usize) -> Complex64 {
        let mut sum = Complex64::ZERO;
        for (weight, operator) in &self.terms {
            let mut product = *weight;
            for (modes, position) in grid.fixed_modes(line) {
                product *= derivative_factor(grid, modes, position, &operator.axis_factors[modes.axis]);
            }
            sum += product;
        }
        sum
    }

    /// Adds W (i kx)^a m(k) to the value of each mode. The `multipliers` have the shape (multiplier, mode).
    fn add_to(&self, values: &mut [Complex64], weight: Complex64, multipliers: &[Complex64]) {
        let mode_count = values.len();
        for (mode, value) in values.iter_mut().enumerate() {
            let mut product = weight * self.derivative[mode];
            for multiplier in &self.multipliers {
                // A zero stays zero, so that a derivative cancels the pole of a multiplier.
                if product != Complex64::ZERO {
                    product *= multipliers[multiplier * mode_count + mode];
                }
            }
            *value += product;
        }
    }
}

/// Everything in the symbols that differs from one line to another.
struct LineCoefficients {
    /// The weight W of each term group, symbol after symbol.
    weights: Vec<Complex64>,
    /// Shape (multiplier, mode).
    multipliers: Vec<Complex64>,
}

impl LineCoefficients {
    fn new(grid: &Grid, line: usize, term_groups: &[Vec<TermGroup>], multipliers: &mut MultiplierProgram) -> Self {
        Self {
            weights: term_groups.iter().flatten().map(|term_group| term_group.weight_on_line(grid, line)).collect(),
            multipliers: multipliers.values_on_line(line),
        }
    }

    /// A key that the lines of one class have in common.
    fn class_key(&self) -> Vec<u64> {
        let values = self.weights.iter().chain(&self.multipliers);
        values.flat_map(|value| [rounded_bits(value.re), rounded_bits(value.im)]).collect()
    }
}

/// The bits of `value`, with the last [`IGNORED_BITS`] rounded off.
fn rounded_bits(value: f64) -> u64 {
    // Adding zero turns -0 into +0.
    let bits = (value + 0.0).to_bits();
    bits.wrapping_add(1 << (IGNORED_BITS - 1)) >> IGNORED_BITS
}

/// The factors of each symbol on `line`. The `term_groups` have the shape (symbol, term group).
fn factors_on_line(
    grid: &Grid,
    line: usize,
    term_groups: &[Vec<TermGroup>],
    coefficients: &LineCoefficients,
) -> Result<Vec<Factors>> {
    let mut weights = coefficients.weights.iter();
    let mut factors = Vec::with_capacity(term_groups.len());
    for symbol_term_groups in term_groups {
        let mut values = vec![Complex64::ZERO; grid.modes_per_line()];
        for (term_group, &weight) in symbol_term_groups.iter().zip(&mut weights) {
            term_group.add_to(&mut values, weight, &coefficients.multipliers);
        }
        if let Some(mode) = values.iter().position(|value| !value.is_finite()) {
            return Err(not_finite_error(grid, line, mode));
        }
        factors.push(Factors::from_values(&values, grid.data_kind()));
    }
    Ok(factors)
}

fn not_finite_error(grid: &Grid, line: usize, mode: usize) -> Error {
    let along_line = grid.along_line.iter().map(|modes| (modes, mode));
    let mut wavenumbers = Vec::new();
    for (modes, position) in along_line.chain(grid.fixed_modes(line)) {
        wavenumbers.push(format!("k{} = {}", grid.axes[modes.axis].name, grid.wavenumber(modes, position)));
    }
    let message = format!(
        "a derivative, a multiplier, or the inverse of the operator on a time derivative is not finite at {}",
        wavenumbers.join(", ")
    );
    Error::input(message).with_help("give a multiplier its value there, as in if(kx == 0, 0, 1/abs(kx))")
}
