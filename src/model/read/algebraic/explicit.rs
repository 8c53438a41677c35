//! Unknowns that an algebraic equation gives by a formula, as y1 + y2 + y3 = 1 gives y3.

use super::system::{DataOfOperator, MixedSystem, fields_in, holds};
use crate::error::Result;
use crate::expr::{Id, OperatorTerm, Uses};
use crate::model::component::Role;
use crate::model::passes::rules_within_modes;
use crate::model::read::equations::SolvedEquation;
use crate::model::read::layout::TimeDerivative;
use crate::model::spatial_order::highest_derivatives;

/// An unknown that another algebraic equation differentiates so often keeps its own boundary conditions, and stays.
const MIN_KEPT_ORDER: u32 = 2;

impl MixedSystem<'_, '_> {
    /// Replaces such unknowns until none is left. A boundary-value problem, which `is_steady`, keeps at least one.
    pub fn substitute_explicit_unknowns(&mut self, is_steady: bool) -> Result<()> {
        while self.unknowns.len() > usize::from(is_steady) {
            let Some((equation, unknown, formula)) = self.find_explicit_unknown() else { break };
            let (equation, field) = self.close(equation, unknown);
            self.derive(field, formula, equation.text)?;
        }
        Ok(())
    }

    /// The indices of an open equation and of an unknown that it gives, with the formula.
    fn find_explicit_unknown(&mut self) -> Option<(usize, usize, Id)> {
        let kept = self.fields_of_saddle_points();
        for equation in 0..self.equations.len() {
            let residual = self.equations[equation].residual;
            let mut held = fields_in(&self.scope.graph, residual);
            held.retain(|field| self.unknowns.contains(field));
            for &field in held.iter().filter(|field| !kept.contains(field)) {
                let is_elliptic = |other: usize| self.order_in(other, field) >= Some(MIN_KEPT_ORDER);
                let lacks_conditions =
                    self.has_walls_in(self.scope.field_extents[field]) && !self.bounded.contains(&field);
                let is_kept = !lacks_conditions && (0..self.equations.len()).any(is_elliptic);
                if self.order_in(equation, field) != Some(0) || is_kept {
                    continue;
                }
                // A factor that varies might vanish where another unknown is the one to solve for.
                let variable = self.variable(field);
                let factor = self.scope.graph.partial_derivative(residual, variable);
                if (held.len() == 1 || self.scope.graph.value(factor).is_some())
                    && let Some(formula) = self.scope.graph.solve_affine(residual, variable)
                {
                    return Some((equation, self.unknowns.iter().position(|&open| open == field)?, formula));
                }
            }
        }
        None
    }

    /// Evolves each unknown ψ whose equation gives a field w = A ψ + g that lacks boundary conditions, in place of w.
    ///
    /// That is so for the stream function and the vorticity between no-slip walls. The equation of w becomes A ψ' = w' - g'.
    pub fn evolve_unknowns_that_have_the_conditions(&mut self) -> Result<()> {
        for index in (0..self.equations.len()).rev() {
            let Some((evolved, terms, offset)) = self.operator_form(index) else { continue };
            let (equation, field) = self.close(index, index);
            let rate = self.scope.provisional_variable(TimeDerivative { field, order: 1 });
            let graph = &mut self.scope.graph;
            let old = self.resolved.of_fields[evolved].take().expect("an evolved field has its equation");
            let operator = graph.assemble(&terms);
            let on_rate: Vec<OperatorTerm> =
                terms.into_iter().map(|term| OperatorTerm { argument: rate, ..term }).collect();
            let change_of_offset = graph.partial_derivative(offset, Id::TIME);
            let new = SolvedEquation::new(
                old.text,
                1,
                graph.assemble(&on_rate),
                graph.subtract(old.right_side, change_of_offset),
            );
            let formula = graph.add(operator, offset);

            // Data that are given for w win over a guess of ψ.
            let has_data = self.scope.has_data(self.name(evolved));
            self.resolved.of_fields[field] =
                Some(SolvedEquation { role: if has_data { Role::EvolvedFromMass } else { Role::Evolved }, ..new });
            self.resolved.data_of_operators.push(DataOfOperator { derived: evolved, evolved: field, offset });
            self.derive(evolved, formula, equation.text)?;
        }
        Ok(())
    }

    /// The field w, the terms of A ψ and g, if the open equation `index` has that form.
    fn operator_form(&mut self, index: usize) -> Option<(usize, Vec<OperatorTerm>, Id)> {
        let residual = self.equations[index].residual;
        let unknown = self.variable(self.unknowns[index]);
        if !self.bounded.contains(&self.unknowns[index]) {
            return None;
        }
        let evolved = fields_in(&self.scope.graph, residual).into_iter().find(|&field| self.lacks_conditions(field))?;
        let variable = self.variable(evolved);
        let graph = &mut self.scope.graph;
        let formula = graph.solve_affine(residual, variable)?;
        let rules = rules_within_modes(&self.scope.axes);
        let (terms, others): (Vec<OperatorTerm>, _) =
            graph.expand(formula, rules).ok()?.into_iter().partition(|term| term.argument == unknown);
        let offset = graph.assemble_exactly(&others);
        let is_given =
            graph.is_formula(offset) && !graph.uses(offset, Uses::JUMP_IN_TIME) && !holds(graph, offset, unknown);
        (is_given && !terms.is_empty()).then_some((evolved, terms, offset))
    }

    /// Whether `field` has an equation of first order that diffuses it across walls, and no boundary condition.
    fn lacks_conditions(&self, field: usize) -> bool {
        let graph = &self.scope.graph;
        let Some(equation) = self.resolved.of_fields[field].as_ref() else { return false };
        let index = TimeDerivative { field, order: 0 }.provisional_index();
        let wall_axes = (0..self.scope.axes.len()).filter(|&axis| self.scope.axes[axis].has_walls());
        let mut derivatives = wall_axes.flat_map(|axis| highest_derivatives(graph, &[equation.right_side], axis));
        equation.time_order == 1
            && graph.arguments(equation.left_side).is_empty()
            && !self.bounded.contains(&field)
            && derivatives.any(|derivative| derivative.component == index && derivative.order >= MIN_KEPT_ORDER)
    }
}
