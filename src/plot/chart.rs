//! Charts of numbers that the caller has at hand.

use std::path::Path;

use super::draw;
use super::figure::{Between, Bounds, Figure, Nodes, Panel, Series, Shading};
use crate::error::{Error, Result};

/// Lines and markers on one pair of axes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub log_x: bool,
    pub log_y: bool,
    pub series: Vec<Series>,
    /// Keep x = 0 and y = 0 in view and mark them, on the axes that are linear.
    pub zero_lines: bool,
}

/// A function on a rectangle, to be shaded where it is at most 1.
#[derive(Clone, Debug, Default)]
pub(crate) struct Region {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    pub x: [f64; 2],
    pub y: [f64; 2],
    pub columns: usize,
    /// On evenly spaced points that include the edges: row by row from `y[0]`, each from `x[0]` to `x[1]`.
    pub values: Vec<f64>,
}

/// Draws the charts side by side.
pub(crate) fn plot_charts(charts: &[Chart], output: &Path) -> Result<()> {
    let panels = charts.iter().map(Chart::panel).collect();
    draw::save(&Figure { title: String::new(), panels }, None, output)
}

/// Draws the regions as a grid of small panels.
pub(crate) fn plot_regions(panels: &[Region], output: &Path) -> Result<()> {
    let panels = panels.iter().map(Region::panel).collect::<Result<_>>()?;
    draw::save(&Figure { title: String::new(), panels }, None, output)
}

impl Chart {
    fn panel(&self) -> Panel {
        let log = [self.log_x, self.log_y];
        let mut panel = Panel::scaled_curves(&self.x_label, &self.y_label, log, self.series.clone());
        panel.zero_lines = self.zero_lines;
        for axis in [&mut panel.x, &mut panel.y] {
            if self.zero_lines && !axis.log {
                axis.range = axis.range.union(Bounds::of([0.0]));
            }
        }
        panel.titled(&self.title)
    }
}

impl Region {
    fn panel(&self) -> Result<Panel> {
        let rows = self.values.len().checked_div(self.columns).unwrap_or(0);
        let ascending = |[low, high]: [f64; 2]| low < high && (high - low).is_finite();
        let whole = rows >= 2 && self.columns >= 2 && rows * self.columns == self.values.len();
        if !(whole && ascending(self.x) && ascending(self.y)) {
            return Err(Error::input(format!(
                "the region `{}` is not a grid: {} values in {} columns over {:?} by {:?}",
                self.title,
                self.values.len(),
                self.columns,
                self.x,
                self.y
            )));
        }
        let nodes = |[low, high]: [f64; 2], count: usize| Nodes {
            positions: (0..count).map(|index| low + (high - low) * (index as f64 / (count - 1) as f64)).collect(),
            between: Between::Linear,
        };
        let (x, y) = (nodes(self.x, self.columns), nodes(self.y, rows));
        let panel = Panel::image([&self.x_label, &self.y_label, ""], x, y, self.values.clone(), Shading::Region);
        Ok(Panel { zero_lines: true, true_aspect: true, ..panel }.titled(&self.title))
    }
}
