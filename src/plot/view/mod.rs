//! Chooses the panels that show a result file.

mod fields;
mod histories;
mod selection;
mod spectrum;
mod sweep;

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::figure::{Figure, Panel, Shading, number};
use super::options::{Kind, Part, PlotOptions};
use super::read::{Quantity, Run};
use crate::error::{Error, Result};

/// How many fields or diagnostics get a panel unasked, beside others and by themselves.
const FEW: usize = 4;
const MANY: usize = 24;
const FRAME_SECONDS: f64 = 0.05;

/// A file, and the options checked against it.
pub(super) struct View<'a> {
    run: &'a Run,
    options: &'a PlotOptions,
    /// Those named by `--field`, or else the fields.
    quantities: Vec<&'a Quantity>,
    /// The snapshots from `--from` to `--time`; at least one.
    window: Range<usize>,
    /// Where `--slice` cuts each parameter and each axis, if it does.
    parameter_cuts: Vec<Option<usize>>,
    axis_cuts: Vec<Option<usize>>,
    /// Histories over the window, kept for the frames of an animation.
    histories: RefCell<FxHashMap<String, Rc<[f64]>>>,
}

pub(super) struct Frame {
    pub snapshot: usize,
    pub seconds: f64,
}

/// What a figure is of.
#[derive(Clone, Copy)]
struct Moment {
    snapshot: usize,
    /// It is a frame of an animation.
    moving: bool,
}

impl<'a> View<'a> {
    pub fn new(run: &'a Run, options: &'a PlotOptions) -> Result<Self> {
        let (parameter_cuts, axis_cuts) = selection::cuts(run, options)?;
        let (quantities, window) = (selection::quantities(run, options)?, selection::window(run, options)?);
        Ok(Self { run, options, quantities, window, parameter_cuts, axis_cuts, histories: RefCell::default() })
    }

    /// The picture of the last snapshot in the window, and of the time up to it.
    pub fn still(&self) -> Result<Figure> {
        self.figure(Moment { snapshot: self.window.end - 1, moving: false })
    }

    pub fn frame(&self, frame: &Frame) -> Result<Figure> {
        self.figure(Moment { snapshot: frame.snapshot, moving: true })
    }

    /// Frames that let time pass evenly, whatever the gaps between snapshots. None if there is nothing to animate.
    pub fn frames(&self) -> Vec<Frame> {
        if self.window.len() < 2 || self.options.kind == Kind::Map || self.shows_maxima() {
            return Vec::new();
        }
        let count = self.window.len().min(self.options.frames.map_or(201, usize::from));
        let snapshots: Vec<usize> = evenly(self.window.clone(), count).collect();
        let time = |frame: usize| self.run.times[snapshots[frame]];
        let seconds_per_time = (FRAME_SECONDS * count as f64).max(3.0) / (time(count - 1) - time(0));
        let frame = |frame: usize| Frame {
            snapshot: snapshots[frame],
            seconds: if frame + 1 < count {
                ((time(frame + 1) - time(frame)) * seconds_per_time).min(2.0)
            } else {
                1.0
            },
        };
        (0..count).map(frame).collect()
    }

    fn figure(&self, moment: Moment) -> Result<Figure> {
        let mut notes = Vec::new();
        let panels = self.panels(moment, &mut notes)?;
        let parameters = self.fixed_parameters().into_iter().map(|(name, value)| equation(name, value));
        let title = [self.run.title.clone()].into_iter().chain(parameters).chain(notes);
        Ok(Figure { title: joined(title), panels })
    }

    /// `notes` gets what the title must say has been left out.
    fn panels(&self, moment: Moment, notes: &mut Vec<String>) -> Result<Vec<Panel>> {
        if self.parameter_cuts.contains(&None) {
            return self.sweep_panels(moment, notes);
        }
        let kind = self.options.kind;
        if kind == Kind::Bifurcation {
            return Err(Error::input("a bifurcation diagram needs a sweep with a parameter that is not sliced")
                .with_help("make the file with `spectral-solve sweep`"));
        }
        let (on_grid, numbers): (Vec<&Quantity>, Vec<&Quantity>) = self.quantities.iter().partition(|q| q.on_grid);
        let diagnostics = || self.run.quantities.iter().filter(|q| q.is_diagnostic && !q.on_grid).collect::<Vec<_>>();
        let unasked = self.options.fields.is_empty();
        let each = |quantities: &[&Quantity]| quantities.iter().map(|q| self.series(&[q], moment)).collect();
        let most_fields = if self.run.axes.len() == 3 { 2 } else { FEW };

        match kind {
            Kind::Diagnostics if unasked && diagnostics().is_empty() => {
                Err(Error::input(format!("{} has no diagnostic that is one number", self.run.path.display()))
                    .with_help("add some under [diagnostics] in the problem file"))
            }
            Kind::Diagnostics if unasked => each(self.first(&diagnostics(), MANY, "diagnostics", notes)),
            Kind::Diagnostics => each(&self.quantities),
            _ if self.quantities.is_empty() => Err(Error::input("the file holds no field to draw")),
            Kind::Series => Ok(vec![self.series(&self.quantities, moment)?]),
            Kind::Phase => Ok(vec![self.phase_portrait(moment)?]),
            Kind::Map if on_grid.is_empty() => Ok(vec![self.map_of_numbers(&numbers, moment)?]),
            Kind::Map | Kind::Field | Kind::Spectrum if !numbers.is_empty() => {
                Err(Error::input(format!("{} does not vary in space, as this picture needs", numbers[0].name))
                    .with_help("try --kind series"))
            }
            Kind::Map => self.first(&on_grid, MANY, "fields", notes).iter().map(|q| self.map(q, moment)).collect(),
            Kind::Field => self.snapshots(self.first(&on_grid, 2 * most_fields, "fields", notes), moment),
            Kind::Spectrum => self.spectra(self.first(&on_grid, MANY, "fields", notes), moment),
            Kind::Auto | Kind::Bifurcation => {
                let mut panels = if on_grid.is_empty() {
                    self.overview_of_numbers(moment)?
                } else {
                    let mut panels =
                        self.overview_of_fields(self.first(&on_grid, most_fields, "fields", notes), moment)?;
                    panels.extend(each(&numbers)?);
                    panels
                };
                if unasked && !self.quantities[0].is_diagnostic {
                    panels.extend(each(self.first(&diagnostics(), FEW, "diagnostics", notes))?);
                }
                Ok(panels)
            }
        }
    }

    /// At most `most` of `all`, unless the user named them.
    fn first<'b, T>(&self, all: &'b [T], most: usize, what: &str, notes: &mut Vec<String>) -> &'b [T] {
        if all.len() <= most || !self.options.fields.is_empty() {
            return all;
        }
        notes.push(format!("{most} of {} {what}", all.len()));
        &all[..most]
    }

    fn fixed_parameters(&self) -> Vec<(&str, f64)> {
        let cuts = self.run.parameters.iter().zip(&self.parameter_cuts);
        cuts.filter_map(|(parameter, &cut)| Some((parameter.name.as_str(), parameter.values[cut?]))).collect()
    }

    /// The grid point that slices go through: the middle of an axis that `--slice` does not name.
    fn cut(&self, axis: usize) -> usize {
        self.axis_cuts[axis].unwrap_or(self.run.axes[axis].values.len() / 2)
    }

    /// The block of `quantity` that runs along the axes `kept` and through the cut on the others.
    fn block(&self, quantity: &Quantity, snapshots: Range<usize>, kept: &[usize]) -> Vec<Range<usize>> {
        let mut block: Vec<_> = self.parameter_cuts.iter().map(|cut| only(cut.unwrap_or(0))).collect();
        block.push(snapshots);
        for (index, axis) in self.run.axes.iter().enumerate().filter(|_| quantity.on_grid) {
            block.push(if kept.contains(&index) { 0..axis.values.len() } else { only(self.cut(index)) });
        }
        block
    }

    /// Says where the axes that are not `kept` were cut.
    fn place(&self, kept: &[usize]) -> String {
        let cut = self.run.axes.iter().enumerate().filter(|(index, _)| !kept.contains(index));
        joined(cut.map(|(index, axis)| {
            // The middle of a Chebyshev axis may be stored as 6e-17.
            let position = axis.values[self.cut(index)];
            equation(&axis.name, if position.abs() < 1e-14 * axis.values[0].abs() { 0.0 } else { position })
        }))
    }

    /// In an animation the time keeps its number of decimals, so that the title stays still.
    fn time(&self, moment: Moment) -> String {
        let times = &self.run.times[self.window.clone()];
        let gap = (times[times.len() - 1] - times[0]) / (times.len() - 1) as f64;
        if !(moment.moving && (1e-5..1e5).contains(&gap)) {
            return equation("t", self.run.times[moment.snapshot]);
        }
        let decimals = (1.0 - gap.log10().floor()).max(0.0) as usize;
        format!("t = {:.decimals$}", self.run.times[moment.snapshot]).replace('-', "−")
    }

    fn part(&self, quantity: &Quantity) -> Part {
        self.options.part.unwrap_or(if quantity.complex { Part::Modulus } else { Part::Real })
    }

    fn label(&self, quantity: &Quantity) -> String {
        label(quantity, self.part(quantity))
    }

    fn shading(&self) -> Shading {
        if self.options.part == Some(Part::Phase) { Shading::Angle } else { Shading::Values }
    }
}

fn label(quantity: &Quantity, part: Part) -> String {
    let name = &quantity.name;
    match part {
        Part::Real if !quantity.complex => name.clone(),
        Part::Real => format!("Re {name}"),
        Part::Imag => format!("Im {name}"),
        Part::Modulus => format!("|{name}|"),
        Part::Phase => format!("arg {name}"),
    }
}

fn equation(name: &str, value: f64) -> String {
    format!("{name} = {}", number(value, 6))
}

fn joined(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

fn only(index: usize) -> Range<usize> {
    index..index + 1
}

/// `count` indices of `range`, evenly spread from its first to its last.
fn evenly(range: Range<usize>, count: usize) -> impl Iterator<Item = usize> {
    let gaps = count.saturating_sub(1).max(1);
    (0..count).map(move |index| range.start + (index * (range.len() - 1) + gaps / 2) / gaps)
}

/// Swaps the two indices of a table whose rows have `width` values.
fn transposed(values: &[f64], width: usize) -> Vec<f64> {
    (0..width).flat_map(|column| values.iter().skip(column).step_by(width).copied()).collect()
}
