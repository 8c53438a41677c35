//! Lawson's integrating factor schemes: a classical Runge-Kutta method applied to e^(-tL) u (Lawson 1967).
//!
//! Each tableau gives the classical nodes from c_2 on, the rows α_ij from stage 2 on, and last the weights β_j. No node
//! may be smaller than an earlier one, or a stage would run the linear part backwards in time.

use super::definition::{Scheme, SchemeMethod};
use super::tableau::{Tableau, phi_at, with_end_nodes};

/// Differences of nodes that agree this closely differ only by rounding, and share one exponential.
const SAME_GAP_TOLERANCE: f64 = 1e-12;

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

fn lawson(nodes: &[f64], classical_rows: &[&[f64]]) -> SchemeMethod {
    SchemeMethod::Lawson(lawson_tableau(nodes, classical_rows))
}

/// The exponential tableau a_ij(z) = α_ij e^((c_i - c_j) z) and b_j(z) = β_j e^((1 - c_j) z).
pub(super) fn lawson_tableau(nodes: &[f64], classical_rows: &[&[f64]]) -> Tableau {
    let all_nodes = with_end_nodes(nodes);
    // The nodes are the gaps c_i - c_1, whose exponentials the stages need in any case.
    let mut known_gaps = all_nodes.clone();
    let mut rows = Vec::new();
    for (classical_row, c_i) in classical_rows.iter().zip(&all_nodes[1..]) {
        let mut row = Vec::new();
        for (&alpha, c_j) in classical_row.iter().zip(&all_nodes) {
            let gap = share_gap(&mut known_gaps, c_i - c_j);
            row.push(alpha * phi_at(0, gap));
        }
        rows.push(row);
    }
    Tableau::from_whole_rows(nodes, rows)
}

/// Returns the known gap that equals `gap` up to rounding. If there is none, `gap` becomes known.
fn share_gap(known_gaps: &mut Vec<f64>, gap: f64) -> f64 {
    if let Some(&known) = known_gaps.iter().find(|&known| (known - gap).abs() < SAME_GAP_TOLERANCE) {
        return known;
    }
    known_gaps.push(gap);
    gap
}
