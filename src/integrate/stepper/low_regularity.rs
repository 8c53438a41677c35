//! The low-regularity schemes. Their formulas depend on the equation, so the system takes the step.

use super::interface::{Step, Stepper, is_finite_everywhere};
use crate::integrate::system::System;

pub(super) struct LowRegularity {
    pub order: u32,
}

impl Stepper for LowRegularity {
    fn attempt(&mut self, system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], out: &mut [f64]) -> bool {
        system.resonant_form().expect("a system without such a form is refused").step(self.order, t, h, u, out);
        is_finite_everywhere(system, out)
    }

    fn work(&self) -> f64 {
        f64::from(self.order)
    }
}
