//! The protocol by which a stepper forms its stages between the transforms of two evaluations of N.
//!
//! An unfused stage crosses memory three times: to store N, to sum the stage, and to read it for the next
//! evaluation. A fused stage does all three to one line of the state while that line is in the cache.

use super::operator::LinearOperator;

/// One pass over the state that finishes an evaluation of N, forms the next stage, and starts to evaluate N there.
///
/// A step is a sequence of these passes, and nothing else may be evaluated between them.
pub(crate) struct FusedStage<'a> {
    /// Whether an evaluation is under way. That is so in all passes of a step but the first.
    pub finishes_evaluation: bool,
    /// Receives N of that evaluation. It is empty if N is needed only within this pass.
    /// In the first pass, `update` may write what it likes here.
    pub nonlinear: &'a mut [f64],
    /// The time of the next evaluation. It is `None` in the last pass of a step.
    pub next_time: Option<f64>,
    /// The vector in which `update` sums the result of the step. It is empty if this pass adds nothing to that.
    pub result: &'a mut [f64],
    /// The stepper's work on one line.
    pub update: &'a (dyn Fn(StageLine) + Sync),
}

/// One line of each vector of a [`FusedStage`].
pub(crate) struct StageLine<'a> {
    /// The index of the line in the state.
    pub index: usize,
    /// Holds N of the evaluation that has just finished.
    pub nonlinear: &'a mut [f64],
    /// Receives the stage at which N is evaluated next.
    pub stage: &'a mut [f64],
    pub result: &'a mut [f64],
}

impl LinearOperator {
    /// Calls the `update` of a pass on each line, when N has been stored whole. The next stage is written to `next`.
    pub fn update_lines(&self, pass: &mut FusedStage, next: &mut [f64]) {
        let update = pass.update;
        self.for_each_line_of([&mut *pass.nonlinear, next, pass.result], &|index, [nonlinear, stage, result]| {
            update(StageLine { index, nonlinear, stage, result });
        });
    }
}
