//! Analyses that go beyond a single run: convergence studies, steady states and their spectra, Lyapunov exponents,
//! parameter sweeps, and the stability regions of the schemes.
//!
//! Each analysis returns its results and warnings as data. Printing is left to the command line.

pub(crate) mod converge;
mod expressions;
pub(crate) mod lyapunov;
mod progress;
pub(crate) mod spectrum;
pub(crate) mod stability;
pub(crate) mod sweep;
mod variants;
mod variation;

pub(crate) use expressions::evaluate_constant;
pub(crate) use variation::Variation;
