//! The factor by which an explicit error estimate is too small where N nearly cancels a stiff L.
//!
//! Each stage then hardly moves, so the estimate is small while the solution freezes. With M = h φ_1(hL) ∂N/∂u, the
//! true error is about (I - M)⁻¹ times the estimate, and at most ‖hL‖ times it. M is replaced by its Rayleigh quotient
//! along the estimate. The method is our own.

use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::Step;
use crate::integrate::system::System;
use crate::linear::ScaledVector;
use crate::numerics::{AlignedVec, dot};

/// An estimate may be too small by this factor, as it is with a useful `solver.stabilize`.
const HARMLESS_FACTOR: f64 = 20.0;
/// A measurement costs about as much as a stage. It is repeated after this many steps, or when the step size has
/// changed by [`MAX_STEP_CHANGE`].
const MAX_AGE: usize = 64;
const MAX_STEP_CHANGE: f64 = 4.0;

pub(super) struct Cancellation {
    linear_norm: f64,
    /// The latest measurement of the factor, the step size at which it was made, and the steps since.
    factor: f64,
    measured_step: f64,
    age: usize,
}

impl Cancellation {
    pub fn new(linear_norm: f64) -> Self {
        Self { linear_norm, factor: 1.0, measured_step: 0.0, age: 0 }
    }

    /// The factor by which the tolerance must be tightened for the estimate `error` of a step from the state `u`.
    pub fn factor(&mut self, system: &mut dyn System, step: Step, u: &[f64], error: &[f64]) -> f64 {
        let stiffness = step.h * self.linear_norm;
        if stiffness <= HARMLESS_FACTOR {
            return 1.0;
        }
        let similar_steps = self.measured_step / MAX_STEP_CHANGE..self.measured_step * MAX_STEP_CHANGE;
        if self.age >= MAX_AGE || !similar_steps.contains(&step.h) {
            self.factor = measure(system, step, u, error);
            self.measured_step = step.h;
            self.age = 0;
        }
        (self.factor.min(stiffness) / HARMLESS_FACTOR).max(1.0)
    }

    pub fn note_accepted_step(&mut self) {
        self.age += 1;
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.record("cancellation", &mut [&mut self.factor, &mut self.measured_step, &mut self.age])
    }
}

/// 1/|1 - μ|, with μ the Rayleigh quotient of M along `error`. It is one where that cannot be had.
fn measure(system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], error: &[f64]) -> f64 {
    if system.prepare_jacobian().is_err() {
        return 1.0;
    }
    let mut product = AlignedVec::zeros(u.len());
    let mut image = AlignedVec::zeros(u.len());
    system.explicit_jacobian_product(t, u, error, &mut product);
    let w = [Vec::new(), vec![ScaledVector { factor: h, vector: &product }]];
    system.linear().evaluate_flow_of_sums(h, 1.0, &w, &mut image);
    let communicator = system.communicator();
    let quotient = communicator.sum(dot(error, &image)) / communicator.sum(dot(error, error));
    if quotient.is_finite() { 1.0 / (1.0 - quotient).abs() } else { 1.0 }
}
