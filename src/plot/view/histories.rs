//! Numbers as time passes: series and phase portraits.

use std::rc::Rc;

use super::{Moment, View, evenly, joined, label};
use crate::error::{Error, Result};
use crate::plot::figure::{Between, Bounds, Nodes, Panel, Series, Style, number};
use crate::plot::options::Part;
use crate::plot::read::Quantity;

/// More series than this are easier to read as the rows of a map.
const MOST_SERIES: usize = 24;
/// The most times in such a map.
const MOST_COLUMNS: usize = 2048;

/// The labels of the two axes, and the points.
type Portrait = (String, String, Vec<(f64, f64)>);

impl View<'_> {
    /// A part of `quantity`, at the cut if it varies in space, from the start of the window up to `moment`.
    fn history(&self, quantity: &Quantity, part: Part, moment: Moment) -> Result<Vec<f64>> {
        Ok(self.whole_history(quantity, part)?[..=moment.snapshot - self.window.start].to_vec())
    }

    fn whole_history(&self, quantity: &Quantity, part: Part) -> Result<Rc<[f64]>> {
        let key = label(quantity, part);
        if let Some(known) = self.histories.borrow().get(&key) {
            return Ok(known.clone());
        }
        let values: Rc<[f64]> =
            self.run.values(quantity, &self.block(quantity, self.window.clone(), &[]), part)?.into();
        self.histories.borrow_mut().insert(key, values.clone());
        Ok(values)
    }

    fn times(&self) -> &[f64] {
        &self.run.times[self.window.clone()]
    }

    /// Says which point of the grid the histories are of, if of any.
    fn probe(&self, quantities: &[&Quantity]) -> String {
        if quantities.iter().any(|quantity| quantity.on_grid) { self.place(&[]) } else { String::new() }
    }

    pub(super) fn overview_of_numbers(&self, moment: Moment) -> Result<Vec<Panel>> {
        let quantities = &self.quantities;
        if quantities.iter().all(|quantity| quantity.is_diagnostic) && quantities.len() <= MOST_SERIES {
            return quantities.iter().map(|quantity| self.series(&[quantity], moment)).collect();
        }
        let many = quantities.len() > MOST_SERIES;
        let mut panels =
            vec![if many { self.map_of_numbers(quantities, moment) } else { self.series(quantities, moment) }?];
        let first = quantities[0];
        let delayed = self.run.problem.is_delayed(&first.name) && self.window.len() > 2;
        if quantities.len() > 1 || first.complex || delayed || self.options.delay.is_some() {
            panels.push(self.phase_portrait(moment)?);
        }
        Ok(panels)
    }

    pub(super) fn series(&self, quantities: &[&Quantity], moment: Moment) -> Result<Panel> {
        let mut all = Vec::new();
        for quantity in quantities {
            let points = self.times().iter().copied().zip(self.history(quantity, self.part(quantity), moment)?);
            all.push(Series { label: self.label(quantity), points: points.collect(), style: Style::Line });
        }
        Ok(labelled_curves("t", all).tight().titled(self.probe(quantities)))
    }

    /// One row for each quantity, as suits a long chain of ODEs.
    pub(super) fn map_of_numbers(&self, quantities: &[&Quantity], moment: Moment) -> Result<Panel> {
        let shown: Vec<usize> = evenly(0..self.window.len(), self.window.len().min(MOST_COLUMNS)).collect();
        let shown = &shown[..shown.partition_point(|&index| self.window.start + index <= moment.snapshot)];
        let mut values = Vec::new();
        for quantity in quantities {
            let history = self.whole_history(quantity, self.part(quantity))?;
            values.extend(shown.iter().map(|&index| history[index]));
        }
        let times =
            Nodes { positions: shown.iter().map(|&index| self.times()[index]).collect(), between: Between::Linear };
        let rows =
            Nodes { positions: (1..=quantities.len()).map(|row| row as f64).collect(), between: Between::Nearest };
        let names = format!("{} … {}", self.label(quantities[0]), self.label(quantities[quantities.len() - 1]));
        Ok(Panel::image(["t", "field number", &names], times, rows, values, self.shading()))
    }

    pub(super) fn phase_portrait(&self, moment: Moment) -> Result<Panel> {
        let first = self.quantities[0];
        let pair = |x: (&Quantity, Part), y: (&Quantity, Part)| -> Result<Portrait> {
            let points = self.history(x.0, x.1, moment)?.into_iter().zip(self.history(y.0, y.1, moment)?);
            Ok((label(x.0, x.1), label(y.0, y.1), points.collect()))
        };
        let (x_label, y_label, points) = match self.quantities.get(1) {
            _ if self.options.delay.is_some() => self.against_past(first, moment)?,
            Some(second) => pair((first, self.part(first)), (second, self.part(second)))?,
            None if first.complex => pair((first, Part::Real), (first, Part::Imag))?,
            None => self.against_past(first, moment)?,
        };
        let head =
            Series { points: points.last().copied().into_iter().collect(), style: Style::Markers, ..Series::default() };
        let mut series = vec![Series { points, ..Series::default() }];
        series.extend(moment.moving.then_some(head));
        let time = if moment.moving { self.time(moment) } else { String::new() };
        let title = joined([time, self.probe(&self.quantities[..self.quantities.len().min(2)])]);
        Ok(Panel::curves(&x_label, &y_label, series).titled(title))
    }

    /// The points (u(t), u(t - delay)).
    fn against_past(&self, quantity: &Quantity, moment: Moment) -> Result<Portrait> {
        let (times, values) = (self.times(), self.whole_history(quantity, self.part(quantity))?);
        let span = (times[times.len() - 1] - times[0]).min(f64::MAX);
        if let Some(delay) = self.options.delay.filter(|&delay| delay > span) {
            let (delay, span) = (number(delay, 6), number(span, 6));
            return Err(Error::input(format!("--delay {delay} is longer than the time to draw, {span}")));
        }
        let stated = || self.run.problem.delay(&quantity.name, &self.fixed_parameters()).filter(|&delay| delay < span);
        let delay = self.options.delay.or_else(stated).unwrap_or_else(|| quarter_period(span, &values));
        let known = (0..=moment.snapshot - self.window.start).filter(|&now| times[now] - delay >= times[0]);
        let points = known.map(|now| (values[now], interpolated(times, &values, times[now] - delay))).collect();
        let name = self.label(quantity);
        Ok((format!("{name}(t)"), format!("{name}(t − {})", number(delay, 4)), points))
    }
}

/// A lone curve is named on its axis, and several in a legend.
pub(super) fn labelled_curves(x_label: &str, mut all: Vec<Series>) -> Panel {
    let y_label = match all.as_mut_slice() {
        [one] => std::mem::take(&mut one.label),
        [first, _, _, _, .., last] => format!("{} … {}", first.label, last.label),
        few => joined(few.iter().map(|series| series.label.clone())),
    };
    Panel::curves(x_label, &y_label, all)
}

/// A lag that opens a portrait up: a quarter of the mean period, judged by crossings of the middle of the range.
fn quarter_period(span: f64, values: &[f64]) -> f64 {
    let middle = Bounds::of(values.iter().copied()).0.map_or(0.0, |[low, high]| low / 2.0 + high / 2.0);
    let crossings = values.windows(2).filter(|pair| (pair[0] < middle) != (pair[1] < middle)).count();
    span / (2 * crossings.max(4)) as f64
}

/// The cubic through the four snapshots around `time`.
fn interpolated(times: &[f64], values: &[f64], time: f64) -> f64 {
    let start = times.partition_point(|&stored| stored <= time).saturating_sub(2).min(times.len().saturating_sub(4));
    let around = start..times.len().min(start + 4);
    let weight = |own: usize| -> f64 {
        let others = around.clone().filter(|&other| other != own);
        others.map(|other| (time - times[other]) / (times[own] - times[other])).product()
    };
    around.clone().map(|own| weight(own) * values[own]).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_past_is_exact_for_a_cubic_at_uneven_times() {
        let times = [0.0, 0.1, 0.5, 0.6, 1.4, 2.0];
        let cubic = |t: f64| t * t * t - 2.0 * t + 1.0;
        for time in [0.0, 0.05, 0.55, 1.0, 1.9, 2.0] {
            assert!((interpolated(&times, &times.map(cubic), time) - cubic(time)).abs() < 1e-13);
        }
    }
}
