//! Units for the components of an ODE in which they act on each other with like strength.
//!
//! The exponents are the same in any units. But in very unlike units the lengths of the tangent vectors swing too fast
//! to follow. The units are found by balancing the Jacobian with a diagonal similarity (Osborne 1960).

use faer::Mat;

use crate::error::Result;
use crate::integrate::{Integrator, Schedule, System, dense_jacobian};
use crate::monitor::Monitor;
use crate::numerics::{AlignedVec, max_norm};
use crate::phi::balancing_scales;

/// The user's units are kept unless they are out of balance by more than this factor. Changing them costs an extra run.
const MAX_IMBALANCE: f64 = 1e4;
/// The Jacobian is sampled at so many times of that run. More samples miss fewer bursts, and cost more.
const JACOBIAN_SAMPLES: u32 = 32;

/// The unit of each component, as a power of two, or `None` if the user's units will do.
pub(super) fn find_balancing_scales(
    system: &mut dyn System,
    schedule: Schedule,
    initial_state: &[f64],
    monitor: &Monitor,
) -> Result<Option<Vec<f64>>> {
    system.prepare_jacobian()?;
    let mut couplings = dense_jacobian(system, schedule.start, initial_state);
    if scales_if_unbalanced(&couplings).is_none() {
        return Ok(None);
    }

    // A field may merely start small. So each entry of the Jacobian is replaced by its largest modulus over the run.
    let Schedule { start, end, .. } = schedule;
    let len = initial_state.len();
    let mut integrator = Integrator::new(system, schedule, AlignedVec::from_slice(initial_state))?;
    for sample in 1..=JACOBIAN_SAMPLES {
        let time = start + (end - start) * f64::from(sample) / f64::from(JACOBIAN_SAMPLES);
        while !integrator.has_reached(time.min(end)) {
            monitor.check_interrupt()?;
            integrator.advance(system, f64::INFINITY)?;
        }
        let jacobian = dense_jacobian(system, integrator.time, &integrator.state);
        couplings = Mat::from_fn(len, len, |i, j| couplings[(i, j)].abs().max(jacobian[(i, j)].abs()));
    }
    Ok(scales_if_unbalanced(&couplings))
}

fn scales_if_unbalanced(couplings: &Mat<f64>) -> Option<Vec<f64>> {
    let scales = balancing_scales(couplings.as_ref());
    let smallest = scales.iter().copied().fold(f64::INFINITY, f64::min);
    if max_norm(&scales) > MAX_IMBALANCE * smallest { Some(scales) } else { None }
}
