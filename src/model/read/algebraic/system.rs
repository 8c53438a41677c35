//! The equations of a problem while their algebraic unknowns are being resolved, in the provisional numbering.

use crate::error::{Error, Result};
use crate::expr::{Extent, Graph, Id, Op};
use crate::model::component::Role;
use crate::model::first_order::WatchedCondition;
use crate::model::read::equations::{AlgebraicEquation, SolvedEquation};
use crate::model::read::layout::TimeDerivative;
use crate::model::read::scope::Scope;
use crate::problem::PlacedText;

/// The equations once each field has its own, or a formula.
pub(in crate::model::read) struct ResolvedSystem<'a> {
    /// It is `None` for a derived field, whose formula is in the scope.
    pub of_fields: Vec<Option<SolvedEquation<'a>>>,
    /// The text of the equation that gave each derived field.
    pub derived_texts: Vec<(usize, &'a PlacedText)>,
    pub data_of_operators: Vec<DataOfOperator>,
    pub watched: Vec<(&'a PlacedText, WatchedCondition)>,
    pub notes: Vec<String>,
}

/// The field `derived` is the mass of the field `evolved`, plus `offset`. So its data give those of the other.
pub(in crate::model::read) struct DataOfOperator {
    pub derived: usize,
    pub evolved: usize,
    pub offset: Id,
}

pub(super) struct MixedSystem<'s, 'a> {
    pub scope: &'s mut Scope<'a>,
    pub resolved: ResolvedSystem<'a>,
    /// The algebraic equations and the unknowns that are still open. Once they are paired, each has the other's index.
    pub equations: Vec<AlgebraicEquation<'a>>,
    pub unknowns: Vec<usize>,
    /// The fields that some boundary condition holds.
    pub bounded: Vec<usize>,
    pub last_subsystem: usize,
}

/// The fields that `root` holds at the present time, in rising order of their nodes.
pub(super) fn fields_in(graph: &Graph, root: Id) -> Vec<usize> {
    let field_of = |id: Id| match *graph.op(id) {
        Op::Variable { index, .. } => Some(TimeDerivative::from_provisional_index(index).field),
        _ => None,
    };
    graph.reachable(&[root]).into_iter().filter_map(field_of).collect()
}

pub(super) fn holds(graph: &Graph, root: Id, node: Id) -> bool {
    graph.reachable(&[root]).contains(&node)
}

/// The error whose message is the key of `text`, followed by `fault`.
pub(super) fn refusal(text: &PlacedText, fault: &str) -> Error {
    Error::input(format!("{}: {fault}", text.key)).at(&text.place)
}

impl<'a> MixedSystem<'_, 'a> {
    pub fn variable(&mut self, field: usize) -> Id {
        self.scope.provisional_variable(TimeDerivative { field, order: 0 })
    }

    pub fn name(&self, field: usize) -> &str {
        &self.scope.fields[field]
    }

    pub fn has_walls_in(&self, extent: Extent) -> bool {
        extent.axes().any(|axis| self.scope.axes[axis].has_walls())
    }

    /// Whether the open equation `index` holds its own unknown. Otherwise it is a constraint, and that is its multiplier.
    pub fn holds_own_unknown(&self, index: usize) -> bool {
        fields_in(&self.scope.graph, self.equations[index].residual).contains(&self.unknowns[index])
    }

    pub fn new_subsystem(&mut self) -> usize {
        self.last_subsystem += 1;
        self.last_subsystem
    }

    /// Takes an equation and an unknown from the open ones, by their indices.
    pub fn close(&mut self, equation: usize, unknown: usize) -> (AlgebraicEquation<'a>, usize) {
        (self.equations.remove(equation), self.unknowns.remove(unknown))
    }

    /// Gives the unknown of the open pair `index` its equation, with this `role`. Returns that equation.
    pub fn keep_as_component(&mut self, index: usize, role: Role, subsystem: usize) -> &mut SolvedEquation<'a> {
        let (AlgebraicEquation { text, residual }, field) = self.close(index, index);
        let equation = SolvedEquation::new(text, 0, self.variable(field), residual);
        self.resolved.of_fields[field].insert(SolvedEquation { role, subsystem, ..equation })
    }

    /// Makes `field` a derived one, and puts its `formula` in its place everywhere. `text` is the equation that gives it.
    pub fn derive(&mut self, field: usize, formula: Id, text: &'a PlacedText) -> Result<()> {
        let Scope { graph, formulas, derived_fields, field_extents, axes, fields, .. } = &mut *self.scope;
        if let Some(axis) = graph.extent(formula).difference(field_extents[field]).axes().next() {
            let fault = format!(
                "[fields] says that `{}` does not vary along {}, but its equation does",
                fields[field], axes[axis].name
            );
            return Err(refusal(text, &fault));
        }
        let mut roots: Vec<&mut Id> = self.equations.iter_mut().map(|equation| &mut equation.residual).collect();
        for equation in self.resolved.of_fields.iter_mut().flatten() {
            roots.extend([&mut equation.right_side, &mut equation.correction]);
        }
        roots.extend(self.resolved.watched.iter_mut().map(|(_, condition)| &mut condition.excess));
        roots.extend(formulas.values_mut().flat_map(|formula| &mut formula.value.entries));
        roots.extend(derived_fields.values_mut());
        let old: Vec<Id> = roots.iter().map(|root| **root).collect();
        let index = TimeDerivative { field, order: 0 }.provisional_index();
        for (root, new) in roots.into_iter().zip(graph.substitute_component(&old, index, formula)) {
            *root = new;
        }
        derived_fields.insert(field, formula);
        self.resolved.derived_texts.push((field, text));
        Ok(())
    }
}
