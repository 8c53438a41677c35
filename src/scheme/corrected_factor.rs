//! The weights of the schemes of `gradient_flow.rs` that are no sums of φ-functions.

use num_complex::Complex64;

#[derive(Clone, Copy)]
pub(crate) struct ClassicalTableau {
    /// The nodes c_1 = 0, c_2, ..., c_s, and then 1 for the result.
    pub nodes: &'static [f64],
    /// The α_ij from the second stage on, and last the weights of the result.
    pub rows: &'static [&'static [f64]],
}

/// How the integrating factor is corrected.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Correction {
    /// The factor of the least rate y is replaced by the polynomials p_i.
    OfLeastRate,
    /// So is the whole factor.
    OfWholeRate,
    /// The factor on the left side is replaced by the sum that keeps every steady state.
    Telescopic,
}

#[derive(Clone, Copy)]
pub(crate) struct CorrectedTableau {
    pub correction: Correction,
    pub classical: ClassicalTableau,
}

impl CorrectedTableau {
    /// For each stage from the second on, and then the result: the weight of u, followed by those of the h G_j.
    /// `rate` is ζ = -hL in one mode, and `least_rate` is y.
    pub fn weights(&self, rate: Complex64, least_rate: Complex64) -> Vec<Vec<Complex64>> {
        match self.correction {
            Correction::OfLeastRate => self.polynomial_weights(rate, least_rate),
            Correction::OfWholeRate => self.polynomial_weights(rate, rate),
            Correction::Telescopic => self.telescopic_weights(rate),
        }
    }

    fn polynomial_weights(&self, rate: Complex64, y: Complex64) -> Vec<Vec<Complex64>> {
        let ClassicalTableau { nodes, rows } = self.classical;
        let decay = |time: f64| (time * (y - rate)).exp();
        let mut p = vec![Complex64::ONE];
        let mut weights = Vec::new();
        for (row, &c_i) in rows.iter().zip(&nodes[1..]) {
            let p_i = 1.0 + y * row.iter().zip(&p).map(|(alpha, p_j)| alpha * p_j).sum::<Complex64>();
            let of_sources = (0..row.len()).map(|j| row[j] * p[j] * decay(c_i - nodes[j]));
            weights.push(std::iter::once(decay(c_i)).chain(of_sources).map(|weight| weight.fdiv(p_i)).collect());
            p.push(p_i);
        }
        weights
    }

    fn telescopic_weights(&self, rate: Complex64) -> Vec<Vec<Complex64>> {
        let ClassicalTableau { nodes, rows } = self.classical;
        let weights_of_row = |row: &&[f64]| {
            // Dividing through by the largest exponential avoids overflow. No last weight of a row is zero.
            let relative_growth = |node: f64| ((node - nodes[row.len() - 1]) * rate).exp();
            let of_sources: Vec<Complex64> =
                row.iter().zip(nodes).map(|(alpha, &c_j)| alpha * relative_growth(c_j)).collect();
            let denominator = relative_growth(0.0) + rate * of_sources.iter().sum::<Complex64>();
            std::iter::once(relative_growth(0.0)).chain(of_sources).map(|weight| weight.fdiv(denominator)).collect()
        };
        rows.iter().map(weights_of_row).collect()
    }
}
