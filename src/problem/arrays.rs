//! Arrays in memory that take the place of a problem's data files.

use std::path::Path;
use std::sync::Arc;

use ndarray::ArrayViewD;

use super::spec::Problem;
use crate::array::{Array, StoredAxis, Values};
use crate::dataset::Entries;
use crate::error::{Error, Result};

impl Problem {
    /// Gives an array in place of the data file that the problem calls `file`, which then need not exist.
    ///
    /// `entries` has the last dimension running fastest. `axes` is empty, or has the name and the coordinates of each
    /// dimension. They are used like those of a file, so dimensions that have the names of the problem's axes may
    /// stand in any order. If the coordinates of every dimension are empty, the array must fit the grid.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Input`](crate::ErrorKind::Input) if the array is empty, or if `entries` or `axes` do not fit `shape`.
    /// The array is compared with the grid later, when the problem is solved.
    pub fn set_array(&mut self, file: &str, shape: &[usize], entries: Entries, axes: &[(&str, &[f64])]) -> Result<()> {
        check_lengths(shape, &entries, axes).map_err(|error| error.with_context(file))?;
        let complex = entries.is_complex();
        let mut values = entries.into_values();
        let mut shape = shape.to_vec();
        let mut stored_axes = None;
        let order = self.order_of_axes(axes);
        if has_coordinates(axes) || (order.is_none() && !axes.is_empty()) {
            let stored = |&(name, points): &(&str, &[f64])| StoredAxis {
                name: name.into(),
                values: points.to_vec(),
                periodic: None,
            };
            stored_axes = Some(axes.iter().map(stored).collect());
        } else if let Some(order) = order {
            values = transposed(&values, &shape, &order);
            shape = order.iter().map(|&dimension| shape[dimension]).collect();
        }
        let array = Array { shape, complex, axes: stored_axes, values: Values::Loaded(values), path: file.into() };
        self.arrays.retain(|earlier| earlier.path != array.path);
        self.arrays.push(Arc::new(array));
        Ok(())
    }

    /// The array that takes the place of the data file at `path`, if there is one.
    pub(crate) fn array_for(&self, path: &Path) -> Option<Arc<Array>> {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        self.arrays.iter().find(|array| folder.join(&array.path) == path).cloned()
    }

    /// For each axis of the problem, the dimension that has its name. `None` unless the names are the same.
    fn order_of_axes(&self, axes: &[(&str, &[f64])]) -> Option<Vec<usize>> {
        if axes.is_empty() || axes.len() != self.domain.len() {
            return None;
        }
        self.domain.iter().map(|axis| axes.iter().position(|&(name, _)| name == axis.name)).collect()
    }
}

fn has_coordinates(axes: &[(&str, &[f64])]) -> bool {
    axes.iter().any(|(_, coordinates)| !coordinates.is_empty())
}

fn check_lengths(shape: &[usize], entries: &Entries, axes: &[(&str, &[f64])]) -> Result<()> {
    let len = entries.len();
    if shape.iter().copied().fold(1, usize::saturating_mul) != len {
        return Err(Error::input(format!("{len} entries do not have the shape {shape:?}")));
    }
    if len == 0 {
        return Err(Error::input("the array is empty"));
    }
    if !axes.is_empty() && axes.len() != shape.len() {
        return Err(Error::input(format!("{} axes are given for the shape {shape:?}", axes.len())));
    }
    if has_coordinates(axes) {
        for (&(name, coordinates), &points) in axes.iter().zip(shape) {
            if coordinates.len() != points {
                let count = coordinates.len();
                return Err(Error::input(format!(
                    "there are {count} coordinates for the {points} points along {name}"
                ))
                .with_help("give the coordinates of all dimensions, or of none"));
            }
        }
    }
    Ok(())
}

/// The `values` of an array of this `shape`, with its dimensions put in the given `order`.
fn transposed(values: &[f64], shape: &[usize], order: &[usize]) -> Vec<f64> {
    // The parts of an entry are one more dimension, which stays the last.
    let parts = values.len() / shape.iter().product::<usize>();
    let view = ArrayViewD::from_shape([shape, &[parts]].concat(), values).expect("the lengths have been checked");
    view.permuted_axes([order, &[shape.len()]].concat()).iter().copied().collect()
}
