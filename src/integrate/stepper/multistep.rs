//! Two exponential schemes that keep the values of N from the last six steps, and so need few evaluations in each.
//!
//! With z = hL, let A(G) be the Adams-Moulton formula: the exact solution at t + h if N is the polynomial through those
//! six values, and through G at t + h. It has the form P + h γ(z) (G - X). Here X is the extrapolation of the six values
//! to t + h, and P is the Adams-Bashforth formula (Nørsett 1969; Hochbruck and Ostermann 2011).
//!
//! - The Adams scheme predicts P, and corrects it once: its result is A(N(P)). The correction is its error estimate.
//! - Krogstad's scheme is stable at longer steps. The defect of its result v in the Adams-Moulton formula,
//!   v - A(N(v)), is its error estimate. That costs no evaluation, since the next step needs N(v).
//!
//! The past values are evenly spaced. When the step size changes, their polynomial is sampled anew (Nordsieck 1962).

use std::sync::atomic::{AtomicBool, Ordering};

use super::dense_output::DenseOutputWeights;
use super::interface::{NormEffort, Step, Stepper};
use super::passes::Passes;
use super::tables::{SumSources, WeightTables, WeightedSum};
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::system::System;
use crate::linear::{FusedStage, LinearOperator, StageLine, SumMode};
use crate::numerics::{AlignedVec, add_scaled, combine, is_finite, recombine};
use crate::phi::Weight;
use crate::scheme::{integrated_lagrange, krogstad4, lagrange_values};

/// The number of past values. The Adams-Moulton formula then needs φ_7, the highest that is computed.
const PAST: usize = 6;
/// The vectors are the past values, oldest first, and then these. Krogstad's G_2 to G_4 pass through them too.
const NEW_VALUE: usize = PAST;
const ESTIMATE: usize = PAST + 1;
const SPARE: usize = PAST + 2;
/// The vector that holds the stage, where N is evaluated unfused.
const STAGE: usize = PAST + 3;

/// The past values that a Runge-Kutta step leaves are this many to the step.
const VALUES_PER_RUNGE_KUTTA_STEP: f64 = 4.0;
/// The defect is the error of the result itself, whereas the other estimates of a run are those of a lower order.
/// It is multiplied by this factor, so that a tolerance means about the same for all.
const DEFECT_FACTOR: f64 = 16.0;

/// The sums and norms of a step cost this many evaluations of N.
const WORK_OF_SUMS: f64 = 0.5;
/// Its control costs as much as an evaluation for this many unknowns.
const WORK_OF_CONTROL_IN_UNKNOWNS: f64 = 100.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum MultistepFormula {
    Adams,
    Krogstad,
}

/// The weights of the Adams scheme.
struct AdamsSums {
    tables: WeightTables,
    predictor: WeightedSum,
    /// The term h γ(z) times the first source.
    correction: WeightedSum,
}

/// The weights of Krogstad's scheme, whose G_1 is the newest past value.
struct KrogstadSums {
    tables: WeightTables,
    nodes: Vec<f64>,
    /// The sums for the stages from the second on, and then for the result.
    stages: Vec<WeightedSum>,
    adams_moulton: WeightedSum,
    correction: WeightedSum,
}

/// The weights of both schemes. They are made when they are first needed.
struct Weights {
    adams: AdamsSums,
    krogstad: KrogstadSums,
    dense_output: DenseOutputWeights,
}

pub(crate) struct Multistep {
    pub formula: MultistepFormula,
    linear: LinearOperator,
    weights: Option<Box<Weights>>,
    /// These are borrowed from the Runge-Kutta stepper, so a run needs no more memory. Otherwise the list is empty.
    vectors: Vec<AlignedVec>,
    /// The time between the past values.
    spacing: f64,
    passes: Passes,
    /// The number of unknowns on all ranks together.
    pub unknowns: f64,
}

/// The times of `N` values that follow the oldest past value, in steps from the newest.
fn nodes<const N: usize>() -> [f64; N] {
    std::array::from_fn(|index| index as f64 - (PAST - 1) as f64)
}

impl Weights {
    fn new(linear: &LinearOperator) -> Box<Self> {
        let adams_moulton: Vec<Weight> = integrated_lagrange(&nodes::<{ PAST + 1 }>(), 1.0);
        let gamma = &adams_moulton[NEW_VALUE..];

        let mut tables = WeightTables::new(linear);
        let predictor = tables.register_stage(1.0, &integrated_lagrange(&nodes::<PAST>(), 1.0));
        let adams = AdamsSums { predictor, correction: tables.register_increment(gamma), tables };

        let tableau = krogstad4();
        let mut tables = WeightTables::new(linear);
        let krogstad = KrogstadSums {
            stages: tables.register_tableau(&tableau),
            adams_moulton: tables.register_stage(1.0, &adams_moulton),
            correction: tables.register_increment(gamma),
            nodes: tableau.nodes,
            tables,
        };
        Box::new(Self { adams, krogstad, dense_output: DenseOutputWeights::new(&adams_moulton) })
    }
}

impl Multistep {
    pub fn new(system: &dyn System) -> Self {
        Self {
            formula: MultistepFormula::Adams,
            linear: system.linear().clone(),
            weights: None,
            vectors: Vec::new(),
            spacing: 0.0,
            passes: Passes::default(),
            unknowns: system.communicator().sum(system.linear().len() as f64),
        }
    }

    pub fn is_running(&self) -> bool {
        !self.vectors.is_empty()
    }

    /// The cost of a step by `formula`, in evaluations of N.
    pub fn work_of(&self, formula: MultistepFormula) -> f64 {
        let evaluations = match formula {
            MultistepFormula::Adams => 2.0,
            MultistepFormula::Krogstad => 4.0,
        };
        evaluations + WORK_OF_SUMS + WORK_OF_CONTROL_IN_UNKNOWNS / self.unknowns
    }

    /// γ(z)
    pub fn corrector_weight() -> Weight {
        integrated_lagrange(&nodes::<{ PAST + 1 }>(), 1.0).swap_remove(NEW_VALUE)
    }

    /// The first step after a Runge-Kutta step of size `h`.
    pub fn first_step(h: f64) -> f64 {
        h / VALUES_PER_RUNGE_KUTTA_STEP
    }

    /// The Runge-Kutta step after a step of size `h`.
    pub fn runge_kutta_step_for(h: f64) -> f64 {
        h * VALUES_PER_RUNGE_KUTTA_STEP
    }

    /// Takes over after an accepted `step` of `runge_kutta`. The past values come from the polynomial that it fitted to N.
    pub fn take_over(&mut self, runge_kutta: &mut dyn Stepper, step: Step) {
        let values = runge_kutta.stage_values().expect("the default schemes keep their values of N");
        let rows = nodes::<PAST>().map(|node| values.weights.polynomial_weights(1.0 + Self::first_step(node)));
        let is_read = |index: &usize| rows.iter().any(|row| row[*index] != 0.0);
        let read: Vec<usize> = (0..rows[0].len()).filter(is_read).collect();
        assert!(read.len() <= PAST, "the past values can take the place of those that the polynomial reads");

        self.borrow_vectors(runge_kutta);
        let mut matrix = [[0.0; PAST]; PAST];
        for (column, &index) in read.iter().enumerate() {
            self.vectors.swap(column, index);
            for (row, weights) in matrix.iter_mut().zip(&rows) {
                row[column] = weights[index];
            }
        }
        self.recombine_past(&matrix);
        self.spacing = Self::first_step(step.h);
    }

    fn borrow_vectors(&mut self, runge_kutta: &mut dyn Stepper) {
        let values = runge_kutta.stage_values().expect("the default schemes keep their values of N");
        self.vectors = std::mem::take(values.vectors);
        self.weights.get_or_insert_with(|| Weights::new(&self.linear));
    }

    /// Returns the vectors to the stepper that lent them.
    pub fn hand_back(&mut self, runge_kutta: &mut dyn Stepper) {
        let values = runge_kutta.stage_values().expect("the default schemes keep their values of N");
        *values.vectors = std::mem::take(&mut self.vectors);
    }

    fn recombine_past(&mut self, matrix: &[[f64; PAST]; PAST]) {
        let past: &mut [AlignedVec; PAST] = self.vectors.first_chunk_mut().expect("a running stepper has its vectors");
        let past = past.each_mut().map(|values| &mut values[..]);
        self.linear.for_each_line_of(past, &|_, lines| recombine(matrix, lines));
    }

    /// Samples the polynomial through the past values at the spacing `h`.
    fn respace(&mut self, h: f64) {
        if h != self.spacing {
            let ratio = h / self.spacing;
            self.recombine_past(&nodes::<PAST>().map(|node| lagrange_values(nodes(), ratio * node)));
            self.spacing = h;
        }
    }

    /// Writes h γ(z) (∂N/∂u) `direction` at the state `u`, and returns it. The corrector multiplies an error of the
    /// predictor by this matrix. The Jacobian must have been prepared.
    pub fn amplify(&mut self, system: &mut dyn System, step: Step, u: &[f64], direction: &[f64]) -> &[f64] {
        let Weights { adams, krogstad, .. } = expect_weights(&mut self.weights);
        let (tables, correction) = match self.formula {
            MultistepFormula::Adams => (&mut adams.tables, &adams.correction),
            MultistepFormula::Krogstad => (&mut krogstad.tables, &krogstad.correction),
        };
        let (product, image) = self.vectors[SPARE..].split_at_mut(1);
        system.jacobian_product(step.t, u, direction, 0.0, &mut product[0]);
        tables.apply(step.h, correction, &[], product, &mut image[0]);
        &image[0]
    }

    /// Predicts and corrects, and starts to evaluate N at the result.
    fn adams_passes(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) {
        let AdamsSums { tables, predictor, correction } = &mut expect_weights(&mut self.weights).adams;
        let table = tables.at(step.h);
        let line_len = self.linear.line_len;
        let (past, [extrapolation, estimate, ..]) = self.vectors.split_at_mut(PAST) else { unreachable!("{LENT}") };
        let end = Some(step.t + step.h);

        let sources = SumSources { linear: &self.linear, table: &table, u, earlier: past };
        let extrapolation_weights = lagrange_values(nodes::<PAST>(), 1.0);
        let predict = |line: StageLine| {
            sources.sum_line(line.index, predictor, &[], SumMode::Replace, line.stage);
            line.result.copy_from_slice(line.stage);
            let past_lines = std::array::from_fn(|index| &past[index][line.index * line_len..]);
            combine(extrapolation_weights, past_lines, line.nonlinear);
        };
        let pass = FusedStage {
            finishes_evaluation: false,
            nonlinear: extrapolation,
            next_time: end,
            result: out,
            update: &predict,
        };
        self.passes.run(system, pass);

        // The correction takes the place of N(P).
        let sources = SumSources { earlier: &[], ..sources };
        let correct = |line: StageLine| {
            add_scaled(line.nonlinear, -1.0, &extrapolation[line.index * line_len..]);
            sources.sum_line(line.index, correction, line.nonlinear, SumMode::Replace, line.stage);
            line.nonlinear.copy_from_slice(line.stage);
            add_scaled(line.result, 1.0, line.stage);
            line.stage.copy_from_slice(line.result);
        };
        let pass = FusedStage {
            finishes_evaluation: true,
            nonlinear: estimate,
            next_time: end,
            result: out,
            update: &correct,
        };
        self.passes.run(system, pass);
    }

    /// Forms the stages and the result of Krogstad's scheme, and starts to evaluate N at the result.
    fn krogstad_passes(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) {
        let KrogstadSums { tables, nodes, stages, .. } = &mut expect_weights(&mut self.weights).krogstad;
        let table = tables.at(step.h);
        for (round, sum) in stages.iter().enumerate() {
            let is_first = round == 0;
            let is_last = round + 1 == stages.len();
            let (earlier, later) = self.vectors[PAST - 1..].split_at_mut(round.max(1));
            let sources = SumSources { linear: &self.linear, table: &table, u, earlier };
            let update = |line: StageLine| {
                sources.sum_line(line.index, sum, line.nonlinear, SumMode::Replace, line.stage);
                if is_last {
                    line.result.copy_from_slice(line.stage);
                }
            };
            let pass = FusedStage {
                finishes_evaluation: !is_first,
                nonlinear: &mut later[0],
                next_time: Some(step.t + nodes[round + 1] * step.h),
                result: if is_last { out } else { &mut [] },
                update: &update,
            };
            self.passes.run(system, pass);
        }
    }

    /// Stores N at the `result`, and the defect if that is the estimate. Returns whether N is finite on this rank.
    fn last_pass(&mut self, system: &mut dyn System, step: Step, u: &[f64], result: &[f64]) -> bool {
        let KrogstadSums { tables, adams_moulton, .. } = &mut expect_weights(&mut self.weights).krogstad;
        let table = (self.formula == MultistepFormula::Krogstad).then(|| tables.at(step.h));
        let linear = &self.linear;
        let (past, [new_value, estimate, ..]) = self.vectors.split_at_mut(PAST) else { unreachable!("{LENT}") };
        let has_overflowed = AtomicBool::new(false);
        let update = |line: StageLine| {
            if !is_finite(line.nonlinear) {
                has_overflowed.store(true, Ordering::Relaxed);
            }
            if let Some(table) = &table {
                let sources = SumSources { linear, table, u, earlier: past };
                sources.sum_line(line.index, adams_moulton, line.nonlinear, SumMode::Replace, line.stage);
                let solutions = [&result[line.index * linear.line_len..], line.stage];
                combine([DEFECT_FACTOR, -DEFECT_FACTOR], solutions, line.result);
            }
        };
        let pass = FusedStage {
            finishes_evaluation: true,
            nonlinear: new_value,
            next_time: None,
            result: if table.is_some() { estimate } else { &mut [] },
            update: &update,
        };
        self.passes.run(system, pass);
        !has_overflowed.into_inner()
    }

    /// Saves or restores a stepper that is running in place of `runge_kutta`.
    pub fn persist_running(&mut self, runge_kutta: &mut dyn Stepper, archive: &mut dyn Archive) -> Result<()> {
        if !self.is_running() {
            self.borrow_vectors(runge_kutta);
        }
        let mut is_adams = self.formula == MultistepFormula::Adams;
        archive.record("multistep", &mut [&mut is_adams, &mut self.spacing])?;
        self.formula = if is_adams { MultistepFormula::Adams } else { MultistepFormula::Krogstad };
        let mut past: Vec<&mut [f64]> = self.vectors[..PAST].iter_mut().map(|values| &mut values[..]).collect();
        archive.vectors("multistep_values", &mut past)
    }
}

const LENT: &str = "a running stepper has borrowed the ten or more vectors of a default scheme";

fn expect_weights(weights: &mut Option<Box<Weights>>) -> &mut Weights {
    weights.as_mut().expect("a running stepper has its weights")
}

impl Stepper for Multistep {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        self.respace(step.h);
        std::mem::swap(&mut self.passes.stage, &mut self.vectors[STAGE]);
        match self.formula {
            MultistepFormula::Adams => self.adams_passes(system, step, u, out),
            MultistepFormula::Krogstad => self.krogstad_passes(system, step, u, out),
        }
        let is_finite_here = self.last_pass(system, step, u, out);
        std::mem::swap(&mut self.passes.stage, &mut self.vectors[STAGE]);
        !system.communicator().any(!is_finite_here)
    }

    fn estimate_order(&self) -> Option<u32> {
        Some(match self.formula {
            MultistepFormula::Adams => PAST as u32 + 1,
            MultistepFormula::Krogstad => 5,
        })
    }

    fn norms(&self) -> NormEffort {
        match self.formula {
            MultistepFormula::Adams => NormEffort::BoundBoth,
            // A bound overrates the noise that a scheme carries at its limit of stability.
            MultistepFormula::Krogstad => NormEffort::BoundState,
        }
    }

    fn estimate(&mut self, _step: Step, error: &mut AlignedVec) {
        std::mem::swap(error, &mut self.vectors[ESTIMATE]);
    }

    fn interpolate(&mut self, _: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        let weights = &expect_weights(&mut self.weights).dense_output;
        weights.evaluate(&self.linear, step.h, theta, u, &self.vectors, out);
    }

    fn work(&self) -> f64 {
        self.work_of(self.formula)
    }

    fn accept(&mut self, _step: Step) {
        self.vectors[..=NEW_VALUE].rotate_left(1);
    }
}
