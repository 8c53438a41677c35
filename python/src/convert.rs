//! Converts the library's errors and datasets to Python objects. Arrays change their owner, and are not copied.

use numpy::IntoPyArray;
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use spectral_solve::{Attribute, Dataset, Entries, Error, ErrorKind};

pyo3::import_exception!(spectral_solve._errors, FileError);
pyo3::import_exception!(spectral_solve._errors, InputError);
pyo3::import_exception!(spectral_solve._errors, NumericalError);

/// The exception for `error`, with the text that the program would print.
pub fn exception(error: Error) -> PyErr {
    let report = error.report();
    let text = report.strip_prefix("error:").unwrap_or(&report).trim().to_owned();
    match error.kind() {
        ErrorKind::Io => FileError::new_err(text),
        ErrorKind::Input => InputError::new_err(text),
        ErrorKind::Numerical => NumericalError::new_err(text),
        ErrorKind::Interrupted => pyo3::exceptions::PyKeyboardInterrupt::new_err(()),
        kind => unreachable!("the kind of error {kind:?} has no exception"),
    }
}

/// The pair (variables, attributes). Each variable is a tuple (dimensions, array, attributes), as xarray takes it.
pub fn dataset_parts(py: Python<'_>, dataset: Dataset) -> PyResult<Bound<'_, PyAny>> {
    let variables = PyDict::new(py);
    for variable in dataset.variables {
        let array = flat_array(py, variable.entries).call_method1("reshape", (variable.shape,))?;
        variables.set_item(variable.name, (variable.dimensions, array, attribute_dict(py, variable.attributes)?))?;
    }
    (variables, attribute_dict(py, dataset.attributes)?).into_bound_py_any(py)
}

fn flat_array(py: Python<'_>, entries: Entries) -> Bound<'_, PyAny> {
    match entries {
        Entries::Float64(values) => values.into_pyarray(py).into_any(),
        Entries::Float32(values) => values.into_pyarray(py).into_any(),
        Entries::Complex128(values) => values.into_pyarray(py).into_any(),
        Entries::Complex64(values) => values.into_pyarray(py).into_any(),
        _ => unreachable!("a type of entries has no NumPy type"),
    }
}

/// The attributes in the types that netCDF4 gives them: a lone number is a NumPy scalar.
fn attribute_dict(py: Python<'_>, attributes: Vec<(String, Attribute)>) -> PyResult<Bound<'_, PyDict>> {
    let dict = PyDict::new(py);
    for (name, attribute) in attributes {
        let value = match attribute {
            Attribute::Text(text) => text.into_bound_py_any(py)?,
            Attribute::Integer(integer) => vec![integer].into_pyarray(py).get_item(0)?,
            Attribute::Numbers(numbers) if numbers.len() == 1 => numbers.into_pyarray(py).get_item(0)?,
            Attribute::Numbers(numbers) => numbers.into_pyarray(py).into_any(),
            _ => unreachable!("a type of attribute has no Python type"),
        };
        dict.set_item(name, value)?;
    }
    Ok(dict)
}
