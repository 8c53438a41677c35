//! The attributes that say what a dataset is.

use hdf5::types::VarLenArray;
use hdf5::{Dataset, File, Location, ObjectReference1, ReferencedObject};

use crate::store::read_text;

/// The attribute `name`, if it is there and is one string of fixed or variable length.
pub(super) fn text(object: &Location, name: &str) -> Option<String> {
    Some(read_text(object, name).ok()?.split('\0').next()?.trim_end().to_owned())
}

/// The names of the scales attached to the dimensions of `dataset`, if each has one.
pub(super) fn dimension_names(file: &File, dataset: &Dataset) -> Option<Vec<String>> {
    let list = dataset.attr("DIMENSION_LIST").ok()?.read_raw::<VarLenArray<ObjectReference1>>().ok()?;
    let name = |scales: &VarLenArray<ObjectReference1>| match file.dereference(scales.first()?).ok()? {
        ReferencedObject::Dataset(scale) => Some(scale.name().trim_start_matches('/').to_owned()),
        _ => None,
    };
    list.iter().map(name).collect()
}
