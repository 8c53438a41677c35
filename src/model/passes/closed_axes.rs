//! Finds the components whose Robin conditions say that nothing flows through either wall of an axis.
//!
//! The flux of such a component leaves its integral unchanged, and the discretisation can then do likewise.

use crate::expr::{Graph, Id, Op};
use crate::model::boundary::{BoundaryCondition, BoundaryTerm, standard_form};
use crate::model::component::{component_names, component_of};
use crate::model::first_order::{ClosedAxis, Model, PlacedExpression};
use crate::model::walls::Wall;
use crate::model::zero_flux::linear_flux;

/// Two weights that differ by no more than this share are equal to rounding.
const PROPORTIONALITY_TOLERANCE: f64 = 1e-12;

impl Model {
    /// Fills in `closed_axes`. The model must be real.
    pub fn find_closed_axes(&mut self) {
        let may_have_robin_condition =
            self.boundary.iter().any(|residual| matches!(self.graph.op(residual.id), Op::Sum(_)));
        if !may_have_robin_condition {
            return;
        }
        // New nodes would change the order of the sums in the model, so the work is done on a copy.
        let mut model = self.clone();
        // A condition without a standard form is refused when the boundary data are lifted.
        let Ok(all_conditions) = model.boundary_conditions() else { return };
        for axis in 0..self.axes.len() {
            for component in 0..self.components.len() {
                let is_own = |term: &BoundaryTerm| term.component == component;
                let mut conditions: Vec<&BoundaryCondition> = all_conditions.iter().collect();
                conditions.retain(|condition| condition.axis == axis && condition.terms.iter().any(is_own));
                let is_robin = conditions.iter().any(|condition| condition.terms.len() > 1);
                let is_homogeneous = conditions.iter().all(|condition| condition.data == Id::ZERO);
                if is_robin && is_homogeneous && self.is_closed(&mut model.graph, component, axis, &conditions) {
                    self.closed_axes.push(ClosedAxis { axis, component });
                }
            }
        }
    }

    /// Whether the equation of `component` has a flux along `axis` that `conditions` make zero at both walls.
    fn is_closed(&self, graph: &mut Graph, component: usize, axis: usize, conditions: &[&BoundaryCondition]) -> bool {
        let equation = &self.components[component];
        let right_side = graph.add(equation.linear, equation.nonlinear);
        let Some(flux) = linear_flux(graph, right_side, axis, |other| other == component) else { return false };
        let names = component_names(&self.components);
        let has_plain_time_derivative = component_of(graph, equation.mass).is_some();
        has_plain_time_derivative
            && [false, true].into_iter().all(|is_upper| {
                let id = Wall { axis, is_upper }.restrict(graph, &self.axes, flux);
                let residual = PlacedExpression { id, place: equation.place.clone() };
                match standard_form(graph, &self.axes, &names, &residual) {
                    Ok(at_wall) => conditions.iter().any(|given| are_proportional(&given.terms, &at_wall.terms)),
                    Err(_) => id == Id::ZERO,
                }
            })
    }
}

fn are_proportional(left: &[BoundaryTerm], right: &[BoundaryTerm]) -> bool {
    let mut ratios = Vec::new();
    for term in left {
        let is_alike = |other: &&BoundaryTerm| BoundaryTerm { weight: term.weight, ..**other } == *term;
        let weight: f64 = right.iter().filter(is_alike).map(|other| other.weight).sum();
        ratios.push(weight / term.weight);
    }
    let is_like_first = |ratio: &f64| (ratio / ratios[0] - 1.0).abs() <= PROPORTIONALITY_TOLERANCE;
    left.len() == right.len() && ratios.iter().all(is_like_first)
}
