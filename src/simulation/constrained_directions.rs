//! The changes of a state that keep its constraints, where a multiplier was eliminated without walls.
//!
//! Such a state holds more values than it has degrees of freedom. The others decay or stay as they are, and an analysis
//! would report them as modes of the equations. Between walls the basis of the state leaves them out already.

use faer::Mat;

use super::equations::{Equations, directional_derivatives};
use super::steady::StateBasis;
use crate::error::Result;
use crate::expr::Id;
use crate::integrate::System;
use crate::numerics::{AlignedVec, add_scaled};
use crate::space::{Evaluator, Goal, Operands, Space};

/// The projection P onto those changes, along the forces of the multipliers.
pub(crate) struct ConstrainedDirections {
    /// P - I, which acts on the operand `RATE`.
    correction: Evaluator,
}

impl ConstrainedDirections {
    /// Returns `None` if every change of the state is allowed.
    pub fn new(equations: &mut Equations) -> Result<Option<Self>> {
        let Equations { model, space, .. } = equations;
        let corrections: Vec<Id> = model.components.iter().map(|component| component.correction).collect();
        if corrections.iter().all(|&correction| correction == Id::ZERO) {
            return Ok(None);
        }
        let derivatives = directional_derivatives(&mut model.graph, &corrections);
        Ok(Some(Self { correction: space.compile(&mut model.graph, &derivatives, Goal::Values)? }))
    }

    /// Replaces `direction` by P · direction.
    pub fn project(&mut self, space: &Space, direction: &mut [f64]) {
        let values = space.to_values(direction);
        let mut change = AlignedVec::zeros(values.len());
        self.correction.evaluate(Operands { rate: &values, ..Operands::at(0.0) }, &mut change);
        add_scaled(direction, 1.0, &space.to_state(&change));
    }

    /// An orthonormal basis of the range of P, in the coordinates of [`StateBasis`].
    pub fn basis(&mut self, equations: &Equations) -> Mat<f64> {
        let projection = StateBasis::new(equations).project_linear_map(equations.linear().len(), |direction, image| {
            image.copy_from_slice(direction);
            self.project(&equations.space, image);
        });
        // The rank of a projection is its trace.
        let rank = projection.diagonal().column_vector().sum().round() as usize;
        projection.col_piv_qr().compute_thin_Q().subcols(0, rank).to_owned()
    }
}
