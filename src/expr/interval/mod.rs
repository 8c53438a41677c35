//! Interval arithmetic on expressions (Moore 1966).
//!
//! Given a range for each input, it bounds the value and the derivative of every node. Samples cannot do that: a pulse
//! may lie between any two of them, but it cannot lie outside the bounds.
//!
//! The bounds are not rounded outwards. They serve to find features, not to prove theorems, so an error in their last
//! digits does no harm.

mod arithmetic;
mod functions;
mod program;
mod special;

pub(super) use arithmetic::{Bounds, Interval};
pub(crate) use program::is_pointwise;
pub(super) use program::{IntervalProgram, QuotientSlots};
