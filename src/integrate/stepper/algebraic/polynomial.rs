//! The algebraic entries within a step, as polynomials in θ through their values at the Radau nodes.
//!
//! The values of all entries are held in one vector of the shape (entry, node).

use std::ops::RangeInclusive;

use crate::numerics::quadrature::NodalRule;
use crate::scheme::lagrange_polynomial;

/// There is a node for each order of the scheme, within these bounds. More nodes would lose digits to the monomials.
const NODE_COUNTS: RangeInclusive<usize> = 2..=6;

pub(super) struct NodePolynomial {
    /// The nodes in (0, 1], in rising order. The last is 1.
    pub nodes: Vec<f64>,
    /// The coefficients of each Lagrange polynomial, from the constant term up.
    lagrange: Vec<Vec<f64>>,
}

impl NodePolynomial {
    /// The polynomial for a scheme of this `order`.
    pub fn for_order(order: u32) -> Self {
        let count = (order as usize).clamp(*NODE_COUNTS.start(), *NODE_COUNTS.end());
        let nodes: Vec<f64> = NodalRule::new(count, [false, true]).nodes.iter().map(|x| 0.5 * (x + 1.0)).collect();
        Self { lagrange: (0..count).map(|node| lagrange_polynomial(&nodes, node)).collect(), nodes }
    }

    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    /// The coefficient of θ^`power` for an entry that has these `values` at the nodes.
    pub fn coefficient(&self, values: &[f64], power: usize) -> f64 {
        // Differences from one of the values keep a constant exact.
        let terms = self.lagrange.iter().zip(values).map(|(lagrange, value)| lagrange[power] * (value - values[0]));
        terms.sum::<f64>() + if power == 0 { values[0] } else { 0.0 }
    }

    /// The value at `theta` of an entry that has these `values` at the nodes.
    pub fn value(&self, values: &[f64], theta: f64) -> f64 {
        (0..self.node_count()).rev().fold(0.0, |sum, power| theta * sum + self.coefficient(values, power))
    }
}
