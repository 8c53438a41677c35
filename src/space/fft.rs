//! Plans of complex transforms, shared by all who use the same size.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::{Fft, FftPlanner};

thread_local!(static PLANNER: RefCell<FftPlanner<f64>> = FftPlanner::new().into());

pub(super) fn forward_fft(size: usize) -> Arc<dyn Fft<f64>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size))
}

pub(super) struct FftPair {
    pub forward: Arc<dyn Fft<f64>>,
    pub inverse: Arc<dyn Fft<f64>>,
}

impl FftPair {
    pub fn new(size: usize) -> Self {
        Self { forward: forward_fft(size), inverse: PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(size)) }
    }

    /// In numbers.
    pub fn scratch_len(&self) -> usize {
        2 * self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())
    }
}
