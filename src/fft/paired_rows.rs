//! The real transform along the last of several axes, two rows to a complex transform (Cooley, Lewis and Welch 1970).
//!
//! Two real rows a and b form one complex *run* z = a + i b. Their half spectra and the run's full spectrum obey
//!
//! ```text
//! z_k = a_k + i b_k,             z_(-k) = conj a_k + i conj b_k,
//! 2 a_k = z_k + conj z_(-k),     2i b_k = z_k - conj z_(-k).
//! ```
//!
//! A *tile* is eight rows, or four runs: run j pairs row j with row j + 4, and is packed in lane j of the SIMD vectors.
//! On the grid the points of a and b alternate, which makes no difference to pointwise work.
//!
//! A run is packed with its modes reversed. The forward transform then serves as the inverse too, and one table of
//! twiddle factors serves both directions.

use ndarray::{ArrayViewMut1, ArrayViewMut2, Axis, Slice};
use rustfft::FftDirection;

use super::LANE_COUNT;
use super::modes::Modes;
use super::padding::{ModeOrder, ShiftedGrids};
use super::radix::{PointOrder, RadixFft};
use crate::numerics::{ComplexSimd, SimdChunk, SimdKernel, padded_stride, prefetch, with_simd};

/// Each run of a tile takes one SIMD lane.
pub(crate) const RUNS_PER_TILE: usize = LANE_COUNT;
/// One mode of this many rows fills two cache lines.
pub(crate) const ROWS_PER_TILE: usize = 2 * RUNS_PER_TILE;

/// One mode of the rows of a tile: a SIMD vector of a_k, then one of b_k.
type TileMode = [SimdChunk; 2];

/// The spectra of the runs of a tile. Each has the entries 0 to n, where entry n stands for mode 0 again, so that the
/// opposite of entry k is always entry n - k.
type RunSpectra<'a> = [&'a mut [[f64; 2]]; RUNS_PER_TILE];

/// The transform between the half spectra of a tile's rows and the points of its runs.
///
/// The way to the grid is [`Self::pack`] for the tile, then [`Self::to_points`] for each run. The way back is
/// [`Self::to_modes`] for each run, then [`Self::unpack`].
pub(crate) struct PairedRowFft {
    modes: Modes,
    forward: RadixFft,
    shifted_grids: Option<ShiftedGrids>,
    /// The number n of modes in a packed run, including any zeros of padding.
    spectrum_len: usize,
    /// The number of `f64` values from one run of a tile to the next. It leaves room for entry n, and keeps the runs
    /// out of each other's cache sets.
    pub run_stride: usize,
}

impl PairedRowFft {
    /// Plans the transform between the half spectrum `modes` and rows of `size` points.
    pub fn new(modes: &Modes, size: usize, order: PointOrder) -> Self {
        let shifted_grids = ShiftedGrids::new(modes, size);
        let fft_size = shifted_grids.as_ref().map_or(size, ShiftedGrids::points_per_grid);
        let spectrum_len = if shifted_grids.is_some() { 2 * fft_size } else { size };
        Self {
            modes: modes.clone(),
            forward: RadixFft::new(fft_size, FftDirection::Forward, order),
            shifted_grids,
            spectrum_len,
            run_stride: padded_stride(2 * (size + 1)),
        }
    }

    /// The number of `f64` values of scratch space that the transforms need.
    pub fn scratch_len(&self) -> usize {
        self.forward.scratch_len()
    }

    /// The number of `f64` values that the runs of one tile take.
    #[inline]
    pub fn tile_len(&self) -> usize {
        RUNS_PER_TILE * self.run_stride
    }

    /// Forms the reversed spectra of the `runs` from the rows in `window`, which it may change.
    pub fn pack(&self, mut window: TileWindow, runs: &mut [f64]) {
        let highest = self.modes.highest();
        let mut spectra = self.run_spectra(runs);
        if window.rows < ROWS_PER_TILE {
            window.repeat_last_row();
        }
        // The mean and the Nyquist mode of a real row are real. An imaginary part would leak into the other row.
        window.keep_real_part(0, 1.0);
        if self.modes.has_nyquist {
            window.keep_real_part(highest, if self.is_zero_padded() { 0.5 } else { 1.0 });
        }
        if self.is_zero_padded() {
            for spectrum in &mut spectra {
                spectrum[highest + 1..self.spectrum_len - highest].fill([0.0; 2]);
            }
        }
        with_simd(PackRows { window, spectra });
    }

    /// Transforms a packed `run` to its `points`, and destroys the run.
    pub fn to_points(&self, run: &mut [f64], points: &mut [f64], scratch: &mut [f64]) {
        if let Some(grids) = &self.shifted_grids {
            grids.split_spectrum(run, ModeOrder::Reversed);
        }
        self.forward.to_points(&mut run[..points.len()], points, scratch);
    }

    /// Transforms `points` to the spectrum of a `run`, in the natural order, and destroys the points.
    pub fn to_modes(&self, points: &mut [f64], run: &mut [f64], scratch: &mut [f64]) {
        let run = &mut run[..points.len()];
        self.forward.to_modes(points, run, scratch);
        if let Some(grids) = &self.shifted_grids {
            grids.join_spectra(run);
        }
    }

    /// Separates the spectra of the `runs` into 2 a_k and 2 b_k, and writes those to the rows in `window`.
    pub fn unpack(&self, runs: &mut [f64], mut window: TileWindow) {
        let mut spectra = self.run_spectra(runs);
        for spectrum in &mut spectra {
            spectrum[self.spectrum_len] = spectrum[0];
        }
        with_simd(UnpackRows { window: &mut window, spectra });
        if self.modes.has_nyquist {
            window.keep_real_part(self.modes.highest(), if self.is_zero_padded() { 2.0 } else { 1.0 });
        }
    }

    /// Whether the highest mode and its opposite are separate entries of a run. Any entries between them are zeros,
    /// and a Nyquist mode is split between the two.
    #[inline(always)]
    fn is_zero_padded(&self) -> bool {
        2 * self.modes.highest() < self.spectrum_len
    }

    #[inline(always)]
    fn run_spectra<'a>(&self, runs: &'a mut [f64]) -> RunSpectra<'a> {
        let mut runs = runs.chunks_exact_mut(self.run_stride);
        std::array::from_fn(|_| {
            let run = runs.next().expect("a tile has room for all its runs");
            let (entries, _) = run.as_chunks_mut();
            &mut entries[..=self.spectrum_len]
        })
    }
}

/// The modes of one tile of rows, within a buffer that holds several arrays on the same grid.
pub(crate) struct TileWindow<'a, 'b> {
    /// Shape (slab × array, row), complex. Slab k holds mode k of every row. There is room for whole tiles.
    pub buffer: &'a mut ArrayViewMut2<'b, f64>,
    /// The index of the array to which the rows belong.
    pub array: usize,
    pub array_count: usize,
    /// The index of the tile within `buffer`.
    pub tile: usize,
    /// The number of rows in the tile. Only the last tile may have fewer than [`ROWS_PER_TILE`].
    pub rows: usize,
}

impl TileWindow<'_, '_> {
    /// Yields the modes k = 0, 1, ... of the tile, one from each slab.
    #[inline(always)]
    fn modes(&mut self) -> impl Iterator<Item = &mut TileMode> {
        let (_, mut slabs) = self.buffer.view_mut().split_at(Axis(1), 2 * ROWS_PER_TILE * self.tile);
        slabs.slice_axis_inplace(Axis(0), Slice::from(self.array..).step_by(self.array_count as isize));
        slabs.into_outer_iter_mut().map(leading_tile)
    }

    /// Replaces mode `k` of each row by its real part times `factor`.
    fn keep_real_part(&mut self, k: usize, factor: f64) {
        let slab = self.buffer.row_mut(k * self.array_count + self.array);
        let (entries, _) = slab.into_slice().expect("a slab is contiguous").as_chunks_mut();
        for [re, im] in entries[ROWS_PER_TILE * self.tile..].iter_mut().take(ROWS_PER_TILE) {
            *re *= factor;
            *im = 0.0;
        }
    }

    /// Fills a short tile with copies of its last row, so that pointwise work meets only values of the solution.
    #[cold]
    fn repeat_last_row(&mut self) {
        let rows = self.rows;
        for mode in self.modes() {
            let entries: &mut [[f64; 2]; ROWS_PER_TILE] = bytemuck::cast_mut(mode);
            let last = entries[rows - 1];
            entries[rows..].fill(last);
        }
    }
}

/// The entries of the first tile of rows in `slab`.
#[inline(always)]
fn leading_tile(slab: ArrayViewMut1<'_, f64>) -> &mut TileMode {
    let (vectors, _) = slab.into_slice().expect("a slab is contiguous").as_chunks_mut();
    vectors.first_chunk_mut().expect("a slab has room for whole tiles")
}

/// Prefetches the counterpart of `vector` in the next tile, since the processor cannot predict the jumps from slab to
/// slab. Packing prefetches the a_k of the next tile, and unpacking its b_k.
#[inline(always)]
fn prefetch_next_tile(vector: &SimdChunk) {
    prefetch(std::ptr::from_ref(vector).wrapping_byte_add(size_of::<TileMode>()));
}

/// The kernel that writes z_k to entry n - k of each run, and z_(-k) to entry k.
struct PackRows<'a, 'b, 'c> {
    window: TileWindow<'b, 'c>,
    spectra: RunSpectra<'a>,
}

impl SimdKernel for PackRows<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: ComplexSimd>(mut self, simd: L) {
        // With runs of visibly equal length, the compiler drops the bounds checks in the loop.
        let [z0, z1, z2, z3] = self.spectra;
        let len = z0.len();
        let z1 = &mut z1[..len];
        let z2 = &mut z2[..len];
        let z3 = &mut z3[..len];
        for (k, [a_modes, b_modes]) in (0..len).zip(self.window.modes()) {
            prefetch_next_tile(a_modes);
            let opposite = len - 1 - k;
            let a = simd.load(a_modes);
            // Exchanging the parts of b gives i conj b, whose conjugate is -i b.
            let i_conj_b = simd.swap_parts(simd.load(b_modes));
            let z_plus = simd.sub_conj(a, i_conj_b);
            simd.scatter(z_plus, [&mut z0[opposite], &mut z1[opposite], &mut z2[opposite], &mut z3[opposite]]);
            let z_minus = simd.add_conj(i_conj_b, a);
            simd.scatter(z_minus, [&mut z0[k], &mut z1[k], &mut z2[k], &mut z3[k]]);
        }
    }
}

/// The kernel that reads z_k from entry k of each run and z_(-k) from entry n - k, and writes 2 a_k and 2 b_k.
struct UnpackRows<'a, 'b, 'c> {
    window: &'a mut TileWindow<'b, 'c>,
    spectra: RunSpectra<'a>,
}

impl SimdKernel for UnpackRows<'_, '_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<L: ComplexSimd>(self, simd: L) {
        // With runs of visibly equal length, the compiler drops the bounds checks in the loop.
        let [z0, z1, z2, z3] = self.spectra;
        let len = z0.len();
        let z1 = &z1[..len];
        let z2 = &z2[..len];
        let z3 = &z3[..len];
        for (k, [a_modes, b_modes]) in (0..len).zip(self.window.modes()) {
            prefetch_next_tile(b_modes);
            let opposite = len - 1 - k;
            let z_plus = simd.gather([&z0[k], &z1[k], &z2[k], &z3[k]]);
            let z_minus = simd.gather([&z0[opposite], &z1[opposite], &z2[opposite], &z3[opposite]]);
            *a_modes = simd.to_chunk(simd.add_conj(z_plus, z_minus));
            // 2 b_k = i conj(z_(-k) - conj z_k), and i conj exchanges the parts.
            *b_modes = simd.to_chunk(simd.swap_parts(simd.sub_conj(z_minus, z_plus)));
        }
    }
}
