//! The marks that say which program wrote a file, and in which version of the format.
//!
//! A *native* file is one that spectral-solve wrote. Any other file is *foreign*.

use std::io::Read;
use std::path::Path;

use crate::error::{Error, Result};
use crate::parallel::SlurmTask;
use crate::store::files::FileContext;
use crate::store::hdf;

/// The version of the format of results and checkpoints.
pub(crate) const FORMAT_VERSION: i64 = 1;
/// The first lines of a native XDMF file.
pub(crate) const XDMF_PROLOGUE: &str =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Written by spectral-solve -->\n";
/// The first word of the `program` attribute of a native HDF5 file.
const PROGRAM_NAME: &str = "spectral-solve";

/// The root attribute that names the task of an srun, if one wrote the result alone. Its form is `step/index`.
const TASK_ATTRIBUTE: &str = "slurm_task";

/// The value of the `program` attribute.
pub(crate) fn program_and_release() -> String {
    format!("{PROGRAM_NAME} {}", env!("CARGO_PKG_VERSION"))
}

pub(crate) fn is_native(file: &hdf5::File) -> bool {
    hdf::read_text(file, "program").is_ok_and(|program| program.split(' ').next() == Some(PROGRAM_NAME))
}

pub(crate) fn is_native_hdf5(path: &Path) -> bool {
    path.is_file() && hdf::open_file(path).is_ok_and(|file| is_native(&file))
}

pub(crate) fn is_native_xdmf(path: &Path) -> bool {
    let Ok(mut file) = std::fs::File::open(path) else { return false };
    let mut first_bytes = [0; XDMF_PROLOGUE.len()];
    file.read_exact(&mut first_bytes).is_ok() && first_bytes == XDMF_PROLOGUE.as_bytes()
}

pub(crate) fn write_task(file: &hdf5::File, task: &SlurmTask) -> hdf5::Result<()> {
    hdf::write_text(file, TASK_ATTRIBUTE, &format!("{}/{}", task.step, task.index))
}

/// The task of an srun that wrote the result at `path`, if one did.
pub(crate) fn read_task(path: &Path) -> Option<SlurmTask> {
    let file = hdf::open_file(path).ok()?;
    let text = hdf::read_text(&file, TASK_ATTRIBUTE).ok()?;
    let (step, index) = text.split_once('/')?;
    Some(SlurmTask { step: step.into(), index: index.parse().ok()? })
}

/// Refuses a native file whose format is newer than this release.
pub(crate) fn check_version(file: &hdf5::File, path: &Path) -> Result<()> {
    let attribute = file.attr("format_version").reading(path)?;
    // netCDF saves a number as a list of one.
    let versions: Vec<i64> = attribute.read_raw().reading(path)?;
    if let Some(version) = versions.into_iter().find(|&version| version > FORMAT_VERSION) {
        let path = path.display();
        let message = format!("{path} has format version {version}, but this release reads up to {FORMAT_VERSION}");
        return Err(Error::input(message).with_help("use a newer release of spectral-solve"));
    }
    Ok(())
}

/// Refuses a result that netCDF has written anew, since its axes and its snapshots may be in any order.
fn refuse_saved_again(file: &hdf5::File, path: &Path) -> Result<()> {
    if file.attr("format_version").reading(path)?.is_scalar() {
        return Ok(());
    }
    let message = format!("{} was saved again by another program, which may have changed its layout", path.display());
    Err(Error::input(message).with_help(
        "it can still serve as initial data; to add to a result, append only the new variables, as with \
         xarray's mode=\"a\"",
    ))
}

/// Opens a result, which must be native and in a format that this release reads.
pub(crate) fn open_result(path: &Path) -> Result<hdf5::File> {
    // A plain open tells a file that cannot be read at all from one that is not a result.
    std::fs::File::open(path).reading(path)?;
    match hdf::open_file(path) {
        Ok(file) if is_native(&file) => {
            check_version(&file, path)?;
            refuse_saved_again(&file, path)?;
            Ok(file)
        }
        _ => Err(Error::input(format!("{} is not a result of spectral-solve, or is damaged", path.display()))),
    }
}
