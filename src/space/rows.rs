//! The real transform along the last axis, on a tile of rows.
//!
//! Two real rows a and b travel as one complex row a + i b. Pointwise work does not mind that their points alternate.

use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::ArrayViewMut2;
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::grid::{Grid, Shape};
use super::modes::Modes;
use super::slabs::FftPair;
use crate::kernel::vectorized;

/// Rows in a tile: two cache lines of each slab.
const TILE: usize = 8;

enum Kind {
    Pairs(Modes, FftPair),
    /// A lone Fourier axis.
    Single(Modes, Arc<dyn ComplexToReal<f64>>, Arc<dyn RealToComplex<f64>>),
    /// Chebyshev axes alone: the values are on the grid already.
    Identity,
}

pub(super) struct RowTransform {
    kind: Kind,
    size: usize,
}

/// The part of the buffer that a tile of one field takes.
pub(super) struct Window<'a, 'b> {
    /// A row for each field of each slab.
    pub matrix: &'a mut ArrayViewMut2<'b, f64>,
    pub field: usize,
    pub fields: usize,
    pub tile: usize,
}

impl Window<'_, '_> {
    /// From the tile's first row on.
    #[inline(always)]
    fn lane(&mut self, slab: usize) -> &mut [f64] {
        &mut self.matrix.row_mut(slab * self.fields + self.field).into_slice().unwrap_or_default()
            [2 * TILE * self.tile..]
    }

    /// Rows past the end repeat the last one, so that no value is made up.
    #[inline(always)]
    fn read(&mut self, slab: usize) -> [Complex64; TILE] {
        let lane: &[Complex64] = cast_slice(self.lane(slab));
        lane.first_chunk().copied().unwrap_or_else(|| std::array::from_fn(|row| lane[row.min(lane.len() - 1)]))
    }

    #[inline(always)]
    fn write(&mut self, slab: usize, values: [Complex64; TILE]) {
        let lane: &mut [Complex64] = cast_slice_mut(self.lane(slab));
        match lane.first_chunk_mut() {
            Some(tile) => *tile = values,
            None => lane.copy_from_slice(&values[..lane.len()]),
        }
    }
}

impl RowTransform {
    pub fn new(grid: &Grid, shape: &Shape) -> Self {
        let size = shape.row_points;
        let kind = match (&grid.along_rows, &grid.along_line) {
            (Some(modes), _) => Kind::Pairs(modes.clone(), FftPair::new(size)),
            (None, Some(modes)) => {
                let mut planner = RealFftPlanner::new();
                Kind::Single(modes.clone(), planner.plan_fft_inverse(size), planner.plan_fft_forward(size))
            }
            (None, None) => Kind::Identity,
        };
        Self { kind, size }
    }

    pub fn rows_per_tile(&self) -> usize {
        if matches!(self.kind, Kind::Pairs(..)) { TILE } else { 1 }
    }

    /// The rows whose points alternate in one run of a tile.
    pub fn interleaved(&self) -> usize {
        self.rows_per_tile().min(2)
    }

    pub fn scratch_len(&self) -> usize {
        match &self.kind {
            Kind::Pairs(_, fft) => fft.scratch_len(),
            Kind::Single(_, inverse, forward) => 2 * inverse.get_scratch_len().max(forward.get_scratch_len()),
            Kind::Identity => 0,
        }
    }

    /// By how much the way to the grid and back multiplies.
    pub fn gain(&self) -> f64 {
        match self.kind {
            Kind::Identity => 1.0,
            _ => (self.size * self.interleaved()) as f64,
        }
    }

    /// From the buffer into a tile, which [`Self::inverse`] finishes.
    pub fn load(&self, mut window: Window, tile: &mut [f64], scratch: &mut [f64]) {
        let size = self.size;
        match &self.kind {
            Kind::Pairs(modes, _) => vectorized(
                #[inline(always)]
                || load_pairs(modes, window, cast_slice_mut(tile), size),
            ),
            Kind::Single(modes, inverse, _) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.lane(0))[..size / 2 + 1];
                spectrum[modes.len()..].fill(Complex64::ZERO);
                spectrum[0].im = 0.0;
                if modes.has_nyquist {
                    let highest = modes.len() - 1;
                    spectrum[highest] = (spectrum[highest].re * if 2 * highest < size { 0.5 } else { 1.0 }).into();
                }
                // The lengths fit and the end modes are real, so this cannot fail.
                let _ = inverse.process_with_scratch(spectrum, tile, cast_slice_mut(scratch));
            }
            Kind::Identity => tile.copy_from_slice(&window.lane(0)[..size]),
        }
    }

    pub fn inverse(&self, run: &mut [f64], scratch: &mut [f64]) {
        if let Kind::Pairs(_, fft) = &self.kind {
            fft.inverse.process_with_scratch(cast_slice_mut(run), cast_slice_mut(scratch));
        }
    }

    pub fn forward(&self, run: &mut [f64], scratch: &mut [f64]) {
        if let Kind::Pairs(_, fft) = &self.kind {
            fft.forward.process_with_scratch(cast_slice_mut(run), cast_slice_mut(scratch));
        }
    }

    /// From a tile, after [`Self::forward`], into the buffer.
    pub fn store(&self, tile: &mut [f64], mut window: Window, scratch: &mut [f64]) {
        let size = self.size;
        match &self.kind {
            Kind::Pairs(modes, _) => vectorized(
                #[inline(always)]
                || store_pairs(modes, cast_slice(tile), window, size),
            ),
            Kind::Single(modes, _, forward) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.lane(0))[..size / 2 + 1];
                // The lengths fit, so this cannot fail.
                let _ = forward.process_with_scratch(tile, spectrum, cast_slice_mut(scratch));
                let highest = modes.len() - 1;
                if modes.has_nyquist && 2 * highest < size {
                    spectrum[highest] = (2.0 * spectrum[highest].re).into();
                }
            }
            Kind::Identity => window.lane(0)[..size].copy_from_slice(tile),
        }
    }
}

/// The modes that have an opposite: all but the mean, and the Nyquist mode.
fn paired(modes: &Modes) -> std::ops::Range<usize> {
    1..modes.len() - usize::from(modes.has_nyquist)
}

/// z_k = a_k + i b_k and z_-k = conj a_k + i conj b_k.
#[inline(always)]
fn load_pairs(modes: &Modes, mut window: Window, tile: &mut [Complex64], size: usize) {
    let mut runs = tile.chunks_exact_mut(size);
    let mut runs: [&mut [Complex64]; TILE / 2] = std::array::from_fn(|_| &mut runs.next().unwrap_or_default()[..size]);
    for k in paired(modes) {
        let values = window.read(k);
        for (pair, run) in runs.iter_mut().enumerate() {
            let (a, b) = (values[2 * pair], values[2 * pair + 1]);
            run[k] = Complex64::new(a.re - b.im, a.im + b.re);
            run[size - k] = Complex64::new(a.re + b.im, b.re - a.im);
        }
    }
    let highest = modes.len() - 1;
    let (mean, nyquist) = (window.read(0), window.read(highest));
    for (pair, run) in runs.into_iter().enumerate() {
        let real = |values: &[Complex64; TILE]| Complex64::new(values[2 * pair].re, values[2 * pair + 1].re);
        run[0] = real(&mean);
        if 2 * highest < size {
            run[highest + 1..size - highest].fill(Complex64::ZERO);
        }
        if modes.has_nyquist {
            run[highest] = real(&nyquist) * if 2 * highest < size { 0.5 } else { 1.0 };
            run[size - highest] = run[highest];
        }
    }
}

/// 2 a_k = z_k + conj z_-k and 2i b_k = z_k - conj z_-k.
#[inline(always)]
fn store_pairs(modes: &Modes, tile: &[Complex64], mut window: Window, size: usize) {
    let runs: [&[Complex64]; TILE / 2] = std::array::from_fn(|pair| &tile[pair * size..][..size]);
    let untangle = |k: usize, opposite: usize| {
        let mut values = [Complex64::ZERO; TILE];
        for (pair, run) in runs.iter().enumerate() {
            let (z, w) = (run[k], run[opposite]);
            values[2 * pair] = Complex64::new(z.re + w.re, z.im - w.im);
            values[2 * pair + 1] = Complex64::new(z.im + w.im, w.re - z.re);
        }
        values
    };
    window.write(0, untangle(0, 0));
    for k in paired(modes) {
        window.write(k, untangle(k, size - k));
    }
    if modes.has_nyquist {
        let highest = modes.len() - 1;
        let halves = if 2 * highest < size { 2.0 } else { 1.0 };
        window.write(highest, untangle(highest, size - highest).map(|value| (halves * value.re).into()));
    }
}
