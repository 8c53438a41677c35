//! One boundary condition at one wall, with its standard form if it has one, and the time derivatives that it implies.

use rustc_hash::FxHashMap;

use super::scope::Scope;
use crate::expr::{ExpansionRules, Graph, Id, MAX_AXES, Op, Uses};
use crate::model::boundary::{BoundaryCondition, standard_form};
use crate::model::component::components_in;
use crate::model::component::{Component, RATE, STATE, component_names, component_of, has_time_derivative};
use crate::model::first_order::PlacedExpression;
use crate::model::walls::Wall;
use crate::problem::PlacedText;

/// The operand in which delayed values stand while a condition is differentiated.
const STAND_IN: usize = RATE + 1;

/// The condition `residual` = 0.
pub(super) struct WrittenCondition<'a> {
    pub text: &'a PlacedText,
    pub residual: Id,
    /// The fields that its left side takes at a wall, each with that wall.
    pub on_left: Vec<(usize, Wall)>,
    /// This is `None` for a general condition.
    pub standard: Option<StandardCondition>,
}

pub(super) struct StandardCondition {
    pub form: BoundaryCondition,
    /// The residual, followed by the time derivatives that it implies.
    pub residuals: Vec<Id>,
}

impl<'a> WrittenCondition<'a> {
    pub fn new(
        scope: &mut Scope,
        components: &[Component],
        text: &'a PlacedText,
        residual: Id,
        on_left: Vec<(usize, Wall)>,
    ) -> Self {
        let placed = PlacedExpression { id: residual, place: text.place.clone() };
        // The error says only why the condition is a general one.
        let form = standard_form(&mut scope.graph, &scope.axes, &component_names(components), &placed).ok();
        let standard = form.filter(|form| fits_one_basis(scope, components, form, residual)).map(|form| {
            let mut residuals = vec![residual];
            let mut shift = 0;
            while form.terms.iter().all(|term| has_time_derivative(components, term.component + shift)) {
                let derivative = time_derivative(&mut scope.graph, components, form.axis, residuals[shift]);
                residuals.push(derivative.expect("each term has a time derivative in the state"));
                shift += 1;
            }
            StandardCondition { form, residuals }
        });
        Self { text, residual, on_left, standard }
    }
}

/// Whether one basis along the axis of `form` can meet it at all points of the wall.
fn fits_one_basis(scope: &Scope, components: &[Component], form: &BoundaryCondition, residual: Id) -> bool {
    let first = form.terms[0].component;
    let extent = components[first].extent;
    let has_one_extent = form.terms.iter().all(|term| components[term.component].extent == extent)
        && scope.graph.extent(form.data).difference(extent).is_empty();
    // With several Chebyshev axes the basis is a tensor product, for one real field at a time.
    let is_tensor_product = scope.axes.iter().filter(|axis| axis.has_walls()).count() > 1;
    let has_one_real_field =
        || form.terms.iter().all(|term| term.component == first) && has_real_weights(&scope.graph, residual);
    has_one_extent
        && in_one_subsystem(&scope.graph, components, residual)
        && (!is_tensor_product || has_one_real_field())
}

/// Whether all components in `residual` are of one subsystem, so that one basis may join them.
pub(super) fn in_one_subsystem(graph: &Graph, components: &[Component], residual: Id) -> bool {
    components_in(graph, residual).windows(2).all(|pair| components[pair[0]].subsystem == components[pair[1]].subsystem)
}

fn has_real_weights(graph: &Graph, residual: Id) -> bool {
    // New nodes would change the order of the sums in the model, so the work is done on a copy.
    let mut graph = graph.clone();
    let rules = ExpansionRules { has_values: [true; MAX_AXES], ..Default::default() };
    let terms = graph.expand(residual, rules).expect("the condition has a standard form");
    terms.iter().all(|term| term.weight.im == 0.0 || !graph.uses(term.argument, Uses::STATE))
}

/// The total time derivative of a condition along `axis`. It is `None` unless the state gives all of its terms.
///
/// The derivative of a component is the next one. A component that does not vary along the axis may use its equation.
pub(super) fn time_derivative(graph: &mut Graph, components: &[Component], axis: usize, residual: Id) -> Option<Id> {
    // 1. Let a leaf stand in for each delayed value, since the chain rule does not hold for those.
    let mut delayed_values = Vec::new();
    let mut is_known = !graph.contains_op(residual, |op| *op == Op::Integral);
    let with_stand_ins = graph.rewrite_one(residual, |graph, id, _| {
        let Op::Delayed(_) = graph.op(id) else { return None };
        delayed_values.push(id);
        Some(graph.variable_on(STAND_IN, delayed_values.len() - 1, graph.extent(id)))
    });

    // 2. The derivative of u(α) is α' u_t(α).
    let mut of_delayed: FxHashMap<usize, Id> = FxHashMap::default();
    for (number, &id) in delayed_values.iter().enumerate() {
        let (&Op::Delayed(index), &[time]) = (graph.op(id), graph.arguments(id)) else { continue };
        if !has_time_derivative(components, index) || graph.uses(time, Uses::STATE) {
            return None;
        }
        let speed = graph.partial_derivative(time, Id::TIME);
        let rate = graph.make(Op::Delayed(index + 1), &[time]);
        of_delayed.insert(number, graph.product(speed, rate));
    }

    // 3. Differentiate, and put the delayed values back.
    let leaf_derivative = |graph: &mut Graph, leaf: Id| match *graph.op(leaf) {
        Op::Variable { operand: STAND_IN, index } => of_delayed[&index],
        Op::Variable { index, .. } if has_time_derivative(components, index) => graph.variable(STATE, index + 1),
        Op::Variable { index, .. } => {
            let Component { extent, mass, nonlinear, is_renewal, .. } = components[index];
            is_known &= !extent.contains(axis) && !is_renewal && component_of(graph, mass).is_some();
            nonlinear
        }
        Op::Time => Id::ONE,
        _ => Id::ZERO,
    };
    let derivative = graph.differentiate(&[with_stand_ins], leaf_derivative)[0];
    let restored = graph.rewrite_one(derivative, |graph, id, _| match *graph.op(id) {
        Op::Variable { operand: STAND_IN, index } => Some(delayed_values[index]),
        _ => None,
    });
    is_known.then_some(restored)
}
