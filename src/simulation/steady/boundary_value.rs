//! A boundary-value problem: L u + N(u) = 0, where the model holds the equations in a pseudo-time.
//!
//! Let the columns of E be the constants that the equations leave open. Newton's method solves F(u) - γ E Eᵀ u = 0,
//! whose Jacobian is regular. If the data admit a solution, then Eᵀ u = 0 and F(u) = 0. Otherwise F(u) is the constant
//! by which they fail to.

use super::constants::{OpenConstant, find_open_constants, remove_means, residual_expressions};
use super::iterate::NewtonIterate;
use super::newton::{NewtonOutcome, NewtonPlan, TimeScale, run_newton};
use super::residual::unsolved_field;
use crate::error::{Error, ErrorKind, Result};
use crate::expr::{Id, Uses};
use crate::integrate::{Stepping, System};
use crate::model::{Model, RATE, component_of, zero_mean_note};
use crate::monitor::Monitor;
use crate::simulation::equations::Equations;

/// Up to so many unknowns the Jacobian is dense. That takes a fraction of a second, and minds no ill-conditioning.
const MAX_UNKNOWNS_FACTORISED_FIRST: usize = 600;
/// GMRES solves for each step to this relative residual. Newton's method removes what is left.
const STEP_TOLERANCE: f64 = 1e-6;
/// L is given this share of a diffusivity that N holds, so that the preconditioner is as stiff as the Jacobian.
const PRECONDITIONING_SHARE: f64 = 0.5;

/// A solution has at most this backward error.
const MAX_BACKWARD_ERROR: f64 = 1e-9;
/// A far slower equation than the others can hide behind Newton's shift. So while the residual is too large, the method
/// is run again with the slow rate multiplied by the next of these factors.
const RATE_FACTORS: [f64; 3] = [1.0, 1e-10, 1e-20];
/// A solution below this share of the first guess has lost digits to it.
const MAX_REFINED_SHARE: f64 = 1e-3;

/// A linear problem that magnifies its data by the first factor draws a warning. At the second, it counts as singular.
const MIN_WARNED_AMPLIFICATION: f64 = 1e6;
const MIN_SINGULAR_AMPLIFICATION: f64 = 1e10;

/// The solution has no Nyquist modes, so its tail cannot show that a source has them. They may amount to this share of it.
const MAX_NYQUIST_SHARE: f64 = 1e-4;
const NYQUIST_WARNING: &str = "the grid is too coarse: the equations drive the highest mode of a Fourier axis, which the \
    solution leaves out; use more points";

const NO_CONVERGENCE_HELP: &str = "the problem may have none; otherwise give a closer first guess under [initial], \
    such as the result at an easier value of a parameter, or use more points";

/// How a boundary-value problem was solved.
#[derive(Clone, Copy, Default)]
pub(crate) struct NewtonReport {
    pub iterations: usize,
    /// The products with the Jacobian that GMRES took. It is `None` if the Jacobian was dense.
    pub krylov_products: Option<usize>,
    /// The maximum norm of L u + N(u) at the solution.
    pub residual: f64,
}

pub(in crate::simulation) struct BoundaryValueProblem {
    /// The model before any pass. It tells which constants are open, also after L has changed.
    as_written: Model,
    /// The names of the fields whose constants are open.
    open_fields: Vec<String>,
    is_linear: bool,
    /// This is `None` until the problem has been tried.
    outcome: Option<Result<NewtonReport>>,
}

impl BoundaryValueProblem {
    /// Returns `None` for a problem with time. `as_written` is the model of `equations` before any pass.
    pub fn new(equations: &mut Equations, as_written: &Model) -> Result<Option<Self>> {
        if !equations.model.settings.is_steady {
            return Ok(None);
        }
        let mut as_written = as_written.clone();
        refuse_unsuited(equations, &mut as_written)?;
        let constants = find_open_constants(equations, &as_written)?;
        let mut open_fields: Vec<String> = Vec::new();
        for constant in &constants {
            let name = &equations.model.fields[equations.model.components[constant.component].field];
            if !open_fields.contains(name) {
                open_fields.push(name.clone());
            }
        }
        let is_linear = is_linear(&mut as_written);
        Ok(Some(Self { as_written, open_fields, is_linear, outcome: None }))
    }

    pub fn is_solved(&self) -> bool {
        self.report().is_some()
    }

    pub fn report(&self) -> Option<NewtonReport> {
        self.outcome.clone()?.ok()
    }

    pub fn notes(&self) -> Vec<String> {
        self.open_fields.iter().map(|name| zero_mean_note(name)).collect()
    }

    /// Moves `state` from the first guess to the solution. Returns the warnings.
    /// A further call changes nothing, and repeats the error of the first.
    pub fn solve(&mut self, equations: &mut Equations, state: &mut [f64], monitor: &Monitor) -> Result<Vec<String>> {
        if let Some(outcome) = &self.outcome {
            return outcome.clone().map(|_| Vec::new());
        }
        let solved = self.find_solution(equations, state, monitor);
        self.outcome = Some(solved.clone().map(|(report, _)| report));
        solved.map(|(_, warnings)| warnings)
    }

    fn find_solution(
        &self,
        equations: &mut Equations,
        state: &mut [f64],
        monitor: &Monitor,
    ) -> Result<(NewtonReport, Vec<String>)> {
        // 1. Let L stand for a varying diffusion. If it cannot, GMRES only takes longer.
        let time = equations.model.settings.start;
        if equations.space.degrees_of_freedom() > MAX_UNKNOWNS_FACTORISED_FIRST
            && let Some(stabiliser) = equations.stabiliser()
        {
            stabiliser.fit(time, state, PRECONDITIONING_SHARE).ok();
        }

        // 2. Solve the regular problem.
        let constants = find_open_constants(equations, &self.as_written)?;
        remove_means(equations, &constants, state)?;
        let mut iterate = NewtonIterate::new(equations, state, monitor)?;
        iterate.pin(constants.iter().map(|constant| &constant.state[..]));
        let (mut report, amplification) = self.iterate_to_solution(&mut iterate)?;
        let mut warnings = Vec::from_iter(judge_amplification(amplification)?);
        if iterate.nyquist_share() > MAX_NYQUIST_SHARE {
            warnings.push(NYQUIST_WARNING.into());
        }

        // 3. Check the equations as they were given, and choose the constants.
        iterate.pin([]);
        self.check_compatibility(&mut iterate, &constants)?;
        let residual = iterate.residual();
        report.residual = iterate.norm(&residual);
        remove_means(equations, &constants, state)?;
        Ok((report, warnings))
    }

    /// Runs Newton's method until the residual is small. Returns the amplification of a linear problem too.
    fn iterate_to_solution(&self, iterate: &mut NewtonIterate) -> Result<(NewtonReport, f64)> {
        let has_guess = self.as_written.components.iter().any(|component| component.initial != Id::ZERO);
        let mut report = NewtonReport::default();
        let mut amplification: f64 = 0.0;
        for rate_factor in RATE_FACTORS {
            let plan = NewtonPlan {
                time_scale: TimeScale::SlowModes { rate_factor },
                seeks_nearest: has_guess && !self.is_linear,
                max_unknowns_factorised_first: MAX_UNKNOWNS_FACTORISED_FIRST,
                step_tolerance: STEP_TOLERANCE,
                is_linear: self.is_linear,
            };
            let outcome: NewtonOutcome = run_newton(iterate, plan).map_err(|error| self.explain(error))?;
            report.iterations += outcome.iterations;
            report.krylov_products = outcome.dense_jacobian.is_none().then_some(iterate.products);
            amplification = amplification.max(outcome.amplification);
            if unsolved_field(iterate, MAX_BACKWARD_ERROR).is_none() {
                report.iterations += refine_small_solution(iterate, plan);
                return Ok((report, amplification));
            }
        }
        Err(self.explain(Error::numerical("Newton's method stalls while the residual is not small")))
    }

    fn explain(&self, error: Error) -> Error {
        if error.kind() != ErrorKind::Numerical {
            return error;
        }
        let help = match error.help() {
            Some(help) => help.to_owned(),
            None if self.is_linear => "the problem is linear, so it is probably singular, and its data admit no \
                solution; check the boundary conditions"
                .to_owned(),
            None => NO_CONVERGENCE_HELP.to_owned(),
        };
        error.with_context("no solution was found").with_help(help)
    }

    /// Refuses data that admit no solution. They may miss by the tolerance, since the grid only approximates them.
    fn check_compatibility(&self, iterate: &mut NewtonIterate, constants: &[OpenConstant]) -> Result<()> {
        if constants.is_empty() {
            return Ok(());
        }
        let share = match self.as_written.settings.stepping {
            Stepping::Adaptive { tolerance, .. } => tolerance.max(MAX_BACKWARD_ERROR),
            Stepping::Fixed(_) => MAX_BACKWARD_ERROR,
        };
        let Some(field) = unsolved_field(iterate, share) else { return Ok(()) };
        let residual = iterate.residual();
        let excess = iterate.field_norms(&residual)[field];
        let message = format!(
            "the data admit no solution: nothing determines a constant in `{}`, so the sources must balance the flux \
             through the boundary, and they miss that by a uniform source of {excess:.2e}",
            self.as_written.fields[field]
        );
        let help =
            "subtract the mean of the source, or give a value at a wall; if the data do balance, use more points";
        Err(Error::input(message).at(&self.as_written.components[field].place).with_help(help))
    }
}

/// Newton's method measures its steps against the first guess too. So a solution far below that is solved for again,
/// from itself. One that vanishes cannot be improved, and stays. Returns the further iterations.
fn refine_small_solution(iterate: &mut NewtonIterate, plan: NewtonPlan) -> usize {
    if !iterate.has_shrunk_below(MAX_REFINED_SHARE) {
        return 0;
    }
    let solution = iterate.saved_state();
    match iterate.as_fresh_start(|iterate| run_newton(iterate, NewtonPlan { seeks_nearest: false, ..plan })) {
        Ok(outcome) if unsolved_field(iterate, MAX_BACKWARD_ERROR).is_none() => outcome.iterations,
        _ => {
            iterate.return_to(&solution);
            0
        }
    }
}

/// Refuses what has no meaning without time, or is not done for such a problem.
fn refuse_unsuited(equations: &Equations, as_written: &mut Model) -> Result<()> {
    let ranks = equations.communicator().size();
    if ranks > 1 {
        return Err(Error::input(format!("a boundary-value problem cannot be split among {ranks} ranks"))
            .with_help("run it on one process; `sweep` can share its points among ranks"));
    }
    let model = &equations.model;
    let of_components =
        model.components.iter().map(|component| ([component.nonlinear, component.value], &component.place));
    let of_conditions = model.general_conditions.iter().map(|condition| ([condition.residual; 2], &condition.place));
    let has_past = as_written.has_past();
    for (expressions, place) in of_components.chain(of_conditions) {
        if has_past || expressions.iter().any(|&expression| model.graph.uses(expression, Uses::TIME)) {
            let message = "no equation has a time derivative, so the equations and conditions cannot depend on t";
            return Err(Error::input(message)
                .at(place)
                .with_help("make t a parameter of another name, and `sweep` it"));
        }
    }
    Ok(())
}

/// Whether the Jacobian is the same at every state.
fn is_linear(as_written: &mut Model) -> bool {
    let roots = residual_expressions(as_written);
    let graph = &mut as_written.graph;
    let derivatives = graph.differentiate(&roots, |graph, leaf| match component_of(graph, leaf) {
        Some(index) => graph.variable(RATE, index),
        None => Id::ZERO,
    });
    graph.reachable(&derivatives).into_iter().all(|node| component_of(graph, node).is_none())
}

/// Fails if a linear problem is singular to rounding, and returns a warning if it is nearly so.
fn judge_amplification(amplification: f64) -> Result<Option<String>> {
    if amplification >= MIN_SINGULAR_AMPLIFICATION {
        return Err(Error::numerical("no solution was found: the problem is singular, as at a resonance")
            .with_help("check the boundary conditions, and that no coefficient is an eigenvalue of the other terms"));
    }
    Ok((amplification >= MIN_WARNED_AMPLIFICATION).then(|| {
        format!(
            "the problem is nearly singular, as near a resonance: it magnifies its data, and the errors of the grid, \
             by about {amplification:.0e}; check the result with --verify"
        )
    }))
}
