//! Parameter sweeps: many runs of one problem, written into one file. Each set of parameter values is a *point*.
//!
//! `design` lists the points. `envelope` finds a layout of the file
//! that holds every point. `point` computes one of them, and `maxima` records the local maxima along its run. `workers`
//! and `ranks` share out the points among threads and ranks, and `file` writes them as they are finished.

mod design;
mod envelope;
mod file;
mod maxima;
mod point;
mod ranks;
mod workers;

pub(crate) use design::SweepDesign;
pub(crate) use file::OpenSweep;
pub(crate) use maxima::MaximaRequest;
pub(crate) use point::ComputedPoint;
pub(crate) use ranks::compute_for_root;
