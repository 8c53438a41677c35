//! Conversions between the stored points and the nodes of a grid, which differ along a partitioned axis.

use faer::Mat;

use super::chebyshev::collocation::multiply_along;
use super::grid::Grid;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};

/// The entries of `values`, of the shape (any, node, `stride`), at the last `points` of the `node_count` nodes.
pub(super) fn select_stored_points(values: &[f64], node_count: usize, points: usize, stride: usize) -> Vec<f64> {
    values.chunks(node_count * stride).flat_map(|block| &block[(node_count - points) * stride..]).copied().collect()
}

/// Keeps the stored points of `values`, which have the shape (any, nodes of each axis in file order).
pub(super) fn keep_stored_points(grid: &Grid, mut values: Vec<f64>) -> Vec<f64> {
    let mut stride = 1;
    for (index, axis) in grid.axes.iter().enumerate().rev() {
        values = select_stored_points(&values, grid.node_count(index), axis.points, stride);
        stride *= axis.points;
    }
    values
}

/// Interpolates `values`, of the shape (any, stored points of each of `axes`, `stride`), to the nodes of those axes.
pub(super) fn interpolate_to_nodes(grid: &Grid, axes: &[usize], mut stride: usize, mut values: Vec<f64>) -> Vec<f64> {
    for &index in axes.iter().rev() {
        if let Some(mesh) = &grid.meshes[index] {
            let axis = &grid.axes[index];

            let points = lobatto_points(axis.points);
            let row_at = |x: f64| interpolation_row(&points, axis.map_to_reference(x));
            let rows: Vec<Vec<f64>> = mesh.coordinates().into_iter().map(row_at).collect();
            let matrix = Mat::from_fn(rows.len(), axis.points, |i, j| rows[i][j]);
            let mut at_nodes = vec![0.0; values.len() / axis.points * rows.len()];
            multiply_along(matrix.as_ref(), stride, &values, &mut at_nodes);
            values = at_nodes;
        }
        stride *= grid.node_count(index);
    }
    values
}

/// For each node in file order, the index of the nearest stored point. A node takes that point's random number.
pub(super) fn nearest_stored_points(grid: &Grid) -> Vec<usize> {
    let mut indices = vec![0];
    for (axis, mesh) in grid.axes.iter().zip(&grid.meshes) {
        let points = axis.coordinates(axis.points);
        let midpoints: Vec<f64> = points.windows(2).map(|pair| pair[0].midpoint(pair[1])).collect();
        let nodes = mesh.as_ref().map_or(points, |mesh| mesh.coordinates());
        let nearest: Vec<usize> = nodes.iter().map(|x| midpoints.partition_point(|midpoint| midpoint < x)).collect();
        indices =
            indices.iter().flat_map(|outer| nearest.iter().map(move |inner| outer * axis.points + inner)).collect();
    }
    indices
}
