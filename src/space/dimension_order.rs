//! Decides which dimension of an array of data lies along which axis of the problem.
//!
//! A dimension goes to the axis that has its name, or else its name in another case. The other dimensions go to the
//! other axes, in order. Where that is a guess that could transpose the data, a warning says so.

use crate::array::{Array, StoredAxis};
use crate::model::Axis;
use crate::problem::spelling::plain_letter;

pub(crate) struct DimensionOrder {
    /// For each axis of the problem, the index of its dimension.
    pub dimensions: Vec<usize>,
    pub warning: Option<String>,
}

impl DimensionOrder {
    pub fn new(array: &Array, axes: &[Axis]) -> Self {
        let by_position = Vec::from_iter(0..axes.len());
        let Some(stored_axes) = array.axes.as_ref().filter(|stored_axes| stored_axes.len() == axes.len()) else {
            return Self { dimensions: by_position, warning: None };
        };
        let names: Vec<String> =
            stored_axes.iter().map(|stored| stored.name.chars().map(plain_letter).collect()).collect();

        // 1. Match the names.
        let mut matches = vec![None; axes.len()];
        assign(&mut matches, |axis, dimension| names[dimension] == axes[axis].name);
        let has_exact_names = matches.iter().all(Option::is_some);
        assign(&mut matches, |axis, dimension| names[dimension].to_lowercase() == axes[axis].name.to_lowercase());
        let unmatched: Vec<usize> = (0..axes.len()).filter(|&dimension| !matches.contains(&Some(dimension))).collect();
        assign(&mut matches, |_, _| true);
        let by_name: Vec<usize> = matches.into_iter().flatten().collect();
        if has_exact_names {
            return Self { dimensions: by_name, warning: None };
        }

        // 2. A result of a problem with other axes keeps its order, and so does an array that fits only as it stands.
        let is_result = !array.has_foreign_scales() && stored_axes.iter().all(|stored| stored.periodic.is_some());
        let fits =
            |order: &[usize]| axes.iter().zip(order).all(|(axis, &dimension)| array.shape[dimension] == axis.points);
        let is_in_doubt = by_name != by_position || (!is_result && could_be_exchanged(array, stored_axes, &unmatched));
        let dimensions = if is_result || (fits(&by_position) && !fits(&by_name)) { by_position } else { by_name };
        let warning = if is_in_doubt { Some(describe_guess(&names, axes, &dimensions)) } else { None };
        Self { dimensions, warning }
    }
}

/// Gives each axis that has no dimension yet the first free one that suits it.
fn assign(matches: &mut [Option<usize>], suits: impl Fn(usize, usize) -> bool) {
    for axis in 0..matches.len() {
        if matches[axis].is_none() {
            matches[axis] =
                (0..matches.len()).find(|&dimension| !matches.contains(&Some(dimension)) && suits(axis, dimension));
        }
    }
}

/// Whether two of the `unmatched` dimensions have names that mean something, and nothing but their order to place them.
fn could_be_exchanged(array: &Array, stored_axes: &[StoredAxis], unmatched: &[usize]) -> bool {
    let mut lengths = Vec::new();
    for &dimension in unmatched {
        let StoredAxis { name, values, .. } = &stored_axes[dimension];
        // xarray and netCDF call a dimension without a name `dim_0` or `phony_dim_0`.
        if !name.is_empty() && !name.trim_start_matches("phony_").starts_with("dim_") {
            // A dimension with coordinates can be resampled to any length.
            lengths.push(if values.is_empty() { Some(array.shape[dimension]) } else { None });
        }
    }
    (1..lengths.len()).any(|index| lengths[..index].contains(&lengths[index]))
}

fn describe_guess(names: &[String], axes: &[Axis], dimensions: &[usize]) -> String {
    let mut axis_names = vec![""; axes.len()];
    for (axis, &dimension) in axes.iter().zip(dimensions) {
        axis_names[dimension] = &axis.name;
    }
    format!(
        "the dimensions ({}) are taken as the axes ({}); name them like the axes to be sure of their order",
        names.join(", "),
        axis_names.join(", ")
    )
}
