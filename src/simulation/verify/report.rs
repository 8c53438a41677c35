//! The differences between a run and the finer run, and the verdict on them.

use crate::archive::{Archive, mismatch};
use crate::error::Result;
use crate::integrate::{Stepping, TimeDirection};
use crate::model::Model;
use crate::simulation::field_size::FieldSizes;

/// A difference may be this many tolerances. The tolerance bounds the error of one step, and those errors add up.
const MAX_TOLERANCES: f64 = 100.0;
/// The relative difference that is allowed at a fixed step. It is that of the default tolerance.
const FIXED_STEP_LIMIT: f64 = 1e-4;
/// The name of the record in a checkpoint.
const RECORD: &str = "verification";

/// What is known so far of the difference between the two runs.
pub(crate) struct Verification {
    /// The names of the fields.
    pub fields: Vec<String>,
    /// The points along each axis of the finer run.
    pub points: Vec<usize>,
    pub stepping: Stepping,
    /// Whether the problem is a boundary-value problem, which has one comparison and no steps.
    pub is_steady: bool,
    /// The direction of the user's time. The times here are the solver's.
    pub direction: TimeDirection,
    /// The largest difference that passes, relative to the size of its field.
    pub limit: f64,
    /// One comparison for each snapshot.
    pub comparisons: Vec<Comparison>,
    /// This is `None` until the run has ended.
    pub verdict: Option<Verdict>,
    /// A field counts as at least this large, so that a difference within the absolute tolerance's limit passes.
    min_size: f64,
    span: f64,
}

/// The two runs at one snapshot. Each list has an entry for each field.
pub(crate) struct Comparison {
    pub time: f64,
    /// The maximum norms of the differences. They are infinite once the finer run has failed.
    pub differences: Vec<f64>,
    /// The sizes against which the differences are judged.
    pub sizes: Vec<f64>,
}

/// The time from which the result is not verified, with the cause. Both are `None` if it is verified.
pub(crate) struct Verdict {
    pub fails_from: Option<f64>,
    pub cause: Option<Cause>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Cause {
    Grid,
    DelayNodes,
    Step,
    Sensitivity,
}

impl Cause {
    /// The name in the summary and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Grid => "grid",
            Self::DelayNodes => "delay_nodes",
            Self::Step => "step",
            Self::Sensitivity => "sensitivity",
        }
    }
}

impl Comparison {
    pub fn relative_difference(&self, field: usize) -> f64 {
        relative(self.differences[field], self.sizes[field])
    }

    /// The field with the largest relative difference.
    pub(super) fn worst_field(&self) -> usize {
        let by_difference =
            |&a: &usize, &b: &usize| self.relative_difference(a).total_cmp(&self.relative_difference(b));
        (0..self.sizes.len()).max_by(by_difference).expect("a problem has a field")
    }

    /// The largest of some other `differences` at this snapshot, each relative to the size of its field.
    pub(super) fn largest_relative(&self, differences: &[f64]) -> f64 {
        differences.iter().zip(&self.sizes).map(|(&difference, &size)| relative(difference, size)).fold(0.0, f64::max)
    }
}

/// A field that is zero in both runs has no relative difference.
fn relative(difference: f64, size: f64) -> f64 {
    if difference == 0.0 { 0.0 } else { difference / size }
}

impl Verification {
    pub(super) fn new(model: &Model, finer: &Model) -> Self {
        let mut limit = FIXED_STEP_LIMIT;
        let mut min_size = 0.0;
        if let Stepping::Adaptive { tolerance, absolute, .. } = model.settings.stepping {
            limit = MAX_TOLERANCES * tolerance;
            min_size = absolute / tolerance;
        }
        Self {
            fields: model.fields.clone(),
            points: finer.axes.iter().map(|axis| axis.points).collect(),
            stepping: finer.settings.stepping,
            is_steady: model.settings.is_steady,
            direction: model.settings.direction,
            limit,
            comparisons: Vec::new(),
            verdict: None,
            min_size,
            span: model.settings.span(),
        }
    }

    /// The comparisons that count. At the start both runs hold the given data, as well as their grids can.
    pub fn judged(&self) -> &[Comparison] {
        if self.is_steady { &self.comparisons } else { &self.comparisons[self.comparisons.len().min(1)..] }
    }

    /// Lets each size take in the later norms too, and returns the index of the first comparison that fails.
    pub(super) fn judge(&mut self) -> Option<usize> {
        let end = self.comparisons.last()?.time;
        let mut sizes = FieldSizes::new(self.fields.len(), end, self.span);
        for comparison in self.comparisons.iter_mut().rev() {
            sizes.visit(comparison.time, &comparison.sizes);
            comparison.sizes = sizes.sizes.iter().map(|size| size.max(self.min_size)).collect();
        }
        let fails = |comparison: &Comparison| comparison.largest_relative(&comparison.differences) > self.limit;
        let passed_over = self.comparisons.len() - self.judged().len();
        Some(passed_over + self.judged().iter().position(fails)?)
    }

    /// The record has the shape (snapshot, entry). The entries are the time, the differences and the sizes.
    pub(super) fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut values = Vec::new();
        for comparison in &self.comparisons {
            values.push(comparison.time);
            values.extend(&comparison.differences);
            values.extend(&comparison.sizes);
        }
        archive.numbers(RECORD, &mut values)?;
        let entries = 1 + 2 * self.fields.len();
        if !values.len().is_multiple_of(entries) {
            return Err(mismatch(RECORD));
        }
        self.comparisons.clear();
        for stored in values.chunks(entries) {
            let (differences, sizes) = stored[1..].split_at(self.fields.len());
            self.comparisons.push(Comparison { time: stored[0], differences: differences.into(), sizes: sizes.into() });
        }
        Ok(())
    }
}
