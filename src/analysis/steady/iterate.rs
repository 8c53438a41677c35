//! The current state u of Newton's method, with the residual, the Jacobian and the norms that the method needs there.
//!
//! Residuals and steps are given by their coordinates in the [`StateBasis`]. Their norms are the maximum norms, on the
//! grid, of the fields that they stand for. Everything is evaluated at the problem's start time.

use faer::Mat;

use super::basis::StateBasis;
use crate::error::Result;
use crate::integrate::System;
use crate::numerics::{is_finite, max_norm};
use crate::simulation::Equations;

/// A field that starts at zero has no size to compare a step with. It is given this fraction of the largest field's.
const ZERO_FIELD_FRACTION: f64 = 1e-3;
/// No field counts as smaller than this, which avoids a division by zero when the whole state vanishes.
const MIN_FIELD_SIZE: f64 = 1e-150;

pub(super) struct NewtonIterate<'a> {
    equations: &'a mut Equations,
    basis: StateBasis,
    time: f64,
    state: &'a mut [f64],
    /// The norm of each field of the initial data.
    initial_norms: Vec<f64>,
}

impl<'a> NewtonIterate<'a> {
    /// Starts from the projection of `state` onto the basis.
    pub fn new(equations: &'a mut Equations, state: &'a mut [f64]) -> Result<Self> {
        let basis = StateBasis::new(equations);
        let time = equations.model.settings.start;
        equations.space.project_differential_entries(state);
        let mut initial_norms = vec![0.0; equations.field_count()];
        equations.state_norms(time, state, &mut initial_norms);
        equations.prepare_jacobian()?;
        Ok(Self { equations, basis, time, state, initial_norms })
    }

    /// u += factor · step
    pub fn advance(&mut self, factor: f64, step: &[f64]) {
        self.basis.add_combination(self.state, factor, step);
        // If this fails, so does the next residual.
        self.equations.meet_conditions(self.time, self.state);
    }

    /// F(u)
    pub fn residual(&mut self) -> Vec<f64> {
        let state = self.state.to_vec();
        self.residual_at(&state)
    }

    /// F(u + factor · step)
    pub fn residual_after(&mut self, factor: f64, step: &[f64]) -> Vec<f64> {
        let mut trial = self.state.to_vec();
        self.basis.add_combination(&mut trial, factor, step);
        self.residual_at(&trial)
    }

    fn residual_at(&mut self, state: &[f64]) -> Vec<f64> {
        let mut right_side = vec![0.0; state.len()];
        self.equations.right_side(self.time, state, &mut right_side);
        self.basis.coordinates(&right_side)
    }

    /// ∂F/∂u
    pub fn jacobian(&mut self) -> Mat<f64> {
        self.basis.project_jacobian(self.equations, self.time, self.state)
    }

    /// The norm of the largest field, in the current state or in the initial data.
    pub fn scale(&mut self) -> f64 {
        max_norm(&self.state_norms()).max(max_norm(&self.initial_norms))
    }

    /// The norm of a step or a residual, over all fields.
    pub fn norm(&mut self, vector: &[f64]) -> f64 {
        max_norm(&self.field_norms(vector))
    }

    /// The norm of a step or a residual, relative to the largest field.
    pub fn relative_norm(&mut self, vector: &[f64]) -> f64 {
        self.norm(vector) / self.scale()
    }

    /// The largest change that `step` makes in a field, relative to the size of that field. It does not depend on the
    /// units of the fields.
    pub fn fieldwise_relative_norm(&mut self, step: &[f64]) -> f64 {
        let changes = self.field_norms(step);
        let state_norms = self.state_norms();
        let scale = self.scale();
        let mut largest: f64 = 0.0;
        for (field, &initial_norm) in self.initial_norms.iter().enumerate() {
            let floor = if initial_norm > 0.0 { initial_norm } else { ZERO_FIELD_FRACTION * scale };
            let size = state_norms[field].max(floor).max(MIN_FIELD_SIZE);
            largest = largest.max(changes[field] / size);
        }
        largest
    }

    /// The norm of each field of the current state.
    fn state_norms(&mut self) -> Vec<f64> {
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.state_norms(self.time, self.state, &mut norms);
        norms
    }

    /// The norm of each field of a step or a residual. All are infinite if any coordinate is not finite.
    fn field_norms(&mut self, coordinates: &[f64]) -> Vec<f64> {
        let mut difference = vec![0.0; self.state.len()];
        self.basis.add_combination(&mut difference, 1.0, coordinates);
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.difference_norms(&difference, &mut norms);
        if !is_finite(coordinates) {
            norms.fill(f64::INFINITY);
        }
        norms
    }
}
