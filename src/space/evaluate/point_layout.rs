//! The points on which a pipeline evaluates, and their order.
//!
//! The points are numbered in C order, with the Chebyshev axes first and the Fourier axes after them. Output files
//! keep the axes in the order of the problem file, which is called *file order* here.

use std::ops::Range;

use crate::fft::modes::Modes;
use crate::fft::radix::PointOrder;
use crate::numerics::padded_stride;
use crate::parallel::Communicator;
use crate::space::grid::Grid;

/// An axis, and the number of points at which it is sampled.
#[derive(Clone, Copy)]
pub(super) struct SampledAxis {
    /// The index of the axis in the problem file.
    pub index: usize,
    pub points: usize,
}

/// The plain or the padded grid, seen as an array of shape (`line_points`, `across_points`, `row_points`).
///
/// A grid that has no axis along the rows counts as one row that holds all the points.
#[derive(Clone)]
pub(super) struct PointLayout {
    /// The outermost axis comes first.
    pub axes: Vec<SampledAxis>,
    /// The order of the points along each Fourier axis.
    pub order: PointOrder,
    pub line_points: usize,
    pub across_points: usize,
    pub row_points: usize,
    /// The number of rows on all ranks together: `line_points` × `across_points`.
    pub rows: usize,
    /// The number of `f64` values from one array of a slab to the next in the buffer.
    pub array_stride: usize,
}

impl PointLayout {
    /// The points that the problem file gives.
    pub fn plain(grid: &Grid) -> Self {
        Self::new(grid, PointOrder::Natural, |modes| grid.axes[modes.axis].points)
    }

    /// The points on which N is evaluated. Only Fourier axes are padded.
    pub fn padded(grid: &Grid, order: PointOrder) -> Self {
        Self::new(grid, order, |modes| modes.padded_points)
    }

    fn new(grid: &Grid, order: PointOrder, fourier_points: impl Fn(&Modes) -> usize) -> Self {
        let chebyshev = grid.chebyshev_axes.iter().map(|&index| SampledAxis { index, points: grid.node_count(index) });
        let fourier = grid.fourier_axes().map(|modes| SampledAxis { index: modes.axis, points: fourier_points(modes) });
        let axes: Vec<SampledAxis> = chebyshev.chain(fourier).collect();

        let points: usize = axes.iter().map(|axis| axis.points).product();
        let across_points = grid.across_lines.as_ref().map_or(1, &fourier_points);
        let row_points = grid.along_rows.as_ref().map_or(points, &fourier_points);
        let rows = points / row_points;
        let array_len = if grid.along_rows.is_some() {
            // A slab holds one complex mode of each row.
            2 * rows
        } else if grid.along_line.is_some() {
            // A lone Fourier axis needs room for the half spectrum of all its points.
            2 * (points / 2 + 1)
        } else {
            points
        };
        let array_stride = padded_stride(array_len);
        Self { axes, order, line_points: rows / across_points, across_points, row_points, rows, array_stride }
    }

    /// The rows that `rank` holds in the row pass. The ranks divide the points along the lines among them.
    pub fn rows_of_rank(&self, communicator: Communicator, rank: usize) -> Range<usize> {
        if communicator.size() == 1 {
            return 0..self.rows;
        }
        let part = communicator.range_of_rank(self.line_points, rank);
        part.start * self.across_points..part.end * self.across_points
    }

    pub fn is_in_file_order(&self) -> bool {
        self.axes.is_sorted_by_key(|axis| axis.index)
    }

    /// Converts the index of a point in this layout to its index in file order.
    pub fn file_index(&self, index: usize) -> usize {
        let mut outer_index = index;
        let mut file_index = 0;
        for axis in self.axes.iter().rev() {
            let later_in_file = self.axes.iter().filter(|other| other.index > axis.index);
            let file_stride: usize = later_in_file.map(|other| other.points).product();
            file_index += outer_index % axis.points * file_stride;
            outer_index /= axis.points;
        }
        file_index
    }

    /// Permutes `values`, of shape (any, point), from this layout to file order.
    pub fn put_in_file_order(&self, values: &mut [f64]) {
        if self.is_in_file_order() {
            return;
        }
        for array in values.chunks_mut(self.rows * self.row_points) {
            let original = array.to_vec();
            for (index, value) in original.into_iter().enumerate() {
                array[self.file_index(index)] = value;
            }
        }
    }
}
