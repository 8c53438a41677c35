//! The real transform along the last axis, on a tile of rows.
//!
//! Two real rows a and b travel as one complex *run* a + i b. Pointwise work does not mind that their points alternate.
//! A run is loaded backwards, so that the forward transform and its twiddle factors serve as the inverse too.

use std::sync::Arc;

use bytemuck::cast_slice_mut;
use ndarray::{ArrayViewMut2, Axis, Slice};
use num_complex::Complex64;
use rustfft::Fft;

use super::fft::forward_fft;
use super::grid::{Grid, Shape};
use super::modes::Modes;
use super::real_fft::RealFft;
use crate::kernel::{Kernel, Lanes, with_lanes};

/// Rows in a tile: two cache lines of each slab.
const TILE: usize = 8;

/// A complex number of each row of a tile.
type Entries = [[f64; 2]; TILE];

enum Kind {
    Pairs(Modes),
    /// A lone Fourier axis.
    Single(Modes, RealFft),
    /// Chebyshev axes alone: the values are on the grid already.
    Identity,
}

pub(super) struct RowTransform {
    kind: Kind,
    fft: Option<Arc<dyn Fft<f64>>>,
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

impl<'a> Window<'a, '_> {
    /// For each slab, its rows from the tile's first on.
    #[inline(always)]
    fn lanes(&mut self) -> impl Iterator<Item = &mut [[f64; 2]]> {
        let mut rows = self.matrix.view_mut().split_at(Axis(1), 2 * TILE * self.tile).1;
        rows.slice_axis_inplace(Axis(0), Slice::from(self.field..).step_by(self.fields as isize));
        rows.into_outer_iter_mut().map(|lane| lane.into_slice().unwrap_or_default().as_chunks_mut().0)
    }

    fn lane(self, slab: usize) -> &'a mut [f64] {
        let lane = self.matrix.row_mut(slab * self.fields + self.field);
        &mut lane.into_slice().unwrap_or_default()[2 * TILE * self.tile..]
    }
}

impl RowTransform {
    pub fn new(grid: &Grid, shape: &Shape) -> Self {
        let size = shape.row_points;
        let (kind, fft) = match (&grid.along_rows, &grid.along_line) {
            (Some(modes), _) => (Kind::Pairs(modes.clone()), Some(size)),
            (None, Some(modes)) => {
                (Kind::Single(modes.clone(), RealFft::new(size)), size.is_multiple_of(2).then_some(size / 2))
            }
            (None, None) => (Kind::Identity, None),
        };
        Self { kind, fft: fft.map(forward_fft), size }
    }

    pub fn rows_per_tile(&self) -> usize {
        if matches!(self.kind, Kind::Pairs(..)) { TILE } else { 1 }
    }

    pub fn runs_per_tile(&self) -> usize {
        self.rows_per_tile().div_ceil(2)
    }

    /// The rows of its tile whose points alternate in a run.
    pub fn rows_of(&self, run: usize) -> impl ExactSizeIterator<Item = usize> + use<> {
        (0..self.rows_per_tile().min(2)).map(move |member| run / 2 * 4 + run % 2 + 2 * member)
    }

    pub fn run_len(&self) -> usize {
        self.rows_of(0).len() * self.size
    }

    /// From one run of a tile to the next. The gap holds one more mode, and keeps the runs out of each other's cache sets.
    pub fn run_stride(&self) -> usize {
        Shape::lane_len(self.run_len() + 2)
    }

    pub fn scratch_len(&self) -> usize {
        let of_real = if let Kind::Single(_, real) = &self.kind { real.scratch_len() } else { 0 };
        self.fft.as_ref().map_or(of_real, |fft| 2 * fft.get_outofplace_scratch_len())
    }

    /// By how much the way to the grid and back multiplies.
    pub fn gain(&self) -> f64 {
        match self.kind {
            Kind::Identity => 1.0,
            _ => self.size as f64 * if self.fft.is_some() { 2.0 } else { 1.0 },
        }
    }

    /// From the buffer into the runs of a tile.
    pub fn load(&self, window: Window, tile: &mut [f64], scratch: &mut [f64]) {
        let size = self.size;
        match &self.kind {
            Kind::Pairs(modes) => with_lanes(Load { modes, window, runs: self.runs(tile) }),
            Kind::Single(modes, real) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.lane(0))[..size / 2 + 1];
                spectrum[modes.len()..].fill(Complex64::ZERO);
                spectrum[0].im = 0.0;
                if modes.has_nyquist {
                    let highest = modes.len() - 1;
                    spectrum[highest] = (spectrum[highest].re * if 2 * highest < size { 0.5 } else { 1.0 }).into();
                }
                real.load(spectrum, tile, scratch);
            }
            Kind::Identity => tile[..size].copy_from_slice(&window.lane(0)[..size]),
        }
    }

    /// From a run that was loaded to its points, or from points to a run that is to be stored. `from` is lost.
    #[inline]
    pub fn apply(&self, from: &mut [f64], to: &mut [f64], scratch: &mut [f64]) {
        match &self.fft {
            Some(fft) => {
                fft.process_outofplace_with_scratch(cast_slice_mut(from), cast_slice_mut(to), cast_slice_mut(scratch));
            }
            None => to.copy_from_slice(from),
        }
    }

    /// From the runs of a tile into the buffer.
    pub fn store(&self, tile: &mut [f64], window: Window, scratch: &mut [f64]) {
        let size = self.size;
        match &self.kind {
            Kind::Pairs(modes) => with_lanes(Store { modes, window, runs: self.runs(tile) }),
            Kind::Single(modes, real) => {
                let spectrum = &mut cast_slice_mut::<f64, Complex64>(window.lane(0))[..size / 2 + 1];
                real.store(tile, spectrum, scratch);
                let highest = modes.len() - 1;
                if modes.has_nyquist && 2 * highest < size {
                    spectrum[highest] = (2.0 * spectrum[highest].re).into();
                }
            }
            Kind::Identity => window.lane(0)[..size].copy_from_slice(&tile[..size]),
        }
    }

    #[inline(always)]
    fn runs<'a>(&self, tile: &'a mut [f64]) -> Runs<'a> {
        let mut runs = tile.chunks_exact_mut(self.run_stride());
        std::array::from_fn(|_| runs.next().unwrap_or_default().as_chunks_mut().0).map(|run| &mut run[..=self.size])
    }
}

/// Each ends with mode n, which stands for mode 0.
type Runs<'a> = [&'a mut [[f64; 2]]; TILE / 2];

/// z_k = a_k + i b_k and z_-k = conj a_k + i conj b_k, each in the place of the other.
struct Load<'a, 'b, 'c> {
    modes: &'a Modes,
    window: Window<'b, 'c>,
    runs: Runs<'a>,
}

impl Kernel for Load<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let (size, highest) = (self.runs[0].len() - 1, self.modes.len() - 1);
        let mut runs = self.runs.map(|run| &mut run[..=size]);
        if 2 * highest < size {
            runs.iter_mut().for_each(|run| run[highest + 1..size - highest].fill([0.0; 2]));
        }
        let (nyquist, mut repeated) = (if self.modes.has_nyquist { highest } else { 0 }, [[0.0; 2]; TILE]);
        for (k, lane) in (0..=size).zip(self.window.lanes()) {
            let entries: &Entries = match lane.first_chunk() {
                Some(entries) => entries,
                None => repeat_last(lane, &mut repeated),
            };
            let fours: &[[[f64; 4]; 2]; TILE / 4] = bytemuck::cast_ref(entries);
            for ([a, b], [first, second]) in fours.iter().zip(runs.as_chunks_mut().0) {
                let (mut a, mut b) = (l.load(a), l.load(b));
                if k == 0 || k == nyquist {
                    let share = if k > 0 && 2 * k < size { 0.5 } else { 1.0 };
                    [a, b] = [a, b].map(|z| l.mul(z, l.load(&[share, 0.0, share, 0.0])));
                }
                [first[size - k], second[size - k]] = l.halves(l.sub_conj(a, l.swap(b)));
                [first[k], second[k]] = l.halves(l.add_conj(l.swap(b), a));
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
    runs: Runs<'a>,
}

impl Kernel for Store<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let (size, highest, mut spare) = (self.runs[0].len() - 1, self.modes.len() - 1, [[0.0; 2]; TILE]);
        self.runs.iter_mut().for_each(|run| run[size] = run[0]);
        let runs = self.runs.map(|run| &run[..=size]);
        for (k, lane) in (0..=size).zip(self.window.lanes()) {
            let fours: &mut [[[f64; 4]; 2]; TILE / 4] =
                bytemuck::cast_mut(lane.first_chunk_mut().unwrap_or(&mut spare));
            for ([a, b], [first, second]) in fours.iter_mut().zip(runs.as_chunks().0) {
                let (z, w) = (l.join(&first[k], &second[k]), l.join(&first[size - k], &second[size - k]));
                (*a, *b) = (l.numbers(l.add_conj(z, w)), l.numbers(l.swap(l.sub_conj(w, z))));
            }
            if lane.len() < TILE {
                lane.copy_from_slice(&spare[..lane.len()]);
            }
        }
        if self.modes.has_nyquist {
            let entries = self.window.lane(highest).as_chunks_mut().0.iter_mut().take(TILE);
            entries.for_each(|entry| *entry = [entry[0] * if 2 * highest < size { 2.0 } else { 1.0 }, 0.0]);
        }
    }
}
