//! Unknowns that Newton's method solves for: their equation is nonlinear in them, or has coefficients that couple modes.
//!
//! Its Krylov solver needs a preconditioner. For an equation of order m that is the inverse of (-Δ)^(m/2) + 1/ℓ^m.

use super::system::MixedSystem;
use crate::error::Result;
use crate::expr::{Id, Op};
use crate::model::component::Role;
use crate::model::read::equations::AlgebraicEquation;
use crate::model::read::scope::Scope;
use crate::model::solvability::{ignores_constants, with_zero_mean, zero_mean_note, zero_mean_of};

impl MixedSystem<'_, '_> {
    /// Leaves the open pair `index` to Newton's method.
    pub fn leave_implicit(&mut self, index: usize) -> Result<()> {
        let field = self.unknowns[index];
        let order = self.order_in(index, field).unwrap_or(0);
        let extent = self.scope.field_extents[field];
        let has_walls = self.has_walls_in(extent);
        let unknown = self.variable(field);
        let mut residual = self.decaying_form(index);
        let mut operator = unknown;
        if order > 0 {
            let length = extent.axes().map(|axis| self.scope.axes[axis].length()).fold(0.0, f64::max);
            let least_rate = length.powi(-(order as i32));
            let graph = &mut self.scope.graph;
            if has_walls {
                let sign = if order.is_multiple_of(4) { -1.0 } else { 1.0 };
                let mut terms: Vec<(f64, Id)> =
                    extent.axes().map(|axis| (sign, graph.derivative_along(axis, order, unknown))).collect();
                terms.push((-least_rate, unknown));
                operator = graph.sum(terms);
            } else {
                let squared_wavenumber = graph.squared_wavenumber(self.scope.axes.len());
                let rate = graph.powf(squared_wavenumber, 0.5 * f64::from(order));
                let symbol = graph.sum([(1.0, rate), (least_rate, Id::ONE)]);
                let inverse = graph.quotient(Id::ONE, symbol);
                residual = graph.make(Op::Multiplier, &[inverse, Id::ZERO, residual]);
                residual = self.fix_free_constant(index, residual)?;
            }
        }
        let subsystem = self.new_subsystem();
        let equation = self.keep_as_component(index, Role::Implicit, subsystem);
        equation.left_side = operator;
        equation.right_side = residual;
        Ok(())
    }

    /// If the periodic pair `index` determines its unknown only up to a constant, its `residual` is made to fix that.
    fn fix_free_constant(&mut self, index: usize, residual: Id) -> Result<Id> {
        let AlgebraicEquation { text, residual: written } = self.equations[index];
        let field = self.unknowns[index];
        let unknown = self.variable(field);
        let Scope { graph, axes, fields, .. } = &mut *self.scope;
        if !ignores_constants(graph, &[written], unknown) {
            return Ok(residual);
        }
        self.resolved.watched.push((text, zero_mean_of(graph, axes, written, &fields[field], &text.place)?));
        self.resolved.notes.push(zero_mean_note(&fields[field]));
        Ok(with_zero_mean(graph, residual, unknown))
    }
}
