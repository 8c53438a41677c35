//! Inner products of values, and a filter that damps their short waves. Projection onto invariants needs both.

use super::chebyshev::ChebyshevTransform;
use super::envelope::SpectralEnvelope;
use super::grid::Grid;
use crate::fft::modes::Modes;
use crate::numerics::dot;

/// For each component, the mean over the grid of the product of the values `a` and `b`, by Parseval's identity.
/// The points of a Chebyshev axis count equally, so there it is only an estimate.
pub(super) fn mean_products(grid: &Grid, a: &[f64], b: &[f64]) -> Vec<f64> {
    let line_len = grid.line_len();
    let component_count = a.len() / (grid.line_count() * line_len);
    let mut means = vec![0.0; component_count];
    for (index, (a, b)) in a.chunks(line_len).zip(b.chunks(line_len)).enumerate() {
        let line = index / component_count;
        means[index % component_count] += match (&grid.along_line, &grid.along_rows) {
            (Some(modes), None) => {
                let mean_and_nyquist = [0, modes.highest()].into_iter().take(if modes.has_nyquist { 2 } else { 1 });
                2.0 * dot(a, b)
                    - mean_and_nyquist.map(|mode| dot(&a[2 * mode..][..2], &b[2 * mode..][..2])).sum::<f64>()
            }
            (_, Some(modes)) => {
                // Each slab but those of the mean and the Nyquist mode stands for its conjugate too.
                let slab = grid.slabs.start + line / grid.lines_per_slab();
                if slab == 0 || modes.is_nyquist(slab) { dot(a, b) } else { 2.0 * dot(a, b) }
            }
            (None, None) => dot(a, b),
        };
    }
    grid.communicator.all_reduce(&mut means, |a, b| a + b);
    let chebyshev_points: usize = grid.chebyshev_points().iter().product();
    means.into_iter().map(|sum| sum / chebyshev_points as f64).collect()
}

/// The root mean square of the mode number or the degree along each axis, but at least one.
/// Each component counts in units of its entry in `scales`.
pub(super) fn typical_modes(grid: &Grid, envelopes: &[SpectralEnvelope], scales: &[f64]) -> Vec<f64> {
    let typical_along = |axis: usize| {
        let (mut moment, mut total) = (0.0, 0.0);
        for envelope in envelopes.iter().filter(|envelope| envelope.axis == axis && scales[envelope.component] > 0.0) {
            for (mode, amplitude) in envelope.amplitudes.iter().enumerate() {
                let square = (amplitude / scales[envelope.component]).powi(2);
                moment += (mode * mode) as f64 * square;
                total += square;
            }
        }
        (moment / total).sqrt().max(1.0)
    };
    (0..grid.axes.len()).map(typical_along).collect()
}

/// Divides `values` by 1 + Σ (k/k_0)² over the Fourier axes, and by 1 + (n/n_0)⁴ along each Chebyshev axis. Here k_0 and
/// n_0 are the `typical_modes`. Both factors grow like a second derivative.
pub(super) fn smooth(grid: &Grid, transform: Option<&ChebyshevTransform>, typical_modes: &[f64], values: &mut [f64]) {
    let component_count = values.len() / (grid.line_count() * grid.line_len());
    for (index, line_values) in values.chunks_mut(grid.line_len()).enumerate() {
        let square =
            |(modes, position): (&Modes, usize)| (modes.mode_number(position) / typical_modes[modes.axis]).powi(2);
        let of_line: f64 = grid.fixed_modes(index / component_count).map(square).sum();
        for (position, entry) in line_values.chunks_mut(grid.entry_len()).enumerate() {
            let divisor = 1.0 + of_line + grid.along_line.as_ref().map_or(0.0, |modes| square((modes, position)));
            for value in entry {
                *value /= divisor;
            }
        }
        for (dimension, &axis) in grid.chebyshev_axes.iter().enumerate() {
            let transform = transform.expect("a grid with walls has their transform");
            transform.filter(
                dimension,
                |degree| 1.0 / (1.0 + (degree as f64 / typical_modes[axis]).powi(4)),
                line_values,
            );
        }
    }
}
