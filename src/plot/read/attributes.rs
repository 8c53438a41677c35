//! The attributes that say what a dataset is.

use hdf5::types::{TypeDescriptor, VarLenArray, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, Location, ObjectReference1, ReferencedObject};

/// The attribute `name`, if it is there and is one string of fixed or variable length.
pub(super) fn text(object: &Location, name: &str) -> Option<String> {
    let attribute = object.attr(name).ok().filter(|attribute| attribute.size() == 1)?;
    let stored = attribute.dtype().ok()?;
    let bytes = match stored.to_descriptor().ok()? {
        TypeDescriptor::VarLenUnicode => attribute.read_raw::<VarLenUnicode>().ok()?.first()?.as_bytes().to_vec(),
        TypeDescriptor::VarLenAscii => attribute.read_raw::<VarLenAscii>().ok()?.first()?.as_bytes().to_vec(),
        TypeDescriptor::FixedAscii(size) | TypeDescriptor::FixedUnicode(size) => {
            let mut bytes = vec![0u8; size];
            // SAFETY: the library's lock is held, and the buffer has the size of the one stored string. The safe
            // readers need that size at compile time.
            let status = hdf5::sync::sync(|| unsafe {
                hdf5_sys::h5a::H5Aread(attribute.id(), stored.id(), bytes.as_mut_ptr().cast())
            });
            (status >= 0).then_some(bytes)?
        }
        _ => return None,
    };
    Some(String::from_utf8_lossy(bytes.split(|&byte| byte == 0).next()?).trim_end().to_owned())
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
