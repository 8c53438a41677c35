//! The system y' = L y + G(t, y + z) that a scheme solves, for a given response z to the algebraic entries.

use super::response::{Response, ResponseRule};
use super::stage_equations::algebraic_part;
use crate::error::Result;
use crate::integrate::stepper::interface::Step;
use crate::integrate::system::System;
use crate::linear::LinearOperator;
use crate::numerics::{AlignedVec, add_scaled};

pub(super) struct ForcedSystem<'a> {
    pub system: &'a mut dyn System,
    pub step: Step,
    pub rule: &'a ResponseRule,
    pub response: &'a Response,
    pub stage: &'a mut AlignedVec,
    /// z at the times that have been asked for.
    pub stage_responses: &'a mut Vec<(f64, AlignedVec)>,
}

impl ForcedSystem<'_> {
    /// Sets `stage` to y + z at the time `t`.
    fn form_stage(&mut self, t: f64, y: &[f64]) {
        self.stage.copy_from_slice(y);
        let index = self.stage_responses.iter().position(|&(time, _)| time == t).unwrap_or_else(|| {
            let Step { t: start, h, .. } = self.step;
            let theta = if t == start + h { 1.0 } else { (t - start) / h };
            let mut response = AlignedVec::zeros(y.len());
            self.response.at(self.rule, theta, &mut response);
            self.stage_responses.push((t, response));
            self.stage_responses.len() - 1
        });
        add_scaled(self.stage, 1.0, &self.stage_responses[index].1);
    }
}

impl System for ForcedSystem<'_> {
    fn linear(&self) -> &LinearOperator {
        self.system.linear()
    }

    fn nonlinear(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        if !algebraic_part(self.system).explicit_terms_read_state() {
            return algebraic_part(self.system).explicit_terms(t, y, out);
        }
        self.form_stage(t, y);
        algebraic_part(self.system).explicit_terms(t, self.stage, out);
    }

    fn prepare_jacobian(&mut self) -> Result<()> {
        unreachable!("an explicit scheme takes no Jacobian")
    }

    fn jacobian_product(&mut self, _: f64, _: &[f64], _: &[f64], _: f64, _: &mut [f64]) {
        unreachable!("an explicit scheme takes no Jacobian")
    }

    fn field_count(&self) -> usize {
        self.system.field_count()
    }

    fn state_norms(&mut self, t: f64, y: &[f64], out: &mut [f64]) {
        self.form_stage(t, y);
        self.system.state_norms(t, self.stage, out);
    }

    fn difference_norms(&mut self, difference: &[f64], out: &mut [f64]) {
        self.system.difference_norms(difference, out);
    }

    fn enforce_symmetry(&self, state: &mut [f64]) {
        self.system.enforce_symmetry(state);
    }
}
