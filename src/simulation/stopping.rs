//! `time.stop_when`: finding the first time at which a condition holds.
//!
//! A step can be far longer than the time in which the condition comes and goes; with N = 0 it is the whole run. So
//! the two sides of each comparison are followed in strides short enough that their difference is nearly straight.

use super::equations::Equations;
use super::observer::Observer;
use crate::error::Result;
use crate::expr::{Id, Op, Uses};
use crate::march::{Archive, Marcher, misfit};

pub(super) struct Stopping {
    /// Of the condition, and then of each difference.
    observer: Observer,
    /// The last two samples, each its time and then the differences.
    samples: Vec<f64>,
    stride: f64,
}

impl Stopping {
    pub fn new(equations: &mut Equations, condition: Id) -> Result<Self> {
        let (graph, mut roots) = (&mut equations.model.graph, vec![condition]);
        for id in graph.reachable(&[condition]) {
            if let (Op::Binary(function), &[a, b]) = (graph.op(id), graph.arguments(id))
                && function.is_comparison()
                && !graph.uses(id, Uses::GRID)
            {
                roots.push(graph.subtract(a, b));
            }
        }
        let stride = 1e-7 * equations.model.settings.span();
        Ok(Self { observer: Observer::new(equations, &[], &roots)?, samples: vec![0.0; 2 * roots.len()], stride })
    }

    fn holds_at(&mut self, equations: &mut Equations, marcher: &mut Marcher, t: f64) -> bool {
        let state = marcher.state_at(equations, t);
        self.observer.observe(equations, t, state);
        self.observer.numbers[0].abs() > 0.0
    }

    fn remember(&mut self, t: f64) {
        let count = self.observer.numbers.len();
        self.samples.copy_within(count.., 0);
        self.samples[count..].copy_from_slice(&self.observer.numbers);
        self.samples[count] = t;
    }

    pub fn holds_at_start(&mut self, equations: &mut Equations, marcher: &mut Marcher) -> bool {
        let holds = self.holds_at(equations, marcher, marcher.time);
        [marcher.time - self.stride, marcher.time].into_iter().for_each(|t| self.remember(t));
        holds
    }

    /// The first time in the latest step at which the condition holds.
    pub fn search(&mut self, equations: &mut Equations, marcher: &mut Marcher) -> Option<f64> {
        let (count, to) = (self.observer.numbers.len(), marcher.time);
        let shortest = ((to - marcher.step_start()) / 32.0)
            .min(1e-5 * equations.model.settings.span())
            .max(16.0 * f64::EPSILON * to.abs());
        while self.samples[count] < to {
            let last = self.samples[count];
            self.stride = self.stride.max(shortest);
            let t = if last + 1.5 * self.stride >= to { to } else { last + self.stride };
            let holds = self.holds_at(equations, marcher, t);
            let (before, latest) = self.samples.split_at(count);
            let is_bent = (1..count).any(|at| {
                let (value, straight) = (
                    self.observer.numbers[at],
                    latest[at] + (latest[at] - before[at]) * (t - last) / (last - before[0]),
                );
                let room = if value * latest[at] > 0.0 {
                    value.abs().min(latest[at].abs())
                } else {
                    (value - latest[at]).abs()
                };
                (value - straight).abs() > 0.5 * room
            });
            if is_bent && t - last > 2.0 * shortest {
                self.stride = 0.5 * (t - last);
            } else if holds {
                return Some(self.bisect(equations, marcher, last, t));
            } else {
                self.stride = self.stride.max(2.0 * (t - last));
                self.remember(t);
            }
        }
        None
    }

    fn bisect(&mut self, equations: &mut Equations, marcher: &mut Marcher, mut before: f64, mut after: f64) -> f64 {
        for _ in 0..48 {
            let middle = 0.5 * (before + after);
            if middle > before && middle < after {
                *(if self.holds_at(equations, marcher, middle) { &mut after } else { &mut before }) = middle;
            }
        }
        after
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.record("stop_stride", &mut [&mut self.stride])?;
        archive.numbers("stop_samples", &mut self.samples)?;
        if self.samples.len() == 2 * self.observer.numbers.len() { Ok(()) } else { Err(misfit("stop_samples")) }
    }
}
