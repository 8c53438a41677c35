//! The variants of a user's problem that are solved beside it, or before it.
//!
//! They change the checked keys alone. The text of the problem, which results and checkpoints hold, stays the user's.

use std::sync::Arc;

use crate::array::StoredAxis;
use crate::model::Model;
use crate::problem::{PlacedText, Problem};
use crate::space::DimensionOrder;

/// A copy of `problem` with so many points along each axis.
pub(super) fn with_points(problem: &Problem, points: &[usize]) -> Problem {
    let mut variant = problem.clone();
    for (axis, count) in variant.domain.iter_mut().zip(points) {
        let key = format!("domain.{}.points", axis.name);
        axis.value.points = Some(PlacedText::from_argument(&key, &count.to_string()));
    }
    variant
}

/// A copy of `problem` in which each array that fits its field in `model` has its coordinates, so that other grids
/// can resample it. Along the `open_axes`, an array of any length fits.
pub(super) fn with_located_arrays(problem: &Problem, model: &Model, open_axes: &[usize]) -> Problem {
    let mut variant = problem.clone();
    for array in &mut variant.arrays {
        let Some(file) = model.files.iter().find(|file| file.array.path == array.path) else { continue };
        let axes = file.own_axes(&model.axes);
        let is_open: Vec<bool> = file.extent.axes().map(|axis| open_axes.contains(&axis)).collect();
        let has_coordinates = array.axes.iter().flatten().any(|stored| !stored.values.is_empty());
        if has_coordinates || array.shape.len() != axes.len() {
            continue;
        }
        let dimensions = DimensionOrder::new(array, &axes).dimensions;
        let fits_axis = |index: usize| {
            let length = array.shape[dimensions[index]];
            length == axes[index].points || (is_open[index] && length > 1)
        };
        if !(0..axes.len()).all(fits_axis) {
            continue;
        }
        let mut stored_axes = vec![StoredAxis::default(); axes.len()];
        for (axis, &dimension) in axes.iter().zip(&dimensions) {
            let name = array.axes.as_ref().map_or(&axis.name, |given| &given[dimension].name).clone();
            stored_axes[dimension] =
                StoredAxis { name, values: axis.coordinates(array.shape[dimension]), periodic: None };
        }
        *array = Arc::new(array.with_axes(stored_axes));
    }
    variant
}

/// A copy of `problem` that has the same solution, but no stopping condition and no output times.
/// Of the diagnostics, only the invariants stay.
pub(super) fn without_output(problem: &Problem) -> Problem {
    let mut variant = problem.clone();
    let invariants: Vec<&PlacedText> = problem.solver.conserve.iter().chain(&problem.solver.energy).collect();
    variant.diagnostics.retain(|diagnostic| invariants.iter().any(|name| name.text.trim() == diagnostic.name));
    variant.time.stop_when = None;
    variant.output.every = None;
    variant.output.times = Some(Vec::new());
    variant
}

/// The value of the key `solver.NAME`, as a variant sets it.
pub(super) fn solver_setting(name: &str, value: impl ToString) -> Option<PlacedText> {
    Some(PlacedText::from_argument(&format!("solver.{name}"), &value.to_string()))
}
