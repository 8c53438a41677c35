//! Schemes for gradient flows that keep a bound, or let the energy fall, at any step.
//!
//! They are derived here to have the properties that the survey of Andò, Cangiotti and Sensi (2025) describes. They may
//! differ from the published schemes. Each corrects an integrating factor scheme on a classical tableau (α, c), and
//! L must hold a stabilising term. With ζ = -hL ≥ 0 and G_j = N(U_j), the stages are
//!
//! ```text
//! pifrk:  U_i = (e^(-c_i (ζ-y)) u + h Σ_j α_ij p_j e^(-(c_i-c_j)(ζ-y)) G_j) / p_i,    p_i = 1 + y Σ_j α_ij p_j
//! efrk:   the same with y = ζ, so that no exponential is left
//! tifrk:  U_i = (u + h Σ_j α_ij e^(c_j ζ) G_j) / (1 + ζ Σ_j α_ij e^(c_j ζ))
//! nifrk:  Lawson's stage, with its last weight changed so that the weights sum to c_i φ_1(-c_i ζ)
//! ```
//!
//! In pifrk, y is the least ζ of the field. The result is a last stage with c = 1.

use super::corrected_factor::{ClassicalTableau, CorrectedTableau, Correction};
use super::definition::{Scheme, SchemeMethod};
use super::lawson::lawson_tableau;
use super::tableau::Tableau;

const EULER: ClassicalTableau = ClassicalTableau { nodes: &[0.0, 1.0], rows: &[&[1.0]] };
const HEUN2: ClassicalTableau = ClassicalTableau { nodes: &[0.0, 1.0, 1.0], rows: &[&[1.0], &[0.5, 0.5]] };
const HEUN3: ClassicalTableau = ClassicalTableau {
    nodes: &[0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0],
    rows: &[&[1.0 / 3.0], &[0.0, 2.0 / 3.0], &[0.25, 0.0, 0.75]],
};
const KUTTA4: ClassicalTableau = ClassicalTableau {
    nodes: &[0.0, 0.5, 0.5, 1.0, 1.0],
    rows: &[&[0.5], &[0.0, 0.5], &[0.0, 0.0, 1.0], &[1.0 / 6.0, 1.0 / 3.0, 1.0 / 3.0, 1.0 / 6.0]],
};

const BOUND_SOURCE: &str = "derived here; keeps a bound";
const FREE_SOURCE: &str = "derived here; free of exponentials";
const CORRECTED_SOURCE: &str = "derived here; corrected integrating factor";

#[rustfmt::skip]
pub(super) const SCHEMES: &[Scheme] = &[
    Scheme { name: "pifrk1", order: 1, stiff_order: 1, cost: "1", source: BOUND_SOURCE, method: || corrected(Correction::OfLeastRate, EULER) },
    Scheme { name: "pifrk2", order: 2, stiff_order: 1, cost: "2", source: BOUND_SOURCE, method: || corrected(Correction::OfLeastRate, HEUN2) },
    Scheme { name: "pifrk3", order: 3, stiff_order: 1, cost: "3", source: BOUND_SOURCE, method: || corrected(Correction::OfLeastRate, HEUN3) },
    Scheme { name: "pifrk4", order: 4, stiff_order: 1, cost: "4", source: BOUND_SOURCE, method: || corrected(Correction::OfLeastRate, KUTTA4) },
    Scheme { name: "efrk1", order: 1, stiff_order: 1, cost: "1", source: FREE_SOURCE, method: || corrected(Correction::OfWholeRate, EULER) },
    Scheme { name: "efrk2", order: 2, stiff_order: 2, cost: "2", source: FREE_SOURCE, method: || corrected(Correction::OfWholeRate, HEUN2) },
    Scheme { name: "efrk3", order: 3, stiff_order: 2, cost: "3", source: FREE_SOURCE, method: || corrected(Correction::OfWholeRate, HEUN3) },
    Scheme { name: "efrk4", order: 4, stiff_order: 2, cost: "4", source: FREE_SOURCE, method: || corrected(Correction::OfWholeRate, KUTTA4) },
    Scheme { name: "tifrk2", order: 2, stiff_order: 2, cost: "2", source: CORRECTED_SOURCE, method: || corrected(Correction::Telescopic, HEUN2) },
    Scheme { name: "tifrk3", order: 3, stiff_order: 2, cost: "3", source: CORRECTED_SOURCE, method: || corrected(Correction::Telescopic, HEUN3) },
    Scheme { name: "tifrk4", order: 4, stiff_order: 2, cost: "4", source: CORRECTED_SOURCE, method: || corrected(Correction::Telescopic, KUTTA4) },
    Scheme { name: "nifrk2", order: 2, stiff_order: 2, cost: "2", source: CORRECTED_SOURCE, method: || with_corrected_last_weights(HEUN2) },
    Scheme { name: "nifrk3", order: 3, stiff_order: 2, cost: "3", source: CORRECTED_SOURCE, method: || with_corrected_last_weights(HEUN3) },
];

fn corrected(correction: Correction, classical: ClassicalTableau) -> SchemeMethod {
    SchemeMethod::CorrectedFactor(CorrectedTableau { correction, classical })
}

fn with_corrected_last_weights(ClassicalTableau { nodes, rows }: ClassicalTableau) -> SchemeMethod {
    let lawson: Tableau = lawson_tableau(&nodes[1..rows.len()], rows);
    SchemeMethod::Lawson(lawson.with_row_sums_by_last_weights())
}
