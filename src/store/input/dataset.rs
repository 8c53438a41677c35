//! Reads an array from an HDF5 file: the last valid snapshot of a native result, or a whole dataset of a foreign file.
//!
//! Only the shape and the coordinates are read at once. The values stay in the file until a rank asks for its rows.

use std::path::Path;

use hdf5::{Dataset, File};

use super::blocks::{IndexMap, OpenDataset};
use super::lookup;
use super::request::ArrayRequest;
use crate::array::{Array, StoredAxis};
use crate::error::{Error, Result};
use crate::store::format::SplitQuantity;
use crate::store::format::provenance::{check_version, is_native};
use crate::store::hdf;
use crate::store::snapshots::read_valid_times;

pub(super) fn read(path: &Path, request: ArrayRequest) -> Result<Array> {
    let file = hdf::open_file(path)
        .map_err(|error| Error::input(format!("this is not HDF5, or is damaged: {}", hdf::describe_error(&error))))?;
    if is_native(&file) {
        // The caller puts the path in front of the message.
        check_version(&file, Path::new("it"))?;
        return read_native(&file, path, request);
    }
    let dataset = match lookup::open_named(&file, request.name)? {
        Some(dataset) => dataset,
        None => lookup::open_only(&file, request)?,
    };
    read_whole(&file, &dataset, path, request).map_err(|error| unusable(&dataset, &error))
}

fn read_native(file: &File, path: &Path, request: ArrayRequest) -> Result<Array> {
    if let Some(dataset) = lookup::open_named(file, request.name)? {
        return read_last_snapshot(file, &dataset, None, path).map_err(|error| unusable(&dataset, &error));
    }
    let Some(SplitQuantity { real, imaginary }) = SplitQuantity::find(file, request.name) else {
        return Err(lookup::not_found(file, request));
    };
    read_last_snapshot(file, &real, Some(&imaginary), path).map_err(|error| unusable(&real, &error))
}

fn read_whole(file: &File, dataset: &Dataset, path: &Path, request: ArrayRequest) -> hdf5::Result<Array> {
    if dataset.attr("scale_factor").is_ok() || dataset.attr("add_offset").is_ok() {
        return Err("it is packed with scale_factor or add_offset; store the plain values".into());
    }
    // MATLAB and Octave store the shape of an empty array in place of its values.
    if dataset.space()?.is_null() || dataset.attr("MATLAB_empty").is_ok() || dataset.attr("OCTAVE_EMPTY_MATRIX").is_ok()
    {
        return Err("it is empty".into());
    }
    let shape = dataset.get_shape()?;
    if !lookup::is_column_major(file, dataset) {
        let axes = read_foreign_axes(dataset, &shape);
        return Ok(OpenDataset::new(dataset, None, IndexMap::Same, path)?.into_array(axes));
    }
    // These programs have no arrays of one dimension, so a row or a column serves a problem with one axis.
    let index_map = match shape.iter().position(|&length| length == 1) {
        Some(dimension) if shape.len() == 2 && request.axis_names.len() == 1 => IndexMap::Vector(dimension),
        _ => IndexMap::Reversed,
    };
    Ok(OpenDataset::new(dataset, None, index_map, path)?.into_array(None))
}

/// The coordinates of a foreign dataset, if each dimension has a readable scale of its own length.
fn read_foreign_axes(dataset: &Dataset, shape: &[usize]) -> Option<Vec<StoredAxis>> {
    let scales = hdf::dimension_scales(dataset).ok()?;
    let lengths: Vec<usize> = scales.iter().map(|scale| scale.size()).collect();
    if lengths != shape {
        return None;
    }
    read_axes(&scales).ok()
}

/// `dataset` holds the whole quantity, or its real part if `imaginary` is given.
fn read_last_snapshot(file: &File, dataset: &Dataset, imaginary: Option<&Dataset>, path: &Path) -> hdf5::Result<Array> {
    // A coordinate has no scales, and a dataset of a sweep does not start with time.
    let scales = hdf::dimension_scales(dataset).unwrap_or_default();
    let starts_with_time = scales.first().is_some_and(|scale| display_name(scale) == "t");
    if !starts_with_time || scales.len() != dataset.ndim() {
        return Err("it is not a field or a diagnostic of a single run".into());
    }
    let snapshot_count = read_valid_times(file)?.len();
    if snapshot_count == 0 {
        return Err("the run ended before its first snapshot".into());
    }
    let source = OpenDataset::new(dataset, imaginary, IndexMap::Snapshot(snapshot_count - 1), path)?;
    Ok(source.into_array(Some(read_axes(&scales[1..])?)))
}

fn read_axes(scales: &[Dataset]) -> hdf5::Result<Vec<StoredAxis>> {
    let mut axes = Vec::new();
    for scale in scales {
        // Other programs do not write this attribute.
        let periodic = hdf::read_text(scale, "basis").ok().map(|basis| basis == "fourier");
        let values = hdf::read_range(scale, 0..scale.size())?;
        axes.push(StoredAxis { name: display_name(scale), values, periodic });
    }
    Ok(axes)
}

/// The name of a dataset as a user writes it, without the leading slash.
fn display_name(dataset: &Dataset) -> String {
    dataset.name().trim_start_matches('/').to_owned()
}

fn unusable(dataset: &Dataset, error: &hdf5::Error) -> Error {
    Error::input(format!("cannot use {}: {}", display_name(dataset), hdf::describe_error(error)))
}
