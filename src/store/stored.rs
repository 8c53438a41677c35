//! Reads back what a run has left.

use std::path::Path;

use hdf5::File;

use super::hdf::{self, FORMAT_VERSION, PROGRAM};
use super::layout::Status;
use super::staged::FileContext;
use crate::error::{Error, Result};

/// What `--resume` needs to know of a snapshot file.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct StoredRun {
    pub problem: String,
    pub status: Status,
    /// The times of the snapshots that count.
    pub times: Vec<f64>,
}

/// `None` if there is no file.
pub(crate) fn stored_run(path: &Path) -> Result<Option<StoredRun>> {
    if !path.try_exists().reading(path)? {
        return Ok(None);
    }
    let file = open_ours(path)?;
    if file.attr("sweep").is_ok() {
        return Err(Error::input(format!("cannot resume {}: it holds a sweep, not a run", path.display()))
            .with_help("repeat its sweep command with --resume, or choose another output with -o"));
    }
    let read = || -> hdf5::Result<StoredRun> {
        let status = hdf::read_text(&file, "status")?;
        let status = Status::from_name(&status).ok_or_else(|| format!("its status is {status:?}"))?;
        Ok(StoredRun { problem: hdf::read_text(&file, "problem")?, status, times: times(&file)? })
    };
    read().map(Some).reading(path)
}

/// Opens a snapshot file that this release can read.
pub(super) fn open_ours(path: &Path) -> Result<File> {
    std::fs::File::open(path).reading(path)?;
    let file = hdf::open_file(path)
        .ok()
        .filter(is_ours)
        .ok_or_else(|| Error::input(format!("{} is not a result of spectral-solve, or is damaged", path.display())))?;
    check_version(&file, path)?;
    Ok(file)
}

pub(super) fn is_ours(file: &File) -> bool {
    hdf::read_text(file, "program").is_ok_and(|program| program.split(' ').next() == Some(PROGRAM))
}

pub(super) fn check_version(file: &File, path: &Path) -> Result<()> {
    let version: i64 = file.attr("format_version").and_then(|version| version.read_scalar()).reading(path)?;
    if version <= FORMAT_VERSION {
        return Ok(());
    }
    let path = path.display();
    Err(Error::input(format!("{path} has format version {version}, but this release reads up to {FORMAT_VERSION}"))
        .with_help("use a newer release of spectral-solve"))
}

/// The times up to the first NaN.
pub(super) fn times(file: &File) -> hdf5::Result<Vec<f64>> {
    let dataset = file.dataset("t")?;
    let mut times = hdf::read_range(&dataset, 0..dataset.size())?;
    times.truncate(times.iter().position(|time| time.is_nan()).unwrap_or(times.len()));
    Ok(times)
}
