//! Fourier series on one periodic axis, with products that are free of aliasing.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use crate::fft::plans::FftPair;

/// The coefficients of the modes 0, 1, ..., n/2, -n/2 + 1, ..., -1 on n points, or the values at those points.
pub(super) type Series = Vec<Complex64>;

/// A grid for series whose modes beyond ±`highest` are zero.
pub(super) struct SeriesGrid {
    highest: usize,
    size: usize,
    transforms: FftPair,
}

impl SeriesGrid {
    /// A grid on which a product of so many `factors` has its modes up to `highest` right.
    pub fn for_products(highest: usize, factors: usize) -> Self {
        let size = ((factors + 1) * highest + 1).next_power_of_two();
        Self { highest, size, transforms: FftPair::new(size) }
    }

    /// The grid with one point for each mode.
    pub fn without_padding(highest: usize) -> Self {
        let size = 2 * highest + 1;
        Self { highest, size, transforms: FftPair::new(size) }
    }

    /// The series of the field whose real and imaginary `parts` are given as half spectra. A real field has one part.
    pub fn read<'a>(&self, parts: impl Iterator<Item = &'a [f64]>) -> Series {
        let mut series = vec![Complex64::ZERO; self.size];
        for (part, unit) in parts.zip([Complex64::ONE, Complex64::I]) {
            let modes: &[Complex64] = cast_slice(part);
            series[0] += unit * modes[0].re;
            for k in 1..=self.highest {
                series[k] += unit * modes[k];
                series[self.size - k] += unit * modes[k].conj();
            }
        }
        series
    }

    /// The inverse of [`Self::read`]. Any higher mode of the `parts` is left as it is.
    pub fn write<'a>(&self, series: &[Complex64], parts: impl Iterator<Item = &'a mut [f64]>) {
        for (part, unit) in parts.zip([Complex64::ONE, Complex64::I]) {
            let modes: &mut [Complex64] = cast_slice_mut(part);
            for k in 0..=self.highest {
                modes[k] = 0.5 * (series[k] / unit + (series[(self.size - k) % self.size] / unit).conj());
            }
        }
    }

    /// The modes up to `highest` of a series on another grid.
    pub fn resample(&self, series: &[Complex64]) -> Series {
        let mut resampled = vec![Complex64::ZERO; self.size];
        resampled[..=self.highest].copy_from_slice(&series[..=self.highest]);
        resampled[self.size - self.highest..].copy_from_slice(&series[series.len() - self.highest..]);
        resampled
    }

    /// Multiplies each mode of `series` by the `symbol` of its mode number.
    pub fn multiply(&self, series: &[Complex64], symbol: impl Fn(f64) -> Complex64) -> Series {
        let mode_number =
            |index: usize| if 2 * index <= self.size { index as f64 } else { index as f64 - self.size as f64 };
        let product = |(index, &mode): (usize, &Complex64)| {
            if mode == Complex64::ZERO { mode } else { mode * symbol(mode_number(index)) }
        };
        series.iter().enumerate().map(product).collect()
    }

    pub fn to_points(&self, mut series: Series) -> Series {
        self.transforms.inverse.process(&mut series);
        series
    }

    pub fn to_modes(&self, values: impl Iterator<Item = Complex64>) -> Series {
        let mut series: Series = values.map(|value| value / self.size as f64).collect();
        self.transforms.forward.process(&mut series);
        series
    }
}

/// The symbol of P, the antiderivative with zero mean, at the wavenumber `k`.
pub(super) fn antiderivative(k: f64) -> Complex64 {
    if k == 0.0 { Complex64::ZERO } else { Complex64::new(0.0, -1.0 / k) }
}

/// a + factor · b
pub(super) fn sum(a: &[Complex64], factor: impl Into<Complex64>, b: &[Complex64]) -> Series {
    let factor = factor.into();
    a.iter().zip(b).map(|(a, b)| a + factor * b).collect()
}
