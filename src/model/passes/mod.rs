//! Passes that rewrite a model into an equivalent one. `simulation/prepare.rs` runs them in order.

mod closed_axes;
mod condition_terms;
mod coupling;
mod flux_form;
mod insulators;
mod micro_macro_form;
mod moments;
mod natural_conditions;
mod open_integrals;
mod real;
mod relaxation;
mod reversal;
mod signed_powers;
mod singular_conditions;
mod split;

pub(crate) use condition_terms::LinearCondition;
pub(crate) use micro_macro_form::{MomentBalance, MomentPlan};
pub(crate) use moments::Moment;
pub(crate) use relaxation::Relaxation;
pub(crate) use split::RowTerm;
pub(super) use split::rules_within_modes;
