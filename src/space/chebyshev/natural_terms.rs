//! The terms by which natural boundary conditions enter the equations: their residuals times delta functions.
//!
//! The delta function for a derivative at a wall is the polynomial whose product with any other gives that derivative.

use super::galerkin::constraint_matrix;
use super::legendre::series_expression;
use super::mesh::Mesh;
use crate::error::Result;
use crate::expr::{Id, Op};
use crate::model::{BoundaryCondition, ConditionKind, Model};

/// Replaces each natural condition of `model` by its term. If the model `is_split`, L takes the linear part of that.
pub(crate) fn add_natural_terms(model: &mut Model, is_split: bool) -> Result<()> {
    if model.general_conditions.iter().all(|condition| condition.kind != ConditionKind::Natural) {
        return Ok(());
    }
    let leading_terms = model.leading_terms();
    let mut others = Vec::new();
    for (condition, leading) in std::mem::take(&mut model.general_conditions).into_iter().zip(leading_terms) {
        if condition.kind != ConditionKind::Natural {
            others.push(condition);
            continue;
        }
        let delta = delta_function(model, &leading);
        let term = model.graph.product(delta, condition.residual);
        model.add_term(leading.terms[0].component, term, is_split).map_err(|error| error.at(&condition.place))?;
    }
    model.general_conditions = others;
    // The new terms of L may couple more components.
    model.make_coupled_components_adjacent();
    Ok(())
}

/// The delta function that gives the left side of `functional`.
fn delta_function(model: &mut Model, functional: &BoundaryCondition) -> Id {
    let axis = &model.axes[functional.axis];
    let component = functional.terms[0].component;
    let components = component..component + 1;
    // The modes are orthonormal on [-1, 1].
    let scale = 2.0 / axis.length();
    if let Some(mesh) = Mesh::new(axis) {
        let coefficients = scale * mesh.constraint_matrix(&[functional], &components).transpose();
        let coordinate = model.graph.leaf(Op::Axis(functional.axis));
        return mesh.expression(&mut model.graph, coordinate, coefficients.col_as_slice(0));
    }
    let coefficients = scale * constraint_matrix(axis, &[functional], &components, axis.points).transpose();
    series_expression(&mut model.graph, axis, functional.axis, coefficients.col(0), 0.0)
}
