//! Runs a command within another program, which gives the problem and gets the JSON object. Nothing is printed.

use std::ffi::{OsStr, OsString};

use clap::Parser;

use super::commands::CommandLine;
use super::console::Console;
use super::message::{render_plain_error, usage_error};
use crate::error::Error;
use crate::monitor::Monitor;
use crate::problem::Problem;
use crate::run::Ending;

/// What [`run_command`] gives.
#[derive(Debug)]
#[non_exhaustive]
pub struct CommandOutput {
    /// The object that `--json` prints, without its `warnings`.
    pub json: String,
    /// The reason why the command did not run to its end, if it did not.
    pub error: Option<Error>,
}

/// Does what the program does with `arguments`, but takes `problem` in place of FILE, and prints nothing.
///
/// Progress and warnings go to `monitor`, whose interruption acts like SIGINT. The command uses threads as a
/// [`Simulation`](crate::Simulation) does, whatever `--threads` says, and leaves the handling of signals alone.
///
/// ```
/// use spectral_solve::{Monitor, Problem, run_command};
///
/// let problem = Problem::parse("equations = \"u' = -u\"\ninitial.u = 1\ntime.end = 1", &[])?;
/// let output = run_command(&problem, &["spectrum", "--count", "1"], &Monitor::default());
/// assert!(output.json.contains(r#""stability":"stable""#));
/// # Ok::<(), spectral_solve::Error>(())
/// ```
pub fn run_command(problem: &Problem, arguments: &[impl AsRef<OsStr>], monitor: &Monitor) -> CommandOutput {
    let mut words: Vec<OsString> = vec![env!("CARGO_PKG_NAME").into()];
    words.extend(arguments.iter().map(|argument| argument.as_ref().to_owned()));
    words.extend(["--".into(), problem.path().into()]);

    let console = Console::embedded(problem.watched_by(monitor));
    let ending = match CommandLine::try_parse_from(words) {
        Ok(command_line) => command_line.run(&console),
        Err(usage) => Err(usage_error(&usage)),
    };
    let json = console.into_json(&ending).to_string();
    let error = match ending {
        Ok(Ending::Done) => None,
        Ok(Ending::Interrupted(_)) => Some(Error::interrupted()),
        Err(error) => Some(error),
    };
    CommandOutput { json, error }
}

impl Error {
    /// The error as the program prints it, without colours: the message, the line that it points at, and the help.
    pub fn report(&self) -> String {
        render_plain_error(self)
    }
}
