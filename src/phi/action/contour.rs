//! The action by a contour integral around the negative axis, with the Carathéodory-Fejér poles of degree 14
//! (Trefethen, Weideman and Schmelzer 2006; Schmelzer and Trefethen 2007):
//!
//! ```text
//! Σ_k φ_k(Z) w_k ≈ 2 Re Σ_j (z_j - Z)⁻¹ Σ_k c_jk w_k.
//! ```
//!
//! The weights c_jk are our own fit by least squares. The error is 4e-12 on the negative axis, but it grows quickly away
//! from it, and nothing in the sum shows that. So it is checked at the slow eigenvalues first.

use std::f64::consts::PI;
use std::sync::LazyLock;

use faer::Mat;
use faer::linalg::solvers::SolveLstsq;
use num_complex::Complex64;

use super::arnoldi::InnerProduct;
use super::augmented::AugmentedSystem;
use super::gmres::gmres;
use super::operator::ActionOperator;
use super::spectrum::{SLOW_SHIFT, slow_spectrum};
use crate::numerics::add_scaled;
use crate::phi::factorial::MAX_PHI_INDEX;
use crate::phi::scalar::{real_phis, scalar_phis};

/// The z_j in the upper half plane.
const POLES: [Complex64; 7] = [
    Complex64::new(-8.8977354131803, 16.6309352084245),
    Complex64::new(-3.7032391601767, 13.6563334637125),
    Complex64::new(-0.2087237776490, 10.9912320263333),
    Complex64::new(2.2698165258521, 8.4617178068772),
    Complex64::new(3.9934004296506, 6.0048180601390),
    Complex64::new(5.0893745648751, 3.5888160956028),
    Complex64::new(5.6231715347574, 1.1940664287022),
];

/// The fit is made at x = scale · (s - 1)/(s + 1), for so many Chebyshev points s.
const FIT_SCALE: f64 = 9.0;
const FIT_POINTS: usize = 400;
/// Each solve may err by this share of the tolerance. Its relative residual stays above the second number.
const SOLVE_SHARE: f64 = 0.1;
const MIN_SOLVE_TOLERANCE: f64 = 1e-15;

/// The c_jk, with the shape (k, j).
static WEIGHTS: LazyLock<Vec<[Complex64; POLES.len()]>> = LazyLock::new(|| {
    let point = |index: usize| {
        let s = (PI * (index as f64 + 0.5) / FIT_POINTS as f64).cos();
        FIT_SCALE * (s - 1.0) / (s + 1.0)
    };
    // The unknowns are the real and the imaginary part of each c_j.
    let matrix = Mat::from_fn(FIT_POINTS, 2 * POLES.len(), |row, column| {
        let term = 2.0 / (POLES[column / 2] - point(row));
        if column % 2 == 0 { term.re } else { -term.im }
    });
    let values = Mat::from_fn(FIT_POINTS, MAX_PHI_INDEX + 1, |row, k| real_phis(point(row))[k]);
    let fit = matrix.qr().solve_lstsq(values);
    (0..=MAX_PHI_INDEX).map(|k| std::array::from_fn(|j| Complex64::new(fit[(2 * j, k)], fit[(2 * j + 1, k)]))).collect()
});

/// The action over the scale of `system`. Returns `None` if the method does not suit Z, or a solve does not converge.
pub(super) fn scaled_action(system: &mut AugmentedSystem, tolerance: f64) -> Option<Vec<f64>> {
    let len = system.len();
    let inner = system.inner_product();
    let sizes: Vec<f64> = system.w.iter().map(|w_k| inner.norm(&scaled(w_k, system.scale))).collect();
    let allowed_error = tolerance * sizes.iter().copied().fold(0.0, f64::max);
    for z in slow_spectrum(system.operator, len)? {
        // Fast modes that decay are drawn to the left of this line, and their imaginary parts mean nothing.
        let is_damped = z.re < -0.5 * SLOW_SHIFT && z.im.abs() < -z.re;
        let error: f64 = sizes.iter().enumerate().map(|(k, size)| size * error_of_fit(k, z)).sum();
        if !is_damped && error > allowed_error {
            return None;
        }
    }

    let mut sum = vec![0.0; len];
    for (j, &pole) in POLES.iter().enumerate() {
        // A complex vector holds its real part, and then its imaginary part.
        let mut right_side = vec![0.0; 2 * len];
        for (weights, w_k) in WEIGHTS.iter().zip(system.w) {
            add_scaled(&mut right_side[..len], weights[j].re / system.scale, w_k);
            add_scaled(&mut right_side[len..], weights[j].im / system.scale, w_k);
        }
        let solution = solve(system.operator, pole, &right_side, SOLVE_SHARE * allowed_error)?;
        add_scaled(&mut sum, 2.0, &solution[..len]);
    }
    Some(sum)
}

fn scaled(vector: &[f64], scale: f64) -> Vec<f64> {
    vector.iter().map(|value| value / scale).collect()
}

/// The error of the rational function that stands for φ_k, at `z`.
fn error_of_fit(k: usize, z: Complex64) -> f64 {
    let term = |(weight, pole): (&Complex64, &Complex64)| weight / (pole - z) + weight.conj() / (pole.conj() - z);
    (WEIGHTS[k].iter().zip(&POLES).map(term).sum::<Complex64>() - scalar_phis(z)[k]).norm()
}

/// (pole - Z)⁻¹ `right_side`, to about this `error`.
fn solve(operator: &mut dyn ActionOperator, pole: Complex64, right_side: &[f64], error: f64) -> Option<Vec<f64>> {
    let inner = InnerProduct { communicator: operator.communicator(), spread_len: right_side.len() };
    let right_side = precondition(operator, pole, right_side);
    let tolerance = (error / inner.norm(&right_side)).clamp(MIN_SOLVE_TOLERANCE, 1.0);
    gmres(inner, &right_side, tolerance, |v| {
        let mut image = on_each_part(v, |part, out| operator.multiply(part, out));
        add_multiple(&mut image, -pole, v);
        precondition(operator, pole, &image).iter().map(|value| -value).collect()
    })
}

/// About (pole - K)⁻¹ v, from the real preconditioner P with the shift r = |pole|. It is P (1 + (r/pole - 1) P) v / r.
///
/// For a real K ≤ 0, this times (pole - K) is real, and lies between cos²(arg(pole)/2) and one.
fn precondition(operator: &mut dyn ActionOperator, pole: Complex64, v: &[f64]) -> Vec<f64> {
    let shift = pole.norm();
    let once = on_each_part(v, |part, out| operator.precondition(shift, part, out));
    let twice = on_each_part(&once, |part, out| operator.precondition(shift, part, out));
    let mut result = scaled(&once, shift);
    add_multiple(&mut result, pole.inv() - 1.0 / shift, &twice);
    result
}

/// Applies a real matrix to a complex vector.
fn on_each_part(v: &[f64], mut apply: impl FnMut(&[f64], &mut [f64])) -> Vec<f64> {
    let mut image = vec![0.0; v.len()];
    let (real, imaginary) = image.split_at_mut(v.len() / 2);
    apply(&v[..real.len()], real);
    apply(&v[real.len()..], imaginary);
    image
}

/// sum += factor · v, for complex vectors.
fn add_multiple(sum: &mut [f64], factor: Complex64, v: &[f64]) {
    let (real, imaginary) = v.split_at(v.len() / 2);
    add_scaled(sum, factor.re, v);
    add_scaled(&mut sum[..real.len()], -factor.im, imaginary);
    add_scaled(&mut sum[real.len()..], factor.im, real);
}
