//! Inhomogeneous boundary conditions, by a lifting function (Boyd 2001).
//!
//! Each component is written u = v + Φ. The lifting function Φ = Σ_j g_j φ_j takes the data g_j of the conditions:
//! the *profile* φ_j is a polynomial that gives 1 in condition j and 0 in the others. The new unknown v satisfies the
//! homogeneous conditions, and M u' = L u + N(u) becomes
//!
//! ```text
//! M v' = L v + N(v + Φ) + L Φ - M Φ'.
//! ```
//!
//! The added terms are smooth, so a scheme keeps its
//! order, unless N holds a derivative or the data jump in time. With several Chebyshev axes, each axis in
//! turn lifts what the earlier ones have left of its data, as in transfinite interpolation (Gordon and Hall 1973).

use std::ops::Range;

use faer::Mat;

use super::bundle::{bundle_ranges, select_conditions};
use super::galerkin::{constraint_matrix, factorise_constraints, sufficient_degree_count};
use super::legendre::LegendreTransform;
use super::legendre::series_expression;
use super::linear_lifting::lift_linear_conditions;
use super::mesh::Mesh;
use crate::error::{Error, Result};
use crate::expr::{Graph, Id, Op};
use crate::model::LiftingFunction;
use crate::model::has_finite_time_derivative;
use crate::model::{Axis, BoundaryCondition, Model, Role, component_of, highest_derivatives};

/// The choice among the profiles that satisfy the conditions.
#[derive(Clone, Copy, PartialEq)]
enum ProfileKind {
    /// The profiles of the lowest degree, which are the smoothest.
    LowestDegree,
    /// The profiles that are orthogonal to the trial space, for data that jump in time or start infinitely fast.
    /// The projection of Φ' is then zero, so v stays continuous. This variant is our own.
    Orthogonal,
}

/// Rewrites `model` in unknowns that satisfy homogeneous boundary conditions.
pub(crate) fn lift_boundary_data(model: &mut Model) -> Result<()> {
    let lifting = lifting_function(model)?;
    if lifting.whole.iter().any(|&function| function != Id::ZERO) {
        model.subtract_lifting(&lifting);
    }
    Ok(())
}

fn lifting_function(model: &mut Model) -> Result<LiftingFunction> {
    let all_conditions = model.boundary_conditions()?;
    let wall_axes = chebyshev_axes(&model.axes);
    let zeros = vec![Id::ZERO; model.components.len()];
    let mut lifting = LiftingFunction { whole: zeros.clone(), non_orthogonal: zeros };
    for components in bundle_ranges(model) {
        let mut earlier_axes: Vec<AxisConditions> = Vec::new();
        for axis_index in in_order_of_precedence(model, &wall_axes, components.start) {
            let conditions = select_conditions(&all_conditions, axis_index, &components);
            let Some(&first) = conditions.first() else { continue };
            if wall_axes.len() > 1 && components.len() > 1 {
                let message = "with more than one Chebyshev axis, \
                               a boundary condition can hold one field, with real coefficients";
                return Err(Error::input(message).at(&first.place));
            }
            let axis = model.axes[axis_index].clone();
            let along_axis = AxisConditions { axis_index, axis, conditions, components: components.clone() };
            along_axis.extend_lifting(model, &earlier_axes, &mut lifting)?;
            earlier_axes.push(along_axis);
        }
    }
    for (index, function) in lift_linear_conditions(model, &lifting.whole)? {
        for sum in [&mut lifting.whole[index], &mut lifting.non_orthogonal[index]] {
            *sum = model.graph.add(*sum, function);
        }
    }
    Ok(lifting)
}

/// The order in which the `wall_axes` decide the values of `component` at a corner. An axis along which a constraint
/// differentiates it comes first, so that a sliding lid makes no side wall leak.
fn in_order_of_precedence(model: &Model, wall_axes: &[usize], component: usize) -> Vec<usize> {
    let constraints = model.components.iter().filter(|other| other.role == Role::Multiplier);
    let roots: Vec<Id> = constraints.map(|constraint| constraint.linear).collect();
    let mut axes = wall_axes.to_vec();
    axes.sort_by_key(|&axis| {
        let derivatives = highest_derivatives(&model.graph, &roots, axis);
        !derivatives.iter().any(|derivative| derivative.component == component && derivative.order > 0)
    });
    axes
}

fn chebyshev_axes(axes: &[Axis]) -> Vec<usize> {
    (0..axes.len()).filter(|&axis| axes[axis].has_walls()).collect()
}

/// The conditions of one bundle along one axis. There is at least one.
struct AxisConditions<'a> {
    axis_index: usize,
    axis: Axis,
    conditions: Vec<&'a BoundaryCondition>,
    components: Range<usize>,
}

impl AxisConditions<'_> {
    /// Adds to `lifting` the terms g_j φ_j that make it satisfy these conditions too.
    fn extend_lifting(&self, model: &mut Model, earlier_axes: &[Self], lifting: &mut LiftingFunction) -> Result<()> {
        let kind = self.profile_kind(model)?;
        let profiles = self.profiles(model, kind)?;
        let mesh = if kind == ProfileKind::Orthogonal { Mesh::new(&self.axis) } else { None };
        if let (Some(partition), Some(_)) = (&mut model.axes[self.axis_index].partition, &mesh) {
            partition.changes_lifting = true;
        }
        let graph = &mut model.graph;
        for (index, condition) in self.conditions.iter().enumerate() {
            let already_lifted = self.left_side(graph, condition, &lifting.whole);
            let mut data = graph.subtract(condition.data, already_lifted);
            for earlier in earlier_axes {
                data = earlier.make_compatible(graph, data);
            }
            for component in self.components.clone() {
                let profile = match &mesh {
                    Some(mesh) => self.profile_on_mesh(graph, mesh, index, component),
                    None => self.profile_expression(graph, &profiles, index, component),
                };
                let non_orthogonal_profile = if kind == ProfileKind::Orthogonal { Id::ZERO } else { profile };
                lifting.whole[component] =
                    graph.sum_of_products([(lifting.whole[component], Id::ONE), (data, profile)]);
                lifting.non_orthogonal[component] = graph
                    .sum_of_products([(lifting.non_orthogonal[component], Id::ONE), (data, non_orthogonal_profile)]);
            }
        }
        Ok(())
    }

    /// Takes the profiles of the lowest degree, unless the data lack a finite time derivative.
    fn profile_kind(&self, model: &mut Model) -> Result<ProfileKind> {
        let graph = &mut model.graph;
        let start = graph.constant(model.settings.start);
        let is_evolved = model.components[self.components.start].role.has_time_derivative();
        if !is_evolved
            || self.conditions.iter().all(|condition| has_finite_time_derivative(graph, condition.data, start))
        {
            return Ok(ProfileKind::LowestDegree);
        }
        // M Φ' is orthogonal to the trial space only if M is the identity.
        let components = &model.components[self.components.clone()];
        if components.iter().any(|component| component_of(graph, component.mass).is_none()) {
            let message = "boundary data that jump in time need a plain time derivative in the equation";
            return Err(Error::input(message).at(&self.conditions[0].place));
        }
        Ok(ProfileKind::Orthogonal)
    }

    /// The Legendre coefficients of the profiles, with a column of shape (component, degree) for each condition.
    ///
    /// They are the pseudoinverse of the constraint matrix: on all degrees for the orthogonal profiles, and otherwise
    /// on the fewest degrees on which the conditions are independent.
    fn profiles(&self, model: &Model, kind: ProfileKind) -> Result<Mat<f64>> {
        let degree_counts = match kind {
            ProfileKind::LowestDegree => 1..=sufficient_degree_count(&self.conditions).min(self.axis.points),
            ProfileKind::Orthogonal => self.axis.points..=self.axis.points,
        };
        let mut dependent = 0;
        for degree_count in degree_counts {
            let constraints = constraint_matrix(&self.axis, &self.conditions, &self.components, degree_count);
            let factors = factorise_constraints(constraints.as_ref(), self.components.len());
            match factors.first_dependent {
                None => return Ok(factors.pseudoinverse),
                Some(index) => dependent = index,
            }
        }
        Err(self.dependence_error(model, self.conditions[dependent]))
    }

    fn dependence_error(&self, model: &Model, dependent: &BoundaryCondition) -> Error {
        let field = &model.components[dependent.terms[0].component].name;
        let fault = if self.axis.points < sufficient_degree_count(&self.conditions) {
            format!("are dependent on {} points", self.axis.points)
        } else {
            "are dependent: one follows from the others, or contradicts them".into()
        };
        let message = format!(
            "the boundary conditions on `{field}` along {} {fault}; {} independent ones are needed",
            self.axis.name,
            self.conditions.len()
        );
        Error::input(message).at(&dependent.place)
    }

    /// The part in `component` of column `index` of `profiles`, as an expression in the coordinate.
    fn profile_expression(&self, graph: &mut Graph, profiles: &Mat<f64>, index: usize, component: usize) -> Id {
        let degree_count = profiles.nrows() / self.components.len();
        let first_row = (component - self.components.start) * degree_count;
        let profile = profiles.col(index);
        series_expression(
            graph,
            &self.axis,
            self.axis_index,
            profile.subrows(first_row, degree_count),
            profile.norm_max(),
        )
    }

    /// The part in `component` of the profile `index` that is orthogonal to the trial space of `mesh`.
    fn profile_on_mesh(&self, graph: &mut Graph, mesh: &Mesh, index: usize, component: usize) -> Id {
        let constraints = mesh.constraint_matrix(&self.conditions, &self.components);
        let profiles = factorise_constraints(constraints.as_ref(), self.components.len()).pseudoinverse;
        let first_row = (component - self.components.start) * mesh.mode_count();
        let coordinate = graph.leaf(Op::Axis(self.axis_index));
        mesh.expression(graph, coordinate, &profiles.col_as_slice(index)[first_row..])
    }

    /// The left side of `condition`, with `functions[c]` in the place of each component c.
    fn left_side(&self, graph: &mut Graph, condition: &BoundaryCondition, functions: &[Id]) -> Id {
        let coordinate = graph.leaf(Op::Axis(self.axis_index));
        let [lower_wall, upper_wall] = self.axis.interval;
        let mut terms = Vec::new();
        for term in &condition.terms {
            let mut derivative = functions[term.component];
            for _ in 0..term.order {
                derivative = graph.partial_derivative(derivative, coordinate);
            }
            let wall = if term.is_at_upper_wall { upper_wall } else { lower_wall };
            terms.push((term.weight, substitute_number(graph, derivative, coordinate, wall)));
        }
        graph.sum(terms)
    }

    /// Changes the `data` of a later axis so that they satisfy the homogeneous form of these conditions.
    ///
    /// Lifting those data then does not disturb these conditions. The change is zero if the data of the two axes agree
    /// at the corners. Otherwise it has the least sum of squares at the grid points.
    fn make_compatible(&self, graph: &mut Graph, mut data: Id) -> Id {
        if data == Id::ZERO {
            return data;
        }
        // With several axes, the bundle is a single component.
        let component = self.components.start;
        let to_coefficients = LegendreTransform::new(self.axis.points).to_coefficients;
        let on_coefficients = constraint_matrix(&self.axis, &self.conditions, &self.components, self.axis.points);
        let on_values = on_coefficients * &to_coefficients;
        let profiles = to_coefficients * factorise_constraints(on_values.as_ref(), 1).pseudoinverse;
        let functions = vec![data; component + 1];
        for (index, condition) in self.conditions.iter().enumerate() {
            let residual = self.left_side(graph, condition, &functions);
            let profile = self.profile_expression(graph, &profiles, index, component);
            let change = graph.product(residual, profile);
            data = graph.subtract(data, change);
        }
        data
    }
}

/// `expression` with the number `value` in the place of `variable`.
fn substitute_number(graph: &mut Graph, expression: Id, variable: Id, value: f64) -> Id {
    let value = graph.constant(value);
    graph.substitute(expression, variable, value)
}
