//! The micro-macro form of a relaxation towards an equilibrium that depends on the field's own moments, as in
//!
//! ```text
//! f' = T(f) + ν (M(U) - f),    U_j = mean of w_j f over the velocities.
//! ```
//!
//! With -ν f in L and ν M in N, a long step would freeze U. So U becomes an unknown of its own, and f gives way to g = f - M(U):
//!
//! ```text
//! U_j' = mean(w_j T) + ν (mean(w_j M) - U_j),    g' = -ν g + T - (∂M/∂U) U' - ∂M/∂t.
//! ```
//!
//! This is a change of variables for any M. If the relaxation conserves U_j, the second term of its equation is zero, and
//! is left out. No ν is then left in N.

use super::moments::{Moments, averaged_axes};
use crate::expr::{ExpansionRules, Extent, Graph, Id, OperatorTerm, Uses};
use crate::model::component::{Component, STATE, component_of, components_in};
use crate::model::first_order::{Model, Stabiliser};
use crate::model::walls::pointwise_arguments;

/// A right side of that form. Its moments are the variables that will follow the model's components.
pub(crate) struct Relaxation {
    pub component: usize,
    moments: Moments,
    /// U
    pub moment_variables: Vec<Id>,
    /// ν, M and T
    pub rate: Id,
    pub equilibrium: Id,
    transport: Id,
}

/// How one moment becomes an unknown.
pub(crate) struct MomentPlan {
    /// Earlier moments, each with a factor, that are subtracted from it to give a conserved one.
    pub subtracted: Vec<(f64, usize)>,
    /// The unknown is that difference times this factor, which gives it the size of the field.
    pub scale: f64,
    pub balance: MomentBalance,
}

/// What the relaxation does to a moment.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MomentBalance {
    Conserved,
    /// Its gain nearly cancels its loss, so both must stay in N.
    NearlyConserved,
    Relaxed,
}

impl Relaxation {
    pub fn velocity_axes(&self) -> Extent {
        self.moments.axes
    }

    pub fn weights(&self) -> &[Id] {
        &self.moments.weights
    }

    /// The mean of `weight` · `function` over the velocities.
    pub fn mean(&self, graph: &mut Graph, weight: Id, function: Id) -> Id {
        self.moments.mean(graph, weight, function)
    }

    /// `root` with these `values` for the moments.
    pub fn with_moments(&self, graph: &mut Graph, root: Id, values: &[Id]) -> Id {
        graph.rewrite_one(root, |_, id, _| Some(values[self.moment_variables.iter().position(|&moment| moment == id)?]))
    }
}

impl Model {
    /// The axes along which the equation of the component `index` averages that component. The model must not be split.
    pub fn self_averaged_axes(&self, index: usize) -> Extent {
        let Component { value, nonlinear, .. } = self.components[index];
        averaged_axes(&self.graph, nonlinear, value)
    }

    /// The relaxation in the equation of the component `index`, if it has one that the micro-macro form can take.
    pub fn find_relaxation(&mut self, index: usize) -> Option<Relaxation> {
        let axes = self.self_averaged_axes(index);
        if axes.is_empty() || !self.may_change_unknown(index) {
            return None;
        }

        // 1. Let a variable stand for each moment.
        let Component { value: field, nonlinear, extent, .. } = self.components[index];
        let first_moment = self.components.len();
        let variable =
            |graph: &mut Graph, moment: usize| graph.variable_on(STATE, first_moment + moment, extent.difference(axes));
        let graph = &mut self.graph;
        let mut moments = Moments::new(field, axes);
        let right_side = moments.replace(graph, nonlinear, variable);
        let moment_variables: Vec<Id> = (0..moments.weights.len()).map(|moment| variable(graph, moment)).collect();

        // 2. The relaxation is all terms that are pointwise in f and U, and affine in f with a slope that U may set.
        let mut gain = Vec::new();
        let mut loss = Vec::new();
        let mut others = Vec::new();
        for term in graph.expand(right_side, ExpansionRules::default()).ok()? {
            let is_local = |&id: &Id| id == field || moment_variables.contains(&id) || graph.is_formula(id);
            let is_pointwise = pointwise_arguments(graph, term.argument).iter().all(is_local);
            let slope = graph.partial_derivative(term.argument, field);
            let is_affine = !moments.varies(graph, slope) && !graph.uses(term.argument, Uses::JUMP_IN_STATE);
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
        let equilibrium = graph.quotient(gain, rate);
        let transport = graph.assemble(&others);
        let relaxation = Relaxation { component: index, moments, moment_variables, rate, equilibrium, transport };
        (!self.fits_linear_part(&relaxation)).then_some(relaxation)
    }

    /// Whether the component `index` has a plain equation of first order, and no boundary condition or past reads it.
    fn may_change_unknown(&mut self, index: usize) -> bool {
        let component = &self.components[index];
        let is_plain = component.time_order == 0 && component_of(&self.graph, component.mass).is_some();
        let general = self.general_conditions.iter().map(|condition| condition.residual);
        let mut conditions = self.boundary.iter().map(|residual| residual.id).chain(general);
        let has_condition = conditions.any(|residual| components_in(&self.graph, residual).contains(&index));
        is_plain && !has_condition && !self.has_past()
    }

    /// Whether L can hold the whole relaxation, as it can a linear one along a Chebyshev axis.
    fn fits_linear_part(&mut self, relaxation: &Relaxation) -> bool {
        let rules = self.rules_for_linear_part();
        let graph = &mut self.graph;
        let field = self.components[relaxation.component].value;
        let moments: Vec<Id> =
            relaxation.weights().iter().map(|&weight| relaxation.mean(graph, weight, field)).collect();
        let equilibrium = relaxation.with_moments(graph, relaxation.equilibrium, &moments);
        let is_linear = |terms: Vec<OperatorTerm>, graph: &Graph| {
            terms.iter().all(|term| term.argument == field || !graph.uses(term.argument, Uses::STATE))
        };
        graph.value(relaxation.rate).is_some()
            && graph.expand(equilibrium, rules).is_ok_and(|terms| is_linear(terms, graph))
    }

    /// Changes to the unknowns g and U. `plans` has an entry for each moment.
    pub fn take_micro_macro_form(&mut self, relaxation: &Relaxation, plans: &[MomentPlan]) {
        let index = relaxation.component;
        let original = self.components[index].clone();
        let field = original.value;
        let unknowns = &relaxation.moment_variables;

        // 1. Write the moments by their unknowns, and f as g + M.
        let graph = &mut self.graph;
        let mut moments: Vec<Id> = Vec::new();
        for (&unknown, plan) in unknowns.iter().zip(plans) {
            let subtracted = plan.subtracted.iter().map(|&(factor, earlier)| (factor, moments[earlier]));
            moments.push(graph.sum(subtracted.chain([(plan.scale.recip(), unknown)])));
        }
        let [rate, equilibrium, transport] = [relaxation.rate, relaxation.equilibrium, relaxation.transport]
            .map(|root| relaxation.with_moments(graph, root, &moments));
        let whole = graph.add(field, equilibrium);
        let transport = graph.substitute(transport, field, whole);
        self.rewrite(|_, id, _| (id == field).then_some(whole));

        // 2. Give each unknown its equation and its data.
        let graph = &mut self.graph;
        let mut added = Vec::new();
        for (number, ((&unknown, &weight), plan)) in unknowns.iter().zip(relaxation.weights()).zip(plans).enumerate() {
            let subtracted = plan.subtracted.iter().map(|&(factor, earlier)| (-factor, relaxation.weights()[earlier]));
            let difference = graph.sum(subtracted.chain([(1.0, weight)]));
            let weight = graph.scale(plan.scale, difference);
            let mut right_side = relaxation.mean(graph, weight, transport);
            if plan.balance == MomentBalance::NearlyConserved && graph.value(rate).is_some() {
                // This gives N the loss back that the split will move into L.
                let (component, term) = (self.components.len() + number, graph.product(rate, unknown));
                self.stabilisers.push(Stabiliser { component, term, place: original.place.clone() });
            }
            if plan.balance != MomentBalance::Conserved {
                let of_equilibrium = relaxation.mean(graph, weight, equilibrium);
                let defect = graph.subtract(of_equilibrium, unknown);
                right_side = graph.sum_of_products([(right_side, Id::ONE), (rate, defect)]);
            }
            let initial = relaxation.mean(graph, weight, original.initial);
            added.push(Component {
                name: format!("moment {number} of {}", original.name),
                extent: graph.extent(unknown),
                mass: unknown,
                nonlinear: right_side,
                fast: Id::ZERO,
                value: unknown,
                initial,
                history: initial,
                ..original.clone()
            });
        }

        // 3. Do the same for g.
        let leaf_derivative = |_: &mut Graph, leaf: Id| match unknowns.iter().position(|&unknown| unknown == leaf) {
            Some(number) => added[number].nonlinear,
            None if leaf == Id::TIME => Id::ONE,
            None => Id::ZERO,
        };
        let change_of_equilibrium = graph.differentiate(&[equilibrium], leaf_derivative)[0];
        let decay = graph.product(rate, field);
        let initial_moments: Vec<Id> = added.iter().map(|moment| moment.initial).collect();
        let initial_equilibrium = relaxation.with_moments(graph, equilibrium, &initial_moments);
        let deviation = &mut self.components[index];
        deviation.nonlinear = graph.sum([(1.0, transport), (-1.0, decay), (-1.0, change_of_equilibrium)]);
        deviation.initial = graph.subtract(original.initial, initial_equilibrium);
        deviation.history = deviation.initial;
        deviation.has_varying_relaxation = graph.value(rate).is_none();
        self.add_components(added);
    }
}
