//! Low-regularity schemes, which integrate the resonances of a dispersive equation exactly, and so need little smoothness.
//!
//! The formula depends on the equation. `form` finds which one fits, and each has a file of its own.

mod derivative_nls;
mod form;
mod kdv;
mod polynomial_nls;
mod series;

pub(super) use form::{ComplexEquation, ResonantEquation};
