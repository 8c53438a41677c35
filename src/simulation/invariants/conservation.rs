//! Holding invariants to rounding, by projection (Hairer, Lubich and Wanner 2006, IV.4) or by relaxation.
//!
//! Projection is Newton's method, and each iteration takes the smallest correction that the linearised invariants allow.
//! Three choices of our own say what "smallest" means:
//!
//! - Each field counts relative to its size, so that its units do not matter.
//! - Short waves count for more. A gradient may hold second derivatives, which would roughen the solution.
//! - The mean of a field is held too while the equations keep it, since every scheme does.
//!
//! On a soliton the gradients are parallel, and the root is double. The iteration then converges only linearly.

use faer::linalg::solvers::Solve;
use faer::{Col, Mat};

use super::balance::RightSide;
use super::functional::{Functional, InvariantName, Measure};
use super::least_change::{Condition, Metric, smallest_correction};
use crate::archive::{Archive, Scalar};
use crate::error::{Error, Result};
use crate::expr::{Id, Op, Reduction};
use crate::model::{Component, Model, STATE};
use crate::numerics::{AlignedVec, add_scaled, max_norm};
use crate::space::{Operands, Space};

/// An invariant holds if its residual is below this share of its size. Half of that is not worth correcting.
const ROUNDING: f64 = 2e-15;
/// Sums over a large grid round more. So a residual below this share will do, once it has stopped falling.
const MAX_STAGNANT_RESIDUAL: f64 = 1e-13;
/// A residual has stopped falling if an iteration leaves more than this share of it.
const STAGNATION_RATIO: f64 = 0.5;
/// The rounding of the state u moves an invariant by about ε |g| |u|. So this share of |g| |u| is added to its size.
const SHARE_OF_SENSITIVITY: f64 = 0.1;
const MAX_ITERATIONS: usize = 40;
/// The equations keep a mean whose rate is below this share of its bound.
const MAX_RATE_OF_KEPT_MEAN: f64 = 1e-12;

/// Relaxation gives way to projection if it needs more iterations than this, or a factor γ beyond the second number.
const MAX_RELAXATION_ITERATIONS: usize = 5;
const MAX_RELAXATION: f64 = 0.05;

struct HeldInvariant {
    name: InvariantName,
    functional: Functional,
    target: f64,
}

struct ComponentMean {
    functional: Functional,
    is_kept: bool,
}

pub(in crate::simulation) struct Conservation {
    invariants: Vec<HeldInvariant>,
    /// This is empty for an ODE system.
    means: Vec<ComponentMean>,
    /// The field of each component. It is `None` for one that the equations leave constant.
    fields: Vec<Option<usize>>,
    /// The largest root mean square that the field of each component has had.
    peaks: Vec<f64>,
}

impl Conservation {
    /// Takes the targets from the initial values, which `start` holds.
    pub fn new(model: &mut Model, space: &Space, start: Operands) -> Result<Self> {
        let mut invariants = Vec::new();
        for invariant in model.conserved.clone() {
            let name = InvariantName::new(model, &invariant);
            let mut functional = Functional::of_invariant(model, space, &invariant)?;
            let target = functional.measure(start).value;
            if !target.is_finite() {
                return Err(name.refusal("is not finite at the start"));
            }
            invariants.push(HeldInvariant { name, functional, target });
        }
        let count = model.components.len();
        let mut means = Vec::new();
        for index in (0..count).filter(|_| !space.is_ode()) {
            let unknown = model.graph.variable(STATE, index);
            let mean = model.graph.make(Op::Reduce(Reduction::Mean), &[unknown]);
            let gradient = (0..count).map(|other| if other == index { Id::ONE } else { Id::ZERO }).collect();
            means.push(ComponentMean { functional: Functional::new(model, space, mean, gradient)?, is_kept: false });
        }
        let field_of = |component: &Component| {
            let is_constant = component.linear == Id::ZERO && component.nonlinear == Id::ZERO;
            if is_constant { None } else { Some(component.field) }
        };
        Ok(Self { invariants, means, fields: model.components.iter().map(field_of).collect(), peaks: vec![0.0; count] })
    }

    /// Takes note of the state in `at`, which is the start of the run or the end of a step.
    pub fn note_state(&mut self, space: &Space, at: Operands, right_side: &RightSide) {
        for ComponentMean { functional, is_kept } in &mut self.means {
            let balance = right_side.balance(functional, space, at);
            *is_kept = balance.rate.abs() <= MAX_RATE_OF_KEPT_MEAN * balance.bound;
        }
        for (index, size) in self.field_sizes(space, at.state).into_iter().enumerate() {
            self.peaks[index] = self.peaks[index].max(size);
        }
    }

    /// The root mean square of the field of each component.
    fn field_sizes(&self, space: &Space, values: &[f64]) -> Vec<f64> {
        let mut squares = vec![0.0; self.fields.len()];
        for (field, square) in self.fields.iter().zip(space.mean_products(values, values)) {
            if let Some(field) = *field {
                squares[field] += square;
            }
        }
        self.fields.iter().map(|field| field.map_or(0.0, |field| squares[field].sqrt())).collect()
    }

    /// A field that has died out must keep its digits, and one that only passes through zero must stay free to move.
    /// So each counts by the geometric mean of its size and its peak.
    fn metric(&self, space: &Space, values: &[f64]) -> Metric {
        let sizes = self.field_sizes(space, values).into_iter().zip(&self.peaks);
        let scales: Vec<f64> = sizes.map(|(size, &peak)| size.sqrt() * size.max(peak).sqrt()).collect();
        Metric { typical_modes: space.typical_modes(values, &scales), scales }
    }

    /// The size of a `change` of the state in the field where it is largest, relative to that field in the state `u`.
    /// Without a state, it is relative to the field's peak.
    pub fn size_beside(&self, space: &Space, change: &[f64], u: Option<&[f64]>) -> f64 {
        let sizes = |state: &[f64]| self.field_sizes(space, &space.to_values(state));
        let scales = u.map_or_else(|| self.peaks.clone(), sizes);
        // A field that is zero and stays so gives NaN, which the maximum passes over.
        sizes(change).iter().zip(scales).map(|(size, scale)| size / scale).fold(0.0, f64::max)
    }

    /// Linearises each invariant, and gives the change that it needs.
    fn residuals(&mut self, space: &Space, at: Operands) -> Vec<Measure> {
        let state_squares = space.mean_products(at.state, at.state);
        let residual = |HeldInvariant { functional, target, .. }: &mut HeldInvariant| {
            let Measure { value, size } = functional.measure(at);
            functional.linearise(at);
            let squares = space.mean_products(&functional.gradient, &functional.gradient);
            let products = squares.iter().zip(&state_squares).map(|(g, u)| g.sqrt() * u.sqrt());
            let sensitivity: f64 = products.filter(|product| product.is_finite()).sum();
            Measure { value: *target - value, size: size + SHARE_OF_SENSITIVITY * sensitivity }
        };
        self.invariants.iter_mut().map(residual).collect()
    }

    /// Projects the state `u` at the time `t`.
    pub fn project(&mut self, model: &Model, space: &Space, t: f64, u: &mut [f64]) -> Result<()> {
        let mut metric = None;
        let mut convergence = Convergence::default();
        for iteration in 0.. {
            let values = space.to_values(u);
            let at = Operands { state: &values, ..Operands::at(t) };
            let residuals = self.residuals(space, at);
            if convergence.is_reached(&residuals) {
                break;
            }
            if iteration == MAX_ITERATIONS || !convergence.latest.is_finite() {
                return Err(self.failure(model, t, &residuals));
            }
            let metric = metric.get_or_insert_with(|| self.metric(space, &values));
            let named = self.invariants.iter_mut().zip(residuals).map(|(invariant, Measure { value, size })| {
                Condition { functional: &mut invariant.functional, residual: value, negligible: 0.5 * ROUNDING * size }
            });
            let kept_means = self.means.iter_mut().filter(|mean| mean.is_kept);
            let means = kept_means.map(|ComponentMean { functional, .. }| {
                functional.linearise(at);
                Condition { functional, residual: 0.0, negligible: 0.0 }
            });
            let correction = smallest_correction(space, at, metric, named.chain(means));
            add_scaled(u, 1.0, &space.to_state(&correction));
        }
        Ok(())
    }

    fn failure(&self, model: &Model, t: f64, residuals: &[Measure]) -> Error {
        let is_off = |residual: &Measure| relative(residual) > MAX_STAGNANT_RESIDUAL || relative(residual).is_nan();
        let InvariantName { name, key, .. } = &self.invariants[residuals.iter().position(is_off).unwrap_or(0)].name;
        Error::numerical(format!(
            "at t = {}, no correction of the step gives `{name}` its value again",
            model.settings.user_time(t)
        ))
        .with_help(format!("take a smaller step, or name fewer invariants in {key}"))
    }

    /// Adds Σ_j γ_j `increments`_j to the state `u` at the time `t`, such that all invariants hold at t + h Σ_j γ_j.
    /// Returns that time, or `None` if Newton's method finds no small γ_j.
    pub fn relax(&mut self, space: &Space, t: f64, h: f64, increments: &[AlignedVec], u: &mut [f64]) -> Option<f64> {
        let count = increments.len();
        let directions: Vec<AlignedVec> = increments.iter().map(|increment| space.to_values(increment)).collect();
        let mut factors = Col::<f64>::zeros(count);
        let mut convergence = Convergence::default();
        for _ in 0..=MAX_RELAXATION_ITERATIONS {
            let values = space.to_values(u);
            let at = Operands { state: &values, ..Operands::at(t + h * factors.sum()) };
            let residuals = self.residuals(space, at);
            if convergence.is_reached(&residuals) {
                return Some(at.time);
            }
            let mut jacobian = Mat::zeros(count, count);
            for (i, HeldInvariant { functional, .. }) in self.invariants.iter_mut().enumerate() {
                let by_time = h * functional.time_derivative(at);
                for (j, direction) in directions.iter().enumerate() {
                    jacobian[(i, j)] = (functional.slope(space, at, direction) + by_time) / residuals[i].size;
                }
            }
            let change =
                jacobian.partial_piv_lu().solve(Col::from_fn(count, |i| residuals[i].value / residuals[i].size));
            factors += &change;
            if !factors.iter().all(|factor| factor.abs() <= MAX_RELAXATION) {
                return None;
            }
            for (increment, &factor) in increments.iter().zip(change.iter()) {
                add_scaled(u, factor, increment);
            }
        }
        None
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        let mut entries: Vec<&mut dyn Scalar> = Vec::new();
        entries.extend(self.invariants.iter_mut().map(|invariant| &mut invariant.target as &mut dyn Scalar));
        entries.extend(self.means.iter_mut().map(|mean| &mut mean.is_kept as &mut dyn Scalar));
        entries.extend(self.peaks.iter_mut().map(|peak| peak as &mut dyn Scalar));
        archive.record("invariants", &mut entries)
    }
}

fn relative(residual: &Measure) -> f64 {
    if residual.value == 0.0 { 0.0 } else { residual.value.abs() / residual.size }
}

/// The stopping test of both iterations.
struct Convergence {
    /// The largest relative residual of the latest iterate.
    latest: f64,
}

impl Default for Convergence {
    fn default() -> Self {
        Self { latest: f64::INFINITY }
    }
}

impl Convergence {
    fn is_reached(&mut self, residuals: &[Measure]) -> bool {
        let worst = max_norm(&residuals.iter().map(relative).collect::<Vec<f64>>());
        let has_stagnated = worst > STAGNATION_RATIO * self.latest;
        self.latest = worst;
        worst <= ROUNDING || (has_stagnated && worst <= MAX_STAGNANT_RESIDUAL)
    }
}
