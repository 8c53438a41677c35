//! The test of whether a quotient a/b, whose divisor changes its sign within a step, has a weak pole there.
//!
//! The rate u/(K + u) with a tiny K is 1 on both sides of its pole, so no error estimate sees a step that leaps over
//! it. It looks just like the quotient u/(1 - exp(-u)), which is 0/0 and harmless. The two differ in their *residue*,
//! the value of a at the zero of b. The secant method finds that from a few samples.

use super::path::{PathProgram, PathSample, Sampler};
use crate::expr::interval::QuotientSlots;

/// The secant method converges in fewer iterations, if the step resolves a and b.
const MAX_ITERATIONS: usize = 8;
/// A residue below this share of the terms that it is computed from is rounding error.
const MAX_ROUNDING_SHARE: f64 = 1e-13;
/// A pole is weak if its residue is below this share of a at the ends of the step. A stronger one has tails that the
/// error estimate sees, or else is cancelled by another term, as in 1/tanh(u) - 1/u.
const MAX_WEAK_SHARE: f64 = 0.1;

/// The values of a and b at one time, and the sizes of their terms.
#[derive(Clone, Copy)]
struct QuotientSample {
    t: f64,
    a: f64,
    b: f64,
    size_of_a: f64,
    size_of_b: f64,
}

impl QuotientSample {
    fn new(path: &PathProgram, slots: QuotientSlots, sample: &PathSample) -> Self {
        let sizes = path.program.sizes_of_terms(&sample.nodes);
        Self {
            t: sample.t,
            a: sample.nodes[slots.numerator].lo,
            b: sample.nodes[slots.divisor].lo,
            size_of_a: sizes[slots.numerator],
            size_of_b: sizes[slots.divisor],
        }
    }
}

/// Whether the quotient has a weak pole between the two `ends` of a step.
pub(super) fn has_weak_pole(
    path: &PathProgram,
    slots: QuotientSlots,
    ends: [&PathSample; 2],
    sampler: Sampler,
) -> bool {
    let is_number = |end: &&PathSample| end.nodes[slots.numerator].is_point() && end.nodes[slots.divisor].is_point();
    let [first, last] = ends.map(|end| QuotientSample::new(path, slots, end));
    let changes_sign = first.b.min(last.b) < 0.0 && first.b.max(last.b) > 0.0;
    if !(changes_sign && ends.iter().all(is_number)) {
        return false;
    }

    let [mut near, mut far] = [first, last];
    let mut residue = 0.0;
    for _ in 0..MAX_ITERATIONS {
        if far.b.abs() < near.b.abs() {
            std::mem::swap(&mut near, &mut far);
        }
        let slope = (far.a - near.a) / (far.b - near.b);
        residue = near.a - slope * near.b;
        let sizes = near.size_of_a + slope.abs() * near.size_of_b;
        if residue.abs() <= MAX_ROUNDING_SHARE * sizes {
            return false;
        }
        let t = near.t - near.b * (far.t - near.t) / (far.b - near.b);
        if t == near.t || !(first.t..=last.t).contains(&t) {
            break;
        }
        let next = QuotientSample::new(path, slots, &path.new_sample(t, sampler));
        if next.b == near.b {
            break;
        }
        far = next;
    }
    residue.abs() <= MAX_WEAK_SHARE * first.a.abs().max(last.a.abs())
}
