//! The class `Problem`: a problem that has been read, with the arrays that take the place of its data files.

use std::path::PathBuf;

use numpy::{Complex64, PyReadonlyArray1};
use pyo3::prelude::*;
use spectral_solve::Entries;

use crate::convert::exception;

#[pyclass(module = "spectral_solve._native")]
pub struct Problem(pub spectral_solve::Problem);

/// The entries of an array, which the package has converted to one of these types, and flattened.
#[derive(FromPyObject)]
enum FlatArray<'py> {
    Real(PyReadonlyArray1<'py, f64>),
    Complex(PyReadonlyArray1<'py, Complex64>),
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn load(py: Python, path: PathBuf, overrides: Vec<String>) -> PyResult<Self> {
        py.detach(|| spectral_solve::Problem::load(path, &as_strs(&overrides))).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn parse(py: Python, toml: String, overrides: Vec<String>) -> PyResult<Self> {
        py.detach(|| spectral_solve::Problem::parse(&toml, &as_strs(&overrides))).map(Self).map_err(exception)
    }

    fn set_array(
        &mut self,
        file: &str,
        shape: Vec<usize>,
        entries: FlatArray,
        axes: Vec<(String, Vec<f64>)>,
    ) -> PyResult<()> {
        let entries = match entries {
            FlatArray::Real(array) => Entries::Float64(array.as_slice()?.to_vec()),
            FlatArray::Complex(array) => Entries::Complex128(array.as_slice()?.to_vec()),
        };
        let axes: Vec<(&str, &[f64])> = axes.iter().map(|(name, points)| (name.as_str(), &points[..])).collect();
        self.0.set_array(file, &shape, entries, &axes).map_err(exception)
    }
}

fn as_strs(strings: &[String]) -> Vec<&str> {
    strings.iter().map(String::as_str).collect()
}
