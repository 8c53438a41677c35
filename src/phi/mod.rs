//! φ-functions, φ_0(z) = e^z and φ_{k+1}(z) = (φ_k(z) - 1/k!)/z: of numbers, of blocks, and their action on vectors.

mod dense;
mod flow;
mod krylov;
mod mode;
mod multiply;
mod operator;
mod scalar;
mod table;
mod weight;

pub(crate) use dense::{DenseBlock, balance};
pub(crate) use krylov::{SparseBlock, krylov_flow};
pub(crate) use multiply::multiply;
pub(crate) use operator::{Block, Operator};
pub use scalar::phi;
pub(crate) use table::Table;
pub(crate) use weight::{Weight, factorial, group_by_node};

/// The highest index that a scheme may use.
pub(crate) const HIGHEST: usize = 7;

#[cfg(test)]
mod tests;
