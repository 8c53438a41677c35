//! The linear combination of the stages of a step, with scalar weights.

use crate::numerics::AlignedVec;

/// out += scale · Σ_j weights_j vectors_j
pub(super) fn add_combination(out: &mut [f64], scale: f64, weights: &[f64], vectors: &[AlignedVec]) {
    for (weight, vector) in weights.iter().zip(vectors) {
        let factor = scale * weight;
        for (sum, value) in out.iter_mut().zip(vector.iter()) {
            *sum += factor * value;
        }
    }
}
