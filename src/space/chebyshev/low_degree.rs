//! The polynomials of low degree that satisfy the boundary conditions, such as the constants between no-flux walls.
//!
//! Diffusion leaves a constant at rest, and bending a straight line. Nothing damps a rounding error in the rate of such
//! a mode, so it would drift for the whole run. On a mesh these polynomials are therefore basis functions of their own,
//! whose higher derivatives are set to exactly zero. The basis of an uncut axis holds them already.

use faer::{Col, Mat};

use super::legendre::vandermonde;
use super::mesh::Mesh;
use crate::model::Axis;

/// A condition is satisfied if its terms cancel to this share of the sum of their moduli.
const CANCELLATION_TOLERANCE: f64 = 1e-14;

/// Functions that are one polynomial on the whole axis.
pub(super) struct LowDegreePolynomials {
    /// Orthonormal columns of coefficients, in the shape (component, mode).
    pub coefficients: Mat<f64>,
    /// The degree of each column.
    pub degrees: Vec<u32>,
}

/// A polynomial that breaks the condition `row`, and satisfies those of the earlier pivots.
struct Pivot {
    series: Col<f64>,
    row: usize,
}

impl LowDegreePolynomials {
    /// The null space of `constraints`, whose columns are Legendre coefficients in the shape (component, degree).
    pub fn new(axis: &Axis, mesh: &Mesh, constraints: &Mat<f64>, component_count: usize) -> Self {
        let degree_count = constraints.ncols() / component_count;
        let to_modes =
            Mat::<f64>::identity(component_count, component_count).kron(legendre_on_mesh(axis, mesh, degree_count));
        let mut pivots: Vec<Pivot> = Vec::new();
        let mut columns: Vec<Col<f64>> = Vec::new();
        let mut degrees = Vec::new();
        for degree in 0..degree_count {
            for component in 0..component_count {
                // Gaussian elimination makes the next polynomial satisfy as many conditions as the pivots can.
                let mut series = Col::zeros(constraints.ncols());
                series[component * degree_count + degree] = 1.0;
                for pivot in &pivots {
                    let condition = constraints.row(pivot.row);
                    series -= (condition * &series) / (condition * &pivot.series) * &pivot.series;
                }
                if let Some(row) = first_broken_condition(constraints, &series) {
                    pivots.push(Pivot { series, row });
                } else {
                    columns.push(orthonormalised(&to_modes * series, &columns));
                    degrees.push(degree as u32);
                }
            }
        }
        Self { coefficients: Mat::from_fn(to_modes.nrows(), columns.len(), |i, j| columns[j][i]), degrees }
    }
}

/// The first `degree_count` Legendre polynomials of `axis`, in the modes of its `mesh`.
fn legendre_on_mesh(axis: &Axis, mesh: &Mesh, degree_count: usize) -> Mat<f64> {
    let nodes: Vec<f64> = mesh.coordinates().into_iter().map(|x| axis.map_to_reference(x)).collect();
    mesh.analysis() * vandermonde(&nodes, degree_count)
}

/// The same for an axis with or without a mesh. It is `None` unless the modes hold these polynomials exactly.
pub(super) fn legendre_in_modes(axis: &Axis, mesh: Option<&Mesh>, degree_count: usize) -> Option<Mat<f64>> {
    (degree_count <= whole_degree_count(axis, mesh)).then(|| match mesh {
        Some(mesh) => legendre_on_mesh(axis, mesh, degree_count),
        None => Mat::identity(axis.points, degree_count),
    })
}

/// The number of Legendre polynomials of the whole `axis` that its modes hold exactly.
pub(super) fn whole_degree_count(axis: &Axis, mesh: Option<&Mesh>) -> usize {
    mesh.map_or(axis.points, Mesh::least_degree_count)
}

fn first_broken_condition(constraints: &Mat<f64>, series: &Col<f64>) -> Option<usize> {
    constraints.row_iter().position(|condition| {
        let moduli: f64 = condition.iter().zip(series.iter()).map(|(weight, value)| (weight * value).abs()).sum();
        (condition * series).abs() > CANCELLATION_TOLERANCE * moduli
    })
}

/// The unit vector along the part of `column` that is orthogonal to the orthonormal `earlier` ones.
fn orthonormalised(mut column: Col<f64>, earlier: &[Col<f64>]) -> Col<f64> {
    for other in earlier {
        column -= (other.transpose() * &column) * other;
    }
    &column / column.norm_l2()
}
