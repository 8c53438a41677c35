//! The matrices φ_k(Z) for Z = time · A: directly if Z is small, and from those of Z/2 otherwise.
//!
//! This is scaling and modified squaring (Skaflestad and Wright 2009), with two changes of our own. A contour integral
//! or the power series takes the place of the Padé approximant. And the doubling carries e^Z - I rather than e^Z, so
//! that slow modes keep their digits however large the norm is.

use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;
use num_complex::Complex64;

use super::balance::balanced_norm;
use super::contour::{CONTOUR_PHI_INDEX, ContourNode};
use super::factorial::{INVERSE_FACTORIAL, factorial};
use super::matrix::{add_identity, add_matrix, matrix_product, scaled};
use super::pade::{halvings, pade_phi};
use super::schur_parlett::schur_parlett;
use crate::numerics::{add_scaled, matvec};

/// The direct methods need a balanced Z of at most this norm. The next three constants are chosen for it.
pub(super) const MAX_DIRECT_NORM: f64 = 0.125;

/// The error of the trapezoidal rule falls like (norm / radius)^nodes, which is 12^-16 = 5e-18.
const CONTOUR_RADIUS: f64 = 1.5;
const CONTOUR_NODE_COUNT: usize = 16;

/// The power series runs at least to this degree. The next term is relatively below 8^-11 / 11! = 3e-18.
const SERIES_DEGREE: usize = 10;

/// Smaller entries are set to zero, since their products would be nearly subnormal, and subnormal arithmetic is slow.
const MIN_ENTRY: f64 = 1e-150;

/// Once the norm of e^Z is below this, e^Z itself is carried, so that a decaying solution keeps its digits too.
const DECAYED_NORM: f64 = 0.5;

/// The matrices φ_0(Z) to φ_k(Z) for some k, where Z = time · A.
pub(crate) struct PhiMatrices {
    time: f64,
    phis: Vec<Mat<f64>>,
    /// Whether `phis[0]` holds e^Z - I rather than e^Z.
    omits_identity: bool,
}

impl PhiMatrices {
    /// Evaluates the functions of a small Z by the power series, with Horner's rule.
    pub(super) fn by_series(matrix: &Mat<f64>, time: f64, max_index: usize) -> Self {
        let z = scaled(matrix, time);
        let first_index = max_index + SERIES_DEGREE;
        let mut first_phi = Mat::zeros(z.nrows(), z.ncols());
        add_identity(&mut first_phi, 1.0 / factorial(first_index));
        let phis = recur_downwards(&z, first_phi, first_index, max_index);
        Self { time, phis, omits_identity: true }
    }

    /// Evaluates the functions of a small Z by the integral of `contour.rs`: φ_8(Z) ≈ Σ_j weight_j (s_j I - Z)⁻¹.
    ///
    /// The resolvents are those of the balanced matrix D⁻¹ Z D, where `d` is the diagonal of D.
    pub(super) fn by_contour(matrix: &Mat<f64>, d: &[f64], time: f64, max_index: usize) -> Self {
        let z = scaled(matrix, time);
        let size = z.nrows();
        let identity = |i: usize, j: usize| if i == j { 1.0 } else { 0.0 };
        let mut integral = Mat::zeros(size, size);
        // Z is real, so the lower half of the circle gives the conjugate of the upper half.
        for node in 0..CONTOUR_NODE_COUNT / 2 {
            let ContourNode { point, weight } = ContourNode::new(CONTOUR_RADIUS, node, CONTOUR_NODE_COUNT);
            let shifted: Mat<Complex64> =
                Mat::from_fn(size, size, |i, j| point * identity(i, j) - z[(i, j)] * d[j] / d[i]);
            let resolvent = shifted.partial_piv_lu().inverse();
            for j in 0..size {
                for i in 0..size {
                    integral[(i, j)] += 2.0 * (weight * resolvent[(i, j)]).re * d[i] / d[j];
                }
            }
        }
        let phis = recur_downwards(&z, integral, CONTOUR_PHI_INDEX, max_index);
        Self { time, phis, omits_identity: true }
    }

    /// Evaluates the functions of any finite Z by a Padé approximant and doubling. `d` holds the balancing scales of A.
    pub(super) fn by_pade(matrix: &Mat<f64>, d: &[f64], time: f64, max_index: usize) -> Self {
        let halvings = halvings(&scaled(matrix, time));
        let short_time = time * 0.5f64.powi(halvings);
        let x = scaled(matrix, short_time);
        let phis = recur_downwards(&x, pade_phi(&x, max_index + 1), max_index + 1, max_index);
        (0..halvings).fold(Self { time: short_time, phis, omits_identity: true }, |phis, _| phis.doubled(d))
    }

    /// Evaluates the functions of any finite Z from the Schur form of the balanced matrix.
    pub(super) fn by_schur_form(matrix: &Mat<f64>, d: &[f64], time: f64, max_index: usize) -> Self {
        let size = matrix.nrows();
        let balanced = Mat::from_fn(size, size, |i, j| time * matrix[(i, j)] * d[j] / d[i]);
        let direct = |block: &Mat<f64>| {
            let mut functions = Self::by_pade(block, &vec![1.0; block.nrows()], 1.0, max_index.max(1));
            if functions.omits_identity {
                add_identity(&mut functions.phis[0], 1.0);
            }
            functions.phis
        };
        let phis = schur_parlett(&balanced, direct).unwrap_or_else(|| direct(&balanced));
        let unbalanced = |phi: &Mat<f64>| Mat::from_fn(size, size, |i, j| phi[(i, j)] * d[i] / d[j]);
        Self { time, phis: phis.iter().map(unbalanced).collect(), omits_identity: false }
    }

    /// The functions at twice the time, by φ_k(2Z) = 2^-k (e^Z φ_k(Z) + Σ_(j=1..k) φ_j(Z) / (k-j)!).
    ///
    /// `d` holds the balancing scales of A.
    pub(super) fn doubled(&self, d: &[f64]) -> Self {
        let mut phis: Vec<Mat<f64>> = (0..self.phis.len()).map(|k| self.doubled_phi(k)).collect();
        let mut omits_identity = self.omits_identity;
        if omits_identity && balanced_norm(phis[0].as_ref(), d, 1.0) < DECAYED_NORM {
            add_identity(&mut phis[0], 1.0);
            omits_identity = false;
        }
        Self { time: 2.0 * self.time, phis, omits_identity }
    }

    fn doubled_phi(&self, k: usize) -> Mat<f64> {
        let mut phi = matrix_product(&self.phis[0], &self.phis[k]);
        if self.omits_identity {
            // With E = e^Z - I, these are e^(2Z) - I = E² + 2E and e^Z φ_k = E φ_k + φ_k.
            let factor = if k == 0 { 2.0 } else { 1.0 };
            add_matrix(&mut phi, factor, &self.phis[k]);
        }
        for j in 1..=k {
            add_matrix(&mut phi, INVERSE_FACTORIAL[k - j], &self.phis[j]);
        }
        let scale = 0.5f64.powi(k as i32);
        for column in 0..phi.ncols() {
            for entry in phi.col_as_slice_mut(column) {
                *entry = if entry.abs() < MIN_ENTRY { 0.0 } else { scale * *entry };
            }
        }
        phi
    }

    pub(super) fn time(&self) -> f64 {
        self.time
    }

    /// The highest k for which φ_k is held.
    pub(super) fn max_index(&self) -> usize {
        self.phis.len() - 1
    }

    /// sum += factor · φ_k(Z)
    pub fn add_phi(&self, sum: &mut Mat<f64>, factor: f64, k: usize) {
        add_matrix(sum, factor, &self.phis[k]);
        if k == 0 && self.omits_identity {
            add_identity(sum, factor);
        }
    }

    /// sum += factor · φ_k(Z) · vector
    pub(super) fn add_product(&self, sum: &mut [f64], factor: f64, k: usize, vector: &[f64]) {
        matvec(self.phis[k].as_ref(), factor, vector, sum);
        if k == 0 && self.omits_identity {
            add_scaled(sum, factor, vector);
        }
    }
}

/// Applies φ_k = Z φ_(k+1) + I/k! from `first_phi` downwards. Returns e^Z - I and φ_1 to φ_(max_index).
fn recur_downwards(z: &Mat<f64>, first_phi: Mat<f64>, first_index: usize, max_index: usize) -> Vec<Mat<f64>> {
    let mut phis = Vec::with_capacity(max_index + 1);
    let mut phi = first_phi;
    for k in (0..first_index).rev() {
        phi = matrix_product(z, &phi);
        let constant_term = if k == 0 { 0.0 } else { 1.0 / factorial(k) };
        add_identity(&mut phi, constant_term);
        if k <= max_index {
            phis.push(phi.clone());
        }
    }
    phis.reverse();
    phis
}
