//! Explicit exponential Runge-Kutta schemes, for any tableau (Hochbruck and Ostermann 2010).
//!
//! With z = hL and G_j = N(t + c_j h, U_j), the stages and the result are
//!
//! U_i = e^(c_i z) u + h Σ_{j<i} a_ij(z) G_j, and u(t + h) = e^z u + h Σ_j b_j(z) G_j.
//!
//! Lawson schemes and classical ones have this form too. A step is a sequence of *rounds*, one for each evaluation of N,
//! counted from zero. Round r evaluates G_(r+1), and then forms the next stage, or the result if it is the last round.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};

use super::dense_output::DenseOutputWeights;
use super::interface::{StageValues, Step, Stepper};
use super::tables::{SumSources, WeightTables, WeightedSum};
use crate::integrate::schedule::Stepping;
use crate::integrate::system::{DenseOutput, DenseOutputForm, FusedStages, System};
use crate::linear::{FusedStage, LinearOperator, StageLine, SumMode, WeightTable};
use crate::numerics::{AlignedVec, add_scaled, is_finite};
use crate::scheme::Tableau;

/// How a scheme gets the state within a step.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Interpolation {
    DenseOutput,
    /// By a step of its own. Lawson schemes need this, since their weights give no dense output.
    ShorterStep,
}

/// The embedded error estimate, with its weights in the tables.
struct RegisteredEstimate {
    sum: WeightedSum,
    order: u32,
}

pub(super) struct RungeKutta {
    tables: WeightTables,
    /// The c_i.
    nodes: Vec<f64>,
    /// The sum that each round forms. The last one is the result.
    sums: Vec<WeightedSum>,
    /// For each round, whether a later round needs its G even if the result is summed early.
    is_needed_later: Vec<bool>,
    /// For each round, the terms of the result whose sources no later stage reads.
    early_terms: Vec<Range<usize>>,
    estimate: Option<RegisteredEstimate>,
    /// Whether G_j - G_1 stands in place of each later G_j. See [`Tableau::is_difference_form`].
    is_difference_form: bool,
    dense_output: Option<DenseOutputWeights>,
    /// Whether N does not read the stages. A step is then a quadrature.
    skips_stages: bool,
    /// The G_j of the latest attempt.
    nonlinear: Vec<AlignedVec>,
}

impl RungeKutta {
    pub fn new(linear: &LinearOperator, tableau: &Tableau, interpolation: Interpolation, stepping: Stepping) -> Self {
        let rounds = tableau.stage_count();
        let mut tables = WeightTables::new(linear);
        let mut sums = tables.register_tableau(tableau);

        // The terms of the result are put in the order in which the stages finish with their sources. The result then
        // has the same bits whether it is summed early or at the end.
        let (result, stage_sums) = sums.split_last_mut().expect("a tableau has a row for the result");
        let last_round: Vec<usize> = (0..=rounds).map(|source| last_round_of(source, stage_sums, tableau)).collect();
        result.sort_by_key(|term| last_round[term.source]);
        let terms_before = |round: usize| result.partition_point(|term| last_round[term.source] < round);
        let early_terms = (0..rounds).map(|round| terms_before(round)..terms_before(round + 1)).collect();

        let estimate = match &tableau.estimate {
            Some(estimate) if stepping.is_adaptive() => {
                Some(RegisteredEstimate { sum: tables.register_increment(&estimate.weights), order: estimate.order })
            }
            _ => None,
        };
        let dense_output = match interpolation {
            Interpolation::DenseOutput => Some(DenseOutputWeights::new(&tableau.rows[rounds])),
            Interpolation::ShorterStep => None,
        };
        Self {
            tables,
            nodes: tableau.nodes.clone(),
            sums,
            is_needed_later: (0..rounds).map(|round| last_round[round + 1] > round).collect(),
            early_terms,
            estimate,
            is_difference_form: tableau.is_difference_form,
            dense_output,
            skips_stages: false,
            nonlinear: AlignedVec::many_zeros(rounds, linear.len()),
        }
    }

    pub fn skipping_stages(self, skips_stages: bool) -> Self {
        Self { skips_stages, ..self }
    }

    /// An earlier round after the first that has the same node.
    fn twin_of(&self, round: usize) -> Option<usize> {
        (1..round).find(|&other| self.nodes[other] == self.nodes[round])
    }

    /// Evaluates an N that does not read the state once at each distinct node, and forms the result.
    /// Returns whether that is finite on this rank.
    fn quadrature(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        for (round, &node) in self.nodes[..self.nonlinear.len()].iter().enumerate() {
            let twin = self.twin_of(round);
            let (earlier, later) = self.nonlinear.split_at_mut(round);
            if let Some(twin) = twin {
                later[0].copy_from_slice(&earlier[twin]);
                continue;
            }
            system.nonlinear(step.t + node * step.h, u, &mut later[0]);
            if self.is_difference_form && round > 0 {
                add_scaled(&mut later[0], -1.0, &earlier[0]);
            }
        }
        self.tables.apply(step.h, &self.sums[self.sums.len() - 1], u, &self.nonlinear, out);
        is_finite(out)
    }

    /// Takes the rounds one whole vector at a time. Returns whether the result is finite on this rank.
    fn plain_rounds(
        &mut self,
        system: &mut dyn System,
        step: Step,
        table: &WeightTable,
        u: &[f64],
        out: &mut [f64],
    ) -> bool {
        let linear = &self.tables.linear;
        for (round, sum) in self.sums.iter().enumerate() {
            let (earlier, later) = self.nonlinear.split_at_mut(round);
            let latest = &mut *later[0];

            // 1. Evaluate N at the stage that the round before left in `out`.
            let stage = if round == 0 { u } else { &*out };
            system.nonlinear(step.t + self.nodes[round] * step.h, stage, latest);
            if self.is_difference_form && round > 0 {
                add_scaled(latest, -1.0, &earlier[0]);
            }

            // 2. Form the next stage, or the result.
            let sources = SumSources { linear, table, u, earlier };
            linear.for_each_line(out, &|line, out| {
                sources.sum_line(line, sum, &latest[line * linear.line_len..], SumMode::Replace, out);
            });
        }
        is_finite(out)
    }

    /// Forms the same sums between the transforms of N, so that no stage goes through memory.
    /// Returns whether the result is finite on this rank.
    fn fused_rounds(
        &mut self,
        system: &mut dyn FusedStages,
        step: Step,
        table: &WeightTable,
        u: &[f64],
        out: &mut [f64],
    ) -> bool {
        let line_len = self.tables.linear.line_len;
        let rounds = self.sums.len();
        let has_overflowed = AtomicBool::new(false);

        // The first pass only starts the evaluation of N at u.
        let copy_state = |line: StageLine| line.stage.copy_from_slice(&u[line.index * line_len..][..line_len]);
        system.run_fused_stage(&mut FusedStage {
            finishes_evaluation: false,
            nonlinear: &mut [],
            next_time: Some(step.t),
            result: &mut [],
            update: &copy_state,
        });

        for round in 0..rounds {
            let is_last = round + 1 == rounds;
            let RoundPlan { result_terms, stores_nonlinear } = self.plan_round(round, step);
            let result_mode = if result_terms.start > 0 { SumMode::Add } else { SumMode::Replace };
            let result_terms = &self.sums[rounds - 1][result_terms];
            let stage_terms = &self.sums[round];
            let subtracts_first = self.is_difference_form && round > 0;
            let (earlier, later) = self.nonlinear.split_at_mut(round);
            let sources = SumSources { linear: &self.tables.linear, table, u, earlier };

            let update = |line: StageLine| {
                if subtracts_first {
                    add_scaled(line.nonlinear, -1.0, &sources.earlier[0][line.index * line_len..]);
                }
                if !is_last {
                    sources.sum_line(line.index, stage_terms, line.nonlinear, SumMode::Replace, line.stage);
                }
                if !result_terms.is_empty() {
                    sources.sum_line(line.index, result_terms, line.nonlinear, result_mode, line.result);
                }
                if is_last && !is_finite(line.result) {
                    has_overflowed.store(true, Ordering::Relaxed);
                }
            };
            system.run_fused_stage(&mut FusedStage {
                finishes_evaluation: true,
                nonlinear: if stores_nonlinear { &mut later[0] } else { &mut [] },
                next_time: if is_last { None } else { Some(step.t + self.nodes[round + 1] * step.h) },
                result: out,
                update: &update,
            });
        }
        !has_overflowed.into_inner()
    }

    /// Decides what a fused round adds to the result, and whether it stores its G.
    ///
    /// If nobody asks for the stages, the result is summed early: each G joins it in the last round that reads that G
    /// anyway. ETDRK4 then stores only G_1. A state of one line stays in the cache, and gains nothing from this.
    #[inline]
    fn plan_round(&self, round: usize, step: Step) -> RoundPlan {
        let has_many_lines = self.tables.linear.class_of_line.len() > 1;
        if has_many_lines && !step.keeps_stages {
            RoundPlan { result_terms: self.early_terms[round].clone(), stores_nonlinear: self.is_needed_later[round] }
        } else if round + 1 < self.sums.len() {
            RoundPlan { result_terms: 0..0, stores_nonlinear: true }
        } else {
            RoundPlan { result_terms: 0..self.sums[round].len(), stores_nonlinear: step.keeps_stages }
        }
    }
}

struct RoundPlan {
    result_terms: Range<usize>,
    stores_nonlinear: bool,
}

/// The last round in which a stage reads `source`. If none does, it is the round in which the source becomes known.
fn last_round_of(source: usize, stage_sums: &[WeightedSum], tableau: &Tableau) -> usize {
    if source == 1 && tableau.is_difference_form {
        // Every round subtracts G_1.
        return tableau.stage_count() - 1;
    }
    let first_round = source.saturating_sub(1);
    stage_sums.iter().rposition(|sum| sum.iter().any(|term| term.source == source)).unwrap_or(first_round)
}

impl Stepper for RungeKutta {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        if self.skips_stages {
            let is_finite_here = self.quadrature(system, step, u, out);
            return !system.communicator().any(!is_finite_here);
        }
        let table = self.tables.at(step.h);
        let is_finite_here = match system.fused_stages() {
            Some(fused) => self.fused_rounds(fused, step, &table, u, out),
            None => self.plain_rounds(system, step, &table, u, out),
        };
        !system.communicator().any(!is_finite_here)
    }

    fn estimate_order(&self) -> Option<u32> {
        self.estimate.as_ref().map(|estimate| estimate.order)
    }

    fn estimate(&mut self, step: Step, error: &mut AlignedVec) {
        let estimate = self.estimate.as_ref().expect("only a stepper with an estimate order is asked for an estimate");
        self.tables.apply(step.h, &estimate.sum, &[], &self.nonlinear, error);
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        if let Some(weights) = &self.dense_output {
            weights.evaluate(&self.tables.linear, step.h, theta, u, &self.nonlinear, out);
        } else {
            // If this attempt fails, `out` is not finite, and the caller reports that.
            self.attempt(system, Step { h: theta * step.h, ..step }, u, out);
        }
    }

    fn dense_output_pieces(&self) -> usize {
        if self.dense_output.is_some() { 1 } else { 0 }
    }

    fn write_dense_output(&self, step: Step, u: &[f64], pieces: &mut [DenseOutput]) {
        let weights = self.dense_output.as_ref().expect("a Lawson scheme is refused for the method of steps");
        let [piece] = pieces else { panic!("a Runge-Kutta step has one piece of dense output") };
        piece.t = step.t;
        piece.h = step.h;
        piece.form = DenseOutputForm::Flow;
        weights.write_vectors(step.h, u, &self.nonlinear, &mut piece.w);
    }

    fn stage_values(&mut self) -> Option<StageValues<'_>> {
        Some(StageValues { vectors: &mut self.nonlinear, weights: self.dense_output.as_ref()? })
    }

    fn work(&self) -> f64 {
        let rounds = self.sums.len();
        if self.skips_stages {
            (0..rounds).filter(|&round| self.twin_of(round).is_none()).count() as f64
        } else {
            rounds as f64
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::scheme::{SchemeMethod, named};

    #[test]
    fn only_values_of_n_that_a_later_stage_needs_are_stored() {
        let linear =
            LinearOperator { line_len: 0, is_complex: true, class_of_line: vec![0], classes: Arc::new(vec![vec![]]) };
        for (name, expected) in [("etdrk4", 1), ("krogstad4", 1), ("etdrk2", 0)] {
            let SchemeMethod::Exponential(tableau) = (named(name).unwrap().method)() else { panic!("{name}") };
            let stepper = RungeKutta::new(&linear, &tableau, Interpolation::DenseOutput, Stepping::Fixed(1.0));
            let stored = stepper.is_needed_later.iter().filter(|&&is_needed| is_needed).count();
            assert_eq!(stored, expected, "{name}");
        }
    }
}
