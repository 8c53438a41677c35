//! The command `spectrum`, which shows a steady state and its rightmost eigenvalues.

use num_complex::Complex64;
use serde_json::{Map, Value, json};

use super::charts::{ChartArguments, draw_charts};
use super::spectrum_scan::{scan_charts, scan_json, scan_text};
use crate::analysis::Variation;
use crate::analysis::spectrum::{BaseState, Eigenvalue, SpectrumRequest, SteadyField, SteadySpectrum};
use crate::analysis::spectrum::{find_spectrum, scan_spectrum};
use crate::cli::arguments::{ProblemArguments, parse_count};
use crate::cli::console::Console;
use crate::cli::format::{aligned_number, complex, counted, number, table};
use crate::cli::summary::{FieldRange, LabelledLines};
use crate::error::Result;
use crate::plot::{Chart, Series, SeriesStyle};

/// The most fields of the steady state that the text shows. The JSON has them all.
const MAX_FIELDS_SHOWN: usize = 12;
/// The significant digits of an eigenvalue, and of a uniform field.
const VALUE_DIGITS: usize = 10;
/// A field that varies by less than this fraction is shown as one value, since the variation lies beyond its digits.
const MAX_UNIFORM_VARIATION: f64 = 1e-12;

#[derive(clap::Args)]
pub(in crate::cli) struct SpectrumArguments {
    #[command(flatten)]
    problem: ProblemArguments,
    /// How many eigenvalues to find [default: 10, or all if there are fewer]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    count: Option<usize>,
    /// Linearise about the initial data as they are, and seek no steady state
    #[arg(long)]
    no_newton: bool,
    /// Give the eigenvalues against a key: Ra=1000:3000:5 (from, to, count) or Ra=1000,2000; twice for a neutral curve
    #[arg(long, value_name = "KEY=VALUES")]
    vary: Vec<String>,
    #[command(flatten)]
    chart: ChartArguments,
}

pub(in crate::cli) fn run(arguments: &SpectrumArguments, console: &Console) -> Result<()> {
    let problem = arguments.problem.load_for_analysis("spectrum", console)?;
    let picture = arguments.chart.picture(&problem, "spectrum")?;
    let base = if arguments.no_newton { BaseState::InitialData } else { BaseState::Steady };
    let request = SpectrumRequest { count: arguments.count, base };
    let progress = |fraction, label| console.progress(fraction, label);

    if !arguments.vary.is_empty() {
        let variations = arguments.vary.iter().map(|text| Variation::parse(&problem, text)).collect::<Result<_>>()?;
        let scan = scan_spectrum(&problem, variations, request, &progress)?;
        console.warn_all(scan.warnings.clone());
        console.add_json(scan_json(&scan));
        console.print(&scan_text(&scan))?;
        return picture.map_or(Ok(()), |picture| draw_charts(&scan_charts(&scan, &problem.title), &picture, console));
    }

    let spectrum = find_spectrum(&problem, request, &progress)?;
    console.warn_all(spectrum.warnings.clone());
    console.add_json(spectrum_json(&spectrum));
    console.print(&format!("{}\n{}", header(&spectrum, base), eigenvalue_table(&spectrum.eigenvalues)))?;
    if let Some(picture) = picture {
        draw_charts(&[eigenvalue_chart(&spectrum.eigenvalues, &problem.title)], &picture, console)?;
    }
    Ok(())
}

fn spectrum_json(spectrum: &SteadySpectrum) -> Value {
    let eigenvalues: Vec<Value> =
        spectrum.eigenvalues.iter().map(|eigenvalue| complex_json(eigenvalue.value)).collect();
    let steady_state: Map<String, Value> =
        spectrum.steady_state.iter().map(|field| (field.name.clone(), field_json(field))).collect();
    let shapes: Map<String, Value> =
        spectrum.steady_state.iter().map(|field| (field.name.clone(), json!(field.shape))).collect();
    json!({
        "status": "complete",
        "eigenvalues": eigenvalues,
        "stability": spectrum.stability(),
        "steady_state": steady_state,
        "shapes": shapes,
        "points": spectrum.points,
        "unknowns": spectrum.unknowns,
        "delay_nodes": spectrum.delay_nodes,
    })
}

fn complex_json(value: Complex64) -> Value {
    json!([value.re, value.im])
}

/// The single value of a field, or the list of its values on its axes.
fn field_json(field: &SteadyField) -> Value {
    let value_json = |value: Complex64| if field.is_complex { complex_json(value) } else { json!(value.re) };
    match field.values[..] {
        [value] => value_json(value),
        _ => field.values.iter().copied().map(value_json).collect(),
    }
}

/// The lines above the table: the steady state, its stability, and the size of the Jacobian.
fn header(spectrum: &SteadySpectrum, base: BaseState) -> String {
    let mut lines = LabelledLines::default();
    let mut fields: Vec<String> = spectrum.steady_state.iter().take(MAX_FIELDS_SHOWN).map(describe_field).collect();
    if spectrum.steady_state.len() > MAX_FIELDS_SHOWN {
        fields.push("...".into());
    }
    lines.add_group(if base == BaseState::Steady { "steady state" } else { "base state" }, fields);
    lines.add("stability", spectrum.stability().into());

    let mut size = counted(spectrum.unknowns as u64, "real unknown");
    if let Some(nodes) = spectrum.delay_nodes {
        size += &format!(", with {nodes} nodes of the past");
    }
    lines.add("size", size);
    lines.render()
}

/// The value of a uniform field, or else its range.
fn describe_field(field: &SteadyField) -> String {
    let SteadyField { name, values, is_complex, .. } = field;
    let first = values[0];
    let is_uniform = values.iter().all(|value| (value - first).norm() <= MAX_UNIFORM_VARIATION * first.norm());
    if is_uniform {
        let value =
            if *is_complex { complex(first.re, first.im, VALUE_DIGITS) } else { number(first.re, VALUE_DIGITS) };
        format!("{name} = {value}")
    } else if *is_complex {
        format!("|{name}| {}", FieldRange::new(values.iter().map(|value| value.norm())))
    } else {
        format!("{name} {}", FieldRange::new(values.iter().map(|value| value.re)))
    }
}

fn eigenvalue_table(eigenvalues: &[Eigenvalue]) -> String {
    let mut rows = vec![["", " real part", " imaginary part"].map(String::from)];
    for (index, &Eigenvalue { value, error }) in eigenvalues.iter().enumerate() {
        // A part that is within the error of zero has no correct digit.
        let cell = |part: f64| aligned_number(if part.abs() <= error { 0.0 } else { part }, VALUE_DIGITS);
        rows.push([(index + 1).to_string(), cell(value.re), cell(value.im)]);
    }
    table(&rows)
}

/// A chart of the eigenvalues in the complex plane.
fn eigenvalue_chart(eigenvalues: &[Eigenvalue], title: &str) -> Chart {
    let points = eigenvalues.iter().map(|eigenvalue| (eigenvalue.value.re, eigenvalue.value.im)).collect();
    Chart {
        title: title.into(),
        x_label: "Re λ".into(),
        y_label: "Im λ".into(),
        series: vec![Series { points, style: SeriesStyle::Markers, ..Series::default() }],
        has_zero_lines: true,
        ..Chart::default()
    }
}
