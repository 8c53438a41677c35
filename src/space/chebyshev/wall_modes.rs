//! The basis functions that general boundary conditions add to a bundle.
//!
//! The trial functions of a bundle meet its standard conditions, and the leading terms of its general ones are zero on
//! them. Each general condition adds one *wall mode*, on which its own leading term is not zero.
//!
//! | condition | its wall mode | its coefficient |
//! |---|---|---|
//! | linear | has a low degree | follows from the other coefficients, by `mode_basis` |
//! | implicit | is orthogonal to the test space, so that its time derivative enters no equation | is an algebraic unknown |

use faer::{Col, Mat, concat};

use super::galerkin::{constraint_matrix, factorise_constraints, sufficient_degree_count};
use super::low_degree::legendre_in_modes;
use super::petrov_galerkin::{BundleConditions, DualBases};
use crate::model::ConditionKind;

/// A general condition of a bundle. These come last among its conditions, and so do their modes in its basis.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct WallMode {
    /// The index among the model's general conditions.
    pub condition: usize,
    pub kind: ConditionKind,
    /// The value of the leading term on this mode.
    pub leading_term: f64,
}

impl BundleConditions<'_> {
    /// Appends the wall modes of the last conditions to `bases`.
    ///
    /// The test function of an implicit condition reads the coefficient of its mode. That of a linear one is its mode.
    pub fn append_wall_modes(&self, modes: &mut [WallMode], bases: &mut DualBases) {
        if modes.is_empty() {
            return;
        }
        let constraints = self.constraint_matrix(self.conditions);
        let profiles = self.low_degree_profiles().unwrap_or_else(|| self.shortest_profiles(&constraints));
        let first_row = self.conditions.len() - modes.len();
        let mut trial = Mat::zeros(bases.trial.nrows(), modes.len());
        let mut test = trial.clone();
        for (index, mode) in modes.iter_mut().enumerate() {
            let row = first_row + index;
            if mode.kind == ConditionKind::Linear {
                trial.col_mut(index).copy_from(profiles.col(row));
                test.col_mut(index).copy_from(profiles.col(row));
                continue;
            }
            let mut orthogonal: Col<f64> = self.shortest_profiles(&constraints).col(row).to_owned();
            orthogonal -= &bases.trial * (bases.test.transpose() * &orthogonal);
            // With the norm one, the coefficient has the units of its field.
            let norm = orthogonal.norm_l2();
            mode.leading_term = norm.recip();
            trial.col_mut(index).copy_from(&orthogonal / norm);
            test.col_mut(index).copy_from(norm * constraints.row(row).transpose());
        }
        bases.trial = concat![[bases.trial, trial]];
        bases.test = concat![[bases.test, test]];
    }

    /// For each condition, the shortest function that gives 1 in it and 0 in the others.
    fn shortest_profiles(&self, constraints: &Mat<f64>) -> Mat<f64> {
        factorise_constraints(constraints.as_ref(), self.components.len()).pseudoinverse
    }

    /// The same among the polynomials of a low degree. It is `None` if the grid has too few points to hold those.
    fn low_degree_profiles(&self) -> Option<Mat<f64>> {
        let axis = &self.model.axes[self.axis];
        let degree_count = sufficient_degree_count(self.conditions);
        let in_modes = legendre_in_modes(axis, self.mesh, degree_count)?;
        let constraints = constraint_matrix(axis, self.conditions, self.components, degree_count);
        let count = self.components.len();
        Some(Mat::<f64>::identity(count, count).kron(in_modes) * self.shortest_profiles(&constraints))
    }
}
