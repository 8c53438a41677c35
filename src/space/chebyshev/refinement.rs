//! Refines the elements of an axis until they resolve the given functions.
//!
//! An element on which one of them is not resolved is halved until it is, and neighbours are joined again where that
//! does no harm. The criterion is our own: the largest error of interpolation, times the width of the element, must be
//! below the tolerance times the integral of the function's modulus.

use super::given_functions::GivenFunction;
use crate::model::{Axis, Cut, Partition};
use crate::numerics::dot;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};

/// A function that is left with a larger error draws a warning, as a tail of this size in the solution's spectrum does.
pub(super) const MAX_ERROR_WITHOUT_WARNING: f64 = 1e-4;
/// The rounding error of the slow modes grows as s^(1 - m), for an element of the share s and the order m. Where
/// s^(m - 1) falls below this bound, no element is halved, and a layer draws a warning.
const MIN_ELEMENT_SHARE: f64 = 1e-7;
/// This many sweeps of halving are twice as many as reach the least width. The limit only rules out a cycle.
const MAX_SWEEPS: usize = 48;
/// Functions are sampled on an element that is shrunk by this share at each end, since an end may be singular.
const SAMPLING_MARGIN: f64 = 1e-6;

/// Why the elements do not hold the given functions.
pub(super) enum MeshFault {
    /// There are so many jumps and kinks.
    TooManyJumps(usize),
    /// An odd derivative rules the shortest waves.
    Transport,
    /// The step is fixed, and its stability depends on the grid.
    FixedStep,
    /// A function is not resolved near this position.
    Unresolved(f64),
    /// A very thin layer starts at this position.
    ThinLayer(f64),
    /// A coefficient jumps by a very large factor at this position.
    ExtremeJump(f64),
}

/// How well polynomials hold one function on one element.
#[derive(Clone, Copy)]
struct ElementFit {
    /// An estimate of the integral of the function's modulus.
    integral: f64,
    /// The largest error of interpolation, times the width.
    error: f64,
}

/// An element during the refinement.
struct Candidate {
    interval: [f64; 2],
    /// One fit for each given function.
    fits: Vec<ElementFit>,
}

impl Candidate {
    /// `integrals` holds the integral of each function's modulus over the axis. A function that is not finite passes,
    /// since it may stand in a branch that is not taken.
    fn is_resolved(&self, integrals: &[f64], tolerance: f64) -> bool {
        !self.fits.iter().zip(integrals).any(|(fit, integral)| fit.error > tolerance * integral)
    }
}

pub(super) struct Refiner<'a> {
    pub axis: &'a Axis,
    pub functions: Vec<GivenFunction>,
    /// Positions in rising order at which a narrow feature may lie. The interpolants are checked there too.
    pub landmarks: Vec<f64>,
    pub partition: Partition,
    /// The relative error to which each element is refined.
    pub tolerance: f64,
}

impl Refiner<'_> {
    pub fn is_whole_axis_resolved(&mut self, tolerance: f64) -> bool {
        let whole = self.fit(self.axis.interval, self.axis.points);
        whole.is_resolved(&self.integrals(std::slice::from_ref(&whole)), tolerance)
    }

    /// Adds cuts until the functions are resolved, with at most `allowance` polynomials in all.
    pub fn refine(&mut self, allowance: usize) -> Option<MeshFault> {
        // 1. Start with one element for each layer.
        let layers = self.partition.intervals(self.axis.interval);
        if layers.len() > 1 && self.mode_count(&layers) > allowance {
            return Some(MeshFault::TooManyJumps(std::mem::take(&mut self.partition.cuts).len()));
        }
        let min_width = MIN_ELEMENT_SHARE.powf(1.0 / (self.partition.order.max(2) - 1) as f64) * self.axis.length();
        let mut elements: Vec<Candidate> = layers.iter().map(|&layer| self.candidate(layer)).collect();

        // 2. Halve the elements that fail, and join those that need not be apart.
        for _ in 0..MAX_SWEEPS {
            let integrals = self.integrals(&elements);
            let mut halved = Vec::new();
            let mut first_failure = None;
            for element in elements {
                let [from, to] = element.interval;
                if element.is_resolved(&integrals, self.tolerance) || to - from < 2.0 * min_width {
                    halved.push(element);
                    continue;
                }
                let middle = from.midpoint(to);
                first_failure.get_or_insert(middle);
                halved.extend([self.candidate([from, middle]), self.candidate([middle, to])]);
            }
            elements = self.join_neighbours(halved, &integrals);
            let Some(position) = first_failure else { break };
            let intervals: Vec<[f64; 2]> = elements.iter().map(|element| element.interval).collect();
            if self.mode_count(&intervals) > allowance {
                return Some(MeshFault::Unresolved(position));
            }
        }

        // 3. Record the cuts, and report what is still amiss.
        let cut_between = |pair: &[Candidate]| Cut { before: pair[0].interval[1], after: pair[1].interval[0] };
        self.partition.cuts = elements.windows(2).map(cut_between).collect();
        if let Some(&[from, _]) = layers.iter().find(|[from, to]| to - from < min_width) {
            return Some(MeshFault::ThinLayer(from));
        }
        let mut integrals = self.integrals(&elements);
        for (integral, function) in integrals.iter_mut().zip(&self.functions) {
            // The solution is judged during the run, by its spectrum.
            if function.is_solution {
                *integral = f64::INFINITY;
            }
        }
        let failure = elements.iter().find(|element| !element.is_resolved(&integrals, MAX_ERROR_WITHOUT_WARNING))?;
        Some(MeshFault::Unresolved(failure.interval[0]))
    }

    /// Joins each run of resolved elements within a layer for as long as the union is resolved.
    fn join_neighbours(&mut self, elements: Vec<Candidate>, integrals: &[f64]) -> Vec<Candidate> {
        let tolerance = self.tolerance;
        let passes = |element: &Candidate| element.is_resolved(integrals, tolerance);
        let mut joined: Vec<Candidate> = Vec::new();
        for element in elements {
            // The ends of two layers differ, since they bracket a breakpoint.
            if let Some(last) = joined.last_mut()
                && last.interval[1] == element.interval[0]
                && passes(last)
                && passes(&element)
            {
                let union = self.candidate([last.interval[0], element.interval[1]]);
                if passes(&union) {
                    *last = union;
                    continue;
                }
            }
            joined.push(element);
        }
        joined
    }

    fn degree_count(&self, [from, to]: [f64; 2]) -> usize {
        self.partition.degree_count(self.axis.points, (to - from) / self.axis.length())
    }

    fn mode_count(&self, intervals: &[[f64; 2]]) -> usize {
        intervals.iter().map(|&interval| self.degree_count(interval)).sum()
    }

    fn integrals(&self, elements: &[Candidate]) -> Vec<f64> {
        let integral = |function: usize| elements.iter().map(|element| element.fits[function].integral).sum();
        (0..self.functions.len()).map(integral).collect()
    }

    fn candidate(&mut self, interval: [f64; 2]) -> Candidate {
        self.fit(interval, self.degree_count(interval))
    }

    /// Interpolates each function at `count` Lobatto points, and compares between those and at the landmarks.
    fn fit(&mut self, interval: [f64; 2], count: usize) -> Candidate {
        let [from, to] = interval;
        let middle = from.midpoint(to);
        let radius = (0.5 - SAMPLING_MARGIN) * (to - from);
        let nodes = lobatto_points(count);
        let mut samples: Vec<Vec<f64>> = Vec::new();
        let mut fits = Vec::new();
        for function in &mut self.functions {
            let values: Vec<f64> = nodes.iter().map(|xi| function.at(middle + radius * xi)).collect();
            let trapezoid = |j: usize| 0.5 * (nodes[j] - nodes[j - 1]) * (values[j].abs() + values[j - 1].abs());
            fits.push(ElementFit { integral: radius * (1..count).map(trapezoid).sum::<f64>(), error: 0.0 });
            samples.push(values);
        }

        let mut check_points: Vec<f64> = nodes.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        let first_landmark = self.landmarks.partition_point(|&x| x <= middle - radius);
        let inside = self.landmarks[first_landmark..].iter().take_while(|&&x| x < middle + radius);
        check_points.extend(inside.map(|x| (x - middle) / radius));
        for xi in check_points {
            let row = interpolation_row(&nodes, xi);
            for ((function, values), fit) in self.functions.iter_mut().zip(&samples).zip(&mut fits) {
                let error = (function.at(middle + radius * xi) - dot(&row, values)).abs();
                let width = if function.is_solution { self.axis.length() } else { to - from };
                fit.error = fit.error.max(error * width);
            }
        }
        Candidate { interval, fits }
    }
}
