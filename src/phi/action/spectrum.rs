//! Where the eigenvalues of Z lie, as far as a few steps of Arnoldi's method can tell.

use num_complex::Complex64;

use super::arnoldi::{Arnoldi, InnerProduct};
use super::operator::ActionOperator;
use crate::numerics::{add_scaled, max_norm, pseudo_random};

/// The outermost eigenvalues show first. Ritz values lie within them, so their box is widened by the second factor.
const BOX_STEPS: usize = 12;
const BOX_MARGIN: f64 = 1.1;
/// The eigenvalues near the origin need more steps.
const SLOW_SPECTRUM_STEPS: usize = 20;
/// A residual this small beside the matrix ends the iteration, since what follows would be rounding noise.
const INVARIANCE_TOLERANCE: f64 = 1e-12;

/// The shift of the preconditioner that divides the slow eigenvalues from the fast ones.
pub(super) const SLOW_SHIFT: f64 = 10.0;
/// With P the preconditioner, e^z (1 - P(z))⁴ is below 2e-4 on the negative axis, and 7e-3 at z = 3i. It tends to one
/// along the imaginary axis.
const FILTER_PASSES: usize = 4;
const MAX_SURVIVING_SHARE: f64 = 3e-3;

/// A rectangle about the real axis that holds the origin and the eigenvalues.
#[derive(Clone, Copy, Debug)]
pub(super) struct SpectralBox {
    pub left: f64,
    pub right: f64,
    pub half_height: f64,
}

impl SpectralBox {
    /// Returns `None` if a product is not finite.
    pub fn of(operator: &mut dyn ActionOperator, len: usize) -> Option<Self> {
        let values = ritz_values(operator, len, BOX_STEPS, |operator, v, out| operator.multiply(v, out))?;
        let extent = |part: fn(&Complex64) -> f64| values.iter().map(part).fold(0.0, f64::max);
        Some(Self {
            left: -BOX_MARGIN * extent(|z| -z.re),
            right: extent(|z| z.re),
            half_height: BOX_MARGIN * extent(|z| z.im.abs()),
        })
    }
}

/// The Ritz values of P Z, where P is the preconditioner. It leaves the slow eigenvalues and those that it does not know
/// about nearly as they are, and draws the others towards -[`SLOW_SHIFT`].
///
/// Returns `None` if a product is not finite, or the preconditioner itself has a fast mode that does not decay.
pub(super) fn slow_spectrum(operator: &mut dyn ActionOperator, len: usize) -> Option<Vec<Complex64>> {
    let mut fast_part = random_vector(operator, len);
    let mut image = vec![0.0; len];
    for _ in 0..FILTER_PASSES {
        operator.precondition(SLOW_SHIFT, &fast_part, &mut image);
        add_scaled(&mut fast_part, -1.0, &image);
    }
    operator.exponential_of_preconditioner(&fast_part, &mut image);
    let do_fast_modes_decay = operator.communicator().max(max_norm(&image)) <= MAX_SURVIVING_SHARE;
    if !do_fast_modes_decay {
        return None;
    }
    ritz_values(operator, len, SLOW_SPECTRUM_STEPS, |operator, v, out| {
        operator.multiply(v, &mut image);
        operator.precondition(SLOW_SHIFT, &image, out);
    })
}

fn random_vector(operator: &dyn ActionOperator, len: usize) -> Vec<f64> {
    (operator.first_index()..).take(len).map(pseudo_random).collect()
}

/// The Ritz values of the matrix that `apply` multiplies by, after at most so many `steps` from a fixed random vector.
fn ritz_values(
    operator: &mut dyn ActionOperator,
    len: usize,
    steps: usize,
    mut apply: impl FnMut(&mut dyn ActionOperator, &[f64], &mut [f64]),
) -> Option<Vec<Complex64>> {
    let inner = InnerProduct { communicator: operator.communicator(), spread_len: len };
    let mut arnoldi = Arnoldi::new(inner, &random_vector(operator, len), steps);
    for _ in 0..steps {
        let mut image = vec![0.0; len];
        apply(operator, arnoldi.newest(), &mut image);
        let residual_norm = arnoldi.extend(image);
        if !residual_norm.is_finite() {
            return None;
        }
        if residual_norm <= INVARIANCE_TOLERANCE * arnoldi.hessenberg.norm_max() {
            break;
        }
    }
    arnoldi.square_hessenberg().eigenvalues().ok()
}
