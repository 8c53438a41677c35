//! Evaluates the interpolant of values on a fine grid at the points of a coarser one, one axis at a time.
//!
//! Nothing is truncated, so the modes that only the fine grid holds count as an error of the coarse one. Along a
//! Fourier axis they are folded onto their aliases. Along a Chebyshev axis the barycentric formula is used (Berrut and
//! Trefethen 2004).

use num_complex::Complex64;

use super::fields::FieldValues;
use crate::fft::plans::FftPair;
use crate::model::Axis;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};
use crate::problem::Basis;

pub(super) struct Restriction {
    axes: Vec<AxisRestriction>,
}

struct AxisRestriction {
    fine_points: usize,
    coarse_points: usize,
    method: RestrictionMethod,
}

enum RestrictionMethod {
    Folding {
        fine_fft: FftPair,
        coarse_fft: FftPair,
    },
    /// The rows of the interpolation matrix, one for each coarse point.
    Barycentric(Vec<Vec<f64>>),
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
        let method = match fine.basis {
            Basis::Fourier => RestrictionMethod::Folding {
                fine_fft: FftPair::new(fine.points),
                coarse_fft: FftPair::new(coarse.points),
            },
            Basis::Chebyshev => {
                let nodes = lobatto_points(fine.points);
                let targets = lobatto_points(coarse.points);
                RestrictionMethod::Barycentric(targets.into_iter().map(|x| interpolation_row(&nodes, x)).collect())
            }
        };
        Self { fine_points: fine.points, coarse_points: coarse.points, method }
    }

    /// Restricts `values`, which have the shape (any, point along this axis, `stride`).
    fn apply(&self, values: &[Complex64], stride: usize) -> FieldValues {
        let mut restricted = vec![Complex64::ZERO; values.len() / self.fine_points * self.coarse_points];
        let coarse_blocks = restricted.chunks_mut(self.coarse_points * stride);
        for (fine_block, coarse_block) in values.chunks(self.fine_points * stride).zip(coarse_blocks) {
            for offset in 0..stride {
                let fine = fine_block[offset..].iter().step_by(stride).copied().collect();
                for (out, value) in coarse_block[offset..].iter_mut().step_by(stride).zip(self.restrict(fine)) {
                    *out = value;
                }
            }
        }
        restricted
    }

    /// Restricts the values along this axis alone.
    fn restrict(&self, mut fine: Vec<Complex64>) -> Vec<Complex64> {
        match &self.method {
            RestrictionMethod::Barycentric(rows) => {
                rows.iter().map(|row| row.iter().zip(&fine).map(|(weight, value)| weight * value).sum()).collect()
            }
            RestrictionMethod::Folding { fine_fft, coarse_fft } => {
                fine_fft.forward.process(&mut fine);
                let mut coarse = self.fold(&fine);
                coarse_fft.inverse.process(&mut coarse);
                coarse
            }
        }
    }

    /// Adds each mode of a fine transform to its alias on the coarse grid, and normalises.
    fn fold(&self, fine_modes: &[Complex64]) -> Vec<Complex64> {
        let mut modes = vec![Complex64::ZERO; self.coarse_points];
        let highest = self.fine_points / 2;
        for number in -(highest as i64)..=highest as i64 {
            let mut mode = fine_modes[number.rem_euclid(self.fine_points as i64) as usize] / self.fine_points as f64;
            // The Nyquist mode is a cosine, of which each sign has half.
            if 2 * number.unsigned_abs() as usize == self.fine_points {
                mode *= 0.5;
            }
            modes[number.rem_euclid(self.coarse_points as i64) as usize] += mode;
        }
        modes
    }
}
