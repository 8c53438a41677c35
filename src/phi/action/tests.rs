//! Each method against the φ-functions of numbers, on normal matrices with known eigenvalues.

use num_complex::Complex64;

use super::{ActionOperator, ActionRequest, action};
use crate::numerics::pseudo_random;
use crate::parallel::Communicator;
use crate::phi::{PhiMethod, scalar_phis};

const TOLERANCE: f64 = 1e-10;

/// A diagonal matrix on complex numbers with interleaved parts. The preconditioner K is another one.
struct Diagonal {
    eigenvalues: Vec<Complex64>,
    stiff_part: Vec<Complex64>,
    products: usize,
}

fn multiply_by(factors: impl Iterator<Item = Complex64>, v: &[f64], out: &mut [f64]) {
    let v: &[Complex64] = bytemuck::cast_slice(v);
    for ((out, value), factor) in bytemuck::cast_slice_mut::<f64, Complex64>(out).iter_mut().zip(v).zip(factors) {
        *out = factor * value;
    }
}

impl ActionOperator for Diagonal {
    fn communicator(&self) -> Communicator {
        Communicator::default()
    }

    fn multiply(&mut self, v: &[f64], out: &mut [f64]) {
        self.products += 1;
        multiply_by(self.eigenvalues.iter().copied(), v, out);
    }

    fn precondition(&mut self, shift: f64, v: &[f64], out: &mut [f64]) {
        multiply_by(self.stiff_part.iter().map(|z| 1.0 / (1.0 - z / shift)), v, out);
    }

    fn exponential_of_preconditioner(&mut self, v: &[f64], out: &mut [f64]) {
        multiply_by(self.stiff_part.iter().map(|z| z.exp()), v, out);
    }
}

/// Checks the action on random vectors, and returns the number of products.
fn check(method: PhiMethod, eigenvalues: Vec<Complex64>, stiff_part: Vec<Complex64>) -> usize {
    let len = 2 * eigenvalues.len();
    let w: Vec<Vec<f64>> =
        (0..5).map(|k| (0..len).map(|index| pseudo_random(7919 + k * len + index)).collect()).collect();
    let mut operator = Diagonal { eigenvalues, stiff_part, products: 0 };
    let mut error = action(&mut operator, &w, ActionRequest { method, tolerance: TOLERANCE });
    for (k, w_k) in w.iter().enumerate() {
        let mut term = vec![0.0; len];
        multiply_by(operator.eigenvalues.iter().map(|&z| scalar_phis(z)[k]), w_k, &mut term);
        crate::numerics::add_scaled(&mut error, -1.0, &term);
    }
    let root_mean_square = (crate::numerics::dot(&error, &error) / len as f64).sqrt();
    assert!(root_mean_square < 3.0 * TOLERANCE, "{method:?}: {root_mean_square:e}");
    operator.products
}

fn methods() -> impl Iterator<Item = PhiMethod> {
    PhiMethod::NAMES.into_iter().map(|(_, method)| method).filter(|method| method.gives_action())
}

/// The eigenvalues of a diffusion with this spectral radius, and a stand-in that is off by up to a factor of two.
fn diffusion(radius: f64) -> (Vec<Complex64>, Vec<Complex64>) {
    let eigenvalues: Vec<Complex64> = (0..64).map(|k| (-radius * (f64::from(k) / 63.0).powi(4)).into()).collect();
    let stand_in = eigenvalues.iter().enumerate().map(|(k, z)| z * pseudo_random(k).exp2()).collect();
    (eigenvalues, stand_in)
}

#[test]
fn every_method_meets_its_tolerance_on_a_diffusion() {
    for method in methods() {
        for radius in [0.0, 1e-3, 3.0, 2000.0] {
            let (eigenvalues, stand_in) = diffusion(radius);
            check(method, eigenvalues, stand_in);
        }
    }
}

#[test]
fn the_work_of_the_methods_that_solve_systems_does_not_grow_with_the_stiffness() {
    for method in [PhiMethod::Rational, PhiMethod::Contour] {
        for radius in [1e4, 1e8] {
            let (eigenvalues, stand_in) = diffusion(radius);
            let products = check(method, eigenvalues, stand_in);
            assert!(products < 600, "{method:?} at {radius}: {products}");
        }
    }
}

#[test]
fn no_method_misses_a_wave_or_a_growing_mode_among_stiff_ones() {
    for method in methods() {
        for odd_one in [Complex64::new(0.0, 2.0), Complex64::new(-1.0, 10.0), Complex64::new(0.0, 300.0), 3.0.into()] {
            for is_in_stand_in in [false, true] {
                let (mut eigenvalues, mut stand_in) = diffusion(1000.0);
                eigenvalues[1] = odd_one;
                stand_in[1] = if is_in_stand_in { odd_one } else { Complex64::ZERO };
                check(method, eigenvalues, stand_in);
            }
        }
    }
}
