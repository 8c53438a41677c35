//! Algebraic polynomials on an interval between two walls, held at its Chebyshev-Lobatto points.
//!
//! They are interpolated by the barycentric formula (Berrut and Trefethen 2004).

use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::{AxisBasis, Basis, GridMap};
use crate::numerics::dot;
use crate::numerics::quadrature::{interpolation_row, lobatto_points, map_from_reference};

/// The operators are dense matrices, whose set-up takes a time that is cubic in this size.
const MAX_POINTS: usize = 2049;
/// A transform is a matrix product. From so many points on, it outweighs the rest of the work.
const POINTS_OF_EQUAL_TRANSFORM_COST: f64 = 16.0;

#[derive(Debug)]
pub(super) struct Chebyshev;

impl AxisBasis for Chebyshev {
    fn name(&self) -> &'static str {
        "chebyshev"
    }

    fn allowed_points(&self) -> RangeInclusive<usize> {
        2..=MAX_POINTS
    }

    fn is_periodic(&self) -> bool {
        false
    }

    fn has_walls(&self) -> bool {
        true
    }

    fn coordinates(&self, interval: [f64; 2], count: usize) -> Vec<f64> {
        lobatto_points(count).into_iter().map(|xi| map_from_reference(interval, xi)).collect()
    }

    fn widest_spacing(&self) -> f64 {
        FRAC_PI_2
    }

    fn transform_cost(&self, count: usize) -> f64 {
        count as f64 / POINTS_OF_EQUAL_TRANSFORM_COST
    }

    fn resampling(&self, count: usize, target: Basis, target_count: usize) -> GridMap<f64> {
        let rows = interpolation_matrix(count, target.coordinates([-1.0, 1.0], target_count));
        Box::new(move |values| rows.iter().map(|row| dot(row, values)).collect())
    }

    fn restriction(&self, fine_count: usize, coarse_count: usize) -> GridMap<Complex64> {
        let rows = interpolation_matrix(fine_count, lobatto_points(coarse_count));
        Box::new(move |values| {
            rows.iter().map(|row| row.iter().zip(values).map(|(weight, value)| weight * value).sum()).collect()
        })
    }
}

/// The rows of the matrix that takes values at `count` points to those at `targets` in [-1, 1].
fn interpolation_matrix(count: usize, targets: Vec<f64>) -> Vec<Vec<f64>> {
    let nodes = lobatto_points(count);
    targets.into_iter().map(|x| interpolation_row(&nodes, x)).collect()
}
