//! The Butcher tableau of an explicit exponential Runge-Kutta scheme (Hochbruck and Ostermann 2005a):
//!
//! ```text
//! U_i = e^(c_i z) u + h Σ_(j<i) a_ij(z) G_j,    G_j = N(t + c_j h, U_j),    result = e^z u + h Σ_j b_j(z) G_j
//! ```
//!
//! The result is treated as one more stage, with the node 1 and the weights b_j.
//!
//! All schemes but Lawson's keep equilibria exactly, as their rows satisfy Σ_j a_ij(z) = c_i φ_1(c_i z). Their tableaux
//! therefore leave out the first column. They also have a *difference form*, with D_j = G_j - G_1:
//!
//! ```text
//! U_i = e^(c_i z) u + h c_i φ_1(c_i z) G_1 + h Σ_(2≤j<i) a_ij(z) D_j
//! ```

use crate::phi::Weight;

#[derive(Clone)]
pub(crate) struct Tableau {
    /// The nodes c_1 = 0, c_2, ..., c_s, and then 1 for the result.
    pub nodes: Vec<f64>,
    /// One row of weights for each node. The first row is empty, and the last holds the b_j.
    pub rows: Vec<Vec<Weight>>,
    pub estimate: Option<EmbeddedEstimate>,
    /// Whether the rows and the estimate are in difference form, which keeps large weights from cancelling.
    pub is_difference_form: bool,
}

/// The estimate h Σ_j e_j(z) G_j of the local error.
#[derive(Clone)]
pub(crate) struct EmbeddedEstimate {
    /// The e_j.
    pub weights: Vec<Weight>,
    /// The power of h to which the estimate is proportional.
    pub order: u32,
}

impl Tableau {
    /// Makes a tableau from the nodes c_2 to c_s, and the whole rows of those stages and of the result.
    pub(super) fn from_whole_rows(nodes: &[f64], mut rows: Vec<Vec<Weight>>) -> Self {
        assert_eq!(rows.len(), nodes.len() + 1, "each node and the result have one row");
        rows.insert(0, Vec::new());
        Self { nodes: with_end_nodes(nodes), rows, estimate: None, is_difference_form: false }
    }

    /// Makes a tableau from rows that start at their second weight. The first follows from the sum of the row.
    pub(super) fn from_row_sums(nodes: &[f64], rows: Vec<Vec<Weight>>) -> Self {
        let mut tableau = Self::from_whole_rows(nodes, rows);
        for (row, &node) in tableau.rows.iter_mut().zip(&tableau.nodes).skip(1) {
            let later_weights: Weight = row.iter().cloned().sum();
            row.insert(0, row_sum(node) - later_weights);
        }
        tableau
    }

    /// Makes a tableau in difference form, from rows that start at their second weight.
    pub(super) fn in_difference_form(nodes: &[f64], rows: Vec<Vec<Weight>>) -> Self {
        let mut tableau = Self::from_whole_rows(nodes, rows);
        tableau.is_difference_form = true;
        for (row, &node) in tableau.rows.iter_mut().zip(&tableau.nodes).skip(1) {
            row.insert(0, row_sum(node));
        }
        tableau
    }

    /// Changes the last weight of each row, so that the tableau keeps equilibria.
    pub(super) fn with_row_sums_by_last_weights(mut self) -> Self {
        for (row, &node) in self.rows.iter_mut().zip(&self.nodes).skip(1) {
            row.pop();
            let earlier_weights: Weight = row.iter().cloned().sum();
            row.push(row_sum(node) - earlier_weights);
        }
        self
    }

    /// Adds an embedded estimate that is O(h^order), given all its weights.
    pub(super) fn with_estimate(self, weights: Vec<Weight>, order: u32) -> Self {
        Self { estimate: Some(EmbeddedEstimate { weights, order }), ..self }
    }

    /// Adds the estimate Σ_j (b_j - b̂_j) D_j, which is O(h^order), to a tableau in difference form.
    ///
    /// `b_hat` holds the weights of the embedded solution from the second on. Any missing at the end are zero.
    pub(super) fn with_embedded_solution(self, b_hat: Vec<Weight>, order: u32) -> Self {
        assert!(self.is_difference_form, "only in difference form do two solutions share their first weight");
        let mut weights = self.rows[self.stage_count()].clone();
        weights[0] = zero();
        for (weight, embedded) in weights[1..].iter_mut().zip(b_hat) {
            *weight = weight.clone() - embedded;
        }
        self.with_estimate(weights, order)
    }

    /// The number s of stages.
    pub fn stage_count(&self) -> usize {
        self.rows.len() - 1
    }
}

/// Completes the nodes c_2 to c_s with c_1 = 0 and the node 1 of the result.
pub(super) fn with_end_nodes(nodes: &[f64]) -> Vec<f64> {
    [&[0.0], nodes, &[1.0]].concat()
}

/// c φ_1(cz), the sum of the row with the node c.
fn row_sum(node: f64) -> Weight {
    node * phi_at(1, node)
}

/// φ_k(z)
pub(super) fn phi(k: usize) -> Weight {
    Weight::phi(k, 1.0)
}

/// φ_k(node · z)
pub(super) fn phi_at(k: usize, node: f64) -> Weight {
    Weight::phi(k, node)
}

pub(super) fn zero() -> Weight {
    Weight::default()
}
