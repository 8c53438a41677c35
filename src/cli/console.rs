//! Standard output and standard error.
//!
//! A command gives the console its results both as text and as members of a JSON object. Standard output gets the text
//! at once, or with `--json` the one object at the end. Errors, warnings, notes and the progress bar go to standard
//! error. Among several ranks only the root prints, unless another rank fails by itself.
//!
//! The console of a command that is embedded in another program prints nothing, and reports to a monitor instead.

use std::io::{self, IsTerminal, Write};
use std::sync::atomic::AtomicI32;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use serde_json::{Map, Value, json};

use super::format::printable;
use super::message::{error_json, render_error, usage_error};
use super::signals::{self, SignalDeferral};
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::Communicator;
use crate::problem::Problem;
use crate::run::Ending;

/// The bar counts in whole positions. It has so many that the estimate of the time left moves even in a long run.
const BAR_POSITIONS: u64 = 1_000_000;
const BAR_TEMPLATE: &str = "{wide_bar} {percent:>3}%  {msg}  {elapsed} so far, {eta} left";

/// A rank that fails gives the root so many seconds to report the same error. Its message is delayed by as much.
const WAIT_SECONDS: f64 = 4.0;
/// A numerical failure is always shared by all ranks, and the root has a file to close first. So the wait is longer.
const NUMERICAL_WAIT_SECONDS: f64 = 600.0;
/// Rank r waits √r times this much longer, so that ranks with the same error do not all report it at once.
const STAGGER_SECONDS: f64 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct ConsoleOptions {
    /// Whether standard output gets the JSON object in place of the text.
    pub wants_json: bool,
    /// Whether progress, notes and summaries are left out.
    pub is_quiet: bool,
}

pub(super) struct Console {
    pub communicator: Communicator,
    /// The problem that an embedding program has given, with that program's monitor.
    pub given_problem: Option<Problem>,
    options: ConsoleOptions,
    state: Mutex<ConsoleState>,
}

#[derive(Default)]
struct ConsoleState {
    /// The members of the JSON object so far, apart from the warnings.
    json: Map<String, Value>,
    warnings: Vec<String>,
    progress_bar: Option<ProgressBar>,
}

impl Console {
    pub fn new(communicator: Communicator, mut options: ConsoleOptions) -> Self {
        options.is_quiet |= !communicator.is_root();
        Self { communicator, given_problem: None, options, state: Mutex::default() }
    }

    pub fn embedded(problem: Problem) -> Self {
        let options = ConsoleOptions { wants_json: true, is_quiet: true };
        Self { given_problem: Some(problem), ..Self::new(Communicator::default(), options) }
    }

    /// The number of the signal that asks the command to stop, which is zero until one does.
    pub fn stop_signal<'a>(&'a self, deferral: &'a SignalDeferral) -> &'a AtomicI32 {
        match &self.given_problem {
            Some(problem) => problem.monitor.signal(),
            None => deferral.signal(),
        }
    }

    fn state(&self) -> MutexGuard<'_, ConsoleState> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Prints the result that the command was asked for, unless `--json` was given.
    pub fn print(&self, text: &str) -> Result<()> {
        self.end_progress();
        if self.options.wants_json || !self.communicator.is_root() {
            return Ok(());
        }
        write_stdout(text)
    }

    /// Like [`Self::print`], for an account of work whose real result is a file. `--quiet` leaves it out.
    pub fn print_summary(&self, text: &str) -> Result<()> {
        if self.options.is_quiet {
            return Ok(());
        }
        self.print(text)
    }

    /// Adds the members of `object` to the JSON object. An existing member keeps its place and gets the new value.
    pub fn add_json(&self, object: Value) {
        let Value::Object(members) = object else { panic!("only an object has members to add") };
        self.state().json.extend(members);
    }

    /// Prints a warning at once, and keeps it for the JSON object.
    pub fn warn(&self, warning: String) {
        if let Some(problem) = &self.given_problem {
            problem.monitor.warn_all([warning]);
        } else if self.communicator.is_root() {
            self.write_stderr(&format!("warning: {}", printable(&warning)));
            self.state().warnings.push(warning);
        }
    }

    pub fn warn_all(&self, warnings: impl IntoIterator<Item = String>) {
        for warning in warnings {
            self.warn(warning);
        }
    }

    /// Prints a note, unless `--quiet` was given.
    pub fn note(&self, note: &str) {
        if !self.options.is_quiet {
            self.write_stderr(&format!("note: {}", printable(note)));
        }
    }

    /// Shows a bar that is `fraction` full, if standard error is a terminal.
    pub fn progress(&self, fraction: f64, label: String) {
        if let Some(problem) = &self.given_problem {
            return problem.monitor.report_progress(fraction, label);
        }
        if self.options.is_quiet || !io::stderr().is_terminal() {
            return;
        }
        let position = (fraction.clamp(0.0, 1.0) * BAR_POSITIONS as f64) as u64;
        let mut state = self.state();
        match &state.progress_bar {
            Some(bar) => {
                bar.set_position(position);
                bar.set_message(label);
            }
            None => state.progress_bar = Some(start_progress_bar(position, label)),
        }
    }

    fn end_progress(&self) {
        if let Some(bar) = self.state().progress_bar.take() {
            bar.finish_and_clear();
        }
    }

    /// Writes one line to standard error, above the progress bar.
    fn write_stderr(&self, line: &str) {
        // If this write fails, there is nowhere left to report that.
        let write = || drop(io::stderr().write_all(format!("{line}\n").as_bytes()));
        match &self.state().progress_bar {
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    fn report_error(&self, error: &Error) {
        self.write_stderr(render_error(error).trim_end());
    }

    /// Prints the command's error, if there is one, and the JSON object. Returns how the program ends, which is in
    /// failure also if the object cannot be printed.
    pub fn close(self, ending: Result<Ending>) -> std::result::Result<Ending, ErrorKind> {
        self.end_progress();
        if let Err(error) = &ending {
            self.wait_for_root_to_report(error);
            self.report_error(error);
        }
        self.add_ending(&ending);
        let mut ending = ending.map_err(|error| error.kind());
        if (self.communicator.is_root() || ending.is_err())
            && let Err(error) = self.print_json()
        {
            self.report_error(&error);
            if ending.is_ok() {
                ending = Err(error.kind());
            }
        }
        ending
    }

    /// The JSON object of an embedded command.
    pub fn into_json(self, ending: &Result<Ending>) -> Value {
        self.add_ending(ending);
        Value::Object(std::mem::take(&mut self.state().json))
    }

    fn add_ending(&self, ending: &Result<Ending>) {
        match ending {
            Ok(Ending::Done) => {}
            Ok(Ending::Interrupted(signal)) => self.add_json(json!({ "status": "interrupted", "signal": signal })),
            Err(error) => self.add_json(json!({ "status": "failed", "error": error_json(error) })),
        }
    }

    /// Most errors strike all ranks, and the root then reports them and ends the other ranks. A rank that is still
    /// alive after this wait has an error that the root does not have.
    fn wait_for_root_to_report(&self, error: &Error) {
        if !self.communicator.is_root() {
            let seconds = if error.kind() == ErrorKind::Numerical { NUMERICAL_WAIT_SECONDS } else { WAIT_SECONDS };
            let stagger = STAGGER_SECONDS * (self.communicator.rank() as f64).sqrt();
            std::thread::sleep(Duration::from_secs_f64(seconds + stagger));
        }
    }

    /// Prints the help, the version, or what is wrong with the arguments. A failure to print is ignored.
    pub fn close_with_usage(self, usage: &clap::Error) {
        if !self.communicator.is_root() {
            return;
        }
        let _ = usage.print();
        let is_failure = usage.use_stderr();
        if is_failure {
            self.add_ending(&Err(usage_error(usage)));
            let _ = self.print_json();
        }
    }

    fn print_json(&self) -> Result<()> {
        if !self.options.wants_json || !signals::claim_json_output() {
            return Ok(());
        }
        let ConsoleState { mut json, warnings, .. } = std::mem::take(&mut *self.state());
        json.insert("warnings".into(), warnings.into());
        write_stdout(&format!("{}\n", Value::Object(json)))
    }
}

/// A bar that appears at its next update. The time left is estimated from `position` on, since the work that a resumed
/// run had done before says nothing about its speed.
fn start_progress_bar(position: u64, label: String) -> ProgressBar {
    let style = ProgressStyle::with_template(BAR_TEMPLATE).expect("the template of the bar is valid");
    let bar = ProgressBar::with_draw_target(Some(BAR_POSITIONS), ProgressDrawTarget::hidden())
        .with_style(style)
        .with_position(position)
        .with_message(label);
    bar.tick();
    bar.reset_eta();
    bar.set_draw_target(ProgressDrawTarget::stderr());
    bar
}

/// Writes and flushes `text`. A reader that has seen enough and closed the pipe, as `head` does, is no failure.
fn write_stdout(text: &str) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Ok(()) => Ok(()),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        Err(error) => Err(Error::io("cannot write standard output", error)),
    }
}
