//! The weighted sums of a scheme, and its weights tabulated for each step size in use.
//!
//! A stage is a sum e^(cz) u + h Σ_j a_j(z) G_j, with z = hL and G_j the value of N at stage j. Each distinct weight is
//! a function of L that is tabulated once for a step size.

use std::sync::Arc;

use crate::linear::{LinearOperator, SumMode, SumTerm, TableCache, WeightTable};
use crate::numerics::AlignedVec;
use crate::phi::Weight;
use crate::scheme::Tableau;

/// The source of a term that multiplies the state u. The source j ≥ 1 is G_j.
pub(super) const STATE_SOURCE: usize = 0;

pub(super) type WeightedSum = Vec<SumTerm>;

#[derive(PartialEq)]
struct RegisteredWeight {
    weight: Weight,
    /// The weights of the G_j are tabulated with their factor h, and that of u without.
    has_factor_h: bool,
}

pub(super) struct WeightTables {
    pub linear: LinearOperator,
    weights: Vec<RegisteredWeight>,
    cache: TableCache,
}

impl WeightTables {
    pub fn new(linear: &LinearOperator) -> Self {
        Self { linear: linear.clone(), weights: Vec::new(), cache: TableCache::default() }
    }

    /// Registers the sum e^(node · z) u + h Σ_j row_j G_j.
    pub fn register_stage(&mut self, node: f64, row: &[Weight]) -> WeightedSum {
        let mut sum = vec![self.register(Weight::phi(0, node), STATE_SOURCE)];
        sum.extend(self.register_increment(row));
        sum
    }

    /// Registers the stages of `tableau` from the second on, and then its result.
    pub fn register_tableau(&mut self, tableau: &Tableau) -> Vec<WeightedSum> {
        tableau.nodes.iter().zip(&tableau.rows).skip(1).map(|(&node, row)| self.register_stage(node, row)).collect()
    }

    /// Registers the single term weight(z) u.
    pub fn register_function(&mut self, weight: Weight) -> WeightedSum {
        vec![self.register(weight, STATE_SOURCE)]
    }

    /// Registers the sum h Σ_j row_j G_j.
    pub fn register_increment(&mut self, row: &[Weight]) -> WeightedSum {
        let mut sum = Vec::new();
        for (source, weight) in (1..).zip(row) {
            if !weight.is_zero() {
                sum.push(self.register(weight.clone(), source));
            }
        }
        sum
    }

    /// Registers the term `weight` · `source`. Equal weights share one entry of the tables.
    fn register(&mut self, weight: Weight, source: usize) -> SumTerm {
        assert!(self.cache.is_empty(), "all weights are registered before any table is made");
        let entry = RegisteredWeight { weight, has_factor_h: source != STATE_SOURCE };
        if let Some(index) = self.weights.iter().position(|known| *known == entry) {
            return SumTerm { weight: index, source };
        }
        self.weights.push(entry);
        SumTerm { weight: self.weights.len() - 1, source }
    }

    /// The table of all registered weights for the step size `h`.
    pub fn at(&mut self, h: f64) -> Arc<WeightTable> {
        let scaled = |entry: &RegisteredWeight| {
            let factor = if entry.has_factor_h { h } else { 1.0 };
            factor * entry.weight.clone()
        };
        self.cache.at(h, || self.linear.tabulate(h, self.weights.iter().map(scaled).collect()))
    }

    /// Evaluates a registered sum for the step size `h`. `nonlinear` holds G_1, G_2, and so on.
    pub fn apply(&mut self, h: f64, sum: &WeightedSum, u: &[f64], nonlinear: &[AlignedVec], out: &mut [f64]) {
        let table = self.at(h);
        let vector = |source: usize| if source == STATE_SOURCE { u } else { &nonlinear[source - 1] };
        self.linear.weighted_sum(&table, sum.iter().copied(), vector, out);
    }
}

/// The vectors that the sums of one round read, apart from the G of that round.
pub(super) struct SumSources<'a> {
    pub linear: &'a LinearOperator,
    pub table: &'a WeightTable,
    pub u: &'a [f64],
    /// The G_j of the earlier rounds.
    pub earlier: &'a [AlignedVec],
}

impl SumSources<'_> {
    /// Forms one line of a sum. `latest` is that line of this round's G.
    #[inline]
    pub fn sum_line(&self, line: usize, terms: &[SumTerm], latest: &[f64], mode: SumMode, out: &mut [f64]) {
        let start = line * self.linear.line_len;
        let line_of = |source: usize| match source {
            STATE_SOURCE => &self.u[start..],
            j if j <= self.earlier.len() => &self.earlier[j - 1][start..],
            _ => latest,
        };
        self.linear.weighted_sum_on_line(self.table, line, terms.iter().copied(), line_of, mode, out);
    }
}
