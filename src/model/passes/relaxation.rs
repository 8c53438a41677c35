//! The relaxations in a model: fields that decay towards an equilibrium which depends on their moments, as in
//!
//! ```text
//! f' = T(f) + ν (M(U) - f),    U_j = mean of w_j f over the velocities.
//! ```
//!
//! Several fields may share their moments, as two species do. `micro_macro_form` changes their unknowns.

use super::moments::{Moment, Moments, averaged_axes};
use crate::expr::{ExpansionRules, Extent, Graph, Id, OperatorTerm, Uses};
use crate::model::component::{FREE_SUBSYSTEM, STATE, component_of, components_in};
use crate::model::first_order::Model;
use crate::model::walls::pointwise_arguments;
use crate::numerics::connected_components;

/// Right sides of that form. The moments are variables that will follow the model's components.
pub(crate) struct Relaxation {
    pub members: Vec<RelaxingField>,
    moments: Moments,
    /// U
    pub moment_variables: Vec<Id>,
}

/// The equation of one of the fields.
#[derive(Clone, Copy)]
pub(crate) struct RelaxingField {
    pub component: usize,
    /// ν, M and T
    pub rate: Id,
    pub equilibrium: Id,
    pub(super) transport: Id,
}

impl Relaxation {
    pub fn velocity_axes(&self) -> Extent {
        self.moments.axes
    }

    pub fn moments(&self) -> &[Moment] {
        &self.moments.list
    }

    /// The mean of `weight` · `function` over the velocities.
    pub fn mean(&self, graph: &mut Graph, weight: Id, function: Id) -> Id {
        self.moments.mean(graph, weight, function)
    }

    /// The moments that the fields have if they are these `functions`.
    pub fn moments_of(&self, graph: &mut Graph, functions: &[Id]) -> Vec<Id> {
        self.moments().iter().map(|moment| self.mean(graph, moment.weight, functions[moment.member])).collect()
    }

    /// `root` with these `values` for the moments.
    pub fn with_moments(&self, graph: &mut Graph, root: Id, values: &[Id]) -> Id {
        graph.rewrite_one(root, |_, id, _| Some(values[self.moment_variables.iter().position(|&moment| moment == id)?]))
    }
}

impl Model {
    /// The axes along which the equation of the component `index` averages some field. The model must not be split.
    pub fn averaged_axes(&self, index: usize) -> Extent {
        averaged_axes(&self.graph, self.components[index].nonlinear)
    }

    /// The relaxation of the component `seed` and of those that share its moments, if the micro-macro form can take it.
    /// The components `excluded` take no part.
    pub fn find_relaxation(&mut self, seed: usize, excluded: &[usize]) -> Option<Relaxation> {
        let axes = self.averaged_axes(seed);
        if self.has_past() {
            return None;
        }
        let mut candidates: Vec<usize> = (0..self.components.len()).collect();
        candidates.retain(|index| !excluded.contains(index) && self.may_change_unknown(*index));

        // A candidate that is dropped may have been needed by another, so the search is repeated until none is.
        while candidates.contains(&seed) {
            let relaxation = self.parse_relaxation(&candidates, axes);
            let joined = self.members_joined_to(seed, &candidates, &relaxation);
            if joined == candidates {
                return (!self.fits_linear_part(&relaxation)).then_some(relaxation);
            }
            candidates = joined;
        }
        None
    }

    /// Sorts the terms of the `candidates`. One that does not relax is missing from the members of the result.
    fn parse_relaxation(&mut self, candidates: &[usize], axes: Extent) -> Relaxation {
        // 1. Let a variable stand for each moment.
        let Self { graph, components, .. } = self;
        let variable = |graph: &mut Graph, index: usize, moment: Moment| {
            let extent = components[candidates[moment.member]].extent.difference(axes);
            graph.variable_on(STATE, components.len() + index, extent)
        };
        let mut moments = Moments::new(candidates.iter().map(|&index| components[index].value).collect(), axes);
        let replace =
            |&index: &usize| moments.replace(graph, components[index].nonlinear, components[index].value, variable);
        let right_sides: Vec<Id> = candidates.iter().map(replace).collect();
        let moment_variables =
            moments.list.iter().enumerate().map(|(index, &moment)| variable(graph, index, moment)).collect();

        // 2. Find the rate and the equilibrium of each.
        let mut relaxation = Relaxation { members: Vec::new(), moments, moment_variables };
        for (&component, right_side) in candidates.iter().zip(right_sides) {
            let member = relaxing_field(graph, &relaxation, component, components[component].value, right_side);
            relaxation.members.extend(member);
        }
        relaxation
    }

    /// Those members of `relaxation` whose moments and equilibria join them to `seed`, in rising order.
    fn members_joined_to(&self, seed: usize, candidates: &[usize], relaxation: &Relaxation) -> Vec<usize> {
        let mut links = Vec::new();
        for member in &relaxation.members {
            for read in components_in(&self.graph, member.equilibrium) {
                let moment = relaxation.moments()[read - self.components.len()];
                links.push((member.component, candidates[moment.member]));
            }
        }
        let sets = connected_components(self.components.len(), links);
        let mut joined = sets.into_iter().find(|set| set.contains(&seed)).expect("the sets cover all components");
        joined.retain(|&index| relaxation.members.iter().any(|member| member.component == index));
        joined
    }

    /// Whether the component `index` has a plain equation of first order, and no boundary condition reads it.
    fn may_change_unknown(&self, index: usize) -> bool {
        let component = &self.components[index];
        let is_plain = component.time_order == 0
            && component.subsystem == FREE_SUBSYSTEM
            && component.correction == Id::ZERO
            && component_of(&self.graph, component.mass).is_some();
        let general = self.general_conditions.iter().map(|condition| condition.residual);
        let mut conditions = self.boundary.iter().map(|residual| residual.id).chain(general);
        is_plain && !conditions.any(|residual| components_in(&self.graph, residual).contains(&index))
    }

    /// Whether L can hold the whole relaxation, as it can a linear one along a Chebyshev axis.
    fn fits_linear_part(&mut self, relaxation: &Relaxation) -> bool {
        let rules = self.rules_for_linear_part();
        let graph = &mut self.graph;
        let fields: Vec<Id> = relaxation.members.iter().map(|member| self.components[member.component].value).collect();
        let moments = relaxation.moments_of(graph, &fields);
        let is_linear = |terms: Vec<OperatorTerm>, graph: &Graph| {
            terms.iter().all(|term| fields.contains(&term.argument) || !graph.uses(term.argument, Uses::STATE))
        };
        relaxation.members.iter().all(|member| {
            let equilibrium = relaxation.with_moments(graph, member.equilibrium, &moments);
            graph.value(member.rate).is_some()
                && graph.expand(equilibrium, rules).is_ok_and(|terms| is_linear(terms, graph))
        })
    }
}

/// The relaxation in the `right_side` of `field`: all terms that are pointwise in f and U, and affine in f with a slope
/// that U may set.
fn relaxing_field(
    graph: &mut Graph,
    relaxation: &Relaxation,
    component: usize,
    field: Id,
    right_side: Id,
) -> Option<RelaxingField> {
    let mut gain = Vec::new();
    let mut loss = Vec::new();
    let mut others = Vec::new();
    for term in graph.expand(right_side, ExpansionRules::default()).ok()? {
        let is_local = |&id: &Id| id == field || relaxation.moment_variables.contains(&id) || graph.is_formula(id);
        let is_pointwise = pointwise_arguments(graph, term.argument).iter().all(is_local);
        let slope = graph.partial_derivative(term.argument, field);
        let is_affine = !relaxation.moments.varies(graph, slope)
            && !graph.reachable(&[slope]).contains(&field)
            && !graph.uses(term.argument, Uses::JUMP_IN_STATE);
        if term.operator.is_identity() && graph.uses(term.argument, Uses::STATE) && is_pointwise && is_affine {
            gain.push((term.weight, graph.substitute(term.argument, field, Id::ZERO)));
            loss.push((-term.weight, slope));
        } else {
            others.push(term);
        }
    }
    let (gain, rate) = (graph.sum(gain), graph.sum(loss));
    if rate == Id::ZERO
        || !graph.uses(gain, Uses::STATE)
        || [gain, rate].iter().any(|&id| graph.uses(id, Uses::JUMP_IN_TIME))
    {
        return None;
    }
    Some(RelaxingField { component, rate, equilibrium: graph.quotient(gain, rate), transport: graph.assemble(&others) })
}
