//! The weak form of the condition at a [`ZeroFluxEnd`].
//!
//! On a mesh, the product of a test function v with the derivative of the flux F is [v F] - (v', F). Adding the term
//! δ F at the lower wall, or -δ F at the upper, removes the wall's part of [v F]. The delta function δ is the
//! reciprocal of the quadrature weight at the node on the wall, and zero at all other nodes.

use crate::expr::{Binary, Id, Op};
use crate::model::axis::Axis;
use crate::model::boundary::standard_form;
use crate::model::component::component_names;
use crate::model::first_order::Model;
use crate::model::zero_flux::{ZeroFluxEnd, linear_flux};

impl Model {
    /// Replaces the condition at each zero-flux end by its weak form, if the wall is a quadrature node. `wall_weight`
    /// gives the weight of such a node. The model must be real.
    pub fn impose_zero_fluxes_weakly(&mut self, wall_weight: impl Fn(&Axis, &ZeroFluxEnd) -> Option<f64>) {
        let names = component_names(&self.components);
        let Model { graph, axes, boundary, components, zero_flux_ends, .. } = self;
        // The term of one wall is no part of the flux at the other.
        let originals = components.clone();
        for end in zero_flux_ends.iter() {
            let Some(weight) = wall_weight(&axes[end.axis], end) else { continue };
            let is_own = |component: usize| originals[component].field == end.field;
            boundary.retain(|residual| {
                let condition = standard_form(graph, axes, &names, residual).expect("the conditions have been read");
                !(condition.is_zero_value(end.axis, end.is_upper) && is_own(condition.terms[0].component))
            });

            let [lower, upper] = axes[end.axis].interval;
            let wall = graph.constant(if end.is_upper { upper } else { lower });
            let inward = if end.is_upper { -1.0 } else { 1.0 };
            let coordinate = graph.leaf(Op::Axis(end.axis));
            let is_at_wall = graph.binary(Binary::Equal, coordinate, wall);
            let delta = graph.scale(inward / weight, is_at_wall);
            let mut add_wall_term = |root: &mut Id, original: Id| {
                let flux = linear_flux(graph, original, end.axis, is_own).expect("a zero-flux end has a linear flux");
                *root = graph.sum_of_products([(*root, Id::ONE), (delta, flux)]);
            };
            for index in (0..components.len()).filter(|&index| is_own(index)) {
                add_wall_term(&mut components[index].linear, originals[index].linear);
                add_wall_term(&mut components[index].nonlinear, originals[index].nonlinear);
            }
        }
    }
}
