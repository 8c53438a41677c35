//! Creates and opens HDF5 files, and finds the objects in them.
//!
//! No file is opened with libhdf5's file lock, which would shut out the programs that read a result during its run.

use std::ffi::CString;
use std::path::Path;

use hdf5::file::{LibraryVersion, LinkCreationOrder};
use hdf5::sync::sync;
use hdf5::{File, ObjectReference, ObjectReference1, Result, h5check};
use hdf5_sys::h5i::H5I_INVALID_HID;
use hdf5_sys::h5r::{H5Rcreate, hobj_ref_t};

/// Everything in a file starts at a multiple of this. No `f64` then crosses a page, so a kill cannot cut one in two.
const ALIGNMENT_BYTES: u64 = 8;

/// Creates a file that lists its datasets in the order of their creation.
///
/// Each object gets the oldest format that can hold it, from `oldest_format` on.
pub(crate) fn create_file(path: &Path, oldest_format: LibraryVersion) -> Result<File> {
    File::with_options()
        .with_fapl(|access| {
            access
                .file_locking(false)
                .libver_bounds(oldest_format, LibraryVersion::latest())
                .alignment(1, ALIGNMENT_BYTES)
        })
        .with_fcpl(|creation| creation.link_creation_order(LinkCreationOrder::Indexed).obj_track_times(false))
        .create(path)
}

/// Opens a file for reading.
pub(crate) fn open_file(path: &Path) -> Result<File> {
    File::with_options().with_fapl(|access| access.file_locking(false)).open(path)
}

/// The position in the file of the header of the object `name`.
///
/// An object reference of the original kind is that address. The `hdf5` crate keeps the value of its references
/// private, so this asks the C library for one.
pub(crate) fn header_address(file: &File, name: &str) -> Result<u64> {
    let name = CString::new(name).map_err(|error| error.to_string())?;
    let mut address: hobj_ref_t = 0;
    let destination = (&raw mut address).cast();
    let kind = ObjectReference1::REF_TYPE;
    // SAFETY: the library lock is held, `name` is null-terminated, and a reference of this kind is one `hobj_ref_t`.
    sync(|| h5check(unsafe { H5Rcreate(destination, file.id(), name.as_ptr(), kind, H5I_INVALID_HID) }))?;
    Ok(address)
}

/// The cause of a failure in a few words. These are the operating system's words if libhdf5 quotes them.
pub(crate) fn describe_error(error: &hdf5::Error) -> String {
    if let Some(stack) = error.stack() {
        for frame in stack.iter() {
            if let Some((_, quotation)) = frame.desc().split_once("error message = '") {
                return quotation.chars().take_while(|&character| character != '\'').collect();
            }
        }
    }
    error.to_string()
}
