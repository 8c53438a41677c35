//! The transport of a build without MPI. There is one rank, and so never a message to pass.
//!
//! The functions match those of `mpi.rs`, where they are described.

use super::launcher::Launch;
use crate::error::{Error, Result};

/// Refuses to run as one of several ranks, which would all write the same file. A task of srun runs alone.
pub(super) fn start(launch: Launch) -> Result<()> {
    launch.compare_with(1).map_err(|ranks| {
        Error::input(format!("this program was started as {ranks}, but was built without MPI"))
            .with_help("build it with `--features mpi`, or start it once")
    })
}

pub(super) fn rank() -> usize {
    0
}

pub(super) fn size() -> usize {
    1
}

pub(super) fn finalise() {}

pub(super) fn abort(_exit_code: u8) {
    unreachable!("a single rank has no others to end");
}

pub(super) fn all_gather(values: &[f64], gathered: &mut [f64]) {
    gathered.copy_from_slice(values);
}

pub(super) fn exchange(sends: Vec<(usize, &[f64])>, receives: Vec<(usize, &mut [f64])>) {
    assert!(sends.is_empty() && receives.is_empty(), "a single rank has no others to exchange with");
}

pub(super) fn receive(_source: Option<usize>) -> Vec<f64> {
    unreachable!("a single rank has no others to receive from");
}

pub(super) fn has_message() -> bool {
    false
}
