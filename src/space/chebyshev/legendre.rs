//! Polynomials on [-1, 1], held as coefficients of the orthonormal Legendre polynomials p_k = √(k + 1/2) P_k.
//!
//! The L² product of two polynomials is then the dot product of their coefficients. A matrix of polynomials has one
//! column for each polynomial and one row for each degree.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use crate::error::{Error, Result};
use crate::expr::Contraction;
use crate::expr::legendre_derivative;
use crate::expr::{Graph, Id, Op};
use crate::model::Axis;
use crate::numerics::max_norm;
use crate::numerics::quadrature::{gauss_legendre, legendre_polynomials, lobatto_points};
use faer::ColRef;

/// The relative rounding error of a Legendre coefficient that is found by quadrature on n nodes is about √n times this.
const QUADRATURE_ROUNDING: f64 = 1e-15;

/// A coefficient of a series below this share of the largest is a rounding error.
const SERIES_ROUNDING: f64 = 1e-15;

/// The factor √(k + 1/2) that gives P_k the norm one.
pub(super) fn normalisation(degree: usize) -> f64 {
    (degree as f64 + 0.5).sqrt()
}

/// The matrix V_ik = p_k(x_i) for k < `degree_count`.
pub(super) fn vandermonde(points: &[f64], degree_count: usize) -> Mat<f64> {
    let mut values = Mat::zeros(points.len(), degree_count);
    for (i, &x) in points.iter().enumerate() {
        for (degree, value) in legendre_polynomials(x).take(degree_count).enumerate() {
            values[(i, degree)] = value * normalisation(degree);
        }
    }
    values
}

/// The matrices between Legendre coefficients and values at the Chebyshev-Lobatto points.
pub(super) struct LegendreTransform {
    pub to_values: Mat<f64>,
    pub to_coefficients: Mat<f64>,
}

impl LegendreTransform {
    pub fn new(points: usize) -> Self {
        let to_values = vandermonde(&lobatto_points(points), points);
        let to_coefficients = to_values.partial_piv_lu().inverse();
        Self { to_values, to_coefficients }
    }

    pub fn points(&self) -> usize {
        self.to_values.nrows()
    }
}

/// The m-th derivative of P_k at the upper wall of an axis of length ℓ: Π_{j<m} (k(k + 1) - j(j + 1)) / ((j + 1) ℓ).
pub(super) fn derivative_at_upper_wall(degree: usize, order: usize, length: f64) -> f64 {
    let mut product = 1.0;
    for j in 0..order {
        let numerator = (degree * (degree + 1)) as f64 - (j * (j + 1)) as f64;
        product *= numerator / ((j + 1) as f64 * length);
    }
    product
}

/// Replaces each polynomial by its derivative along `axis`.
pub(super) fn differentiate(polynomials: &mut Mat<f64>, axis: &Axis) {
    let scale = 2.0 / axis.length();
    for j in 0..polynomials.ncols() {
        let column = polynomials.col_as_slice_mut(j);
        // The recurrence for the derivative acts on the coefficients of P_k, not of p_k.
        let series: Vec<f64> = column.iter().enumerate().map(|(degree, value)| value * normalisation(degree)).collect();
        let mut derivative = legendre_derivative(&series);
        derivative.resize(column.len(), 0.0);
        for (degree, out) in column.iter_mut().enumerate() {
            *out = scale * derivative[degree] / normalisation(degree);
        }
    }
}

/// Replaces each polynomial by the constant that is its `contraction` along `axis`.
pub(super) fn contract(polynomials: &mut Mat<f64>, axis: &Axis, contraction: Contraction) {
    if let Contraction::At(position) = contraction {
        let values = vandermonde(&[axis.map_to_reference(position.coordinate())], polynomials.nrows()) * &*polynomials;
        polynomials.row_mut(0).copy_from(values.row(0) / normalisation(0));
    }
    let higher_degrees = polynomials.nrows() - 1;
    polynomials.subrows_mut(1, higher_degrees).fill(0.0);
}

/// Multiplies each polynomial by a function a(x) on `axis`, and truncates the product to the same number of degrees.
///
/// The matrix M_ij = ∫ p_i a p_j comes from Gauss-Legendre quadrature. Its nodes leave out the walls, so a(x) may be
/// singular there.
pub(super) fn multiply(polynomials: &Mat<f64>, axis: &Axis, mut function: impl FnMut(f64) -> f64) -> Result<Mat<f64>> {
    let size = polynomials.nrows();
    let mut nodes = Vec::with_capacity(size);
    let mut weights = Vec::with_capacity(size);
    for (node, gauss_weight) in gauss_legendre(size) {
        let x = axis.map_from_reference(node);
        let weight = gauss_weight * function(x);
        if !weight.is_finite() {
            return Err(Error::input(format!("a coefficient is not finite at {} = {x}", axis.name)));
        }
        nodes.push(node);
        weights.push(weight);
    }
    let at_nodes = vandermonde(&nodes, size);
    let weighted = Mat::from_fn(size, size, |i, j| weights[i] * at_nodes[(i, j)]);
    let matrix = at_nodes.transpose() * weighted;

    // If a(x) has the degree d, then M has the half bandwidth d. The entries outside that band are rounding errors,
    // which a later derivative would amplify. The first column of M is proportional to the series of a(x).
    let bandwidth = numerical_degree(matrix.col_as_slice(0));
    let banded = Mat::from_fn(size, size, |i, j| if i.abs_diff(j) <= bandwidth { matrix[(i, j)] } else { 0.0 });
    Ok(banded * polynomials)
}

/// The highest degree whose coefficient is more than a rounding error. It is 0 for the zero polynomial.
fn numerical_degree(series: &[f64]) -> usize {
    let rounding = QUADRATURE_ROUNDING * (series.len() as f64).sqrt() * max_norm(series);
    series.iter().rposition(|value| value.abs() > rounding).unwrap_or(0)
}

/// The polynomial with these `coefficients`, as an expression in the coordinate along `axis`, which has this `index`.
/// A coefficient that is a rounding error beside `size` is dropped.
pub(super) fn series_expression(
    graph: &mut Graph,
    axis: &Axis,
    index: usize,
    coefficients: ColRef<f64>,
    size: f64,
) -> Id {
    let mut series = Vec::with_capacity(coefficients.nrows());
    for (degree, &coefficient) in coefficients.iter().enumerate() {
        series.push(if coefficient.abs() > SERIES_ROUNDING * size { coefficient * normalisation(degree) } else { 0.0 });
    }
    while series.last() == Some(&0.0) {
        series.pop();
    }
    let [from, to] = axis.interval;
    let coordinate = graph.leaf(Op::Axis(index));
    let unit_coordinate = graph.sum([(2.0 / (to - from), coordinate), (-(from + to) / (to - from), Id::ONE)]);
    graph.legendre(&series, unit_coordinate)
}
