//! Runs the passes of a step on any system, whether or not it can fuse them with the transforms of N.

use crate::integrate::system::System;
use crate::linear::FusedStage;
use crate::numerics::AlignedVec;

/// The evaluation of N that is under way in a system that cannot fuse.
#[derive(Default)]
pub(super) struct Passes {
    time: f64,
    /// The state at which N is evaluated. A system that fuses never touches it.
    pub stage: AlignedVec,
}

impl Passes {
    /// Runs one pass. If it finishes an evaluation, it must have room for N.
    pub fn run(&mut self, system: &mut dyn System, mut pass: FusedStage) {
        if let Some(fused) = system.fused_stages() {
            return fused.run_fused_stage(&mut pass);
        }
        if pass.finishes_evaluation {
            system.nonlinear(self.time, &self.stage, pass.nonlinear);
        }
        system.linear().update_lines(&mut pass, &mut self.stage);
        self.time = pass.next_time.unwrap_or(f64::NAN);
    }
}
