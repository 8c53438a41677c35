//! The transform of the row pass, between the spectrum of a run and its points. Its kind depends on the grid.

use super::point_layout::PointLayout;
use crate::fft::paired_rows::{PairedRowFft, ROWS_PER_TILE, RUNS_PER_TILE};
use crate::fft::real::RealFft;
use crate::space::grid::Grid;

pub(super) enum RowTransform {
    /// There are several axes, and at least one is a Fourier axis. Each run is two rows, packed out of the buffer.
    PairedRows(PairedRowFft),
    /// There is a lone Fourier axis. The one run is its one row, which is transformed straight from the buffer.
    SingleRow(RealFft),
    /// There are only Chebyshev axes. The one run is the whole grid, and the buffer holds its values already.
    Identity,
}

impl RowTransform {
    pub fn new(grid: &Grid, layout: &PointLayout) -> Self {
        match (&grid.along_rows, &grid.along_line) {
            (Some(modes), _) => Self::PairedRows(PairedRowFft::new(modes, layout.row_points, layout.order)),
            (None, Some(modes)) => Self::SingleRow(RealFft::new(modes, layout.row_points, layout.order)),
            (None, None) => Self::Identity,
        }
    }

    #[inline]
    pub fn paired_rows(&self) -> Option<&PairedRowFft> {
        if let Self::PairedRows(fft) = self { Some(fft) } else { None }
    }

    #[inline]
    pub fn rows_per_run(&self) -> usize {
        if self.paired_rows().is_some() { 2 } else { 1 }
    }

    #[inline]
    pub fn runs_per_tile(&self) -> usize {
        if self.paired_rows().is_some() { RUNS_PER_TILE } else { 1 }
    }

    #[inline]
    pub fn rows_per_tile(&self) -> usize {
        if self.paired_rows().is_some() { ROWS_PER_TILE } else { 1 }
    }

    /// The number of `f64` values of scratch space that the transforms need.
    pub fn scratch_len(&self) -> usize {
        match self {
            Self::PairedRows(fft) => fft.scratch_len(),
            Self::SingleRow(fft) => fft.scratch_len(),
            Self::Identity => 0,
        }
    }

    /// The factor by which the transforms to a row of `size` points and back multiply. Packing real data doubles it.
    pub fn round_trip_gain(&self, size: usize) -> f64 {
        match self {
            Self::SingleRow(_) if size % 2 == 1 => size as f64,
            Self::SingleRow(_) | Self::PairedRows(_) => 2.0 * size as f64,
            Self::Identity => 1.0,
        }
    }

    /// Transforms the `spectrum` of a run to its `points`, and destroys the spectrum.
    #[inline(never)]
    pub fn to_points(&self, spectrum: &mut [f64], points: &mut [f64], scratch: &mut [f64]) {
        match self {
            Self::PairedRows(fft) => fft.to_points(spectrum, points, scratch),
            Self::SingleRow(fft) => fft.to_points(spectrum, points, scratch),
            Self::Identity => points.copy_from_slice(&spectrum[..points.len()]),
        }
    }

    /// Transforms the `points` of a run to its `spectrum`, and destroys the points.
    #[inline(never)]
    pub fn to_modes(&self, points: &mut [f64], spectrum: &mut [f64], scratch: &mut [f64]) {
        match self {
            Self::PairedRows(fft) => fft.to_modes(points, spectrum, scratch),
            Self::SingleRow(fft) => fft.to_modes(points, spectrum, scratch),
            Self::Identity => spectrum[..points.len()].copy_from_slice(points),
        }
    }
}
