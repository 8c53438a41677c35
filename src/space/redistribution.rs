//! Moves values at the grid points between the two ways in which the ranks divide those points.
//!
//! The row pass divides the axis along the lines, which is the Chebyshev axis if there is one. Files divide the first
//! axis, and hold only the stored points. So values must change ranks if the Chebyshev axis is not the first, or has a
//! mesh. Each rank holds a *block* of the stored points in either division, and sends what its old block shares with
//! the new block of each other rank.

use std::ops::Range;

use ndarray::{ArrayBase, ArrayViewD, ArrayViewMutD, IxDyn, RawData, Slice};

use super::grid::Grid;
use crate::parallel::Communicator;

/// A range of stored points along each axis, in file order.
type Block = Vec<Range<usize>>;

/// The two divisions of a grid with one Chebyshev axis.
pub(super) struct Redistribution {
    communicator: Communicator,
    chebyshev_axis: usize,
    /// The block of each rank in the row pass.
    row_blocks: Vec<Block>,
    /// The block of each rank in files.
    file_blocks: Vec<Block>,
    /// The shape of this rank's values in the row pass: its nodes of the Chebyshev axis, and then the Fourier axes.
    row_shape: Vec<usize>,
}

impl Redistribution {
    /// Returns `None` if the two divisions are the same.
    pub fn new(grid: &Grid) -> Option<Self> {
        let communicator = grid.communicator;
        let &chebyshev_axis = grid.chebyshev_axes.first()?;
        if communicator.size() == 1 || (chebyshev_axis == 0 && !grid.has_mesh()) {
            return None;
        }
        let block_with = |axis: usize, range: Range<usize>| {
            let mut block: Block = grid.axes.iter().map(|axis| 0..axis.points).collect();
            block[axis] = range;
            block
        };

        // The stored points are the last nodes of a mesh.
        let node_count = grid.node_count(chebyshev_axis);
        let unstored = node_count - grid.axes[chebyshev_axis].points;
        let mut row_blocks = Vec::new();
        let mut file_blocks = Vec::new();
        for rank in 0..communicator.size() {
            let nodes = communicator.range_of_rank(node_count, rank);
            let stored = nodes.start.saturating_sub(unstored)..nodes.end.saturating_sub(unstored);
            row_blocks.push(block_with(chebyshev_axis, stored));
            file_blocks.push(block_with(0, communicator.range_of_rank(grid.axes[0].points, rank)));
        }
        let mut row_shape = vec![communicator.local_range(node_count).len()];
        row_shape.extend(grid.fourier_axes().map(|modes| grid.axes[modes.axis].points));
        Some(Self { communicator, chebyshev_axis, row_blocks, file_blocks, row_shape })
    }

    /// The number of this rank's points in the row pass.
    pub fn row_point_count(&self) -> usize {
        self.row_shape.iter().product()
    }

    /// The number of this rank's points in files.
    pub fn file_point_count(&self) -> usize {
        self.file_shape().iter().product()
    }

    /// Moves one array from the points of the row pass to those of files. Collective.
    pub fn move_to_files(&self, in_rows: &[f64], in_files: &mut [f64]) {
        let source = ArrayViewD::from_shape(&self.row_shape[..], in_rows).expect("the shape fits the length");
        let target = ArrayViewMutD::from_shape(self.file_shape(), in_files).expect("the shape fits the length");
        self.exchange(self.stored_in_file_order(source), &self.row_blocks, target, &self.file_blocks);
    }

    /// Moves one array the other way. The grid must have no mesh. Collective.
    pub fn move_to_rows(&self, in_files: &[f64]) -> Vec<f64> {
        let mut in_rows = vec![0.0; self.row_point_count()];
        let source = ArrayViewD::from_shape(self.file_shape(), in_files).expect("the shape fits the length");
        let target = ArrayViewMutD::from_shape(&self.row_shape[..], &mut in_rows).expect("the shape fits the length");
        self.exchange(source, &self.file_blocks, self.stored_in_file_order(target), &self.row_blocks);
        in_rows
    }

    fn file_shape(&self) -> Vec<usize> {
        self.file_blocks[self.communicator.rank()].iter().map(Range::len).collect()
    }

    /// Views this rank's values in the row pass as its block.
    fn stored_in_file_order<S: RawData>(&self, mut values: ArrayBase<S, IxDyn>) -> ArrayBase<S, IxDyn> {
        let stored_count = self.row_blocks[self.communicator.rank()][self.chebyshev_axis].len();
        values.slice_axis_inplace(ndarray::Axis(0), Slice::from(self.row_shape[0] - stored_count..));
        let mut order: Vec<usize> = (1..self.row_shape.len()).collect();
        order.insert(self.chebyshev_axis, 0);
        values.permuted_axes(order)
    }

    /// Fills `target`, which is this rank's among the `target_blocks`, from the `source` of all ranks.
    fn exchange(
        &self,
        source: ArrayViewD<f64>,
        source_blocks: &[Block],
        mut target: ArrayViewMutD<f64>,
        target_blocks: &[Block],
    ) {
        let own_source = &source_blocks[self.communicator.rank()];
        let own_target = &target_blocks[self.communicator.rank()];
        let mut sent: Vec<Vec<f64>> = Vec::new();
        let mut received = Vec::new();
        for (other_source, other_target) in source_blocks.iter().zip(target_blocks) {
            sent.push(shared_part(source.view(), own_source, other_target).iter().copied().collect());
            received.push(vec![0.0; shared_part(target.view(), own_target, other_source).len()]);
        }
        let sends = sent.iter().map(Vec::as_slice).enumerate();
        let receives = received.iter_mut().map(Vec::as_mut_slice).enumerate();
        self.communicator.exchange(sends, receives);
        for (piece, other_source) in received.into_iter().zip(source_blocks) {
            for (entry, value) in shared_part(target.view_mut(), own_target, other_source).iter_mut().zip(piece) {
                *entry = value;
            }
        }
    }
}

/// The part of the `values` on the block `own` that lies in the block `other` too. It may be empty.
fn shared_part<S: RawData>(mut values: ArrayBase<S, IxDyn>, own: &Block, other: &Block) -> ArrayBase<S, IxDyn> {
    for (axis, (own, other)) in own.iter().zip(other).enumerate() {
        let local = |index: usize| index.clamp(own.start, own.end) - own.start;
        values.slice_axis_inplace(ndarray::Axis(axis), Slice::from(local(other.start)..local(other.end)));
    }
    values
}
