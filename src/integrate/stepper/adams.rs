//! Exponential Adams schemes at a fixed step (Nørsett 1969).
//!
//! A k-step scheme replaces N by the polynomial through its last k values, and integrates u' = L u + N exactly. A
//! predictor-corrector scheme then evaluates N at the end of the step, and integrates again with all k + 1 values.
//!
//! The first k values come from the fixed-point iteration of Calvo and Palencia (2006), which gains one order with
//! each sweep. The first k - 1 steps all use the polynomial through those values, each over its own interval.

use super::dense_output::DenseOutputWeights;
use super::interface::{Step, Stepper, is_finite_everywhere};
use super::tables::{WeightTables, WeightedSum};
use crate::archive::Archive;
use crate::error::Result;
use crate::integrate::system::System;
use crate::linear::LinearOperator;
use crate::numerics::AlignedVec;
use crate::scheme::integrated_lagrange;

/// A step longer than this multiple of the spacing starts the scheme again. The margin lets a last step that is
/// stretched to reach the end go through.
const MAX_STEP_OVER_SPACING: f64 = 1.001;

pub(super) struct Adams {
    linear: LinearOperator,
    /// The number k of past values of N.
    k: usize,
    corrections: usize,
    /// The k past values of N, oldest first, and then the value at the end of the step.
    nonlinear: Vec<AlignedVec>,
    /// N at the k - 1 states that the starting steps give. These replace the past values after those steps.
    starting: Vec<AlignedVec>,
    /// The time between the past values. It is zero if there are none.
    spacing: f64,
    /// The index of the value at the start of the step. It is k while that value is still to be evaluated.
    position: usize,
    rules: Vec<QuadratureRule>,
}

/// Which polynomial is integrated, and over what interval. Times are in units of the spacing.
#[derive(Clone, Copy, PartialEq)]
struct RuleShape {
    /// The index of the value at the start of the interval.
    position: usize,
    length: f64,
    /// The number of values that the polynomial interpolates: k, or k + 1 in a correction.
    values: usize,
}

struct QuadratureRule {
    shape: RuleShape,
    tables: WeightTables,
    sum: WeightedSum,
}

impl Adams {
    pub fn new(linear: &LinearOperator, k: usize, corrections: usize) -> Self {
        Self {
            linear: linear.clone(),
            k,
            corrections,
            nonlinear: AlignedVec::many_zeros(k + 1, linear.len()),
            starting: AlignedVec::many_zeros(k - 1, linear.len()),
            spacing: 0.0,
            position: 0,
            rules: Vec::new(),
        }
    }

    /// The times of the interpolated values, from the start of the interval.
    fn nodes(&self, shape: RuleShape) -> Vec<f64> {
        let mut nodes: Vec<f64> = (0..self.k).map(|index| index as f64 - shape.position as f64).collect();
        if shape.values > self.k {
            nodes.push(shape.length);
        }
        nodes
    }

    /// The index of the rule of this shape, which is made if it is new.
    fn rule_index(&mut self, shape: RuleShape) -> usize {
        if let Some(index) = self.rules.iter().position(|rule| rule.shape == shape) {
            return index;
        }
        if shape.position + 1 >= self.k {
            // The rules of the starting steps are not needed again.
            self.rules.retain(|rule| rule.shape.position == shape.position);
        }
        let mut tables = WeightTables::new(&self.linear);
        let sum = tables.register_stage(shape.length, &integrated_lagrange(&self.nodes(shape), shape.length));
        self.rules.push(QuadratureRule { shape, tables, sum });
        self.rules.len() - 1
    }

    /// Integrates from the state `u` over the interval of `shape`.
    fn integrate(&mut self, shape: RuleShape, u: &[f64], out: &mut [f64]) {
        let index = self.rule_index(shape);
        let rule = &mut self.rules[index];
        rule.tables.apply(self.spacing, &rule.sum, u, &self.nonlinear, out);
    }

    /// Finds the first k values of N by k sweeps, from the guess that the state stays `u`.
    fn find_starting_values(
        &mut self,
        system: &mut dyn System,
        Step { t, h, .. }: Step,
        u: &[f64],
        scratch: &mut [f64],
    ) {
        self.spacing = h;
        self.position = 0;
        for index in 0..self.k {
            system.nonlinear(t + index as f64 * h, u, &mut self.nonlinear[index]);
        }
        let mut state = AlignedVec::zeros(u.len());
        for sweep in 0..self.k {
            if sweep > 0 {
                self.adopt_starting_values();
            }
            state.copy_from_slice(u);
            for position in 0..self.k - 1 {
                self.integrate(RuleShape { position, length: 1.0, values: self.k }, &state, scratch);
                state.copy_from_slice(scratch);
                system.nonlinear(t + (position + 1) as f64 * h, &state, &mut self.starting[position]);
            }
        }
    }

    fn adopt_starting_values(&mut self) {
        self.nonlinear[1..self.k].swap_with_slice(&mut self.starting);
    }

    /// The rule that gives the result of `step`. The starting steps take no corrections.
    fn final_shape(&self, step: Step) -> RuleShape {
        let is_corrected = self.corrections > 0 && self.position + 1 == self.k;
        let values = if is_corrected { self.k + 1 } else { self.k };
        RuleShape { position: self.position, length: step.h / self.spacing, values }
    }
}

impl Stepper for Adams {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        // 1. Bring the past values up to the start of the step.
        if step.h > MAX_STEP_OVER_SPACING * self.spacing {
            self.find_starting_values(system, step, u, out);
        } else if self.position >= self.k {
            self.nonlinear[..self.k].rotate_left(1);
            self.position = self.k - 1;
            system.nonlinear(step.t, u, &mut self.nonlinear[self.position]);
        }

        // 2. Predict.
        let shape = self.final_shape(step);
        self.integrate(RuleShape { values: self.k, ..shape }, u, out);

        // 3. Correct.
        if shape.values > self.k {
            for _ in 0..self.corrections {
                system.nonlinear(step.t + step.h, out, &mut self.nonlinear[self.k]);
                self.integrate(shape, u, out);
            }
        }
        is_finite_everywhere(system, out)
    }

    fn interpolate(&mut self, _: &mut dyn System, step: Step, u: &[f64], theta: f64, out: &mut [f64]) {
        let shape = self.final_shape(step);
        let weights = DenseOutputWeights::new(&integrated_lagrange(&self.nodes(shape), 1.0));
        weights.evaluate(&self.linear, self.spacing, theta * shape.length, u, &self.nonlinear, out);
    }

    fn work(&self) -> f64 {
        1.0 + self.corrections as f64
    }

    fn accept(&mut self, step: Step) {
        self.position += 1;
        if self.position + 1 == self.k {
            self.adopt_starting_values();
        }
        // After a step of another size the values are unevenly spaced, so the scheme must start again.
        if step.h != self.spacing {
            self.restart();
        }
    }

    fn restart(&mut self) {
        self.spacing = 0.0;
    }

    fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.record("adams", &mut [&mut self.spacing, &mut self.position])?;
        let values = self.nonlinear[..self.k].iter_mut().chain(&mut self.starting);
        let mut values: Vec<&mut [f64]> = values.map(|value| &mut value[..]).collect();
        archive.vectors("adams_slopes", &mut values)
    }
}
