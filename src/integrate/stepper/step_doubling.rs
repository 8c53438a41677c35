//! An error estimate for any one-step scheme, by step doubling (Hairer, Nørsett and Wanner 1993, II.4).
//!
//! The step is taken whole, and as two halves. The halves give the result, and the difference of the two is the
//! estimate. It is not divided by 2^p - 1, so it still holds where stiffness lowers the order p.

use super::interface::{Step, Stepper};
use crate::integrate::system::{DenseOutput, System};
use crate::numerics::{AlignedVec, add_scaled, keep_larger};

/// The difference of the two dense outputs within the step counts with this divisor. It belongs mostly to the whole
/// step, whereas the snapshots come from the halves, which are more accurate.
const DENSE_OUTPUT_DISCOUNT: f64 = 8.0;

pub(super) struct StepDoubling {
    /// Takes the first half.
    first: Box<dyn Stepper>,
    /// Takes the whole step, and then the second half.
    second: Box<dyn Stepper>,
    order: u32,
    /// The state after the first half.
    midpoint: AlignedVec,
    error: AlignedVec,
    /// The state at a quarter of the step, by the whole step and by the first half.
    coarse_quarter: AlignedVec,
    fine_quarter: AlignedVec,
}

impl StepDoubling {
    /// Takes two steppers of the same scheme, which has the given order, for states of length `len`.
    pub fn new(first: Box<dyn Stepper>, second: Box<dyn Stepper>, order: u32, len: usize) -> Self {
        Self {
            first,
            second,
            order,
            midpoint: AlignedVec::zeros(len),
            error: AlignedVec::zeros(len),
            coarse_quarter: AlignedVec::zeros(len),
            fine_quarter: AlignedVec::zeros(len),
        }
    }

    /// Raises each entry of the estimate to the error of the dense output, where that is larger.
    fn include_dense_output_error(&mut self) {
        for (coarse, fine) in self.coarse_quarter.iter_mut().zip(self.fine_quarter.iter()) {
            *coarse = (*coarse - fine) / DENSE_OUTPUT_DISCOUNT;
        }
        keep_larger(&mut self.error, &self.coarse_quarter);
    }
}

fn first_half(step: Step) -> Step {
    Step { h: 0.5 * step.h, ..step }
}

fn second_half(step: Step) -> Step {
    let h = 0.5 * step.h;
    Step { t: step.t + h, h, ..step }
}

impl Stepper for StepDoubling {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        // 1. Take the whole step, and the first half.
        if !self.second.attempt(system, step, u, &mut self.error) {
            return false;
        }
        if !self.first.attempt(system, first_half(step), u, &mut self.midpoint) {
            return false;
        }

        // 2. Where L is stiff, the end of a step can be right while its dense output is not. So sample both inside.
        let has_dense_output = self.first.dense_output_pieces() > 0;
        if has_dense_output {
            self.second.interpolate(system, step, u, 0.25, &mut self.coarse_quarter);
            self.first.interpolate(system, first_half(step), u, 0.5, &mut self.fine_quarter);
        }

        // 3. Take the second half, and compare.
        let has_succeeded = self.second.attempt(system, second_half(step), &self.midpoint, out);
        add_scaled(&mut self.error, -1.0, out);
        if has_dense_output {
            self.include_dense_output_error();
        }
        has_succeeded
    }

    fn estimate_order(&self) -> Option<u32> {
        Some(self.order + 1)
    }

    fn estimate(&mut self, _: Step, error: &mut AlignedVec) {
        error.copy_from_slice(&self.error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        if theta > 0.5 {
            self.second.interpolate(system, second_half(step), &self.midpoint, 2.0 * theta - 1.0, out);
        } else {
            self.first.interpolate(system, first_half(step), u, 2.0 * theta, out);
        }
    }

    fn dense_output_pieces(&self) -> usize {
        2 * self.first.dense_output_pieces()
    }

    fn write_dense_output(&self, step: Step, u: &[f64], pieces: &mut [DenseOutput]) {
        let (early, late) = pieces.split_at_mut(self.first.dense_output_pieces());
        self.first.write_dense_output(first_half(step), u, early);
        self.second.write_dense_output(second_half(step), &self.midpoint, late);
    }

    fn uses_jacobian(&self) -> bool {
        self.first.uses_jacobian()
    }

    fn work(&self) -> f64 {
        3.0 * self.second.work()
    }
}
