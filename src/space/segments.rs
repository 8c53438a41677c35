//! The entries of a state that hold no degree of freedom.
//!
//! Every line of the state has one *segment* for each bundle of components, and all lines have the same length. So the
//! steppers see one regular array. A field that does not vary along a Fourier axis has only the mode k = 0 of that axis.
//! Its entries for the other modes are *vacant*, and stay zero. So are those that a basis of one mode does not need.

use std::ops::Range;

use super::grid::Grid;
use crate::expr::Extent;

/// The part of each line that belongs to some components of one extent.
pub(super) struct Segment {
    /// The offsets in a line, in `f64` values.
    pub range: Range<usize>,
    pub extent: Extent,
}

/// A set of entries of a state.
#[derive(Default)]
pub(super) struct EntrySet {
    ranges: Vec<Range<usize>>,
}

impl EntrySet {
    /// The vacant entries of `segments`, on lines of `line_len` values.
    pub fn vacant(grid: &Grid, segments: &[Segment], line_len: usize) -> Self {
        let mut set = Self::default();
        for Segment { range, extent } in
            segments.iter().filter(|segment| segment.extent != Extent::whole(grid.axes.len()))
        {
            for line in 0..grid.line_count() {
                let offset = line * line_len;
                if !grid.holds_on_line(*extent, line) {
                    set.insert(offset + range.start..offset + range.end);
                } else if grid.along_line.as_ref().is_some_and(|modes| !extent.contains(modes.axis)) {
                    set.insert(offset + range.start + grid.entry_len()..offset + range.end);
                }
            }
        }
        set
    }

    pub fn insert(&mut self, range: Range<usize>) {
        self.ranges.push(range);
    }

    /// Sets these entries of `state` to zero.
    pub fn clear(&self, state: &mut [f64]) {
        for range in &self.ranges {
            state[range.clone()].fill(0.0);
        }
    }
}
