//! The warning that the grid cannot hold something given: data, a coefficient or a source.
//!
//! The spectrum of the solution cannot show this, since what falls between the points never reaches the solution. So
//! the `formulas` themselves are compared with their interpolants (`misfit`), and `verdict` words the result.

mod formulas;
mod misfit;
mod smoothing;
mod verdict;

pub(super) use verdict::GridFitWarnings;
