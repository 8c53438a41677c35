//! The change to the time s = -t, for a problem with final data: u_t = F(t, u) becomes u_s = -F(-s, u).
//!
//! The components keep their meaning, so one that is called u_t is still a derivative with respect to t.

use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Op, Uses};
use crate::integrate::TimeDirection;
use crate::model::component::RATE;
use crate::model::first_order::Model;

impl Model {
    /// Rewrites a model that has just been read in the time s.
    pub(in crate::model) fn reverse_time(&mut self) -> Result<()> {
        let roots = self.roots();
        let nodes = self.graph.reachable(&roots);
        if let Some(node) = nodes.into_iter().find(|&id| self.graph.uses(id, Uses::PAST)) {
            let message =
                "time.end lies before time.start, and a delay or an integral with limits cannot run backwards";
            return Err(Error::input(message).at(self.place_of(node)));
        }
        self.rewrite(reverse_leaf);
        self.negate_right_sides();
        for component in &mut self.components {
            component.history = self.graph.rewrite_one(component.history, reverse_leaf);
        }
        self.rewrite_basis_conditions(reverse_leaf);
        Ok(())
    }

    /// Changes the sign of each right side, with the terms of `solver.stabilize`. The model must not be split yet.
    pub fn negate_right_sides(&mut self) {
        for component in self.components.iter_mut().filter(|component| component.role.has_time_derivative()) {
            component.nonlinear = self.graph.negate(component.nonlinear);
            component.fast = self.graph.negate(component.fast);
        }
        for stabiliser in &mut self.stabilisers {
            stabiliser.term = self.graph.negate(stabiliser.term);
        }
    }

    /// Refuses final data for `command`, which works only forwards in time.
    pub fn require_forward_time(&self, command: &str) -> Result<()> {
        if self.settings.direction == TimeDirection::Forward {
            return Ok(());
        }
        Err(Error::input(format!("`{command}` cannot take final data, and time.end lies before time.start"))
            .with_help("write the equations in the time that is left, which rises"))
    }
}

/// The time and the time derivatives in the operand [`RATE`] change their sign.
fn reverse_leaf(graph: &mut Graph, id: Id, _: &[Id]) -> Option<Id> {
    match graph.op(id) {
        Op::Time | Op::Variable { operand: RATE, .. } => Some(graph.negate(id)),
        _ => None,
    }
}
