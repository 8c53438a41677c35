//! Invariants: diagnostics that the equations conserve, and that a run holds to rounding.
//!
//! `functional` evaluates one, `balance` checks that the equations conserve it, and `conservation` corrects the state
//! by way of `least_change`. `energy` splits one for the schemes with an auxiliary variable.

mod balance;
mod conservation;
mod energy;
mod functional;
mod least_change;

pub(super) use balance::{BalanceCheck, RightSide};
pub(super) use conservation::Conservation;
pub(super) use energy::AuxiliaryEnergy;
