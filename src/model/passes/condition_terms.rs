//! The terms of the general boundary conditions, in the forms that the discretisation takes.

use super::split::rules_within_modes;
use crate::error::Result;
use crate::expr::{Id, Uses};
use crate::model::boundary::{BoundaryCondition, standard_form};
use crate::model::component::{Role, component_names, component_of, components_in};
use crate::model::eliminated::RowTerm;
use crate::model::first_order::{Model, PlacedExpression};
use crate::model::general_condition::{ConditionKind, GeneralCondition};

/// A linear condition, as Σ `terms` = `data`.
pub(crate) struct LinearCondition {
    /// The index among the model's general conditions.
    pub index: usize,
    /// The component of the leading term.
    pub component: usize,
    pub terms: Vec<RowTerm>,
    pub data: Id,
}

impl Model {
    /// For each general condition, the standard condition that says that its leading term is zero.
    pub fn leading_terms(&mut self) -> Vec<BoundaryCondition> {
        let names = component_names(&self.components);
        let mut leading_terms = Vec::new();
        for condition in &self.general_conditions {
            let term = PlacedExpression { id: condition.leading_term, place: condition.place.clone() };
            let form = standard_form(&mut self.graph, &self.axes, &names, &term);
            leading_terms.push(form.expect("a leading term is a derivative at a wall"));
        }
        leading_terms
    }

    /// The component in the leading term of the general condition `index`.
    pub fn leading_component(&self, index: usize) -> usize {
        components_in(&self.graph, self.general_conditions[index].leading_term)[0]
    }

    /// The general conditions that are linear. The model must be real.
    pub fn linear_conditions(&mut self) -> Result<Vec<LinearCondition>> {
        let rules = rules_within_modes(&self.axes);
        let mut conditions = Vec::new();
        for index in 0..self.general_conditions.len() {
            let GeneralCondition { residual, kind: ConditionKind::Linear, .. } = self.general_conditions[index] else {
                continue;
            };
            let mut terms = Vec::new();
            let mut given_terms = Vec::new();
            for term in self.graph.expand(residual, rules)? {
                match component_of(&self.graph, term.argument) {
                    Some(column) => terms.push(RowTerm { column, term }),
                    None => given_terms.push(term),
                }
            }
            let given = self.graph.assemble(&given_terms);
            assert!(!self.graph.uses(given, Uses::STATE), "a linear condition stays linear when it is made real");
            let data = self.graph.negate(given);
            conditions.push(LinearCondition { index, component: self.leading_component(index), terms, data });
        }
        Ok(conditions)
    }

    pub fn implicit_conditions(&self) -> impl Iterator<Item = &GeneralCondition> {
        self.general_conditions.iter().filter(|condition| condition.kind == ConditionKind::Implicit)
    }

    /// Whether Newton's method solves for some entries of the state: those of a wall, or whole components.
    pub fn has_implicit_conditions(&self) -> bool {
        self.implicit_conditions().next().is_some()
            || self.components.iter().any(|component| component.role == Role::Implicit)
    }

    /// All that drives the solution beside L: N, and the residuals of the implicit conditions and equations.
    pub fn driving_terms(&self) -> Vec<Id> {
        let nonlinear = self.components.iter().map(|component| component.nonlinear);
        let algebraic = self.eliminated.equations.iter().map(|equation| equation.residual);
        nonlinear.chain(self.implicit_conditions().map(|condition| condition.residual)).chain(algebraic).collect()
    }
}
