//! The Radau IIA schemes, and the linear algebra of their Newton iteration.

mod factorisation;
mod growth;
mod newton;
mod polynomial;
mod sparsity;
mod stagnation;
mod step;

pub(crate) use sparsity::JacobianForm;
pub(super) use step::Radau;
