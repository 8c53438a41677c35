//! Equations that hold their own moments, such as kinetic ones. `micro_macro` decides whether a relaxation takes its
//! micro-macro form, `conserved_moments` finds the moments that it conserves, and `frozen_moments` guards what is left.

mod conserved_moments;
mod frozen_moments;
mod micro_macro;

pub(super) use frozen_moments::guard_unseparated_stiffness;
pub(super) use micro_macro::{KineticFields, separate_relaxations};
