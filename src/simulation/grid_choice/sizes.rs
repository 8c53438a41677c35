//! The sizes of the trial grids, and a model of their cost.

use crate::model::Axis;

/// The coarsest axis that is tried. It has a tail that is distinct from its leading modes.
pub(super) const MIN_POINTS: usize = 16;
/// Each trial costs at least this multiple of the one before. All that fail then cost about as much as the last.
const MIN_COST_GROWTH: f64 = 1.9;

/// The least size from `points` up that is 4, 5 or 6 times a power of two. Such sizes have fast transforms.
pub(super) fn round_up(points: usize) -> usize {
    let points = points.max(MIN_POINTS);
    let unit = points.next_power_of_two() / 8;
    [5 * unit, 6 * unit].into_iter().find(|&size| size >= points).unwrap_or(8 * unit)
}

/// The work of one evaluation of N for each component, in operations on a grid point.
pub(super) fn evaluation_cost(axes: &[Axis], points: &[usize]) -> f64 {
    let mut grid_points = 1.0;
    let mut work_per_point = 1.0;
    for (axis, &count) in axes.iter().zip(points) {
        grid_points *= count as f64;
        work_per_point += axis.basis.transform_cost(count);
    }
    grid_points * work_per_point
}

/// The grids that are ever finer than `points` along `coarse_axes`, up to the first that costs enough more.
pub(super) fn finer_grids(axes: &[Axis], points: &[usize], coarse_axes: &[usize]) -> Vec<Vec<usize>> {
    let target_cost = MIN_COST_GROWTH * evaluation_cost(axes, points);
    let mut grids = Vec::new();
    let mut finer = points.to_vec();
    while evaluation_cost(axes, &finer) < target_cost {
        for &axis in coarse_axes {
            finer[axis] = round_up(finer[axis] + 1);
        }
        grids.push(finer.clone());
    }
    grids
}
