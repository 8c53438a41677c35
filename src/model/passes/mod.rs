//! Passes that rewrite a model into an equivalent one. `simulation/prepare.rs` runs them in order.

mod closed_axes;
mod coupling;
mod flux_form;
mod insulators;
mod natural_conditions;
mod real;
mod reversal;
mod singular_conditions;
mod split;

pub(crate) use split::RowTerm;
