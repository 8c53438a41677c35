//! `time.stop_when`: finding the first time at which a condition holds.
//!
//! A step can be far longer than the time in which the condition comes and goes. With N = 0 it is the whole run. So the
//! condition is followed along the dense output in strides of its own. The locator of features shortens any stride
//! within which the condition could change, just as it shortens the steps.

use super::equations::Equations;
use super::feature_watch::feature_locator;
use super::observer::Observer;
use crate::archive::Archive;
use crate::error::Result;
use crate::expr::{FeatureLocator, Id};
use crate::integrate::Integrator;

/// The first and the longest stride, as shares of the run.
const FIRST_STRIDE_SHARE: f64 = 1e-7;
const MAX_STRIDE_SHARE: f64 = 4e-3;
/// The locator estimates the curvature of the state from the stride before, so strides grow only by this factor.
const STRIDE_GROWTH: f64 = 2.0;
/// Enough bisections to narrow any stride down to the rounding of the time.
const MAX_BISECTIONS: usize = 64;

pub(super) struct Stopping {
    /// Evaluates the condition, and then the inputs of the locator.
    observer: Observer,
    /// This is `None` if the condition never changes, or cannot be bounded.
    locator: Option<FeatureLocator>,
    stride: f64,
}

/// The value of the condition at one time.
#[derive(Clone, Copy, PartialEq)]
enum Truth {
    False,
    True,
    Undefined,
}

fn observe(observer: &mut Observer, equations: &mut Equations, integrator: &mut Integrator, t: f64) -> Truth {
    let state = integrator.state_at(equations, t);
    observer.observe(equations, t, state);
    match observer.scalars[0] {
        0.0 => Truth::False,
        value if value.is_nan() => Truth::Undefined,
        _ => Truth::True,
    }
}

impl Stopping {
    pub fn new(equations: &mut Equations, condition: Id) -> Result<Self> {
        let locator = feature_locator(&mut equations.model, &[condition]);
        let mut roots = vec![condition];
        if let Some(locator) = &locator {
            roots.extend(locator.sampled_inputs());
        }
        let stride = FIRST_STRIDE_SHARE * equations.model.settings.span();
        Ok(Self { observer: Observer::new(equations, &[], &roots)?, locator, stride })
    }

    pub fn holds_at_start(&mut self, equations: &mut Equations, integrator: &mut Integrator) -> bool {
        observe(&mut self.observer, equations, integrator, integrator.time) == Truth::True
    }

    /// The first time in the latest step at which the condition holds.
    pub fn search(&mut self, equations: &mut Equations, integrator: &mut Integrator) -> Option<f64> {
        let longest = MAX_STRIDE_SHARE * equations.model.settings.span();
        let mut from = integrator.step_start();
        let mut was_defined = true;
        while from < integrator.time {
            let to = (from + self.stride.min(longest)).max(from.next_up()).min(integrator.time);
            let truth = observe(&mut self.observer, equations, integrator, to);
            if let Some(shorter) = self.review(equations, integrator, from, to) {
                self.stride = shorter;
                continue;
            }
            // A condition such as log(u) < -12 holds just before it ceases to be defined.
            if truth == Truth::True || (truth == Truth::Undefined && was_defined) {
                let time = self.bisect(equations, integrator, from, to);
                if truth == Truth::True || observe(&mut self.observer, equations, integrator, time) == Truth::True {
                    return Some(time);
                }
            }
            was_defined = truth != Truth::Undefined;
            self.stride = self.stride.max(STRIDE_GROWTH * (to - from));
            from = to;
        }
        None
    }

    /// Lets the locator review the stride, whose end has just been observed. Returns a shorter stride if it fails.
    fn review(&mut self, equations: &mut Equations, integrator: &mut Integrator, from: f64, to: f64) -> Option<f64> {
        let locator = self.locator.as_mut()?;
        let observer = &mut self.observer;
        let mut observed_time = to;
        let shorter = locator.review(from, to, &mut |t, inputs| {
            if t != observed_time {
                observe(observer, equations, integrator, t);
                observed_time = t;
            }
            inputs.copy_from_slice(&observer.scalars[1..]);
        });
        if shorter.is_none() {
            locator.accept();
        }
        shorter
    }

    /// The time between `before` and `after` at which the condition ceases to be false.
    fn bisect(
        &mut self,
        equations: &mut Equations,
        integrator: &mut Integrator,
        mut before: f64,
        mut after: f64,
    ) -> f64 {
        for _ in 0..MAX_BISECTIONS {
            let middle = 0.5 * (before + after);
            if middle <= before || middle >= after {
                break;
            }
            if observe(&mut self.observer, equations, integrator, middle) == Truth::False {
                before = middle;
            } else {
                after = middle;
            }
        }
        after
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        archive.record("stop_stride", &mut [&mut self.stride])?;
        match &mut self.locator {
            Some(locator) => locator.persist("stop_features", archive),
            None => Ok(()),
        }
    }
}
