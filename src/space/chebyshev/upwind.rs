//! Upwind fluxes between elements, for the first and third derivatives in L.
//!
//! With the central fluxes of `weak_derivative`, waves on the scale of the grid are trapped at the cuts and may grow.
//! A term c ∂^(2m + 1) u therefore gains, at each cut, the dissipation
//!
//! ```text
//! -1/2 Σ_{j ≤ m} σ^(2m - 2j) [∂^j u] [|c| ∂^j v].
//! ```
//!
//! Here v is the test function, the brackets are jumps, and 1/σ is the finest scale of the two elements. For m = 0 this
//! is the upwind flux (Hesthaven and Warburton 2008). For m = 1 it is our own variant of the same idea. It vanishes on
//! a smooth solution, and it changes no integral of the solution.

use faer::{Mat, MatRef};

use super::mesh::Mesh;
use crate::expr::has_contraction;
use crate::expr::{Graph, OperatorFactor, Program, Uses, differential_order};

/// At a higher order, the rounding errors of the dissipation itself would make modes grow.
const MAX_ORDER: u32 = 3;

/// Whether the product of `factors` is an odd derivative that has an upwind flux.
pub(super) fn has_upwind_flux(graph: &Graph, factors: &[OperatorFactor]) -> bool {
    let order = differential_order(factors);
    let mut inner = factors.iter().skip_while(|factor| matches!(factor, OperatorFactor::Coefficient(_)));
    let has_rough_inner_coefficient =
        inner.any(|factor| matches!(*factor, OperatorFactor::Coefficient(id) if graph.uses(id, Uses::NONSMOOTH)));
    !has_contraction(factors) && (order == 1 || (order == MAX_ORDER && !has_rough_inner_coefficient))
}

/// The matrix of the dissipation that goes with the product of `factors`, or with its negative.
pub(super) fn upwind_dissipation(
    graph: &Graph,
    mesh: &Mesh,
    factors: &[OperatorFactor],
    test: MatRef<f64>,
    trial: MatRef<f64>,
) -> Mat<f64> {
    let cuts = mesh.cuts();
    let mut speeds_before = vec![1.0; cuts.len()];
    let mut speeds_after = vec![1.0; cuts.len()];
    for factor in factors {
        let OperatorFactor::Coefficient(coefficient) = *factor else { continue };
        let mut function = Program::compile_function(graph, coefficient);
        for (index, cut) in cuts.iter().enumerate() {
            speeds_before[index] *= function(cut.before).abs();
            speeds_after[index] *= function(cut.after).abs();
        }
    }

    let highest_order = differential_order(factors) as usize / 2;
    let mut dissipation = Mat::zeros(test.ncols(), trial.ncols());
    for order in 0..=highest_order {
        let [before, after] = mesh.derivatives_at_cuts(order);
        let weighted_jumps = Mat::from_fn(cuts.len(), mesh.mode_count(), |cut, mode| {
            let scale = mesh.finest_scale(cut).powi(2 * (highest_order - order) as i32);
            let jump = speeds_after[cut] * after[(cut, mode)] - speeds_before[cut] * before[(cut, mode)];
            0.5 * mesh.product_weight(cut) * jump / scale
        });
        dissipation -= (weighted_jumps * test).transpose() * ((after - before) * trial);
    }
    dissipation
}
