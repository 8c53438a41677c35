//! The faces of insulators: cuts beyond which the flux of a diffusion equation is exactly zero.
//!
//! The flux is continuous, so it is zero on the conducting side of the face too, while the field may jump. The weak
//! derivative would put that jump into the flux, at the one quadrature node on the face. So the flux is multiplied by
//! a function that is 0 at this node and 1 elsewhere. That changes nothing for the true solution, and leaves the two
//! sides uncoupled. The method is our own.

use rustc_hash::FxHashMap;

use crate::expr::{Binary, Graph, Id, Op, Uses};
use crate::model::first_order::Model;
use crate::model::partition::Cut;
use crate::model::spatial_order::{highest_derivatives, order_at};

impl Model {
    /// Seals those of the `jumps` along `axis` that are faces of an insulator. The model must be real.
    ///
    /// Returns a warning if a field may jump at one of them in a way that is not mended.
    pub fn seal_insulators(&mut self, axis: usize, jumps: &[Cut]) -> Option<String> {
        let mut warning = None;
        // New nodes would change the order of the sums in a model that has no insulator.
        let mut trial_graph = self.graph.clone();
        for cut in jumps {
            for [near, far] in [[cut.before, cut.after], [cut.after, cut.before]] {
                let of_face = self.seal_face(&mut trial_graph, axis, near, far);
                warning = warning.or(of_face);
            }
        }
        warning
    }

    /// Seals the side `near` of a cut in each equation whose fluxes vanish on the side `far`.
    fn seal_face(&mut self, trial_graph: &mut Graph, axis: usize, near: f64, far: f64) -> Option<String> {
        let mut warning = None;
        let mut sealed = Vec::new();
        let mut differentiated_elsewhere = Vec::new();
        for index in 0..self.components.len() {
            let component = &self.components[index];
            let face = Face { axis, near, far, roots: [component.linear, component.nonlinear] };
            let near_order = order_at(trial_graph, &face.roots, axis, near);
            if near_order == 2 && face.insulation(trial_graph) != Id::ZERO {
                let [linear, nonlinear] = face.sealed_roots(&mut self.graph);
                self.components[index].linear = linear;
                self.components[index].nonlinear = nonlinear;
                *trial_graph = self.graph.clone();
                sealed.push(index);
                continue;
            }
            if warning.is_none() && order_at(trial_graph, &face.roots, axis, far) < near_order {
                warning = Some(self.lost_order_warning(index, axis, near));
            }
            if near_order > 0 {
                let derivatives = highest_derivatives(&self.graph, &face.roots, axis);
                differentiated_elsewhere.extend(derivatives.into_iter().filter(|derivative| derivative.order > 0));
            }
        }

        // A field jumps together with its time derivatives, and the equation of the highest is the one that is sealed.
        let may_jump = |component: usize| {
            let field = self.components[component].field;
            sealed
                .iter()
                .map(|&index| &self.components[index])
                .any(|equation| (equation.field - equation.time_order..=equation.field).contains(&field))
        };
        let Some(derivative) = differentiated_elsewhere.iter().find(|derivative| may_jump(derivative.component)) else {
            return warning;
        };
        Some(format!(
            "`{}` may jump at the face of the insulator at {} = {near:.6}, but another equation differentiates it \
             there, so the result may be far off",
            self.components[derivative.component].name, self.axes[axis].name
        ))
    }

    fn lost_order_warning(&self, component: usize, axis: usize, position: f64) -> String {
        let field = &self.components[component].name;
        let name = &self.axes[axis].name;
        format!(
            "the coefficient of the highest derivative in the equation for `{field}` jumps to zero at {name} = \
             {position:.6}; if the solution jumps there, the error falls slowly with the number of points; an \
             insulator is solved rightly if all derivatives are in one flux, as in d{name}(k*u_{name})"
        )
    }
}

/// One side of a cut, in one equation.
struct Face {
    axis: usize,
    /// The positions of the node on this side, and of the node on the other.
    near: f64,
    far: f64,
    /// The linear and the nonlinear part of the equation.
    roots: [Id; 2],
}

impl Face {
    /// The outermost derivatives of fields along the axis in `roots`.
    fn divergences(&self, graph: &Graph, roots: &[Id]) -> Vec<Id> {
        let is_divergence =
            |id| matches!(graph.op(id), Op::Derivative(orders) if orders[self.axis] > 0) && graph.uses(id, Uses::STATE);
        let mut nodes = graph.reachable_through(roots, |id| !is_divergence(id));
        nodes.retain(|&id| is_divergence(id));
        nodes
    }

    /// A formula in the time and the other coordinates. It is 1 where all fluxes vanish on the far side, and else 0.
    fn insulation(&self, graph: &mut Graph) -> Id {
        let coordinate = graph.leaf(Op::Axis(self.axis));
        let far = graph.constant(self.far);
        let mut insulation = Id::ONE;
        for divergence in self.divergences(graph, &self.roots) {
            if !matches!(graph.op(divergence), Op::Derivative(orders) if orders[self.axis] == 1) {
                return Id::ZERO;
            }
            let far_flux = graph.substitute(graph.arguments(divergence)[0], coordinate, far);
            let vanishes = vanishing(graph, far_flux);
            insulation = graph.product(insulation, vanishes);
        }
        // L cannot hold a factor that depends on the time or on several coordinates.
        let has_linear_flux = !self.divergences(graph, &self.roots[..1]).is_empty();
        if has_linear_flux && insulation != Id::ONE { Id::ZERO } else { insulation }
    }

    /// The roots with fluxes that are zero at the near node, wherever the far side insulates.
    fn sealed_roots(&self, graph: &mut Graph) -> [Id; 2] {
        let insulation = self.insulation(graph);
        let coordinate = graph.leaf(Op::Axis(self.axis));
        let near = graph.constant(self.near);
        let is_on_face = graph.binary(Binary::Equal, coordinate, near);
        let is_sealed = graph.product(is_on_face, insulation);
        let is_open = graph.subtract(Id::ONE, is_sealed);
        let divergences = self.divergences(graph, &self.roots);
        let sealed = graph.rewrite(&self.roots, |graph, id, arguments| {
            if !divergences.contains(&id) {
                return None;
            }
            let flux = graph.product(is_open, arguments[0]);
            Some(graph.make(graph.op(id).clone(), &[flux]))
        });
        [sealed[0], sealed[1]]
    }
}

/// A formula that is 1 where a given factor makes `root` zero whatever the fields are, and 0 elsewhere.
fn vanishing(graph: &mut Graph, root: Id) -> Id {
    let mut indicators: FxHashMap<Id, Id> = FxHashMap::default();
    for id in graph.reachable_through(&[root], |id| !graph.is_formula(id)) {
        if graph.is_formula(id) {
            // A smooth formula has no layer of zeros.
            let may_have_layer = id == Id::ZERO || graph.uses(id, Uses::NONSMOOTH);
            indicators.insert(id, if may_have_layer { graph.binary(Binary::Equal, id, Id::ZERO) } else { Id::ZERO });
            continue;
        }
        let arguments = graph.arguments(id).to_vec();
        let of_arguments: Vec<Id> = arguments.iter().map(|argument| indicators[argument]).collect();
        let indicator = match (graph.op(id), &of_arguments[..]) {
            (Op::Sum(_), terms) => terms.iter().fold(Id::ONE, |all, &term| graph.product(all, term)),
            (Op::Product, &[left, right]) => {
                let both = graph.product(left, right);
                graph.sum([(1.0, left), (1.0, right), (-1.0, both)])
            }
            (Op::Quotient, &[numerator, _]) => numerator,
            (Op::If, &[_, then, otherwise]) if graph.is_formula(arguments[0]) => {
                graph.if_else(arguments[0], then, otherwise)
            }
            _ => Id::ZERO,
        };
        indicators.insert(id, indicator);
    }
    indicators[&root]
}
