//! Two measures of how stiff N is for an explicit exponential step.

use crate::integrate::stepper::Step;
use crate::integrate::system::System;
use crate::linear::SumTerm;
use crate::numerics::{AlignedVec, dot, pseudo_random};
use crate::phi::Weight;

/// The power method discards this many iterations, and then averages the growth over as many again.
const POWER_ITERATIONS: usize = 4;

/// The largest h ‖F‖ / ‖u‖ of any field, with F the right side.
pub(super) fn relative_change(system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64]) -> f64 {
    let mut right_side = AlignedVec::zeros(u.len());
    system.nonlinear(t, u, &mut right_side);
    system.linear().add_product(u, &mut right_side);

    let mut norms = vec![0.0; system.field_count()];
    let mut speeds = vec![0.0; system.field_count()];
    system.state_norms(t, u, &mut norms);
    system.difference_norms(&right_side, &mut speeds);
    speeds.iter().zip(norms).map(|(speed, norm)| h * speed / norm).fold(0.0, f64::max)
}

/// The spectral radius of h φ_1(hL) ∂N/∂u, by the power method. It is NaN if the Jacobian is not finite.
pub(super) fn spectral_radius(system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], first_index: usize) -> f64 {
    let table = system.linear().tabulate(h, vec![h * Weight::phi(1, 1.0)]);
    let term = SumTerm { weight: 0, source: 0 };
    let mut direction = AlignedVec::zeros(u.len());
    let mut image = AlignedVec::zeros(u.len());
    for (value, index) in direction.iter_mut().zip(first_index..) {
        *value = pseudo_random(index);
    }
    let mut growths = [0.0; 2 * POWER_ITERATIONS];
    for growth in &mut growths {
        system.jacobian_product(t, u, &direction, 0.0, &mut image);
        system.linear().weighted_sum(&table, std::iter::once(term), |_| &image, &mut direction);
        *growth = system.communicator().sum(dot(&direction, &direction)).sqrt();
        if *growth == 0.0 {
            return 0.0;
        }
        for value in direction.iter_mut() {
            *value /= *growth;
        }
    }
    // The geometric mean evens out the beat of a complex pair of eigenvalues.
    let product: f64 = growths[POWER_ITERATIONS..].iter().product();
    product.powf(1.0 / POWER_ITERATIONS as f64)
}
