//! Solves stiff PDEs, delay equations and ODE systems with spectral methods and exponential integrators.
//!
//! Load a [`Problem`], and take the [`Snapshot`]s of its [`Simulation`], or the whole [`Dataset`] of its [`MemoryRun`].
//! [`run_command`] does what a command of the `spectral-solve` program does, and [`run_command_line`] is that program.
//! [`phi`] gives the φ-functions. `docs/rust.md` has an overview.

mod analysis;
mod archive;
mod array;
mod basis;
mod cli;
mod dataset;
mod delay;
mod error;
mod expr;
mod fft;
mod integrate;
mod linear;
mod model;
mod monitor;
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
pub use cli::{CommandOutput, run_command, run_command_line, run_program};
pub use dataset::{Attribute, Dataset, Entries, Variable};
pub use error::{Error, ErrorKind, Result};
pub use monitor::{Monitor, Progress};
pub use phi::phi;
pub use problem::Problem;
pub use run::MemoryRun;
pub use simulation::{Simulation, Snapshot};

/// This has the examples of the manual compiled and run with the tests.
#[cfg(doctest)]
#[doc = include_str!("../docs/rust.md")]
struct Manual;
