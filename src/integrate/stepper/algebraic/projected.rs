//! A scheme for the differential entries alone, after which the algebraic ones are solved for.
//!
//! N solves for them at each stage too. So they are implicit in a scheme that uses the Jacobian, and explicit in any other.

use super::polynomial::NodePolynomial;
use super::stage_equations::algebraic_part;
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::stepper::interface::{Step, Stepper};
use crate::integrate::system::{AlgebraicEntries, DenseOutput, DenseOutputForm, System};
use crate::numerics::AlignedVec;
use crate::phi::factorial;

pub(super) struct Projected {
    inner: Box<dyn Stepper>,
    positions: Vec<usize>,
    polynomial: NodePolynomial,
    /// The algebraic entries at the nodes of the latest attempt, if a history needs them. The shape is (entry, node).
    values: Vec<f64>,
    state: AlignedVec,
}

impl Projected {
    /// Wraps `inner`, for states of `len` values.
    pub fn new(inner: Box<dyn Stepper>, len: usize, entries: AlgebraicEntries, polynomial: NodePolynomial) -> Self {
        let values = vec![0.0; entries.positions.len() * polynomial.node_count()];
        Self { inner, positions: entries.positions, polynomial, values, state: AlignedVec::zeros(len) }
    }

    /// Solves for the algebraic entries at the nodes of the latest attempt, whose result is `end`.
    fn sample(&mut self, system: &mut dyn System, step: Step, u: &[f64], end: &[f64]) -> bool {
        let node_count = self.polynomial.node_count();
        for (index, &node) in self.polynomial.nodes.iter().enumerate() {
            self.state.copy_from_slice(end);
            if index + 1 < node_count {
                self.inner.interpolate(system, step, u, node, &mut self.state);
                if !algebraic_part(system).solve(step.t + node * step.h, &mut self.state) {
                    return false;
                }
            }
            for (values, &position) in self.values.chunks_mut(node_count).zip(&self.positions) {
                values[index] = self.state[position];
            }
        }
        true
    }
}

impl Stepper for Projected {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        self.inner.attempt(system, step, u, out)
            && algebraic_part(system).solve(step.t + step.h, out)
            && (system.history().is_none() || self.sample(system, step, u, out))
    }

    fn estimate_order(&self) -> Option<u32> {
        self.inner.estimate_order()
    }

    fn is_implicit(&self) -> bool {
        self.inner.is_implicit()
    }

    fn estimate(&mut self, step: Step, error: &mut AlignedVec) {
        self.inner.estimate(step, error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        self.inner.interpolate(system, step, u, theta, out);
        if !algebraic_part(system).solve(step.t + theta * step.h, out) {
            // The caller reports a snapshot that is not finite as a numerical failure.
            out.fill(f64::NAN);
        }
    }

    fn uses_jacobian(&self) -> bool {
        self.inner.uses_jacobian()
    }

    fn respond_to_source(&self, source: &mut [f64]) -> bool {
        self.inner.respond_to_source(source)
    }

    fn dense_output_pieces(&self) -> usize {
        self.inner.dense_output_pieces()
    }

    fn write_dense_output(&self, step: Step, u: &[f64], pieces: &mut [DenseOutput]) {
        self.inner.write_dense_output(step, u, pieces);
        let [piece] = pieces else { panic!("a plain scheme has one piece of dense output") };
        let node_count = self.polynomial.node_count();
        piece.extend_to(node_count);
        for (k, w_k) in piece.w.iter_mut().enumerate().take(node_count) {
            // L is zero on these entries, and φ_k(0) is 1/k!.
            let factor = if piece.form == DenseOutputForm::Flow { factorial(k) } else { 1.0 };
            for (values, &position) in self.values.chunks(node_count).zip(&self.positions) {
                w_k[position] = factor * self.polynomial.coefficient(values, k);
            }
        }
    }

    fn work(&self) -> f64 {
        self.inner.work()
    }

    fn accept(&mut self, step: Step) {
        self.inner.accept(step);
    }

    fn restart(&mut self) {
        self.inner.restart();
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        self.inner.persist(archive)
    }
}
