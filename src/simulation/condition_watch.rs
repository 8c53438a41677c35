//! The warning that the solution breaks a boundary condition which was left out at a singular end.

use super::equations::Equations;
use super::observer::Observer;
use crate::error::Result;
use crate::expr::Id;

pub(super) struct ConditionWatch {
    /// Evaluates the excess of each of the model's unimposed conditions.
    observer: Observer,
    has_warned: Vec<bool>,
}

impl ConditionWatch {
    /// Returns `None` if every condition is imposed.
    pub fn new(equations: &mut Equations) -> Result<Option<Self>> {
        let excesses: Vec<Id> = equations.model.unimposed.iter().map(|condition| condition.excess).collect();
        if excesses.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self { observer: Observer::new(equations, &[], &excesses)?, has_warned: vec![false; excesses.len()] }))
    }

    /// Returns a warning for each condition that `state` is the first to break.
    pub fn check(&mut self, equations: &mut Equations, time: f64, state: &[f64]) -> Vec<String> {
        self.observer.observe(equations, time, state);
        let user_time = equations.model.settings.user_time(time);
        let mut warnings = Vec::new();
        for (index, condition) in equations.model.unimposed.iter().enumerate() {
            if self.observer.scalars[index] > 0.0 && !self.has_warned[index] {
                self.has_warned[index] = true;
                warnings.push(format!(
                    "the boundary condition \"{}\" is not imposed, and does not hold at t = {user_time:.6}: {}; leave \
                     the condition out",
                    condition.place.written(),
                    condition.reason
                ));
            }
        }
        warnings
    }
}
