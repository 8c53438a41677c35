//! Exponential Rosenbrock schemes (Hochbruck, Ostermann and Schweitzer 2009).
//!
//! Each step linearises the right side F at (t, u). With its Jacobian J, z = hJ and v = ∂F/∂t, the stages are
//!
//! U_i = u + c_i h φ_1(c_i z) F + (c_i h)² φ_2(c_i z) v + h Σ_j a_ij(z) D_j,
//!
//! and the result is a last stage with c = 1. The defect D_j is what the linearisation misses at stage j. L cancels in
//! it, which leaves D_j = N(t + c_j h, U_j) - N(t, u) - (∂N/∂u)(U_j - u) - c_j h v.
//!
//! The φ-functions of z come from the dense matrix if that is small, and otherwise only their action is computed.
//! That takes the rational Krylov method where hL is very stiff, and else the polynomial one. `solver.phi` names others.

use super::interface::{Step, Stepper, is_finite_everywhere};
use super::jacobian::{LinearisationPoint, dense_jacobian, dense_work};
use super::jacobian_action::{Preconditioner, ScaledJacobian};
use crate::integrate::schedule::{Schedule, Stepping};
use crate::integrate::system::System;
use crate::numerics::{AlignedVec, add_scaled, max_norm};
use crate::phi::{
    ActionRequest, DenseBlock, MIN_RATIONAL_STIFFNESS, NodeAction, PhiMethod, Weight, action, collect_by_node,
    has_resolved_each_entry,
};
use crate::scheme::Tableau;

/// Up to this many unknowns, functions of the dense J are cheaper than the Krylov method.
const MAX_DENSE_UNKNOWNS: usize = 48;
/// The Krylov method needs more vectors as ‖hL‖ grows. So where ‖hL‖ passes [`VERY_STIFF`] times the square of the number
/// of unknowns, J is dense up to this size.
const MAX_DENSE_UNKNOWNS_IF_VERY_STIFF: usize = 400;
const VERY_STIFF: f64 = 2.0;
/// Up to this size, J is also dense where a named action has lost the digits of some unknown.
const MAX_DENSE_UNKNOWNS_IF_UNEVEN: usize = 400;

/// Under error control, an action works to this share of the tolerance, so that the estimate does not see it.
const ACTION_SHARE_OF_TOLERANCE: f64 = 1e-2;
/// At a fixed step it works to near rounding, so that the error is the scheme's alone.
const FIXED_STEP_ACTION_TOLERANCE: f64 = 1e-14;
/// Rounding keeps the methods other than Krylov's from that, and the fit of the contour method is good only to 4e-12.
const MIN_TOLERANCE_OF_OTHERS: f64 = 1e-12;
const MIN_CONTOUR_TOLERANCE: f64 = 1e-10;
/// For terms that are small beside the state, the relative tolerance is loosened by at most this factor.
const MAX_LOOSENING: f64 = 1e3;
/// The relative tolerance stays above rounding, and within the range where the error estimates can be trusted.
const MIN_ACTION_TOLERANCE: f64 = 1e-15;
const MAX_ACTION_TOLERANCE: f64 = 1e-4;

/// Empirical costs in evaluations of N: of a stage, and of a product with J with the vector arithmetic around it.
const STAGE_COST: f64 = 3.0;
const APPLICATION_COST: f64 = 4.0;
/// Before the first step, one is taken to need so many products.
const TYPICAL_APPLICATIONS: f64 = 20.0;
/// The φ-functions of a dense J take about this many matrix products in a step.
const DENSE_MATRIX_PRODUCTS: f64 = 60.0;

pub(super) struct ExponentialRosenbrock {
    /// It has no estimate at a fixed step.
    tableau: Tableau,
    /// The highest index of any φ-function in it.
    max_phi_index: usize,
    actions: Actions,
    start: LinearisationPoint,
    /// The D_j, from the second stage on.
    defects: Vec<AlignedVec>,
    /// Room for the change of N from the start to a stage, as the linearisation predicts it.
    predicted_change: AlignedVec,
    error: AlignedVec,
    work: f64,
}

/// How the actions of the φ-functions are computed.
struct Actions {
    named_method: Option<PhiMethod>,
    tolerance: f64,
    linear_norm: f64,
    preconditioner: Preconditioner,
    first_index: usize,
}

impl ExponentialRosenbrock {
    pub fn new(system: &dyn System, tableau: &Tableau, schedule: &Schedule) -> Self {
        let linear = system.linear();
        let stepping = schedule.stepping;
        let len = linear.len();
        let mut tableau = tableau.clone();
        if !stepping.is_adaptive() {
            tableau.estimate = None;
        }
        let tolerance = match stepping {
            // A named action on an ODE system must serve its smaller unknowns too.
            Stepping::Adaptive { .. } if schedule.phi.is_some() && system.is_ode() => FIXED_STEP_ACTION_TOLERANCE,
            Stepping::Adaptive { tolerance, .. } => ACTION_SHARE_OF_TOLERANCE * tolerance,
            Stepping::Fixed(_) => FIXED_STEP_ACTION_TOLERANCE,
        };
        let terms = tableau.rows.iter().flatten().flat_map(Weight::terms);
        Self {
            defects: AlignedVec::many_zeros(tableau.stage_count() - 1, len),
            // The term in v has φ_2.
            max_phi_index: terms.map(|term| term.k).fold(2, usize::max),
            work: STAGE_COST * tableau.stage_count() as f64 + APPLICATION_COST * TYPICAL_APPLICATIONS,
            tableau,
            actions: Actions {
                named_method: schedule.phi,
                tolerance,
                linear_norm: system.communicator().max(linear.spectral_radius()),
                preconditioner: Preconditioner::new(linear),
                first_index: schedule.first_index,
            },
            start: LinearisationPoint::new(len),
            predicted_change: AlignedVec::zeros(len),
            error: AlignedVec::zeros(len),
        }
    }

    fn prefers_dense(&self, system: &dyn System, h: f64) -> bool {
        let unknowns = system.linear().len();
        let is_very_stiff = h * self.actions.linear_norm > VERY_STIFF * (unknowns * unknowns) as f64;
        let limit = if is_very_stiff { MAX_DENSE_UNKNOWNS_IF_VERY_STIFF } else { MAX_DENSE_UNKNOWNS };
        system.communicator().size() == 1 && unknowns <= limit
    }

    /// Takes the step with J as a matrix if it `is_dense`, and otherwise by actions.
    fn take_step(&mut self, system: &mut dyn System, step: Step, is_dense: bool, u: &[f64], out: &mut [f64]) {
        let Step { t, h, .. } = step;
        let stages = self.tableau.stage_count();
        let mut dense = is_dense.then(|| DenseBlock::short_lived(dense_jacobian(system, t, u)));
        if let (Some(matrix), Some(method)) = (&mut dense, self.actions.named_method)
            && method.gives_matrices()
        {
            matrix.use_method(method);
        }
        let mut jacobian = JacobianFunctions {
            step,
            u,
            start: &self.start,
            dense,
            max_phi_index: self.max_phi_index,
            state_norm: system.communicator().max(max_norm(u)),
            actions: &mut self.actions,
            applications: 0,
        };

        for stage in 1..=stages {
            let node = self.tableau.nodes[stage];
            let (known_defects, later_defects) = self.defects.split_at_mut(stage - 1);
            jacobian.write_increment(system, node, &self.tableau.rows[stage], known_defects, out);
            if stage == stages {
                add_scaled(out, 1.0, u);
                break;
            }
            system.jacobian_product(t, u, out, node * h, &mut self.predicted_change);
            add_scaled(out, 1.0, u);
            let defect = &mut later_defects[0];
            system.nonlinear(t + node * h, out, defect);
            add_scaled(defect, -1.0, &self.start.nonlinear);
            add_scaled(defect, -1.0, &self.predicted_change);
        }
        if let Some(estimate) = &self.tableau.estimate {
            // The term in v cancels in the estimate, and the node 0 leaves it out.
            jacobian.write_increment(system, 0.0, &estimate.weights, &self.defects, &mut self.error);
        }

        let algebra_cost = if jacobian.dense.is_some() {
            dense_work(u.len(), DENSE_MATRIX_PRODUCTS)
        } else {
            APPLICATION_COST * jacobian.applications as f64
        };
        system.count_applications(jacobian.applications);
        self.work = STAGE_COST * stages as f64 + algebra_cost;
    }
}

impl Stepper for ExponentialRosenbrock {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        self.start.evaluate(system, step.t, u);
        let is_dense = self
            .actions
            .named_method
            .map_or_else(|| self.prefers_dense(system, step.h), |method| !method.gives_action());
        self.take_step(system, step, is_dense, u, out);
        // The unknowns of an ODE system may differ in size by any factor, and only a matrix keeps the digits of all.
        let can_be_dense = system.is_ode() && u.len() <= MAX_DENSE_UNKNOWNS_IF_UNEVEN;
        if self.actions.named_method.is_some() && !is_dense && can_be_dense && !has_resolved_each_entry(u, out) {
            self.take_step(system, step, true, u, out);
        }
        is_finite_everywhere(system, out)
    }

    fn estimate_order(&self) -> Option<u32> {
        self.tableau.estimate.as_ref().map(|estimate| estimate.order)
    }

    fn estimate(&mut self, _: Step, error: &mut AlignedVec) {
        error.copy_from_slice(&self.error);
    }

    fn uses_jacobian(&self) -> bool {
        true
    }

    fn work(&self) -> f64 {
        self.work
    }
}

/// The action of the φ-functions of hJ during one step.
struct JacobianFunctions<'a> {
    step: Step,
    u: &'a [f64],
    start: &'a LinearisationPoint,
    /// J as a matrix, unless only actions are computed.
    dense: Option<DenseBlock>,
    max_phi_index: usize,
    state_norm: f64,
    actions: &'a mut Actions,
    /// The products with J that the actions have taken so far.
    applications: usize,
}

impl JacobianFunctions<'_> {
    /// out = (node · h)² φ_2(node · z) v + h (row_1 F + row_2 D_2 + row_3 D_3 + …)
    fn write_increment(
        &mut self,
        system: &mut dyn System,
        node: f64,
        row: &[Weight],
        defects: &[AlignedVec],
        out: &mut [f64],
    ) {
        let h = self.step.h;
        let mut weights = vec![(node * h).powi(2) * Weight::phi(2, node)];
        weights.extend(row.iter().map(|weight| h * weight.clone()));
        let mut vectors: Vec<&[f64]> = vec![&self.start.time_derivative, &self.start.right_side];
        vectors.extend(defects.iter().map(|defect| &defect[..]));

        // All terms with the same argument c z make one sum Σ_k φ_k(c z) w_k.
        out.fill(0.0);
        for NodeAction { node: c, w } in collect_by_node(weights.iter().zip(vectors)) {
            match &self.dense {
                Some(matrix) => matrix.add_action(c * h, self.max_phi_index, &w, out),
                None => self.add_action(system, c * h, &w, out),
            }
        }
    }

    /// out += Σ_k φ_k(τ J) w_k
    fn add_action(&mut self, system: &mut dyn System, tau: f64, w: &[Vec<f64>], out: &mut [f64]) {
        // Stiff modes can make the w_k far larger than their sum, so the tolerance is made relative to the state.
        let communicator = system.communicator();
        let largest_term = communicator.max(w.iter().map(|w_k| max_norm(w_k)).fold(0.0, f64::max));
        let ratio = self.state_norm / largest_term;
        let loosening = if ratio > 0.0 { ratio.min(MAX_LOOSENING) } else { 1.0 };

        let Actions { named_method, tolerance, linear_norm, ref mut preconditioner, first_index } = *self.actions;
        let is_very_stiff = tau * linear_norm > MIN_RATIONAL_STIFFNESS;
        let method = named_method.unwrap_or(if is_very_stiff { PhiMethod::Rational } else { PhiMethod::Krylov });
        let min_tolerance = match method {
            PhiMethod::Krylov => MIN_ACTION_TOLERANCE,
            PhiMethod::Contour => MIN_CONTOUR_TOLERANCE,
            _ => MIN_TOLERANCE_OF_OTHERS,
        };
        let tolerance = (tolerance * loosening).clamp(min_tolerance, MAX_ACTION_TOLERANCE);
        let mut operator =
            ScaledJacobian { system, preconditioner, t: self.step.t, u: self.u, tau, first_index, applications: 0 };
        add_scaled(out, 1.0, &action(&mut operator, w, ActionRequest { method, tolerance }));
        self.applications += operator.applications;
    }
}
