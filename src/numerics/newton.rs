//! A damped Newton-Krylov method, for equations whose Jacobian is known only by its products.
//!
//! The linear systems are solved by generalised conjugate residuals (Eisenstat, Elman and Schultz 1983). Their directions
//! are kept for as long as the Jacobian is, so a small system soon has its whole inverse.
//!
//! The unknowns come in *groups*, each with its own units, and so do the equations. Each group of equations is scaled by
//! its response to the first of its own unknowns.

use std::ops::Range;

use super::vector::{add_scaled, dot, is_finite, max_norm};

/// A linear system of the iteration is solved to this share of its right side.
const FORCING_TERM: f64 = 1e-3;
/// A linear solve that leaves more than this share has failed.
const MAX_LINEAR_RESIDUAL: f64 = 0.5;
/// The Jacobian is renewed if an iteration leaves more than this share of the residual.
const MAX_RATE_TO_KEEP_JACOBIAN: f64 = 0.03;
/// These bound the memory and the time of a solve that does not converge.
const MAX_DIRECTIONS: usize = 400;
const MAX_ITERATIONS: usize = 100;
const MAX_HALVINGS: usize = 30;
/// A correction below this relative size that does not lower the residual is a rounding error.
const MAX_ROUNDING_SIZE: f64 = 1e-8;
/// A new image is dropped if no more than this share of it lies outside the earlier ones.
const MIN_NEW_SHARE: f64 = 1e-8;
/// The residual is a poor next direction if the latest one removed less than this share of it.
const MIN_PROGRESS: f64 = 0.01;

/// The equations R(x) = 0.
pub(crate) trait NonlinearProblem {
    fn residual(&mut self, x: &[f64], out: &mut [f64]);

    /// Takes the Jacobian at `x`. Returns the size of the quantity that each group of unknowns belongs to.
    fn linearise(&mut self, x: &[f64]) -> Vec<f64>;

    /// Multiplies `direction` by the Jacobian that was taken last.
    fn product(&mut self, direction: &[f64], out: &mut [f64]);

    /// The size of a `change` of `x`, relative to the solution.
    fn relative_size(&mut self, x: &[f64], change: &[f64]) -> f64;
}

/// What is known of the inverse of one Jacobian.
#[derive(Default)]
pub(crate) struct KrylovInverse {
    /// The size of each unknown, and the factor that brings each equation to the units of its unknown.
    sizes: Vec<f64>,
    row_factors: Vec<f64>,
    /// Directions, relative to those sizes. Their scaled images are orthonormal.
    directions: Vec<Vec<f64>>,
    images: Vec<Vec<f64>>,
}

impl KrylovInverse {
    /// Takes the Jacobian at `x`, where the equations have this `residual`.
    pub fn new(problem: &mut dyn NonlinearProblem, groups: &[Range<usize>], x: &[f64], residual: &[f64]) -> Self {
        let quantity_sizes = problem.linearise(x);
        let mut inverse = Self { sizes: vec![0.0; x.len()], row_factors: vec![0.0; x.len()], ..Self::default() };
        let mut probes = Vec::new();
        for (group, quantity_size) in groups.iter().zip(quantity_sizes) {
            let mut direction = vec![0.0; x.len()];
            let mut image = vec![0.0; x.len()];
            direction[group.start] = 1.0;
            problem.product(&direction, &mut image);
            let own = &image[group.clone()];
            let row_factor = normal_or_one(max_norm(own).copysign(own[0]).recip());
            let likely_change = row_factor.abs() * max_norm(&residual[group.clone()]);
            inverse.row_factors[group.clone()].fill(row_factor);
            inverse.sizes[group.clone()].fill(normal_or_one(quantity_size.max(likely_change)));
            probes.push((direction, image));
        }
        for (group, (direction, image)) in groups.iter().zip(probes) {
            let size = inverse.sizes[group.start];
            let scaled = inverse.scaled(&image).into_iter().map(|value| size * value).collect();
            inverse.add_pair(direction, scaled);
        }
        inverse
    }

    /// The values of the equations, relative to the sizes of their unknowns.
    fn scaled(&self, residual: &[f64]) -> Vec<f64> {
        residual
            .iter()
            .zip(&self.row_factors)
            .zip(&self.sizes)
            .map(|((value, factor), size)| value * factor / size)
            .collect()
    }

    fn unscaled(&self, direction: &[f64]) -> Vec<f64> {
        direction.iter().zip(&self.sizes).map(|(value, size)| value * size).collect()
    }

    /// Solves J x = `right_side` to this relative `tolerance`. Returns `None` if J seems to be singular.
    pub fn solve(
        &mut self,
        problem: &mut dyn NonlinearProblem,
        right_side: &[f64],
        tolerance: f64,
    ) -> Option<Vec<f64>> {
        let mut residual = self.scaled(right_side);
        let mut solution = vec![0.0; residual.len()];
        let magnitude = max_norm(&residual);
        if magnitude < f64::MIN_POSITIVE {
            return Some(solution);
        }
        residual.iter_mut().for_each(|value| *value /= magnitude);
        let first_norm = norm(&residual);

        let mut has_stagnated = false;
        for index in 0..MAX_DIRECTIONS.min(residual.len()) {
            let residual_norm = norm(&residual);
            let is_new = index == self.images.len();
            if is_new {
                if residual_norm <= tolerance * first_norm {
                    break;
                }
                // The latest image continues the Krylov space where the residual has stagnated.
                let mut seeds = vec![residual.clone()];
                seeds.extend(self.images.last().cloned());
                if has_stagnated {
                    seeds.reverse();
                }
                if !seeds.into_iter().any(|seed| self.extend(problem, seed)) {
                    break;
                }
            }
            let weight = dot(&self.images[index], &residual);
            add_scaled(&mut residual, -weight, &self.images[index]);
            add_scaled(&mut solution, magnitude * weight, &self.directions[index]);
            has_stagnated = is_new && weight.abs() < MIN_PROGRESS * residual_norm;
        }
        (norm(&residual) <= MAX_LINEAR_RESIDUAL * first_norm).then(|| self.unscaled(&solution))
    }

    /// Adds a direction. Returns false if its image is nothing new.
    fn extend(&mut self, problem: &mut dyn NonlinearProblem, mut direction: Vec<f64>) -> bool {
        let length = norm(&direction);
        direction.iter_mut().for_each(|value| *value /= length);
        let mut image = vec![0.0; direction.len()];
        problem.product(&self.unscaled(&direction), &mut image);
        let image = self.scaled(&image);
        self.add_pair(direction, image)
    }

    /// Orthogonalises `image` against the earlier ones, twice, and keeps it unless it is nothing new.
    fn add_pair(&mut self, mut direction: Vec<f64>, mut image: Vec<f64>) -> bool {
        let first_norm = norm(&image);
        for _ in 0..2 {
            for (earlier_direction, earlier_image) in self.directions.iter().zip(&self.images) {
                let weight = dot(earlier_image, &image);
                add_scaled(&mut image, -weight, earlier_image);
                add_scaled(&mut direction, -weight, earlier_direction);
            }
        }
        let length = norm(&image);
        let is_new = length > MIN_NEW_SHARE * first_norm && length.is_finite();
        if is_new {
            direction.iter_mut().chain(&mut image).for_each(|value| *value /= length);
            self.directions.push(direction);
            self.images.push(image);
        }
        is_new
    }
}

/// Improves `x` until its relative error is below `tolerance`, or is rounding. Returns false if that fails.
///
/// `inverse` may hold that of an earlier Jacobian. It is left with the latest.
pub(crate) fn solve_by_newton(
    problem: &mut dyn NonlinearProblem,
    groups: &[Range<usize>],
    inverse: &mut Option<KrylovInverse>,
    x: &mut [f64],
    tolerance: f64,
) -> bool {
    let mut residual = vec![0.0; x.len()];
    problem.residual(x, &mut residual);
    if !is_finite(&residual) {
        return false;
    }
    let mut trial = x.to_vec();
    let mut trial_residual = residual.clone();
    for _ in 0..MAX_ITERATIONS {
        if max_norm(&residual) == 0.0 {
            return true;
        }

        // 1. Find the correction.
        let is_fresh = inverse.is_none();
        let known = inverse.get_or_insert_with(|| KrylovInverse::new(problem, groups, x, &residual));
        let Some(correction) = known.solve(problem, &residual, FORCING_TERM) else {
            *inverse = None;
            if is_fresh { return false } else { continue }
        };
        let size = problem.relative_size(x, &correction);
        if size <= tolerance {
            add_scaled(x, -1.0, &correction);
            return true;
        }

        // 2. Halve it until the residual falls. An old Jacobian is renewed instead.
        let residual_norm = norm(&known.scaled(&residual));
        let halvings = if is_fresh && size > MAX_ROUNDING_SIZE { MAX_HALVINGS } else { 0 };
        let descent = (0..=halvings).find_map(|halving| {
            trial.copy_from_slice(x);
            add_scaled(&mut trial, -0.5f64.powi(halving as i32), &correction);
            problem.residual(&trial, &mut trial_residual);
            let rate = norm(&known.scaled(&trial_residual)) / residual_norm;
            // Beside an infinite slope, a correction may be too short for the residual to show it.
            (rate < 1.0 || (rate == 1.0 && is_fresh && halving == 0 && size > MAX_ROUNDING_SIZE)).then_some(rate)
        });
        let Some(rate) = descent else {
            if is_fresh {
                return size <= MAX_ROUNDING_SIZE;
            }
            *inverse = None;
            continue;
        };
        x.copy_from_slice(&trial);
        std::mem::swap(&mut residual, &mut trial_residual);
        if rate > MAX_RATE_TO_KEEP_JACOBIAN {
            if is_fresh && size <= MAX_ROUNDING_SIZE && rate > MAX_LINEAR_RESIDUAL {
                return true;
            }
            *inverse = None;
        }
    }
    false
}

fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

fn normal_or_one(value: f64) -> f64 {
    if value.is_normal() { value } else { 1.0 }
}
