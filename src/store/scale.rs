//! Dimension scales, which netCDF reads as dimensions and their coordinates.

use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, H5Type, ObjectReference1, Result};

use super::hdf::{Element, create_dataset, write_fixed_text};

/// An entry of a scale's `REFERENCE_LIST`.
#[derive(H5Type, Clone, Copy)]
#[repr(C)]
struct ScaleUser {
    dataset: ObjectReference1,
    dimension: i32,
}

/// A coordinate dataset that names a dimension of other datasets.
pub(super) struct Scale {
    pub dataset: Dataset,
    reference: ObjectReference1,
    users: Vec<ScaleUser>,
}

impl Scale {
    /// Creates the dataset, without its values.
    pub fn create(file: &File, name: &str, length: usize) -> Result<Self> {
        let dataset = create_dataset(file, name, Element::REAL, &[length], 0)?;
        write_fixed_text(&dataset, "CLASS", "DIMENSION_SCALE")?;
        write_fixed_text(&dataset, "NAME", name)?;
        Ok(Self { dataset, reference: file.reference(name)?, users: Vec::new() })
    }

    /// Makes `scales` the dimensions of `dataset`, in order.
    pub fn attach<'a>(scales: impl IntoIterator<Item = &'a mut Self>, dataset: &Dataset) -> Result<()> {
        let reference = dataset.reference(".")?;
        let mut list = Vec::new();
        for (dimension, scale) in (0..).zip(scales) {
            scale.users.push(ScaleUser { dataset: reference, dimension });
            list.push(VarLenArray::from_slice(&[scale.reference]));
        }
        let attribute = dataset.new_attr::<VarLenArray<ObjectReference1>>().shape(list.len());
        attribute.create("DIMENSION_LIST")?.write_raw(&list)
    }

    /// Records the datasets that use this scale, if the list fits the 64 KiB of an attribute. Readers do without it.
    pub fn finish(self) -> Result<()> {
        if self.users.is_empty() || size_of_val(self.users.as_slice()) > 64_000 {
            return Ok(());
        }
        self.dataset.new_attr::<ScaleUser>().shape(self.users.len()).create("REFERENCE_LIST")?.write_raw(&self.users)
    }
}

/// The scale of each dimension of a dataset.
pub(super) fn scales_of(dataset: &Dataset) -> Result<Vec<Dataset>> {
    let list = dataset.attr("DIMENSION_LIST")?.read_raw::<VarLenArray<ObjectReference1>>()?;
    let scale = |references: &VarLenArray<ObjectReference1>| match references.first().map(|r| dataset.dereference(r)) {
        Some(Ok(hdf5::ReferencedObject::Dataset(scale))) => Ok(scale),
        _ => Err("a dimension has no coordinate".into()),
    };
    list.iter().map(scale).collect()
}
