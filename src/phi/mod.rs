//! The φ-functions of exponential integrators (Hochbruck and Ostermann 2010):
//!
//! ```text
//! φ_0(z) = e^z,    φ_(k+1)(z) = (φ_k(z) - 1/k!) / z,    φ_k(z) = Σ_m z^m / (m + k)!
//! ```
//!
//! The method depends on the argument: a complex number (`scalar`), the small matrix of one mode (`mode`), a dense
//! matrix (`dense`), or a matrix that is known only by its products with vectors (`action`).
//!
//! For given vectors w_k, the *flow* y(θ) = Σ_k θ^k φ_k(θZ) w_k is the solution of
//!
//! ```text
//! y' = Z y + Σ_(k≥1) w_k θ^(k-1) / (k-1)!,    y(0) = w_0.
//! ```
//!
//! Its value at θ = 1 is the *action* Σ_k φ_k(Z) w_k.

mod action;
mod balance;
mod contour;
mod dense;
mod dense_flow;
mod factorial;
mod matrix;
mod method;
mod mode;
mod pade;
mod phi_matrices;
mod scalar;
mod schur_form;
mod schur_parlett;
mod sparse;
mod sparse_action;
mod taylor;
#[cfg(test)]
mod tests;
mod weight;

pub(crate) use action::{ActionOperator, ActionRequest, MIN_RATIONAL_STIFFNESS, action, has_resolved_each_entry};
pub(crate) use action::{GmresLimits, InnerProduct, gmres_within};
pub(crate) use balance::balancing_scales;
pub(crate) use dense::DenseBlock;
pub(crate) use factorial::{MAX_PHI_INDEX, factorial};
pub(crate) use matrix::real_matrix;
pub(crate) use method::PhiMethod;
pub(crate) use mode::{closed_form_phis, mode_phis};
pub use scalar::phi;
pub(crate) use scalar::{real_phis, scalar_phis};
pub(crate) use sparse::SparseBlock;
pub(crate) use weight::NodeAction;
pub(crate) use weight::{Weight, collect_by_node};
