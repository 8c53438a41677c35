//! The pairing of algebraic equations with their unknowns, as an assignment problem.
//!
//! An equation takes the unknown of which it holds the highest derivative. A *constraint*, such as div(u) = 0, is paired
//! with a *multiplier* that it does not hold. Such saddle points are found by preferring derivatives of even order, which
//! leaves the velocity to its own equation in Stokes's and Darcy's laws. The method is our own.

use super::system::{MixedSystem, fields_in, refusal};
use crate::error::Result;
use crate::model::read::layout::TimeDerivative;
use crate::model::spatial_order::highest_derivatives;
use crate::numerics::cheapest_assignment;

/// The gain of an equation for holding its unknown at all, and for holding it to an even order. Each order gains one.
const GAIN_OF_PRESENCE: i64 = 1000;
const GAIN_OF_EVEN_ORDER: i64 = 10_000;

impl MixedSystem<'_, '_> {
    /// The order of the highest derivative of `field` in the open `equation`, if that can determine it.
    pub fn order_in(&self, equation: usize, field: usize) -> Option<u32> {
        let graph = &self.scope.graph;
        let residual = self.equations[equation].residual;
        let varies_as_much = self.scope.field_extents[field].difference(graph.extent(residual)).is_empty();
        if !(varies_as_much && fields_in(graph, residual).contains(&field)) {
            return None;
        }
        let index = TimeDerivative { field, order: 0 }.provisional_index();
        let derivatives = (0..self.scope.axes.len()).flat_map(|axis| highest_derivatives(graph, &[residual], axis));
        let is_number = self.scope.field_extents[field].is_empty();
        let is_wider = !graph.extent(residual).difference(self.scope.field_extents[field]).is_empty();
        let orders = derivatives.filter(|derivative| derivative.component == index).map(|derivative| derivative.order);
        (!(is_number && is_wider)).then(|| orders.max().unwrap_or(0))
    }

    /// The index of the unknown of each open equation.
    fn assignment(&self, gain_of_even_order: i64) -> Vec<usize> {
        let count = self.equations.len();
        let gain =
            |order: u32| GAIN_OF_PRESENCE + i64::from(order) + gain_of_even_order * i64::from(order.is_multiple_of(2));
        let mut gains = Vec::with_capacity(count * count);
        for equation in 0..count {
            let extent = self.scope.graph.extent(self.equations[equation].residual);
            // A multiplier goes to a constraint of its own extent.
            let gain_of_absence = |field: usize| i64::from(self.scope.field_extents[field] == extent);
            gains.extend(
                self.unknowns.iter().map(|&field| self.order_in(equation, field).map_or(gain_of_absence(field), gain)),
            );
        }
        cheapest_assignment(count, |equation, unknown| -gains[equation * count + unknown])
    }

    /// The open constraints, each with the index of its multiplier, under an `assignment`.
    fn constraints_of(&self, assignment: &[usize]) -> Vec<(usize, usize)> {
        let pairs = assignment.iter().copied().enumerate();
        pairs.filter(|&(equation, unknown)| self.order_in(equation, self.unknowns[unknown]).is_none()).collect()
    }

    /// The assignment with saddle points, unless it has none or one of their multipliers has a boundary condition.
    fn saddle_assignment(&self) -> Option<Vec<usize>> {
        let assignment = self.assignment(GAIN_OF_EVEN_ORDER);
        let constraints = self.constraints_of(&assignment);
        let is_sound = constraints.iter().all(|&(_, unknown)| !self.bounded.contains(&self.unknowns[unknown]));
        (is_sound && !constraints.is_empty()).then_some(assignment)
    }

    /// The fields in the constraints of those saddle points, and their multipliers.
    pub fn fields_of_saddle_points(&self) -> Vec<usize> {
        let mut fields = Vec::new();
        for (equation, unknown) in
            self.saddle_assignment().map_or(Vec::new(), |assignment| self.constraints_of(&assignment))
        {
            fields.push(self.unknowns[unknown]);
            fields.extend(fields_in(&self.scope.graph, self.equations[equation].residual));
        }
        fields
    }

    /// Orders the open unknowns so that each has the index of its equation.
    pub fn pair_equations(&mut self) -> Result<()> {
        let assignment = self.saddle_assignment().unwrap_or_else(|| self.assignment(0));
        for (equation, unknown) in self.constraints_of(&assignment) {
            let field = self.unknowns[unknown];
            if self.bounded.contains(&field) && self.has_walls_in(self.scope.field_extents[field]) {
                let fault = format!(
                    "`{}` is the multiplier of this constraint, so no boundary condition can hold it",
                    self.name(field)
                );
                let help =
                    "give the velocity on each wall; drive a flow by a force, or by a number that holds its flux";
                return Err(refusal(self.equations[equation].text, &fault).with_help(help));
            }
        }
        self.unknowns = assignment.into_iter().map(|unknown| self.unknowns[unknown]).collect();
        Ok(())
    }
}
