//! Decides whether processes that were started together share one job, or each have their own.
//!
//! A launcher joins them into one MPI world either way. Ranks that took different problems for one would compute nonsense.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::commands::CommandLine;
use super::console::Console;
use crate::error::{Error, Result};
use crate::parallel::{Agreement, Communicator};

/// The ranks that share this process's job: all those of the console, or this one alone. Collective.
///
/// `command_line` is `None` if `words` could not be parsed.
pub(super) fn find_partners(
    words: &[OsString],
    command_line: Option<&CommandLine>,
    console: &Console,
) -> Result<Communicator> {
    let world = console.communicator;
    if world.size() == 1 {
        return Ok(world);
    }
    // The first word is the program, which may lie elsewhere on another machine.
    let invocation = (words.get(1..), std::env::current_dir().ok());
    if world.compare(&invocation) == Agreement::AllEqual {
        return Ok(world);
    }

    // Options such as --threads may differ within one job. So a job that writes a result is known by that file.
    let job = command_line.and_then(|command_line| command_line.result_job(console));
    let agreement = match &job {
        Some(job) => world.compare(&absolute(&job.result)),
        None => world.compare(&invocation),
    };
    match agreement {
        Agreement::AllDifferent => Ok(world.disband()),
        Agreement::AllEqual if world.compare(&job.map(|job| job.definition)) == Agreement::AllEqual => Ok(world),
        Agreement::AllEqual => {
            Err(unclear_jobs("the ranks have different problems or options, but the same output file"))
        }
        Agreement::Mixed => Err(unclear_jobs("some of the ranks have the same job, and others do not")),
    }
}

fn absolute(path: &Path) -> PathBuf {
    // Without a current folder, the run fails later with a message of its own.
    std::path::absolute(path).unwrap_or_else(|_| path.to_owned())
}

fn unclear_jobs(message: &str) -> Error {
    Error::input(message).with_help("give all ranks the same command, or give each a file of its own with -o")
}
