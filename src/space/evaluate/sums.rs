//! Sums of linear operators, evaluated one line at a time.
//!
//! Along the Fourier axes, an operator multiplies each mode by its symbol. Along the Chebyshev axes, it differentiates or
//! contracts the grid values of the line. A uniform, which is the same at every point, has only the mode k = 0. So it adds to
//! one line alone.

use std::collections::BTreeMap;

use super::products::{PlannedSum, TermSource};
use crate::error::Result;
use crate::expr::{Graph, Id};
use crate::expr::{OperatorFactor, differential_order};
use crate::linear::{DiagonalSum, FactorList, FactorsRef, Prefetch, SumMode};
use crate::space::chebyshev::collocation::Differentiator;
use crate::space::chebyshev::weak_derivative::DerivativeSense;
use crate::space::fourier::symbol::{Symbol, classify_lines};
use crate::space::grid::Grid;

/// The lines of scratch space that a sum needs: one for a Chebyshev derivative, and one to compute it in.
pub(super) const SUM_SCRATCH_LINES: usize = 2;

/// The values of one Fourier symbol on every line.
struct SymbolTable {
    class_of_line: Vec<u32>,
    factors_of_class: FactorList,
}

impl SymbolTable {
    fn new(graph: &Graph, grid: &Grid, symbol: Symbol) -> Result<Self> {
        let classes = classify_lines(grid, graph, &[symbol])?;
        let mut factors_of_class = FactorList::default();
        factors_of_class.append(classes.factors.iter().flatten(), 1);
        Ok(Self { class_of_line: classes.class_of_line, factors_of_class })
    }

    #[inline(always)]
    fn on_line(&self, line: usize) -> FactorsRef<'_> {
        self.factors_of_class.get(self.class_of_line[line] as usize)
    }

    fn is_identity(&self) -> bool {
        self.factors_of_class.len() == 1 && self.factors_of_class.get(0).is_identity()
    }
}

/// A symbol times an operand or a product.
struct DiagonalTerm {
    symbol: SymbolTable,
    source: TermSource,
}

/// A symbol times a derivative of an operand or a product along the Chebyshev axes.
struct ChebyshevTerm {
    symbol: SymbolTable,
    source: TermSource,
    derivative: Differentiator,
}

/// A symbol times a uniform.
struct UniformTerm {
    symbol: SymbolTable,
    /// The index among the uniforms of the pipeline.
    uniform: usize,
}

/// A [`PlannedSum`] with its operators tabulated on a grid.
#[derive(Default)]
pub(super) struct OperatorSum {
    diagonal_terms: Vec<DiagonalTerm>,
    chebyshev_terms: Vec<ChebyshevTerm>,
    uniform_terms: Vec<UniformTerm>,
}

impl OperatorSum {
    /// Tabulates `planned`, and appends the uniforms that it reads to `uniforms`.
    ///
    /// The transforms are not normalised, and leave each product multiplied by `gain`. The symbols divide that out.
    pub fn new(
        graph: &Graph,
        grid: &Grid,
        planned: PlannedSum,
        gain: f64,
        sense: DerivativeSense,
        uniforms: &mut Vec<Id>,
    ) -> Result<Self> {
        let mut sum = Self::default();
        for (source, operator) in planned {
            let scale = if matches!(source, TermSource::Product(_)) { 1.0 / gain } else { 1.0 };
            for (factors, symbol) in group_by_chebyshev_factors(grid, operator, scale) {
                let is_differentiated = factors.iter().any(|factors| differential_order(factors) > 0);
                if is_differentiated && matches!(source, TermSource::Uniform(_)) {
                    // The derivative of a uniform is zero.
                    continue;
                }
                let symbol = SymbolTable::new(graph, grid, symbol)?;
                if let TermSource::Uniform(id) = source {
                    sum.uniform_terms.push(UniformTerm { symbol, uniform: uniforms.len() });
                    uniforms.push(id);
                } else if factors.iter().any(|factors| !factors.is_empty()) {
                    let derivative = Differentiator::new(grid, &factors, sense);
                    sum.chebyshev_terms.push(ChebyshevTerm { symbol, source, derivative });
                } else {
                    sum.diagonal_terms.push(DiagonalTerm { symbol, source });
                }
            }
        }
        Ok(sum)
    }

    pub fn reads_only_operands(&self) -> bool {
        self.uniform_terms.is_empty() && self.line_sources().all(|source| matches!(source, TermSource::Operand { .. }))
    }

    pub fn reads_any_operand(&self) -> bool {
        self.line_sources().any(|source| matches!(source, TermSource::Operand { .. }))
    }

    /// The sources of all terms but the uniform ones.
    fn line_sources(&self) -> impl Iterator<Item = TermSource> {
        let diagonal = self.diagonal_terms.iter().map(|term| term.source);
        diagonal.chain(self.chebyshev_terms.iter().map(|term| term.source))
    }

    /// Whether the sum is a single source, unchanged.
    pub fn is_identity(&self) -> bool {
        let is_diagonal = self.chebyshev_terms.is_empty() && self.uniform_terms.is_empty();
        is_diagonal && matches!(&self.diagonal_terms[..], [term] if term.symbol.is_identity())
    }
}

/// Splits `scale` × `operator` into parts that act alike along each Chebyshev axis.
fn group_by_chebyshev_factors(grid: &Grid, operator: Symbol, scale: f64) -> BTreeMap<Vec<Vec<OperatorFactor>>, Symbol> {
    let mut groups: BTreeMap<_, Symbol> = BTreeMap::new();
    for (weight, chain) in operator {
        let factors = grid.chebyshev_axes.iter().map(|&axis| chain.axis_factors[axis].clone()).collect();
        groups.entry(factors).or_default().push((weight * scale, chain));
    }
    groups
}

/// The data that a sum reads on one line.
pub(super) struct LineSources<'a, F> {
    /// The index of the line on this rank.
    pub line: usize,
    /// A function that takes the index of an operand, and gives its line, with the shape (component, entry).
    pub operand: F,
    /// The line of product j starts at j × `product_stride`.
    pub products: &'a [f64],
    pub product_stride: usize,
}

impl<'a, F: Fn(usize) -> &'a [f64]> LineSources<'a, F> {
    /// A slice that starts with the line of `source`.
    #[inline(always)]
    fn get(&self, source: TermSource, line_len: usize) -> &'a [f64] {
        match source {
            TermSource::Operand { operand, component } => &(self.operand)(operand)[component * line_len..],
            TermSource::Product(index) => &self.products[index * self.product_stride..],
            TermSource::Uniform(_) => unreachable!("the terms of uniforms are kept apart"),
        }
    }
}

/// What all the sums of one slab pass have in common.
pub(super) struct SumContext<'a> {
    pub grid: &'a Grid,
    /// The number of `f64` values that one component has in a line.
    pub line_len: usize,
    /// The values of the pipeline's uniforms.
    pub uniforms: &'a [f64],
}

impl SumContext<'_> {
    /// Writes one line of `sum` to `out`. `scratch` has room for [`SUM_SCRATCH_LINES`] lines.
    #[inline(always)]
    pub fn write_sum<'a>(
        &self,
        sum: &'a OperatorSum,
        sources: &LineSources<'a, impl Fn(usize) -> &'a [f64]>,
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let line = sources.line;
        // If there are several slabs, more lines follow this one, and prefetching pays.
        let prefetch = if self.grid.along_rows.is_some() { Prefetch::Ahead } else { Prefetch::Off };
        let mut combination = DiagonalSum::begin(out, SumMode::Replace, prefetch);
        for term in &sum.diagonal_terms {
            combination.push(term.symbol.on_line(line), sources.get(term.source, self.line_len));
        }
        combination.flush();
        drop(combination);

        for term in &sum.chebyshev_terms {
            self.add_chebyshev_term(term, line, sources.get(term.source, self.line_len), out, scratch);
        }
        // The mean lies in the first line of the first slab.
        if !sum.uniform_terms.is_empty() && line == 0 && self.grid.slabs.start == 0 {
            self.add_uniform_terms(&sum.uniform_terms, out);
        }
    }

    fn add_chebyshev_term(
        &self,
        term: &ChebyshevTerm,
        line: usize,
        source: &[f64],
        out: &mut [f64],
        scratch: &mut [f64],
    ) {
        let (derivative, scratch) = scratch.split_at_mut(self.line_len);
        term.derivative.apply(&source[..self.line_len], derivative, &mut scratch[..self.line_len]);
        let mut sum = DiagonalSum::begin(out, SumMode::Add, Prefetch::Off);
        sum.push(term.symbol.on_line(line), derivative);
        sum.flush();
    }

    /// Adds `terms` to the line of the mean: to its mode 0, or to each of its Chebyshev points.
    fn add_uniform_terms(&self, terms: &[UniformTerm], line: &mut [f64]) {
        let entries = if self.grid.chebyshev_axes.is_empty() { &mut line[..1] } else { line };
        for term in terms {
            let value = self.uniforms[term.uniform] * term.symbol.on_line(0).at(0).re;
            for real_part in entries.iter_mut().step_by(self.grid.entry_len()) {
                *real_part += value;
            }
        }
    }
}
