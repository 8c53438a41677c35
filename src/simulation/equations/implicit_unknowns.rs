//! The equations of whole components that Newton's method solves for. Each entry of such a component is algebraic.

use crate::error::Result;
use crate::expr::Id;
use crate::integrate::AlgebraicEntries;
use crate::model::Model;
use crate::numerics::AlignedVec;
use crate::simulation::norms::norm_index;
use crate::space::{Evaluator, Goal, Operands, Space};

pub(super) struct ImplicitUnknowns {
    /// The residual in the place of each such component, and its derivative along the operand `RATE` and the scalar argument.
    residuals: Evaluator,
    derivatives: Evaluator,
    positions: Vec<usize>,
    /// Room for the values of all components, and for a state.
    values: AlignedVec,
    projected: AlignedVec,
}

impl ImplicitUnknowns {
    /// Appends a group to `entries` for each such component. Returns `None` if `model` has none.
    pub fn new(model: &mut Model, space: &Space, entries: &mut AlgebraicEntries) -> Result<Option<Self>> {
        let Some(first) = model.eliminated.equations.first() else { return Ok(None) };
        let place = model.components[first.component].place.clone();
        let mut roots = vec![Id::ZERO; model.components.len()];
        let first_position = entries.positions.len();
        for equation in &model.eliminated.equations {
            roots[equation.component] = equation.residual;
            let start = entries.positions.len();
            entries.positions.extend(space.entries_of(equation.component));
            entries.groups.push(start..entries.positions.len());
            entries.fields.push(norm_index(model, &model.components[equation.component]));
        }
        let derivatives = super::directional_derivatives(&mut model.graph, &roots);
        let mut compile =
            |roots: &[Id]| space.compile(&mut model.graph, roots, Goal::Nonlinear).map_err(|error| error.at(&place));
        Ok(Some(Self {
            residuals: compile(&roots)?,
            derivatives: compile(&derivatives)?,
            positions: entries.positions[first_position..].to_vec(),
            values: AlignedVec::zeros(space.chebyshev_values_len().unwrap_or(0)),
            projected: AlignedVec::zeros(space.linear.len()),
        }))
    }

    /// Writes the residuals, or their derivatives, to the end of `out`.
    pub fn evaluate(&mut self, space: &Space, operands: Operands, is_derivative: bool, out: &mut [f64]) {
        let evaluator = if is_derivative { &mut self.derivatives } else { &mut self.residuals };
        space.project(&mut self.values, &mut self.projected, |values| evaluator.evaluate(operands, values));
        space.enforce_hermitian_symmetry(&mut self.projected);
        let first = out.len() - self.positions.len();
        for (out, &position) in out[first..].iter_mut().zip(&self.positions) {
            *out = self.projected[position];
        }
    }
}
