//! The schemes for gradient flows whose weights are rational functions of a real diagonal L. See `scheme/gradient_flow.rs`.

use super::interface::{Step, Stepper, is_finite_everywhere};
use super::tables::{STATE_SOURCE, WeightedSum};
use crate::error::{Error, Result};
use crate::integrate::schedule::Stepping;
use crate::integrate::system::System;
use crate::linear::{LinearOperator, SumTerm, TableCache, WeightTable};
use crate::numerics::AlignedVec;
use crate::scheme::{CorrectedTableau, Scheme};

/// The weights have poles where L lets a mode grow by about a factor e in a step. Steps keep to this share of that.
const MAX_GROWTH_IN_STEP: f64 = 0.5;

pub(super) struct CorrectedFactor {
    tableau: CorrectedTableau,
    linear: LinearOperator,
    /// The largest entry of each block of L, which belongs to the mean of a field.
    largest_entries: Vec<f64>,
    /// In an ODE system, each entry is a field of its own.
    is_ode: bool,
    longest_step: f64,
    tables: TableCache,
    /// The sums for the stages from the second on, and then for the result.
    sums: Vec<WeightedSum>,
    /// The G_j of the latest attempt.
    nonlinear: Vec<AlignedVec>,
}

impl CorrectedFactor {
    pub fn new(system: &dyn System, scheme: &Scheme, tableau: CorrectedTableau, stepping: Stepping) -> Result<Self> {
        let name = scheme.name;
        let linear = system.linear();
        let entries = linear.largest_diagonal_entries();
        let is_refused = system.communicator().any(entries.is_none());
        let Some(mut largest_entries) = entries.filter(|_| !is_refused) else {
            return Err(Error::input(format!(
                "the scheme {name} needs an L that is diagonal and real, as in a gradient flow"
            ))
            .with_help("take nifrk3 or krogstad4, which serve any L"));
        };
        system.communicator().all_reduce(&mut largest_entries, f64::max);
        let growth_rate = largest_entries.iter().copied().fold(0.0, f64::max);
        let longest_step = MAX_GROWTH_IN_STEP / growth_rate.abs();
        if matches!(stepping, Stepping::Fixed(h) if h > longest_step) {
            let message = format!(
                "L lets a mode grow at the rate {growth_rate:.3e}, which the scheme {name} cannot follow at this step"
            );
            return Err(
                Error::input(message).with_help("give a stabilising term, such as solver.stabilize = { u = \"-3*u\" }")
            );
        }

        let mut weight_indices = 0..;
        let mut sum_of = |source_count: usize| {
            (STATE_SOURCE..=source_count)
                .zip(&mut weight_indices)
                .map(|(source, weight)| SumTerm { weight, source })
                .collect()
        };
        let stage_count = tableau.classical.rows.len();
        Ok(Self {
            tableau,
            linear: linear.clone(),
            largest_entries,
            is_ode: system.is_ode(),
            longest_step,
            tables: TableCache::default(),
            sums: (1..=stage_count).map(&mut sum_of).collect(),
            nonlinear: AlignedVec::many_zeros(stage_count, linear.len()),
        })
    }

    fn tabulate(&self, h: f64) -> WeightTable {
        self.linear.tabulate_functions(h, |block, entry| {
            let largest = if self.is_ode { entry } else { self.largest_entries[block] };
            let mut rows = self.tableau.weights((-h * entry).into(), (-h * largest).into());
            for weight in rows.iter_mut().flat_map(|row| &mut row[1..]) {
                *weight *= h;
            }
            rows.concat()
        })
    }
}

impl Stepper for CorrectedFactor {
    fn attempt(&mut self, system: &mut dyn System, Step { t, h, .. }: Step, u: &[f64], out: &mut [f64]) -> bool {
        if h > self.longest_step * (1.0 + f64::EPSILON.sqrt()) {
            return false;
        }
        let mut tables = std::mem::take(&mut self.tables);
        let table = tables.at(h, || self.tabulate(h));
        self.tables = tables;
        for (round, sum) in self.sums.iter().enumerate() {
            let stage = if round == 0 { u } else { &*out };
            system.nonlinear(t + self.tableau.classical.nodes[round] * h, stage, &mut self.nonlinear[round]);
            let vector = |source: usize| if source == STATE_SOURCE { u } else { &self.nonlinear[source - 1] };
            self.linear.weighted_sum(&table, sum.iter().copied(), vector, out);
        }
        is_finite_everywhere(system, out)
    }

    fn work(&self) -> f64 {
        self.nonlinear.len() as f64
    }
}
