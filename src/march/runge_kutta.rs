//! The explicit stepper, for any tableau: U_i = e^(c_i z) u + h Σ_j a_ij(z) G_j with G_j = N(t + c_j h, U_j).

use std::sync::atomic::{AtomicBool, Ordering};

use super::tables::{Mixing, Sum, Tables};
use super::{Curve, Step, Stepper, System};
use crate::kernel::{Aligned, Next, add_scaled, largest};
use crate::phi::Operator;
use crate::scheme::Tableau;

pub(super) struct RungeKutta {
    tables: Tables,
    nodes: Vec<f64>,
    /// Of each stage after the first, and of the result.
    sums: Vec<Sum>,
    estimate: Option<(Sum, u32)>,
    takes_differences: bool,
    curve: Option<Mixing>,
    slopes: Vec<Aligned>,
}

impl RungeKutta {
    pub fn new(linear: &Operator, tableau: &Tableau, has_curve: bool, is_adaptive: bool) -> Self {
        let mut tables = Tables::new(linear);
        Self {
            sums: tableau
                .nodes
                .iter()
                .zip(&tableau.rows)
                .skip(1)
                .map(|(&node, row)| tables.sum(Some(node), row))
                .collect(),
            estimate: tableau
                .estimate
                .as_ref()
                .filter(|_| is_adaptive)
                .map(|(row, order)| (tables.sum(None, row), *order)),
            nodes: tableau.nodes.clone(),
            takes_differences: tableau.takes_differences,
            curve: has_curve.then(|| Mixing::new(&tableau.rows[tableau.stages()])),
            slopes: Aligned::many(tableau.stages(), linear.len()),
            tables,
        }
    }
}

impl Stepper for RungeKutta {
    fn attempt(
        &mut self,
        system: &mut dyn System,
        Step { t, h, keeps_stages }: Step,
        u: &[f64],
        out: &mut [f64],
    ) -> bool {
        let (tables, stages, relays) = (self.tables.at(h), self.slopes.len(), system.can_relay());
        let (linear, len) = (&self.tables.linear, self.tables.linear.line_len);
        if relays {
            system.relay(None, Next::Evaluate(t), &|line, _, stage| stage.copy_from_slice(&u[line * len..][..len]));
        }
        let has_overflowed = AtomicBool::new(false);
        for (index, sum) in self.sums.iter().enumerate() {
            let (earlier, latest) = self.slopes[..=index].split_at_mut(index);
            let (earlier, latest, is_last) = (&*earlier, &mut *latest[0], index + 1 == stages);
            let first = earlier.first().filter(|_| self.takes_differences);
            let form_stage = |line: usize, slope: &[f64], stage: &mut [f64]| {
                let source = |source: usize| match source {
                    0 => &u[line * len..],
                    _ => earlier.get(source - 1).map_or(slope, |earlier| &earlier[line * len..]),
                };
                linear.combine_line(line, sum.iter().map(|term| (&tables[term.0], source(term.1))), stage);
                if is_last && !largest(stage).is_finite() {
                    has_overflowed.store(true, Ordering::Relaxed);
                }
            };
            if relays {
                let next = if is_last { Next::Store(out) } else { Next::Evaluate(t + self.nodes[index + 1] * h) };
                system.relay(
                    Some(if is_last && !keeps_stages { &mut [] } else { latest }),
                    next,
                    &|line, slope, stage| {
                        first.inspect(|first| add_scaled(slope, -1.0, &first[line * len..]));
                        form_stage(line, slope, stage);
                    },
                );
            } else {
                system.slope(t + self.nodes[index] * h, if index == 0 { u } else { out }, latest);
                first.inspect(|first| add_scaled(latest, -1.0, first));
                linear.for_lines(out, &|line, stage| form_stage(line, &latest[line * len..], stage));
            }
        }
        !system.team().any(has_overflowed.into_inner())
    }

    fn estimate_order(&self) -> Option<u32> {
        self.estimate.as_ref().map(|estimate| estimate.1)
    }

    fn estimate(&mut self, _: &mut dyn System, step: Step, error: &mut [f64]) {
        if let Some((sum, _)) = &self.estimate {
            self.tables.apply(step.h, sum, &[], &self.slopes, error);
        }
    }

    fn interpolate(&mut self, system: &mut dyn System, step: Step, u: &[f64], x: f64, out: &mut [f64]) {
        match &self.curve {
            Some(curve) => curve.interpolate(&self.tables.linear, step.h, x, u, &self.slopes, out),
            None => _ = self.attempt(system, Step { h: x * step.h, ..step }, u, out),
        }
    }

    fn pieces(&self) -> usize {
        usize::from(self.curve.is_some())
    }

    fn write_curves(&self, Step { t, h, .. }: Step, u: &[f64], curves: &mut [Curve]) {
        if let (Some(mixing), [curve]) = (&self.curve, curves) {
            (curve.t, curve.h) = (t, h);
            mixing.write(h, u, &self.slopes, &mut curve.w);
        }
    }

    fn work(&self) -> f64 {
        self.slopes.len() as f64
    }
}
