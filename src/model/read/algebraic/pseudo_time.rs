//! A boundary-value problem F(u) = 0, as the steady state of u' = ±F(u). The sign makes short waves decay.

use num_complex::Complex64;

use super::system::{MixedSystem, fields_in};
use crate::error::Result;
use crate::expr::{Id, Op};
use crate::model::read::equations::SolvedEquation;
use crate::model::read::layout::TimeDerivative;

/// The sign is that of the symbol at this wavenumber times the length of an axis, at this share of that length.
const SHORT_WAVENUMBER: f64 = 1e6;
const SAMPLED_SHARE: f64 = 0.43;
/// The equation is linearised at this value of its unknown, at which a derivative hardly enters a coefficient.
const SMALL_VALUE: f64 = 1e-12;

impl MixedSystem<'_, '_> {
    /// Evolves the unknown of each open equation, except the multipliers that can be eliminated.
    pub fn introduce_pseudo_time(&mut self) -> Result<()> {
        for index in (0..self.equations.len()).rev() {
            if self.order_in(index, self.unknowns[index]).is_some() {
                self.evolve_in_pseudo_time(index);
            }
        }
        // An eigenvalue and its normalisation form a nonlinear pair. Newton's method needs no elimination for it.
        for index in (0..self.equations.len()).rev() {
            if self.scope.field_extents[self.unknowns[index]].is_empty() && !self.is_linear_constraint(index)? {
                self.evolve_in_pseudo_time(index);
            }
        }
        Ok(())
    }

    fn evolve_in_pseudo_time(&mut self, index: usize) {
        let right_side = self.decaying_form(index);
        let (equation, field) = self.close(index, index);
        let rate = self.scope.provisional_variable(TimeDerivative { field, order: 1 });
        self.resolved.of_fields[field] = Some(SolvedEquation::new(equation.text, 1, rate, right_side));
    }

    /// Whether the open constraint `index` is linear in its fields, and all equations are linear in its multiplier.
    fn is_linear_constraint(&mut self, index: usize) -> Result<bool> {
        let residual = self.equations[index].residual;
        let fields = fields_in(&self.scope.graph, residual);
        let variables: Vec<Id> = fields.into_iter().map(|field| self.variable(field)).collect();
        let mut is_linear = self.linear_terms(residual, &variables)?.is_some();
        let multiplier = self.variable(self.unknowns[index]);
        let right_sides: Vec<Id> =
            self.resolved.of_fields.iter().flatten().map(|equation| equation.right_side).collect();
        let mut is_force = false;
        for right_side in right_sides {
            let forces = self.linear_terms(right_side, &[multiplier])?;
            is_linear &= forces.is_some();
            is_force |= forces.is_some_and(|forces| !forces.is_empty());
        }
        Ok(is_linear && is_force)
    }

    /// The residual of the open equation `index`, with the sign under which short waves of its unknown decay.
    pub fn decaying_form(&mut self, index: usize) -> Id {
        let unknown = self.variable(self.unknowns[index]);
        let residual = self.equations[index].residual;
        let (graph, axes) = (&mut self.scope.graph, &self.scope.axes);
        let on_short_wave = graph.rewrite_one(residual, |graph, id, arguments| match *graph.op(id) {
            Op::Derivative(orders) => {
                let factors = axes
                    .iter()
                    .zip(orders)
                    .map(|(axis, order)| (Complex64::I * SHORT_WAVENUMBER / axis.length()).powu(order));
                Some(graph.scale(factors.product::<Complex64>(), arguments[0]))
            }
            Op::Axis(axis) => Some(graph.constant(axes[axis].map_from_reference(2.0 * SAMPLED_SHARE - 1.0))),
            Op::Along(..) | Op::Reduce(_) | Op::Multiplier => arguments.last().copied(),
            Op::Variable { .. } if id != unknown => Some(graph.constant(SMALL_VALUE)),
            Op::Time => Some(Id::ONE),
            _ => None,
        });
        let slope = graph.partial_derivative(on_short_wave, unknown);
        let small_value = graph.constant(SMALL_VALUE);
        let symbol = graph.substitute(slope, unknown, small_value);
        if graph.value(symbol).is_some_and(|symbol| symbol.re > 0.0) { graph.negate(residual) } else { residual }
    }
}
