//! Quantities that vary in space: curves, images, slices and space-time maps.

use super::histories::labelled_curves;
use super::{Moment, View, evenly, joined, only, transposed};
use crate::error::Result;
use crate::plot::draw::resampled;
use crate::plot::figure::{Between, Content, Nodes, Panel, Series, Shading, Style};
use crate::plot::read::Quantity;

/// A map keeps at most this many snapshots, and this many points of each.
const MAP_SIDE: usize = 2048;

impl View<'_> {
    pub(super) fn overview_of_fields(&self, quantities: &[&Quantity], moment: Moment) -> Result<Vec<Panel>> {
        let one_moment = moment.moving || self.options.time.is_some() || self.window.len() == 1;
        if self.run.axes.len() > 1 || one_moment {
            return self.snapshots(quantities, moment);
        }
        quantities.iter().map(|quantity| self.map(quantity, moment)).collect()
    }

    /// The axes that `--slice` leaves whole; the first if it leaves none.
    fn free_axes(&self) -> Vec<usize> {
        let free: Vec<usize> = (0..self.run.axes.len()).filter(|&axis| self.axis_cuts[axis].is_none()).collect();
        if free.is_empty() { vec![0] } else { free }
    }

    fn snapshot(&self, quantity: &Quantity, snapshot: usize, kept: &[usize]) -> Result<Vec<f64>> {
        self.run.values(quantity, &self.block(quantity, only(snapshot), kept), self.part(quantity))
    }

    pub(super) fn snapshots(&self, quantities: &[&Quantity], moment: Moment) -> Result<Vec<Panel>> {
        match (self.run.axes.len(), self.free_axes().as_slice()) {
            (3, _) => {
                let slices = quantities.iter().map(|quantity| self.slices(quantity, moment));
                Ok(slices.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
            }
            (_, &[axis]) => Ok(vec![self.profiles(quantities, axis, moment)?]),
            _ => quantities.iter().map(|quantity| self.plane(quantity, [0, 1], moment)).collect(),
        }
    }

    fn profiles(&self, quantities: &[&Quantity], axis: usize, moment: Moment) -> Result<Panel> {
        let along = &self.run.axes[axis];
        let end = along.nodes().bounds().0.filter(|_| along.periodic).map(|[_, end]| end);
        let mut all = Vec::new();
        for quantity in quantities {
            let values = self.snapshot(quantity, moment.snapshot, &[axis])?;
            let points = along.values.iter().copied().chain(end).zip(values.into_iter().cycle()).collect();
            all.push(Series { label: self.label(quantity), points, style: Style::Line });
        }
        Ok(labelled_curves(&along.name, all).tight().titled(joined([self.time(moment), self.place(&[axis])])))
    }

    /// The earlier of the two axes runs to the right.
    fn plane(&self, quantity: &Quantity, kept: [usize; 2], moment: Moment) -> Result<Panel> {
        let [x, y] = kept.map(|axis| &self.run.axes[axis]);
        let values = transposed(&self.snapshot(quantity, moment.snapshot, &kept)?, y.values.len());
        let panel =
            Panel::image([&x.name, &y.name, &self.label(quantity)], x.nodes(), y.nodes(), values, self.shading());
        Ok(Panel { true_aspect: true, ..panel }.titled(joined([self.time(moment), self.place(&kept)])))
    }

    /// Three planes through one point, on one scale of colours.
    fn slices(&self, quantity: &Quantity, moment: Moment) -> Result<Vec<Panel>> {
        let planes = [[0, 1], [0, 2], [1, 2]].into_iter().map(|kept| self.plane(quantity, kept, moment));
        let mut panels = planes.collect::<Result<Vec<_>>>()?;
        let mut ranges = Vec::new();
        for panel in &mut panels {
            if let Content::Image(image) = &mut panel.content {
                ranges.push(&mut image.bar.range);
            }
        }
        let whole = ranges.iter().fold(*ranges[0], |whole, range| whole.union(**range));
        ranges.into_iter().for_each(|range| *range = whole);
        Ok(panels)
    }

    /// Space to the right, along the first free axis, and time upwards.
    pub(super) fn map(&self, quantity: &Quantity, moment: Moment) -> Result<Panel> {
        let axis = self.free_axes()[0];
        let along = &self.run.axes[axis];
        let mut space = along.nodes();
        if along.values.len() > MAP_SIDE && self.shading() == Shading::Angle {
            space.between = Between::Nearest;
        }
        let coarse = (along.values.len() > MAP_SIDE).then(|| resampled(&space, MAP_SIDE));
        let window = self.window.start..moment.snapshot + 1;
        let (mut times, mut values) = (Vec::new(), Vec::new());
        for snapshot in evenly(window.clone(), window.len().min(MAP_SIDE)) {
            let row = self.snapshot(quantity, snapshot, &[axis])?;
            values.extend(if let Some((_, resample)) = &coarse { resample(&row) } else { row });
            times.push(self.run.times[snapshot]);
        }
        let space = coarse.map_or(space, |(nodes, _)| nodes);
        let times = Nodes { positions: times, between: Between::Linear };
        let panel = Panel::image([&along.name, "t", &self.label(quantity)], space, times, values, self.shading());
        Ok(panel.titled(self.place(&[axis])))
    }
}
