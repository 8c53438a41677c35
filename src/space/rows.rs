//! The real transform along the last axis, on a tile of rows.
//!
//! Two real rows a and b travel as one complex row a + i b. Pointwise work does not mind that their points alternate.

use bytemuck::cast_slice_mut;
use ndarray::{ArrayViewMut2, s};
use num_complex::Complex64;

use super::grid::{Grid, Shape};
use super::modes::Modes;
use super::real_fft::RealFft;
use super::slabs::FftPair;
use crate::kernel::{Kernel, Lanes, prefetch, with_lanes};

/// Rows in a tile: two cache lines of each slab.
const TILE: usize = 8;

/// A complex number of each row of a tile.
type Entries = [[f64; 2]; TILE];

enum Kind {
    Pairs(Modes, FftPair),
    /// A lone Fourier axis.
    Single(Modes, RealFft),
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
    /// For each slab, its rows from the tile's first on.
    #[inline(always)]
    fn lanes(&mut self) -> impl Iterator<Item = &mut [f64]> {
        let rows = self.matrix.slice_mut(s![self.field..;self.fields, 2 * TILE * self.tile..]);
        rows.into_outer_iter_mut().map(|lane| lane.into_slice().unwrap_or_default())
    }

    /// Without rows, there is one slab.
    fn only_lane(&mut self) -> &mut [f64] {
        self.matrix.row_mut(self.field).into_slice().unwrap_or_default()
    }
}

impl RowTransform {
    pub fn new(grid: &Grid, shape: &Shape) -> Self {
        let size = shape.row_points;
        let kind = match (&grid.along_rows, &grid.along_line) {
            (Some(modes), _) => Kind::Pairs(modes.clone(), FftPair::new(size)),
            (None, Some(modes)) => Kind::Single(modes.clone(), RealFft::new(size)),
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
            Kind::Single(_, fft) => fft.scratch_len(),
            Kind::Identity => 0,
        }
    }

    /// By how much the way to the grid and back multiplies.
    pub fn gain(&self) -> f64 {
        match self.kind {
            Kind::Identity => 1.0,
            Kind::Single(_, ref fft) => fft.gain(),
            Kind::Pairs(..) => 2.0 * self.size as f64,
        }
    }

    /// From the buffer into a tile, which [`Self::inverse`] finishes.
    pub fn load(&self, mut window: Window, tile: &mut [f64], scratch: &mut [f64]) {
        let size = self.size;
        match &self.kind {
            Kind::Pairs(modes, _) => with_lanes(Load { modes, window, tile: tile.as_chunks_mut().0, size }),
            Kind::Single(modes, fft) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.only_lane())[..size / 2 + 1];
                spectrum[modes.len()..].fill(Complex64::ZERO);
                spectrum[0].im = 0.0;
                if modes.has_nyquist {
                    let highest = modes.len() - 1;
                    spectrum[highest] = (spectrum[highest].re * if 2 * highest < size { 0.5 } else { 1.0 }).into();
                }
                fft.inverse(spectrum, tile, scratch);
            }
            Kind::Identity => tile.copy_from_slice(&window.only_lane()[..size]),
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
            Kind::Pairs(modes, _) => with_lanes(Store { modes, window, tile: tile.as_chunks().0, size }),
            Kind::Single(modes, fft) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.only_lane())[..size / 2 + 1];
                fft.forward(tile, spectrum, scratch);
                let highest = modes.len() - 1;
                if modes.has_nyquist && 2 * highest < size {
                    spectrum[highest] = (2.0 * spectrum[highest].re).into();
                }
            }
            Kind::Identity => window.only_lane()[..size].copy_from_slice(tile),
        }
    }
}

/// z_k = a_k + i b_k and z_-k = conj a_k + i conj b_k.
struct Load<'a, 'b, 'c> {
    modes: &'a Modes,
    window: Window<'b, 'c>,
    tile: &'a mut [[f64; 2]],
    size: usize,
}

impl Kernel for Load<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let (size, highest) = (self.size, self.modes.len() - 1);
        let mut runs = self.tile.chunks_exact_mut(size);
        let mut runs: [&mut [[f64; 2]]; TILE / 2] =
            std::array::from_fn(|_| &mut runs.next().unwrap_or_default()[..size]);
        if 2 * highest < size {
            runs.iter_mut().for_each(|run| run[highest + 1..size - highest].fill([0.0; 2]));
        }
        for (k, lane) in self.window.lanes().enumerate() {
            // The processor cannot foresee these jumps, so the next tile is asked for now.
            if let Some(next) = lane.get(2 * TILE..4 * TILE) {
                next.iter().step_by(8).for_each(prefetch);
            }
            let (lane, repeated) = (lane.as_chunks::<2>().0, &mut [[0.0; 2]; TILE]);
            let entries: &Entries = match lane.first_chunk() {
                Some(entries) => entries,
                None => repeat_last(lane, repeated),
            };
            if k == 0 || self.modes.is_nyquist(k) {
                let share = if k > 0 && 2 * k < size { 0.5 } else { 1.0 };
                for (run, rows) in runs.iter_mut().zip(entries.chunks(2)) {
                    run[k] = [share * rows[0][0], share * rows[1][0]];
                    run[(size - k) % size] = run[k];
                }
                continue;
            }
            for pair in (0..TILE / 2).step_by(2) {
                let a = l.join(&entries[2 * pair], &entries[2 * pair + 2]);
                let b = l.join(&entries[2 * pair + 1], &entries[2 * pair + 3]);
                [runs[pair][k], runs[pair + 1][k]] = l.halves(l.add(a, l.turn(b)));
                [runs[pair][size - k], runs[pair + 1][size - k]] = l.halves(l.add(l.conj(a), l.swap(b)));
            }
        }
    }
}

/// Rows past the end repeat the last one, so that no value is made up.
#[cold]
fn repeat_last<'a>(lane: &[[f64; 2]], entries: &'a mut Entries) -> &'a Entries {
    *entries = std::array::from_fn(|row| lane[row.min(lane.len() - 1)]);
    entries
}

/// 2 a_k = z_k + conj z_-k and 2i b_k = z_k - conj z_-k.
struct Store<'a, 'b, 'c> {
    modes: &'a Modes,
    window: Window<'b, 'c>,
    tile: &'a [[f64; 2]],
    size: usize,
}

impl Kernel for Store<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let (size, mut spare) = (self.size, [[0.0; 2]; TILE]);
        let runs: [&[[f64; 2]]; TILE / 2] = std::array::from_fn(|pair| &self.tile[pair * size..][..size]);
        for (k, lane) in self.window.lanes().enumerate() {
            let (lane, opposite) = (lane.as_chunks_mut::<2>().0, if k == 0 { 0 } else { size - k });
            let entries = lane.first_chunk_mut().unwrap_or(&mut spare);
            for pair in (0..TILE / 2).step_by(2) {
                let z = l.join(&runs[pair][k], &runs[pair + 1][k]);
                let w = l.conj(l.join(&runs[pair][opposite], &runs[pair + 1][opposite]));
                [entries[2 * pair], entries[2 * pair + 2]] = l.halves(l.add(z, w));
                [entries[2 * pair + 1], entries[2 * pair + 3]] = l.halves(l.turn(l.sub(w, z)));
            }
            if self.modes.is_nyquist(k) {
                entries.iter_mut().for_each(|entry| *entry = [entry[0] * if 2 * k < size { 2.0 } else { 1.0 }, 0.0]);
            }
            if lane.len() < TILE {
                lane.copy_from_slice(&spare[..lane.len()]);
            }
        }
    }
}
