//! Steady states: zeros of the right side F(u) = L u + N(u), found by Newton's method.
//!
//! The unknowns are the coordinates of the state in the basis of `basis`. `iterate` evaluates F and the norms there, and
//! `newton` chooses the steps. `shifted` solves their linear systems, with a dense Jacobian or by `krylov`.
//!
//! `boundary_value` solves a problem without time in this way. `constants` finds what its equations leave open, and
//! `residual` judges the result.

mod basis;
mod boundary_value;
mod constants;
mod iterate;
mod krylov;
mod newton;
mod residual;
mod shifted;

pub(crate) use basis::StateBasis;
pub(super) use boundary_value::BoundaryValueProblem;
pub(crate) use boundary_value::NewtonReport;
pub(crate) use newton::find_steady_state;
pub(crate) use shifted::shifted_matrix;
