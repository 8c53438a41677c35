//! Draws files as a user would, and reads the pictures back.
//!
//! `sample` writes result files with known solutions, and `picture` decodes and measures what was drawn from them.
//! The other modules hold the tests.

mod charts;
mod fields;
mod manual;
mod picture;
mod robustness;
mod sample;
mod scalars;
mod sweeps;
mod vectors;
