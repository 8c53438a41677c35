//! The names of the files that accompany a result. The examples are for the result `a.h5`.

use std::path::{Path, PathBuf};

/// The extensions by which HDF5 files are known, in lower case.
const HDF5_EXTENSIONS: [&str; 9] = ["h5", "hdf5", "hdf", "he5", "hd5", "nc", "nc4", "cdf", "mat"];

/// The checkpoint, `a.h5.checkpoint`.
pub(crate) fn checkpoint(result: &Path) -> PathBuf {
    with_suffix(result, ".checkpoint")
}

/// The previous result, `a.h5.bak`.
pub(crate) fn backup(result: &Path) -> PathBuf {
    with_suffix(result, ".bak")
}

/// The file whose lock keeps a second run out, `a.h5.lock`.
pub(crate) fn lock(result: &Path) -> PathBuf {
    with_suffix(result, ".lock")
}

/// The file of another type that goes with a result, such as `a.xdmf` or `a.png`.
///
/// Only an extension of HDF5 is dropped. Any other may be what tells two results apart, as in `mu0.1` and `mu0.2`.
pub(crate) fn with_type(result: &Path, extension: &str) -> PathBuf {
    if has_hdf5_extension(result) {
        result.with_extension(extension)
    } else {
        with_suffix(result, &format!(".{extension}"))
    }
}

fn has_hdf5_extension(path: &Path) -> bool {
    path.extension().is_some_and(|extension| HDF5_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// The mesh and the views of the fields that the XDMF description refers to, `a.h5.grid`.
pub(crate) fn grid(result: &Path) -> PathBuf {
    with_suffix(result, ".grid")
}

/// The temporary name under which any of these files is created, such as `a.h5.partial`.
pub(super) fn partial(target: &Path) -> PathBuf {
    with_suffix(target, ".partial")
}

/// The folder that holds `path`, which is `.` for a bare file name.
pub(crate) fn parent_folder(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

pub(crate) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}
