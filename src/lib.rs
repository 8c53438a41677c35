//! Solves stiff PDEs, delay equations and ODE systems with spectral methods and exponential integrators.

mod error;
mod plot;
mod problem;
mod store;
mod syntax;

pub use error::{Error, ErrorKind, Result};
pub use problem::Problem;
