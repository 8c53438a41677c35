//! The exact response of the linear part to algebraic entries that are polynomials in time.
//!
//! For a(θ) = Σ_k c_k θ^k, the solution of z' = L z + B a with z = 0 at the start is
//!
//! ```text
//! z(θ) = Σ_k θ^(k+1) φ_(k+1)(θhL) h k! B c_k.
//! ```
//!
//! L is zero on the algebraic entries, so a itself is Σ_k θ^k φ_k(θhL) k! c_k there. One sum Σ_k θ^k φ_k(θhL) w_k thus holds both.

use std::sync::Arc;

use super::polynomial::NodePolynomial;
use crate::integrate::system::{AlgebraicEntries, AlgebraicPart};
use crate::linear::{LinearOperator, SumTerm, TableCache, WeightTable};
use crate::numerics::AlignedVec;
use crate::phi::{Weight, factorial};

/// All that the responses of one stepper share.
pub(super) struct ResponseRule {
    pub linear: LinearOperator,
    pub entries: AlgebraicEntries,
    pub polynomial: NodePolynomial,
    cache: TableCache,
    /// The size of the step under way.
    h: f64,
    /// The weights θ_j^k φ_k(θ_j hL) for that step, with the shape (node, k - 1).
    table: Option<Arc<WeightTable>>,
}

impl ResponseRule {
    pub fn new(linear: &LinearOperator, entries: AlgebraicEntries, polynomial: NodePolynomial) -> Self {
        Self { linear: linear.clone(), entries, polynomial, cache: TableCache::default(), h: 0.0, table: None }
    }

    /// The number of values of all entries at all nodes.
    pub fn value_count(&self) -> usize {
        self.entries.positions.len() * self.polynomial.node_count()
    }

    /// Makes ready for a step of size `h`.
    pub fn set_step(&mut self, h: f64) {
        self.h = h;
        let nodes = &self.polynomial.nodes;
        let at_node = |&node: &f64| (1..=nodes.len()).map(move |k| node.powi(k as i32) * Weight::phi(k, node));
        self.table = Some(self.cache.at(h, || self.linear.tabulate(h, nodes.iter().flat_map(at_node).collect())));
    }

    fn table(&self) -> &WeightTable {
        self.table.as_ref().expect("the step is set before any response is formed")
    }
}

/// The response to one set of values at the nodes.
pub(super) struct Response {
    /// The vectors w_k.
    pub w: Vec<AlignedVec>,
    /// The values, with the shape (entry, node).
    pub values: Vec<f64>,
}

impl Response {
    pub fn new(rule: &ResponseRule) -> Self {
        let w = AlignedVec::many_zeros(rule.polynomial.node_count() + 1, rule.linear.len());
        Self { w, values: vec![0.0; rule.value_count()] }
    }

    /// Forms the response to `values`.
    pub fn set(&mut self, rule: &ResponseRule, part: &dyn AlgebraicPart, values: &[f64]) {
        self.values.copy_from_slice(values);
        let node_count = rule.polynomial.node_count();
        for k in 0..node_count {
            let (lower, higher) = self.w.split_at_mut(k + 1);
            let (of_entries, source) = (&mut lower[k], &mut higher[0]);
            for (&position, values) in rule.entries.positions.iter().zip(values.chunks(node_count)) {
                of_entries[position] = factorial(k) * rule.polynomial.coefficient(values, k);
            }
            source.fill(0.0);
            part.add_source(of_entries, source);
            source.iter_mut().for_each(|value| *value *= rule.h);
        }
    }

    /// Writes the response at the node with this index.
    pub fn at_node(&self, rule: &ResponseRule, node: usize, out: &mut [f64]) {
        let node_count = rule.polynomial.node_count();
        let terms = (1..=node_count).map(|k| SumTerm { weight: node * node_count + k - 1, source: k });
        rule.linear.weighted_sum(rule.table(), terms, |k| &self.w[k], out);
        for (&position, values) in rule.entries.positions.iter().zip(self.values.chunks(node_count)) {
            out[position] = values[node];
        }
    }

    /// Writes the response at any `theta`.
    pub fn at(&self, rule: &ResponseRule, theta: f64, out: &mut [f64]) {
        if theta == 1.0 {
            self.at_node(rule, rule.polynomial.node_count() - 1, out);
        } else if theta == 0.0 {
            out.copy_from_slice(&self.w[0]);
        } else {
            rule.linear.evaluate_flow(rule.h, theta, &self.w, out);
        }
    }
}
