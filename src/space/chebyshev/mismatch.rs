//! Finds the boundary conditions that given grid values, such as the initial data, do not satisfy.
//!
//! The residual of a condition is Σ_k C_k c_k, where c holds the Legendre coefficients of the interpolant. Data that
//! satisfy the condition still leave a residual, from rounding and from the truncation of their series. So the residual
//! is reported only if it exceeds Σ_k |C_k| δ_k, where δ_k is the uncertainty of c_k. The model of δ_k is our own.
//! Its constants are empirical: they trade false warnings against mismatches that go unreported.

use faer::RowRef;

use super::bundle::Bundle;
use super::transform::{ChebyshevTransform, LegendreSpectrum};
use crate::model::Model;
use crate::numerics::max_norm;
use crate::space::grid::Grid;

/// The degrees below this one count as low.
const LOW_DEGREE_COUNT: usize = 8;
/// The uncertainty of a coefficient of low degree, relative to the largest. Smaller mismatches are not worth a warning.
const LOW_DEGREE_UNCERTAINTY: f64 = 1e-6;
/// The same for the other degrees, where it covers rounding alone, since a derivative gives them large weights.
const HIGH_DEGREE_UNCERTAINTY: f64 = 1e-13;
/// The highest of this many equal parts of a series is its tail, which stands for the truncation error.
const SERIES_PARTS: usize = 8;
/// A coefficient in the tail is uncertain by this multiple of itself.
const TAIL_UNCERTAINTY: f64 = 2.0;
/// The largest coefficient counts as at least this share of the field's norm. The unknown may be a mere rounding error
/// once the lifting function has been subtracted.
const MIN_PEAK_SHARE: f64 = 1e-2;

/// A boundary condition that is not satisfied.
pub(crate) struct BoundaryMismatch {
    /// The condition as the user wrote it.
    pub condition: String,
    /// An estimate of the largest residual along the wall.
    pub residual: f64,
}

#[derive(Clone, Copy, Default)]
struct UncertainResidual {
    modulus: f64,
    uncertainty: f64,
}

/// The conditions that `values` break. `field_norms` holds the maximum norm of each component's field. Collective.
pub(crate) fn boundary_mismatches(
    model: &Model,
    grid: &Grid,
    transform: &ChebyshevTransform,
    values: &[f64],
    field_norms: &[f64],
) -> Vec<BoundaryMismatch> {
    let mut mismatches = Vec::new();
    // The values of any other unknown are a mere guess.
    let is_evolved = |bundle: &&Bundle| model.components[bundle.components.start].role.has_time_derivative();
    for bundle in transform.bundles.iter().filter(is_evolved) {
        let field_norm = max_norm(&field_norms[bundle.components.clone()]);
        for (dimension, basis) in bundle.bases.iter().enumerate() {
            let residuals = residuals_over_all_lines(grid, transform, bundle, dimension, values, field_norm);
            for (text, residual) in basis.condition_texts.iter().zip(residuals) {
                if residual.modulus > residual.uncertainty {
                    mismatches.push(BoundaryMismatch { condition: text.clone(), residual: residual.modulus });
                }
            }
        }
    }
    mismatches
}

/// The residual of each condition of `bundle` along `dimension`, summed in modulus over the Fourier modes.
fn residuals_over_all_lines(
    grid: &Grid,
    transform: &ChebyshevTransform,
    bundle: &Bundle,
    dimension: usize,
    values: &[f64],
    field_norm: f64,
) -> Vec<UncertainResidual> {
    let constraints = &bundle.bases[dimension].constraints;
    let points = constraints.ncols() / bundle.components.len();
    let mut totals = vec![UncertainResidual::default(); constraints.nrows()];
    for (line, line_values) in values.chunks(values.len() / transform.line_count).enumerate() {
        let spectrum = transform.interpolant_spectrum(dimension, &line_values[transform.values_range(bundle)]);
        let peak = max_norm(&spectrum.coefficients).max(MIN_PEAK_SHARE * field_norm);
        // Most Fourier modes stand for their conjugates too. Counting all but the mean twice gives an upper bound.
        let multiplicity = if line == 0 && grid.slabs.start == 0 { 1.0 } else { 2.0 };
        for (row, total) in totals.iter_mut().enumerate() {
            let residual = residual_in_line(constraints.row(row), &spectrum, points, peak);
            total.modulus += multiplicity * residual.modulus;
            total.uncertainty += multiplicity * residual.uncertainty;
        }
    }
    for total in &mut totals {
        total.modulus = grid.communicator.sum(total.modulus);
        total.uncertainty = grid.communicator.sum(total.uncertainty);
    }
    totals
}

/// The largest residual of one condition, and the largest uncertainty, among the Legendre series of one line.
fn residual_in_line(
    constraint: RowRef<f64>,
    spectrum: &LegendreSpectrum,
    points: usize,
    peak: f64,
) -> UncertainResidual {
    let mut largest = UncertainResidual::default();
    for block in spectrum.coefficients.chunks(constraint.ncols() * spectrum.stride) {
        for offset in 0..spectrum.stride {
            let mut residual = 0.0;
            let mut uncertainty = 0.0;
            for (column, &weight) in constraint.iter().enumerate() {
                let coefficient = block[offset + column * spectrum.stride];
                residual += weight * coefficient;
                uncertainty += weight.abs() * coefficient_uncertainty(coefficient, column % points, points, peak);
            }
            largest.modulus = largest.modulus.max(residual.abs());
            largest.uncertainty = largest.uncertainty.max(uncertainty);
        }
    }
    largest
}

/// The uncertainty δ_k of a coefficient in a series of `points` degrees whose largest coefficient is `peak`.
fn coefficient_uncertainty(coefficient: f64, degree: usize, points: usize, peak: f64) -> f64 {
    let relative = if degree < LOW_DEGREE_COUNT { LOW_DEGREE_UNCERTAINTY } else { HIGH_DEGREE_UNCERTAINTY };
    let is_in_tail = SERIES_PARTS * degree >= (SERIES_PARTS - 1) * points;
    let truncation = if is_in_tail { TAIL_UNCERTAINTY * coefficient.abs() } else { 0.0 };
    relative * peak + truncation
}
