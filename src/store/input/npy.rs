//! An array from a NumPy `.npy` file.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use ndarray::{ArrayView, ShapeBuilder};
use npyz::{DType, Deserialize, NpyFile, Order, TypeChar};
use num_complex::{Complex32, Complex64};

use super::{Array, Choice, Values};
use crate::error::{Error, Result};

type Source = NpyFile<BufReader<File>>;

pub(super) fn read(path: &Path, choice: Choice) -> Result<Array> {
    if choice.explicit {
        return Err(choice.missing("dataset", &[]).with_help("a .npy file holds one array: leave dataset out"));
    }
    let damaged = |error: io::Error| Error::input(format!("this is not a .npy file, or is damaged: {error}"));
    let file = File::open(path).map_err(damaged)?;
    let bytes = file.metadata().map_err(damaged)?.len();
    let source = NpyFile::new(BufReader::new(file)).map_err(damaged)?;
    let dtype = source.dtype();
    let unsupported = || {
        Error::input(format!("its type {} is not one that can be read", dtype.descr()))
            .with_help("save it after .astype(float) or .astype(complex)")
    };
    let DType::Plain(element) = &dtype else { return Err(unsupported()) };
    // The header is believed only as far as the file is long.
    if source.shape().iter().fold(element.size_field(), |size, &length| size.saturating_mul(length)) > bytes {
        return Err(damaged(io::Error::other("it is shorter than its header says")));
    }
    let shape = source.shape().iter().map(|&length| length as usize).collect();
    let values = match (element.type_char(), element.size_field()) {
        (TypeChar::Float, 8) => load(source, |value: f64| [value]),
        (TypeChar::Float, 4) => load(source, |value: f32| [value.into()]),
        (TypeChar::Complex, 16) => load(source, |value: Complex64| [value.re, value.im]),
        (TypeChar::Complex, 8) => load(source, |value: Complex32| [value.re.into(), value.im.into()]),
        (TypeChar::Int, 8) => load(source, |value: i64| [value as f64]),
        (TypeChar::Int, 4) => load(source, |value: i32| [value.into()]),
        (TypeChar::Int, 2) => load(source, |value: i16| [value.into()]),
        (TypeChar::Int, 1) => load(source, |value: i8| [value.into()]),
        (TypeChar::Uint, 8) => load(source, |value: u64| [value as f64]),
        (TypeChar::Uint, 4) => load(source, |value: u32| [value.into()]),
        (TypeChar::Uint, 2) => load(source, |value: u16| [value.into()]),
        (TypeChar::Uint, 1) => load(source, |value: u8| [value.into()]),
        (TypeChar::Bool, 1) => load(source, |value: bool| [value.into()]),
        _ => return Err(unsupported()),
    };
    let (complex, values) = (element.type_char() == TypeChar::Complex, Values::Loaded(values.map_err(damaged)?));
    Ok(Array { shape, complex, axes: None, values, path: path.into() })
}

/// The parts of every value, in C order.
fn load<T: Deserialize, const PARTS: usize>(source: Source, parts: fn(T) -> [f64; PARTS]) -> io::Result<Vec<f64>> {
    let shape: Vec<usize> = source.shape().iter().map(|&length| length as usize).collect();
    let order = source.order();
    let values = source.data::<T>().map_err(io::Error::other)?.map(|value| value.map(parts));
    let mut values = values.collect::<io::Result<Vec<_>>>()?;
    if order == Order::Fortran {
        values = ArrayView::from_shape(shape.f(), &values).map_err(io::Error::other)?.iter().copied().collect();
    }
    Ok(values.into_flattened())
}
