//! One sweep of the simplified Newton iteration for the increments Z_i of a Radau step (Hairer and Wanner 1996, IV.8).
//!
//! The correction solves (D/h ⊗ I - I ⊗ J) ΔZ = F(u + Z) - D Z/h. In the eigenvectors of D that falls apart into one
//! system (λ/h - J) for each eigenvalue λ. Of a complex pair, one is enough.

use num_complex::Complex64;

use super::factorisation::{Factors, JacobianMatrix, ShiftedFactors};
use crate::integrate::stepper::combination::add_combination;
use crate::integrate::stepper::interface::Step;
use crate::integrate::system::System;
use crate::numerics::AlignedVec;
use crate::scheme::RadauTableau;

/// The factors of λ/h - J for one step size.
pub(super) struct NewtonFactors {
    pub h: f64,
    real_shift: f64,
    pub real: Factors<f64>,
    complex: Vec<Factors<Complex64>>,
}

impl NewtonFactors {
    /// `sizes` has the size of each unknown, if each is a field of its own.
    pub fn new(jacobian: &mut JacobianMatrix, tableau: &RadauTableau, h: f64, sizes: Option<&[f64]>) -> Option<Self> {
        let shift = tableau.eigenvalues[0].value.re / h;
        let row_scales = sizes.map_or(Vec::new(), |sizes| jacobian.row_scales(shift, sizes));
        let real = jacobian.factorise(shift, &row_scales)?;
        let complex = tableau.eigenvalues[1..].iter().map(|pair| jacobian.factorise(pair.value / h, &row_scales));
        Some(Self { h, real_shift: shift, real, complex: complex.collect::<Option<_>>()? })
    }

    pub fn shifted(&self) -> ShiftedFactors<'_> {
        ShiftedFactors { shift: self.real_shift, factors: &self.real }
    }
}

/// The increments, and the room that a sweep needs.
pub(super) struct NewtonIterate {
    pub increments: Vec<AlignedVec>,
    /// Each entry of the latest correction, from the stage in which its modulus was largest.
    pub correction: AlignedVec,
    /// The residual of each stage, and later its correction.
    residuals: Vec<AlignedVec>,
    stage: AlignedVec,
    /// The residual and then the correction along each eigenvector of D.
    real_part: Vec<f64>,
    complex_parts: Vec<Vec<Complex64>>,
}

impl NewtonIterate {
    pub fn new(stages: usize, len: usize) -> Self {
        Self {
            increments: AlignedVec::many_zeros(stages, len),
            correction: AlignedVec::zeros(len),
            residuals: AlignedVec::many_zeros(stages, len),
            stage: AlignedVec::zeros(len),
            real_part: vec![0.0; len],
            complex_parts: vec![vec![Complex64::ZERO; len]; stages / 2],
        }
    }

    pub fn sweep(
        &mut self,
        system: &mut dyn System,
        tableau: &RadauTableau,
        factors: &NewtonFactors,
        step: Step,
        u: &[f64],
    ) {
        // 1. Evaluate the residuals.
        for (i, residual) in self.residuals.iter_mut().enumerate() {
            for ((stage, start), increment) in self.stage.iter_mut().zip(u).zip(self.increments[i].iter()) {
                *stage = start + increment;
            }
            system.right_side_in_step(step.t + tableau.nodes[i] * step.h, &self.stage, residual);
            add_combination(residual, -1.0 / step.h, &tableau.differentiation[i], &self.increments);
        }

        // 2. Solve along each eigenvector.
        let (real, pairs) = tableau.eigenvalues.split_first().expect("D has a real eigenvalue");
        self.real_part.fill(0.0);
        for (weight, residual) in real.left.iter().zip(&self.residuals) {
            for (sum, value) in self.real_part.iter_mut().zip(residual.iter()) {
                *sum += weight.re * value;
            }
        }
        factors.real.solve(&mut self.real_part);
        for ((part, pair), factors) in self.complex_parts.iter_mut().zip(pairs).zip(&factors.complex) {
            part.fill(Complex64::ZERO);
            for (weight, residual) in pair.left.iter().zip(&self.residuals) {
                for (sum, value) in part.iter_mut().zip(residual.iter()) {
                    *sum += weight * value;
                }
            }
            factors.solve(part);
        }

        // 3. Correct the increments. A pair of eigenvalues gives twice the real part of one of them.
        self.correction.fill(0.0);
        for (i, (change, increment)) in self.residuals.iter_mut().zip(&mut self.increments).enumerate() {
            for (change, value) in change.iter_mut().zip(&self.real_part) {
                *change = real.right[i].re * value;
            }
            for (part, pair) in self.complex_parts.iter().zip(pairs) {
                for (change, value) in change.iter_mut().zip(part) {
                    *change += 2.0 * (pair.right[i] * value).re;
                }
            }
            for (increment, change) in increment.iter_mut().zip(change.iter()) {
                *increment += change;
            }
            keep_larger(&mut self.correction, 1.0, change);
        }
    }
}

/// Replaces each entry of `out` by that of `factor` · `others`, where this has the larger modulus.
pub(super) fn keep_larger(out: &mut [f64], factor: f64, others: &[f64]) {
    for (entry, other) in out.iter_mut().zip(others) {
        let other = factor * other;
        *entry = if other.abs() > entry.abs() { other } else { *entry };
    }
}
