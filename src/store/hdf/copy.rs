//! Copies attributes, links and objects of any type from one file to another.
//!
//! The `hdf5` crate needs the type of an attribute at compile time, and cannot read the target of a link, so both go
//! through the C library.

use std::ffi::CString;
use std::ptr;

use hdf5::dataset::{FillValue, Layout};
use hdf5::plist::ObjectCopy;
use hdf5::sync::sync;
use hdf5::{Attribute, Dataset, Datatype, File, LinkType, Location, Result, h5check};
use hdf5_sys::h5a::{H5Acreate2, H5Aread, H5Awrite};
use hdf5_sys::h5d::{H5Dcreate2, H5Dread, H5Dwrite};
use hdf5_sys::h5l::{H5Lcreate_external, H5Lcreate_soft, H5Lget_val, H5Lunpack_elink_val};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5s::H5S_ALL;
use hdf5_sys::h5t::{H5T_class_t, H5Tcopy, H5Tdetect_class, H5Tget_class, H5Tis_variable_str};

/// The file format stores the length of a link's target in 16 bits.
const MAX_LINK_BYTES: usize = 1 << 16;

/// Opens the group, dataset or named type at `path`.
pub(crate) fn open_object(file: &File, path: &str) -> Result<Location> {
    file.open_by_token(file.loc_info_by_name(path)?.token)
}

/// Copies the object at `path` with all that it contains, but without any attributes.
pub(crate) fn copy_bare_object(source: &File, destination: &File, path: &str) -> Result<()> {
    let options = ObjectCopy::build().copy_without_attr(true).finish()?;
    open_object(source, path)?.copy_to_with_props(destination, path, Some(&options), None)
}

/// Whether `dataset` has a fill value of variable length, as netCDF gives to each variable of strings.
///
/// Such a value is an address in the file. [`copy_bare_object`] leaves it as it is, so that the copy cannot be read.
pub(crate) fn has_variable_length_fill(dataset: &Dataset) -> Result<bool> {
    let datatype = dataset.dtype()?;
    let id = datatype.id();
    // SAFETY: the library lock is held.
    let may_vary = sync(|| unsafe {
        if H5Tget_class(id) == H5T_class_t::H5T_STRING {
            return H5Tis_variable_str(id) > 0;
        }
        // Within another type, the library does not tell the two kinds of string apart.
        H5Tdetect_class(id, H5T_class_t::H5T_VLEN) > 0 || H5Tdetect_class(id, H5T_class_t::H5T_STRING) > 0
    });
    Ok(may_vary && dataset.dcpl()?.get_fill_value_defined()? == FillValue::UserDefined)
}

/// Creates a dataset at `path` with the type, the shape, the options and the values of `source`, but no attributes.
pub(crate) fn recreate_dataset(source: &Dataset, destination: &File, path: &str) -> Result<()> {
    let path = CString::new(path).map_err(|error| error.to_string())?;
    let space = source.space()?;
    let options = source.dcpl()?;
    if options.get_layout()? == Layout::Virtual {
        return Err("it is a virtual dataset with a fill value of variable length".into());
    }
    let datatype = detached_type(&source.dtype()?)?;
    let mut words = value_buffer(space.size(), &datatype)?;
    let buffer = words.as_mut_ptr().cast();
    // SAFETY: the library lock is held, `path` is null-terminated, and the new identifier has no other owner. `buffer`
    // has room for all values of `space` in `datatype`, and what the read allocates for them is freed after their use.
    sync(|| unsafe {
        let file = destination.id();
        let id = H5Dcreate2(file, path.as_ptr(), datatype.id(), space.id(), H5P_DEFAULT, options.id(), H5P_DEFAULT);
        let copy: Dataset = hdf5::from_id(h5check(id)?)?;
        h5check(H5Dread(source.id(), datatype.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer))?;
        let written = h5check(H5Dwrite(copy.id(), datatype.id(), H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer));
        #[allow(deprecated)]
        hdf5_sys::h5d::H5Dvlen_reclaim(datatype.id(), space.id(), H5P_DEFAULT, buffer);
        written?;
        copy.flush()
    })
}

/// Room for `count` values. Words align the pointers that stand for values of variable length.
fn value_buffer(count: usize, datatype: &Datatype) -> Result<Vec<u64>> {
    let bytes = count.checked_mul(datatype.size()).ok_or("it is too large")?;
    // The library refuses an empty buffer.
    let len = bytes / size_of::<u64>() + 1;
    let mut words = Vec::new();
    words.try_reserve_exact(len).map_err(|_| "it does not fit in memory")?;
    words.resize(len, 0);
    Ok(words)
}

/// Copies a soft or an external link, whether or not its target exists.
pub(crate) fn copy_symbolic_link(source: &File, destination: &File, path: &str, kind: LinkType) -> Result<()> {
    let path = CString::new(path).map_err(|error| error.to_string())?;
    let mut buffer = vec![0u8; MAX_LINK_BYTES + 1];
    let value = buffer.as_mut_ptr();
    // SAFETY: the library lock is held, and `path` is null-terminated. So is the value, since the library is not offered
    // the last byte of `buffer`. The names of an external link's file and object point into `buffer`.
    sync(|| unsafe {
        h5check(H5Lget_val(source.id(), path.as_ptr(), value.cast(), MAX_LINK_BYTES, H5P_DEFAULT))?;
        if kind == LinkType::Soft {
            return h5check(H5Lcreate_soft(value.cast(), destination.id(), path.as_ptr(), H5P_DEFAULT, H5P_DEFAULT));
        }
        let mut flags = 0;
        let mut file = ptr::null();
        let mut object = ptr::null();
        h5check(H5Lunpack_elink_val(value.cast(), MAX_LINK_BYTES, &mut flags, &mut file, &mut object))?;
        h5check(H5Lcreate_external(file, object, destination.id(), path.as_ptr(), H5P_DEFAULT, H5P_DEFAULT))
    })?;
    Ok(())
}

/// Gives `object` an attribute with the name, the type, the shape and the values of `source`.
pub(crate) fn copy_attribute(source: &Attribute, object: &Location) -> Result<Attribute> {
    let name = CString::new(source.name()).map_err(|error| error.to_string())?;
    let space = source.space()?;
    let options = source.create_plist()?;
    let datatype = detached_type(&source.dtype()?)?;
    let mut words = value_buffer(space.size(), &datatype)?;
    let buffer = words.as_mut_ptr().cast();
    // SAFETY: the library lock is held, `name` is null-terminated, and the new identifier has no other owner. `buffer`
    // has room for all values of `space` in `datatype`, and what the read allocates for them is freed after their use.
    sync(|| unsafe {
        let id = h5check(H5Acreate2(object.id(), name.as_ptr(), datatype.id(), space.id(), options.id(), H5P_DEFAULT))?;
        let copy: Attribute = hdf5::from_id(id)?;
        h5check(H5Aread(source.id(), datatype.id(), buffer))?;
        let written = h5check(H5Awrite(copy.id(), datatype.id(), buffer));
        // Its successor, `H5Treclaim`, is missing from HDF5 1.10.
        #[allow(deprecated)]
        hdf5_sys::h5d::H5Dvlen_reclaim(datatype.id(), space.id(), H5P_DEFAULT, buffer);
        written?;
        Ok(copy)
    })
}

/// A copy of `datatype` that belongs to no file, even if the original is a named type.
fn detached_type(datatype: &Datatype) -> Result<Datatype> {
    // SAFETY: the library lock is held, and the new identifier has no other owner.
    sync(|| unsafe { hdf5::from_id(h5check(H5Tcopy(datatype.id()))?) })
}

/// Whether values of this type refer to places in their file, and so mean nothing in another.
pub(crate) fn holds_references(datatype: &Datatype) -> Result<bool> {
    // SAFETY: the library lock is held.
    let answer = sync(|| h5check(unsafe { H5Tdetect_class(datatype.id(), H5T_class_t::H5T_REFERENCE) }))?;
    Ok(answer > 0)
}
