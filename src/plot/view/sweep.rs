//! Panels of results against the parameters of a sweep: bifurcation diagrams, and curves or maps of the final values.
//!
//! A run of the sweep is named by its index into each swept parameter.

use std::ops::Range;

use super::file_view::{FileView, MAX_OVERVIEW_PANELS, Moment};
use super::indices::single;
use crate::error::{Error, Result};
use crate::plot::figure::{Image, Panel, PanelAxis, Series, SeriesStyle, Shading};
use crate::plot::interpolation::{ImageNodes, LocalInterpolant};
use crate::plot::options::{ComplexPart, PictureKind};
use crate::plot::read::{ResultDimension, ResultQuantity};
use crate::plot::typeset::{comma_separated, named_value};

/// The most values of a second parameter that each get a bifurcation diagram. They fill three rows of three panels.
const MAX_DIAGRAMS: usize = 9;

/// A swept parameter that `--slice` does not fix.
struct FreeParameter<'a> {
    /// The place of this parameter among all the swept ones.
    place: usize,
    dimension: &'a ResultDimension,
    /// The indices that put its values in ascending order.
    ascending: Vec<usize>,
}

impl<'a> FreeParameter<'a> {
    fn new(place: usize, dimension: &'a ResultDimension) -> Self {
        let mut ascending: Vec<usize> = (0..dimension.point_count()).collect();
        ascending.sort_by(|&a, &b| dimension.values[a].total_cmp(&dimension.values[b]));
        Self { place, dimension, ascending }
    }

    fn name(&self) -> &str {
        &self.dimension.name
    }

    fn value_in(&self, run: &[usize]) -> f64 {
        self.dimension.values[run[self.place]]
    }

    /// The values as the nodes of an image. Runs are not interpolated, since a bifurcation may lie between them.
    fn nodes(&self) -> ImageNodes {
        let positions = self.ascending.iter().map(|&index| self.dimension.values[index]).collect();
        ImageNodes { positions, interpolant: LocalInterpolant::Nearest }
    }

    /// The runs that differ from `base_run` in this parameter alone, in ascending order of its value.
    fn runs_through(&self, base_run: &[usize]) -> Vec<Vec<usize>> {
        let mut runs = Vec::new();
        for &index in &self.ascending {
            let mut run = base_run.to_vec();
            run[self.place] = index;
            runs.push(run);
        }
        runs
    }
}

/// Whether the view is of the recorded maxima, rather than of the final values.
pub(super) fn shows_maxima(view: &FileView) -> bool {
    let is_wanted = view.options.kind == PictureKind::Bifurcation || !view.has_named_quantities();
    is_wanted && view.file.maxima.is_some() && view.is_sweep()
}

/// Draws a view with one or two free parameters. `notes` gets remarks for the title about what was left out.
pub(super) fn sweep_panels(view: &FileView, moment: Moment, notes: &mut Vec<String>) -> Result<Vec<Panel>> {
    let mut parameters = Vec::new();
    for (place, dimension) in view.file.parameters.iter().enumerate() {
        if view.slices.parameters[place].is_none() {
            parameters.push(FreeParameter::new(place, dimension));
        }
    }
    match (view.options.kind, &view.file.maxima) {
        (PictureKind::Auto | PictureKind::Bifurcation, Some(maxima)) if shows_maxima(view) => {
            maxima_panels(view, maxima, &parameters)
        }
        (PictureKind::Auto, _) => {
            let quantities = overview_quantities(view, notes);
            quantities.into_iter().map(|quantity| final_value_panel(view, quantity, &parameters, moment)).collect()
        }
        (PictureKind::Bifurcation, _) => Err(Error::input(format!("{} records no maxima", view.file.path.display()))
            .with_help("sweep again and record them, or leave --kind out to see the final values")),
        _ => Err(single_run_needed(view, &parameters)),
    }
}

/// The error for a kind of picture that cannot show several runs.
fn single_run_needed(view: &FileView, parameters: &[FreeParameter]) -> Error {
    let mut flags = Vec::new();
    for parameter in parameters {
        flags.push(format!("--slice {}={}", parameter.name(), parameter.dimension.values[0]));
    }
    Error::input(format!("this picture is of one run, and {} is a sweep", view.file.path.display()))
        .with_help(format!("choose a run, such as with {}", flags.join(" ")))
}

/// The quantities that the user named, or else the first fields and the first diagnostics that lack an axis.
fn overview_quantities<'a>(view: &FileView<'a>, notes: &mut Vec<String>) -> Vec<&'a ResultQuantity> {
    let mut quantities = view.limit(&view.quantities, MAX_OVERVIEW_PANELS, "fields", notes);
    if !view.has_named_quantities() && quantities.iter().any(|quantity| !quantity.is_diagnostic) {
        quantities.extend(view.limit(&view.overview_diagnostics(), MAX_OVERVIEW_PANELS, "diagnostics", notes));
    }
    quantities
}

/// Draws the recorded maxima. With two parameters, each value of the shorter one gets a bifurcation diagram, unless
/// there are too many for that. Then one map shows the largest maximum of each run.
fn maxima_panels(view: &FileView, maxima: &ResultQuantity, parameters: &[FreeParameter]) -> Result<Vec<Panel>> {
    let [first, second] = parameters else {
        return Ok(vec![bifurcation_diagram(view, maxima, &parameters[0], &view.first_run())?]);
    };
    let is_second_longer = second.ascending.len() > first.ascending.len();
    let longer = if is_second_longer { second } else { first };
    let shorter = if is_second_longer { first } else { second };

    if shorter.ascending.len() > MAX_DIAGRAMS {
        // `f64::max` passes over NaN, so the result is NaN only for a run with no maxima.
        let largest = |run: &[usize]| Ok(read_maxima(view, maxima, run)?.into_iter().fold(f64::NAN, f64::max));
        let label = format!("largest maximum of {}", maxima.name);
        return Ok(vec![parameter_map(view, first, second, &label, Shading::Values, largest)?]);
    }
    let mut panels = Vec::new();
    for base_run in shorter.runs_through(&view.first_run()) {
        let title = named_value(shorter.name(), shorter.value_in(&base_run));
        panels.push(bifurcation_diagram(view, maxima, longer, &base_run)?.with_title(title));
    }
    Ok(panels)
}

/// Reads the maxima of one run. NaN fills the room that the run did not need.
fn read_maxima(view: &FileView, maxima: &ResultQuantity, run: &[usize]) -> Result<Vec<f64>> {
    let mut block: Vec<Range<usize>> = run.iter().copied().map(single).collect();
    block.push(0..maxima.shape[run.len()]);
    view.file.read_part(maxima, &block, ComplexPart::Real)
}

/// Draws a marker for each maximum against `parameter`. Any other parameter keeps its value in `base_run`.
fn bifurcation_diagram(
    view: &FileView,
    maxima: &ResultQuantity,
    parameter: &FreeParameter,
    base_run: &[usize],
) -> Result<Panel> {
    let mut points = Vec::new();
    for run in parameter.runs_through(base_run) {
        let value = parameter.value_in(&run);
        // This gap keeps the value on the axis even if its run has no maxima.
        points.push((value, f64::NAN));
        for maximum in read_maxima(view, maxima, &run)? {
            if maximum.is_finite() {
                points.push((value, maximum));
            }
        }
    }
    let y_axis = PanelAxis::linear(&format!("maxima of {}", maxima.name));
    Ok(Panel::curves(
        PanelAxis::linear(parameter.name()),
        y_axis,
        vec![Series::unlabelled(points, SeriesStyle::Markers)],
    ))
}

/// Draws `quantity` at `moment` against the parameters. One parameter and one free axis make a map over both.
/// Otherwise a quantity with free axes is reduced to its maximum norm.
fn final_value_panel(
    view: &FileView,
    quantity: &ResultQuantity,
    parameters: &[FreeParameter],
    moment: Moment,
) -> Result<Panel> {
    let free_axes = view.free_axes(quantity);
    let name = view.label(quantity);
    let label = if free_axes.is_empty() { name } else { format!("max |{}|", name.trim_matches('|')) };
    let measure = |run: &[usize]| {
        let values = view.read_snapshot(quantity, run, moment.snapshot, &free_axes)?;
        Ok(value_or_maximum_norm(&values))
    };
    let panel = match (parameters, free_axes.as_slice()) {
        ([first, second], _) => parameter_map(view, first, second, &label, view.shading(), measure)?,
        (_, &[axis]) => space_parameter_map(view, quantity, axis, &parameters[0], moment)?,
        _ => parameter_curve(view, &parameters[0], &label, measure)?,
    };
    let title_parts = [view.time_caption(moment), view.slice_caption(&[quantity], &free_axes)];
    Ok(panel.with_title(comma_separated(title_parts)))
}

/// Returns a lone value with its sign, and the maximum norm of several. One NaN among them makes the result NaN.
fn value_or_maximum_norm(values: &[f64]) -> f64 {
    if let [value] = values {
        return *value;
    }
    if values.iter().any(|value| value.is_nan()) {
        return f64::NAN;
    }
    values.iter().map(|value| value.abs()).fold(0.0, f64::max)
}

/// Draws the `measure` of each run against one parameter.
fn parameter_curve(
    view: &FileView,
    parameter: &FreeParameter,
    label: &str,
    measure: impl Fn(&[usize]) -> Result<f64>,
) -> Result<Panel> {
    let mut points = Vec::new();
    for run in parameter.runs_through(&view.first_run()) {
        points.push((parameter.value_in(&run), measure(&run)?));
    }
    let curve = Series::unlabelled(points, SeriesStyle::LineWithMarkers);
    Ok(Panel::curves(PanelAxis::linear(parameter.name()), PanelAxis::linear(label), vec![curve]))
}

/// Draws the `measure` of each run as a colour over the plane of two parameters.
fn parameter_map(
    view: &FileView,
    x_parameter: &FreeParameter,
    y_parameter: &FreeParameter,
    label: &str,
    shading: Shading,
    measure: impl Fn(&[usize]) -> Result<f64>,
) -> Result<Panel> {
    let mut values = Vec::new();
    for base_run in y_parameter.runs_through(&view.first_run()) {
        for run in x_parameter.runs_through(&base_run) {
            values.push(measure(&run)?);
        }
    }
    let image = Image::new(label, x_parameter.nodes(), y_parameter.nodes(), values, shading);
    Ok(Panel::image(x_parameter.name(), y_parameter.name(), image))
}

/// Draws `quantity` as a colour, with `axis` to the right and `parameter` upwards.
fn space_parameter_map(
    view: &FileView,
    quantity: &ResultQuantity,
    axis: usize,
    parameter: &FreeParameter,
    moment: Moment,
) -> Result<Panel> {
    let mut values = Vec::new();
    for run in parameter.runs_through(&view.first_run()) {
        values.extend(view.read_snapshot(quantity, &run, moment.snapshot, &[axis])?);
    }
    let dimension = &view.file.axes[axis];
    let image = Image::new(&view.label(quantity), dimension.nodes(), parameter.nodes(), values, view.shading());
    Ok(Panel::image(&dimension.name, parameter.name(), image))
}
