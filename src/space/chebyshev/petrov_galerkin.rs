//! The trial and test spaces of a bundle of components along one axis.
//!
//! The trial space holds the polynomials that satisfy the boundary conditions. The test space is the same (Galerkin's
//! method) but for three cases, in which the method is of Petrov-Galerkin type:
//!
//! 1. A condition mixes time derivatives of different orders. The remedy is our own.
//! 2. The conditions are coupled, and the caller asks for the tau method (Lanczos 1938; Gottlieb and Orszag 1977).
//! 3. Robin conditions close the axis. The test space must then hold the constants, or mass would leak.

use std::ops::Range;

use faer::linalg::solvers::DenseSolveCore;
use faer::{Col, Mat, concat};

use super::galerkin::{constraint_matrix, factorise_constraints};
use super::low_degree::LowDegreePolynomials;
use super::mesh::Mesh;
use crate::model::{BoundaryCondition, ClosedAxis, Model};

/// The choice of the test space where the conditions are [coupled](BundleConditions::are_coupled).
#[derive(Clone, Copy, PartialEq)]
pub(super) enum TestMethod {
    Galerkin,
    Tau,
}

/// Bases of the trial and the test space, with testᵀ trial = I.
///
/// Each column holds the Legendre coefficients of one basis function, in the shape (component, degree).
pub(super) struct DualBases {
    pub trial: Mat<f64>,
    pub test: Mat<f64>,
    /// On a mesh, the degrees of the first trial functions, which are [one polynomial](LowDegreePolynomials) each.
    pub whole_degrees: Vec<u32>,
}

/// The boundary conditions of one bundle along one axis.
pub(super) struct BundleConditions<'a> {
    pub model: &'a Model,
    pub axis: usize,
    pub mesh: Option<&'a Mesh>,
    pub conditions: &'a [&'a BoundaryCondition],
    pub components: &'a Range<usize>,
}

impl BundleConditions<'_> {
    /// Returns `None` if the axis has so few points that the conditions are dependent, or leave no freedom.
    pub fn dual_bases(&self, method: TestMethod) -> Option<DualBases> {
        if !self.model.components[self.components.start].extent.contains(self.axis) {
            return Some(self.constants());
        }

        // 1. Find the trial space, for components that are scaled to a common size.
        let mode_count = self.mode_count();
        let scales = self.component_scales();
        let constraints = scale_components(self.constraint_matrix(self.conditions), &scales);
        let whole = self.low_degree_polynomials(&scales);
        let orthogonal_to_whole = concat![[whole.coefficients.transpose()], [constraints]];
        let trial = concat![[whole.coefficients, self.null_space(&orthogonal_to_whole)?]];
        if trial.ncols() == 0 {
            return None;
        }

        // 2. Find the test space, and in it the basis that is dual to the trial basis.
        let test = match self.petrov_galerkin_test_space(method) {
            Some(space) => &space * (trial.transpose() * &space).partial_piv_lu().inverse(),
            None if self.is_closed() => self.conservative_test_basis(&trial),
            None => trial.clone(),
        };
        if !test.is_all_finite() {
            return None;
        }

        // 3. Undo the scaling.
        let rescaled = |basis: &Mat<f64>, power: i32| {
            Mat::from_fn(basis.nrows(), basis.ncols(), |i, j| basis[(i, j)] * scales[i / mode_count].powi(power))
        };
        Some(DualBases { trial: rescaled(&trial, 1), test: rescaled(&test, -1), whole_degrees: whole.degrees })
    }

    /// The bases of a component that does not vary along the axis.
    fn constants(&self) -> DualBases {
        let constant = self.constant_function();
        let trial = (&constant / constant.norm_l2()).as_mat().to_owned();
        DualBases { test: trial.clone(), trial, whole_degrees: vec![0] }
    }

    /// The coefficients of a constant function.
    fn constant_function(&self) -> Col<f64> {
        match self.mesh {
            Some(mesh) => mesh.analysis() * Col::<f64>::ones(mesh.node_count()),
            None => Col::from_fn(self.mode_count(), |degree| if degree == 0 { 1.0 } else { 0.0 }),
        }
    }

    /// The polynomials that must be made basis functions, for components with these `scales`. They are those of a degree
    /// below half the order of the equations, which have no energy.
    fn low_degree_polynomials(&self, scales: &[f64]) -> LowDegreePolynomials {
        let axis = &self.model.axes[self.axis];
        let (Some(mesh), Some(partition)) = (self.mesh, &axis.partition) else {
            let coefficients = Mat::zeros(self.components.len() * self.mode_count(), 0);
            return LowDegreePolynomials { coefficients, degrees: Vec::new() };
        };
        let degree_count = (partition.order / 2).max(1);
        let constraints = constraint_matrix(axis, self.conditions, self.components, degree_count);
        LowDegreePolynomials::new(axis, mesh, &scale_components(constraints, scales), self.components.len())
    }

    /// Whether some condition joins different fields, or joins the two walls other than periodically.
    ///
    /// Such conditions can let the L² norm grow for a while though no mode of the equation grows. Galerkin's method
    /// may then have spurious growing modes.
    pub fn are_coupled(&self) -> bool {
        self.conditions.iter().any(|condition| self.is_coupled(condition))
    }

    fn is_coupled(&self, condition: &BoundaryCondition) -> bool {
        if let [a, b] = &condition.terms[..]
            && a.is_at_upper_wall != b.is_at_upper_wall
        {
            let is_periodic_or_antiperiodic =
                a.component == b.component && a.order == b.order && a.weight.abs() == b.weight.abs();
            return !is_periodic_or_antiperiodic;
        }
        condition.terms.windows(2).any(|pair| {
            self.field(pair[0].component) != self.field(pair[1].component)
                || pair[0].is_at_upper_wall != pair[1].is_at_upper_wall
        })
    }

    /// Whether the bundle is one component, whose integral in the inner product no flux through the walls changes.
    fn is_closed(&self) -> bool {
        let partition = self.model.axes[self.axis].partition.as_ref();
        let is_weighted = partition.is_some_and(|partition| partition.ends.iter().any(|end| end.weight_power > 0));
        let closed = ClosedAxis { axis: self.axis, component: self.components.start };
        self.components.len() == 1 && !is_weighted && self.model.closed_axes.contains(&closed)
    }

    /// The dual of the orthonormal `trial` basis, in the span of the constants and the trial functions of mean zero.
    ///
    /// The constants keep the mass. On the functions of mean zero the method is Galerkin's, and so is as stable. This
    /// variant is our own.
    fn conservative_test_basis(&self, trial: &Mat<f64>) -> Mat<f64> {
        let constant = self.constant_function();
        let integrals = trial.transpose() * &constant;
        let outside_trial_space = &constant - trial * &integrals;
        trial + outside_trial_space * integrals.transpose() / integrals.squared_norm_l2()
    }

    /// A basis of the test space, or `None` if that is the trial space.
    fn petrov_galerkin_test_space(&self, method: TestMethod) -> Option<Mat<f64>> {
        if let Some(space) = self.time_derivative_test_space() {
            return Some(space);
        }
        if method == TestMethod::Tau && self.are_coupled() && self.mesh.is_none() {
            self.tau_test_space()
        } else {
            None
        }
    }

    /// The null space of the conditions, each reduced to its highest time derivative. `None` if that changes none.
    ///
    /// A condition such as u_t + u_x = 0 fixes u_t at the wall and leaves u free there. So the equation u' = u_t is
    /// tested with all polynomials, and the equation of u_t only with those that vanish at the wall.
    fn time_derivative_test_space(&self) -> Option<Mat<f64>> {
        let reduced: Vec<BoundaryCondition> =
            self.conditions.iter().map(|condition| self.highest_time_derivative_part(condition)).collect();
        if reduced.iter().zip(self.conditions).all(|(part, whole)| part.terms == whole.terms) {
            return None;
        }
        let reduced: Vec<&BoundaryCondition> = reduced.iter().collect();
        self.null_space(&self.constraint_matrix(&reduced))
    }

    fn highest_time_derivative_part(&self, condition: &BoundaryCondition) -> BoundaryCondition {
        let time_order = |component: usize| self.model.components[component].time_order;
        let highest = condition.terms.iter().map(|term| time_order(term.component)).max();
        let mut part = condition.clone();
        part.terms.retain(|term| Some(time_order(term.component)) == highest);
        part
    }

    /// The test space of the tau method: all Legendre polynomials but the highest, one of which is dropped for each
    /// condition. `None` if the conditions cannot be shared out among the equations.
    fn tau_test_space(&self) -> Option<Mat<f64>> {
        let mode_count = self.mode_count();
        let component_count = self.components.len();
        let condition_count = self.conditions.len();

        // Each equation drops as many polynomials as its order. Failing that, all equations drop equally many.
        let by_order: Vec<usize> =
            self.components.clone().map(|component| self.model.order_along(component, self.axis)).collect();
        let equally = vec![condition_count / component_count; component_count];
        let dropped_counts = [by_order, equally].into_iter().find(|counts| {
            counts.iter().sum::<usize>() == condition_count && counts.iter().all(|&count| count < mode_count)
        })?;

        let mut kept_rows = Vec::new();
        for (component, dropped) in dropped_counts.into_iter().enumerate() {
            kept_rows.extend(component * mode_count..(component + 1) * mode_count - dropped);
        }
        Some(Mat::from_fn(
            component_count * mode_count,
            kept_rows.len(),
            |i, j| if i == kept_rows[j] { 1.0 } else { 0.0 },
        ))
    }

    /// A power of two for each component, such that the conditions weigh the scaled components about equally.
    ///
    /// The rounding errors of the basis then do not depend on the units of the fields.
    fn component_scales(&self) -> Vec<f64> {
        // NaN marks a scale that is not yet known. Each sweep carries the known scales at least one component further.
        let mut scales = vec![f64::NAN; self.components.len()];
        scales[0] = 1.0;
        for _ in 0..self.components.len() {
            for condition in self.conditions {
                self.propagate_scales(condition, &mut scales);
            }
        }
        scales.into_iter().map(|scale| if scale.is_normal() { scale } else { 1.0 }).collect()
    }

    /// Derives unknown scales from those of the neighbouring terms of `condition`. A field has a single scale.
    fn propagate_scales(&self, condition: &BoundaryCondition, scales: &mut [f64]) {
        let first = self.components.start;
        for pair in condition.terms.windows(2) {
            for (source, target) in [(&pair[0], &pair[1]), (&pair[1], &pair[0])] {
                if !scales[target.component - first].is_nan() {
                    continue;
                }
                let is_same_field = self.field(source.component) == self.field(target.component);
                let ratio = if is_same_field { 1.0 } else { nearest_power_of_two(source.weight / target.weight) };
                scales[target.component - first] = scales[source.component - first] * ratio;
            }
        }
    }

    pub fn constraint_matrix(&self, conditions: &[&BoundaryCondition]) -> Mat<f64> {
        match self.mesh {
            Some(mesh) => mesh.constraint_matrix(conditions, self.components),
            None => constraint_matrix(&self.model.axes[self.axis], conditions, self.components, self.mode_count()),
        }
    }

    /// An orthonormal basis of the null space, or `None` if the constraints are dependent.
    ///
    /// On a mesh the continuous functions come first, and then one function with a jump for each cut. The large
    /// entries that penalise jumps then leave no rounding errors among the slow modes.
    fn null_space(&self, constraints: &Mat<f64>) -> Option<Mat<f64>> {
        let Some(mesh) = self.mesh else {
            let factors = factorise_constraints(constraints.as_ref(), self.components.len());
            return if factors.first_dependent.is_some() { None } else { Some(factors.null_space) };
        };
        let jumps = mesh.jump_matrix(self.components.len());
        let with_continuity = concat![[constraints], [jumps]];
        let factors = factorise_constraints(with_continuity.as_ref(), self.components.len());
        if factors.first_dependent.is_some() {
            return None;
        }
        Some(concat![[factors.null_space, factors.complement.subcols(constraints.nrows(), jumps.nrows())]])
    }

    /// The number of polynomials of one component, before the conditions are imposed.
    fn mode_count(&self) -> usize {
        self.mesh.map_or(self.model.axes[self.axis].points, Mesh::mode_count)
    }

    fn field(&self, component: usize) -> usize {
        self.model.components[component].field
    }
}

/// Multiplies the columns of each component by its scale.
fn scale_components(constraints: Mat<f64>, scales: &[f64]) -> Mat<f64> {
    let mode_count = constraints.ncols() / scales.len();
    Mat::from_fn(constraints.nrows(), constraints.ncols(), |i, j| constraints[(i, j)] * scales[j / mode_count])
}

/// The power of two that is nearest to |`value`| on a logarithmic scale.
fn nearest_power_of_two(value: f64) -> f64 {
    value.abs().log2().round().exp2()
}
