//! Results against the parameters of a sweep.

use super::{FEW, Moment, View, equation, joined, only};
use crate::error::{Error, Result};
use crate::plot::figure::{Between, Nodes, Panel, Series, Shading, Style};
use crate::plot::options::{Kind, Part};
use crate::plot::read::{Dimension, Quantity};

/// With more values of a second parameter than this, one map replaces a diagram for each.
const MOST_DIAGRAMS: usize = 9;

/// A parameter that is not sliced.
struct Varied<'a> {
    /// Its place among the parameters.
    index: usize,
    parameter: &'a Dimension,
    /// The indices of its values, by rising value.
    order: Vec<usize>,
}

impl Varied<'_> {
    fn nodes(&self) -> Nodes {
        Nodes { positions: self.order.iter().map(|&at| self.parameter.values[at]).collect(), between: Between::Nearest }
    }

    /// The points of the sweep along this parameter, through `point`.
    fn line(&self, point: &[usize]) -> Vec<Vec<usize>> {
        self.order.iter().map(|&at| [&point[..self.index], &[at], &point[self.index + 1..]].concat()).collect()
    }
}

/// Gives a number for a point of the sweep.
type Measure<'a> = &'a dyn Fn(&[usize]) -> Result<f64>;

impl View<'_> {
    pub(super) fn shows_maxima(&self) -> bool {
        let wanted = self.options.kind == Kind::Bifurcation || self.options.fields.is_empty();
        wanted && self.run.maxima.is_some() && self.parameter_cuts.contains(&None)
    }

    pub(super) fn sweep_panels(&self, moment: Moment, notes: &mut Vec<String>) -> Result<Vec<Panel>> {
        let varied = self.run.parameters.iter().enumerate().filter(|&(index, _)| self.parameter_cuts[index].is_none());
        let varied: Vec<Varied> = varied
            .map(|(index, parameter)| {
                let mut order: Vec<usize> = (0..parameter.values.len()).collect();
                order.sort_by(|&a, &b| parameter.values[a].total_cmp(&parameter.values[b]));
                Varied { index, parameter, order }
            })
            .collect();
        match (self.options.kind, &self.run.maxima) {
            (Kind::Auto | Kind::Bifurcation, Some(maxima)) if self.shows_maxima() => self.bifurcations(maxima, &varied),
            (Kind::Auto, _) => {
                let mut quantities = self.first(&self.quantities, FEW, "fields", notes).to_vec();
                if self.options.fields.is_empty() && quantities.iter().any(|quantity| !quantity.is_diagnostic) {
                    let all: Vec<_> = self.run.quantities.iter().filter(|q| q.is_diagnostic && !q.on_grid).collect();
                    quantities.extend(self.first(&all, FEW, "diagnostics", notes));
                }
                quantities.into_iter().map(|quantity| self.final_values(quantity, &varied, moment)).collect()
            }
            (Kind::Bifurcation, _) => Err(Error::input(format!("{} records no maxima", self.run.path.display()))
                .with_help("sweep again and record them, or leave --kind out to see the final values")),
            _ => {
                let slice = |one: &Varied| format!("--slice {}={}", one.parameter.name, one.parameter.values[0]);
                let example = varied.iter().map(slice).collect::<Vec<_>>().join(" ");
                Err(Error::input(format!("this picture is of one run, and {} is a sweep", self.run.path.display()))
                    .with_help(format!("choose a run, such as with {example}")))
            }
        }
    }

    fn corner(&self) -> Vec<usize> {
        self.parameter_cuts.iter().map(|cut| cut.unwrap_or(0)).collect()
    }

    fn bifurcations(&self, maxima: &Quantity, varied: &[Varied]) -> Result<Vec<Panel>> {
        let at = |point: &[usize]| {
            let mut block: Vec<_> = point.iter().copied().map(only).collect();
            block.push(0..maxima.shape[point.len()]);
            self.run.values(maxima, &block, Part::Real)
        };
        let diagram = |along: &Varied, through: &[usize]| {
            let mut points = Vec::new();
            for (point, value) in along.line(through).iter().zip(along.nodes().positions) {
                // The gap keeps a value with no maxima on the axis.
                points.push((value, f64::NAN));
                points.extend(at(point)?.into_iter().filter(|top| top.is_finite()).map(|top| (value, top)));
            }
            let series = vec![Series { points, style: Style::Markers, ..Series::default() }];
            Ok(Panel::curves(&along.parameter.name, &format!("maxima of {}", maxima.name), series))
        };
        let [first, second] = varied else { return Ok(vec![diagram(&varied[0], &self.corner())?]) };
        let (along, across) = if second.order.len() > first.order.len() { (second, first) } else { (first, second) };
        if across.order.len() > MOST_DIAGRAMS {
            let largest = |point: &[usize]| Ok(at(point)?.into_iter().fold(f64::NAN, f64::max));
            let label = format!("largest maximum of {}", maxima.name);
            return Ok(vec![self.parameter_map([first, second], &label, &largest, Shading::Values)?]);
        }
        let titles = across.nodes().positions.into_iter().map(|value| equation(&across.parameter.name, value));
        let points = across.line(&self.corner());
        points.iter().zip(titles).map(|(point, title)| diagram(along, point).map(|one| one.titled(title))).collect()
    }

    /// A quantity on a grid counts by its largest modulus, unless a map has room for its one free axis.
    fn final_values(&self, quantity: &Quantity, varied: &[Varied], moment: Moment) -> Result<Panel> {
        let free = (0..self.run.axes.len()).filter(|&axis| quantity.on_grid && self.axis_cuts[axis].is_none());
        let free: Vec<usize> = free.collect();
        let at = |point: &[usize]| {
            let mut block = self.block(quantity, only(moment.snapshot), &free);
            block.splice(..point.len(), point.iter().copied().map(only));
            self.run.values(quantity, &block, self.part(quantity))
        };
        let measure = |point: &[usize]| {
            let larger = |a: f64, b: f64| if a.is_nan() || b.is_nan() { f64::NAN } else { a.abs().max(b.abs()) };
            Ok(at(point)?.into_iter().reduce(larger).unwrap_or(f64::NAN))
        };
        let name = self.label(quantity);
        let label = if free.is_empty() { name.clone() } else { format!("max |{}|", name.trim_matches('|')) };
        let along = &varied[0];
        let panel = match (varied, free.as_slice()) {
            ([first, second], _) => self.parameter_map([first, second], &label, &measure, self.shading())?,
            (_, &[axis]) => {
                let rows = along.line(&self.corner()).iter().map(|point| at(point)).collect::<Result<Vec<_>>>()?;
                let axis = &self.run.axes[axis];
                let labels = [axis.name.as_str(), &along.parameter.name, &name];
                Panel::image(labels, axis.nodes(), along.nodes(), rows.concat(), self.shading())
            }
            _ => {
                let values =
                    along.line(&self.corner()).iter().map(|point| measure(point)).collect::<Result<Vec<_>>>()?;
                let points = along.nodes().positions.into_iter().zip(values).collect();
                let series = vec![Series { points, style: Style::LineWithMarkers, ..Series::default() }];
                Panel::curves(&along.parameter.name, &label, series)
            }
        };
        Ok(panel.titled(joined([self.time(moment), if quantity.on_grid { self.place(&free) } else { String::new() }])))
    }

    fn parameter_map(&self, [x, y]: [&Varied; 2], label: &str, measure: Measure, shading: Shading) -> Result<Panel> {
        let points = y.line(&self.corner()).into_iter().flat_map(|start| x.line(&start));
        let values = points.map(|point| measure(&point)).collect::<Result<_>>()?;
        Ok(Panel::image([&x.parameter.name, &y.parameter.name, label], x.nodes(), y.nodes(), values, shading))
    }
}
