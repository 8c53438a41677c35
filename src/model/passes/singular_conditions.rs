//! The boundary conditions that stand at singular ends, where the equation admits none.
//!
//! A condition that every bounded solution satisfies is kept. Any other would be imposed on the polynomials although
//! the equation cannot follow it, so it is left out. If it fixes a value that the initial data do not have, it is
//! refused. If it has data, they may be those of the bounded solution, so the run checks it. Otherwise it draws a
//! warning at once.

use crate::error::{Error, Result};
use crate::expr::{Binary, Graph, Id, Op, Reduction, Unary};
use crate::model::boundary::{BoundaryCondition, standard_form};
use crate::model::component::{STATE, component_names};
use crate::model::first_order::{Demand, Model, PlacedExpression, WatchedCondition};
use crate::model::partition::ElementRules;
use crate::model::singular_ends::{AxisPoint, EndKind, SingularEnd, singular_ends, value_at};
use crate::model::walls::Wall;
use crate::model::zero_flux::ZeroFluxEnd;

/// Initial data break a condition if they miss its value by more than this share of their size.
const MAX_RELATIVE_MISMATCH: f64 = 1e-6;
/// The solution breaks a condition if it misses it by more than this share of the size of its terms. A grid that
/// draws no warning may leave an error so large.
const MAX_RELATIVE_RESIDUAL: f64 = 1e-4;

impl Model {
    /// Marks the singular ends on their axes, and settles the conditions there. Returns warnings.
    ///
    /// The model must not yet be split or made real.
    pub fn settle_singular_ends(&mut self) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for axis in 0..self.axes.len() {
            if !self.axes[axis].has_walls() {
                continue;
            }
            for end in singular_ends(&self.graph, &self.axes, &self.components, axis) {
                match end.kind {
                    EndKind::Natural => {}
                    EndKind::Insulated if self.settings.element_rules == ElementRules::First => {}
                    EndKind::ZeroFlux { exponent } => self.settle_zero_flux_end(axis, &end, exponent)?,
                    _ => warnings.extend(self.settle_end(axis, &end)?),
                }
            }
        }
        // A condition and its time derivatives give the same warning.
        warnings.dedup();
        Ok(warnings)
    }

    /// Gives `end` the condition u = 0 if it lacks one, and records the end if that is its condition.
    fn settle_zero_flux_end(&mut self, axis: usize, end: &SingularEnd, exponent: f64) -> Result<()> {
        let index = end.components.start;
        let names = component_names(&self.components);
        let mut graph = self.graph.clone();
        let mut conditions = Vec::new();
        for residual in &self.boundary {
            let condition = standard_form(&mut graph, &self.axes, &names, residual)?;
            if condition.axis == axis && condition.terms.iter().any(|term| term.component == index) {
                conditions.push(condition);
            }
        }
        let has_zero_value = conditions.iter().any(|condition| condition.is_zero_value(axis, end.is_upper));
        // The equation is of second order, so two conditions are all that it can take.
        let lacks_condition = conditions.len() < 2 && !conditions.iter().any(|condition| end.is_place_of(condition));
        if lacks_condition {
            let unknown = self.graph.variable(STATE, index);
            let id = Wall { axis, is_upper: end.is_upper }.trace(&mut self.graph, &self.axes, unknown);
            self.boundary.push(PlacedExpression { id, place: self.components[index].place.clone() });
        }
        // A stabiliser puts a flux of its own into L and into N.
        let is_stabilised = self.stabilisers.iter().any(|stabiliser| stabiliser.component == index);
        if (has_zero_value || lacks_condition) && !is_stabilised && self.settings.element_rules != ElementRules::First {
            let field = self.components[index].field;
            self.zero_flux_ends.push(ZeroFluxEnd { axis, is_upper: end.is_upper, field, exponent });
        }
        Ok(())
    }

    fn settle_end(&mut self, axis: usize, end: &SingularEnd) -> Result<Vec<String>> {
        let side = if end.is_upper { 1 } else { 0 };
        let wall = self.axes[axis].interval[side];
        let position = format!("{} = {wall}", self.axes[axis].name);
        let names = component_names(&self.components);
        let mut graph = self.graph.clone();
        let mut warnings = Vec::new();
        let condition_count = self.boundary.len();
        for residual in std::mem::take(&mut self.boundary) {
            let condition = standard_form(&mut graph, &self.axes, &names, &residual)?;
            if condition.axis != axis || !end.is_place_of(&condition) || holds_of_itself(&condition, end.kind) {
                self.boundary.push(residual);
                continue;
            }
            if end.kind == EndKind::Insulated {
                self.leave_unimposed(&residual, &names, format!("the equation has no derivative at {position}"))?;
                continue;
            }
            let text = condition.place.written();
            if self.start_breaks_value(&mut graph, &condition, wall) {
                let message = format!(
                    "the boundary condition \"{text}\" cannot hold: the equation is singular at {position}, \
                     where no value can be imposed, and the initial data have another"
                );
                let help = "leave it out; at a singular end the solution is just kept bounded";
                return Err(Error::input(message).at(&condition.place).with_help(help));
            }
            let reason = format!("the equation is singular at {position}, where the solution is just kept bounded");
            if condition.data == Id::ZERO {
                warnings.push(format!(
                    "the boundary condition \"{text}\" is not imposed, and may not hold: {reason}; leave the \
                     condition out"
                ));
            } else {
                self.leave_unimposed(&residual, &names, reason)?;
            }
        }

        let is_condition_left_out = self.boundary.len() < condition_count;
        if end.weight_power > 0 || is_condition_left_out {
            let partition = self.axes[axis].partition.get_or_insert_default();
            partition.changes_lifting |= is_condition_left_out;
            let marked = &mut partition.ends[side];
            marked.is_open = true;
            marked.weight_power = marked.weight_power.max(end.weight_power);
        }
        Ok(warnings)
    }

    /// Has the run check the condition `residual` = 0, which concerns one wall. `names` are those of the components.
    fn leave_unimposed(&mut self, residual: &PlacedExpression, names: &[String], reason: String) -> Result<()> {
        // The time derivatives of a condition hold if the condition does.
        let text = residual.place.written();
        let finding = format!("the boundary condition \"{text}\" is not imposed, and does not hold");
        let advice = format!("{reason}; leave the condition out");
        if self.watched.iter().any(|earlier| earlier.finding == finding && earlier.advice == advice) {
            return Ok(());
        }
        let graph = &mut self.graph;
        let condition = standard_form(graph, &self.axes, names, residual)?;
        let axis = &self.axes[condition.axis];
        let mut difference = graph.negate(condition.data);
        let mut size = largest_modulus(graph, condition.data);
        for term in &condition.terms {
            let unknown = graph.variable(STATE, term.component);
            let derivative = graph.derivative_along(condition.axis, term.order, unknown);
            difference = graph.sum([(1.0, difference), (term.weight, derivative)]);
            // A derivative that is zero everywhere is measured against the field itself.
            let of_derivative = largest_modulus(graph, derivative);
            let of_field = largest_modulus(graph, unknown);
            let weight = term.weight.abs();
            let field_weight = weight / axis.length().powi(term.order as i32);
            size = graph.sum([(1.0, size), (weight, of_derivative), (field_weight, of_field)]);
        }
        let [lower, upper] = axis.interval;
        let wall = graph.constant(if condition.terms[0].is_at_upper_wall { upper } else { lower });
        let coordinate = graph.leaf(Op::Axis(condition.axis));
        let is_at_wall = graph.binary(Binary::Equal, coordinate, wall);
        let at_wall = graph.product(is_at_wall, difference);
        let mismatch = largest_modulus(graph, at_wall);
        let excess = graph.sum([(1.0, mismatch), (-MAX_RELATIVE_RESIDUAL, size)]);
        self.watched.push(WatchedCondition { demand: Demand::Met, excess, place: condition.place, finding, advice });
        Ok(())
    }

    /// Whether `condition` fixes the value of a field at `wall`, and the formula of the initial data gives another.
    fn start_breaks_value(&self, graph: &mut Graph, condition: &BoundaryCondition, wall: f64) -> bool {
        let [term] = &condition.terms[..] else { return false };
        let initial = self.components[term.component].initial;
        let middle = self.axes[condition.axis].map_from_reference(0.0);
        let mut value = |root: Id, x: f64| {
            value_at(graph, &self.axes, root, AxisPoint { axis: condition.axis, x, time: self.settings.start })
        };
        match [value(condition.data, wall), value(initial, wall), value(initial, middle)] {
            [Some(data), Some(at_wall), Some(inside)] if term.order == 0 => {
                (data / term.weight - at_wall).norm() > MAX_RELATIVE_MISMATCH * at_wall.norm().max(inside.norm())
            }
            _ => false,
        }
    }
}

fn largest_modulus(graph: &mut Graph, function: Id) -> Id {
    let modulus = graph.unary(Unary::Abs, function);
    graph.make(Op::Reduce(Reduction::Max), &[modulus])
}

/// Whether every bounded solution satisfies `condition` at an end of this kind.
fn holds_of_itself(condition: &BoundaryCondition, kind: EndKind) -> bool {
    let vanishing_order = match kind {
        EndKind::ZeroValue => 0,
        EndKind::ZeroSlope => 1,
        EndKind::Natural | EndKind::Bounded | EndKind::Insulated | EndKind::ZeroFlux { .. } => return false,
    };
    condition.data == Id::ZERO && condition.terms.iter().all(|term| term.order == vanishing_order)
}
