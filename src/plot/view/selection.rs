//! Finds in a file what the options name.

use std::ops::Range;

use crate::error::{Error, Result, nearest};
use crate::plot::figure::{Bounds, number};
use crate::plot::options::PlotOptions;
use crate::plot::read::{Dimension, Quantity, Run};

/// Where each dimension is cut, if it is.
type Cuts = Vec<Option<usize>>;

pub(super) fn quantities<'a>(run: &'a Run, options: &PlotOptions) -> Result<Vec<&'a Quantity>> {
    if options.fields.is_empty() {
        let fields: Vec<_> = run.quantities.iter().filter(|quantity| !quantity.is_diagnostic).collect();
        return Ok(if fields.is_empty() { run.quantities.iter().collect() } else { fields });
    }
    let find = |name: &String| {
        let called = |name: &str| run.quantities.iter().find(|quantity| quantity.name == name);
        // u' is stored as u_t, and u'' as u_tt.
        let stem = name.trim_end_matches('\'');
        called(name).or_else(|| called(&format!("{stem}_{}", "t".repeat(name.len() - stem.len())))).ok_or_else(|| {
            unknown(run, "field or diagnostic", name, run.quantities.iter().map(|q| q.name.as_str()).collect())
        })
    };
    options.fields.iter().map(find).collect()
}

/// The cuts of the parameters, and those of the axes.
pub(super) fn cuts(run: &Run, options: &PlotOptions) -> Result<(Cuts, Cuts)> {
    let dimensions: Vec<&Dimension> = run.parameters.iter().chain(&run.axes).collect();
    let mut cuts = vec![None; dimensions.len()];
    for (name, value) in &options.slices {
        let exact = dimensions.iter().position(|dimension| dimension.name == *name);
        let index = exact.or_else(|| {
            dimensions.iter().position(|dimension| dimension.name.rsplit('.').next() == name.rsplit('.').next())
        });
        let Some(index) = index else {
            let known = dimensions.iter().map(|dimension| dimension.name.as_str()).collect();
            return Err(unknown(run, "axis or swept parameter", name, known));
        };
        let dimension = dimensions[index];
        let bounds = Bounds::of(dimension.values.iter().copied()).union(dimension.nodes().bounds());
        check_within(&format!("--slice {name}"), *value, bounds)?;
        let period = bounds.0.filter(|_| dimension.periodic).map(|[_, end]| end);
        let positions: Vec<f64> = dimension.values.iter().copied().chain(period).collect();
        cuts[index] = Some(closest(&positions, *value) % dimension.values.len());
    }
    let axis_cuts = cuts.split_off(run.parameters.len());
    Ok((cuts, axis_cuts))
}

pub(super) fn window(run: &Run, options: &PlotOptions) -> Result<Range<usize>> {
    let bounds = Bounds::of(run.times.iter().copied());
    let last = match options.time {
        Some(time) => check_within("--time", time, bounds).map(|()| closest(&run.times, time))?,
        None => run.times.len() - 1,
    };
    let Some(from) = options.from else { return Ok(0..last + 1) };
    let first = run.times[..=last].iter().position(|&time| time >= from - 1e-12 * from.abs());
    first.map(|first| first..last + 1).ok_or_else(|| {
        let (from, end) = (number(from, 12), number(run.times[last], 12));
        Error::input(format!("--from {from} is after the last snapshot to draw, at t = {end}"))
    })
}

fn closest(values: &[f64], to: f64) -> usize {
    (0..values.len()).min_by(|&a, &b| (values[a] - to).abs().total_cmp(&(values[b] - to).abs())).unwrap_or(0)
}

/// Allows for a value that was typed with few digits, such as 3.142 for π.
fn check_within(flag: &str, value: f64, bounds: Bounds) -> Result<()> {
    let [low, high] = bounds.0.unwrap_or_default();
    let slack = 1e-3 * if high > low { high - low } else { low.abs() };
    if (low - slack..=high + slack).contains(&value) {
        return Ok(());
    }
    let [value, low, high] = [value, low, high].map(|value| number(value, 6));
    Err(Error::input(format!("{flag}: {value} is outside the file's range, {low} to {high}")))
}

fn unknown(run: &Run, what: &str, name: &str, known: Vec<&str>) -> Error {
    let help = match nearest(name, known.iter().copied()).filter(|_| known.len() > 12) {
        Some(near) => format!("did you mean {near}?"),
        None if known.is_empty() => "it has none".to_owned(),
        None if known.len() > 12 => format!("it has {} and {} more", known[..12].join(", "), known.len() - 12),
        None => format!("it has {}", known.join(", ")),
    };
    Error::input(format!("{} has no {what} called `{name}`", run.path.display())).with_help(help)
}
