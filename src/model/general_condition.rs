//! Boundary conditions that have no standard form: nonlinear ones, and those that hold numbers, integrals, inner values,
//! delays, derivatives along the wall, or coefficients that vary.
//!
//! Each has a *leading term*, which is one derivative of one field at one wall. The equation of that field is tested with
//! the polynomials whose leading term is zero, as it would be under a standard condition on that term. This frees one
//! coefficient of the field, which the condition then determines.

use crate::error::Place;
use crate::expr::Id;

/// The condition `residual` = 0.
#[derive(Clone)]
pub(crate) struct GeneralCondition {
    pub residual: Id,
    pub leading_term: Id,
    pub kind: ConditionKind,
    pub place: Place,
}

/// The way in which a general condition is imposed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ConditionKind {
    /// It is linear, and couples no Fourier modes. It is built into the basis of each mode, and so into L.
    Linear,
    /// It is an algebraic equation, which is solved along with the steps.
    Implicit,
    /// It gives a flux of a wave equation in terms of the velocity, and is imposed weakly, as a term of the equation.
    ///
    /// That term is the residual times the delta function that picks out the leading term. Both have that meaning here.
    Natural,
}
