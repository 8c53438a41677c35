//! Finds why a run and the finer run differ, by changing one thing at a time.
//!
//! The finer run has other data, other steps and another grid. The problem is solved again with only the data changed,
//! and then with only the steps changed. If neither explains the difference, the grid does.

use super::companion::{Companion, StartingData};
use super::fields::{FieldValues, distances};
use super::refinement::finer_in_time;
use super::report::{Cause, Comparison};
use crate::error::Result;
use crate::model::Model;
use crate::problem::Problem;

/// A change of the data explains a difference if it makes this share of it. The share is small, since two rounding
/// errors that grow alike still differ by chance.
const MIN_SHARE_OF_DATA: f64 = 0.01;
/// A change of the steps explains a difference if it makes this share of it.
const MIN_SHARE_OF_STEP: f64 = 0.5;

/// A run that is not verified.
pub(super) struct FailedCheck<'a> {
    pub problem: &'a Problem,
    pub model: &'a Model,
    /// The largest relative difference that passes.
    pub limit: f64,
    /// The first comparison that fails.
    pub first: &'a Comparison,
    /// The last comparison of the run, and the run's fields there.
    pub last: &'a Comparison,
    pub last_fields: &'a [FieldValues],
}

pub(super) struct Diagnosis {
    /// The cause of the first difference. It is unknown if the finer run failed, and no other run shows why.
    pub cause: Option<Cause>,
    /// Whether rounding errors alone pass the limit by the end of the run.
    pub is_sensitive_at_end: bool,
}

impl FailedCheck<'_> {
    pub fn diagnose(&self) -> Result<Diagnosis> {
        if self.model.settings.is_steady {
            return Ok(Diagnosis { cause: self.spatial_cause(), is_sensitive_at_end: false });
        }

        // 1. Recover the run's fields at the first difference.
        let recomputed;
        let first_fields = if self.first.time == self.last.time {
            self.last_fields
        } else {
            recomputed = self.start(self.problem, StartingData::AsGiven)?.fields_at(self.first.time)?;
            &recomputed
        };
        let observed = self.first.largest_relative(&self.first.differences);
        let explains = |change: f64, share: f64| {
            if observed.is_finite() { change >= share * observed.min(1.0) } else { change > self.limit }
        };

        // 2. Change the data alone.
        let mut perturbed = self.start(self.problem, StartingData::Perturbed)?;
        let change = relative_change(&mut perturbed, self.first, first_fields);
        let is_sensitive_at_end =
            change.is_infinite() || relative_change(&mut perturbed, self.last, self.last_fields) > self.limit;
        // Other data can lead to other steps, and so to a change of a tolerance or two. That does not grow to the limit.
        if is_sensitive_at_end && explains(change, MIN_SHARE_OF_DATA) {
            return Ok(Diagnosis { cause: Some(Cause::Sensitivity), is_sensitive_at_end });
        }
        drop(perturbed);

        // 3. Change the steps alone, unless nothing else is left.
        let spatial_cause = self.spatial_cause();
        let is_step = if spatial_cause.is_none() && observed.is_finite() {
            true
        } else {
            let mut finer =
                self.start(&finer_in_time(self.problem, self.model.settings.stepping), StartingData::AsGiven)?;
            let change = relative_change(&mut finer, self.first, first_fields);
            change.is_finite() && explains(change, MIN_SHARE_OF_STEP)
        };
        let cause = if is_step {
            Some(Cause::Step)
        } else if observed.is_finite() {
            spatial_cause
        } else {
            None
        };
        Ok(Diagnosis { cause, is_sensitive_at_end })
    }

    fn start(&self, problem: &Problem, data: StartingData) -> Result<Companion> {
        Companion::new(problem, data, self.model)
    }

    /// What the finer run refines beside the steps. With both a grid and delay nodes, the grid stands for the two.
    fn spatial_cause(&self) -> Option<Cause> {
        if !self.model.axes.is_empty() {
            Some(Cause::Grid)
        } else if self.model.settings.delay_nodes.is_some() {
            Some(Cause::DelayNodes)
        } else {
            None
        }
    }
}

/// How far `companion` lies from the run's `fields` at the time of `comparison`. It is infinitely far if it fails.
fn relative_change(companion: &mut Companion, comparison: &Comparison, fields: &[FieldValues]) -> f64 {
    match companion.fields_at(comparison.time) {
        Ok(changed) => comparison.largest_relative(&distances(&changed, fields)),
        Err(_) => f64::INFINITY,
    }
}
