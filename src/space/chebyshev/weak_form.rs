//! The matrix of a product of derivatives and coefficients on a mesh.
//!
//! Each derivative of values at nodes amplifies the rounding errors of those before it. So the outer half of the
//! derivatives is applied to the test functions, as transposes. The innermost are taken on the Legendre coefficients of
//! the trial functions, where a polynomial of low degree stays one.

use faer::{Col, Mat, MatRef};

use super::mesh::Mesh;
use super::weak_derivative::{DerivativeSense, WeakDerivative};
use crate::error::{Error, Result};
use crate::expr::{Contraction, has_contraction};
use crate::expr::{Graph, Id, OperatorFactor, Program, differential_order};
use crate::model::Axis;
use faer::RowRef;

/// The inner products (test_i, A trial_j), where A is the product of `factors`, outermost first.
pub(super) fn project_on_mesh(
    graph: &Graph,
    axis: &Axis,
    mesh: &Mesh,
    factors: &[OperatorFactor],
    test: MatRef<f64>,
    trial: MatRef<f64>,
) -> Result<Mat<f64>> {
    let derivative = mesh.first_derivative();

    // 1. Apply the outer factors to the test functions.
    let mut left = mesh.analysis().subcols(0, mesh.quadrature_node_count()).transpose() * test;
    // A contraction has no transpose that would do better, so all derivatives then act on the trial functions.
    let mut outer_derivatives = if has_contraction(factors) { 0 } else { differential_order(factors) / 2 };
    let mut inner_factors = Vec::new();
    for &factor in factors {
        match factor {
            OperatorFactor::Derivative(order) => {
                let outer_order = order.min(outer_derivatives);
                for _ in 0..outer_order {
                    left = derivative.apply_transpose(left.as_ref());
                }
                outer_derivatives -= outer_order;
                inner_factors.push(OperatorFactor::Derivative(order - outer_order));
            }
            OperatorFactor::Coefficient(coefficient) if outer_derivatives > 0 => {
                left = coefficient_values(graph, axis, mesh, coefficient)?.as_diagonal() * left;
            }
            OperatorFactor::Coefficient(_) | OperatorFactor::Contraction(_) => inner_factors.push(factor),
        }
    }

    // 2. Apply the others to the trial functions.
    let mut innermost_order = 0;
    if let Some(&OperatorFactor::Derivative(order)) = inner_factors.last() {
        innermost_order = order;
        inner_factors.pop();
    }
    let mut right = match inner_factors.last() {
        // The jumps between elements do not count at a point.
        Some(OperatorFactor::Contraction(Contraction::At(_))) => mesh.mode_derivatives(innermost_order) * trial,
        _ => trial_derivatives(mesh, &derivative, innermost_order, trial),
    };
    for factor in inner_factors.into_iter().rev() {
        match factor {
            OperatorFactor::Derivative(order) => {
                for _ in 0..order {
                    right = derivative.apply(right.as_ref(), DerivativeSense::Weak);
                }
            }
            OperatorFactor::Coefficient(coefficient) => {
                right = coefficient_values(graph, axis, mesh, coefficient)?.as_diagonal() * right;
            }
            OperatorFactor::Contraction(contraction) => {
                let weights = mesh.contraction_weights(contraction);
                let values = RowRef::from_slice(&weights[..right.nrows()]) * &right;
                right = Mat::from_fn(right.nrows(), right.ncols(), |_, j| values[j]);
            }
        }
    }
    Ok(left.transpose() * right)
}

/// The weak derivatives of this order of the `trial` functions: the piecewise ones, and what the jumps add.
fn trial_derivatives(mesh: &Mesh, derivative: &WeakDerivative, order: u32, trial: MatRef<f64>) -> Mat<f64> {
    let mut piecewise = mesh.mode_derivatives(0) * trial;
    let mut from_jumps = Mat::zeros(piecewise.nrows(), piecewise.ncols());
    for taken in 1..=order {
        from_jumps = derivative.apply(from_jumps.as_ref(), DerivativeSense::Weak);
        derivative.add_deltas(piecewise.as_ref(), &mut from_jumps);
        piecewise = mesh.mode_derivatives(taken) * trial;
    }
    piecewise + from_jumps
}

/// The values of `coefficient` at the quadrature nodes.
fn coefficient_values(graph: &Graph, axis: &Axis, mesh: &Mesh, coefficient: Id) -> Result<Col<f64>> {
    let mut function = Program::compile_function(graph, coefficient);
    let coordinates = mesh.coordinates();
    let values = Col::from_fn(mesh.quadrature_node_count(), |node| function(coordinates[node]));
    if let Some(node) = values.iter().position(|value| !value.is_finite()) {
        return Err(Error::input(format!("a coefficient is not finite at {} = {}", axis.name, coordinates[node])));
    }
    Ok(values)
}
