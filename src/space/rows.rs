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
use super::shifts::Shifts;
use crate::kernel::{Kernel, Lanes, Unit, prefetch, with_lanes};

/// Rows in a tile: two cache lines of each slab.
const TILE: usize = 8;

/// A complex number of each row of a tile. The first half of the rows are the real parts of the runs.
type Entries = [Unit; 2];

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
    shifts: Option<Shifts>,
    /// The modes that a run is loaded with, zeros included.
    spectrum_len: usize,
}

/// The part of the buffer that a tile of one field takes.
pub(super) struct Window<'a, 'b> {
    /// A row for each field of each slab.
    pub matrix: &'a mut ArrayViewMut2<'b, f64>,
    pub field: usize,
    pub fields: usize,
    /// Among those of the matrix.
    pub tile: usize,
    /// Of the tile. If it has fewer than the others, the matrix has room for the rest.
    pub rows: usize,
}

impl Window<'_, '_> {
    /// For each slab.
    #[inline(always)]
    fn entries(&mut self) -> impl Iterator<Item = &mut Entries> {
        let mut rows = self.matrix.view_mut().split_at(Axis(1), 2 * TILE * self.tile).1;
        rows.slice_axis_inplace(Axis(0), Slice::from(self.field..).step_by(self.fields as isize));
        rows.into_outer_iter_mut().map_while(|lane| lane.into_slice()?.as_chunks_mut().0.first_chunk_mut())
    }

    /// The numbers of one slab, from the tile's first on.
    fn lane(&mut self, slab: usize) -> &mut [f64] {
        let lane = self.matrix.row_mut(slab * self.fields + self.field);
        &mut lane.into_slice().unwrap_or_default()[2 * TILE * self.tile..]
    }

    /// Makes a mode real, and multiplies it.
    fn scale_real_part(&mut self, slab: usize, factor: f64) {
        self.lane(slab).as_chunks_mut().0.iter_mut().take(TILE).for_each(|entry| *entry = [factor * entry[0], 0.0]);
    }

    /// Rows past the end repeat the last one, so that no value is made up.
    #[cold]
    fn repeat_last_row(&mut self) {
        let rows = self.rows;
        for entries in self.entries() {
            let entries: &mut [[f64; 2]; TILE] = bytemuck::cast_mut(entries);
            let last = entries[rows - 1];
            entries[rows..].fill(last);
        }
    }
}

impl RowTransform {
    pub fn new(grid: &Grid, shape: &Shape) -> Self {
        let size = shape.row_points;
        let shifts = grid.along_rows.as_ref().and_then(|modes| Shifts::new(modes, size));
        let (fft_len, spectrum_len) = shifts.as_ref().map_or((size, size), |shifts| (shifts.points, 2 * shifts.points));
        let (kind, fft) = match (&grid.along_rows, &grid.along_line) {
            (Some(modes), _) => (Kind::Pairs(modes.clone()), Some(fft_len)),
            (None, Some(modes)) => {
                (Kind::Single(modes.clone(), RealFft::new(size)), size.is_multiple_of(2).then_some(size / 2))
            }
            (None, None) => (Kind::Identity, None),
        };
        Self { kind, fft: fft.map(forward_fft), size, shifts, spectrum_len }
    }

    pub fn rows_per_tile(&self) -> usize {
        if matches!(self.kind, Kind::Pairs(..)) { TILE } else { 1 }
    }

    pub fn runs_per_tile(&self) -> usize {
        self.rows_per_tile().div_ceil(2)
    }

    /// The rows of its tile whose points alternate in a run.
    pub fn rows_of(&self, run: usize) -> impl ExactSizeIterator<Item = usize> + use<> {
        (0..self.rows_per_tile().min(2)).map(move |member| run + TILE / 2 * member)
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
    pub fn load(&self, mut window: Window, tile: &mut [f64], scratch: &mut [f64]) {
        let size = self.spectrum_len;
        match &self.kind {
            Kind::Pairs(modes) => {
                let (highest, mut runs) = (modes.len() - 1, self.runs(tile));
                if window.rows < TILE {
                    window.repeat_last_row();
                }
                window.scale_real_part(0, 1.0);
                if modes.has_nyquist {
                    window.scale_real_part(highest, if 2 * highest < size { 0.5 } else { 1.0 });
                }
                if 2 * highest < size {
                    runs.iter_mut().for_each(|run| run[highest + 1..size - highest].fill([0.0; 2]));
                }
                with_lanes(Load { window, runs });
            }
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

    /// From a run that was loaded, and is lost, to its points.
    #[inline]
    pub fn to_points(&self, run: &mut [f64], points: &mut [f64], scratch: &mut [f64]) {
        self.shifts.iter().for_each(|shifts| shifts.spread(run, true));
        self.apply(run, points, scratch);
    }

    /// From points, which are lost, to a run that is to be stored.
    #[inline]
    pub fn to_modes(&self, points: &mut [f64], run: &mut [f64], scratch: &mut [f64]) {
        self.apply(points, run, scratch);
        self.shifts.iter().for_each(|shifts| shifts.collect(run));
    }

    #[inline]
    fn apply(&self, from: &mut [f64], to: &mut [f64], scratch: &mut [f64]) {
        match &self.fft {
            Some(fft) => {
                fft.process_outofplace_with_scratch(cast_slice_mut(from), cast_slice_mut(to), cast_slice_mut(scratch));
            }
            None => to.copy_from_slice(from),
        }
    }

    /// From the runs of a tile into the buffer.
    pub fn store(&self, tile: &mut [f64], mut window: Window, scratch: &mut [f64]) {
        let size = self.spectrum_len;
        match &self.kind {
            Kind::Pairs(modes) => {
                let (highest, mut runs) = (modes.len() - 1, self.runs(tile));
                runs.iter_mut().for_each(|run| run[size] = run[0]);
                with_lanes(Store { window: &mut window, runs });
                if modes.has_nyquist {
                    window.scale_real_part(highest, if 2 * highest < size { 2.0 } else { 1.0 });
                }
            }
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
        std::array::from_fn(|_| runs.next().unwrap_or_default().as_chunks_mut().0)
            .map(|run| &mut run[..=self.spectrum_len])
    }
}

/// Each ends with mode n, which stands for mode 0.
type Runs<'a> = [&'a mut [[f64; 2]]; TILE / 2];

/// z_k = a_k + i b_k and z_-k = conj a_k + i conj b_k, each in the place of the other.
struct Load<'a, 'b, 'c> {
    window: Window<'b, 'c>,
    runs: Runs<'a>,
}

impl Kernel for Load<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let (len, [p, q, r, s]) = (self.runs[0].len(), self.runs);
        let (q, r, s) = (&mut q[..len], &mut r[..len], &mut s[..len]);
        for (k, [upper, lower]) in (0..len).zip(self.window.entries()) {
            // The processor cannot foresee these jumps. Half of the next tile is asked for here, and half by `Store`.
            prefetch(std::ptr::from_ref(upper).wrapping_add(2));
            let (a, b, opposite) = (l.load(upper), l.swap(l.load(lower)), len - 1 - k);
            l.scatter(l.sub_conj(a, b), [&mut p[opposite], &mut q[opposite], &mut r[opposite], &mut s[opposite]]);
            l.scatter(l.add_conj(b, a), [&mut p[k], &mut q[k], &mut r[k], &mut s[k]]);
        }
    }
}

/// 2 a_k = z_k + conj z_-k and 2i b_k = z_k - conj z_-k.
struct Store<'a, 'b, 'c> {
    window: &'a mut Window<'b, 'c>,
    runs: Runs<'a>,
}

impl Kernel for Store<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let (len, [p, q, r, s]) = (self.runs[0].len(), self.runs);
        let (q, r, s) = (&q[..len], &r[..len], &s[..len]);
        for (k, [upper, lower]) in (0..len).zip(self.window.entries()) {
            let opposite = len - 1 - k;
            prefetch(std::ptr::from_ref(lower).wrapping_add(2));
            let z = l.gather([&p[k], &q[k], &r[k], &s[k]]);
            let opposite = l.gather([&p[opposite], &q[opposite], &r[opposite], &s[opposite]]);
            (*upper, *lower) = (l.numbers(l.add_conj(z, opposite)), l.numbers(l.swap(l.sub_conj(opposite, z))));
        }
    }
}
