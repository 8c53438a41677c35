//! The local maxima in time of a scalar quantity q(t), located within the steps, for a bifurcation diagram.
//!
//! One step of an exponential scheme can span many oscillations. So q is sampled within each step, in *strides* over
//! which its derivative is nearly linear. A stride of length s from a to b passes that test if the trapezoidal rule
//! holds: q(b) - q(a) ≈ s (q'(a) + q'(b))/2. A stride that fails is halved, and one that passes is doubled. This
//! control of the strides is our own, and its constants are empirical.
//!
//! Where q' changes from positive to not positive, a golden-section search (Kiefer 1953) locates the maximum.

use std::collections::VecDeque;

use crate::analysis::expressions::extra_diagnostic;
use crate::error::Result;
use crate::model::Output;
use crate::problem::{NamedValue, PlacedText};
use crate::simulation::{OutputProbe, Simulation};

/// The first stride, as a fraction of the run. It is tiny because a stride can soon grow, but may pass over a maximum.
const INITIAL_STRIDE: f64 = 1e-7;
/// The shortest stride on a smooth quantity, as a fraction of the run. It bounds the number of samples.
const MIN_STRIDE: f64 = 1e-6;
/// However short a step is, the strides may shrink to this fraction of it.
const MIN_STRIDE_PER_STEP: f64 = 0.25;
/// The shortest stride relative to |t|, so that the time advances in spite of rounding.
const MIN_STRIDE_PER_TIME: f64 = 16.0 * f64::EPSILON;
/// A stride is stretched by up to this factor to reach the end of the step, so that no sliver is left.
const MAX_STRIDE_STRETCH: f64 = 1.5;
/// The trapezoidal rule may miss by this fraction of s max|q'|. A smaller one finds fainter maxima, with more samples.
const TRAPEZOID_TOLERANCE: f64 = 0.05;
/// It may also miss by this fraction of |q|, since the difference quotients magnify the rounding of q.
const TRAPEZOID_NOISE: f64 = 1e-8;
/// The roughness rises by this much when a shortest stride fails the test, and falls by one when a stride passes.
const ROUGHNESS_RISE: i32 = 3;
/// At this roughness, the shortest stride has grown to about a quarter of the run.
const MAX_ROUGHNESS: i32 = 18;

/// The derivative is a one-sided difference over this fraction of a stride, which weighs truncation against rounding.
const DIFFERENCE_PER_STRIDE: f64 = 1e-5;
/// The shortest interval of that difference relative to |t|, so that its two times are distinct.
const MIN_DIFFERENCE_PER_TIME: f64 = 64.0 * f64::EPSILON;

/// (3 - √5)/2, the smaller part of the golden section.
const GOLDEN_SECTION: f64 = 0.381_966_011_250_105;
/// So many sections narrow a stride by 1e-7. As q is flat at a maximum, its value is then right to rounding.
const GOLDEN_SECTION_STEPS: usize = 34;
/// A maximum that rises above the minimum before it by less than this fraction of its value is rounding.
const MIN_PROMINENCE: f64 = 1e-12;

/// The maxima that the user asks for.
pub(crate) struct MaximaRequest {
    /// The expression for q.
    pub expression: String,
    /// The time before which maxima are ignored.
    pub transient: Option<f64>,
    /// The most maxima that are kept at each point.
    pub capacity: usize,
}

impl MaximaRequest {
    pub(super) fn diagnostic(&self) -> NamedValue<PlacedText> {
        extra_diagnostic("maxima", PlacedText::from_argument("--maxima", &self.expression))
    }

    /// The flags that give this request.
    pub(super) fn flags(&self) -> String {
        let flags = format!("--maxima {:?} --most-maxima {}", self.expression, self.capacity);
        match self.transient {
            Some(time) => format!("{flags} --transient {time}"),
            None => flags,
        }
    }
}

/// Whether an output is one real number at each time, as q must be.
pub(super) fn is_real_scalar(output: &Output) -> bool {
    !output.on_grid() && output.parts.len() == 1
}

/// The value of q at one time.
#[derive(Clone, Copy)]
pub(super) struct TimedValue {
    pub time: f64,
    pub value: f64,
}

/// The value and the derivative of q at the end of a stride.
#[derive(Clone, Copy)]
struct StrideEnd {
    time: f64,
    value: f64,
    derivative: f64,
}

/// The search for the maxima along one run.
pub(super) struct MaximaTracker {
    /// The latest maxima, in the order of time.
    pub kept: VecDeque<TimedValue>,
    /// The number of all maxima, including those that were dropped to make room.
    pub count: usize,
    capacity: usize,
    probe: OutputProbe,
    /// The time at which the search begins.
    start_time: f64,
    /// The end of the latest stride, once the search has begun.
    position: Option<StrideEnd>,
    /// The length of the next stride.
    stride: f64,
    /// The shortest stride is lengthened by 2 to this power. Without that, a quantity that is mere rounding noise would
    /// be followed in the shortest strides for the whole run.
    roughness: i32,
    /// The lowest value of q since the latest maximum.
    lowest_value: f64,
}

impl MaximaTracker {
    /// Begins to follow `output`, which must be a real scalar.
    pub fn new(simulation: &mut Simulation, output: &Output, request: &MaximaRequest) -> Result<Self> {
        Ok(Self {
            kept: VecDeque::new(),
            count: 0,
            capacity: request.capacity,
            probe: simulation.probe(output)?,
            start_time: request.transient.unwrap_or(f64::NEG_INFINITY),
            position: None,
            stride: INITIAL_STRIDE * simulation.equations.model.settings.span(),
            roughness: 0,
            lowest_value: f64::INFINITY,
        })
    }

    /// Records the maxima within the simulation's latest step.
    pub fn search_step(&mut self, simulation: &mut Simulation) {
        let from = simulation.integrator.step_start().max(self.start_time);
        let to = simulation.stop_time().unwrap_or(simulation.integrator.time);
        if to <= from {
            return;
        }
        let span = simulation.equations.model.settings.span();
        let mut left = match self.position {
            Some(position) => position,
            // Nothing before `from` can be read, so the first derivative is a forward difference.
            None => self.sample(simulation, from, -self.stride.min(to - from)),
        };
        while left.time < to {
            // 1. Try a stride.
            let shortest = self.shortest_stride(from, to, span);
            self.stride = self.stride.max(shortest);
            let reaches_end = left.time + MAX_STRIDE_STRETCH * self.stride >= to;
            let time = if reaches_end { to } else { left.time + self.stride };
            let length = time - left.time;
            let right = self.sample(simulation, time, length);

            // 2. If it fails the test, halve it, unless that would make it too short.
            let is_rough = fails_trapezoidal_rule(left, right);
            if is_rough && length > 2.0 * shortest {
                self.stride = 0.5 * length;
                continue;
            }
            let roughness_change = if is_rough { ROUGHNESS_RISE } else { -1 };
            self.roughness = (self.roughness + roughness_change).clamp(0, MAX_ROUGHNESS);

            // 3. Look for a maximum within the stride, and move on.
            self.lowest_value = self.lowest_value.min(left.value);
            if left.derivative > 0.0 && right.derivative <= 0.0 {
                let maximum = self.golden_section_search(simulation, left.time, right.time);
                self.record(maximum);
            }
            self.stride = self.stride.max(2.0 * length);
            left = right;
        }
        self.position = Some(left);
    }

    /// The shortest stride within the step [from, to] of a run of length `span`.
    fn shortest_stride(&self, from: f64, to: f64, span: f64) -> f64 {
        let bound_by_run = MIN_STRIDE * span * 2f64.powi(self.roughness);
        let bound_by_step = MIN_STRIDE_PER_STEP * (to - from);
        bound_by_step.min(bound_by_run).max(MIN_STRIDE_PER_TIME * to.abs())
    }

    fn evaluate(&mut self, simulation: &mut Simulation, time: f64) -> TimedValue {
        TimedValue { time, value: simulation.read_probe(&mut self.probe, time) }
    }

    /// Samples q and q' at one end of a stride. The difference is taken towards the other end, `time` - `length`.
    fn sample(&mut self, simulation: &mut Simulation, time: f64, length: f64) -> StrideEnd {
        let offset = (DIFFERENCE_PER_STRIDE * length.abs()).max(MIN_DIFFERENCE_PER_TIME * time.abs());
        let value = self.evaluate(simulation, time).value;
        let nearby = self.evaluate(simulation, time - offset.copysign(length));
        StrideEnd { time, value, derivative: (value - nearby.value) / (time - nearby.time) }
    }

    /// Locates the maximum of q in the bracket [from, to].
    fn golden_section_search(&mut self, simulation: &mut Simulation, mut from: f64, mut to: f64) -> TimedValue {
        let mut best = self.evaluate(simulation, from + GOLDEN_SECTION * (to - from));
        for _ in 0..GOLDEN_SECTION_STEPS {
            // The new point lies in the longer part of the bracket. The lower of the two points becomes an end.
            let far_end = if best.time - from > to - best.time { from } else { to };
            let mut other = self.evaluate(simulation, best.time + GOLDEN_SECTION * (far_end - best.time));
            if other.value > best.value {
                std::mem::swap(&mut best, &mut other);
            }
            if other.time < best.time {
                from = other.time;
            } else {
                to = other.time;
            }
        }
        best
    }

    /// Keeps a maximum, unless it is rounding. If there is no room, the earliest is dropped.
    fn record(&mut self, maximum: TimedValue) {
        let prominence = maximum.value - self.lowest_value;
        if prominence > MIN_PROMINENCE * maximum.value.abs() {
            if self.kept.len() == self.capacity {
                self.kept.pop_front();
            }
            self.kept.push_back(maximum);
            self.count += 1;
            self.lowest_value = maximum.value;
        }
    }
}

/// Whether q' is too far from linear between the two ends of a stride.
fn fails_trapezoidal_rule(left: StrideEnd, right: StrideEnd) -> bool {
    let length = right.time - left.time;
    let defect = right.value - left.value - 0.5 * length * (left.derivative + right.derivative);
    let steepest = left.derivative.abs().max(right.derivative.abs());
    defect.abs() > TRAPEZOID_TOLERANCE * length * steepest + TRAPEZOID_NOISE * right.value.abs()
}
