//! φ-functions of a complex number.
//!
//! Far from zero they come from e^z by the upward recurrence φ_(k+1) = (φ_k - 1/k!) / z. Near zero that cancels, so
//! there the integral of `contour.rs` gives φ_8, and the recurrence runs downwards. For a small real argument, the
//! power series is quicker than the integral.

use std::ops::{Add, Mul};
use std::sync::LazyLock;

use num_complex::Complex64;

use super::contour::{CONTOUR_PHI_INDEX, ContourNode};
use super::factorial::{INVERSE_FACTORIAL, MAX_PHI_INDEX};
use crate::numerics::vectorized;

/// The integral serves up to this |z|. The upward recurrence loses digits as |z| falls, the integral as it rises.
const MAX_CONTOUR_MODULUS: f64 = 2.5;

/// The power series of φ_7 serves up to this |x|, with so many terms. The next is relatively below 0.5¹² 7!/19! = 1e-17.
const MAX_SERIES_MODULUS: f64 = 0.5;
const SERIES_TERMS: usize = 12;
/// The coefficients 1/(7 + m)! of that series.
const SERIES: [f64; SERIES_TERMS] = {
    let mut coefficients = [INVERSE_FACTORIAL[MAX_PHI_INDEX]; SERIES_TERMS];
    let mut m = 1;
    while m < SERIES_TERMS {
        coefficients[m] = coefficients[m - 1] / (MAX_PHI_INDEX + m) as f64;
        m += 1;
    }
    coefficients
};

/// The error of the trapezoidal rule falls like (|z| / radius)^nodes, which is at most 5e-17. A larger radius would
/// need fewer nodes, but its terms e^s would be larger and cancel more.
const CONTOUR_RADIUS: f64 = 4.5;
const CONTOUR_NODE_COUNT: usize = 64;
const UPPER_NODE_COUNT: usize = CONTOUR_NODE_COUNT / 2;

/// The nodes are added in this many interleaved partial sums, which the compiler puts into one SIMD register.
const PARTIAL_SUMS: usize = 4;

/// φ_k(z) = Σ z^m / (m + k)!, for `k` up to 7; `None` beyond.
///
/// The relative error is below 1e-13 on the left half plane and the imaginary axis (absolute, near a zero).
///
/// ```
/// let phi_1 = spectral_solve::phi(1, (-1.0).into()).unwrap();
/// assert!((phi_1.re - (1.0 - (-1.0f64).exp())).abs() < 1e-15);
/// ```
pub fn phi(k: usize, z: Complex64) -> Option<Complex64> {
    scalar_phis(z).get(k).copied()
}

/// φ_0(z) to φ_7(z). They are exactly real for real z, and exactly conjugate for conjugate z.
pub(crate) fn scalar_phis(z: Complex64) -> [Complex64; MAX_PHI_INDEX + 1] {
    if z.im == 0.0 {
        return real_phis(z.re).map(Complex64::from);
    }
    if z.norm_sqr() <= MAX_CONTOUR_MODULUS * MAX_CONTOUR_MODULUS {
        let lower_half_sum = upper_half_sum(z.conj()).conj();
        recur_downwards(z, z.exp(), upper_half_sum(z) + lower_half_sum)
    } else {
        recur_upwards(z.finv(), z.exp())
    }
}

/// The same for a real argument.
pub(crate) fn real_phis(x: f64) -> [f64; MAX_PHI_INDEX + 1] {
    if x == 0.0 {
        // An equation without a linear term is common.
        std::array::from_fn(|k| INVERSE_FACTORIAL[k])
    } else if x.abs() <= MAX_SERIES_MODULUS {
        // The even and the odd terms are summed apart, which halves the chain of dependent operations.
        let add_pair = |sum: f64, &[even, odd]: &[f64; 2]| x * x * sum + (even + x * odd);
        let mut phis = [SERIES.as_chunks().0.iter().rev().fold(0.0, add_pair); MAX_PHI_INDEX + 1];
        for k in (0..MAX_PHI_INDEX).rev() {
            phis[k] = x * phis[k + 1] + INVERSE_FACTORIAL[k];
        }
        phis
    } else if x.abs() <= MAX_CONTOUR_MODULUS {
        // For a real argument, the sums over the two halves of the circle are conjugate.
        recur_downwards(x, x.exp(), 2.0 * upper_half_sum(x.into()).re)
    } else {
        recur_upwards(1.0 / x, x.exp())
    }
}

/// Takes φ_0 = `exp_z` as it is, and the others from the result of the integral by φ_k = z φ_(k+1) + 1/k!.
fn recur_downwards<T>(z: T, exp_z: T, integral: T) -> [T; MAX_PHI_INDEX + 1]
where
    T: Copy + Mul<Output = T> + Add<f64, Output = T>,
{
    let mut phis = [exp_z; MAX_PHI_INDEX + 1];
    let mut phi = integral;
    for k in (1..CONTOUR_PHI_INDEX).rev() {
        phi = z * phi + INVERSE_FACTORIAL[k];
        phis[k] = phi;
    }
    phis
}

/// Starts from φ_0 = `exp_z`, and applies φ_(k+1) = (φ_k - 1/k!) / z.
fn recur_upwards<T>(inverse_z: T, exp_z: T) -> [T; MAX_PHI_INDEX + 1]
where
    T: Copy + Mul<Output = T> + Add<f64, Output = T>,
{
    let mut phis = [exp_z; MAX_PHI_INDEX + 1];
    for k in 0..MAX_PHI_INDEX {
        phis[k + 1] = (phis[k] + -INVERSE_FACTORIAL[k]) * inverse_z;
    }
    phis
}

/// The nodes on the upper half of the circle. Real and imaginary parts lie apart, so that the sum can be vectorised.
#[derive(Default)]
struct UpperHalfCircle {
    point_re: [f64; UPPER_NODE_COUNT],
    point_im: [f64; UPPER_NODE_COUNT],
    weight_re: [f64; UPPER_NODE_COUNT],
    weight_im: [f64; UPPER_NODE_COUNT],
}

static UPPER_HALF_CIRCLE: LazyLock<UpperHalfCircle> = LazyLock::new(UpperHalfCircle::new);

impl UpperHalfCircle {
    fn new() -> Self {
        let mut nodes = Self::default();
        for j in 0..UPPER_NODE_COUNT {
            let ContourNode { point, weight } = ContourNode::new(CONTOUR_RADIUS, j, CONTOUR_NODE_COUNT);
            nodes.point_re[j] = point.re;
            nodes.point_im[j] = point.im;
            nodes.weight_re[j] = weight.re;
            nodes.weight_im[j] = weight.im;
        }
        nodes
    }
}

/// Σ_j weight_j / (s_j - z) over the upper half of the circle.
fn upper_half_sum(z: Complex64) -> Complex64 {
    let UpperHalfCircle { point_re, point_im, weight_re, weight_im } = &*UPPER_HALF_CIRCLE;
    vectorized(
        #[inline(always)]
        || {
            let mut sums_re = [0.0; PARTIAL_SUMS];
            let mut sums_im = [0.0; PARTIAL_SUMS];
            for group in 0..UPPER_NODE_COUNT / PARTIAL_SUMS {
                for i in 0..PARTIAL_SUMS {
                    let j = PARTIAL_SUMS * group + i;
                    // With s_j - z = x + iy, the term is weight_j (x - iy) / (x² + y²).
                    let x = point_re[j] - z.re;
                    let y = point_im[j] - z.im;
                    let inverse_square = 1.0 / (x * x + y * y);
                    sums_re[i] += (weight_re[j] * x + weight_im[j] * y) * inverse_square;
                    sums_im[i] += (weight_im[j] * x - weight_re[j] * y) * inverse_square;
                }
            }
            Complex64::new(sums_re.iter().sum(), sums_im.iter().sum())
        },
    )
}
