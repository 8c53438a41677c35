//! Two measures of how stiff N is for an explicit exponential step.

use crate::integrate::stepper::Step;
use crate::integrate::system::System;
use crate::linear::SumTerm;
use crate::numerics::{AlignedVec, dot, pseudo_random};
use crate::phi::Weight;

/// The largest h ‖F‖ / ‖u‖ of any field, with F the right side.
pub(super) fn relative_change(system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64]) -> f64 {
    let mut right_side = AlignedVec::zeros(u.len());
    system.right_side_in_step(t, u, &mut right_side);

    let mut norms = vec![0.0; system.field_count()];
    let mut speeds = vec![0.0; system.field_count()];
    system.state_norms(t, u, &mut norms);
    system.difference_norms(&right_side, &mut speeds);
    speeds.iter().zip(norms).map(|(speed, norm)| h * speed / norm).fold(0.0, f64::max)
}

/// The power method for the matrix h w(hL) ∂N/∂u, where w is the `weight`.
pub(super) struct PowerMethod {
    pub weight: Weight,
    /// The first half of the iterations is discarded, and the growth is averaged over the second.
    pub iterations: usize,
}

impl PowerMethod {
    /// The spectral radius at the state `u`. It is NaN if the Jacobian is not finite.
    pub fn spectral_radius(
        self,
        system: &mut dyn System,
        Step { t, h, .. }: Step,
        u: &[f64],
        first_index: usize,
    ) -> f64 {
        let table = system.linear().tabulate(h, vec![h * self.weight]);
        let term = SumTerm { weight: 0, source: 0 };
        let mut direction = AlignedVec::zeros(u.len());
        let mut image = AlignedVec::zeros(u.len());
        for (value, index) in direction.iter_mut().zip(first_index..) {
            *value = pseudo_random(index);
        }
        let mut growths = vec![0.0; self.iterations];
        for growth in &mut growths {
            system.explicit_jacobian_product(t, u, &direction, &mut image);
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
        let averaged = &growths[self.iterations / 2..];
        averaged.iter().product::<f64>().powf(1.0 / averaged.len() as f64)
    }
}
