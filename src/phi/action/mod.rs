//! The action Σ_k φ_k(Z) w_k of a matrix Z that is known only by its products with vectors.
//!
//! `krylov`, `taylor` and `leja` apply polynomials in Z, so their work grows with ‖Z‖. `rational` and `contour` solve
//! shifted systems instead. Their work does not grow, but they hold only where Z has no fast oscillation.

mod arnoldi;
mod augmented;
mod choice;
mod contour;
mod gmres;
mod krylov;
mod leja;
mod operator;
mod rational;
mod spectrum;
mod taylor;
#[cfg(test)]
mod tests;

pub(crate) use arnoldi::InnerProduct;
pub(crate) use choice::{ActionRequest, MIN_RATIONAL_STIFFNESS, action, has_resolved_each_entry};
pub(crate) use gmres::{GmresLimits, gmres_within};
pub(crate) use operator::ActionOperator;
