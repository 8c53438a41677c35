//! The report of `spectrum --vary`: the growth rate at each point, and the values at which it crosses zero.

use serde_json::{Map, Value, json};

use crate::analysis::spectrum::{Crossing, ScanPoint, SpectrumScan};
use crate::cli::format::{aligned_number, number, table};
use crate::cli::summary::LabelledLines;
use crate::plot::{Chart, Series, SeriesStyle};

/// The significant digits of an eigenvalue and of a parameter.
const VALUE_DIGITS: usize = 10;

pub(super) fn scan_json(scan: &SpectrumScan) -> Value {
    let parameters: Map<String, Value> =
        scan.variations.iter().map(|variation| (variation.name.clone(), json!(variation.values))).collect();
    let eigenvalues_of = |point: &ScanPoint| -> Vec<[f64; 2]> {
        let eigenvalues = point.spectrum.iter().flat_map(|spectrum| &spectrum.eigenvalues);
        eigenvalues.map(|eigenvalue| [eigenvalue.value.re, eigenvalue.value.im]).collect()
    };
    let crossing_json = |crossing: &Crossing| {
        let names = scan.variations.iter().map(|variation| variation.name.clone());
        let values: Map<String, Value> = names.zip(crossing.values.iter().map(|value| json!(value))).collect();
        json!({ "parameters": values, "frequency": crossing.frequency, "unstable": unstable_side(crossing) })
    };
    json!({
        "status": "complete",
        "parameters": parameters,
        "eigenvalues": scan.points.iter().map(eigenvalues_of).collect::<Vec<_>>(),
        "growth_rates": scan.points.iter().map(ScanPoint::growth_rate).collect::<Vec<f64>>(),
        "stability": scan.points.iter().map(stability).collect::<Vec<&str>>(),
        "crossings": scan.crossings.iter().map(crossing_json).collect::<Vec<Value>>(),
    })
}

fn stability(point: &ScanPoint) -> &'static str {
    point.spectrum.as_ref().map_or("failed", |spectrum| spectrum.stability())
}

fn unstable_side(crossing: &Crossing) -> &'static str {
    if crossing.is_unstable_above { "above" } else { "below" }
}

/// A table with a row for each point, and below it a line for each crossing.
pub(super) fn scan_text(scan: &SpectrumScan) -> String {
    let names: Vec<&str> = scan.variations.iter().map(|variation| variation.name.as_str()).collect();
    let mut rows = vec![[names.join(", "), " growth rate".into(), " frequency".into(), "stability".into()]];
    for point in &scan.points {
        let values: Vec<String> = point.values.iter().map(|&value| number(value, VALUE_DIGITS)).collect();
        let [rate, frequency] = match point.leading {
            // A part that is within the error of zero has no correct digit.
            Some(leading) => [leading.value.re, leading.value.im.abs()]
                .map(|part| aligned_number(if part.abs() <= leading.error { 0.0 } else { part }, VALUE_DIGITS)),
            None => Default::default(),
        };
        rows.push([values.join(", "), rate, frequency, stability(point).into()]);
    }

    let mut lines = LabelledLines::default();
    for crossing in &scan.crossings {
        let assignment = |(name, &value): (&&str, &f64)| format!("{name} = {}", number(value, VALUE_DIGITS));
        let place: Vec<String> = names.iter().zip(&crossing.values).map(assignment).collect();
        let frequency = number(crossing.frequency, VALUE_DIGITS);
        lines.add(
            "crossing",
            format!("{}: unstable {}, frequency {frequency}", place.join(", "), unstable_side(crossing)),
        );
    }
    if scan.crossings.is_empty() {
        lines.add("crossing", format!("none was found along {}", names[names.len() - 1]));
    }
    format!("{}\n{}", table(&rows), lines.render())
}

/// The growth rate against the last parameter. With two parameters, the neutral curve stands beside that.
pub(super) fn scan_charts(scan: &SpectrumScan, title: &str) -> Vec<Chart> {
    let first = &scan.variations[0];
    let last = &scan.variations[scan.variations.len() - 1];
    let has_two = scan.variations.len() > 1;
    let series_of = |line: &[ScanPoint]| Series {
        label: if has_two {
            format!("{} = {}", first.name, number(line[0].values[0], VALUE_DIGITS))
        } else {
            String::new()
        },
        points: line.iter().map(|point| (point.last_value(), point.growth_rate())).collect(),
        style: SeriesStyle::LineWithMarkers,
    };
    let mut charts = vec![Chart {
        title: title.into(),
        x_label: last.name.clone(),
        y_label: "growth rate".into(),
        series: scan.points.chunks(last.values.len()).map(series_of).collect(),
        has_zero_lines: true,
        ..Chart::default()
    }];
    if has_two && !scan.crossings.is_empty() {
        let points = scan.crossings.iter().map(|crossing| (crossing.values[0], crossing.values[1])).collect();
        charts.push(Chart {
            title: "neutral curve".into(),
            x_label: first.name.clone(),
            y_label: last.name.clone(),
            series: vec![Series { points, style: SeriesStyle::Markers, ..Series::default() }],
            ..Chart::default()
        });
    }
    charts
}
