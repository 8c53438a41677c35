//! The test that a state solves F(u) = 0, which does not rely on how Newton's method ended.
//!
//! It is a test of the backward error. The residual of each equation is compared with what a small change of the state
//! does to that equation. So neither the units of a field nor a factor on an equation affect it.

use super::iterate::NewtonIterate;
use crate::numerics::{add_scaled, pseudo_random};

/// Rounding changes each value of a field by up to this share of the field. On a grid that change is rough, and
/// derivatives magnify it.
const ROUNDING_SHARE: f64 = 1e-13;
/// The terms of one change may cancel by chance, so the largest effect of several counts.
const SAMPLES: usize = 2;

/// The first field whose equation has a larger residual than a change of the state by this `share` would cause.
pub(super) fn unsolved_field(iterate: &mut NewtonIterate, share: f64) -> Option<usize> {
    let residual = iterate.residual();
    let residuals = iterate.field_norms(&residual);
    let mut allowed: Vec<f64> = iterate.term_sizes().iter().map(|size| ROUNDING_SHARE * size).collect();
    for sample in 0..SAMPLES {
        let change = small_change(iterate, share, sample);
        let effect = iterate.jacobian_product(&change);
        for (allowed, effect) in allowed.iter_mut().zip(iterate.field_norms(&effect)) {
            *allowed = allowed.max(effect);
        }
    }
    residuals.iter().zip(allowed).position(|(&residual, allowed)| !residual.is_finite() || residual > allowed)
}

/// A random change of each coordinate by up to this `share` of it, with the rounding of each field added.
fn small_change(iterate: &mut NewtonIterate, share: f64, sample: usize) -> Vec<f64> {
    let len = iterate.dimension();
    let random: Vec<f64> = (sample * len..(sample + 1) * len).map(pseudo_random).collect();
    let mut change: Vec<f64> = iterate.coordinates().iter().zip(&random).map(|(x, r)| share * x * r).collect();
    // Without a grid nothing is rough. The whole share then serves a root that is far below the first guess.
    let rough_share = if iterate.is_on_grid() { ROUNDING_SHARE } else { share };
    add_scaled(&mut change, rough_share, &iterate.scaled_to_fields(&random));
    change
}
