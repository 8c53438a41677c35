//! The implicit boundary conditions, as the algebraic part of the system. Any implicit unknowns follow them in it.
//!
//! If the leading term of a condition has a constant weight, it is read from its coefficient rather than from the values.
//! A high derivative of values at a wall would magnify their rounding errors.

use super::Equations;
use super::implicit_unknowns::ImplicitUnknowns;
use crate::error::{Error, Result};
use crate::expr::{ExpansionRules, Id, MAX_AXES};
use crate::integrate::{AlgebraicEntries, AlgebraicPart, System};
use crate::model::Model;
use crate::numerics::{AlignedVec, KrylovInverse, NonlinearProblem, add_scaled, max_norm, solve_by_newton};
use crate::simulation::norms::norm_index;
use crate::space::{Evaluator, Goal, Operands, Space};

/// The algebraic entries are solved for to this share of their field.
const SOLVE_TOLERANCE: f64 = 8.0 * f64::EPSILON;
/// Their change in a direction is solved for to this relative residual.
const LINEAR_TOLERANCE: f64 = 1e-13;

/// The conditions, compiled.
pub(super) struct ImplicitConditions {
    /// The constant weight of each leading term, which may be zero.
    leading_weights: Vec<f64>,
    /// All other terms, and their derivative in the direction of the operand `RATE` and the scalar argument.
    residuals: Evaluator,
    derivatives: Evaluator,
    values: AlignedVec,
    unknowns: Option<ImplicitUnknowns>,
    pub entries: AlgebraicEntries,
    nonlinear_reads_state: bool,
    /// This is kept from one Jacobian-vector product to the next.
    pub linearisation: Option<Linearisation>,
}

/// The conditions, linearised at one state.
pub(super) struct Linearisation {
    time: f64,
    given_state: AlignedVec,
    /// That state with its algebraic entries solved for.
    state: AlignedVec,
    inverse: Option<KrylovInverse>,
}

impl ImplicitConditions {
    /// Returns `None` if `model` has no implicit condition.
    pub fn new(model: &mut Model, space: &Space) -> Result<Option<Self>> {
        if !model.has_implicit_conditions() {
            return Ok(None);
        }
        let conditions: Vec<_> = model.implicit_conditions().cloned().collect();
        let rules = ExpansionRules { has_values: [true; MAX_AXES], ..Default::default() };
        let mut leading_weights = Vec::new();
        let mut roots = Vec::new();
        for condition in &conditions {
            let leading = model.graph.expand(condition.leading_term, rules)?.remove(0);
            let mut terms = model.graph.expand(condition.residual, rules)?;
            let position =
                terms.iter().position(|term| term.argument == leading.argument && term.operator == leading.operator);
            leading_weights.push(position.map_or(0.0, |position| terms.remove(position).weight.re));
            roots.push(model.graph.assemble_exactly(&terms));
        }
        let derivatives = super::directional_derivatives(&mut model.graph, &roots);
        let mut compile = |roots: &[Id]| {
            space.compile(&mut model.graph, roots, Goal::Nonlinear).map_err(|error| error.at(&conditions[0].place))
        };
        let (residuals, derivatives) = (compile(&roots)?, compile(&derivatives)?);

        let mut entries = AlgebraicEntries { positions: Vec::new(), groups: Vec::new(), fields: Vec::new() };
        if let Some(walls) = &space.implicit_walls {
            entries.positions.clone_from(&walls.entries);
            for (range, component) in &walls.groups {
                entries.groups.push(range.clone());
                entries.fields.push(norm_index(model, &model.components[*component]));
            }
        }
        Ok(Some(Self {
            leading_weights,
            residuals,
            derivatives,
            values: AlignedVec::zeros(conditions.len() * space.component_len()),
            unknowns: ImplicitUnknowns::new(model, space, &mut entries)?,
            entries,
            nonlinear_reads_state: model.nonlinear_part_reads_present() || space.corrects_nonlinear(),
            linearisation: None,
        }))
    }
}

/// R(t, u) = 0, for the algebraic entries of u alone.
struct WallEquations<'a> {
    equations: &'a mut Equations,
    entries: &'a AlgebraicEntries,
    time: f64,
    /// The state at which the Jacobian was taken, and room for another state or a direction.
    linearised: &'a mut [f64],
    scratch: AlignedVec,
    field_sizes: Vec<f64>,
}

impl<'a> WallEquations<'a> {
    fn new(equations: &'a mut Equations, entries: &'a AlgebraicEntries, time: f64, state: &'a mut [f64]) -> Self {
        let scratch = AlignedVec::zeros(state.len());
        Self { equations, entries, time, linearised: state, scratch, field_sizes: Vec::new() }
    }
}

fn gather(entries: &AlgebraicEntries, state: &[f64]) -> Vec<f64> {
    entries.positions.iter().map(|&position| state[position]).collect()
}

fn scatter(entries: &AlgebraicEntries, values: &[f64], state: &mut [f64]) {
    for (&position, &value) in entries.positions.iter().zip(values) {
        state[position] = value;
    }
}

impl NonlinearProblem for WallEquations<'_> {
    fn residual(&mut self, x: &[f64], out: &mut [f64]) {
        self.scratch.copy_from_slice(self.linearised);
        scatter(self.entries, x, &mut self.scratch);
        self.equations.residual(self.time, &self.scratch, out);
    }

    fn linearise(&mut self, x: &[f64]) -> Vec<f64> {
        scatter(self.entries, x, self.linearised);
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.state_norms(self.time, self.linearised, &mut norms);
        self.field_sizes = self.entries.fields.iter().map(|&field| norms[field]).collect();
        self.field_sizes.clone()
    }

    fn product(&mut self, direction: &[f64], out: &mut [f64]) {
        self.scratch.fill(0.0);
        scatter(self.entries, direction, &mut self.scratch);
        self.equations.residual_product(self.time, self.linearised, &self.scratch, 0.0, out);
    }

    fn relative_size(&mut self, x: &[f64], change: &[f64]) -> f64 {
        let mut largest: f64 = 0.0;
        for (group, size) in self.entries.groups.iter().zip(&self.field_sizes) {
            let [of_entries, of_change] = [x, change].map(|values| max_norm(&values[group.clone()]));
            largest = largest.max(of_change / size.max(of_entries).max(of_change).max(f64::MIN_POSITIVE));
        }
        largest
    }
}

impl Equations {
    fn conditions(&mut self) -> &mut ImplicitConditions {
        self.implicit_conditions.as_mut().expect("an algebraic part is offered only if there are implicit conditions")
    }

    /// Writes R at `u`, or its derivative in a `direction` (du, dt).
    fn evaluate_conditions(&mut self, t: f64, u: &[f64], direction: Option<(&[f64], f64)>, out: &mut [f64]) {
        let mut operands = Operands::at(self.within_step(t));
        let Self { implicit_conditions: Some(conditions), space, buffers, past, .. } = self else {
            panic!("an algebraic part is offered only if there are implicit conditions");
        };
        operands.state = space.values(u, &mut buffers.state);
        if let Some(past) = past {
            operands.past = past.operands_for_nonlinear(space, operands);
        }
        if let Some((du, dt)) = direction {
            operands.rate = space.values(du, &mut buffers.direction);
            operands.scalar_argument = dt;
        }
        if let Some(unknowns) = &mut conditions.unknowns {
            unknowns.evaluate(space, operands, direction.is_some(), out);
        }
        let Some(walls) = &space.implicit_walls else { return };
        let evaluator = if direction.is_some() { &mut conditions.derivatives } else { &mut conditions.residuals };
        evaluator.evaluate(operands, &mut conditions.values);
        let out = &mut out[..walls.entries.len()];
        space.test_implicit_conditions(&conditions.values, out);
        walls.add_leading_terms(&conditions.leading_weights, direction.map_or(u, |(du, _)| du), out);
    }

    /// Makes the state `u` meet the implicit conditions, if there are any. Returns false if that fails.
    pub fn meet_conditions(&mut self, t: f64, u: &mut [f64]) -> bool {
        self.implicit_conditions.is_none() || self.solve(t, u)
    }

    /// Makes the initial `state` meet them.
    pub(in crate::simulation) fn meet_conditions_at_start(&mut self, state: &mut [f64]) -> Result<()> {
        let first_guess = AlignedVec::from_slice(state);
        if self.meet_conditions(self.model.settings.start, state) {
            return Ok(());
        }
        if let Some(mut second_guess) = self.second_guess(&first_guess)?
            && self.meet_conditions(self.model.settings.start, &mut second_guess)
        {
            state.copy_from_slice(&second_guess);
            return Ok(());
        }
        let mut residual = vec![0.0; self.conditions().entries.positions.len()];
        self.residual(self.model.settings.start, state, &mut residual);
        let groups = &self.conditions().entries.groups;
        let misses: Vec<f64> = groups.iter().map(|group| max_norm(&residual[group.clone()])).collect();
        let worst = (0..misses.len()).max_by(|&a, &b| misses[a].abs().total_cmp(&misses[b].abs()));
        let worst = worst.expect("there is a group");
        let error = match self.model.implicit_conditions().nth(worst) {
            Some(condition) => Error::input("no value at the wall meets this boundary condition near the initial data")
                .at(&condition.place),
            None => {
                let equation = &self.model.eliminated.equations[worst - self.model.implicit_conditions().count()];
                let component = &self.model.components[equation.component];
                let message = format!(
                    "no `{}` near its first guess meets this equation, or the system is of higher index",
                    component.name
                );
                Error::input(message).at(&component.place)
            }
        };
        Err(error.with_help(
            "check that it is finite there and has a solution; [initial] values that are closer to it may help",
        ))
    }

    /// `state` with one in the place of each implicit unknown whose guess is zero, where many equations are singular.
    fn second_guess(&mut self, state: &[f64]) -> Result<Option<AlignedVec>> {
        let Self { model, space, .. } = self;
        let mut shifts = vec![Id::ZERO; model.components.len()];
        for equation in &model.eliminated.equations {
            if model.components[equation.component].initial == Id::ZERO {
                shifts[equation.component] = Id::ONE;
            }
        }
        if !shifts.contains(&Id::ONE) {
            return Ok(None);
        }
        let mut values = space.to_values(state);
        space.compile(&mut model.graph, &shifts, Goal::Values)?.evaluate(Operands::at(0.0), &mut values);
        let mut guess = AlignedVec::from_slice(state);
        add_scaled(&mut guess, 1.0, &space.to_state(&values));
        Ok(Some(guess))
    }

    /// Writes N = B a + G at `u`, with a solved for. It is NaN if that fails.
    pub(super) fn nonlinear_with_conditions(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.conditions().linearisation = None;
        let mut solved = AlignedVec::from_slice(u);
        if !self.solve(t, &mut solved) {
            return out.fill(f64::NAN);
        }
        self.explicit_terms(t, &solved, out);
        self.add_source(&solved, out);
    }

    /// Writes the derivative of that N in the direction (du, dt).
    pub(super) fn jacobian_product_with_conditions(&mut self, t: f64, u: &[f64], du: &[f64], dt: f64, out: &mut [f64]) {
        let mut direction = AlignedVec::from_slice(du);
        let Some(linearisation) = self.complete_direction(t, u, &mut direction, dt) else { return out.fill(f64::NAN) };
        self.explicit_product(t, &linearisation.state, &direction, dt, out);
        self.add_source(&direction, out);
        self.conditions().linearisation = Some(linearisation);
    }

    /// Gives the time derivative `rate` of the state `u` its algebraic entries.
    pub(super) fn complete_time_derivative(&mut self, t: f64, u: &[f64], rate: &mut [f64]) {
        if self.implicit_conditions.is_some() && self.complete_direction(t, u, rate, 1.0).is_none() {
            rate.fill(f64::NAN);
        }
    }

    /// Sets the algebraic entries of `du` so that the conditions go on to hold in the direction (du, dt).
    /// Returns their linearisation at `u`, unless that fails.
    fn complete_direction(&mut self, t: f64, u: &[f64], du: &mut [f64], dt: f64) -> Option<Linearisation> {
        let known =
            self.conditions().linearisation.take().filter(|known| known.time == t && known.given_state[..] == *u);
        let mut linearisation = match known {
            Some(known) => known,
            None => {
                let mut state = AlignedVec::from_slice(u);
                self.solve(t, &mut state).then_some(())?;
                Linearisation { time: t, given_state: AlignedVec::from_slice(u), state, inverse: None }
            }
        };

        // The change da solves (∂R/∂a) da = -(∂R/∂v) dv - (∂R/∂t) dt.
        let entries = self.conditions().entries.clone();
        let mut residual = vec![0.0; entries.positions.len()];
        entries.positions.iter().for_each(|&position| du[position] = 0.0);
        self.residual_product(t, &linearisation.state, du, dt, &mut residual);
        let solution = gather(&entries, &linearisation.state);
        let mut equations = WallEquations::new(self, &entries, t, &mut linearisation.state);
        let no_residual = vec![0.0; solution.len()];
        let inverse = linearisation
            .inverse
            .get_or_insert_with(|| KrylovInverse::new(&mut equations, &entries.groups, &solution, &no_residual));
        let mut change = vec![0.0; solution.len()];
        add_scaled(&mut change, -1.0, &inverse.solve(&mut equations, &residual, LINEAR_TOLERANCE)?);
        scatter(&entries, &change, du);
        Some(linearisation)
    }
}

impl AlgebraicPart for Equations {
    fn solve(&mut self, t: f64, u: &mut [f64]) -> bool {
        let entries = self.conditions().entries.clone();
        let mut values = gather(&entries, u);
        let mut state = AlignedVec::from_slice(u);
        let mut equations = WallEquations::new(self, &entries, t, &mut state);
        let has_converged = solve_by_newton(&mut equations, &entries.groups, &mut None, &mut values, SOLVE_TOLERANCE);
        scatter(&entries, &values, u);
        has_converged
    }

    fn residual(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.evaluate_conditions(t, u, None, out);
    }

    fn residual_product(&mut self, t: f64, u: &[f64], du: &[f64], dt: f64, out: &mut [f64]) {
        self.evaluate_conditions(t, u, Some((du, dt)), out);
    }

    fn add_source(&self, u: &[f64], out: &mut [f64]) {
        if let Some(walls) = &self.space.implicit_walls {
            walls.add_source(u, out);
        }
    }

    fn explicit_terms(&mut self, t: f64, u: &[f64], out: &mut [f64]) {
        self.evaluate_nonlinear(t, u, out);
    }

    fn explicit_terms_read_state(&self) -> bool {
        let of_conditions =
            self.implicit_conditions.as_ref().is_some_and(|conditions| conditions.nonlinear_reads_state);
        of_conditions || self.past.as_ref().is_some_and(|past| past.reads_present)
    }
}
