//! Evaluates the interpolant of values on a fine grid at the points of a coarser one, one axis at a time.
//!
//! Nothing is truncated, so the modes that only the fine grid holds count as an error of the coarse one.

use num_complex::Complex64;

use super::fields::FieldValues;
use crate::basis::GridMap;
use crate::model::Axis;

pub(super) struct Restriction {
    axes: Vec<AxisRestriction>,
}

struct AxisRestriction {
    fine_points: usize,
    coarse_points: usize,
    restrict: GridMap<Complex64>,
}

impl Restriction {
    pub fn new(fine: &[Axis], coarse: &[Axis]) -> Self {
        Self { axes: fine.iter().zip(coarse).map(|(fine, coarse)| AxisRestriction::new(fine, coarse)).collect() }
    }

    pub fn apply(&self, mut values: FieldValues) -> FieldValues {
        // The last axis is taken first, so the axes after the present one are already coarse.
        let mut stride = 1;
        for axis in self.axes.iter().rev() {
            if axis.fine_points != axis.coarse_points {
                values = axis.apply(&values, stride);
            }
            stride *= axis.coarse_points;
        }
        values
    }
}

impl AxisRestriction {
    fn new(fine: &Axis, coarse: &Axis) -> Self {
        let restrict = fine.basis.restriction(fine.points, coarse.points);
        Self { fine_points: fine.points, coarse_points: coarse.points, restrict }
    }

    /// Restricts `values`, which have the shape (any, point along this axis, `stride`).
    fn apply(&self, values: &[Complex64], stride: usize) -> FieldValues {
        let mut restricted = vec![Complex64::ZERO; values.len() / self.fine_points * self.coarse_points];
        let coarse_blocks = restricted.chunks_mut(self.coarse_points * stride);
        for (fine_block, coarse_block) in values.chunks(self.fine_points * stride).zip(coarse_blocks) {
            for offset in 0..stride {
                let fine: Vec<Complex64> = fine_block[offset..].iter().step_by(stride).copied().collect();
                for (out, value) in coarse_block[offset..].iter_mut().step_by(stride).zip((self.restrict)(&fine)) {
                    *out = value;
                }
            }
        }
        restricted
    }
}
