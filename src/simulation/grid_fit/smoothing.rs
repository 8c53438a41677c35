//! How far diffusion reduces a local error in the initial data.
//!
//! An error that is as wide as the grid spacing h spreads to the diffusion length √(D T) in the time T, and keeps its
//! integral. So it falls by the factor √(D T) / h.

use crate::expr::{Op, OperatorFactor};
use crate::model::{Model, RowTerm, component_of};

/// That factor over the whole run, for `component` of the model `as_written`, at `position` on the axis `index`.
///
/// Only the linear diffusion of a component in its own equation counts. Without any, the factor is 0.
pub(super) fn smoothing_factor(as_written: &Model, component: usize, index: usize, position: f64) -> f64 {
    let mut model = as_written.clone();
    let has_plain_time_derivative = component_of(&model.graph, model.components[component].mass).is_some();
    // A model that cannot be split is either refused later, or solved unsplit.
    let Ok(rows) = model.split().and_then(|()| model.linear_rows()) else { return 0.0 };
    let coordinate = model.graph.leaf(Op::Axis(index));
    let at_position = model.graph.constant(position);
    let mut diffusivity = 0.0;
    for RowTerm { column, term } in &rows[component] {
        let mut across = term.operator.clone();
        let factors = std::mem::take(&mut across.axis_factors[index]);
        if *column != component || term.operator.order(index) != 2 || !across.is_identity() {
            continue;
        }
        let mut weight = term.weight;
        for factor in factors {
            if let OperatorFactor::Coefficient(coefficient) = factor {
                let local = model.graph.substitute(coefficient, coordinate, at_position);
                weight *= model.graph.value(local).unwrap_or(f64::NAN.into());
            }
        }
        diffusivity += weight.re;
    }
    if !(has_plain_time_derivative && diffusivity.is_finite() && diffusivity > 0.0) {
        return 0.0;
    }
    let axis = &model.axes[index];
    let spacing = axis.length() / axis.points as f64 * axis.basis.widest_spacing();
    (diffusivity * model.settings.span()).sqrt() / spacing
}
