//! Reads and writes attributes that hold one number or one string.
//!
//! The `hdf5` crate needs the size of a fixed-length string at compile time, so such strings go through the C library.

use std::ffi::CString;

use hdf5::sync::sync;
use hdf5::types::{TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{Attribute, Dataspace, Datatype, H5Type, Location, Result, h5check};
use hdf5_sys::h5a::{H5Acreate2, H5Aread, H5Awrite};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::h5t::{H5Tcopy, H5Tset_size};

use crate::dataset::Attribute as AttributeValue;

pub(crate) fn write_attributes(object: &Location, attributes: &[(String, AttributeValue)]) -> Result<()> {
    for (name, value) in attributes {
        match value {
            AttributeValue::Text(text) => write_text(object, name, text)?,
            AttributeValue::Integer(integer) => write_scalar(object, name, *integer)?,
            AttributeValue::Numbers(numbers) => {
                object.new_attr::<f64>().shape(numbers.len()).create(name.as_str())?.write_raw(numbers)?;
            }
        }
    }
    Ok(())
}

pub(crate) fn write_scalar<T: H5Type>(object: &Location, name: &str, value: T) -> Result<()> {
    object.new_attr::<T>().create(name)?.write_scalar(&value)
}

/// Writes a string of variable length, which h5py reads as `str`. Such a string cannot hold a null character.
pub(crate) fn write_text(object: &Location, name: &str, text: &str) -> Result<()> {
    let without_nulls = text.replace('\0', "\u{fffd}");
    let value: VarLenUnicode = without_nulls.parse().expect("a string is refused only for a null character");
    write_scalar(object, name, value)
}

/// Writes a null-terminated string of fixed length, the only kind that netCDF accepts on a dimension scale.
pub(crate) fn write_fixed_text(object: &Location, name: &str, text: &str) -> Result<()> {
    let name = CString::new(name).map_err(|error| error.to_string())?;
    let bytes = [text.as_bytes(), &[0]].concat();
    let space = Dataspace::try_new(())?;
    let datatype = fixed_string_type(bytes.len())?;
    sync(|| {
        // SAFETY: the library lock is held, and `name` is null-terminated.
        let id = unsafe { H5Acreate2(object.id(), name.as_ptr(), datatype.id(), space.id(), H5P_DEFAULT, H5P_DEFAULT) };
        // SAFETY: the identifier is new, so it has no other owner.
        let attribute: Attribute = unsafe { hdf5::from_id(h5check(id)?) }?;
        // SAFETY: the library lock is held, and `bytes` has the size of `datatype`.
        h5check(unsafe { H5Awrite(attribute.id(), datatype.id(), bytes.as_ptr().cast()) })?;
        Ok(())
    })
}

/// The type of a C string that takes `size` bytes, including its terminator.
fn fixed_string_type(size: usize) -> Result<Datatype> {
    sync(|| {
        // SAFETY: the library lock is held.
        let id = h5check(unsafe { H5Tcopy(*hdf5::globals::H5T_C_S1) })?;
        // SAFETY: the identifier is new, so it has no other owner.
        let datatype: Datatype = unsafe { hdf5::from_id(id) }?;
        // SAFETY: the library lock is held.
        h5check(unsafe { H5Tset_size(datatype.id(), size) })?;
        Ok(datatype)
    })
}

/// Reads an attribute that is one string, of fixed or variable length.
pub(crate) fn read_text(object: &Location, name: &str) -> Result<String> {
    let attribute = object.attr(name)?;
    let datatype = attribute.dtype()?;
    let descriptor = datatype.to_descriptor()?;
    if attribute.size() != 1 {
        return Err(format!("the attribute {name} is not one text").into());
    }
    let bytes = match descriptor {
        TypeDescriptor::VarLenUnicode => attribute.read_raw::<VarLenUnicode>()?[0].as_bytes().to_vec(),
        TypeDescriptor::VarLenAscii => attribute.read_raw::<VarLenAscii>()?[0].as_bytes().to_vec(),
        TypeDescriptor::FixedAscii(size) | TypeDescriptor::FixedUnicode(size) => {
            let mut bytes = vec![0u8; size];
            // SAFETY: the library lock is held, and `bytes` has room for the attribute's one string.
            sync(|| h5check(unsafe { H5Aread(attribute.id(), datatype.id(), bytes.as_mut_ptr().cast()) }))?;
            bytes
        }
        _ => return Err(format!("the attribute {name} is not text").into()),
    };
    Ok(String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned())
}
