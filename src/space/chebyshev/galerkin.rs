//! The Legendre-Galerkin method (Shen 1994): a basis that satisfies the boundary conditions, and operators in it.
//!
//! Homogeneous conditions are linear constraints C c = 0 on the Legendre coefficients c, so the trial space is the
//! null space of C. Shen spans that space by short combinations of Legendre polynomials. Our variant takes an
//! orthonormal basis of rising degree, which serves any linear conditions and makes the mass matrix the identity.
//!
//! L is projected onto that same space. So an operator that cannot make the L² norm grow has a matrix that cannot
//! either, a self-adjoint operator has a symmetric matrix, and what the operator conserves stays conserved.

#[cfg(test)]
mod tests;

use std::ops::Range;

use faer::{Mat, MatRef};

use super::legendre::contract;
use super::legendre::{derivative_at_upper_wall, differentiate, multiply, normalisation};
use crate::error::Result;
use crate::expr::{Graph, OperatorFactor, Program};
use crate::model::{Axis, BoundaryCondition};

/// A constraint is dependent if no more than this share of its row lies outside the span of the rows before it.
/// A larger value would refuse sound conditions, and a smaller one would take rounding errors for independence.
const DEPENDENCE_TOLERANCE: f64 = 1e-10;

/// The matrix C that maps Legendre coefficients to the left sides of `conditions`.
///
/// It has a row for each condition. Its columns have the shape (component, degree), with `degree_count` degrees.
pub(super) fn constraint_matrix(
    axis: &Axis,
    conditions: &[&BoundaryCondition],
    components: &Range<usize>,
    degree_count: usize,
) -> Mat<f64> {
    let mut matrix = Mat::zeros(conditions.len(), components.len() * degree_count);
    for (row, condition) in conditions.iter().enumerate() {
        for term in &condition.terms {
            let order = term.order as usize;
            let first_column = (term.component - components.start) * degree_count;
            for degree in 0..degree_count {
                let at_upper_wall = derivative_at_upper_wall(degree, order, axis.length());
                // The m-th derivative of P_k has the parity of k + m.
                let sign = if term.is_at_upper_wall || (degree + order).is_multiple_of(2) { 1.0 } else { -1.0 };
                matrix[(row, first_column + degree)] += term.weight * sign * at_upper_wall * normalisation(degree);
            }
        }
    }
    matrix
}

/// A number of degrees on which independent `conditions` are sure to be independent.
///
/// By Hermite interpolation, 2(m + 1) degrees give any values to the derivatives up to order m at both walls.
pub(super) fn sufficient_degree_count(conditions: &[&BoundaryCondition]) -> usize {
    let terms = conditions.iter().flat_map(|condition| &condition.terms);
    2 * (terms.map(|term| term.order as usize).max().unwrap_or(0) + 1) + conditions.len()
}

/// The null space and the pseudoinverse of a constraint matrix C.
pub(super) struct ConstraintFactors {
    /// An orthonormal basis of the null space, by rising degree.
    pub null_space: Mat<f64>,
    /// An orthonormal basis of its complement. Column j satisfies the constraints before constraint j.
    pub complement: Mat<f64>,
    /// Column j is the shortest vector c with C c = e_j. The matrix is zero if the constraints are dependent.
    pub pseudoinverse: Mat<f64>,
    /// The first constraint that follows from those before it.
    pub first_dependent: Option<usize>,
}

/// A column q of the orthogonal factor Q, with its image C q.
struct RotatedColumn {
    vector: Vec<f64>,
    image: Vec<f64>,
}

impl RotatedColumn {
    /// The unit vector along `index`.
    fn unit(constraints: MatRef<f64>, index: usize) -> Self {
        let mut vector = vec![0.0; constraints.ncols()];
        vector[index] = 1.0;
        Self { vector, image: constraints.col(index).iter().copied().collect() }
    }

    /// Applies to this column and to `pivot` the Givens rotation that makes entry `row` of this column's image zero.
    fn eliminate(&mut self, row: usize, pivot: &mut Self) {
        if self.image[row] == 0.0 {
            return;
        }
        let radius = pivot.image[row].hypot(self.image[row]);
        let cos = pivot.image[row] / radius;
        let sin = self.image[row] / radius;
        rotate(&mut pivot.vector, &mut self.vector, cos, sin);
        rotate(&mut pivot.image, &mut self.image, cos, sin);
    }
}

/// (x, y) ← (c x + s y, c y - s x), with c = `cos` and s = `sin`
fn rotate(xs: &mut [f64], ys: &mut [f64], cos: f64, sin: f64) {
    for (x, y) in xs.iter_mut().zip(ys) {
        let rotated_x = cos * *x + sin * *y;
        *y = cos * *y - sin * *x;
        *x = rotated_x;
    }
}

/// Factorises C [Q₁ Q₂] = [T 0] by Givens rotations (Golub and Van Loan 2013), with T lower triangular.
///
/// Q₂ spans the null space, and Q₁ T⁻¹ is the pseudoinverse. The columns of C are taken in by rising degree, so the
/// small entries of low degree never mix with the large ones of high degree, and Q₂ has rising degree too.
pub(super) fn factorise_constraints(constraints: MatRef<f64>, component_count: usize) -> ConstraintFactors {
    let constraint_count = constraints.nrows();
    let size = constraints.ncols();
    let degree_count = size / component_count;

    // The pivots are the columns of Q₁, and their images are the columns of T.
    let mut pivots: Vec<RotatedColumn> = Vec::new();
    let mut null_vectors: Vec<Vec<f64>> = Vec::new();
    for degree in 0..degree_count {
        for component in 0..component_count {
            let mut column = RotatedColumn::unit(constraints, component * degree_count + degree);
            for (row, pivot) in pivots.iter_mut().enumerate() {
                column.eliminate(row, pivot);
            }
            if pivots.len() < constraint_count {
                pivots.push(column);
            } else {
                null_vectors.push(column.vector);
            }
        }
    }

    let first_dependent = (0..constraint_count).find(|&row| match pivots.get(row) {
        Some(pivot) => pivot.image[row].abs() <= DEPENDENCE_TOLERANCE * constraints.row(row).norm_l2(),
        None => true,
    });
    let pseudoinverse = match first_dependent {
        None => pseudoinverse(&pivots, size),
        Some(_) => Mat::zeros(size, constraint_count),
    };
    let null_space = Mat::from_fn(size, null_vectors.len(), |i, j| null_vectors[j][i]);
    let complement = Mat::from_fn(size, pivots.len(), |i, j| pivots[j].vector[i]);
    ConstraintFactors { null_space, complement, pseudoinverse, first_dependent }
}

/// Solves X T = Q₁ for X by back substitution.
fn pseudoinverse(pivots: &[RotatedColumn], size: usize) -> Mat<f64> {
    let mut solution = Mat::zeros(size, pivots.len());
    for (j, pivot) in pivots.iter().enumerate().rev() {
        for i in 0..size {
            let known_part: f64 = (j + 1..pivots.len()).map(|k| pivot.image[k] * solution[(i, k)]).sum();
            solution[(i, j)] = (pivot.vector[i] - known_part) / pivot.image[j];
        }
    }
    solution
}

/// The matrix of L² products (test_i, A trial_j) on [-1, 1], where A is the product of `factors`, outermost first.
pub(super) fn project_operator(
    graph: &Graph,
    axis: &Axis,
    factors: &[OperatorFactor],
    test: MatRef<f64>,
    trial: MatRef<f64>,
) -> Result<Mat<f64>> {
    let degree_count = trial.nrows();
    // A variable coefficient raises the degree, so the intermediate results get room for about twice as many.
    let has_coefficient = factors.iter().any(|factor| matches!(factor, OperatorFactor::Coefficient(_)));
    let padded_count = if has_coefficient { 2 * degree_count + 2 } else { degree_count };
    let mut image =
        Mat::from_fn(padded_count, trial.ncols(), |i, j| if i < degree_count { trial[(i, j)] } else { 0.0 });
    for factor in factors.iter().rev() {
        match *factor {
            OperatorFactor::Derivative(order) => {
                // After `padded_count` derivatives every polynomial is zero.
                for _ in 0..order.min(padded_count as u32) {
                    differentiate(&mut image, axis);
                }
            }
            OperatorFactor::Coefficient(coefficient) => {
                image = multiply(&image, axis, Program::compile_function(graph, coefficient))?
            }
            OperatorFactor::Contraction(contraction) => contract(&mut image, axis, contraction),
        }
    }
    Ok(test.transpose() * image.subrows(0, degree_count))
}
