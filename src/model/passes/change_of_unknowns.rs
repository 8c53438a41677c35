//! The change from the unknowns u to v = u - Φ, for a lifting function Φ. M u' = L u + N(u) becomes
//!
//! ```text
//! M v' = L v + N(v + Φ) + L Φ - M Φ'.
//! ```

use crate::expr::{Binary, Graph, Id, Op, Uses};
use crate::model::axis::Axis;
use crate::model::component::{Role, STATE};
use crate::model::first_order::Model;

/// The lifting function, with one expression for each component.
pub(crate) struct LiftingFunction {
    /// Φ
    pub whole: Vec<Id>,
    /// The part of Φ whose time derivative enters the equations. It leaves out the orthogonal profiles.
    pub non_orthogonal: Vec<Id>,
}

impl Model {
    /// Rewrites the model from u to v = u - Φ.
    pub fn subtract_lifting(&mut self, lifting: &LiftingFunction) {
        let linear_parts: Vec<Id> = self.components.iter().map(|component| component.linear).collect();
        let start = self.graph.constant(self.settings.start);
        let whole_derivatives = time_derivatives(&mut self.graph, &lifting.whole);
        let non_orthogonal_derivatives = time_derivatives(&mut self.graph, &lifting.non_orthogonal);

        // 1. Put v + Φ for u in every expression: at the present time, under a time derivative, and in the past.
        self.rewrite(|graph, id, arguments| match *graph.op(id) {
            Op::Variable { operand: STATE, index } => Some(graph.add(id, lifting.whole[index])),
            Op::Variable { index, .. } => Some(graph.add(id, whole_derivatives[index])),
            Op::Delayed(index) => {
                // The data need not be defined before the start, so Φ is held at its initial value there.
                let time = graph.binary(Binary::Max, arguments[0], start);
                let delayed_unknown = graph.make(Op::Delayed(index), arguments);
                let delayed_lifting = graph.at_time(lifting.whole[index], time);
                Some(graph.add(delayed_unknown, delayed_lifting))
            }
            _ => None,
        });

        let graph = &mut self.graph;
        for (index, component) in self.components.iter_mut().enumerate() {
            // 2. Restore L v as the linear part, and add L Φ - M Φ' to N.
            component.linear = linear_parts[index];
            let linear_term = apply_operator(graph, &self.axes, component.linear, &lifting.whole);
            let mass = if component.role.has_time_derivative() { component.mass } else { Id::ZERO };
            let mass_term = apply_operator(graph, &self.axes, mass, &non_orthogonal_derivatives);
            component.nonlinear = graph.sum([(1.0, component.nonlinear), (1.0, linear_term), (-1.0, mass_term)]);

            // 3. Subtract the initial Φ from the initial data and the history.
            let of_data = match component.role {
                Role::EvolvedFromMass => apply_operator(graph, &self.axes, mass, &lifting.whole),
                // A first guess needs none, and this one may read the state.
                Role::Determined | Role::Multiplier => Id::ZERO,
                Role::Evolved | Role::Implicit => lifting.whole[index],
            };
            let initial_lifting = graph.substitute(of_data, Id::TIME, start);
            component.initial = graph.subtract(component.initial, initial_lifting);
            component.history = graph.subtract(component.history, initial_lifting);
        }
    }
}

fn time_derivatives(graph: &mut Graph, functions: &[Id]) -> Vec<Id> {
    functions.iter().map(|&function| graph.partial_derivative(function, Id::TIME)).collect()
}

/// The linear expression `operator` with `functions[c]` for each component c, differentiated by formula if possible.
///
/// Along a partitioned axis, a product with a coefficient is differentiated on the grid, in the weak sense that L has.
fn apply_operator(graph: &mut Graph, axes: &[Axis], operator: Id, functions: &[Id]) -> Id {
    let rewritten = graph.rewrite(&[operator], |graph, id, arguments| match *graph.op(id) {
        Op::Variable { index, .. } => Some(functions[index]),
        Op::Derivative(orders) => {
            let mut derivative = arguments[0];
            for (axis, order) in orders.into_iter().enumerate().take(axes.len()) {
                let has_coefficient = graph.uses(graph.arguments(id)[0], Uses::axis(axis));
                derivative = if has_coefficient && axes[axis].partition.is_some() {
                    graph.derivative_along(axis, order, derivative)
                } else {
                    graph.spatial_derivative(axis, order, derivative)
                };
            }
            Some(derivative)
        }
        _ => None,
    });
    rewritten[0]
}
