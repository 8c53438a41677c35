//! Bundles: sets of components that boundary conditions join, and that therefore share one basis.
//!
//! Most bundles are a single component. A condition such as u_x = 2 v_x makes one bundle of u and v, each of whose
//! basis functions has a part in u and a part in v. With several Chebyshev axes a bundle is always a single component,
//! and its basis is the tensor product of one basis along each axis.

use std::ops::Range;

use faer::{Mat, MatRef};

use super::galerkin::constraint_matrix;
use super::galerkin::{factorise_constraints, sufficient_degree_count};
use super::legendre::LegendreTransform;
use super::petrov_galerkin::{BundleConditions, DualBases, TestMethod};
use super::wall_modes::WallMode;
use crate::error::{Error, Result};
use crate::model::ConditionKind;
use crate::model::{BoundaryCondition, Model};
use crate::numerics::connected_components;

/// The components of each bundle. The model is ordered so that they are consecutive.
pub(super) fn bundle_ranges(model: &Model) -> Vec<Range<usize>> {
    let sets = connected_components(model.components.len(), model.boundary_links());
    sets.iter().map(|set| set[0]..set[0] + set.len()).collect()
}

/// The conditions along `axis` that act on the bundle of `components`.
pub(super) fn select_conditions<'a>(
    conditions: &'a [BoundaryCondition],
    axis: usize,
    components: &Range<usize>,
) -> Vec<&'a BoundaryCondition> {
    conditions
        .iter()
        .filter(|condition| condition.axis == axis && components.contains(&condition.terms[0].component))
        .collect()
}

/// The basis of a bundle along one Chebyshev axis.
pub(super) struct BundleBasis {
    pub polynomials: DualBases,
    /// The matrix from the coefficients in the state to grid values of shape (component, point).
    pub synthesis: Mat<f64>,
    /// The matrix from grid values to the coefficients in the state. It interpolates, and then projects. On a mesh it
    /// projects by quadrature.
    pub analysis: Mat<f64>,
    /// The general conditions, whose modes come last in the basis.
    pub wall_modes: Vec<WallMode>,
    /// The matrix from the Legendre coefficients on the whole axis to the left sides of the standard conditions.
    pub constraints: Mat<f64>,
    /// Each standard condition as the user wrote it.
    pub condition_texts: Vec<String>,
    /// See [`BundleConditions::are_coupled`].
    has_coupled_conditions: bool,
}

impl BundleBasis {
    /// The last of the `bundle`'s conditions are the leading terms of the general ones, which have these `wall_modes`.
    pub fn new(
        bundle: &BundleConditions,
        mut wall_modes: Vec<WallMode>,
        legendre: &LegendreTransform,
        method: TestMethod,
    ) -> Result<Self> {
        let axis = &bundle.model.axes[bundle.axis];
        let mut polynomials = bundle.dual_bases(method).ok_or_else(|| lack_of_basis(bundle))?;
        bundle.append_wall_modes(&mut wall_modes, &mut polynomials);
        let standard = &bundle.conditions[..bundle.conditions.len() - wall_modes.len()];
        let of_mesh =
            bundle.mesh.map(|mesh| LegendreTransform { to_values: mesh.synthesis(), to_coefficients: mesh.analysis() });
        let transform = of_mesh.as_ref().unwrap_or(legendre);
        let synthesis = multiply_each_component(transform.to_values.as_ref(), &polynomials.trial);
        let analysis_transposed = multiply_each_component(transform.to_coefficients.transpose(), &polynomials.test);
        Ok(Self {
            polynomials,
            synthesis,
            analysis: analysis_transposed.transpose().to_owned(),
            wall_modes,
            constraints: constraint_matrix(axis, standard, bundle.components, axis.points),
            condition_texts: standard.iter().map(|condition| condition.place.written().to_owned()).collect(),
            has_coupled_conditions: bundle.are_coupled(),
        })
    }

    /// The number of basis functions.
    pub fn size(&self) -> usize {
        self.polynomials.trial.ncols()
    }

    /// The number of basis functions before the wall modes.
    pub fn inner_size(&self) -> usize {
        self.size() - self.wall_modes.len()
    }

    /// Yields the index in the basis of each wall mode of this `kind`, with that of its condition.
    pub fn wall_modes_of(&self, kind: ConditionKind) -> impl Iterator<Item = (usize, usize)> {
        let modes = (self.inner_size()..).zip(&self.wall_modes);
        modes.filter(move |(_, mode)| mode.kind == kind).map(|(index, mode)| (index, mode.condition))
    }
}

/// The error for conditions that no basis meets.
fn lack_of_basis(bundle: &BundleConditions) -> Error {
    let axis = &bundle.model.axes[bundle.axis];
    let degree_count = sufficient_degree_count(bundle.conditions);
    let constraints = constraint_matrix(axis, bundle.conditions, bundle.components, degree_count);
    if let Some(row) = factorise_constraints(constraints.as_ref(), bundle.components.len()).first_dependent {
        let message = "this boundary condition would determine a value at the wall that others determine already";
        return Error::input(message).at(&bundle.conditions[row].place);
    }
    let message = format!(
        "{} points along {} are too few for its {} boundary conditions",
        axis.points,
        axis.name,
        bundle.conditions.len()
    );
    Error::input(message).at(&bundle.conditions[0].place)
}

/// The product (I ⊗ `matrix`) `basis`, in which `matrix` acts on the rows of each component.
fn multiply_each_component(matrix: MatRef<f64>, basis: &Mat<f64>) -> Mat<f64> {
    let (points, modes) = matrix.shape();
    let component_count = basis.nrows() / modes;
    let parts: Vec<Mat<f64>> =
        (0..component_count).map(|component| matrix * basis.subrows(component * modes, modes)).collect();
    Mat::from_fn(component_count * points, basis.ncols(), |i, j| parts[i / points][(i % points, j)])
}

/// Components that share boundary conditions, with their basis.
pub(super) struct Bundle {
    pub components: Range<usize>,
    /// The offset of its coefficients in a line of the state, in `f64` values.
    pub start: usize,
    /// One basis for each dimension.
    pub bases: Vec<BundleBasis>,
}

impl Bundle {
    /// The number of its coefficients in a line. They are complex if the domain has a Fourier axis.
    pub fn size(&self) -> usize {
        self.bases.iter().map(BundleBasis::size).product()
    }

    /// For each coefficient, whether it belongs to an implicit condition along some dimension.
    pub fn algebraic_mask(&self) -> Vec<bool> {
        let mut mask = vec![false];
        for basis in &self.bases {
            let mut along = vec![false; basis.size()];
            for (index, _) in basis.wall_modes_of(ConditionKind::Implicit) {
                along[index] = true;
            }
            mask = mask.iter().flat_map(|&outer| along.iter().map(move |&inner| outer || inner)).collect();
        }
        mask
    }

    pub fn has_coupled_conditions(&self) -> bool {
        self.bases.iter().any(|basis| basis.has_coupled_conditions)
    }

    pub fn has_same_bases(&self, other: &Bundle) -> bool {
        self.bases.iter().zip(&other.bases).all(|(a, b)| {
            let [a, b] = [&a.polynomials, &b.polynomials];
            a.trial.shape() == b.trial.shape() && a.trial == b.trial && a.test == b.test
        })
    }
}
