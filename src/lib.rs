//! Solves stiff PDEs, delay equations and ODE systems with spectral methods and exponential integrators.
//!
//! Load a [`Problem`], and take the [`Snapshot`]s of its [`Simulation`]. [`phi`] gives the φ-functions, and
//! [`run_command_line`] is the `spectral-solve` program.

mod analysis;
mod archive;
mod array;
mod cli;
mod delay;
mod error;
mod expr;
mod fft;
mod integrate;
mod linear;
mod model;
mod numerics;
mod parallel;
mod phi;
mod plot;
mod problem;
mod run;
mod scheme;
mod simulation;
mod space;
mod store;
mod syntax;

#[doc(hidden)]
pub use cli::ProgramAllocator;
pub use cli::run_command_line;
pub use error::{Error, ErrorKind, Result};
pub use phi::phi;
pub use problem::Problem;
pub use simulation::{Simulation, Snapshot};
