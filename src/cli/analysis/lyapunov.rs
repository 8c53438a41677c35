//! The command `lyapunov`, which shows the leading Lyapunov exponents and the Kaplan-Yorke dimension.

use serde_json::{Value, json};

use super::charts::{ChartArguments, draw_charts};
use crate::analysis::evaluate_constant;
use crate::analysis::lyapunov::{LyapunovExponent, LyapunovRequest, LyapunovSpectrum, find_exponents};
use crate::cli::arguments::{ProblemArguments, parse_count};
use crate::cli::console::Console;
use crate::cli::format::{aligned_number, number, table};
use crate::cli::summary::{LabelledLines, SHORT_DIGITS};
use crate::error::Result;
use crate::plot::{Chart, Series, SeriesStyle};

/// The significant digits of a standard error, and of the dimension.
const ERROR_DIGITS: usize = 2;
const DIMENSION_DIGITS: usize = 4;
/// The most exponents whose running means are drawn. More lines could not be told apart.
const MAX_RUNNING_MEANS_DRAWN: usize = 8;
/// The first of so many parts of a running mean is not drawn. It swings too widely to share an axis with the rest.
const RUNNING_MEAN_PARTS: usize = 50;

#[derive(clap::Args)]
pub(in crate::cli) struct LyapunovArguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// How many exponents to find [default: 3, or all if there are fewer]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    count: Option<usize>,
    /// The time from which to average, up to time.end [default: after a tenth of the run]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    transient: Option<String>,
    #[command(flatten)]
    chart: ChartArguments,
}

pub(in crate::cli) fn run(arguments: &LyapunovArguments, console: &Console) -> Result<()> {
    let problem = arguments.problem.load_for_analysis("lyapunov", console)?;
    let picture = arguments.chart.picture(&problem, "lyapunov")?;
    let transient = match &arguments.transient {
        Some(text) => Some(evaluate_constant(&problem, "--transient", text)?),
        None => None,
    };
    let request = LyapunovRequest { count: arguments.count, transient };
    let spectrum = find_exponents(&problem, request, &|fraction, label| console.progress(fraction, label))?;

    console.warn_all(spectrum.warnings.clone());
    console.add_json(spectrum_json(&spectrum));
    console.print(&format!("{}\n{}", exponent_table(&spectrum.exponents), footer(&spectrum)))?;
    if let Some(picture) = picture {
        let charts = [running_mean_chart(&spectrum.exponents, &problem.title), spectrum_chart(&spectrum.exponents)];
        draw_charts(&charts, &picture, console)?;
    }
    Ok(())
}

fn spectrum_json(spectrum: &LyapunovSpectrum) -> Value {
    let values: Vec<f64> = spectrum.exponents.iter().map(|exponent| exponent.value).collect();
    let errors: Vec<f64> = spectrum.exponents.iter().map(|exponent| exponent.error).collect();
    json!({
        "status": "complete",
        "exponents": values,
        "errors": errors,
        "kaplan_yorke_dimension": spectrum.kaplan_yorke_dimension(),
        "window": [spectrum.window_start, spectrum.window_end],
        "scheme": spectrum.scheme,
        "steps": spectrum.steps,
        "delay_nodes": spectrum.delay_nodes,
    })
}

fn exponent_table(exponents: &[LyapunovExponent]) -> String {
    let mut rows = vec![["", " exponent", "standard error"].map(String::from)];
    for (index, exponent) in exponents.iter().enumerate() {
        let value = aligned_number(exponent.value, SHORT_DIGITS);
        rows.push([(index + 1).to_string(), value, number(exponent.error, ERROR_DIGITS)]);
    }
    table(&rows)
}

/// The lines below the table: the dimension, and how the exponents were computed.
fn footer(spectrum: &LyapunovSpectrum) -> String {
    let mut lines = LabelledLines::default();
    let dimension = match spectrum.kaplan_yorke_dimension() {
        Some(dimension) => number(dimension, DIMENSION_DIGITS),
        None => "not determined: the sum is not yet negative, so raise --count".into(),
    };
    lines.add("Kaplan-Yorke dimension", dimension);

    let start = number(spectrum.window_start, SHORT_DIGITS);
    let end = number(spectrum.window_end, SHORT_DIGITS);
    lines.add("averaged", format!("from t = {start} to {end}"));

    let mut method = format!("{}, {} steps", spectrum.scheme, spectrum.steps);
    if let Some(nodes) = spectrum.delay_nodes {
        method += &format!(", {nodes} nodes of the past");
    }
    lines.add("scheme", method);
    lines.render()
}

/// A chart of how the estimates of the leading exponents settle with time.
fn running_mean_chart(exponents: &[LyapunovExponent], title: &str) -> Chart {
    let mut series = Vec::new();
    for (index, exponent) in exponents.iter().take(MAX_RUNNING_MEANS_DRAWN).enumerate() {
        let first_drawn = exponent.running_means.len() / RUNNING_MEAN_PARTS;
        let points = exponent.running_means[first_drawn..].iter().map(|mean| (mean.time, mean.value)).collect();
        series.push(Series { label: format!("λ{}", index + 1), points, style: SeriesStyle::Line });
    }
    Chart {
        title: title.into(),
        x_label: "t".into(),
        y_label: "running mean".into(),
        series,
        has_zero_lines: true,
        ..Chart::default()
    }
}

/// A chart of the exponents and their partial sums. The line of the sums crosses zero at the Kaplan-Yorke dimension.
fn spectrum_chart(exponents: &[LyapunovExponent]) -> Chart {
    let mut values = Vec::new();
    let mut partial_sums = vec![(0.0, 0.0)];
    let mut sum = 0.0;
    for (index, exponent) in exponents.iter().enumerate() {
        let position = (index + 1) as f64;
        sum += exponent.value;
        values.push((position, exponent.value));
        partial_sums.push((position, sum));
    }
    Chart {
        title: "Lyapunov spectrum".into(),
        x_label: "index".into(),
        y_label: "rate".into(),
        series: vec![
            Series { label: "exponent".into(), points: values, style: SeriesStyle::Markers },
            Series { label: "sum".into(), points: partial_sums, style: SeriesStyle::Line },
        ],
        has_zero_lines: true,
        ..Chart::default()
    }
}
