//! The guard against a stiff term beside the moments of a field, which was not separated from them.
//!
//! A step multiplies a change of N by about h φ_1(hL) ∂N/∂u. An eigenvalue of that matrix near 1 means that N cancels a
//! stiff L. The step is then stable, but that mode hardly moves. An eigenvalue far below zero is a stiff decay in N.

use crate::error::{Error, Result};
use crate::integrate::{Schedule, Stepping, System};
use crate::numerics::{AlignedVec, add_scaled, dot, pseudo_random};
use crate::simulation::equations::Equations;

/// The iterations of the power method.
const ITERATIONS: usize = 16;
/// The real parts of an eigenvalue beyond which a mode is frozen, or unstable.
const MIN_FROZEN_EIGENVALUE: f64 = 0.5;
const MAX_UNSTABLE_EIGENVALUE: f64 = -3.0;
/// Under error control, the test is made for a step of this share of the run. Shorter steps make a run slow.
const ADAPTIVE_STEP_SHARE: f64 = 1e-3;

/// A step that freezes the moments is divided by this until it does not. A run may then take at most so many steps.
const STEP_DIVISOR: f64 = 4.0;
const MAX_STEPS: f64 = 1e7;

/// Guards the `fields`, whose equations hold moments. `state` is the initial one. Returns any warning.
///
/// Error control cannot see a frozen moment, since nothing changes. So the steps of `schedule` are bounded instead.
pub(in crate::simulation) fn guard_unseparated_stiffness(
    equations: &mut Equations,
    schedule: &mut Schedule,
    fields: &[usize],
    state: &[f64],
) -> Result<Option<String>> {
    let Some(&field) = fields.first() else { return Ok(None) };
    if equations.prepare_jacobian().is_err() {
        return Ok(None);
    }
    let finding = format!(
        "the equation for `{}` holds its own moments and a stiff term, which is no relaxation rate*(equilibrium - field) \
         that could be separated from them",
        equations.model.fields[field]
    );
    let span = equations.model.settings.span();
    let largest_step = match &mut schedule.stepping {
        Stepping::Adaptive { largest_step, .. } => largest_step,
        Stepping::Fixed(h) => {
            let advice = "at this step the moments may be frozen or unstable, so take solver.tolerance in its place";
            return Ok(
                (behaviour(equations, *h, state) != StepBehaviour::Sound).then(|| format!("{finding}; {advice}"))
            );
        }
    };
    let mut h = ADAPTIVE_STEP_SHARE * span;
    match behaviour(equations, h, state) {
        StepBehaviour::Sound => return Ok(None),
        StepBehaviour::Unstable => return Ok(Some(format!("{finding}; the steps will be short"))),
        StepBehaviour::Frozen => {}
    }
    while behaviour(equations, h, state) == StepBehaviour::Frozen {
        h /= STEP_DIVISOR;
        if span > MAX_STEPS * h {
            let place = &equations
                .model
                .components
                .iter()
                .find(|component| component.field == field)
                .expect("it has one")
                .place;
            let error = Error::input(format!("{finding}; a run would take more than {MAX_STEPS:e} steps")).at(place);
            return Err(error.with_help("solve the equations of its limit, or take a smaller rate"));
        }
    }
    *largest_step = largest_step.min(h);
    Ok(Some(format!("{finding}; the steps will be short, at most {h:.1e}")))
}

#[derive(PartialEq)]
enum StepBehaviour {
    Sound,
    Frozen,
    Unstable,
}

fn behaviour(equations: &mut Equations, h: f64, state: &[f64]) -> StepBehaviour {
    let eigenvalue = dominant_real_part(equations, equations.model.settings.start, h, state);
    let is_linear_part_stiff = h * equations.communicator().max(equations.linear().spectral_radius()) > 1.0;
    if eigenvalue > MIN_FROZEN_EIGENVALUE && is_linear_part_stiff {
        StepBehaviour::Frozen
    } else if eigenvalue < MAX_UNSTABLE_EIGENVALUE {
        StepBehaviour::Unstable
    } else {
        StepBehaviour::Sound
    }
}

/// The Rayleigh quotient of K = h φ_1(hL) ∂N/∂u after some steps of the power method on I + K. The shift lets an
/// eigenvalue of 1 prevail over one of -1.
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
        add_scaled(&mut direction, h, &image);
    }
    quotient
}
