//! The schemes that a run takes when the problem names none. docs/performance.md has the measurements behind them.

use crate::error::{Error, Result};
use crate::integrate::{Stepping, System, can_factorise};
use crate::problem::Problem;
use crate::scheme::{self, Scheme};

/// From this tolerance down, the sixth-order scheme does less work than the fifth-order one.
const SIXTH_ORDER_TOLERANCE: f64 = 1e-8;
/// Stiffness is met by factorising the Jacobian, up to the cost of a dense one of this size. Beyond, the Krylov method
/// is cheaper.
const MAX_FACTORISED_UNKNOWNS: usize = 600;

/// The scheme of `solver.scheme`, if the problem has that key.
pub(super) fn named_scheme(problem: &Problem) -> Result<Option<&'static Scheme>> {
    let Some(name) = &problem.solver.scheme else { return Ok(None) };
    let scheme = scheme::named(&name.text).map_err(|error| error.at(&name.place))?;
    Ok(Some(scheme))
}

pub(crate) fn default_scheme(problem: &Problem, stepping: Stepping) -> Result<&'static Scheme> {
    let is_stabilised = !problem.solver.stabilize.is_empty() || problem.solver.stabilize_automatically.is_some();
    match stepping {
        Stepping::Adaptive { tolerance, .. } if tolerance <= SIXTH_ORDER_TOLERANCE && !is_stabilised => {
            scheme::named("exprk6s16")
        }
        _ => scheme_beside_stabiliser(stepping),
    }
}

/// The sixth-order scheme is unstable where a stabilising term is well above the stiffness that it stands for.
pub(super) fn scheme_beside_stabiliser(stepping: Stepping) -> Result<&'static Scheme> {
    scheme::named(if stepping.is_adaptive() { "exprk5s10" } else { "krogstad4" })
}

/// The scheme to switch to while N is stiff.
pub(crate) fn stiff_scheme(system: &dyn System) -> Result<&'static Scheme> {
    scheme::named(if can_factorise(system, MAX_FACTORISED_UNKNOWNS) { "radau-iia" } else { "exprb43" })
}

/// Points an error at the key `solver.scheme`, if the problem has it.
pub(super) fn at_named_scheme(error: Error, problem: &Problem) -> Error {
    match &problem.solver.scheme {
        Some(name) => error.at(&name.place),
        None => error,
    }
}
