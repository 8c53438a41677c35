//! The linear stability of a steady state: the rightmost eigenvalues of the Jacobian, or with delays the rightmost
//! characteristic roots.
//!
//! `find` is the entry point. `linearisation` finds the steady state of one discretisation, and `eigenvalues` computes
//! the spectrum there. With delays, `characteristic` takes over: `delay_matrices` linearises the equation into a
//! `characteristic_matrix`, and `strips` searches for its roots, which `loop_gain` encloses and `root_finder` locates.
//! `scan` repeats all that along one or two parameters.

mod autonomy;
mod characteristic;
mod characteristic_matrix;
mod delay_matrices;
mod eigenvalues;
mod find;
mod inverse;
mod linearisation;
mod loop_gain;
mod ordering;
mod result;
mod root_finder;
mod scan;
mod strips;

pub(crate) use find::{SpectrumRequest, find_spectrum};
pub(crate) use linearisation::BaseState;
pub(crate) use result::{Eigenvalue, SteadyField, SteadySpectrum};
pub(crate) use scan::{Crossing, ScanPoint, SpectrumScan, scan_spectrum};
