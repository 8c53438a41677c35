//! Data from a file, brought onto the problem's grid.
//!
//! A file without coordinates must have the shape of the grid. A file with coordinates may have its axes in another
//! order, reversed, or on another Fourier or Chebyshev grid of the same interval. It is then interpolated one axis at
//! a time: by padding or truncating its Fourier series, or by the barycentric formula (Berrut and Trefethen 2004).

use std::ops::Range;

use ndarray::{ArrayD, Axis as ArrayAxis};
use num_complex::Complex64;

use crate::array::{Array, StoredAxis, Values};
use crate::error::{Error, Result};
use crate::fft::complex::FftPair;
use crate::fft::modes::Modes;
use crate::model::{Axis, DataFile};
use crate::numerics::dot;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};
use crate::parallel::Communicator;
use crate::problem::Basis;

/// A stored coordinate may miss its grid point by this share of the axis, which allows for rounding to `f32`.
const COORDINATE_TOLERANCE: f64 = 1e-5;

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

/// The data at this rank's grid points, in C order with the axes as the problem lists them.
pub(super) fn read_onto_grid(file: &DataFile, axes: &[Axis], communicator: Communicator) -> Result<Vec<f64>> {
    let data = match usable_coordinates(&file.array, axes) {
        Some(stored_axes) => read_with_coordinates(file, stored_axes, axes, communicator),
        None => read_without_coordinates(file, axes, communicator),
    };
    data.map_err(|error| error.with_context(&file.name).at(&file.place))
}

/// The coordinates in `array`, if they can be matched with `axes`: by name, or by position if each states its basis.
fn usable_coordinates<'a>(array: &'a Array, axes: &[Axis]) -> Option<&'a [StoredAxis]> {
    let stored_axes = array.axes.as_ref()?;
    if axes.is_empty() || stored_axes.len() != axes.len() || array.shape.len() != axes.len() {
        return None;
    }
    let all_state_basis = stored_axes.iter().all(|stored| stored.periodic.is_some());
    if all_state_basis || order_by_name(stored_axes, axes).is_some() { Some(stored_axes) } else { None }
}

/// For each of `axes`, the position of the stored axis with the same name. `None` if some name is missing.
fn order_by_name(stored_axes: &[StoredAxis], axes: &[Axis]) -> Option<Vec<usize>> {
    axes.iter().map(|axis| stored_axes.iter().position(|stored| stored.name == axis.name)).collect()
}

fn read_without_coordinates(file: &DataFile, axes: &[Axis], communicator: Communicator) -> Result<Vec<f64>> {
    let shape = &file.array.shape;
    if axes.is_empty() && shape.iter().product::<usize>() == 1 {
        return read_part(file, 0..1);
    }
    if *shape != grid_shape(axes) {
        // MATLAB's `meshgrid` makes the transpose of what `ndgrid` does.
        if let Values::OnDemand(source) = &file.array.values
            && let Some(array) = source.transposed()
            && array.shape == grid_shape(axes)
        {
            return read_without_coordinates(&DataFile { array: array.into(), ..file.clone() }, axes, communicator);
        }
        let help = "data are resampled only if the file holds their coordinates; \
                    otherwise give one value for each grid point";
        return Err(shape_error(&file.array, axes).with_help(help));
    }
    read_part(file, communicator.local_range(shape[0]))
}

fn read_with_coordinates(
    file: &DataFile,
    stored_axes: &[StoredAxis],
    axes: &[Axis],
    communicator: Communicator,
) -> Result<Vec<f64>> {
    // 1. Find the file's axis and its grid for each axis of the problem.
    let array = &file.array;
    let order = order_by_name(stored_axes, axes).unwrap_or_else(|| (0..axes.len()).collect());
    let mut sources = Vec::new();
    for (axis, &position) in axes.iter().zip(&order) {
        sources.push(match recognise_grid(axis, &stored_axes[position].values) {
            // The dimension scales of another program may be mere labels.
            Err(_) if array.has_foreign_scales() && array.shape[position] == axis.points => SourceGrid::same_as(axis),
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
    let data = ArrayD::from_shape_vec(local_shape, read_part(file, local_range)?);
    let mut data = data.map_err(|_| shape_error(array, axes))?.permuted_axes(order.clone());

    // 3. Interpolate along each axis whose grid differs.
    for (index, axis) in axes.iter().enumerate() {
        if needs_resampling(index) {
            data = resample_along(data, ArrayAxis(index), sources[index], axis);
        }
    }
    Ok(data.iter().copied().collect())
}

/// Reads a range of the file's first axis, and keeps the real or the imaginary part, as `file` asks.
fn read_part(file: &DataFile, range: Range<usize>) -> Result<Vec<f64>> {
    let first = if file.is_imaginary { 1 } else { 0 };
    let stride = if file.array.complex { 2 } else { 1 };
    Ok(file.array.rows(range)?.into_iter().skip(first).step_by(stride).collect())
}

fn grid_shape(axes: &[Axis]) -> Vec<usize> {
    axes.iter().map(|axis| axis.points).collect()
}

fn shape_error(array: &Array, axes: &[Axis]) -> Error {
    Error::input(format!("the data have the shape {:?}, and the grid has {:?}", array.shape, grid_shape(axes)))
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
    let periodic_with_both_ends = SourceGrid { basis: Basis::Fourier, points: count.saturating_sub(1), is_reversed };
    let chebyshev = SourceGrid { basis: Basis::Chebyshev, points: count, is_reversed };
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
    if candidate.basis == Basis::Fourier && axis.basis != Basis::Fourier {
        return false;
    }
    let mut expected = Axis { basis: candidate.basis, ..axis.clone() }.coordinates(candidate.points);
    // If one more point is stored, it is the upper end.
    expected.push(axis.interval[1]);
    expected.iter().zip(ascending).all(|(a, b)| (a - b).abs() <= COORDINATE_TOLERANCE * axis.length())
}

/// Interpolates `data` along `array_axis`, from the grid `source` to that of `axis`.
fn resample_along(mut data: ArrayD<f64>, array_axis: ArrayAxis, source: SourceGrid, axis: &Axis) -> ArrayD<f64> {
    if source.is_reversed {
        data.invert_axis(array_axis);
    }
    let interpolator = GridInterpolator::new(source, axis);
    let mut shape = data.shape().to_vec();
    shape[array_axis.index()] = axis.points;
    let mut resampled = ArrayD::zeros(shape);
    for (stored, mut out) in data.lanes(array_axis).into_iter().zip(resampled.lanes_mut(array_axis)) {
        let interpolated = interpolator.apply(&stored.to_vec()[..source.points]);
        for (out, value) in out.iter_mut().zip(interpolated) {
            *out = value;
        }
    }
    resampled
}

/// Interpolation from one grid of an interval to another.
enum GridInterpolator {
    /// The rows of the matrix of polynomial interpolation from Chebyshev-Lobatto points.
    Polynomial(Vec<Vec<f64>>),
    Trigonometric(TrigonometricInterpolator),
}

impl GridInterpolator {
    fn new(source: SourceGrid, axis: &Axis) -> Self {
        match source.basis {
            Basis::Chebyshev => {
                let nodes = lobatto_points(source.points);
                let targets = Axis { interval: [-1.0, 1.0], ..axis.clone() }.coordinates(axis.points);
                Self::Polynomial(targets.into_iter().map(|x| interpolation_row(&nodes, x)).collect())
            }
            Basis::Fourier => Self::Trigonometric(TrigonometricInterpolator::new(source.points, axis.points)),
        }
    }

    fn apply(&self, values: &[f64]) -> Vec<f64> {
        match self {
            Self::Polynomial(rows) => rows.iter().map(|row| dot(row, values)).collect(),
            Self::Trigonometric(interpolator) => interpolator.apply(values),
        }
    }
}

/// Interpolation between two Fourier grids, which keeps the modes of the coarser one.
struct TrigonometricInterpolator {
    shared_modes: Modes,
    source_fft: FftPair,
    target_fft: FftPair,
    target_points: usize,
}

impl TrigonometricInterpolator {
    fn new(source_points: usize, target_points: usize) -> Self {
        Self {
            shared_modes: Modes::full_spectrum(0, source_points.min(target_points), 1.0),
            source_fft: FftPair::new(source_points),
            target_fft: FftPair::new(target_points),
            target_points,
        }
    }

    fn apply(&self, values: &[f64]) -> Vec<f64> {
        let modes = &self.shared_modes;
        let source_points = values.len();
        let mut source: Vec<Complex64> = values.iter().map(|value| (value / source_points as f64).into()).collect();
        self.source_fft.forward.process(&mut source);
        // The Nyquist mode of the coarser grid is the sum of the modes ±n/2 of the finer one.
        modes.join_nyquist_halves(&mut source);
        let mut target = vec![Complex64::ZERO; self.target_points];
        for position in 0..modes.len() {
            target[modes.index_in_transform(position, self.target_points)] =
                source[modes.index_in_transform(position, source_points)];
        }
        modes.pad_with_zeros(&mut target);
        self.target_fft.inverse.process(&mut target);
        target.into_iter().map(|value| value.re).collect()
    }
}
