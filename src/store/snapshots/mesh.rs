//! The mesh on which viewers show a 2D or 3D result, and the stored value that belongs to each of its points.
//!
//! It differs from the grid of the result in two ways:
//!
//! - A periodic axis ends with a repeat of its first value, so that the cells fill the whole period.
//! - In 3D one axis runs backwards. Viewers take the fastest index for the first edge of a cell, and in a result that is
//!   z. The edges (z, y, x) are left-handed, and would give every cell a negative volume.

use std::ops::Range;

use crate::store::format::ResultLayout;

/// The points of the mesh along one axis.
pub(super) struct MeshAxis {
    pub coordinates: Vec<f64>,
    /// The index in the result of the value at each point.
    pub sources: Vec<usize>,
}

/// Consecutive points of a [`MeshAxis`] whose values are consecutive in the result too.
#[derive(Clone)]
pub(super) struct AxisSegment {
    pub on_mesh: Range<usize>,
    pub in_result: Range<usize>,
}

impl MeshAxis {
    fn segments(&self) -> Vec<AxisSegment> {
        let mut segments = Vec::new();
        let mut start = 0;
        for sources in self.sources.chunk_by(|&source, &next| next == source + 1) {
            let len = sources.len();
            segments.push(AxisSegment { on_mesh: start..start + len, in_result: sources[0]..sources[0] + len });
            start += len;
        }
        segments
    }
}

pub(super) struct ViewerMesh {
    pub axes: Vec<MeshAxis>,
}

impl ViewerMesh {
    pub fn new(layout: &ResultLayout) -> Self {
        let mut axes = Vec::new();
        for (axis, &is_periodic) in layout.axes.iter().zip(&layout.periodic) {
            let count = axis.values.len();
            let mut coordinates = axis.values.clone();
            let mut sources: Vec<usize> = (0..count).collect();
            if is_periodic && let [first, .., last] = axis.values[..] {
                let spacing = (last - first) / (count - 1) as f64;
                coordinates.push(last + spacing);
                sources.push(0);
            }
            axes.push(MeshAxis { coordinates, sources });
        }
        // Each point of the reversed axis is a segment, so it is the shorter one. Reversing z would scatter every read.
        if let [x, y, _] = &mut axes[..] {
            let reversed = if x.sources.len() <= y.sources.len() { x } else { y };
            reversed.coordinates.reverse();
            reversed.sources.reverse();
        }
        Self { axes }
    }

    pub fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.sources.len()).collect()
    }

    /// Cuts the mesh into boxes that are boxes of the result too. Each has one segment for each axis.
    pub fn boxes(&self) -> Vec<Vec<AxisSegment>> {
        let mut boxes = vec![Vec::new()];
        for axis in &self.axes {
            let segments = axis.segments();
            let mut extended_boxes = Vec::new();
            for leading in &boxes {
                for segment in &segments {
                    extended_boxes.push([leading.as_slice(), std::slice::from_ref(segment)].concat());
                }
            }
            boxes = extended_boxes;
        }
        boxes
    }
}
