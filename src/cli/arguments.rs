//! The arguments that several commands share.

use std::path::PathBuf;

use clap::ValueHint;

use crate::error::Result;
use crate::problem::Problem;

#[derive(clap::Args)]
pub(super) struct ProblemArguments {
    /// The problem, a TOML file
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Change a key of the problem, such as solver.step=0.01; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<String>,
}

impl ProblemArguments {
    pub fn load(&self) -> Result<Problem> {
        Problem::load(&self.file, &self.set.iter().map(String::as_str).collect::<Vec<_>>())
    }
}

// Every command takes these, and meets them as its `Console` and the pool that it runs in.
#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(super) struct CommonArguments {
    /// How many threads to use; the result is the same for any number [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print one JSON object on standard output, also on failure
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress, notes or summary; warnings and errors remain
    #[arg(long, short, global = true)]
    pub quiet: bool,
}
