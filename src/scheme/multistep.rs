//! Schemes that integrate a polynomial through values of N: Adams's through past steps, collocation through its nodes.

use super::Method::{Adams, Collocation};
use super::Scheme;
use crate::phi::{Weight, factorial};

const ADAMS: &str = "Nørsett 1969";
const CORRECTED: &str = "Nørsett 1969, with the Adams-Moulton corrector";
const COLLOCATION: &str = "Hochbruck and Ostermann 2005";

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "adams2", order: 2, stiff_order: 2, cost: "1", source: ADAMS, method: || Adams { steps: 2, corrections: 0 } },
    Scheme { name: "adams3", order: 3, stiff_order: 3, cost: "1", source: ADAMS, method: || Adams { steps: 3, corrections: 0 } },
    Scheme { name: "adams4", order: 4, stiff_order: 4, cost: "1", source: ADAMS, method: || Adams { steps: 4, corrections: 0 } },
    Scheme { name: "adams5", order: 5, stiff_order: 5, cost: "1", source: ADAMS, method: || Adams { steps: 5, corrections: 0 } },
    Scheme { name: "adams6", order: 6, stiff_order: 6, cost: "1", source: ADAMS, method: || Adams { steps: 6, corrections: 0 } },
    Scheme { name: "pec3", order: 3, stiff_order: 3, cost: "2", source: CORRECTED, method: || Adams { steps: 2, corrections: 1 } },
    Scheme { name: "pec4", order: 4, stiff_order: 4, cost: "2", source: CORRECTED, method: || Adams { steps: 3, corrections: 1 } },
    Scheme { name: "pec5", order: 5, stiff_order: 5, cost: "2", source: CORRECTED, method: || Adams { steps: 4, corrections: 1 } },
    Scheme { name: "pec6", order: 6, stiff_order: 6, cost: "2", source: CORRECTED, method: || Adams { steps: 5, corrections: 1 } },
    Scheme { name: "pec7", order: 7, stiff_order: 7, cost: "2", source: CORRECTED, method: || Adams { steps: 6, corrections: 1 } },
    Scheme { name: "pecec3", order: 3, stiff_order: 3, cost: "3", source: CORRECTED, method: || Adams { steps: 2, corrections: 2 } },
    Scheme { name: "pecec4", order: 4, stiff_order: 4, cost: "3", source: CORRECTED, method: || Adams { steps: 3, corrections: 2 } },
    Scheme { name: "pecec5", order: 5, stiff_order: 5, cost: "3", source: CORRECTED, method: || Adams { steps: 4, corrections: 2 } },
    Scheme { name: "pecec6", order: 6, stiff_order: 6, cost: "3", source: CORRECTED, method: || Adams { steps: 5, corrections: 2 } },
    Scheme { name: "pecec7", order: 7, stiff_order: 7, cost: "3", source: CORRECTED, method: || Adams { steps: 6, corrections: 2 } },
    Scheme { name: "gauss1", order: 2, stiff_order: 2, cost: "1 a sweep", source: COLLOCATION, method: || Collocation(vec![0.5]) },
    Scheme { name: "gauss2", order: 4, stiff_order: 3, cost: "2 a sweep", source: COLLOCATION, method: || Collocation(vec![0.5 - 3f64.sqrt() / 6.0, 0.5 + 3f64.sqrt() / 6.0]) },
    Scheme { name: "gauss3", order: 6, stiff_order: 4, cost: "3 a sweep", source: COLLOCATION, method: || Collocation(vec![0.5 - 0.15f64.sqrt(), 0.5, 0.5 + 0.15f64.sqrt()]) },
    Scheme { name: "radau2", order: 3, stiff_order: 3, cost: "2 a sweep", source: COLLOCATION, method: || Collocation(vec![1.0 / 3.0, 1.0]) },
    Scheme { name: "radau3", order: 5, stiff_order: 4, cost: "3 a sweep", source: COLLOCATION, method: || Collocation(vec![0.4 - 0.06f64.sqrt(), 0.4 + 0.06f64.sqrt(), 1.0]) },
];

/// ∫_0^x e^((x-s) z) l_j(s) ds for each Lagrange polynomial l_j of `nodes`, by ∫_0^x e^((x-s) z) s^m ds = m! x^(m+1) φ_(m+1)(x z).
pub(crate) fn integrated_lagrange(nodes: &[f64], x: f64) -> Vec<Weight> {
    let weight = |(own, node): (usize, &f64)| {
        let mut polynomial = vec![1.0];
        for (_, other) in nodes.iter().enumerate().filter(|&(at, _)| at != own) {
            let coefficient =
                |m: usize| if m > 0 { polynomial[m - 1] } else { 0.0 } - other * polynomial.get(m).unwrap_or(&0.0);
            polynomial = (0..=polynomial.len()).map(|m| coefficient(m) / (node - other)).collect();
        }
        polynomial
            .iter()
            .enumerate()
            .map(|(m, coefficient)| coefficient * factorial(m) * x.powi(m as i32 + 1) * Weight::phi(m + 1, x))
            .sum()
    };
    nodes.iter().enumerate().map(weight).collect()
}
