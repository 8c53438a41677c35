//! The action by Taylor's series in substeps (Al-Mohy and Higham 2011).
//!
//! With μ the centre of the spectrum, each of s substeps applies e^(μ/s) Σ_j ((B - μ)/s)^j / j!. The radius of the spectrum
//! comes from Arnoldi's method, in place of the paper's estimates of norms. So the convergence of each sum is checked too.

use super::augmented::AugmentedSystem;
use super::spectrum::SpectralBox;
use crate::numerics::add_scaled;

/// The radius θ_m up to which the degree m = 5, 10, ..., 55 gives double precision.
const RADII: [f64; 11] = [0.0024, 0.144, 0.641, 1.44, 2.43, 3.54, 4.73, 5.97, 7.25, 8.55, 9.87];
const DEGREE_SPACING: usize = 5;
/// A sum that has not converged at the highest degree shows that the radius was too small.
const MAX_DEGREE: usize = DEGREE_SPACING * RADII.len();
/// The method gives up beyond so many substeps, which bounds the time spent on a step that is far too long.
const MAX_SUBSTEPS: f64 = 1e5;

/// e^B times the initial state. Returns `None` if the method fails.
pub(super) fn exponential(system: &mut AugmentedSystem, tolerance: f64) -> Option<Vec<f64>> {
    let len = system.len();
    let SpectralBox { left, right, half_height } = SpectralBox::of(system.operator, len)?;
    let centre = 0.5 * (left + right);
    let radius = (right - centre).hypot(half_height);
    let substeps_for = |index: usize| (radius / RADII[index]).ceil().max(1.0);
    let cost = |index: usize| (index + 1) as f64 * substeps_for(index);
    let mut substeps = substeps_for((0..RADII.len()).min_by(|&a, &b| cost(a).total_cmp(&cost(b)))?);
    while substeps <= MAX_SUBSTEPS {
        let initial = system.initial_state();
        let advance = |state: Vec<f64>, _| substep(system, &state, centre, substeps, tolerance);
        if let Some(state) = (0..substeps as usize).try_fold(initial, advance) {
            return Some(state);
        }
        substeps *= 2.0;
    }
    None
}

/// e^(B/s) `state`. Returns `None` if the series does not converge.
fn substep(
    system: &mut AugmentedSystem,
    state: &[f64],
    centre: f64,
    substeps: f64,
    tolerance: f64,
) -> Option<Vec<f64>> {
    let inner = system.inner_product();
    let mut term: Vec<f64> = state.iter().map(|value| value * (centre / substeps).exp()).collect();
    let mut sum = term.clone();
    let mut previous_norm = f64::INFINITY;
    for degree in 1..=MAX_DEGREE {
        term = system.product(centre, &term);
        for value in &mut term {
            *value /= substeps * degree as f64;
        }
        add_scaled(&mut sum, 1.0, &term);
        let norm = inner.norm(&term);
        if norm + previous_norm <= tolerance / substeps * inner.norm(&sum) {
            return Some(sum);
        }
        previous_norm = norm;
    }
    None
}
