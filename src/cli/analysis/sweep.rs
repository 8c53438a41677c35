//! The command `sweep`, which solves a problem for many parameter values into one file, and prints a summary.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::Instant;

use serde_json::{Map, Value, json};

use crate::analysis::sweep::{ComputedPoint, MaximaRequest, OpenSweep, SweepDesign, compute_for_root};
use crate::analysis::{Variation, evaluate_constant};
use crate::cli::arguments::{OutputArguments, ProblemArguments, ResultJob, parse_count};
use crate::cli::console::Console;
use crate::cli::format::{counted, duration, number};
use crate::cli::picture::draw_result;
use crate::cli::signals::SignalDeferral;
use crate::cli::summary::{LabelledLines, SHORT_DIGITS, report_backup};
use crate::error::{Error, Result};
use crate::plot::PlotOptions;
use crate::problem::Problem;
use crate::run::{Ending, OutputTarget};
use crate::store::PointStatus;

/// The most warnings that are shown. Each of thousands of points may give the same one.
const MAX_WARNINGS_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(in crate::cli) struct SweepArguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// A key and its values: parameters.mu=1:5:41 (from, to, count) or parameters.mu=1,2,5; once or twice
    #[arg(long, value_name = "KEY=VALUES", required = true)]
    vary: Vec<String>,
    /// Record the local maxima in time of this expression, for a bifurcation diagram
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    maxima: Option<String>,
    /// The time from which maxima are recorded [default: the start]
    #[arg(long, value_name = "T", allow_hyphen_values = true, requires = "maxima")]
    transient: Option<String>,
    /// How many maxima to keep at each point; the last ones stay
    #[arg(long, value_name = "N", default_value = "1000", value_parser = parse_count, requires = "maxima")]
    most_maxima: usize,
    #[command(flatten)]
    output: OutputArguments,
}

impl SweepArguments {
    pub(in crate::cli) fn job(&self, console: &Console) -> Option<ResultJob> {
        let mut job = self.output.job(&self.problem, console)?;
        job.definition += &format!("{:?}", (&self.vary, &self.maxima, &self.transient, self.most_maxima));
        Some(job)
    }

    fn design(&self, problem: &Problem) -> Result<SweepDesign> {
        let variations = self.vary.iter().map(|text| Variation::parse(problem, text)).collect::<Result<_>>()?;
        let transient = match &self.transient {
            Some(text) => Some(evaluate_constant(problem, "--transient", text)?),
            None => None,
        };
        let capacity = self.most_maxima;
        let maxima = self.maxima.clone().map(|expression| MaximaRequest { expression, transient, capacity });
        SweepDesign::new(problem.clone(), variations, maxima)
    }
}

pub(in crate::cli) fn run(arguments: &SweepArguments, console: &Console) -> Result<Ending> {
    let clock = Instant::now();
    let problem = arguments.problem.load_for_analysis("sweep", console)?;
    let target = arguments.output.target(&arguments.problem, &problem, console.communicator)?;
    let picture = arguments.output.picture(target.path)?;
    let design = arguments.design(&problem)?;

    if !console.communicator.is_root() {
        let deferral = SignalDeferral::begin();
        compute_for_root(console.communicator, &design, deferral.signal())?;
        return Ok(Ending::Done);
    }
    let ending = sweep_into_file(&design, &target, clock, console)?;
    if let Some(picture) = picture
        && ending == Ending::Done
    {
        draw_result(target.path, &picture, &PlotOptions::default(), console)?;
    }
    Ok(ending)
}

/// The root's part: runs the sweep and prints the summary. The file is closed on return.
fn sweep_into_file(design: &SweepDesign, target: &OutputTarget, clock: Instant, console: &Console) -> Result<Ending> {
    // Signals are deferred before the file is touched, so that none can leave it marked as running.
    let deferral = SignalDeferral::begin();
    let mut sweep = OpenSweep::open(design, target)?;
    if let Some(backup) = &sweep.backup {
        report_backup(backup, console);
    }

    let mut log = SweepLog::new(design, &sweep, console);
    let ending = sweep.solve(console.communicator, console.stop_signal(&deferral), &mut |point| log.record(point));
    if log.warning_count > MAX_WARNINGS_SHOWN {
        console.warn(format!("{} more warnings are not shown", log.warning_count - MAX_WARNINGS_SHOWN));
    }

    // The summary is printed after a failure too. The failure of the sweep counts before a failure to print.
    let seconds = clock.elapsed().as_secs_f64();
    console.add_json(log.summary_json(&sweep, target.path, seconds));
    let printed = console.print_summary(&log.summary_text(&sweep, target.path, seconds));
    let ending = ending?;
    match ending {
        Ending::Done if sweep.has_result() => printed?,
        Ending::Done => return Err(log.first_failure().with_context("every point failed")),
        Ending::Interrupted(_) => {
            console.note("interrupted; the same command with --resume goes on with the points that are left");
        }
    }
    Ok(ending)
}

/// The account of the points as they are finished. It shows the progress and the warnings, and makes the summary.
struct SweepLog<'a> {
    design: &'a SweepDesign,
    console: &'a Console,
    point_count: usize,
    /// The number of points that were done before the sweep was resumed.
    skipped: usize,
    /// The number of points that are done, including the skipped ones.
    done: usize,
    /// The number of warnings, including those that are not shown.
    warning_count: usize,
    /// The error of each point that has failed, by the index of the point.
    failures: BTreeMap<usize, Error>,
}

impl<'a> SweepLog<'a> {
    fn new(design: &'a SweepDesign, sweep: &OpenSweep, console: &'a Console) -> Self {
        let point_count = sweep.point_count();
        let skipped = point_count - sweep.count(PointStatus::Pending);
        Self { design, console, point_count, skipped, done: skipped, warning_count: 0, failures: BTreeMap::new() }
    }

    fn record(&mut self, point: &ComputedPoint) {
        self.done += 1;
        let fraction = self.done as f64 / self.point_count as f64;
        self.console.progress(fraction, format!("{} of {}", self.done, self.point_count));
        if let Some(error) = &point.failure {
            self.warn(point.index, &format!("{}: {error}", point.record.status.name()));
            self.failures.insert(point.index, error.clone());
        }
        for warning in &point.warnings {
            self.warn(point.index, warning);
        }
    }

    fn warn(&mut self, point: usize, warning: &str) {
        self.warning_count += 1;
        if self.warning_count <= MAX_WARNINGS_SHOWN {
            self.console.warn(format!("at {}: {warning}", self.design.label(point)));
        }
    }

    /// The error of the first point that failed. The errors of skipped points are not known.
    fn first_failure(&self) -> Error {
        match self.failures.first_key_value() {
            Some((&point, error)) => error.clone().with_context(self.design.label(point)),
            None => Error::numerical("see point_status"),
        }
    }

    fn summary_json(&self, sweep: &OpenSweep, path: &Path, seconds: f64) -> Value {
        let mut failures = Vec::new();
        for (&point, error) in &self.failures {
            failures.push(json!({ "point": self.design.label(point), "message": error.to_string() }));
        }
        let mut parameters = Map::new();
        for variation in &self.design.variations {
            parameters.insert(variation.name.clone(), json!(variation.values));
        }
        let mut counts = Map::new();
        for status in PointStatus::ALL {
            counts.insert(status.name().into(), json!(sweep.count(status)));
        }
        json!({
            "skipped": self.skipped,
            "failures": failures,
            // The console replaces this status if the sweep fails or is interrupted.
            "status": "complete",
            "file": path.to_string_lossy(),
            "parameters": parameters,
            "points": self.point_count,
            "counts": counts,
            "seconds": seconds,
        })
    }

    fn summary_text(&self, sweep: &OpenSweep, path: &Path, seconds: f64) -> String {
        let mut lines = LabelledLines::default();
        lines.add("file", path.display().to_string());
        for variation in &self.design.variations {
            lines.add("varied", describe_variation(variation));
        }
        let mut points = describe_statuses(sweep);
        if self.skipped > 0 {
            points += &format!(" ({} done earlier)", self.skipped);
        }
        lines.add("points", points);
        lines.add("time", duration(seconds));
        lines.render()
    }
}

/// A variation, such as `mu, 41 values from 1 to 5`.
fn describe_variation(variation: &Variation) -> String {
    let values = &variation.values;
    let first = number(values[0], SHORT_DIGITS);
    let last = number(values[values.len() - 1], SHORT_DIGITS);
    format!("{}, {} from {first} to {last}", variation.name, counted(values.len() as u64, "value"))
}

/// The number of points of each status that occurs, such as `39 complete, 2 failed`.
fn describe_statuses(sweep: &OpenSweep) -> String {
    let mut parts = Vec::new();
    for status in PointStatus::ALL {
        let count = sweep.count(status);
        if count > 0 {
            parts.push(format!("{count} {}", status.name()));
        }
    }
    parts.join(", ")
}
