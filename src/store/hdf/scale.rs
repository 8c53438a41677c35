//! HDF5 dimension scales, which netCDF reads as named dimensions with coordinates.
//!
//! A scale is a one-dimensional dataset. Two attributes tie it to the datasets that use it: `DIMENSION_LIST` on each
//! such dataset refers to its scales, and `REFERENCE_LIST` on the scale refers back.

use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, H5Type, ObjectReference1, ReferencedObject, Result};

use super::attribute::write_fixed_text;
use super::dataset::{NO_COMPRESSION, create_dataset, write_range};
use super::element::ElementType;

const DIMENSION_LIST: &str = "DIMENSION_LIST";
const REFERENCE_LIST: &str = "REFERENCE_LIST";
/// The attributes that tie datasets to their scales. netCDF repeats those ties by number in the last two.
pub(crate) const SCALE_LINK_ATTRIBUTES: [&str; 4] =
    [DIMENSION_LIST, REFERENCE_LIST, "_Netcdf4Coordinates", "_Netcdf4Dimid"];

/// An attribute holds at most 64 KiB, including its name and type.
const MAX_REFERENCE_LIST_BYTES: usize = 64_000;

/// An entry of `DIMENSION_LIST`: the scales of one dimension.
type ScaleReferences = VarLenArray<ObjectReference1>;

/// An entry of `REFERENCE_LIST`: a dataset, and which of its dimensions has the scale.
#[derive(H5Type, Clone, Copy)]
#[repr(C)]
struct ScaleUse {
    dataset: ObjectReference1,
    dimension: i32,
}

/// A scale in a file that is being created.
pub(crate) struct DimensionScale {
    pub dataset: Dataset,
    reference: ObjectReference1,
    uses: Vec<ScaleUse>,
}

impl DimensionScale {
    /// Creates a scale, and leaves its values to the caller.
    pub fn create(file: &File, name: &str, length: usize) -> Result<Self> {
        let dataset = create_dataset(file, name, ElementType::FLOAT64, &[length], NO_COMPRESSION)?;
        write_fixed_text(&dataset, "CLASS", "DIMENSION_SCALE")?;
        write_fixed_text(&dataset, "NAME", name)?;
        Ok(Self { dataset, reference: file.reference(name)?, uses: Vec::new() })
    }

    pub fn with_values(file: &File, name: &str, values: &[f64]) -> Result<Self> {
        let scale = Self::create(file, name, values.len())?;
        write_range(&scale.dataset, 0, values)?;
        Ok(scale)
    }

    /// Makes `scales` the dimensions of `dataset`, in order.
    pub fn attach<'a>(scales: impl IntoIterator<Item = &'a mut Self>, dataset: &Dataset) -> Result<()> {
        let reference = dataset.reference(".")?;
        let mut dimension_list = Vec::new();
        for (dimension, scale) in (0..).zip(scales) {
            scale.uses.push(ScaleUse { dataset: reference, dimension });
            dimension_list.push(ScaleReferences::from_slice(&[scale.reference]));
        }
        write_list(dataset, DIMENSION_LIST, &dimension_list)
    }

    /// Records which datasets use this scale. A list that is too long is left out, because readers can do without it.
    pub fn finish(self) -> Result<()> {
        write_uses(&self.dataset, &self.uses)
    }
}

fn write_uses(scale: &Dataset, uses: &[ScaleUse]) -> Result<()> {
    if uses.is_empty() || size_of_val(uses) > MAX_REFERENCE_LIST_BYTES {
        return Ok(());
    }
    write_list(scale, REFERENCE_LIST, uses)
}

fn write_list<T: H5Type>(dataset: &Dataset, name: &str, list: &[T]) -> Result<()> {
    dataset.new_attr::<T>().shape(list.len()).create(name)?.write_raw(list)
}

/// Reads and deletes the attribute `name`. A missing one gives an empty list.
fn take_list<T: H5Type>(dataset: &Dataset, name: &str) -> Result<Vec<T>> {
    let list = match dataset.attr(name) {
        Ok(attribute) => attribute.read_raw()?,
        Err(_) => return Ok(Vec::new()),
    };
    dataset.delete_attr(name)?;
    Ok(list)
}

/// Adds a finished scale to one dimension of `dataset`, after the scales that it has.
pub(crate) fn add_scale(dataset: &Dataset, dimension: usize, scale: &Dataset) -> Result<()> {
    let mut dimension_list: Vec<ScaleReferences> = take_list(dataset, DIMENSION_LIST)?;
    dimension_list.resize_with(dataset.ndim(), || ScaleReferences::from_slice(&[]));
    let mut references = dimension_list[dimension].to_vec();
    references.push(scale.reference(".")?);
    dimension_list[dimension] = ScaleReferences::from_slice(&references);
    write_list(dataset, DIMENSION_LIST, &dimension_list)?;

    let mut uses: Vec<ScaleUse> = take_list(scale, REFERENCE_LIST)?;
    uses.push(ScaleUse { dataset: dataset.reference(".")?, dimension: dimension as i32 });
    write_uses(scale, &uses)
}

/// The scales of each dimension of a dataset, apart from any that have been deleted. It is empty if none was attached.
pub(crate) fn all_dimension_scales(dataset: &Dataset) -> Result<Vec<Vec<Dataset>>> {
    let Ok(attribute) = dataset.attr(DIMENSION_LIST) else { return Ok(Vec::new()) };
    let mut dimensions = Vec::new();
    for references in attribute.read_raw::<ScaleReferences>()?.iter().take(dataset.ndim()) {
        let mut scales = Vec::new();
        for reference in references.iter() {
            if let Ok(ReferencedObject::Dataset(scale)) = dataset.dereference(reference) {
                scales.push(scale);
            }
        }
        dimensions.push(scales);
    }
    Ok(dimensions)
}

/// The first scale of each dimension of a dataset. A dimension without a scale is an error.
pub(crate) fn dimension_scales(dataset: &Dataset) -> Result<Vec<Dataset>> {
    let mut first_scales = Vec::new();
    for scales in all_dimension_scales(dataset)? {
        first_scales.push(scales.into_iter().next().ok_or("a dimension has no coordinate")?);
    }
    if first_scales.len() != dataset.ndim() {
        return Err("a dimension has no coordinate".into());
    }
    Ok(first_scales)
}
