//! How well the grid resolves the fields, judged by the tails of their spectra.
//!
//! The truncation error of a spectral series is about as large as its last coefficients (Boyd 2001). So the largest
//! coefficient in the tail along each axis is compared with the largest of all, leaving out the mean. The spectrum is
//! Fourier's along a Fourier axis, and Legendre's along a Chebyshev axis.

use super::chebyshev::ChebyshevTransform;
use super::grid::Grid;
use crate::fft::modes::Modes;
use crate::numerics::max_norm;
use crate::parallel::Communicator;

/// A larger relative tail draws a warning. The value trades needless warnings against unreported errors of this size.
const MAX_RESOLVED_TAIL: f64 = 1e-4;
/// An axis with fewer points has no tail that is distinct from its leading modes, and is not judged.
const MIN_JUDGED_POINTS: usize = 6;
/// The tail is the highest of this many equal parts of a spectrum.
const SPECTRUM_PARTS: usize = 10;
/// The tail holds at least one even and one odd mode, since a symmetric field lacks one of the two kinds.
const MIN_TAIL_MODES: usize = 2;
/// The tail never holds the mean or the first mode.
const MIN_TAIL_INDEX: usize = 2;

/// A field's variation counts as at least this share of its mean. Less may be rounding, whose spectrum is flat.
const MIN_VARIATION_SHARE: f64 = 1e-8;
/// Likewise, a field below this share of the largest field is measured against that field.
const MIN_FIELD_SHARE: f64 = 1e-9;
/// The least size that a tail is divided by, so that a field which is zero, or nearly underflows, has no tail.
const MIN_REFERENCE: f64 = 1e-290;

/// A domain has at most this many axes.
const MAX_AXES: usize = 3;

/// The tail of one field's spectrum along one axis.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct SpectralTail {
    /// The largest coefficient in the tail, relative to the largest of all apart from the mean.
    pub relative_size: f64,
    /// The same coefficient in the units of the field.
    pub absolute_size: f64,
    pub field: usize,
    pub axis: usize,
}

/// The spectra of all fields at one time.
#[derive(Default)]
pub(crate) struct FieldSpectra {
    /// The tail of each field along each axis that has enough points to be judged.
    pub tails: Vec<SpectralTail>,
    /// The size of each field: its largest Fourier coefficient, or its largest value along a Chebyshev axis.
    pub peaks: Vec<f64>,
}

impl FieldSpectra {
    /// The largest relative tail among all fields and axes.
    pub fn worst_tail(&self) -> SpectralTail {
        self.tails.iter().copied().max_by(|a, b| a.relative_size.total_cmp(&b.relative_size)).unwrap_or_default()
    }
}

impl SpectralTail {
    /// Whether the tail is so large that the grid limits the accuracy.
    pub fn is_coarse(&self) -> bool {
        self.relative_size > MAX_RESOLVED_TAIL
    }
}

/// The largest moduli in several parts of one field's spectrum. Real and imaginary parts count separately.
#[derive(Clone, Copy, Default)]
struct SpectrumMaxima {
    /// The maximum in the tail along each axis.
    tails: [f64; MAX_AXES],
    /// The maximum of all coefficients but the mean.
    variation: f64,
    /// The maximum with the mean. Along a Chebyshev axis it is taken over the grid values.
    peak: f64,
}

/// Measures the spectra of `values`. `field_of` holds the field of each component.
pub(super) fn field_spectra(
    grid: &Grid,
    chebyshev_transform: Option<&ChebyshevTransform>,
    values: &[f64],
    field_of: &[usize],
) -> FieldSpectra {
    let field_count = field_of.iter().max().expect("a model has a component") + 1;
    let mut fields = vec![SpectrumMaxima::default(); field_count];
    // The values have the shape (line, component, entry).
    for (index, line_values) in values.chunks(grid.line_len()).enumerate() {
        let line = index / field_of.len();
        let component = index % field_of.len();
        fields[field_of[component]].include_line(grid, chebyshev_transform, line, line_values);
    }
    take_maxima_over_ranks(&mut fields, grid.communicator);

    let overall = fields.iter().map(SpectrumMaxima::largest).fold(0.0, f64::max);
    let mut tails = Vec::new();
    for (field, maxima) in fields.iter().enumerate() {
        for axis in (0..grid.axes.len()).filter(|&axis| grid.axes[axis].points >= MIN_JUDGED_POINTS) {
            let absolute_size = maxima.tails[axis];
            let relative_size = absolute_size / maxima.reference(overall);
            tails.push(SpectralTail { relative_size, absolute_size, field, axis });
        }
    }
    FieldSpectra { tails, peaks: fields.iter().map(|maxima| maxima.peak).collect() }
}

impl SpectrumMaxima {
    /// Takes in the values of one component in one line.
    fn include_line(
        &mut self,
        grid: &Grid,
        chebyshev_transform: Option<&ChebyshevTransform>,
        line: usize,
        values: &[f64],
    ) {
        let holds_mean = line == 0 && grid.slabs.start == 0;
        let line_peak = max_norm(values);
        raise(&mut self.peak, line_peak);

        // 1. Along a Fourier axis whose mode is fixed on this line, the whole line is in the tail or out of it.
        for (modes, position) in grid.fixed_modes(line) {
            if modes.mode_number(position).abs() >= tail_start(modes.non_negative - 1) as f64 {
                raise(&mut self.tails[modes.axis], line_peak);
            }
        }

        // 2. The line may run along a Fourier axis. Its entries are then complex modes, with the mean first.
        if let Some(modes) = &grid.along_line {
            let tail = tail_positions(modes);
            raise(&mut self.tails[modes.axis], max_norm(&values[2 * tail.start..2 * tail.end]));
            raise(&mut self.variation, if holds_mean { max_norm(&values[2..]) } else { line_peak });
        }

        // 3. Otherwise it holds grid values along the Chebyshev axes.
        if let Some(transform) = chebyshev_transform {
            for (dimension, &axis) in grid.chebyshev_axes.iter().enumerate() {
                let points = grid.axes[axis].points;
                let spectrum = transform.legendre_spectrum(dimension, values);
                let tail_offset = tail_start(points - 1).min(points) * spectrum.stride;
                let variation_offset = if holds_mean { spectrum.stride } else { 0 };
                for series in spectrum.coefficients.chunks(points * spectrum.stride) {
                    raise(&mut self.tails[axis], max_norm(&series[tail_offset..]));
                    raise(&mut self.variation, max_norm(&series[variation_offset..]));
                }
            }
        }
    }

    fn largest(&self) -> f64 {
        self.tails.into_iter().fold(self.variation.max(self.peak), f64::max)
    }

    /// The size against which the tails are measured. `overall` is the largest maximum of any field.
    fn reference(&self, overall: f64) -> f64 {
        let is_negligible = self.peak < MIN_FIELD_SHARE * overall;
        let floor = if is_negligible { overall } else { MIN_REFERENCE };
        self.variation.max(MIN_VARIATION_SHARE * self.peak).max(floor)
    }

    fn entries_mut(&mut self) -> impl Iterator<Item = &mut f64> {
        self.tails.iter_mut().chain([&mut self.variation, &mut self.peak])
    }
}

fn raise(maximum: &mut f64, value: f64) {
    *maximum = maximum.max(value);
}

/// Replaces each maximum by the largest on any rank, in a single collective operation.
fn take_maxima_over_ranks(fields: &mut [SpectrumMaxima], communicator: Communicator) {
    if communicator.size() == 1 {
        return;
    }
    let mut flat: Vec<f64> = fields.iter_mut().flat_map(SpectrumMaxima::entries_mut).map(|entry| *entry).collect();
    communicator.all_reduce(&mut flat, f64::max);
    for (entry, maximum) in fields.iter_mut().flat_map(SpectrumMaxima::entries_mut).zip(flat) {
        *entry = maximum;
    }
}

/// The first index in the tail of a spectrum whose indices run from 0 to `highest`.
fn tail_start(highest: usize) -> usize {
    let tail_len = (highest / SPECTRUM_PARTS).max(MIN_TAIL_MODES);
    (highest + 1).saturating_sub(tail_len).max(MIN_TAIL_INDEX)
}

/// The positions of the tail among the stored modes. The highest positive and negative modes lie side by side.
fn tail_positions(modes: &Modes) -> std::ops::Range<usize> {
    let start = tail_start(modes.non_negative - 1).min(modes.non_negative);
    let end = if modes.negative > 0 { (modes.len() + 1 - start).max(start) } else { modes.len() };
    start..end
}
