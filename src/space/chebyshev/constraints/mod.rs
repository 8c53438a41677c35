//! Linear constraints between walls, such as div(u) = 0. On each Fourier mode the fields obey
//!
//! ```text
//! v' = A v + G p + N,    C v = 0,
//! ```
//!
//! in bases that meet the boundary conditions. The multiplier p has all Legendre polynomials. The state then holds v in a
//! basis of the null space of C, and the equation is tested with the null space of Gᵀ, which removes p.
//!
//! | file | job |
//! |---|---|
//! | `saddle_matrix` | the matrix [A G; C 0], made real and cut into independent blocks |
//! | `blockwise` | work on those blocks |
//! | `subspaces` | null spaces and pseudoinverses |
//! | `reduction` | the basis of each mode, and L in it |
//! | `multipliers` | the lifting function of the constraints, and the recovery of p |

mod blockwise;
mod multipliers;
mod reduction;
mod saddle_matrix;
mod subspaces;

pub(super) use multipliers::MultiplierMap;
pub(super) use reduction::{ReducedBases, reduce_group};
pub(super) use saddle_matrix::constraint_symbols;
