//! The action by the Krylov method.
//!
//! The interval [0, 1] is crossed in substeps (Niesen and Wright 2012). In each, Arnoldi's method projects the system
//! onto a Krylov space, where its exponential is that of a small Hessenberg matrix (Saad 1992). The control is our own
//! and simple: the space grows until the error estimate is met, and only in the largest space is the substep halved.

use faer::Mat;

use super::arnoldi::Arnoldi;
use super::augmented::AugmentedSystem;
use crate::phi::dense::DenseBlock;

/// A larger Krylov space allows longer substeps, but the work of orthogonalisation grows like its dimension squared.
const MAX_DIMENSION: usize = 50;

/// The error is estimated only at these dimensions, since each estimate costs a dense exponential.
const CHECKED_DIMENSIONS: [usize; 7] = [4, 8, 13, 20, 28, 38, MAX_DIMENSION];

/// The method gives up after this many substeps, which bounds the time spent on a step that is far too long.
const MAX_SUBSTEPS: usize = 2000;

/// A substep may make its share of the error, which is its length, but at least this share. A smaller share of a tight
/// tolerance would be lost in rounding.
const MIN_ERROR_SHARE: f64 = 1e-3;

/// A substep shorter than this is accepted whatever its estimate, so that the halving ends.
const MIN_SUBSTEP: f64 = 1e-12;

/// e^B times the initial state. Returns `None` if the method fails.
pub(super) fn exponential(system: &mut AugmentedSystem, tolerance: f64) -> Option<Vec<f64>> {
    let mut state = system.initial_state();
    let mut time_left: f64 = 1.0;
    let mut length: f64 = 1.0;
    for _ in 0..MAX_SUBSTEPS {
        if time_left == 0.0 {
            return Some(state);
        }
        let mut arnoldi = Arnoldi::new(system.inner_product(), &state, MAX_DIMENSION);
        if arnoldi.start_norm == 0.0 {
            return Some(state);
        }
        let substep = find_substep(system, &mut arnoldi, (2.0 * length).min(time_left), tolerance)?;
        state = arnoldi.combination(&substep.coordinates);
        length = substep.length;
        time_left -= length;
    }
    None
}

/// Extends the space until it holds a substep of at most `proposed`. Returns `None` if a product is not finite.
fn find_substep(
    system: &mut AugmentedSystem,
    arnoldi: &mut Arnoldi,
    proposed: f64,
    tolerance: f64,
) -> Option<KrylovSubstep> {
    loop {
        let residual_norm = arnoldi.extend(system.product(0.0, arnoldi.newest()));
        if !(residual_norm.is_finite() && arnoldi.start_norm.is_finite()) {
            return None;
        }
        // A tiny residual means that the space is nearly invariant.
        let dimension = arnoldi.dimension();
        let is_worth_trying = CHECKED_DIMENSIONS.contains(&dimension) || residual_norm <= tolerance;
        if is_worth_trying && let Some(substep) = projected_substep(&arnoldi.hessenberg, dimension, proposed, tolerance)
        {
            return Some(substep);
        }
    }
}

/// A substep whose error estimate is acceptable.
struct KrylovSubstep {
    length: f64,
    /// The vector exp(length · H) e_1: the new state in the Krylov basis, over the norm of the old one.
    coordinates: Vec<f64>,
}

/// Solves the projected system over a substep of at most `proposed`. Returns `None` if the space should grow first.
///
/// The Hessenberg matrix H of dimension m is taken with its extra row, and a column of zeros. The last entry of
/// exp(τH) e_1 is then the error estimate τ h_(m+1,m) e_mᵀ φ_1(τH_m) e_1 (Saad 1992).
fn projected_substep(hessenberg: &Mat<f64>, dimension: usize, proposed: f64, tolerance: f64) -> Option<KrylovSubstep> {
    let size = dimension + 1;
    let entry = |i: usize, j: usize| if j < dimension { hessenberg[(i, j)] } else { 0.0 };
    let projected = DenseBlock::short_lived(Mat::from_fn(size, size, entry));
    let is_invariant = hessenberg[(dimension, dimension - 1)] == 0.0;
    let mut first_unit_vector = vec![0.0; size];
    first_unit_vector[0] = 1.0;
    let w = [first_unit_vector];

    let mut length = proposed;
    loop {
        let mut coordinates = vec![0.0; size];
        projected.add_action(length, 0, &w, &mut coordinates);
        let error = coordinates[dimension].abs();
        if error <= tolerance * length.max(MIN_ERROR_SHARE) || is_invariant || length < MIN_SUBSTEP {
            coordinates.truncate(dimension);
            return Some(KrylovSubstep { length, coordinates });
        }
        if dimension < MAX_DIMENSION {
            return None;
        }
        length /= 2.0;
    }
}
