//! The choice of the method for an action.

use super::augmented::AugmentedSystem;
use super::operator::ActionOperator;
use super::{contour, krylov, leja, rational, taylor};
use crate::numerics::max_norm;
use crate::phi::method::PhiMethod;

/// From this ‖Z‖ on, the rational Krylov method needs fewer products than the polynomial one.
pub(crate) const MIN_RATIONAL_STIFFNESS: f64 = 1000.0;

/// The error of an action is relative to the largest entry. It is trusted for entries down to this share of that.
const MIN_TRUSTED_SHARE: f64 = 1e-3;

#[derive(Clone, Copy)]
pub(crate) struct ActionRequest {
    /// This must give an action.
    pub method: PhiMethod,
    /// The error that is allowed, relative to the size of the vectors w_k.
    pub tolerance: f64,
}

/// Σ_k φ_k(Z) w_k. The result is not finite if the method fails.
///
/// Where a method that solves linear systems cannot vouch for its result, the Krylov method takes over.
pub(crate) fn action(operator: &mut dyn ActionOperator, w: &[Vec<f64>], request: ActionRequest) -> Vec<f64> {
    let len = w[0].len();
    let norms: Vec<f64> = w.iter().map(|w_k| max_norm(w_k)).collect();
    let scale = operator.communicator().max(max_norm(&norms));
    if scale == 0.0 || !scale.is_finite() {
        // Zero data give zeros, and data that are not finite give NaN.
        return vec![scale * 0.0; len];
    }
    let ActionRequest { method, tolerance } = request;
    let mut system = AugmentedSystem { operator, w, scale };
    let mut state = match method {
        PhiMethod::Krylov => krylov::exponential(&mut system, tolerance),
        PhiMethod::Taylor => taylor::exponential(&mut system, tolerance),
        PhiMethod::Leja => leja::exponential(&mut system, tolerance),
        PhiMethod::Rational => rational::exponential(&mut system, tolerance),
        PhiMethod::Contour => contour::scaled_action(&mut system, tolerance),
        PhiMethod::Pade | PhiMethod::Schur => unreachable!("these methods give matrices, and no action"),
    };
    if state.is_none() && method.solves_systems() {
        state = krylov::exponential(&mut system, tolerance);
    }
    state.map_or_else(|| vec![f64::NAN; len], |state| system.result(&state))
}

/// Whether an action that takes the unknowns of an ODE system from `before` to `after` has kept the digits of each.
pub(crate) fn has_resolved_each_entry(before: &[f64], after: &[f64]) -> bool {
    let largest = max_norm(&[max_norm(before), max_norm(after)]);
    let is_resolved = |(before, after): (&f64, &f64)| before.abs().max(after.abs()) >= MIN_TRUSTED_SHARE * largest;
    largest.is_finite() && before.iter().zip(after).all(is_resolved)
}
