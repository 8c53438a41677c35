//! The terms of N that are diffusions: the highest derivatives of a component in its own equation, if their order is even.
//!
//! With frozen coefficients, such a term is a D u, where D = ±∂^α has the sign that damps, and a is the diffusivity.

use super::component::Component;
use super::component::{STATE, component_of};
use super::first_order::Model;
use super::spatial_order::highest_derivatives;
use crate::expr::{FrozenSymbol, Id, MAX_AXES, Unary};

type Orders = [u32; MAX_AXES];

/// One term a D u of a right side, of which N holds a part.
pub(crate) struct Diffusion {
    pub component: usize,
    /// D u
    pub term: Id,
    /// The whole diffusivity a, and the part of it that is in L.
    pub diffusivity: Id,
    pub linear_diffusivity: Id,
}

impl Model {
    /// The diffusions in N. The model must be split, and real.
    pub fn diffusions_in_nonlinear_part(&mut self) -> Vec<Diffusion> {
        let mut diffusions = Vec::new();
        for index in 0..self.components.len() {
            if self.may_diffuse(index) {
                diffusions.extend(self.diffusions_of(index));
            }
            if self.components[index].has_varying_relaxation {
                diffusions.push(self.decay_of(index));
            }
        }
        diffusions
    }

    /// A quick test, which spares most problems the symbols. An operator on the time derivative changes the order.
    fn may_diffuse(&self, index: usize) -> bool {
        let component = &self.components[index];
        let is_differentiated_twice = |axis: usize| {
            let derivatives = highest_derivatives(&self.graph, &[component.nonlinear], axis);
            derivatives.iter().any(|derivative| derivative.component == index && derivative.order >= 2)
        };
        component_of(&self.graph, component.mass).is_some() && (0..self.axes.len()).any(is_differentiated_twice)
    }

    /// The decay -a u of a component, which counts as a diffusion of the order zero.
    fn decay_of(&mut self, index: usize) -> Diffusion {
        let graph = &mut self.graph;
        let unknown = graph.variable(STATE, index);
        let Component { linear, nonlinear, .. } = self.components[index];
        let [in_linear, in_nonlinear] = [linear, nonlinear]
            .map(|root| graph.frozen_symbol(root, unknown).remove(&[0; MAX_AXES]).unwrap_or(Id::ZERO));
        Diffusion {
            component: index,
            term: graph.negate(unknown),
            diffusivity: graph.sum([(-1.0, in_linear), (-1.0, in_nonlinear)]),
            linear_diffusivity: graph.negate(in_linear),
        }
    }

    fn diffusions_of(&mut self, index: usize) -> Vec<Diffusion> {
        let graph = &mut self.graph;
        let unknown = graph.variable(STATE, index);
        let linear = graph.frozen_symbol(self.components[index].linear, unknown);
        let nonlinear = graph.frozen_symbol(self.components[index].nonlinear, unknown);
        let highest = highest_orders([&linear, &nonlinear]);
        let principal = || nonlinear.iter().filter(|(orders, _)| is_principal(orders, &highest));

        let mut diffusions = Vec::new();
        for (orders, &coefficient) in principal().filter(|(orders, _)| is_even(orders)) {
            let sign = damping_sign(orders);
            let linear_diffusivity = graph.scale(sign, linear.get(orders).copied().unwrap_or(Id::ZERO));
            let mut parts = vec![(1.0, linear_diffusivity), (sign, coefficient)];
            // Young's inequality bounds a mixed term such as ∂_x ∂_y by those along single axes.
            if let Some(axis) = only_axis(orders) {
                for (mixed, &coefficient) in principal().filter(|(orders, _)| !is_even(orders)) {
                    parts
                        .push((f64::from(mixed[axis]) / f64::from(orders[axis]), graph.unary(Unary::Abs, coefficient)));
                }
            }
            let derivative = graph.derivative(*orders, unknown);
            let term = graph.scale(sign, derivative);
            diffusions.push(Diffusion { component: index, term, diffusivity: graph.sum(parts), linear_diffusivity });
        }
        diffusions
    }
}

/// The highest order along each axis in any term.
fn highest_orders(symbols: [&FrozenSymbol; 2]) -> Orders {
    let along = |axis: usize| symbols.iter().flat_map(|symbol| symbol.keys()).map(|orders| orders[axis]).max();
    std::array::from_fn(|axis| along(axis).unwrap_or(0))
}

/// Whether ∂^α grows with the wavenumber as the `highest` derivatives m do: Σ_i α_i / m_i ≥ 1.
fn is_principal(orders: &Orders, highest: &Orders) -> bool {
    let share = |axis: usize| f64::from(orders[axis]) / f64::from(highest[axis].max(1));
    (0..MAX_AXES).map(share).sum::<f64>() >= 1.0 - f64::EPSILON
}

fn is_even(orders: &Orders) -> bool {
    orders.iter().all(|order| order.is_multiple_of(2))
}

fn only_axis(orders: &Orders) -> Option<usize> {
    let mut axes = (0..MAX_AXES).filter(|&axis| orders[axis] > 0);
    axes.next().filter(|_| axes.next().is_none())
}

/// The sign with which an even derivative damps: plus for u_xx, minus for u_xxxx.
fn damping_sign(orders: &Orders) -> f64 {
    let pairs: u64 = orders.iter().map(|&order| u64::from(order / 2)).sum();
    if pairs.is_multiple_of(2) { -1.0 } else { 1.0 }
}
