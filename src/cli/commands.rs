//! The list of commands, and the dispatch to each. Without a command, the program solves a problem file.

use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, Parser, Subcommand};

use super::analysis::{converge, lyapunov, regions, spectrum, sweep};
use super::arguments::{CommonArguments, OutputArguments, ProblemArguments, ResultJob};
use super::console::Console;
use super::{check, examples, plot, schemes, solve};
use crate::error::{Error, Result, closest_word};
use crate::run::Ending;

const PROGRAM: &str = "spectral-solve";

const AFTER_HELP: &str = "\
To begin:
  spectral-solve examples ikeda > ikeda.toml
  spectral-solve ikeda.toml --plot

Exit codes: 0 done, 1 I/O failure, 2 bad input, 3 numerical failure, 128+signal when interrupted.";

/// Solves stiff PDEs, delay equations and ODE systems, typed as on paper into a TOML file, and writes HDF5
#[derive(Parser)]
#[command(name = PROGRAM, version, after_help = AFTER_HELP)]
#[command(arg_required_else_help = true, subcommand_negates_reqs = true)]
#[command(override_usage = "spectral-solve [OPTIONS] <FILE>\n       spectral-solve <COMMAND> ...")]
pub(super) struct CommandLine {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    problem: Option<ProblemArguments>,
    #[command(flatten)]
    output: OutputArguments,
    #[command(flatten)]
    pub common: CommonArguments,
}

#[derive(Subcommand)]
enum Command {
    /// Validate a problem, and show its fields, L, N, stiffness, memory and disk space
    Check(ProblemArguments),
    /// List the built-in problems, or print one
    Examples {
        /// The problem to print
        name: Option<String>,
    },
    /// List the time-stepping schemes, or draw their stability regions
    Schemes(regions::RegionArguments),
    /// Draw a result as a picture or an animation
    Plot(plot::PlotArguments),
    /// Measure error, order and cost against the step
    Converge(converge::ConvergeArguments),
    /// Find the steady state nearest the initial data, and its rightmost eigenvalues
    Spectrum(spectrum::SpectrumArguments),
    /// Find the leading Lyapunov exponents
    Lyapunov(lyapunov::LyapunovArguments),
    /// Solve for many values of one or two parameters, into one file
    Sweep(sweep::SweepArguments),
    /// Print the script that completes these commands in a shell
    Completions {
        /// The shell to write it for
        #[arg(ignore_case = true)]
        shell: clap_complete::Shell,
    },
}

impl CommandLine {
    /// The job of a command that writes a result, if its problem can be loaded.
    pub fn result_job(&self, console: &Console) -> Option<ResultJob> {
        match (&self.command, &self.problem) {
            (None, Some(problem)) => self.output.job(problem, console),
            (Some(Command::Sweep(arguments)), None) => arguments.job(console),
            _ => None,
        }
    }

    pub fn run(&self, console: &Console) -> Result<Ending> {
        match (&self.command, &self.problem) {
            (None, Some(problem)) => solve::run(problem, &self.output, console),
            (Some(command), None) if self.output == OutputArguments::default() => command.run(console),
            _ => Err(Error::input("a command must come before its file and its options")
                .with_help("for example: spectral-solve check problem.toml --set time.end=2")),
        }
    }
}

impl Command {
    fn run(&self, console: &Console) -> Result<Ending> {
        match self {
            Self::Sweep(arguments) => return sweep::run(arguments, console),
            // The other commands are not split among ranks, so the root runs them alone.
            _ if !console.communicator.is_root() => {}
            Self::Check(arguments) => check::run(arguments, console)?,
            Self::Examples { name } => examples::run(name.as_deref(), console)?,
            Self::Schemes(arguments) => {
                schemes::run(console)?;
                regions::run(arguments, console)?;
            }
            Self::Plot(arguments) => plot::run(arguments, console)?,
            Self::Converge(arguments) => converge::run(arguments, console)?,
            Self::Spectrum(arguments) => spectrum::run(arguments, console)?,
            Self::Lyapunov(arguments) => lyapunov::run(arguments, console)?,
            Self::Completions { shell } => print_completions(*shell, console)?,
        }
        Ok(Ending::Done)
    }
}

/// Fails if the first argument is a bare word that names neither a command nor a file. Such a word is more likely a
/// mistyped command than the problem file that clap would take it for.
pub(super) fn refuse_unknown_command(words: &[OsString]) -> Result<()> {
    let Some(word) = words.get(1).and_then(|word| word.to_str()) else { return Ok(()) };
    let is_bare = word.starts_with(char::is_alphabetic) && !word.contains(['.', '/']);
    if !is_bare {
        return Ok(());
    }
    let program = CommandLine::command();
    let commands: Vec<&str> = program.get_subcommands().map(clap::Command::get_name).chain(["help"]).collect();
    if commands.contains(&word) || Path::new(word).exists() {
        return Ok(());
    }
    let help = if Path::new(word).with_extension("toml").exists() {
        format!("did you mean `{word}.toml`?")
    } else if word == "run" || word == "solve" {
        format!("solving takes no command: {PROGRAM} problem.toml")
    } else if examples::exists(word) {
        format!("to get that example: {PROGRAM} examples {word} > {word}.toml")
    } else if let Some(command) = closest_word(word, commands.iter().copied()) {
        format!("did you mean `{command}`?")
    } else {
        format!("the commands are {}", commands.join(", "))
    };
    Err(Error::input(format!("`{word}` is neither a command nor a file")).with_help(help))
}

fn print_completions(shell: clap_complete::Shell, console: &Console) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut CommandLine::command(), PROGRAM, &mut script);
    let script = String::from_utf8_lossy(&script);
    console.add_json(serde_json::json!({ "shell": shell.to_string(), "script": script }));
    console.print(&script)
}
