//! The choice of the step size from error estimates, and of the scheme from the stiffness of N.

mod cancellation;
mod controller;
mod error_norm;
mod field_records;
mod multistep_choice;
mod multistep_size;
mod norm_bounds;
mod rounding_noise;
mod stabiliser_choice;
mod stall;
mod stiffness;
mod stiffness_measures;

pub(super) use controller::StepController;
pub(crate) use error_norm::{ExcusedError, Trial};
pub(super) use multistep_choice::MultistepChoice;
pub(super) use multistep_size::MultistepTrial;
pub(super) use stabiliser_choice::StabiliserChoice;
pub(super) use stiffness::StiffnessSwitch;
