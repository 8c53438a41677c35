//! Passes that rewrite a model into an equivalent one. `simulation/prepare.rs` runs them in order.

mod closed_axes;
mod condition_terms;
mod coupling;
mod flux_form;
mod insulators;
mod moments;
mod natural_conditions;
mod real;
mod relaxation;
mod reversal;
mod singular_conditions;
mod split;

pub(crate) use condition_terms::LinearCondition;
pub(crate) use relaxation::{MomentBalance, MomentPlan, Relaxation};
pub(crate) use split::RowTerm;
pub(super) use split::rules_within_modes;
