//! Schemes with a scalar auxiliary variable, which conserve a modified energy (after Jiang, Cui, Qian and Song 2022).
//!
//! The energy is E = ⟨u, Qu⟩/2 + E_1(u), where Q L is skew. A number e stands for E_1. With r = √(e + C) and
//! g = N/√(E_1 + C), the equation becomes u' = L u + r g and r' = -⟨Qu, g⟩/2, whose invariant ⟨u, Qu⟩/2 + r² is quadratic.
//! Gauss's scheme with an integrating factor conserves that, whatever g is. So g is taken at predicted stages, and each
//! sweep solves a linear system for the stage values R of r:
//!
//! ```text
//! g_i = e^(-c_i z) g(U_i),    M_ij = a_ij ⟨Q g_i, g_j⟩,    m_i = ⟨Q g_i, u⟩,    (I + h²/2 a M) R = r - h/2 a m,
//! U_i = e^(c_i z) (u + h Σ_j a_ij R_j g_j).
//! ```

use faer::linalg::solvers::Solve;
use faer::{Col, Mat, Scale};

use super::interface::{Step, Stepper, is_finite_everywhere};
use super::tables::{WeightTables, WeightedSum};
use crate::integrate::system::{SplitEnergy, System};
use crate::linear::LinearOperator;
use crate::numerics::{AlignedVec, add_scaled};
use crate::phi::Weight;
use crate::scheme::GaussTableau;

/// The sums that belong to one node c.
struct NodeSums {
    /// The exponential Euler step to the node.
    prediction: WeightedSum,
    /// e^(cz) and e^(-cz).
    forward: WeightedSum,
    backward: WeightedSum,
}

pub(super) struct AuxiliaryVariable {
    tableau: GaussTableau,
    tables: WeightTables,
    node_sums: Vec<NodeSums>,
    whole_step: WeightedSum,
    stages: Vec<AlignedVec>,
    /// The g_i.
    directions: Vec<AlignedVec>,
    scratch: AlignedVec,
}

/// What a sweep finds.
struct Sweep {
    /// The R_i.
    roots: Col<f64>,
    /// The values ⟨Q g_i, u + h Σ_j a_ij R_j g_j⟩, which are -2 r' at the stages.
    transfers: Col<f64>,
}

fn energy_of(system: &mut dyn System) -> &mut dyn SplitEnergy {
    system.split_energy().expect("a system without an energy is refused")
}

impl AuxiliaryVariable {
    pub fn new(linear: &LinearOperator, tableau: GaussTableau) -> Self {
        let mut tables = WeightTables::new(linear);
        let sums_at = |&node: &f64| NodeSums {
            prediction: tables.register_stage(node, &[node * Weight::phi(1, node)]),
            forward: tables.register_function(Weight::phi(0, node)),
            backward: tables.register_function(Weight::phi(0, -node)),
        };
        let node_sums = tableau.nodes.iter().map(sums_at).collect();
        Self {
            tableau,
            whole_step: tables.register_function(Weight::phi(0, 1.0)),
            tables,
            node_sums,
            stages: AlignedVec::many_zeros(tableau.nodes.len(), linear.len()),
            directions: AlignedVec::many_zeros(tableau.nodes.len(), linear.len()),
            scratch: AlignedVec::zeros(linear.len()),
        }
    }

    /// Evaluates the g_i at the stages, and solves for the R_i. `offset` is C, and `root` is r.
    fn sweep(&mut self, system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], offset: f64, root: f64) -> Sweep {
        let GaussTableau { nodes, a, .. } = self.tableau;
        let count = nodes.len();
        for (i, stage) in self.stages.iter().enumerate() {
            system.nonlinear(t + nodes[i] * h, stage, &mut self.scratch);
            let divisor = (energy_of(system).parts(stage).remainder + offset).sqrt();
            for value in self.scratch.iter_mut() {
                *value /= divisor;
            }
            self.tables.apply(h, &self.node_sums[i].backward, &self.scratch, &[], &mut self.directions[i]);
        }
        let g = &self.directions;
        let energy = energy_of(system);
        let couplings = Mat::from_fn(count, count, |i, j| a[i][j] * energy.bilinear_form(&g[i], &g[j]));
        let with_start = Col::from_fn(count, |i| energy.bilinear_form(&g[i], u));
        let a = Mat::from_fn(count, count, |i, j| a[i][j]);
        let matrix = Mat::<f64>::identity(count, count) + Scale(0.5 * h * h) * &a * &couplings;
        let roots = matrix.partial_piv_lu().solve(Col::full(count, root) - Scale(0.5 * h) * &a * &with_start);
        Sweep { transfers: with_start + Scale(h) * &couplings * &roots, roots }
    }

    /// Writes u + h Σ_j weights_j R_j g_j into the scratch vector.
    fn combine(&mut self, h: f64, u: &[f64], weights: &[f64], sweep: &Sweep) {
        self.scratch.copy_from_slice(u);
        for (j, direction) in self.directions.iter().enumerate() {
            add_scaled(&mut self.scratch, h * weights[j] * sweep.roots[j], direction);
        }
    }
}

impl Stepper for AuxiliaryVariable {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        let Step { t, h, .. } = step;
        let GaussTableau { a, b, sweeps, .. } = self.tableau;

        // 1. Choose C anew in each step, since a fixed one fails when a wave focuses.
        let parts = energy_of(system).parts(u);
        let auxiliary = energy_of(system).auxiliary_at(t);
        let offset = (2.0 * (parts.remainder.abs() + parts.quadratic.abs())).max(f64::MIN_POSITIVE);
        let root = (auxiliary + offset).sqrt();

        // 2. Predict the stages, and sweep.
        system.nonlinear(t, u, &mut self.scratch);
        for (sums, stage) in self.node_sums.iter().zip(&mut self.stages) {
            self.tables.apply(h, &sums.prediction, u, std::slice::from_ref(&self.scratch), stage);
        }
        let mut sweep = self.sweep(system, step, u, offset, root);
        for _ in 1..sweeps {
            for (i, row) in a.iter().enumerate() {
                self.combine(h, u, row, &sweep);
                self.tables.apply(h, &self.node_sums[i].forward, &self.scratch, &[], &mut self.stages[i]);
            }
            sweep = self.sweep(system, step, u, offset, root);
        }

        // 3. Form the result. With the change δ of r, the new e is e + δ (2r + δ), in which C does not cancel.
        self.combine(h, u, b, &sweep);
        self.tables.apply(h, &self.whole_step, &self.scratch, &[], out);
        let change = -0.5 * h * b.iter().zip(sweep.transfers.iter()).map(|(b, transfer)| b * transfer).sum::<f64>();
        energy_of(system).record_auxiliary(t + h, auxiliary + change * (2.0 * root + change));
        is_finite_everywhere(system, out)
    }

    fn work(&self) -> f64 {
        (1 + self.tableau.sweeps * self.stages.len()) as f64
    }
}
