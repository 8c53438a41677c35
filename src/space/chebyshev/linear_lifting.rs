//! The part of the lifting function that carries the data of the linear general conditions.
//!
//! Each such condition gets a profile of low degree, which gives 1 in it and 0 in every other condition. A term with a
//! derivative or a mean along the wall differs from one Fourier mode to the next. The profile is therefore chosen to
//! give 0 in each such term too, and then serves all modes.

use faer::{Mat, Row};

use super::entries::apply_functional;
use super::galerkin::{constraint_matrix, factorise_constraints, sufficient_degree_count};
use super::legendre::series_expression;
use super::low_degree::{legendre_in_modes, whole_degree_count};
use super::mesh::Mesh;
use crate::error::{Error, Result};
use crate::expr::{Id, OperatorTerm};
use crate::model::{BoundaryCondition, LinearCondition, Model, RowTerm};

/// A row follows from others if it is orthogonal to their null space but for this share of its norm.
const DEPENDENCE_TOLERANCE: f64 = 1e-10;

/// The functions to add to the lifting function `lifted` of the standard conditions, each with its component.
pub(super) fn lift_linear_conditions(model: &mut Model, lifted: &[Id]) -> Result<Vec<(usize, Id)>> {
    // 1. Find what the standard conditions' lifting function leaves of the data.
    let conditions = model.linear_conditions()?;
    let mut data = Vec::new();
    for condition in &conditions {
        let terms = condition
            .terms
            .iter()
            .map(|RowTerm { column, term }| OperatorTerm { argument: lifted[*column], ..term.clone() });
        let terms: Vec<OperatorTerm> = terms.collect();
        let of_lifting = model.graph.assemble_exactly(&terms);
        data.push(model.graph.subtract(condition.data, of_lifting));
    }
    if data.iter().all(|&data| data == Id::ZERO) {
        return Ok(Vec::new());
    }

    // 2. Multiply each by its profile.
    let axis = model.axes.iter().position(|axis| axis.has_walls()).expect("a condition stands at a wall");
    let profiles = profiles(model, axis, &conditions)?;
    let degree_count = profiles.nrows() / model.components.len();
    let mut functions = Vec::new();
    for (profile, data) in profiles.col_iter().zip(data) {
        for component in 0..model.components.len() {
            let series = profile.subrows(component * degree_count, degree_count);
            let expression = series_expression(&mut model.graph, &model.axes[axis], axis, series, profile.norm_max());
            functions.push((component, model.graph.product(data, expression)));
        }
    }
    Ok(functions)
}

/// The Legendre coefficients of the profiles, with a column of shape (component, degree) for each of `conditions`.
fn profiles(model: &mut Model, axis_index: usize, conditions: &[LinearCondition]) -> Result<Mat<f64>> {
    let standard = model.boundary_conditions()?;
    let leading_terms = model.leading_terms();
    let model = &*model;
    let axis = &model.axes[axis_index];
    let mesh = Mesh::new(axis);
    let at_walls: Vec<&BoundaryCondition> = standard.iter().chain(&leading_terms).collect();
    let term_count: usize = conditions.iter().map(|condition| condition.terms.len()).sum();
    let degree_count = (sufficient_degree_count(&at_walls) + term_count).min(whole_degree_count(axis, mesh.as_ref()));
    let polynomials = legendre_in_modes(axis, mesh.as_ref(), degree_count).expect("the modes hold so many degrees");

    // 1. Form the row of each condition, and list the rows that must give zero.
    let size = model.components.len() * degree_count;
    let of_standard = constraint_matrix(axis, &at_walls[..standard.len()], &(0..model.components.len()), degree_count);
    let mut silent_rows: Vec<Row<f64>> = of_standard.row_iter().map(|row| row.to_owned()).collect();
    let mut own_rows = Vec::new();
    for condition in conditions {
        let extent = model.components[condition.component].extent;
        let mut own_row = Row::zeros(size);
        for RowTerm { column, term } in &condition.terms {
            if !model.components[*column].extent.contains(axis_index) {
                continue;
            }
            let factors = &term.operator.axis_factors;
            let values =
                apply_functional(&model.graph, axis, mesh.as_ref(), &factors[axis_index], polynomials.as_ref())?;
            let mut row = Row::zeros(size);
            row.subcols_mut(column * degree_count, degree_count).copy_from(values);
            let acts_along_wall = (0..factors.len()).any(|other| other != axis_index && !factors[other].is_empty());
            if acts_along_wall || !term.operator.multipliers.is_empty() || model.components[*column].extent != extent {
                silent_rows.push(row);
            } else {
                own_row += term.weight.re * row;
            }
        }
        own_rows.push(own_row);
    }

    // 2. Drop the silent rows that follow from earlier ones, and invert the rest.
    let stacked = |rows: &[Row<f64>]| Mat::from_fn(rows.len(), size, |i, j| rows[i][j]);
    let mut rows: Vec<Row<f64>> = Vec::new();
    for row in silent_rows {
        let null_space = factorise_constraints(stacked(&rows).as_ref(), model.components.len()).null_space;
        if (&row * null_space).norm_l2() > DEPENDENCE_TOLERANCE * row.norm_l2() {
            rows.push(row);
        }
    }
    let silent_count = rows.len();
    rows.extend(own_rows);
    let factors = factorise_constraints(stacked(&rows).as_ref(), model.components.len());
    if let Some(row) = factors.first_dependent {
        let condition = &model.general_conditions[conditions[row.saturating_sub(silent_count)].index];
        let message = "no polynomial of low degree carries the data of this boundary condition for all Fourier modes";
        let help = "check that it does not follow from the others, and that there are enough points";
        return Err(Error::input(message).at(&condition.place).with_help(help));
    }
    Ok(factors.pseudoinverse.subcols(silent_count, conditions.len()).to_owned())
}
