//! The warning that the solution breaks a condition which nothing imposes, such as one that is left out at a singular end.

use super::equations::Equations;
use super::observer::Observer;
use crate::error::{Error, Result};
use crate::expr::Id;
use crate::model::Demand;
use crate::model::SOLVABILITY_RULE;

pub(super) struct ConditionWatch {
    /// Evaluates the excess of each of the model's watched conditions.
    observer: Observer,
    has_warned: Vec<bool>,
    /// The first value of each excess that was not zero.
    first_excesses: Vec<f64>,
}

impl ConditionWatch {
    /// Returns `None` if there is nothing to watch.
    pub fn new(equations: &mut Equations) -> Result<Option<Self>> {
        let excesses: Vec<Id> = equations.model.watched.iter().map(|condition| condition.excess).collect();
        if excesses.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self {
            observer: Observer::new(equations, &[], &excesses)?,
            has_warned: vec![false; excesses.len()],
            first_excesses: vec![0.0; excesses.len()],
        }))
    }

    /// Returns a warning for each condition that `state` is the first to break.
    pub fn check(&mut self, equations: &mut Equations, time: f64, state: &[f64]) -> Vec<String> {
        self.observer.observe(equations, time, state);
        let user_time = equations.model.settings.user_time(time);
        let mut warnings = Vec::new();
        for (index, condition) in equations.model.watched.iter().enumerate() {
            let (excess, first) = (self.observer.scalars[index], &mut self.first_excesses[index]);
            if *first == 0.0 {
                *first = excess;
            }
            let is_broken = if condition.demand == Demand::KeptSign { excess * *first < 0.0 } else { excess > 0.0 };
            if is_broken && !self.has_warned[index] {
                warnings.push(format!("{} at t = {user_time:.6}: {}", condition.finding, condition.advice));
                for (other, has_warned) in equations.model.watched.iter().zip(&mut self.has_warned) {
                    *has_warned |= (&other.finding, &other.advice) == (&condition.finding, &condition.advice);
                }
            }
        }
        warnings
    }
}

/// Refuses the initial `state` if an equation without a time derivative has no solution there.
pub(super) fn refuse_unsolvable_data(equations: &mut Equations, state: &[f64]) -> Result<()> {
    let mut required = equations.model.watched.clone();
    required.retain(|condition| condition.demand == Demand::MetFromStart);
    if required.is_empty() {
        return Ok(());
    }
    let excesses: Vec<Id> = required.iter().map(|condition| condition.excess).collect();
    let mut observer = Observer::new(equations, &[], &excesses)?;
    observer.observe(equations, equations.model.settings.start, state);
    let Some((condition, _)) = required.iter().zip(observer.scalars).find(|&(_, excess)| excess > 0.0) else {
        return Ok(());
    };
    let error = Error::input(format!("{} for these data", condition.finding)).at(&condition.place);
    Err(error.with_help(SOLVABILITY_RULE).possibly_from_coarse_grid())
}
