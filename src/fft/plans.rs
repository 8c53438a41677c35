//! rustfft's plans.

use std::cell::RefCell;
use std::sync::Arc;

use rustfft::{Fft, FftDirection, FftPlanner};

thread_local! {
    /// The planner caches its plans, so all transforms of one size share their twiddle factors.
    static PLANNER: RefCell<FftPlanner<f64>> = RefCell::new(FftPlanner::new());
}

pub(super) fn plan(size: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft(size, direction))
}

/// The forward and the inverse transform of one size.
pub(crate) struct FftPair {
    pub forward: Arc<dyn Fft<f64>>,
    pub inverse: Arc<dyn Fft<f64>>,
}

impl FftPair {
    pub fn new(size: usize) -> Self {
        Self { forward: plan(size, FftDirection::Forward), inverse: plan(size, FftDirection::Inverse) }
    }

    /// The number of `f64` values of scratch space that either transform needs to work in place.
    pub fn scratch_len(&self) -> usize {
        2 * self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len())
    }
}
