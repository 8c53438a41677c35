//! Steppers for a system with algebraic entries. Each wraps the stepper of a scheme, which notices nothing of them.
//!
//! | file | serves | method |
//! |---|---|---|
//! | `collocated` | exponential Runge-Kutta and Lawson schemes | The entries are a polynomial in time, found implicitly. |
//! | `projected` | all others | N solves for the entries, and so does the stepper at the end. |

mod collocated;
mod forced_system;
mod polynomial;
mod projected;
mod response;
mod stage_equations;

use super::interface::Stepper;
use crate::integrate::schedule::Schedule;
use crate::integrate::system::System;
use crate::scheme::{Scheme, SchemeMethod};
use collocated::Collocated;
use polynomial::NodePolynomial;
use projected::Projected;

/// `stepper`, which belongs to `scheme`, made fit for the algebraic entries of `system` if there are any.
pub(super) fn with_algebraic_entries(
    stepper: Box<dyn Stepper>,
    scheme: &Scheme,
    system: &dyn System,
    schedule: &Schedule,
) -> Box<dyn Stepper> {
    let Some(entries) = system.algebraic_entries() else { return stepper };
    let polynomial = NodePolynomial::for_order(scheme.order);
    match (scheme.method)() {
        SchemeMethod::Exponential(_) | SchemeMethod::Lawson(_) | SchemeMethod::Collocation(_) => {
            Box::new(Collocated::new(stepper, system.linear(), entries, polynomial, schedule))
        }
        _ => Box::new(Projected::new(stepper, system.linear().len(), entries, polynomial)),
    }
}
