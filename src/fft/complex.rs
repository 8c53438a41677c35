//! The padded complex transform along one axis.

use bytemuck::cast_slice_mut;
use num_complex::Complex64;
use rustfft::FftDirection;

use super::modes::Modes;
use super::padding::{ModeOrder, ShiftedGrids};
use super::radix::{PointOrder, RadixFft};

/// The complex transform between the kept modes of an axis and its points, in place.
///
/// The data have room for one complex value at each point. The modes lie at their start, in the order of [`Modes`].
/// The points lie in the order of [`ShiftedGrids::point_indices`].
pub(crate) struct AxisFft {
    modes: Modes,
    /// The number of points.
    size: usize,
    shifted_grids: Option<ShiftedGrids>,
    /// With shifted grids these have a third of the size, and one call transforms the three grids in turn.
    forward: RadixFft,
    inverse: RadixFft,
}

impl AxisFft {
    pub fn new(modes: &Modes, size: usize, order: PointOrder) -> Self {
        let shifted_grids = ShiftedGrids::new(modes, size);
        let fft_size = shifted_grids.as_ref().map_or(size, ShiftedGrids::points_per_grid);
        Self {
            modes: modes.clone(),
            size,
            shifted_grids,
            forward: RadixFft::new(fft_size, FftDirection::Forward, order),
            inverse: RadixFft::new(fft_size, FftDirection::Inverse, order),
        }
    }

    /// The number of `f64` values of scratch space that the transforms need.
    pub fn scratch_len(&self) -> usize {
        self.forward.scratch_len().max(self.inverse.scratch_len())
    }

    /// Replaces the modes at the start of `data` by the values at the points.
    #[inline(never)]
    pub fn to_points(&self, data: &mut [f64], scratch: &mut [f64]) {
        let modes = &self.modes;
        let spectrum: &mut [Complex64] = cast_slice_mut(&mut data[..2 * self.size]);
        if let Some(grids) = &self.shifted_grids {
            grids.split_spectrum(cast_slice_mut(spectrum), ModeOrder::Natural);
        } else if self.size > modes.len() {
            // The negative modes move to the end, and zeros fill the gap.
            spectrum.copy_within(modes.non_negative..modes.len(), self.size - modes.negative);
            modes.pad_with_zeros(spectrum);
        }
        self.inverse.to_points_in_place(cast_slice_mut(spectrum), scratch);
    }

    /// Replaces the values at the points by the kept modes, times the number of points.
    #[inline(never)]
    pub fn to_modes(&self, data: &mut [f64], scratch: &mut [f64]) {
        let modes = &self.modes;
        let spectrum: &mut [Complex64] = cast_slice_mut(&mut data[..2 * self.size]);
        self.forward.to_modes_in_place(cast_slice_mut(spectrum), scratch);
        if let Some(grids) = &self.shifted_grids {
            grids.join_spectra(cast_slice_mut(spectrum));
        } else if self.size > modes.len() {
            modes.join_nyquist_halves(spectrum);
            // The negative modes move down to follow the others.
            spectrum.copy_within(self.size - modes.negative.., modes.non_negative);
        }
    }
}
