//! The slab pass: forward transforms within a slab, work on its lines, and inverse transforms, all while the slab is in
//! the cache.
//!
//! The buffer has the shape (slab, array, row). Before the pass its arrays hold products, and afterwards inputs. Both
//! are modes along the last Fourier axis, but values at the points of the other axes. The caller's work on a line sees
//! modes along all Fourier axes.
//!
//! Threads take whole slabs, so the results do not depend on their number.

use std::ops::Range;

use bytemuck::{cast_slice, cast_slice_mut};

use super::columns::ColumnGroup;
use super::plan::TransformCounts;
use super::point_layout::PointLayout;
use crate::fft::complex::AxisFft;
use crate::numerics::{AlignedVec, CHUNK_LEN, prefetch_all};
use crate::parallel::{DivisibleSlice, run_on_threads, useful_thread_count};
use crate::space::grid::Grid;

/// The lines that are copied out of a slab together. Side by side, their complex entries fill two cache lines.
const LINES_PER_GROUP: usize = 8;

/// The caller's work on one line. It reads the products in the arrays, and leaves the inputs there.
type LineWork<'a> = &'a (dyn Fn(BufferLine) + Sync);

/// One line of each array of the buffer.
pub(super) struct BufferLine<'a> {
    /// The index of the line on this rank.
    pub index: usize,
    /// The line of array j starts at j × `array_stride`.
    pub arrays: &'a mut [f64],
    pub array_stride: usize,
    /// The part of each destination that belongs to this line.
    pub destinations: Destinations<'a>,
    pub scratch: &'a mut [f64],
}

/// The vectors outside the buffer that a pass writes, in the layout of the state. Either may be empty.
#[derive(Default)]
pub(super) struct Destinations<'a> {
    /// The values of the expressions.
    pub values: &'a mut [f64],
    /// The vector in which a fused stage sums the result of the step.
    pub step_result: &'a mut [f64],
}

/// The number of `f64` values that each of the [`Destinations`] has for one slab or line.
#[derive(Clone, Copy)]
struct DestinationLens {
    values: usize,
    step_result: usize,
}

impl Destinations<'_> {
    /// The lengths of the parts, if each destination is cut into `count` equal ones.
    #[inline(always)]
    fn part_lens(&self, count: usize) -> DestinationLens {
        DestinationLens { values: self.values.len() / count, step_result: self.step_result.len() / count }
    }

    #[inline(always)]
    fn part(&mut self, index: usize, lens: DestinationLens) -> Destinations<'_> {
        Destinations {
            values: &mut self.values[index * lens.values..][..lens.values],
            step_result: &mut self.step_result[index * lens.step_result..][..lens.step_result],
        }
    }
}

/// One slab of each array of the buffer.
struct BufferSlab<'a> {
    /// The index of the slab on this rank.
    index: usize,
    /// Shape (array, row).
    arrays: &'a mut [f64],
    /// The part of each destination that belongs to this slab.
    destinations: Destinations<'a>,
}

/// The memory of one thread.
struct SlabWorker {
    /// Contiguous copies of a group of lines, with the shape (array, line, entry). Only slabs of several lines need it.
    line_group: AlignedVec,
    fft_scratch: AlignedVec,
    /// The scratch space of the caller's work.
    line_scratch: AlignedVec,
}

/// The transforms within a slab, which all threads share.
struct SlabTransforms {
    layout: PointLayout,
    /// A lone Fourier axis has none here, since the row pass transforms it.
    along_line: Option<AxisFft>,
    across_lines: Option<AxisFft>,
    lines_per_slab: usize,
    /// Whether the grid has an axis along the rows. Otherwise there is just one line, and prefetching does not pay.
    is_streamed: bool,
}

pub(super) struct SlabPass {
    transforms: SlabTransforms,
    workers: Vec<SlabWorker>,
    /// The number of slabs on this rank.
    slab_count: usize,
    /// The number of `f64` values that all arrays together have in a slab.
    slab_len: usize,
}

impl SlabPass {
    /// Prepares passes over a buffer of `array_count` arrays. The work on a line gets `scratch_len` values of scratch.
    pub fn new(grid: &Grid, layout: &PointLayout, array_count: usize, scratch_len: usize) -> Self {
        let transforms = SlabTransforms::new(grid, layout);
        let slab_count = grid.slabs.len();
        // A pass without arrays still forms its sums, which counts as the work of one array.
        let threads = useful_thread_count(slab_count * layout.array_stride * array_count.max(1)).min(slab_count);
        let workers = (0..threads).map(|_| transforms.new_worker(array_count, scratch_len)).collect();
        Self { transforms, workers, slab_count, slab_len: array_count * layout.array_stride }
    }

    /// Transforms the first `counts.from_grid` arrays of `buffer` to modes, calls `work` on each line, and transforms
    /// the first `counts.to_grid` arrays to points.
    #[inline(always)]
    pub fn apply(&mut self, buffer: &mut [f64], counts: TransformCounts, destinations: Destinations, work: LineWork) {
        let transforms = &self.transforms;
        let slab_len = self.slab_len;
        let lens = destinations.part_lens(self.slab_count);
        let buffer = DivisibleSlice { values: buffer, len_per_item: slab_len };
        let values = DivisibleSlice { values: destinations.values, len_per_item: lens.values };
        let step_result = DivisibleSlice { values: destinations.step_result, len_per_item: lens.step_result };
        let data = (buffer, (values, step_result));
        run_on_threads(&mut self.workers, 0..self.slab_count, data, &|worker, slabs, thread_data| {
            let (buffer, (values, step_result)) = thread_data;
            let buffer = buffer.values;
            let mut destinations = Destinations { values: values.values, step_result: step_result.values };
            for (offset, index) in slabs.enumerate() {
                let arrays = &mut buffer[offset * slab_len..][..slab_len];
                let slab = BufferSlab { index, arrays, destinations: destinations.part(offset, lens) };
                transforms.process_slab(worker, slab, counts, work);
            }
        });
    }
}

impl SlabTransforms {
    fn new(grid: &Grid, layout: &PointLayout) -> Self {
        let has_rows = grid.along_rows.is_some();
        let along_line = match &grid.along_line {
            Some(modes) if has_rows => Some(AxisFft::new(modes, layout.line_points, layout.order)),
            _ => None,
        };
        Self {
            layout: layout.clone(),
            along_line,
            across_lines: grid
                .across_lines
                .as_ref()
                .map(|modes| AxisFft::new(modes, layout.across_points, layout.order)),
            lines_per_slab: grid.lines_per_slab(),
            is_streamed: has_rows,
        }
    }

    fn new_worker(&self, array_count: usize, scratch_len: usize) -> SlabWorker {
        let group_len =
            if self.across_lines.is_some() { array_count * LINES_PER_GROUP * self.copy_stride() } else { 0 };
        let line_fft_len = self.along_line.as_ref().map_or(0, AxisFft::scratch_len);
        let across_fft_len = self.across_lines.as_ref().map_or(0, AxisFft::scratch_len);
        // Streamed sums prefetch beyond their lines, which is slow unless the pages there exist.
        let allocate = if self.is_streamed { AlignedVec::scratch } else { AlignedVec::zeros };
        SlabWorker {
            line_group: allocate(group_len),
            fft_scratch: AlignedVec::zeros(line_fft_len.max(across_fft_len)),
            line_scratch: allocate(scratch_len),
        }
    }

    /// The number of `f64` values from one copy of a line to the next. It is an odd number of cache lines, so that the
    /// copies fall into different cache sets.
    fn copy_stride(&self) -> usize {
        let cache_lines = (2 * self.layout.line_points).div_ceil(CHUNK_LEN);
        CHUNK_LEN * (cache_lines | 1)
    }

    // Inlined, this would let the compiler lift work out of the loop over the slabs, which in 1D runs only once.
    #[inline(never)]
    fn process_slab(&self, worker: &mut SlabWorker, slab: BufferSlab, counts: TransformCounts, work: LineWork) {
        if let Some(fft) = &self.across_lines {
            self.process_slab_of_many_lines(fft, worker, slab, counts, work);
            return;
        }
        let BufferSlab { index, arrays, destinations } = slab;
        let array_stride = self.layout.array_stride;
        if self.is_streamed {
            // A transform reads with long strides, and would wait for each cache line in turn.
            prefetch_all(&arrays[..counts.from_grid * array_stride]);
        }
        let line = BufferLine { index, arrays, array_stride, destinations, scratch: &mut worker.line_scratch };
        self.process_line(line, &mut worker.fft_scratch, counts, work);
    }

    /// Calls `work` on `line`, between the forward and the inverse transforms along it.
    #[inline(always)]
    fn process_line(&self, line: BufferLine, fft_scratch: &mut AlignedVec, counts: TransformCounts, work: LineWork) {
        let Some(fft) = &self.along_line else {
            work(line);
            return;
        };
        for array in 0..counts.from_grid {
            fft.to_modes(&mut line.arrays[array * line.array_stride..], fft_scratch);
        }
        work(BufferLine { arrays: &mut *line.arrays, ..line });
        for array in 0..counts.to_grid {
            fft.to_points(&mut line.arrays[array * line.array_stride..], fft_scratch);
        }
    }

    /// Processes a slab in which each array is a complex matrix of shape (`line_points`, `across_points`). The lines
    /// are its columns. Each contiguous stretch across the lines is a *pencil*, which `fft` transforms.
    #[inline(never)]
    fn process_slab_of_many_lines(
        &self,
        fft: &AxisFft,
        worker: &mut SlabWorker,
        mut slab: BufferSlab,
        counts: TransformCounts,
        work: LineWork,
    ) {
        // 1. Transform the products to modes across the lines. The kept modes are then the first columns.
        for array in slab.arrays.chunks_mut(self.layout.array_stride).take(counts.from_grid) {
            self.for_each_pencil(array, |pencil| fft.to_modes(pencil, &mut worker.fft_scratch));
        }

        // 2. Process those columns, a group at a time.
        let lens = slab.destinations.part_lens(self.lines_per_slab);
        for first in (0..self.lines_per_slab).step_by(LINES_PER_GROUP) {
            let lines = first..self.lines_per_slab.min(first + LINES_PER_GROUP);
            self.process_line_group(lines, worker, &mut slab, lens, counts, work);
        }

        // 3. Transform the inputs to points across the lines.
        for array in slab.arrays.chunks_mut(self.layout.array_stride).take(counts.to_grid) {
            self.for_each_pencil(array, |pencil| fft.to_points(pencil, &mut worker.fft_scratch));
        }
    }

    /// Copies the products on some `lines` out of `slab`, processes each line, and copies the inputs back.
    #[inline(always)]
    fn process_line_group(
        &self,
        lines: Range<usize>,
        worker: &mut SlabWorker,
        slab: &mut BufferSlab,
        lens: DestinationLens,
        counts: TransformCounts,
        work: LineWork,
    ) {
        let matrix_len = 2 * self.layout.rows;
        let copy_stride = self.copy_stride();
        let group_stride = LINES_PER_GROUP * copy_stride;
        let columns =
            ColumnGroup { columns: lines.clone(), pencil_len: self.layout.across_points, line_stride: copy_stride / 2 };

        for (array, matrix) in (0..counts.from_grid).zip(slab.arrays.chunks(self.layout.array_stride)) {
            let copies = &mut worker.line_group[array * group_stride..];
            columns.copy_to_lines(cast_slice(&matrix[..matrix_len]), cast_slice_mut(copies));
        }
        for (offset, line_in_slab) in lines.enumerate() {
            let line = BufferLine {
                index: slab.index * self.lines_per_slab + line_in_slab,
                // The group is empty if the expressions are linear, and so need no arrays.
                arrays: worker.line_group.get_mut(offset * copy_stride..).unwrap_or(&mut []),
                array_stride: group_stride,
                destinations: slab.destinations.part(line_in_slab, lens),
                scratch: &mut worker.line_scratch,
            };
            self.process_line(line, &mut worker.fft_scratch, counts, work);
        }
        for (array, matrix) in (0..counts.to_grid).zip(slab.arrays.chunks_mut(self.layout.array_stride)) {
            let copies = &worker.line_group[array * group_stride..];
            columns.copy_from_lines(cast_slice(copies), cast_slice_mut(&mut matrix[..matrix_len]));
        }
    }

    /// Calls `transform` on each pencil of one array of a slab, and prefetches the next pencil meanwhile.
    fn for_each_pencil(&self, array: &mut [f64], mut transform: impl FnMut(&mut [f64])) {
        let pencil_len = 2 * self.layout.across_points;
        let mut remaining = &mut array[..2 * self.layout.rows];
        while let Some(pencil) = remaining.split_off_mut(..pencil_len) {
            if let Some(next_pencil) = remaining.get(..pencil_len) {
                prefetch_all(next_pencil);
            }
            transform(pencil);
        }
    }
}
