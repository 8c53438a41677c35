//! Lawson's schemes: a Runge-Kutta tableau applied to e^(-tL) u. No node may be smaller than one before it, or a
//! stage would run the linear part backwards in time.

use super::{Method, Scheme, Tableau};
use crate::phi::Weight;

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "lawson1", order: 1, stiff_order: 1, cost: "1", source: "Lawson 1967", method: || lawson(&[], &[&[1.0]]) },
    Scheme { name: "lawson2", order: 2, stiff_order: 1, cost: "2", source: "Lawson 1967, on Heun's tableau", method: || lawson(&[1.0], &[&[1.0], &[0.5, 0.5]]) },
    Scheme { name: "lawson4", order: 4, stiff_order: 1, cost: "4", source: "Lawson 1967, on Kutta's tableau", method: || lawson(
        &[0.5, 0.5, 1.0],
        &[&[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0], &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]],
    ) },
    Scheme { name: "lawson-dp54", order: 5, stiff_order: 1, cost: "6", source: "Dormand and Prince 1980", method: || lawson(
        &[0.2, 0.3, 0.8, 8.0 / 9.0, 1.0],
        &[
            &[0.2],
            &[3.0 / 40.0, 9.0 / 40.0],
            &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
            &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
            &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
            &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
        ],
    ) },
    Scheme { name: "lawson6", order: 6, stiff_order: 1, cost: "8", source: "after Golden 2025", method: || lawson(
        &[1.0 / 6.0, 1.0 / 6.0, 2.0 / 6.0, 3.0 / 6.0, 4.0 / 6.0, 5.0 / 6.0, 1.0],
        &[
            &[1.0 / 6.0],
            &[1.0 / 12.0, 1.0 / 12.0],
            &[0.0, -4.0 / 33.0, 5.0 / 11.0],
            &[-0.25, -29.0 / 44.0, 31.0 / 22.0, 0.0],
            &[3.0 / 11.0, 8.0 / 33.0, -4.0 / 11.0, 1.0 / 11.0, 14.0 / 33.0],
            &[-17.0 / 48.0, -5.0 / 12.0, 1.0, 1.0, -13.0 / 12.0, 11.0 / 16.0],
            &[20.0 / 39.0, 12.0 / 39.0, -31.0 / 39.0, -1.0 / 39.0, 34.0 / 39.0, -11.0 / 39.0, 16.0 / 39.0],
            &[0.065, 0.0, 0.16, 0.275, 0.0, 0.275, 0.16, 0.065],
        ],
    ) },
];

/// a_ij(z) = α_ij e^((c_i - c_j) z). Nodes and rows start at the second stage; the last row is β.
fn lawson(nodes: &[f64], rows: &[&[f64]]) -> Method {
    let all = [&[0.0], nodes, &[1.0]].concat();
    // Gaps that differ by rounding share one exponential.
    let mut gaps = all.clone();
    let mut shared = |gap: f64| {
        gaps.push(gap);
        gaps.iter().copied().find(|known| (known - gap).abs() < 1e-12).unwrap_or(gap)
    };
    let mut row = |(alphas, to): (&&[f64], &f64)| {
        alphas.iter().zip(&all).map(|(&alpha, from)| alpha * Weight::phi(0, shared(to - from))).collect()
    };
    Method::Lawson(Tableau::new(nodes, rows.iter().zip(&all[1..]).map(&mut row).collect()))
}
