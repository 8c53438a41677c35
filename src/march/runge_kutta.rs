//! The explicit stepper, for any tableau: U_i = e^(c_i z) u + h Σ_j a_ij(z) G_j with G_j = N(t + c_j h, U_j).

use std::sync::atomic::{AtomicBool, Ordering};

use super::tables::{Mixing, Sum, Tables};
use super::{Curve, Step, Stepper, System};
use crate::kernel::{Aligned, Relay, add_scaled, largest};
use crate::phi::{Operator, Table};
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

/// What the sums of one stage are made of.
struct Sources<'a> {
    linear: &'a Operator,
    table: &'a Table,
    u: &'a [f64],
    earlier: &'a [Aligned],
}

impl Sources<'_> {
    /// One line of a sum, given that line of the `latest` slope.
    #[inline]
    fn sum(&self, line: usize, terms: &[(usize, usize)], latest: &[f64], add: bool, out: &mut [f64]) {
        let start = line * self.linear.line_len;
        let source = |source: usize| match source {
            0 => &self.u[start..],
            _ => self.earlier.get(source - 1).map_or(latest, |earlier| &earlier[start..]),
        };
        self.linear.combine_line((self.table, line), terms, source, add, out);
    }
}

impl RungeKutta {
    fn take_stages(
        &mut self,
        system: &mut dyn System,
        Step { t, h, .. }: Step,
        table: &Table,
        u: &[f64],
        out: &mut [f64],
    ) -> bool {
        let linear = &self.tables.linear;
        for (index, sum) in self.sums.iter().enumerate() {
            let (earlier, latest) = self.slopes[..=index].split_at_mut(index);
            let (sources, latest) = (Sources { linear, table, u, earlier }, &mut *latest[0]);
            system.slope(t + self.nodes[index] * h, if index == 0 { u } else { out }, latest);
            earlier.first().filter(|_| self.takes_differences).inspect(|first| add_scaled(latest, -1.0, first));
            linear
                .for_lines(out, &|line, stage| sources.sum(line, sum, &latest[line * linear.line_len..], false, stage));
        }
        largest(out).is_finite()
    }

    /// The same sums, formed between the transforms, so that no stage goes through memory. Unless they are wanted,
    /// neither do the last two slopes: the result is then summed a stage early, as far as it is known.
    fn relay_stages(
        &mut self,
        system: &mut dyn System,
        Step { t, h, keeps_stages }: Step,
        table: &Table,
        u: &[f64],
        out: &mut [f64],
    ) -> bool {
        let (linear, len, stages) = (&self.tables.linear, self.tables.linear.line_len, self.slopes.len());
        let sums_early = !keeps_stages && stages > 2 && linear.class_of_line.len() > 1;
        let result = &self.sums[stages - 1];
        let (early, late) = result.split_at(result.partition_point(|term| sums_early && term.1 < stages));
        let has_overflowed = AtomicBool::new(false);
        let update = &|line, [_, stage, _]: [&mut [f64]; 3]| stage.copy_from_slice(&u[line * len..][..len]);
        system.relay(Relay { slope: None, next: Some(t), out: &mut [], update });
        for (index, sum) in self.sums.iter().enumerate() {
            let (earlier, latest) = self.slopes[..=index].split_at_mut(index);
            let (sources, latest) = (Sources { linear, table, u, earlier }, &mut *latest[0]);
            let (is_last, is_early) = (index + 1 == stages, sums_early && index + 2 == stages);
            let first = sources.earlier.first().filter(|_| self.takes_differences);
            system.relay(Relay {
                slope: Some(if is_early || (is_last && !keeps_stages) { &mut [] } else { latest }),
                next: (!is_last).then(|| t + self.nodes[index + 1] * h),
                out: if is_early || is_last { out } else { &mut [] },
                update: &|line, [slope, stage, out]| {
                    first.inspect(|first| add_scaled(slope, -1.0, &first[line * len..]));
                    if is_early {
                        sources.sum(line, early, slope, false, out);
                    }
                    if !is_last {
                        return sources.sum(line, sum, slope, false, stage);
                    }
                    sources.sum(line, late, slope, sums_early, out);
                    if !largest(out).is_finite() {
                        has_overflowed.store(true, Ordering::Relaxed);
                    }
                },
            });
        }
        !has_overflowed.into_inner()
    }
}

impl Stepper for RungeKutta {
    fn attempt(&mut self, system: &mut dyn System, step: Step, u: &[f64], out: &mut [f64]) -> bool {
        let table = self.tables.at(step.h);
        let is_finite = if system.can_relay() {
            self.relay_stages(system, step, &table, u, out)
        } else {
            self.take_stages(system, step, &table, u, out)
        };
        !system.team().any(!is_finite)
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
