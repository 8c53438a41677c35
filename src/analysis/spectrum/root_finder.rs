//! The zeros of f = det Δ in a rectangle, by the argument principle and subdivision (Delves and Lyness 1967).
//!
//! The number of zeros is the change of arg f around the rectangle, over 2π. A rectangle is halved until it holds one
//! zero, which Newton's method finds. A multiple zero is recognised by its moments on a small circle, whose mean stays
//! accurate even where rounding splits the zero.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rustc_hash::FxHashMap;

use super::characteristic_matrix::{CharacteristicMatrix, LogDeterminant};
use super::result::Eigenvalue;
use crate::monitor::Monitor;

/// A segment is halved if its length times the variation of f'/f exceeds this. A zero beside it gives at least twice
/// that.
const MAX_SEGMENT_VARIATION: f64 = 2.0;
/// It is also halved unless Simpson's rule for f'/f gives the change of log f, up to whole turns, to within this.
const MAX_SIMPSON_ERROR: f64 = 0.05;
/// A point is known to this multiple of its modulus. A shorter segment passes through a zero, for all that can be told.
const POINT_ROUNDING: f64 = 32.0 * f64::EPSILON;
/// The places at which a rectangle is cut. The middle reuses the samples of the edges, and the others avoid a zero
/// there.
const CUT_SHARES: [f64; 3] = [0.5, 0.41, 0.63];
/// Newton's method gets so many steps. If it needs more, a smaller rectangle gives it a better start.
const MAX_NEWTON_STEPS: usize = 16;
/// Steps below this share of the local scale that no longer shrink are rounding error.
const MAX_NOISE_SHARE: f64 = 1e-6;
/// The error of a zero is taken to be this multiple of the last correction, which is one sample of the noise.
const ERROR_PER_CORRECTION: f64 = 4.0;
/// The radii of the circles around a multiple zero, as shares of the local scale. The larger suffers less from
/// rounding, and the smaller less from other zeros.
const CIRCLE_RADII: [f64; 2] = [1e-2, 1e-4];
/// The points of the trapezoidal rule on a circle. A zero at four radii then disturbs it by 2e-10.
const CIRCLE_POINTS: u32 = 16;
/// The rule on a circle is trusted if it gives the number of zeros to within this.
const MAX_COUNT_ERROR: f64 = 1e-8;
/// Zeros are one multiple zero if their central moments, in the local scale, are below this. That is what rounding
/// makes of a defective zero.
const MAX_CLUSTER_MOMENT: f64 = 1e-14;
/// The highest moment that is tested. Distinct zeros pass the lower ones only in a regular polygon of more corners.
const MAX_MOMENT_ORDER: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Rectangle {
    pub left: f64,
    pub right: f64,
    pub bottom: f64,
    pub top: f64,
}

/// A rectangle, and the number of zeros in it with their multiplicity.
#[derive(Clone, Copy)]
pub(super) struct CountedRectangle {
    pub rectangle: Rectangle,
    pub count: usize,
}

/// What one step of the search makes of a rectangle with zeros.
pub(super) enum Isolation {
    /// All its zeros lie at this point.
    Root(Eigenvalue),
    Halves([CountedRectangle; 2]),
    /// Rounding hides the zeros.
    Failed,
}

pub(super) struct RootFinder<'a> {
    matrix: &'a CharacteristicMatrix,
    monitor: &'a Monitor,
    /// The modulus that stands in for that of a smaller zero, where errors are measured.
    min_scale: f64,
    /// The samples on the edges so far, by the bits of their points.
    samples: FxHashMap<[u64; 2], LogDeterminant>,
}

impl Rectangle {
    fn centre(&self) -> Complex64 {
        Complex64::new(0.5 * (self.left + self.right), 0.5 * (self.bottom + self.top))
    }

    fn diameter(&self) -> f64 {
        (self.right - self.left).hypot(self.top - self.bottom)
    }

    fn contains(&self, point: Complex64) -> bool {
        (self.left..=self.right).contains(&point.re) && (self.bottom..=self.top).contains(&point.im)
    }

    /// The two parts on either side of a cut at this `share` of the longer side.
    fn cut(self, share: f64) -> [Self; 2] {
        if self.right - self.left > self.top - self.bottom {
            let cut = (1.0 - share) * self.left + share * self.right;
            [Self { right: cut, ..self }, Self { left: cut, ..self }]
        } else {
            let cut = (1.0 - share) * self.bottom + share * self.top;
            [Self { top: cut, ..self }, Self { bottom: cut, ..self }]
        }
    }
}

impl<'a> RootFinder<'a> {
    pub fn new(matrix: &'a CharacteristicMatrix, min_scale: f64, monitor: &'a Monitor) -> Self {
        Self { matrix, monitor, min_scale, samples: FxHashMap::default() }
    }

    /// Counts the zeros in `rectangle`. Returns `None` if one lies on its boundary.
    pub fn count(&mut self, rectangle: Rectangle) -> Option<CountedRectangle> {
        let Rectangle { left, right, bottom, top } = rectangle;
        let corners = [[left, bottom], [right, bottom], [right, top], [left, top], [left, bottom]];
        let mut phase = 0.0;
        for edge in corners.map(|[re, im]| Complex64::new(re, im)).windows(2) {
            phase += self.phase_change(edge[0], edge[1])?;
        }
        let turns = (phase / TAU).round();
        if turns < 0.0 { None } else { Some(CountedRectangle { rectangle, count: turns as usize }) }
    }

    /// Finds the one point at which all zeros of `region` lie, or else halves it.
    pub fn isolate(&mut self, region: CountedRectangle) -> Isolation {
        let CountedRectangle { rectangle, count } = region;
        let root = if count == 1 { self.simple_root(rectangle) } else { self.multiple_root(region) };
        if let Some(root) = root
            && rectangle.contains(root.value)
        {
            return Isolation::Root(root);
        }
        for share in CUT_SHARES {
            let [first, second] = rectangle.cut(share).map(|half| self.count(half));
            if let (Some(first), Some(second)) = (first, second)
                && first.count + second.count == count
            {
                return Isolation::Halves([first, second]);
            }
        }
        let centre = rectangle.centre();
        if rectangle.diameter() <= self.noise_limit(centre) {
            return Isolation::Root(Eigenvalue { value: centre, error: rectangle.diameter() });
        }
        Isolation::Failed
    }

    /// The change of arg f along a segment. Returns `None` if it passes through a zero.
    fn phase_change(&mut self, from: Complex64, to: Complex64) -> Option<f64> {
        let middle = 0.5 * (from + to);
        let step = to - from;
        if step.norm() <= self.rounding(middle) {
            return None;
        }
        let at_from = self.sample(from)?;
        let at_middle = self.sample(middle)?;
        let at_to = self.sample(to)?;
        let variation =
            (at_middle.derivative - at_from.derivative).norm() + (at_to.derivative - at_middle.derivative).norm();
        let simpson = step / 6.0 * (at_from.derivative + 4.0 * at_middle.derivative + at_to.derivative);
        let mut change = at_to.value - at_from.value;
        change.im += TAU * ((simpson.im - change.im) / TAU).round();
        if step.norm() * variation <= MAX_SEGMENT_VARIATION && (change - simpson).norm() <= MAX_SIMPSON_ERROR {
            return Some(change.im);
        }
        Some(self.phase_change(from, middle)? + self.phase_change(middle, to)?)
    }

    /// Returns `None` at a zero. It does so everywhere after an interruption, which makes every count fail at once.
    fn sample(&mut self, point: Complex64) -> Option<LogDeterminant> {
        if self.monitor.is_interrupted() {
            return None;
        }
        let key = [point.re.to_bits(), point.im.to_bits()];
        let sample = *self.samples.entry(key).or_insert_with(|| self.matrix.log_determinant(point));
        if sample.value.is_finite() && sample.derivative.is_finite() { Some(sample) } else { None }
    }

    /// Newton's correction m f/f' for a zero of multiplicity m.
    fn correction(&self, point: Complex64, multiplicity: usize) -> Complex64 {
        let LogDeterminant { value, derivative } = self.matrix.log_determinant(point);
        // A pivot that is exactly zero makes the later ones NaN.
        if !value.is_finite() && self.matrix.log_determinant(point + self.noise_limit(point)).value.is_finite() {
            return Complex64::ZERO;
        }
        multiplicity as f64 * derivative.finv()
    }

    /// Newton's method from the centre of `rectangle`. Returns `None` if it strays or does not converge.
    fn simple_root(&self, rectangle: Rectangle) -> Option<Eigenvalue> {
        let mut point = rectangle.centre();
        let mut previous_size = f64::INFINITY;
        for _ in 0..MAX_NEWTON_STEPS {
            let correction = self.correction(point, 1);
            let size = correction.norm();
            point -= correction;
            if !point.is_finite() || (point - rectangle.centre()).norm() > rectangle.diameter() {
                return None;
            }
            let has_stalled = size >= previous_size && size <= self.noise_limit(point);
            if has_stalled || size <= self.rounding(point) {
                return Some(self.root_at(point, size));
            }
            previous_size = size;
        }
        None
    }

    /// The point at which all zeros of `region` lie, if Newton's method for a multiple zero leads to one.
    fn multiple_root(&self, region: CountedRectangle) -> Option<Eigenvalue> {
        let CountedRectangle { rectangle, count } = region;
        let mut point = rectangle.centre();
        let mut previous_size = rectangle.diameter();
        for _ in 0..MAX_NEWTON_STEPS {
            let correction = self.correction(point, count);
            let size = correction.norm();
            if size.is_nan() || size >= previous_size {
                return None;
            }
            point -= correction;
            if size <= CIRCLE_RADII[1] * self.local_scale(point) {
                return CIRCLE_RADII.iter().find_map(|&share| self.cluster_mean(point, share, count));
            }
            previous_size = size;
        }
        None
    }

    /// The mean of the zeros in a circle, if they are `count` in number and coincide. Its radius is a `share` of the
    /// local scale.
    fn cluster_mean(&self, centre: Complex64, share: f64, count: usize) -> Option<Eigenvalue> {
        // The sum of g over the zeros is the sum of weight · g over the points of the circle.
        let scale = self.local_scale(centre);
        let mut offsets = Vec::new();
        let mut weights = Vec::new();
        for index in 0..CIRCLE_POINTS {
            let offset = Complex64::from_polar(share * scale, TAU * f64::from(index) / f64::from(CIRCLE_POINTS));
            offsets.push(offset);
            weights.push(offset * self.matrix.log_determinant(centre + offset).derivative / f64::from(CIRCLE_POINTS));
        }
        let moment = |about: Complex64, order: usize| -> Complex64 {
            let powers = offsets.iter().map(|offset| ((offset - about) / scale).powi(order as i32));
            powers.zip(&weights).map(|(power, weight)| power * weight).sum::<Complex64>() / count as f64
        };

        let count_error = (moment(Complex64::ZERO, 0) - 1.0).norm();
        if count_error.is_nan() || count_error > MAX_COUNT_ERROR {
            return None;
        }
        let mean = scale * moment(Complex64::ZERO, 1);
        for order in 2..=count.min(MAX_MOMENT_ORDER) {
            let noise = ERROR_PER_CORRECTION * count_error * share.powi(order as i32);
            if moment(mean, order).norm() > MAX_CLUSTER_MOMENT + noise {
                return None;
            }
        }
        Some(self.root_at(centre + mean, count_error * share * scale))
    }

    /// The zero at `point`, which is uncertain by about its last `correction`.
    fn root_at(&self, mut point: Complex64, correction: f64) -> Eigenvalue {
        let error = ERROR_PER_CORRECTION * correction + self.rounding(point);
        // A zero so near the real axis would have met its conjugate in the search, unless it is real.
        if point.im.abs() <= MAX_CLUSTER_MOMENT.sqrt() * self.local_scale(point) * CIRCLE_RADII[0] {
            point.im = 0.0;
        }
        Eigenvalue { value: point, error }
    }

    /// The distance over which f varies near `point`, unless other zeros are nearer.
    fn local_scale(&self, point: Complex64) -> f64 {
        point.norm().max(self.min_scale).min(1.0 / self.matrix.longest_delay())
    }

    fn rounding(&self, point: Complex64) -> f64 {
        POINT_ROUNDING * point.norm().max(self.min_scale)
    }

    /// The largest error of a zero near `point` that may be put down to rounding.
    fn noise_limit(&self, point: Complex64) -> f64 {
        MAX_NOISE_SHARE * self.local_scale(point) + self.rounding(point)
    }
}
