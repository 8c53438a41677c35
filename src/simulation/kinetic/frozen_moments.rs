//! The warning that an equation with moments of its own field has a stiff term which was not separated from them.
//!
//! A step multiplies a change of N by about h φ_1(hL) ∂N/∂u. An eigenvalue of that matrix near 1 means that N cancels a
//! stiff L. The step is then stable, but that mode hardly moves. An eigenvalue far below zero is a stiff decay in N.

use crate::integrate::{Stepping, System};
use crate::numerics::{AlignedVec, dot, pseudo_random};
use crate::simulation::equations::Equations;

/// The iterations of the power method.
const ITERATIONS: usize = 12;
/// The real parts of an eigenvalue beyond which a mode is frozen, or unstable.
const MIN_FROZEN_EIGENVALUE: f64 = 0.5;
const MAX_UNSTABLE_EIGENVALUE: f64 = -3.0;
/// Under error control, the test is made for a step of this share of the run. Shorter steps make a run slow.
const ADAPTIVE_STEP_SHARE: f64 = 1e-3;

/// The warning for the first of the `fields`, whose equations hold their own moments. `state` is the initial one.
pub(in crate::simulation) fn unseparated_stiffness_warning(
    equations: &mut Equations,
    fields: &[usize],
    state: &[f64],
) -> Option<String> {
    let &field = fields.first()?;
    let settings = equations.model.settings.clone();
    let (h, consequence) = match settings.stepping {
        Stepping::Fixed(h) => {
            (h, "at this step the moments may be frozen or unstable, so take solver.tolerance in its place")
        }
        Stepping::Adaptive { .. } => (ADAPTIVE_STEP_SHARE * settings.span(), "the steps will be short"),
    };
    equations.prepare_jacobian().ok()?;
    let eigenvalue = dominant_real_part(equations, settings.start, h, state);
    let is_linear_part_stiff = h * equations.communicator().max(equations.linear().spectral_radius()) > 1.0;
    let is_frozen = eigenvalue > MIN_FROZEN_EIGENVALUE && is_linear_part_stiff;
    (is_frozen || eigenvalue < MAX_UNSTABLE_EIGENVALUE).then(|| {
        format!(
            "the equation for `{}` holds its own moments and a stiff term, which is no relaxation rate*(equilibrium - \
             field) that could be separated from them; {consequence}",
            equations.model.fields[field]
        )
    })
}

/// The Rayleigh quotient of h φ_1(hL) ∂N/∂u after some steps of the power method.
fn dominant_real_part(equations: &mut Equations, t: f64, h: f64, u: &[f64]) -> f64 {
    let communicator = equations.communicator();
    let first_index = equations.space.first_line() * equations.linear().line_len;
    let mut direction: Vec<f64> = (first_index..first_index + u.len()).map(pseudo_random).collect();
    let mut w = AlignedVec::many_zeros(2, u.len());
    let mut image = vec![0.0; u.len()];
    let mut quotient = 0.0;
    for _ in 0..ITERATIONS {
        equations.enforce_symmetry(&mut direction);
        let length = communicator.sum(dot(&direction, &direction)).sqrt();
        direction.iter_mut().for_each(|value| *value /= length);
        equations.explicit_jacobian_product(t, u, &direction, &mut w[1]);
        equations.linear().evaluate_flow(h, 1.0, &w, &mut image);
        quotient = h * communicator.sum(dot(&direction, &image));
        direction.copy_from_slice(&image);
    }
    quotient
}
