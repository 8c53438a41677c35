//! The flux form of higher derivatives of nonlinear terms along Chebyshev axes.
//!
//! All derivatives but the outermost are taken by the chain rule, so dx(f(u), 2) becomes dx(f'(u) u_x). The flux
//! f'(u) u_x is exactly zero at a wall where u_x is, which the derivative of the interpolant of f(u) is not. So what
//! the equation conserves, such as the mass in the Cahn-Hilliard equation, is conserved on any grid.

use crate::expr::{Graph, Id, MAX_AXES, Op, Smoothness, Uses};
use crate::model::first_order::Model;

/// A term with more nodes than this is left as it is, because each symbolic derivative multiplies its size. A larger
/// limit makes more equations conservative, and their N dearer.
const MAX_FLUX_NODES: usize = 500;

impl Model {
    /// Rewrites N and the general conditions in flux form. This does nothing on a domain without walls.
    pub fn take_flux_form(&mut self) {
        let wall_axes: Vec<usize> = (0..self.axes.len()).filter(|&axis| self.axes[axis].has_walls()).collect();
        if wall_axes.is_empty() {
            return;
        }
        let roots: Vec<Id> = self.components.iter().map(|component| component.nonlinear).collect();
        let rewritten = self.graph.rewrite(&roots, |graph, id, arguments| match *graph.op(id) {
            Op::Derivative(orders) => Some(by_chain_rule(graph, &wall_axes, orders, arguments[0], 1)),
            _ => None,
        });
        for (component, nonlinear) in self.components.iter_mut().zip(rewritten) {
            component.nonlinear = nonlinear;
        }

        // A condition on a flux must read the same flux as the equation, so it takes no spectral derivative of a term.
        for condition in &mut self.general_conditions {
            condition.residual =
                self.graph.rewrite_one(condition.residual, |graph, id, arguments| match *graph.op(id) {
                    Op::Derivative(orders) => Some(by_chain_rule(graph, &wall_axes, orders, arguments[0], 0)),
                    _ => None,
                });
        }
    }
}

/// The derivative of `term` with the given orders, of which only `kept` stay spectral along `wall_axes` if that is safe.
fn by_chain_rule(graph: &mut Graph, wall_axes: &[usize], mut orders: [u32; MAX_AXES], term: Id, kept: u32) -> Id {
    let mut flux = term;
    for &axis in wall_axes {
        while orders[axis] > kept && suits_chain_rule(graph, flux) {
            flux = total_derivative(graph, flux, axis);
            orders[axis] -= 1;
        }
    }
    graph.derivative(orders, flux)
}

/// The derivative of `term` along `axis` by the chain rule, so that only variables are differentiated spectrally.
fn total_derivative(graph: &mut Graph, term: Id, axis: usize) -> Id {
    let coordinate = graph.leaf(Op::Axis(axis));
    let leaf_derivative = |graph: &mut Graph, leaf: Id| match graph.op(leaf) {
        Op::Variable { .. } => graph.derivative_along(axis, 1, leaf),
        _ if leaf == coordinate => Id::ONE,
        _ => Id::ZERO,
    };
    graph.differentiate(&[term], leaf_derivative)[0]
}

/// Whether `term` is nonlinear and small, and has a derivative that is continuous wherever the term is finite.
fn suits_chain_rule(graph: &Graph, term: Id) -> bool {
    if !graph.uses(term, Uses::NONLINEAR) || graph.uses(term, Uses::NONSMOOTH) {
        return false;
    }
    let nodes = graph.reachable(&[term]);
    nodes.len() <= MAX_FLUX_NODES && nodes.iter().all(|&id| has_regular_derivative(graph, id))
}

fn has_regular_derivative(graph: &Graph, id: Id) -> bool {
    match graph.op(id) {
        Op::Reduce(_) | Op::Along(..) | Op::Solve(_) | Op::Binary(_) => false,
        Op::Unary(function) => function.smoothness() == Smoothness::Smooth,
        Op::Power => {
            let exponent = graph.real_value(graph.arguments(id)[1]);
            exponent.is_some_and(|exponent| exponent.fract() == 0.0)
        }
        _ => true,
    }
}
