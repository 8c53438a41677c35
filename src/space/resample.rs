//! Data from a file, brought onto the problem's grid.
//!
//! A file without coordinates must have the shape of the grid. A file with coordinates may have its axes in another
//! order, reversed, or on another Fourier or Chebyshev grid of the same interval. It is then interpolated one axis at
//! a time. Coordinates that cannot be used, and detail that a coarser grid loses, draw a warning.
//!
//! For a field on fewer axes than the domain, the grid is that of its own axes.

use ndarray::{ArrayD, Axis as ArrayAxis};

use super::dimension_order::DimensionOrder;
use super::grid_shape::GridShape;
use crate::array::{Array, StoredAxis, Values};
use crate::basis::{Basis, CHEBYSHEV, FOURIER};
use crate::error::{Error, Result};
use crate::expr::Extent;
use crate::model::{Axis, DataFile};
use crate::numerics::max_norm;
use crate::parallel::Communicator;

/// A stored coordinate may miss its grid point by this share of the axis, which allows for rounding to `f32`.
const COORDINATE_TOLERANCE: f64 = 1e-5;
/// Coordinates that are as many as the grid points may miss them by this share of their mean spacing, which allows for
/// rounding to a few digits.
const MAX_SPACING_SHARE: f64 = 0.01;
/// Resampling may change the data by this share of their variation without a warning, as sampling may change a formula.
const MAX_LOST_SHARE: f64 = 1e-3;
/// A change below this share of the largest modulus may be the rounding of data that were stored as `f32`.
const NEGLIGIBLE_LOSS: f64 = 1e-6;

/// The grid on which a file holds its data along one axis.
#[derive(Clone, Copy, PartialEq)]
struct SourceGrid {
    basis: Basis,
    /// If a periodic grid is stored with both ends, the repeated end is not counted.
    points: usize,
    is_reversed: bool,
}

impl SourceGrid {
    /// The problem's own grid along `axis`.
    fn same_as(axis: &Axis) -> Self {
        Self { basis: axis.basis, points: axis.points, is_reversed: false }
    }
}

/// The data of a file at this rank's grid points.
pub(super) struct GridData {
    /// The values are in C order, with the axes as the problem lists them.
    pub values: Vec<f64>,
    pub warnings: Vec<String>,
}

/// Reads `file` along the axes of its field, and repeats the values along the other axes of the `domain`.
pub(super) fn read_onto_grid(file: &DataFile, domain: &[Axis], communicator: Communicator) -> Result<GridData> {
    let in_file = |error: Error| error.with_context(&file.name).at(&file.place);
    let axes = file.own_axes(domain);
    let is_partial = axes.len() < domain.len();
    if is_partial {
        check_partial_dimensions(file, domain).map_err(in_file)?;
    }

    // The ranks divide only the first axis of the domain. Each reads the whole of a field that lacks it.
    let readers = if file.extent.contains(0) { communicator } else { Communicator::default() };
    let mut warnings = Vec::new();
    let values = match &file.array.axes {
        Some(stored_axes) if !axes.is_empty() && stored_axes.len() == axes.len() => {
            read_with_coordinates(file, stored_axes, &axes, readers, &mut warnings)
        }
        _ => read_without_coordinates(file, &axes, readers),
    };
    let mut values = values.map_err(in_file)?;
    if is_partial {
        let sources = GridShape::local(domain, communicator).source_indices(file.extent, Extent::whole(domain.len()));
        values = sources.map(|source| values[source]).collect();
    }
    Ok(GridData { values, warnings: warnings.iter().map(|warning| format!("{}: {warning}", file.name)).collect() })
}

/// Refuses the data of a field on fewer axes than the `domain`, if their dimensions cannot be those axes.
fn check_partial_dimensions(file: &DataFile, domain: &[Axis]) -> Result<()> {
    let DataFile { array, field, extent, .. } = file;
    let own_names: Vec<&str> = extent.axes().map(|axis| domain[axis].name.as_str()).collect();
    if extent.is_empty() && array.shape.iter().all(|&length| length == 1) {
        return Ok(());
    }
    let is_other_axis = |name: &&str| !own_names.contains(name) && domain.iter().any(|axis| axis.name == *name);
    let finding = match array.axes.iter().flatten().map(|stored| stored.name.as_str()).find(is_other_axis) {
        Some(name) => format!("the data vary along {name}"),
        None if array.shape.len() != own_names.len() => format!("the data have the shape {:?}", array.shape),
        None => return Ok(()),
    };
    let declared = if extent.is_empty() {
        "is a number".into()
    } else {
        format!("varies along {} alone", own_names.join(" and "))
    };
    Err(Error::input(format!("{finding}, but [fields] says that `{field}` {declared}")))
}

fn read_without_coordinates(file: &DataFile, axes: &[Axis], communicator: Communicator) -> Result<Vec<f64>> {
    let shape = &file.array.shape;
    if axes.is_empty() && shape.iter().product::<usize>() == 1 {
        return Ok(select_part(file, file.array.rows(0..1)?));
    }
    if *shape != grid_shape(axes) {
        // MATLAB's `meshgrid` makes the transpose of what `ndgrid` does.
        if let Values::OnDemand(source) = &file.array.values
            && let Some(array) = source.transposed()
            && array.shape == grid_shape(axes)
        {
            return read_without_coordinates(&DataFile { array: array.into(), ..file.clone() }, axes, communicator);
        }
        return Err(unfit_shape_error(&file.array, axes));
    }
    Ok(select_part(file, file.array.rows(communicator.local_range(shape[0]))?))
}

fn read_with_coordinates(
    file: &DataFile,
    stored_axes: &[StoredAxis],
    axes: &[Axis],
    communicator: Communicator,
    warnings: &mut Vec<String>,
) -> Result<Vec<f64>> {
    // 1. Find the file's axis and its grid for each axis of the problem.
    let array = &file.array;
    let DimensionOrder { dimensions: order, warning } = DimensionOrder::new(array, axes);
    warnings.extend(warning);
    let mut sources = Vec::new();
    for (axis, &position) in axes.iter().zip(&order) {
        let stored = &stored_axes[position];
        let has_grid_length = array.shape[position] == axis.points;
        if stored.values.is_empty() {
            if !has_grid_length {
                return Err(unfit_shape_error(array, axes));
            }
            sources.push(SourceGrid::same_as(axis));
            continue;
        }
        let may_be_labels = array.has_foreign_scales() || (stored.periodic.is_none() && stored.name != axis.name);
        sources.push(match recognise_grid(axis, &stored.values) {
            Err(_) if may_be_labels && has_grid_length => match_point_by_point(axis, stored, warnings),
            recognised => recognised?,
        });
    }
    let needs_resampling = |index: usize| {
        sources[index] != SourceGrid::same_as(&axes[index]) || array.shape[order[index]] != axes[index].points
    };

    // 2. Read this rank's part of the file's first axis.
    if communicator.size() > 1 && (order[0] != 0 || needs_resampling(0)) {
        let help = "across ranks, the first axis cannot be resampled; do that in a run on one process";
        return Err(shape_error(array, axes).with_help(help));
    }
    let local_range = communicator.local_range(array.shape[0]);
    let mut local_shape = array.shape.clone();
    local_shape[0] = local_range.len();
    let entries = array.rows(local_range)?;
    let local_modulus = max_norm(&entries);
    let data = ArrayD::from_shape_vec(local_shape, select_part(file, entries));
    let mut data = data.map_err(|_| shape_error(array, axes))?.permuted_axes(order.clone());

    // 3. Interpolate along each axis whose grid differs.
    for (index, axis) in axes.iter().enumerate() {
        if !needs_resampling(index) {
            continue;
        }
        let source = sources[index];
        let array_axis = ArrayAxis(index);
        if source.is_reversed {
            data.invert_axis(array_axis);
        }
        let resampled = resample_along(&data, array_axis, source, axis);
        if source.points > axis.points {
            let loss = communicator.max(lost_detail(&data, &resampled, array_axis, source, axis));
            let variation = variation(&data, communicator);
            if loss > MAX_LOST_SHARE * variation && loss > NEGLIGIBLE_LOSS * communicator.max(local_modulus) {
                let Axis { name, points, .. } = axis;
                warnings.push(format!(
                    "the grid is too coarse along {name} to hold the data: resampling from {} points changes them by \
                     {loss:.1e}, and they vary by {variation:.1e}; use more than {points} points",
                    source.points
                ));
            }
        }
        data = resampled;
    }
    Ok(data.iter().copied().collect())
}

/// Keeps the real or the imaginary parts of `entries`, as `file` asks.
fn select_part(file: &DataFile, entries: Vec<f64>) -> Vec<f64> {
    let first = if file.is_imaginary { 1 } else { 0 };
    let stride = if file.array.complex { 2 } else { 1 };
    entries.into_iter().skip(first).step_by(stride).collect()
}

fn grid_shape(axes: &[Axis]) -> Vec<usize> {
    axes.iter().map(|axis| axis.points).collect()
}

fn shape_error(array: &Array, axes: &[Axis]) -> Error {
    Error::input(format!("the data have the shape {:?}, and the grid has {:?}", array.shape, grid_shape(axes)))
}

/// The error for an array that does not have the shape of the grid, and cannot be resampled.
fn unfit_shape_error(array: &Array, axes: &[Axis]) -> Error {
    let help = match &array.axes {
        Some(stored_axes) if stored_axes.len() != axes.len() => {
            let names: Vec<&str> = stored_axes.iter().map(|stored| stored.name.as_str()).collect();
            format!("the data need one dimension for each axis, but have ({})", names.join(", "))
        }
        _ if array.shape.len() > axes.len() => {
            "the data have more dimensions than the problem has axes; save only the part to start from".into()
        }
        _ => {
            "data are resampled only if the file holds their coordinates; otherwise give one value for each grid point"
                .into()
        }
    };
    shape_error(array, axes).with_help(help)
}

/// Gives each point of `axis` one entry of a dimension that is as long, but whose coordinates are no grid.
///
/// This warns unless the coordinates are those of the grid, rounded, or merely count the points.
fn match_point_by_point(axis: &Axis, stored: &StoredAxis, warnings: &mut Vec<String>) -> SourceGrid {
    let grid = axis.coordinates(axis.points);
    let tolerance = MAX_SPACING_SHARE * axis.length() / axis.points as f64;
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance;
    if stored.values.iter().rev().zip(&grid).all(is_near) {
        return SourceGrid { is_reversed: true, ..SourceGrid::same_as(axis) };
    }
    let counts_from = |first: usize| stored.values.iter().zip(first..).all(|(&value, count)| value == count as f64);
    if !(stored.values.iter().zip(&grid).all(is_near) || counts_from(0) || counts_from(1)) {
        let distance = |index: usize| (stored.values[index] - grid[index]).abs();
        let worst = (0..grid.len()).max_by(|&a, &b| distance(a).total_cmp(&distance(b))).expect("an axis has a point");
        let [from, to] = axis.interval;
        warnings.push(format!(
            "the coordinates {} are no {:?} grid of [{from}, {to}] and are ignored, so the value at {:.4e} is moved by \
             {:.1e}; interpolate the data onto the grid, or drop the coordinates if they are mere labels",
            stored.name,
            axis.basis,
            stored.values[worst],
            distance(worst)
        ));
    }
    SourceGrid::same_as(axis)
}

/// Finds the grid on the interval of `axis` whose points are `coordinates`.
fn recognise_grid(axis: &Axis, coordinates: &[f64]) -> Result<SourceGrid> {
    let count = coordinates.len();
    let is_reversed = coordinates.first() > coordinates.last();
    let mut ascending = coordinates.to_vec();
    if is_reversed {
        ascending.reverse();
    }
    let same_basis = SourceGrid { basis: axis.basis, points: count, is_reversed };
    let periodic_with_both_ends = SourceGrid { basis: FOURIER, points: count.saturating_sub(1), is_reversed };
    let chebyshev = SourceGrid { basis: CHEBYSHEV, points: count, is_reversed };
    for candidate in [same_basis, periodic_with_both_ends, chebyshev] {
        if has_coordinates(candidate, axis, &ascending) {
            return Ok(candidate);
        }
    }
    let [from, to] = axis.interval;
    Err(Error::input(format!("the {count} points along {} are no {:?} grid of [{from}, {to}]", axis.name, axis.basis)))
}

/// Whether `candidate` has the `ascending` coordinates, and can be interpolated onto `axis`.
fn has_coordinates(candidate: SourceGrid, axis: &Axis, ascending: &[f64]) -> bool {
    if candidate.points < 2 {
        // A single point serves an axis of a single point, wherever it lies.
        return candidate.points == 1 && axis.points == 1;
    }
    // Equally spaced points do not determine a function that is not periodic.
    if candidate.basis.is_periodic() && !axis.is_periodic() {
        return false;
    }
    let mut expected = candidate.basis.coordinates(axis.interval, candidate.points);
    // If one more point is stored, it is the upper end.
    expected.push(axis.interval[1]);
    expected.iter().zip(ascending).all(|(a, b)| (a - b).abs() <= COORDINATE_TOLERANCE * axis.length())
}

/// The largest difference between `data` and the interpolant of `resampled`, on a grid as fine as that of `data`.
fn lost_detail(
    data: &ArrayD<f64>,
    resampled: &ArrayD<f64>,
    array_axis: ArrayAxis,
    source: SourceGrid,
    axis: &Axis,
) -> f64 {
    let fine_axis = Axis { points: source.points, ..axis.clone() };
    let original = resample_along(data, array_axis, source, &fine_axis);
    let restored = resample_along(resampled, array_axis, SourceGrid::same_as(axis), &fine_axis);
    original.iter().zip(&restored).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

/// The largest value on any rank, less the least.
fn variation(data: &ArrayD<f64>, communicator: Communicator) -> f64 {
    let largest = communicator.max(data.fold(f64::NEG_INFINITY, |largest, &value| largest.max(value)));
    let least = -communicator.max(data.fold(f64::NEG_INFINITY, |largest, &value| largest.max(-value)));
    largest - least
}

/// Interpolates `data` along `array_axis`, from the ascending points of `source` to the grid of `axis`.
fn resample_along(data: &ArrayD<f64>, array_axis: ArrayAxis, source: SourceGrid, axis: &Axis) -> ArrayD<f64> {
    let resample = source.basis.resampling(source.points, axis.basis, axis.points);
    let mut shape = data.shape().to_vec();
    shape[array_axis.index()] = axis.points;
    let mut resampled = ArrayD::zeros(shape);
    for (stored, mut out) in data.lanes(array_axis).into_iter().zip(resampled.lanes_mut(array_axis)) {
        let interpolated = resample(&stored.to_vec()[..source.points]);
        for (out, value) in out.iter_mut().zip(interpolated) {
            *out = value;
        }
    }
    resampled
}
