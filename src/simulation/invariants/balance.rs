//! The check that the equations conserve an invariant I. Holding any other quantity would change them.
//!
//! The rate dI/dt = ⟨g, L u + N⟩ + ∂I/∂t is compared with |g| (|L u| + |N|), where g is the gradient. A true invariant gives
//! rounding errors, or the error of the grid. The check is made after every step, since a rate may vanish at the start.

use super::functional::{Functional, InvariantName};
use crate::archive::Archive;
use crate::error::Result;
use crate::model::{Model, NamedInvariant};
use crate::numerics::{AlignedVec, add_scaled};
use crate::space::{Operands, Space};

/// The largest rate of an invariant, as a share of its bound.
const MAX_RELATIVE_RATE: f64 = 1e-6;
/// A lower rate may still add up over a long run. This is the most that it may add up to, as a share of the invariant.
const MAX_RELATIVE_DRIFT: f64 = 1e-4;
/// Where the terms of N cancel, as near an equilibrium, the rate is noise up to this share of those terms.
const ROUNDING_OF_TERMS: f64 = 100.0 * f64::EPSILON;

/// The values of the two parts of the right side, and of a bound on the terms that N adds up.
pub(in crate::simulation) struct RightSide {
    pub linear: AlignedVec,
    pub nonlinear: AlignedVec,
    pub sizes_of_terms: AlignedVec,
}

/// The rate of a functional, and what it is compared with.
pub(super) struct Balance {
    pub rate: f64,
    pub bound: f64,
    noise: f64,
}

impl RightSide {
    pub(super) fn balance(&self, functional: &mut Functional, space: &Space, at: Operands) -> Balance {
        functional.linearise(at);
        let mut whole = AlignedVec::from_slice(&self.linear);
        add_scaled(&mut whole, 1.0, &self.nonlinear);
        // The norms are taken component by component, so that their units do not matter.
        let squares = |values: &[f64]| space.mean_products(values, values);
        let of_gradient = squares(&functional.gradient);
        let bound_with =
            |values: &[f64]| -> f64 { of_gradient.iter().zip(squares(values)).map(|(g, v)| g.sqrt() * v.sqrt()).sum() };
        let bound = bound_with(&self.linear) + bound_with(&self.nonlinear);
        let noise = ROUNDING_OF_TERMS * (bound + bound_with(&self.sizes_of_terms));
        Balance { rate: functional.slope(space, at, &whole) + functional.time_derivative(at), bound, noise }
    }
}

struct CheckedInvariant {
    name: InvariantName,
    functional: Functional,
    /// The integral of the rate over the run so far.
    drift: f64,
}

pub(in crate::simulation) struct BalanceCheck {
    invariants: Vec<CheckedInvariant>,
}

impl BalanceCheck {
    pub fn new(model: &mut Model, space: &Space, invariants: &[NamedInvariant]) -> Result<Self> {
        let check = |invariant| {
            let functional = Functional::of_invariant(model, space, invariant)?;
            Ok(CheckedInvariant { name: InvariantName::new(model, invariant), functional, drift: 0.0 })
        };
        Ok(Self { invariants: invariants.iter().map(check).collect::<Result<_>>()? })
    }

    /// Checks the state in `at`, which a step of size `h` has reached.
    pub fn check(&mut self, model: &Model, space: &Space, at: Operands, h: f64, right_side: &RightSide) -> Result<()> {
        for CheckedInvariant { name, functional, drift } in &mut self.invariants {
            let Balance { rate, bound, noise } = right_side.balance(functional, space, at);
            // A rate that is not finite is left for the step to report.
            if rate.abs() <= noise || !rate.is_finite() {
                continue;
            }
            *drift += h * rate;
            let time = model.settings.user_time(at.time);
            let evidence = if rate.abs() > MAX_RELATIVE_RATE * bound {
                format!("at t = {time} they change it at the rate {:.1e}", model.settings.user_time(rate))
            } else if drift.abs() > MAX_RELATIVE_DRIFT * functional.measure(at).size {
                format!("by t = {time} they would have changed it by {drift:.1e}")
            } else {
                continue;
            };
            let error = name.refusal(&format!("the equations do not conserve: {evidence}"));
            return Err(if model.axes.is_empty() {
                error.with_help("check its formula; holding it would change the equations")
            } else {
                let help = "check its formula; a grid that is too coarse, or a step that makes the solution rough, has this effect too";
                error.with_help(help).possibly_from_coarse_grid()
            });
        }
        Ok(())
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut drifts: Vec<_> = self.invariants.iter_mut().map(|invariant| &mut invariant.drift as _).collect();
        archive.record("invariant_drifts", &mut drifts)
    }
}
