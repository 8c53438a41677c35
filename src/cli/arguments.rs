//! The arguments that several commands share.

use std::path::{Path, PathBuf};

use clap::ValueHint;

use super::console::Console;
use super::picture::picture_path;
use crate::error::{Error, Result};
use crate::parallel::Communicator;
use crate::plot::check_picture_path;
use crate::problem::Problem;
use crate::run::OutputTarget;
use crate::simulation::open_axes;

/// The largest value of a flag that gives a count. It is far above any use, and keeps products from overflowing.
const MAX_COUNT: usize = 1_000_000;
/// The largest value of `--threads`. It keeps a slip from exhausting the system's threads.
const MAX_THREADS: i64 = 1024;

// The problem file, and the changes to its keys.
#[derive(clap::Args)]
pub(super) struct ProblemArguments {
    /// The problem, a TOML file
    #[arg(value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub file: PathBuf,
    /// Change a key of the problem, such as solver.step=0.01; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Solve again on a finer grid with smaller steps, and report the difference
    #[arg(long)]
    verify: bool,
}

impl ProblemArguments {
    pub fn load(&self, console: &Console) -> Result<Problem> {
        let mut settings: Vec<&str> = self.set.iter().map(String::as_str).collect();
        if self.verify {
            settings.push("solver.verify=true");
        }
        match &console.given_problem {
            Some(problem) => Ok(problem.with_overrides(&settings)?.watched_by(&problem.monitor)),
            None => Problem::load(&self.file, &settings),
        }
    }

    /// Loads the problem for `command`, which is an analysis, and refuses what only a single run can do.
    pub fn load_for_analysis(&self, command: &str, console: &Console) -> Result<Problem> {
        let problem = self.load(console)?;
        if problem.solver.verify {
            return Err(Error::input(format!("`{command}` cannot honour --verify (solver.verify)")).with_help(
                "it serves a single run; leave the flag out, or override the key with --set solver.verify=false",
            ));
        }
        if let Some(&index) = open_axes(&problem).first() {
            let axis = &problem.domain[index];
            let message = format!("`{command}` cannot choose a grid, so the axis {} needs `points`", axis.name);
            let help = "`check` prints the points that a single run needs; add them, such as points = 64";
            return Err(Error::input(message).at(&axis.place).with_help(help));
        }
        Ok(problem)
    }
}

// The options of the commands that write an HDF5 file: solving and `sweep`.
#[derive(clap::Args, Default, PartialEq)]
pub(super) struct OutputArguments {
    /// The HDF5 file to write [default: output.file, or output/<FILE's stem>.h5]
    #[arg(short, long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    /// Go on with what the file holds: from a run's last checkpoint or its end, or with a sweep's missing points
    #[arg(long)]
    resume: bool,
    /// Replace an output file that another program wrote
    #[arg(long)]
    force: bool,
    /// Draw the result: .png, .svg or .gif [default: beside the result, as .png]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    plot: Option<Option<PathBuf>>,
}

/// A command that writes a result.
pub(super) struct ResultJob {
    pub result: PathBuf,
    /// All that decides the contents of the result, as text.
    pub definition: String,
}

impl OutputArguments {
    /// The job of solving `source` into this output. Returns `None` if the problem cannot be loaded.
    pub fn job(&self, source: &ProblemArguments, console: &Console) -> Option<ResultJob> {
        // A pipe can be read only once, and the command has yet to do that.
        if !source.file.is_file() {
            return None;
        }
        let problem = source.load(console).ok()?;
        let result = self.output.clone().unwrap_or(problem.output.file);
        Some(ResultJob { result, definition: format!("{}{}", problem.toml, self.resume) })
    }

    /// The file that the result goes to. It is an error if that is the file from which `problem` was read.
    pub fn target<'a>(
        &'a self,
        source: &ProblemArguments,
        problem: &'a Problem,
        communicator: Communicator,
    ) -> Result<OutputTarget<'a>> {
        let path = self.output.as_ref().unwrap_or(&problem.output.file);
        if is_same_file(path, &source.file) {
            return Err(Error::input(format!("the result would replace its own problem file, {}", path.display()))
                .with_help("choose another output with -o"));
        }
        Ok(OutputTarget { path, resume: self.resume, force: self.force, communicator })
    }

    /// The path of the picture of `result`, if one is asked for. It is checked here, before the work is done.
    pub fn picture(&self, result: &Path) -> Result<Option<PathBuf>> {
        let Some(requested) = &self.plot else { return Ok(None) };
        let picture = picture_path(requested.as_deref(), result);
        check_picture_path(&picture)?;
        Ok(Some(picture))
    }
}

// The options of every command. They reach a command through its console, and through the thread pool that it runs in.
#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(super) struct CommonArguments {
    /// How many threads to use; the result is the same for any number [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    pub threads: Option<u16>,
    /// Print one JSON object on standard output, also on failure
    #[arg(long, global = true)]
    pub json: bool,
    /// Show no progress, notes or summary; warnings and errors remain
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

/// Parses the value of a flag such as `--count`.
pub(super) fn parse_count(text: &str) -> std::result::Result<usize, String> {
    match text.trim().parse() {
        Ok(count @ 1..=MAX_COUNT) => Ok(count),
        _ => Err(format!("it must be from 1 to {MAX_COUNT}")),
    }
}

/// Whether both paths exist, and lead to the same place.
fn is_same_file(first: &Path, second: &Path) -> bool {
    first.canonicalize().is_ok_and(|first| second.canonicalize().is_ok_and(|second| first == second))
}
