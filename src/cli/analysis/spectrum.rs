//! `spectrum`: a steady state and its rightmost eigenvalues.

use serde_json::{Map, Value, json};

use super::{PictureArgument, count, draw};
use crate::analysis::spectrum::{Root, Spectrum, SteadyField, find};
use crate::cli::arguments::ProblemArguments;
use crate::cli::console::Console;
use crate::cli::format::{complex, counted, number, table};
use crate::error::Result;
use crate::plot::{Chart, Series, Style};

const MOST_FIELDS_SHOWN: usize = 12;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// How many eigenvalues to find [default: 10, or all if there are fewer]
    #[arg(long, value_name = "N", value_parser = count)]
    count: Option<usize>,
    #[command(flatten)]
    picture: PictureArgument,
}

pub(in crate::cli) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let problem = arguments.problem.load()?;
    let picture = arguments.picture.path(&problem, "spectrum")?;
    let spectrum = find(&problem, arguments.count, &|share, label| console.progress(share, label))?;
    console.warn(spectrum.warnings.clone());
    let stability = match spectrum.roots.first() {
        Some(root) if root.value.re > spectrum.margin => "unstable",
        Some(root) if root.value.re < -spectrum.margin => "stable",
        _ => "marginal",
    };
    let pairs: Vec<[f64; 2]> = spectrum.roots.iter().map(|root| [root.value.re, root.value.im]).collect();
    let steady: Map<String, Value> = spectrum.steady_state.iter().map(|one| (one.name.clone(), as_json(one))).collect();
    console.json(json!({
        "status": "complete",
        "eigenvalues": pairs,
        "stability": stability,
        "steady_state": steady,
        "unknowns": spectrum.unknowns,
        "delay_nodes": spectrum.delay_nodes,
    }));
    console.print(&text(&spectrum, stability))?;
    let series =
        Series { points: pairs.iter().map(|&pair| pair.into()).collect(), style: Style::Markers, ..Series::default() };
    let (title, x_label, y_label) = (problem.title.clone(), "Re λ".into(), "Im λ".into());
    let chart = Chart { title, x_label, y_label, series: vec![series], zero_lines: true, ..Chart::default() };
    draw(picture, || vec![chart], console)
}

fn as_json(field: &SteadyField) -> Value {
    let values = field.values.iter().map(|one| if field.is_complex { json!([one.re, one.im]) } else { json!(one.re) });
    let mut values: Vec<Value> = values.collect();
    if values.len() == 1 { values.remove(0) } else { values.into() }
}

fn describe(SteadyField { name, values, is_complex }: &SteadyField) -> String {
    let shown = values.iter().map(|value| if *is_complex { value.norm() } else { value.re });
    let [least, most] = [f64::min, f64::max].map(|pick| shown.clone().fold(f64::NAN, pick));
    let is_uniform = values.iter().all(|value| (value - values[0]).norm() <= 1e-12 * values[0].norm());
    match (is_uniform, is_complex) {
        (true, false) => format!("{name} = {}", number(values[0].re, 10)),
        (true, true) => format!("{name} = {}", complex(values[0].re, values[0].im, 10)),
        (false, false) => format!("{name} from {} to {}", number(least, 6), number(most, 6)),
        (false, true) => format!("|{name}| from {} to {}", number(least, 6), number(most, 6)),
    }
}

fn text(spectrum: &Spectrum, stability: &str) -> String {
    let mut lines: Vec<String> = spectrum.steady_state.iter().take(MOST_FIELDS_SHOWN).map(describe).collect();
    lines.extend(spectrum.steady_state.get(MOST_FIELDS_SHOWN).map(|_| "...".into()));
    let mut head: Vec<[&str; 2]> = lines.iter().map(|line| ["", line]).collect();
    head[0][0] = "steady state";
    let nodes = spectrum.delay_nodes.map_or(String::new(), |nodes| format!(", with {nodes} nodes of the past"));
    let size = format!("{}{nodes}", counted(spectrum.unknowns as u64, "real unknown"));
    head.extend([["stability", stability], ["size", &size]]);

    let mut rows = vec![["", " real part", " imaginary part"].map(String::from)];
    rows.extend((1..).zip(&spectrum.roots).map(|(place, Root { value, error }): (usize, _)| {
        let shown = |part: f64| {
            let part = if part.abs() <= *error { 0.0 } else { part };
            format!("{}{}", if part < 0.0 { "" } else { " " }, number(part, 10))
        };
        [place.to_string(), shown(value.re), shown(value.im)]
    }));
    format!("{}\n{}", table(&head), table(&rows))
}
