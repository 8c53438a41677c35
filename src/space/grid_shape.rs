//! Arrays on some of the axes of a grid, and the passage from one set of axes to another.
//!
//! An array on an extent has one dimension for each axis of that extent, in file order. The last index runs fastest.

use crate::expr::{Extent, MAX_AXES};
use crate::model::Axis;
use crate::parallel::Communicator;

/// The number of stored points along each axis. An axis that the domain lacks has one.
#[derive(Clone, Copy)]
pub(crate) struct GridShape([usize; MAX_AXES]);

impl GridShape {
    /// The shape of the whole grid.
    pub fn whole(axes: &[Axis]) -> Self {
        Self(std::array::from_fn(|index| axes.get(index).map_or(1, |axis| axis.points)))
    }

    /// The shape of this rank's part of the grid. The ranks divide the first axis.
    pub fn local(axes: &[Axis], communicator: Communicator) -> Self {
        let mut shape = Self::whole(axes);
        if let Some(first) = axes.first() {
            shape.0[0] = communicator.local_range(first.points).len();
        }
        shape
    }

    /// The length of each dimension of an array on `extent`.
    pub fn lengths(self, extent: Extent) -> impl Iterator<Item = usize> {
        extent.axes().map(move |axis| self.0[axis])
    }

    /// The number of entries of an array on `extent`.
    pub fn point_count(self, extent: Extent) -> usize {
        self.lengths(extent).product()
    }

    /// For each entry of an array on `target`, the index of its value in an array on `source`.
    ///
    /// A value is repeated along an axis that only `target` has. An axis that only `source` has is cut at its first point.
    pub fn source_indices(self, source: Extent, target: Extent) -> impl Iterator<Item = usize> {
        (0..self.point_count(target))
            .map(move |entry| if source == target { entry } else { self.source_index(source, target, entry) })
    }

    fn source_index(self, source: Extent, target: Extent, mut entry: usize) -> usize {
        let mut index = 0;
        let mut stride = 1;
        for (axis, &points) in self.0.iter().enumerate().rev() {
            let mut position = 0;
            if target.contains(axis) {
                position = entry % points;
                entry /= points;
            }
            if source.contains(axis) {
                index += position * stride;
                stride *= points;
            }
        }
        index
    }
}
