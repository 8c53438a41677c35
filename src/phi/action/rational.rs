//! The shift-and-invert Krylov method (Moret and Novati 2004; van den Eshof and Hochbruck 2006).
//!
//! Arnoldi's method runs on (I - B/σ)⁻¹, and gives V and H. Then e^B y ≈ |y| V exp(σ (I - H⁻¹)) e_1. The dimension that is
//! needed does not grow with ‖B‖. Each solve is iterative, and may be the rougher the nearer the result is.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

use super::arnoldi::Arnoldi;
use super::augmented::AugmentedSystem;
use super::gmres::gmres;
use super::spectrum::{SLOW_SHIFT, slow_spectrum};
use crate::numerics::add_scaled;
use crate::phi::dense::DenseBlock;

/// The shift σ.
const SHIFT: f64 = SLOW_SHIFT;
const MAX_DIMENSION: usize = 60;
/// The method would damp an oscillation much faster than this frequency, and not notice.
const MAX_FREQUENCY: f64 = 2.0 * SHIFT;
/// A solve errs by this share of what the result may, divided by the latest changes of the result.
const SOLVE_SHARE: f64 = 0.1;
/// Its relative residual stays within these bounds.
const MIN_SOLVE_TOLERANCE: f64 = 1e-15;
const MAX_SOLVE_TOLERANCE: f64 = 0.01;
/// A residual of Arnoldi's method below this is rounding noise, and the space is invariant. The entries of H are about one.
const INVARIANCE_TOLERANCE: f64 = 1e-13;

/// e^B times the initial state. Returns `None` if the method does not suit Z, or does not converge.
pub(super) fn exponential(system: &mut AugmentedSystem, tolerance: f64) -> Option<Vec<f64>> {
    let len = system.len();
    let slow_values = slow_spectrum(system.operator, len)?;
    if slow_values.iter().any(|z| z.im.abs() > MAX_FREQUENCY || z.re > 0.5 * SHIFT) {
        return None;
    }
    let inner = system.inner_product();
    let mut arnoldi = Arnoldi::new(inner, &system.initial_state(), MAX_DIMENSION);
    let mut state = vec![0.0; arnoldi.newest().len()];
    // The relative changes of the result by the latest two vectors.
    let mut changes = [1.0f64; 2];
    while arnoldi.dimension() < MAX_DIMENSION {
        let relaxed_tolerance = SOLVE_SHARE * tolerance / changes[0].max(changes[1]).min(1.0);
        let image = solve(system, arnoldi.newest(), relaxed_tolerance.clamp(MIN_SOLVE_TOLERANCE, MAX_SOLVE_TOLERANCE))?;
        let is_invariant = arnoldi.extend(image) <= INVARIANCE_TOLERANCE;
        let mut difference = std::mem::replace(&mut state, arnoldi.combination(&projected_exponential(&arnoldi)));
        add_scaled(&mut difference, -1.0, &state);
        let change = inner.spread_norm(&difference) / inner.spread_norm(&state);
        // The vector w_k first shows in the result at the dimension k + 1.
        let has_seen_all_vectors = arnoldi.dimension() >= system.w.len();
        changes = [changes[1], if has_seen_all_vectors && !change.is_nan() { change } else { 1.0 }];
        if is_invariant || changes.iter().all(|&change| change <= tolerance) {
            // A basis that has lost its orthogonality can make H singular.
            return inner.norm(&state).is_finite().then_some(state);
        }
    }
    None
}

/// (I - B/σ)⁻¹ `vector`. The part q follows directly, and y by GMRES with the preconditioner on the left.
fn solve(system: &mut AugmentedSystem, vector: &[f64], tolerance: f64) -> Option<Vec<f64>> {
    let (y, q) = vector.split_at(system.len());
    let mut q = q.to_vec();
    for k in 1..q.len() {
        q[k] += q[k - 1] / SHIFT;
    }
    let mut scratch = y.to_vec();
    system.add_source(1.0 / SHIFT, &q, &mut scratch);
    let mut right_side = vec![0.0; y.len()];
    system.operator.precondition(SHIFT, &scratch, &mut right_side);

    let mut solution = gmres(system.inner_product(), &right_side, tolerance, |v| {
        system.operator.multiply(v, &mut scratch);
        for (product, value) in scratch.iter_mut().zip(v) {
            *product = value - *product / SHIFT;
        }
        let mut image = vec![0.0; v.len()];
        system.operator.precondition(SHIFT, &scratch, &mut image);
        image
    })?;
    solution.extend(q);
    Some(solution)
}

/// exp(σ (I - H⁻¹)) e_1
fn projected_exponential(arnoldi: &Arnoldi) -> Vec<f64> {
    let size = arnoldi.dimension();
    let exponent = Mat::<f64>::identity(size, size) - arnoldi.square_hessenberg().partial_piv_lu().inverse();
    let mut first_unit_vector = vec![0.0; size];
    first_unit_vector[0] = 1.0;
    let mut coordinates = vec![0.0; size];
    DenseBlock::short_lived(exponent).add_action(SHIFT, 0, &[first_unit_vector], &mut coordinates);
    coordinates
}
