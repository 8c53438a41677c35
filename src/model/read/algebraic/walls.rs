//! The subsystems of algebraic unknowns between walls.
//!
//! Unknowns whose equations hold one another form one subsystem, which is solved as a whole. Evolved fields form one with
//! the multipliers of their constraints.

use super::periodic::{not_a_force, not_linear};
use super::system::{MixedSystem, fields_in, holds, refusal};
use crate::error::Result;
use crate::expr::{Id, OperatorTerm, Uses};
use crate::model::component::{FREE_SUBSYSTEM, Role, component_of};
use crate::model::passes::rules_within_modes;
use crate::model::read::layout::TimeDerivative;

impl MixedSystem<'_, '_> {
    /// Makes a component of each unknown that is still open.
    pub fn form_subsystems(&mut self) -> Result<()> {
        while !self.equations.is_empty() {
            let members = self.mutually_dependent(0);
            if members == [0] && !self.holds_own_unknown(0) {
                self.constrain_evolved_fields(0)?;
            } else {
                self.determine_together(&members)?;
            }
        }
        Ok(())
    }

    /// The open pairs that the pair `first` needs and that need it, in rising order.
    fn mutually_dependent(&self, first: usize) -> Vec<usize> {
        let held: Vec<Vec<usize>> =
            self.equations.iter().map(|equation| fields_in(&self.scope.graph, equation.residual)).collect();
        let needs = |from: usize, to: usize| held[from].contains(&self.unknowns[to]);
        let closure = |is_linked: &dyn Fn(usize, usize) -> bool| {
            let mut reached = vec![first];
            while let Some(next) =
                (0..held.len()).find(|to| !reached.contains(to) && reached.iter().any(|&from| is_linked(from, *to)))
            {
                reached.push(next);
            }
            reached
        };
        let (needed, needing) = (closure(&needs), closure(&|from, to| needs(to, from)));
        (0..held.len()).filter(|index| needed.contains(index) && needing.contains(index)).collect()
    }

    /// The terms of `root` that act on one of the `variables`, if no other term holds one.
    pub fn linear_terms(&mut self, root: Id, variables: &[Id]) -> Result<Option<Vec<OperatorTerm>>> {
        let graph = &mut self.scope.graph;
        let terms = graph.expand(root, rules_within_modes(&self.scope.axes))?;
        let (own, others): (Vec<OperatorTerm>, Vec<OperatorTerm>) =
            terms.into_iter().partition(|term| variables.contains(&term.argument));
        let is_linear =
            !others.iter().any(|term| variables.iter().any(|&variable| holds(graph, term.argument, variable)));
        Ok(is_linear.then_some(own))
    }

    /// Makes one subsystem of the open pairs `members`, or leaves them to Newton's method unless it is linear.
    fn determine_together(&mut self, members: &[usize]) -> Result<()> {
        let variables: Vec<Id> = members.iter().map(|&index| self.variable(self.unknowns[index])).collect();
        let mut is_linear = true;
        for &index in members {
            is_linear &= self.linear_terms(self.equations[index].residual, &variables)?.is_some();
        }
        let constraint = members.iter().find(|&&index| self.order_in(index, self.unknowns[index]).is_none());
        if let (false, Some(&index)) = (is_linear, constraint) {
            let fault = "the fields of this constraint have no time derivative, so their equations must be linear in them, with \
                         coefficients that are constant in time and along Fourier axes";
            return Err(refusal(self.equations[index].text, fault).with_help(
                "give them a small inertia, as in 1e-3*u_t = ..., and divide by any factor on the multiplier",
            ));
        }
        let subsystem = self.new_subsystem();
        for &index in members.iter().rev() {
            if !is_linear {
                self.leave_implicit(index)?;
            } else if self.order_in(index, self.unknowns[index]).is_none() {
                self.keep_as_component(index, Role::Multiplier, subsystem);
            } else {
                let right_side = self.decaying_form(index);
                self.keep_as_component(index, Role::Determined, subsystem).right_side = right_side;
            }
        }
        Ok(())
    }

    /// Makes one subsystem of the open constraint `index`, its multiplier, and the fields that they act on.
    fn constrain_evolved_fields(&mut self, index: usize) -> Result<()> {
        let text = self.equations[index].text;
        let multiplier = self.variable(self.unknowns[index]);
        let name = self.name(self.unknowns[index]).to_owned();

        // 1. The constraint must be linear.
        let terms = self.scope.graph.expand(self.equations[index].residual, rules_within_modes(&self.scope.axes))?;
        let mut fields = Vec::new();
        for term in terms.iter().filter(|term| self.scope.graph.uses(term.argument, Uses::STATE)) {
            let component = component_of(&self.scope.graph, term.argument).ok_or_else(|| not_linear(text))?;
            fields.push(TimeDerivative::from_provisional_index(component).field);
        }

        // 2. So must the forces, and nothing else may read the multiplier.
        let constrained_count = fields.len();
        for field in 0..self.resolved.of_fields.len() {
            let Some(right_side) = self.resolved.of_fields[field].as_ref().map(|equation| equation.right_side) else {
                continue;
            };
            if !self.linear_terms(right_side, &[multiplier])?.ok_or_else(|| not_a_force(text, &name))?.is_empty() {
                fields.push(field);
            }
        }
        let is_read = self.equations.iter().any(|equation| holds(&self.scope.graph, equation.residual, multiplier));
        if is_read || constrained_count == 0 || fields.len() == constrained_count {
            return Err(not_a_force(text, &name));
        }

        // 3. Join the fields, and any subsystem that one of them is in already.
        let subsystem = self.new_subsystem();
        let mut merged = Vec::new();
        for field in fields {
            let is_plain = |left_side: Id| self.scope.graph.arguments(left_side).is_empty();
            let equation = self.resolved.of_fields[field].as_mut().filter(|equation| equation.time_order == 1);
            let equation = equation.ok_or_else(|| not_linear(text))?;
            if !is_plain(equation.left_side) || self.scope.field_extents[field] != self.scope.graph.domain() {
                return Err(refusal(
                    text,
                    "between walls, each field that is constrained, or whose equation holds the multiplier, needs all axes and a plain time derivative",
                ));
            }
            merged.push(std::mem::replace(&mut equation.subsystem, subsystem));
        }
        for equation in self.resolved.of_fields.iter_mut().flatten() {
            if equation.subsystem != FREE_SUBSYSTEM && merged.contains(&equation.subsystem) {
                equation.subsystem = subsystem;
            }
        }
        self.keep_as_component(index, Role::Multiplier, subsystem);
        Ok(())
    }
}
