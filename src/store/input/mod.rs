//! Initial data from HDF5, `.npy` and text files.

mod columns;
mod dataset;
mod npy;
mod table;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::hdf;
use super::staged::FileContext;
use crate::error::{Error, Result};

/// The points of an axis as a file gives them, in the file's order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredAxis {
    pub name: String,
    pub values: Vec<f64>,
    /// `None` if the file does not say.
    pub periodic: Option<bool>,
}

/// An array of numbers in a file.
#[derive(Debug)]
pub(crate) struct Array {
    /// Empty for a single number.
    pub shape: Vec<usize>,
    pub complex: bool,
    /// One for each dimension, if the file has them.
    pub axes: Option<Vec<StoredAxis>>,
    values: Values,
    path: PathBuf,
}

#[derive(Debug)]
enum Values {
    Loaded(Vec<f64>),
    /// Read on demand. `snapshot` indexes a dimension in front of those of the array.
    Stored {
        dataset: hdf5::Dataset,
        snapshot: Option<usize>,
    },
}

/// Opens the array `dataset` of a file; without one, `default_dataset` or else the only array that the file holds.
pub(crate) fn read_array(path: &Path, dataset: Option<&str>, default_dataset: &str) -> Result<Array> {
    if !path.is_file() {
        let reason = if path.exists() { "is not a regular file" } else { "does not exist" };
        return Err(Error::input(format!("{} {reason}", path.display())));
    }
    let mut opening = Vec::new();
    File::open(path).and_then(|file| file.take(8).read_to_end(&mut opening)).reading(path)?;
    let choice = Choice { name: dataset.unwrap_or(default_dataset), explicit: dataset.is_some() };
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();

    let array = if opening.starts_with(b"\x93NUMPY") || extension == "npy" {
        npy::read(path, choice)
    } else if opening.starts_with(b"\x89HDF") || ["h5", "hdf5", "hdf", "nc", "mat"].contains(&extension.as_str()) {
        dataset::read(path, choice)
    } else if opening.starts_with(b"PK\x03\x04") {
        Err(Error::input("this is a zip archive, such as .npz or .xlsx").with_help("save it as .npy or .csv"))
    } else {
        table::read(path, choice.name).and_then(|table| columns::select(table, path, choice))
    };
    let array = array.map_err(|error| error.within(path.display()))?;
    if array.shape.contains(&0) {
        return Err(Error::input("the array is empty").within(path.display()));
    }
    Ok(array)
}

/// The dataset or column that is wanted.
#[derive(Clone, Copy)]
struct Choice<'a> {
    name: &'a str,
    /// Whether the user named it, so that no other will do.
    explicit: bool,
}

impl Choice<'_> {
    /// The error for a file that has the datasets or columns `names` instead.
    fn missing(self, kind: &str, names: &[String]) -> Error {
        let listed = names[..names.len().min(12)].join(", ") + if names.len() > 12 { ", ..." } else { "" };
        let others = if names.is_empty() { String::new() } else { format!(", only {listed}") };
        let error = Error::input(format!("there is no {kind} {}{others}", self.name));
        let nearest = crate::error::nearest(self.name, names.iter().map(String::as_str));
        match nearest.or(names.last().map(String::as_str)) {
            Some(name) => error.with_help(format!("name the one to use, as in dataset = {name:?}")),
            None => error,
        }
    }
}

impl Array {
    /// Whether its axes are the dimension scales of another program, which may be mere labels.
    pub fn has_foreign_scales(&self) -> bool {
        matches!(self.values, Values::Stored { snapshot: None, .. })
    }

    /// Rows of the first axis (`0..1` for a single number), in C order, complex values interleaved. All are finite.
    pub fn rows(&self, rows: Range<usize>) -> Result<Vec<f64>> {
        let count = self.shape.first().copied().unwrap_or(1);
        if rows.start > rows.end || rows.end > count {
            return Err(Error::input(format!("{} has {count} rows, not {}", self.path.display(), rows.end)));
        }
        let parts = 1 + usize::from(self.complex);
        let row_length = self.shape.iter().skip(1).fold(parts, |length, &n| length.saturating_mul(n));
        let values = match &self.values {
            _ if rows.is_empty() => Vec::new(),
            Values::Loaded(values) => values[rows.start * row_length..rows.end * row_length].to_vec(),
            Values::Stored { dataset, snapshot } => {
                let within =
                    self.shape.iter().enumerate().map(|(axis, &n)| if axis == 0 { rows.clone() } else { 0..n });
                let block: Vec<_> = snapshot.iter().map(|&index| index..index + 1).chain(within).collect();
                hdf::read_block(dataset, &block).reading(&self.path)?
            }
        };
        match values.iter().position(|value| !value.is_finite()) {
            None => Ok(values),
            Some(position) => {
                let index = self.index_of((rows.start * row_length + position) / parts);
                let message = format!("the value at index {index:?} is {}", values[position]);
                Err(Error::input(message).within(self.path.display()))
            }
        }
    }

    fn index_of(&self, mut position: usize) -> Vec<usize> {
        let mut index = self.shape.clone();
        for length in index.iter_mut().rev() {
            (*length, position) = (position % *length, position / *length);
        }
        index
    }
}
