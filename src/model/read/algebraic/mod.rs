//! Equations without a time derivative, and their unknowns. `resolve` lists the steps.
//!
//! | an unknown that is | is |
//! |---|---|
//! | given explicitly | replaced by its formula (`explicit`) |
//! | determined by a linear equation, or a multiplier, on periodic axes | replaced by Fourier multipliers (`periodic`) |
//! | the same between walls | a component of a *subsystem* (`walls`), until `passes/elimination.rs` replaces it |
//! | determined by any other equation | a component that Newton's method solves for (`implicit`) |
//! | the unknown of a boundary-value problem | evolved in a pseudo-time, whose steady state is sought (`pseudo_time`) |
//!
//! `pairing` gives each equation its unknown, and `system` holds the equations meanwhile.

mod explicit;
mod implicit;
mod pairing;
mod periodic;
mod pseudo_time;
mod resolve;
mod system;
mod walls;

pub(super) use resolve::resolve_algebraic_equations;
pub(super) use system::{DataOfOperator, ResolvedSystem};
