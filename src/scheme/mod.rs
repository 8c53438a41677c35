//! The schemes, as data. The steppers in `integrate` run them.
//!
//! Each family has a file with a list `SCHEMES`. A new scheme is a row in that list, with its coefficients beside it.
//! Throughout, z = hL, and stages are numbered from one, as in the papers.

mod corrected_factor;
mod definition;
mod explicit;
mod gauss;
mod gradient_flow;
mod lagrange;
mod lawson;
mod multistep;
mod parallel_stages;
mod radau;
mod registry;
mod rosenbrock;
mod splitting;
mod structured;
mod tableau;

pub(crate) use corrected_factor::CorrectedTableau;
pub(crate) use definition::{RosenbrockTableau, Scheme, SchemeMethod};
pub(crate) use explicit::{etd35, krogstad4};
pub(crate) use gauss::GaussTableau;
pub(crate) use lagrange::{integrated_lagrange, lagrange_polynomial, lagrange_values};
pub(crate) use radau::{RADAU_STAGES_AT_FIXED_STEP, RadauTableau};
pub(crate) use registry::{ALIASES, all, named};
pub(crate) use tableau::Tableau;
