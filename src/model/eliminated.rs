//! What is left of the unknowns without a time derivative between walls, once they are no components.
//!
//! A determined unknown is replaced by the solution of a linear system, which is a node [`Op::Solve`](crate::expr::Op::Solve).
//! A multiplier leaves a constraint, which the basis of its fields then meets.

use std::sync::Arc;

use crate::error::Place;
use crate::expr::{Extent, Id, OperatorTerm};

/// `M` is the type of a model, which holds one of these itself.
#[derive(Clone)]
pub(crate) struct Eliminated<M> {
    pub constraints: Vec<Constraint>,
    /// The systems that the nodes `Op::Solve` refer to.
    pub systems: Vec<LinearSystem<M>>,
    /// The parts of each determined field, in order, whose resolution is watched like that of a component.
    pub fields: Vec<DeterminedPart>,
    /// The equations that Newton's method solves for whole components.
    pub equations: Vec<AlgebraicEquation>,
}

/// One term in a row of L, of the mass matrix or of a constraint.
#[derive(Clone)]
pub(crate) struct RowTerm {
    /// The component that the term acts on.
    pub column: usize,
    pub term: OperatorTerm,
}

/// The constraint Σ `terms` = 0, which a multiplier holds.
#[derive(Clone)]
pub(crate) struct Constraint {
    pub terms: Vec<RowTerm>,
    /// The operators on the multiplier. The `column` of each is the component in whose equation it stands.
    pub forces: Vec<RowTerm>,
    /// The extent of the multiplier.
    pub extent: Extent,
    pub place: Place,
}

/// A linear map that the operators of a small `model` define.
#[derive(Clone)]
pub(crate) struct LinearSystem<M> {
    pub kind: SystemKind,
    pub model: Arc<M>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum SystemKind {
    /// From f to the u with L u + f = 0, followed by the part of f that no u can balance.
    Inverse,
    /// From g to a u that meets the boundary conditions and C u + g = 0, followed by the part of g that no u can balance.
    /// It is the smoothest such u, or else the least, which is orthogonal to all that meet the constraints.
    Lifting { is_smoothest: bool },
    /// From the forces G p to the multipliers p.
    Multipliers,
}

#[derive(Clone)]
pub(crate) struct DeterminedPart {
    /// The index in `Model::fields`.
    pub field: usize,
    pub value: Id,
}

/// The equation `residual` = 0 of a `component`.
#[derive(Clone)]
pub(crate) struct AlgebraicEquation {
    pub component: usize,
    pub residual: Id,
}

impl<M> Default for Eliminated<M> {
    fn default() -> Self {
        Self { constraints: Vec::new(), systems: Vec::new(), fields: Vec::new(), equations: Vec::new() }
    }
}

impl<M> Eliminated<M> {
    pub(super) fn roots_mut(&mut self) -> impl Iterator<Item = &mut Id> {
        let values = self.fields.iter_mut().map(|part| &mut part.value);
        values.chain(self.equations.iter_mut().map(|equation| &mut equation.residual))
    }
}
