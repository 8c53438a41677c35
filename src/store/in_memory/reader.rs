//! Reads a result file of any kind into memory. It follows the conventions of netCDF, and knows no layout.

use std::path::Path;

use hdf5::types::TypeDescriptor;
use hdf5::{IndexType, IterationOrder, Location};

use crate::dataset::{Attribute, Dataset, Variable};
use crate::error::Result;
use crate::store::files::FileContext;
use crate::store::format::provenance::open_result;
use crate::store::hdf::{self, ElementType, FloatWidth};

/// The attributes that make dimension scales, which netCDF shows as dimensions instead.
const SCALE_ATTRIBUTES: [&str; 4] = ["CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST"];

impl Dataset {
    /// Reads the whole result of a run or a sweep.
    ///
    /// What another program has added is left out, unless it has a form that a result can have.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Io`](crate::ErrorKind::Io) if the file cannot be read or does not fit in memory, and
    /// [`ErrorKind::Input`](crate::ErrorKind::Input) if it is not a result.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        read_root(&open_result(path)?).reading(path)
    }
}

fn read_root(file: &hdf5::File) -> hdf5::Result<Dataset> {
    let mut variables = Vec::new();
    for name in names_in_order_of_creation(file)? {
        // Groups and named types are no variables.
        if let Ok(dataset) = file.dataset(&name)
            && let Some(element) = element_type(&dataset)
            && let Some(dimensions) = dimension_names(&name, &dataset)
        {
            variables.push(read_variable(name, dimensions, element, &dataset)?);
        }
    }
    Ok(Dataset { attributes: read_attributes(file)?, variables })
}

fn names_in_order_of_creation(file: &hdf5::File) -> hdf5::Result<Vec<String>> {
    let mut names = Vec::new();
    file.iter_visit(IndexType::CreationOrder, IterationOrder::Increasing, |name, _| {
        names.push(name.to_owned());
        Ok(())
    })?;
    Ok(names)
}

/// The type in which a dataset is read, or `None` if it does not hold numbers.
fn element_type(dataset: &hdf5::Dataset) -> Option<ElementType> {
    let is_complex = hdf::is_complex(dataset).ok()?;
    let single = ElementType { is_complex, width: FloatWidth::Single };
    let is_single = dataset.dtype().ok()?.to_descriptor().ok()? == single.descriptor();
    Some(if is_single { single } else { ElementType { is_complex, width: FloatWidth::Double } })
}

/// The names of the dimensions of the dataset `name`, or `None` if one of them has no scale.
fn dimension_names(name: &str, dataset: &hdf5::Dataset) -> Option<Vec<String>> {
    let mut names = Vec::new();
    if hdf::read_text(dataset, "CLASS").is_ok_and(|class| class == "DIMENSION_SCALE") {
        names.push(name.to_owned());
    } else {
        for scale in hdf::dimension_scales(dataset).ok()? {
            names.push(scale.name().trim_start_matches('/').to_owned());
        }
    }
    if names.len() == dataset.ndim() { Some(names) } else { None }
}

fn read_variable(
    name: String,
    dimensions: Vec<String>,
    element: ElementType,
    dataset: &hdf5::Dataset,
) -> hdf5::Result<Variable> {
    let shape = dataset.shape();
    let mut entries = element.no_entries();
    if !entries.try_make_room(dataset.size()) {
        return Err(format!("`{name}` does not fit in memory").into());
    }
    for block in hdf::blocks(&shape) {
        entries.append(&hdf::read_block(dataset, &block)?);
    }
    Ok(Variable { name, dimensions, shape, entries, attributes: read_attributes(dataset)? })
}

fn read_attributes(object: &Location) -> hdf5::Result<Vec<(String, Attribute)>> {
    let mut attributes = Vec::new();
    for name in object.attr_names()? {
        if !SCALE_ATTRIBUTES.contains(&name.as_str())
            && let Some(value) = read_attribute(object, &name)
        {
            attributes.push((name, value));
        }
    }
    Ok(attributes)
}

/// The value of an attribute, or `None` if it is neither one string nor real numbers.
fn read_attribute(object: &Location, name: &str) -> Option<Attribute> {
    let attribute = object.attr(name).ok()?;
    match attribute.dtype().ok()?.to_descriptor().ok()? {
        TypeDescriptor::Integer(_) if attribute.size() == 1 => Some(Attribute::Integer(attribute.read_raw().ok()?[0])),
        TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) | TypeDescriptor::Float(_) => {
            Some(Attribute::Numbers(attribute.read_raw().ok()?))
        }
        _ => Some(Attribute::Text(hdf::read_text(object, name).ok()?)),
    }
}
