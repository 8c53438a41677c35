//! Walls at which the diffusion vanishes like the distance s, and a drift leads inwards, as in a Fokker-Planck equation.
//!
//! Let the equation be u_t = ∂F/∂x + ..., with all its derivatives in the linear flux F. At such a wall F is a multiple
//! of u, so "no flux" and u = 0 are one condition. The solution then behaves as a power of s, which need not be whole.
//! Imposed on the polynomials, u = 0 would leak mass. So F = 0 is imposed weakly, as a natural boundary condition: the
//! term that the wall adds to the integral of ∂F/∂x is subtracted again.

use super::component::component_of;
use super::spatial_order::highest_derivatives;
use crate::expr::{ExpansionRules, Graph, Id, OperatorFactor, OperatorTerm};

/// A wall at which a field has the condition u = 0, which means that nothing flows through.
#[derive(Clone, Copy)]
pub(crate) struct ZeroFluxEnd {
    pub axis: usize,
    pub is_upper: bool,
    pub field: usize,
    /// The solution behaves as the distance from the wall to this power.
    pub exponent: f64,
}

/// The flux F along `axis` of which `right_side` holds the derivative.
///
/// Returns `None` unless every term that differentiates a field along the axis is such a derivative, is linear in a
/// component that `is_own` accepts, and acts along no other axis.
pub(super) fn linear_flux(
    graph: &mut Graph,
    right_side: Id,
    axis: usize,
    is_own: impl Fn(usize) -> bool,
) -> Option<Id> {
    let rules =
        ExpansionRules { has_variable_coefficients: std::array::from_fn(|other| other == axis), ..Default::default() };
    // An expression that is too large to expand is not known to have a flux.
    let terms = graph.expand(right_side, rules).ok()?;
    let mut flux_terms: Vec<OperatorTerm> = Vec::new();
    for mut term in terms {
        let inner_derivatives = highest_derivatives(graph, &[term.argument], axis);
        let is_differentiated = term.operator.order(axis) > 0 || inner_derivatives.iter().any(|inner| inner.order > 0);
        if inner_derivatives.is_empty() || !is_differentiated {
            continue;
        }
        let mut factors = std::mem::take(&mut term.operator.axis_factors[axis]);
        let is_linear_in_own = component_of(graph, term.argument).is_some_and(&is_own) && term.operator.is_identity();
        match factors.first_mut() {
            Some(OperatorFactor::Derivative(order)) if is_linear_in_own => *order -= 1,
            _ => return None,
        }
        term.operator.axis_factors[axis] = factors;
        flux_terms.push(term);
    }
    Some(graph.assemble(&flux_terms))
}
