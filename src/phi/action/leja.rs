//! The action by Newton interpolation at real Leja points (Caliari, Vianello and Bergamaschi 2004).
//!
//! The real extent of the spectrum is mapped to [-2, 2] by z = c + γ x. Each of s substeps applies the polynomial that
//! interpolates e^((c + γx)/s) there. Its degree grows until the last terms are small.

use std::f64::consts::PI;
use std::sync::LazyLock;

use super::augmented::AugmentedSystem;
use super::spectrum::SpectralBox;
use crate::numerics::add_scaled;

const POINT_COUNT: usize = 400;
/// The degree that full accuracy needs is below the first number, plus the second times the root of γ/s.
const LEAST_DEGREE: f64 = 60.0;
const DEGREE_PER_ROOT_OF_CAPACITY: f64 = 14.0;
/// The Leja points are chosen among so many Chebyshev points.
const CANDIDATE_COUNT: usize = 16 * POINT_COUNT + 1;
/// One substep spans at most this γ, and the second height of the spectrum. More would need too many points, or
/// lose digits by cancellation.
const MAX_CAPACITY: f64 = 500.0;
const MAX_HEIGHT: f64 = 4.0;
/// Single terms may be small by chance, so the error is estimated by the sum of so many.
const CHECKED_TERMS: usize = 5;
/// Rounding cannot be avoided. So the terms may always cancel by this factor, however small the tolerance is.
const HARMLESS_CANCELLATION: f64 = 1e3;
/// The Taylor series for the divided differences is summed for exponents up to this, which keeps it from overflow.
const MAX_EXPONENT: f64 = 400.0;
/// The method gives up beyond so many substeps, which bounds the time spent on a step that is far too long.
const MAX_SUBSTEPS: f64 = 2e4;

/// Each point maximises the product of its distances from the earlier ones. The first is 2.
static POINTS: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let candidates: Vec<f64> =
        (0..CANDIDATE_COUNT).map(|index| 2.0 * (PI * index as f64 / (CANDIDATE_COUNT - 1) as f64).cos()).collect();
    let mut products = vec![1.0; CANDIDATE_COUNT];
    let mut points = vec![2.0];
    while points.len() < POINT_COUNT {
        let latest = points[points.len() - 1];
        let mut best = 0;
        for (index, candidate) in candidates.iter().enumerate() {
            products[index] *= (candidate - latest).abs();
            if products[index] > products[best] {
                best = index;
            }
        }
        points.push(candidates[best]);
    }
    points
});

/// The interpolant of one substep.
struct Interpolant {
    centre: f64,
    capacity: f64,
    divided_differences: Vec<f64>,
    /// The relative error that the substep may make.
    tolerance: f64,
}

/// e^B times the initial state. Returns `None` if the method fails.
pub(super) fn exponential(system: &mut AugmentedSystem, tolerance: f64) -> Option<Vec<f64>> {
    let len = system.len();
    let SpectralBox { left, right, half_height } = SpectralBox::of(system.operator, len)?;
    let left = left.min(right - half_height.max(1.0));
    let centre = 0.5 * (left + right);
    let capacity = 0.25 * (right - left);
    let mut substeps = (capacity / MAX_CAPACITY).max(half_height / MAX_HEIGHT).ceil();
    while substeps <= MAX_SUBSTEPS {
        let divided_differences = divided_differences(centre / substeps, capacity / substeps);
        let interpolant = Interpolant { centre, capacity, divided_differences, tolerance: tolerance / substeps };
        let initial = system.initial_state();
        if let Some(state) = (0..substeps as usize).try_fold(initial, |state, _| interpolant.apply(system, state)) {
            return Some(state);
        }
        substeps *= 2.0;
    }
    None
}

/// The divided differences of e^(c + γx), each to full relative accuracy.
///
/// They are the first column of e^(c + γX), where X has the points on its diagonal and ones below it (Opitz 1964).
/// No entry of X + 2 is negative, so the Taylor series of e^(γ(X + 2)) suffers no cancellation.
fn divided_differences(centre: f64, capacity: f64) -> Vec<f64> {
    let count = (LEAST_DEGREE + DEGREE_PER_ROOT_OF_CAPACITY * capacity.sqrt()) as usize;
    let points = &POINTS[..count.min(POINT_COUNT)];
    let pieces = (4.0 * capacity / MAX_EXPONENT).ceil();
    let mut column = vec![0.0; points.len()];
    column[0] = 1.0;
    for _ in 0..pieces as usize {
        let mut term = column.clone();
        let mut degree = 0.0;
        while term.iter().zip(&column).any(|(term, sum)| *term > 0.5 * f64::EPSILON * sum) {
            degree += 1.0;
            let factor = capacity / (pieces * degree);
            let mut above = 0.0;
            for (entry, x) in term.iter_mut().zip(points) {
                (*entry, above) = (factor * ((x + 2.0) * *entry + above), *entry);
            }
            add_scaled(&mut column, 1.0, &term);
        }
        let shift = ((centre - 2.0 * capacity) / pieces).exp();
        column.iter_mut().for_each(|entry| *entry *= shift);
    }
    column
}

impl Interpolant {
    /// Returns `None` if the points run out, or rounding would spoil the sum.
    fn apply(&self, system: &mut AugmentedSystem, state: Vec<f64>) -> Option<Vec<f64>> {
        let inner = system.inner_product();
        let state_norm = inner.norm(&state);
        let max_total = state_norm * (self.tolerance / f64::EPSILON).max(HARMLESS_CANCELLATION);
        let mut sum = vec![0.0; state.len()];
        let mut basis = state;
        let mut term_norms = [f64::INFINITY; CHECKED_TERMS];
        let mut total_of_terms = 0.0;
        for (j, (point, difference)) in POINTS.iter().zip(&self.divided_differences).enumerate() {
            let term_norm = difference * inner.norm(&basis);
            total_of_terms += term_norm;
            if total_of_terms > max_total || total_of_terms.is_nan() {
                return None;
            }
            add_scaled(&mut sum, *difference, &basis);
            term_norms[j % CHECKED_TERMS] = term_norm;
            if term_norms.iter().sum::<f64>() <= self.tolerance.max(f64::EPSILON) * state_norm {
                return Some(sum);
            }
            basis = system.product(self.centre + self.capacity * point, &basis);
            for value in &mut basis {
                *value /= self.capacity;
            }
        }
        None
    }
}
