//! The arguments, tables, JSON and pictures of the analyses. The numerical work is in `crate::analysis`.

mod charts;
pub(super) mod converge;
pub(super) mod lyapunov;
pub(super) mod regions;
pub(super) mod spectrum;
mod spectrum_scan;
pub(super) mod sweep;
