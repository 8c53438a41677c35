//! `lyapunov`: the leading exponents.

use serde_json::json;

use super::{PictureArgument, count, draw};
use crate::analysis::constant;
use crate::analysis::lyapunov::{Exponent, Lyapunov, Request, find};
use crate::cli::arguments::ProblemArguments;
use crate::cli::console::Console;
use crate::cli::format::{number, table};
use crate::error::Result;
use crate::plot::{Chart, Series, Style};

const MOST_HISTORIES: usize = 8;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// How many exponents to find [default: 3, or all if there are fewer]
    #[arg(long, value_name = "N", value_parser = count)]
    count: Option<usize>,
    /// The time from which to average, up to time.end [default: after a tenth of the run]
    #[arg(long, value_name = "T", allow_hyphen_values = true)]
    transient: Option<String>,
    #[command(flatten)]
    picture: PictureArgument,
}

pub(in crate::cli) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let problem = arguments.problem.load()?;
    let picture = arguments.picture.path(&problem, "lyapunov")?;
    let transient = arguments.transient.as_ref().map(|text| constant(&problem, "--transient", text)).transpose()?;
    let request = Request { count: arguments.count, transient };
    let found = find(&problem, request, &|share, label| console.progress(share, label))?;
    console.warn(found.warnings.clone());
    let all = |part: fn(&Exponent) -> f64| found.exponents.iter().map(part).collect::<Vec<_>>();
    console.json(json!({
        "status": "complete",
        "exponents": all(|exponent| exponent.value),
        "errors": all(|exponent| exponent.error),
        "kaplan_yorke_dimension": found.kaplan_yorke_dimension(),
        "window": found.window,
        "scheme": found.scheme,
        "steps": found.steps,
        "delay_nodes": found.delay_nodes,
    }));
    console.print(&text(&found))?;
    draw(picture, || charts(&found, &problem.title), console)
}

fn text(found: &Lyapunov) -> String {
    let mut rows = vec![["", " exponent", "standard error"].map(String::from)];
    rows.extend((1..).zip(&found.exponents).map(|(place, Exponent { value, error, .. }): (usize, _)| {
        [place.to_string(), format!("{}{}", if *value < 0.0 { "" } else { " " }, number(*value, 6)), number(*error, 2)]
    }));
    let [from, to] = found.window.map(|time| number(time, 6));
    let nodes = found.delay_nodes.map_or(String::new(), |nodes| format!(", {nodes} nodes of the past"));
    let undetermined = "not determined: the sum is not yet negative, so raise --count";
    let dimension = found.kaplan_yorke_dimension().map_or(undetermined.into(), |dimension| number(dimension, 4));
    let foot = [
        ["Kaplan-Yorke dimension".into(), dimension],
        ["averaged".into(), format!("from t = {from} to {to}")],
        ["scheme".into(), format!("{}, {} steps{nodes}", found.scheme, found.steps)],
    ];
    format!("{}\n{}", table(&rows), table(&foot))
}

fn charts(found: &Lyapunov, title: &str) -> Vec<Chart> {
    let history = |(place, exponent): (usize, &Exponent)| Series {
        label: format!("λ{place}"),
        // The first means swing too widely to share an axis with the rest.
        points: exponent.history[exponent.history.len() / 50..].to_vec(),
        style: Style::Line,
    };
    let chart = |title: &str, x_label: &str, y_label: &str, series| {
        let (title, x_label, y_label) = (title.into(), x_label.into(), y_label.into());
        Chart { title, x_label, y_label, series, zero_lines: true, ..Chart::default() }
    };
    let values = (1..).map(f64::from).zip(found.exponents.iter().map(|exponent| exponent.value));
    let sums = values.clone().scan(0.0, |sum, (place, value)| {
        *sum += value;
        Some((place, *sum))
    });
    let spectrum = vec![
        Series { label: "exponent".into(), points: values.collect(), style: Style::Markers },
        Series { label: "sum".into(), points: [(0.0, 0.0)].into_iter().chain(sums).collect(), style: Style::Line },
    ];
    let histories = (1..=MOST_HISTORIES).zip(&found.exponents).map(history).collect();
    vec![chart(title, "t", "running mean", histories), chart("Lyapunov spectrum", "index", "rate", spectrum)]
}
