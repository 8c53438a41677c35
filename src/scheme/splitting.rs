//! How much of a diffusion must be in L, for an explicit exponential scheme to be stable at any step.
//!
//! The test equation is u' = ρ z u with z < 0, split into L = z and N = (ρ - 1) z u. A step multiplies u by R(z, ρ).
//! If |R| ≤ 1 for all z and all ρ up to ρ*, then L needs the share λ = 1/ρ* of the largest diffusivity
//! (Caliari, Cassini, Einkemmer and Ostermann 2024).

use super::tableau::Tableau;
use crate::phi::Weight;

/// The values of z are -2^(j/2) over this range of j. They span the passage from a mild L to the stiff limit.
const HALF_OCTAVES: std::ops::RangeInclusive<i32> = 0..=24;
/// The values of ρ are the multiples of this, up to the second number.
const RATIO_SPACING: f64 = 1.0 / 64.0;
const MAX_RATIO: f64 = 5.0;
/// Large weights cancel in R, so it may exceed one by this much in a stable scheme.
const ROUNDING: f64 = 1e-9;

impl Tableau {
    /// The share λ. It is `None` if the scheme is unstable where the diffusivity is below what L holds.
    pub fn least_stable_share(&self) -> Option<f64> {
        let mut stable_count = (MAX_RATIO / RATIO_SPACING) as usize;
        for half_octave in HALF_OCTAVES {
            let z = -(0.5 * f64::from(half_octave)).exp2();
            let amplification = self.split_amplification(z);
            let is_stable = |multiple: &usize| amplification(*multiple as f64 * RATIO_SPACING).abs() <= 1.0 + ROUNDING;
            stable_count = (1..=stable_count).take_while(is_stable).count();
        }
        let largest_ratio = stable_count as f64 * RATIO_SPACING;
        (largest_ratio > 1.0).then(|| largest_ratio.recip())
    }

    /// R(z, ρ) as a function of ρ.
    fn split_amplification(&self, z: f64) -> impl Fn(f64) -> f64 {
        let value = |weight: &Weight| weight.at(z.into()).re;
        let rows: Vec<Vec<f64>> = self.rows.iter().map(|row| row.iter().map(value).collect()).collect();
        let flows: Vec<f64> = self.nodes.iter().map(|node| (node * z).exp()).collect();
        move |ratio| {
            let mut stages: Vec<f64> = Vec::with_capacity(rows.len());
            for (row, flow) in rows.iter().zip(&flows) {
                let source =
                    |j: usize| if self.is_difference_form && j > 0 { stages[j] - stages[0] } else { stages[j] };
                let sum: f64 = row.iter().enumerate().map(|(j, weight)| weight * source(j)).sum();
                stages.push(flow + (ratio - 1.0) * z * sum);
            }
            stages[stages.len() - 1]
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::scheme::{SchemeMethod, named};

    fn share(name: &str) -> Option<f64> {
        match (named(name).unwrap().method)() {
            SchemeMethod::Exponential(tableau) | SchemeMethod::Lawson(tableau) => tableau.least_stable_share(),
            _ => panic!("{name} has no tableau"),
        }
    }

    #[test]
    fn the_shares_are_the_known_ones() {
        // The first three are published. The others are from an independent computation.
        let known = [
            ("etd1", 0.5),
            ("lawson1", 0.218),
            ("lawson2", 0.301),
            ("lawson4", 0.371),
            ("krogstad4", 0.597),
            ("exprk4s6", 0.641),
            ("exprk5s10", 0.751),
        ];
        for (name, expected) in known {
            let found = share(name).unwrap();
            assert!((found / expected - 1.0).abs() < 0.02, "{name}: {found}");
        }
        assert_eq!(share("exprk6s16"), None);
    }
}
