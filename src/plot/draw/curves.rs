//! Lines, markers and their legend.

use rustc_hash::FxHashSet;

use super::axes::TICK_SIZE;
use super::scale::Scale;
use super::scene::{Outline, Point, Rectangle, Rgb, Scene, Shape};
use super::{colour, font};
use crate::plot::figure::{Series, Style};

pub(super) const MOST_IN_LEGEND: usize = 50;
const LEGEND_ROW: f32 = 17.0;
const SAMPLE_LENGTH: f32 = 22.0;

/// Shapes tell series apart without colour, and shift against the ten colours each time those come round.
fn outline(index: usize) -> Outline {
    match (index + index / 10) % 5 {
        0 => Outline::Circle,
        1 => Outline::Polygon { corners: 4, on_side: true },
        2 => Outline::Polygon { corners: 3, on_side: true },
        3 => Outline::Polygon { corners: 4, on_side: false },
        _ => Outline::Polygon { corners: 3, on_side: false },
    }
}

pub(super) fn draw(scene: &mut Scene, area: Rectangle, all: &[Series], x: &Scale, y: &Scale) {
    for (index, series) in all.iter().enumerate() {
        let colour = colour::of_series(index, all.len());
        let points: Vec<Point> = series.points.iter().map(|p| area.at(x.fraction(p.0), y.fraction(p.1))).collect();
        let pieces = points.split(|point| !(point[0].is_finite() && point[1].is_finite()));
        // Lines grow thinner as they grow many or long.
        let thickest = if all.len() > MOST_IN_LEGEND { 0.5 } else { 1.5 };
        let width = (60.0 / (points.len() as f32).sqrt()).max(0.8).min(thickest);
        let mut marked = Vec::new();
        for piece in pieces {
            // A line through one point would not show.
            let lone = piece.iter().all(|point| *point == piece[0]);
            if series.style != Style::Line || lone {
                marked.extend_from_slice(piece);
            }
            if series.style != Style::Markers && !lone {
                scene.shapes.push(Shape::Line { points: simplified(piece, scene.resolution), width, colour });
            }
        }
        let mut taken = FxHashSet::default();
        marked.retain(|point| taken.insert(point.map(|position| (position * 2.0) as i32)));
        if !marked.is_empty() {
            // Markers shrink to dots as they grow many.
            let radius = (32.0 / (marked.len() as f32).sqrt()).clamp(0.7, 3.2);
            scene.shapes.push(Shape::Markers { centres: marked, radius, outline: outline(index), colour });
        }
    }
}

/// Of successive points in one column of pixels, keeps the first, the last and the two extremes.
fn simplified(points: &[Point], resolution: f32) -> Vec<Point> {
    let mut kept: Vec<Point> = Vec::new();
    for run in points.chunk_by(|a, b| (a[0] * resolution) as i32 == (b[0] * resolution) as i32) {
        let by_height = |a: &usize, b: &usize| run[*a][1].total_cmp(&run[*b][1]);
        let (top, bottom) = ((0..run.len()).min_by(by_height), (0..run.len()).max_by(by_height));
        let mut chosen = [0, top.unwrap_or(0), bottom.unwrap_or(0), run.len() - 1];
        chosen.sort_unstable();
        kept.extend(chosen.map(|index| run[index]));
    }
    kept.dedup();
    kept
}

/// Rows of labels above the axes, where they hide no data.
#[derive(Default)]
pub(super) struct Legend {
    entries: Vec<Entry>,
    pub height: f32,
}

struct Entry {
    label: String,
    offset: Point,
    style: Style,
    outline: Outline,
    colour: Rgb,
}

impl Legend {
    pub fn new(all: &[Series], width: f32) -> Self {
        let mut legend = Self::default();
        if all.len() > MOST_IN_LEGEND {
            return legend;
        }
        let mut left = 0.0;
        for (index, series) in all.iter().enumerate().filter(|(_, series)| !series.label.is_empty()) {
            let label = font::fitted(&series.label, TICK_SIZE, width - SAMPLE_LENGTH - 5.0);
            let length = SAMPLE_LENGTH + 5.0 + font::width(&label, TICK_SIZE);
            if legend.entries.is_empty() || left + length > width {
                (left, legend.height) = (0.0, legend.height + LEGEND_ROW);
            }
            let (offset, colour) = ([left, legend.height - LEGEND_ROW / 2.0], colour::of_series(index, all.len()));
            legend.entries.push(Entry { label, offset, style: series.style, outline: outline(index), colour });
            left += length + 14.0;
        }
        legend
    }

    pub fn draw_above(&self, scene: &mut Scene, area: Rectangle) {
        for &Entry { ref label, offset, style, outline, colour } in &self.entries {
            let [x, y] = [area.left + offset[0], area.top - 3.0 - self.height + offset[1]];
            if style != Style::Markers {
                scene.line(&[[x, y], [x + SAMPLE_LENGTH, y]], 1.5, colour);
            }
            if style != Style::Line {
                let centres = vec![[x + SAMPLE_LENGTH / 2.0, y]];
                scene.shapes.push(Shape::Markers { centres, radius: 3.2, outline, colour });
            }
            scene.text(label, [x + SAMPLE_LENGTH + 5.0, y], 0.0, TICK_SIZE, false);
        }
    }
}
