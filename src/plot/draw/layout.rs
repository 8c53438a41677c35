//! Places the panels of a figure on the page, and the parts of each panel in its cell.

use super::axes::{self, Ruler};
use super::colour::{ColourMap, ZERO_LINE};
use super::curves::{self, Legend};
use super::scale::Scale;
use super::scene::{Rectangle, Scene};
use super::{font, image};
use crate::error::{Error, Result};
use crate::plot::figure::{Bounds, Content, Figure, Panel, Shading};

const MOST_PANELS: usize = 100;
const MARGIN: f32 = 8.0;
const HEADING_HEIGHT: f32 = 28.0;
const TITLE_HEIGHT: f32 = 20.0;
const BAR_GAP: f32 = 12.0;
const BAR_WIDTH: f32 = 14.0;
/// A domain longer than this many times its breadth is stretched, or nothing in it could be seen.
const LONGEST_ASPECT: f64 = 25.0;

/// Lays `figure` out on `size` pixels, or else at its natural size with `resolution` pixels to a point.
pub(super) fn compose(figure: &Figure, size: Option<[u16; 2]>, resolution: f32) -> Result<Scene> {
    let count = figure.panels.len();
    if !(1..=MOST_PANELS).contains(&count) {
        return Err(Error::input(format!("a picture holds from 1 to {MOST_PANELS} panels, and this one has {count}")));
    }
    let (columns, cell) = grid(&figure.panels);
    let rows: Vec<&[Panel]> = figure.panels.chunks(columns).collect();
    let row_height = |row: &&[Panel]| row.iter().map(|panel| natural_height(panel, cell)).fold(0.0, f32::max);
    let heights: Vec<f32> = rows.iter().map(row_height).collect();
    let top = MARGIN + if figure.title.is_empty() { 0.0 } else { HEADING_HEIGHT };
    let natural = [columns as f32 * cell[0] + 2.0 * MARGIN, top + heights.iter().sum::<f32>() + MARGIN];

    // Another size scales the lettering by the tighter direction, and gives the room that is left to the panels.
    let pixels = size.unwrap_or(natural.map(|length| (length * resolution).round() as u16));
    let resolution = size.map_or(resolution, |[x, y]| (f32::from(x) / natural[0]).min(f32::from(y) / natural[1]));
    let [width, height] = pixels.map(|pixels| f32::from(pixels) / resolution);
    let stretch = (height - top - MARGIN) / (natural[1] - top - MARGIN);

    let mut scene = Scene { pixels, resolution, shapes: Vec::new() };
    let heading = font::fitted(&figure.title, 16.0, width - 2.0 * MARGIN);
    scene.text(&heading, [width / 2.0, MARGIN + 12.0], 0.5, 16.0, false);
    let mut cell = Rectangle { left: 0.0, top, width: (width - 2.0 * MARGIN) / columns as f32, height: 0.0 };
    for (row, height) in rows.into_iter().zip(heights) {
        (cell.left, cell.height) = (MARGIN, height * stretch);
        let headroom = row.iter().map(|panel| headroom(panel, cell.width)).fold(0.0, f32::max);
        for panel in row {
            draw_panel(&mut scene, panel, cell, headroom);
            cell.left += cell.width;
        }
        cell.top += cell.height;
    }
    Ok(scene)
}

/// The number of columns, and the size of a cell.
fn grid(panels: &[Panel]) -> (usize, [f32; 2]) {
    let is_region = |panel: &Panel| matches!(&panel.content, Content::Image(image) if image.shading == Shading::Region);
    let is_long = |panel: &Panel| aspect(panel).is_some_and(|aspect| aspect > 2.5);
    let near_square = ((panels.len() as f32 * 1.2).sqrt().ceil() as usize).min(panels.len());
    match panels.len() {
        1 if aspect(&panels[0]).is_some_and(|aspect| aspect < 1.3) => (1, [600.0, 520.0]),
        1 => (1, [740.0, 440.0]),
        5.. if panels.iter().all(is_region) => (near_square, [230.0, 230.0]),
        2..=4 if is_long(&panels[0]) => (1, [740.0, 220.0]),
        2 | 4 => (2, [500.0, 380.0]),
        3..=9 => (3, [440.0, 340.0]),
        _ => (near_square, [360.0, 270.0]),
    }
}

/// The width over the height that the axes must have, if any.
fn aspect(panel: &Panel) -> Option<f32> {
    let length = |range: Bounds| range.0.map(|[low, high]| high - low);
    let ratio = length(panel.x.range)? / length(panel.y.range)?;
    (panel.true_aspect && (1.0 / LONGEST_ASPECT..=LONGEST_ASPECT).contains(&ratio)).then_some(ratio as f32)
}

fn legend(panel: &Panel, cell_width: f32) -> Legend {
    match &panel.content {
        Content::Curves(series) => Legend::new(series, cell_width - 100.0),
        Content::Image(_) => Legend::default(),
    }
}

/// The room that the title and the legend take above the axes.
fn headroom(panel: &Panel, cell_width: f32) -> f32 {
    10.0 + legend(panel, cell_width).height + if panel.title.is_empty() { 0.0 } else { TITLE_HEIGHT }
}

fn natural_height(panel: &Panel, [width, height]: [f32; 2]) -> f32 {
    let beside = if colour_bar(panel).is_some() { 150.0 } else { 70.0 };
    let tallest = height - axes::DEPTH - 10.0;
    let axes = aspect(panel).map_or(tallest, |aspect| ((width - beside) / aspect).clamp(60.0, 1.2 * tallest));
    headroom(panel, width) + axes + axes::DEPTH
}

fn colour_bar(panel: &Panel) -> Option<(ColourMap, Scale)> {
    let Content::Image(image) = &panel.content else { return None };
    let (map, axis) = ColourMap::choose(image);
    (map != ColourMap::Region).then(|| (map, Scale::new(&axis)))
}

fn draw_panel(scene: &mut Scene, panel: &Panel, cell: Rectangle, headroom: f32) {
    let (x, y, bar) = (Scale::new(&panel.x), Scale::new(&panel.y), colour_bar(panel));

    // The margins depend on the ticks and the ticks on the height, so a second round settles both.
    let tallest = (cell.height - headroom - axes::DEPTH).max(10.0);
    let mut area = Rectangle { height: tallest, ..cell };
    for _ in 0..2 {
        let left = Ruler::vertical(&y, area.height).breadth().max(if panel.true_aspect { 0.0 } else { 62.0 }) + 4.0;
        let beside_bar = |bar: &Scale| BAR_GAP + BAR_WIDTH + Ruler::vertical(bar, area.height).breadth() + 6.0;
        let widest = (cell.width - left - bar.as_ref().map_or(16.0, |(_, bar)| beside_bar(bar))).max(10.0);
        let width = aspect(panel).map_or(widest, |aspect| widest.min(tallest * aspect));
        let height = aspect(panel).map_or(tallest, |aspect| width / aspect);
        let (left, top) = (cell.left + left + (widest - width) / 2.0, cell.top + headroom + (tallest - height) / 2.0);
        area = scene.snapped(Rectangle { left, top, width, height });
    }
    let (below, beside) = (Ruler::horizontal(&x, area.width), Ruler::vertical(&y, area.height));

    let ranges = [panel.x.range, panel.y.range];
    match (&panel.content, &bar) {
        (Content::Curves(_), _) => axes::draw_grid(scene, area, &below, &beside),
        (Content::Image(content), None) => image::draw(scene, area, content, ranges, ColourMap::Region, &y),
        (Content::Image(content), Some((map, bar))) => {
            image::draw(scene, area, content, ranges, *map, bar);
            let height = area.height.max(tallest.min(60.0));
            let top = area.top - (height - area.height) / 2.0;
            let strip = scene.snapped(Rectangle { left: area.right() + BAR_GAP, top, width: BAR_WIDTH, height });
            image::draw_bar(scene, strip, *map);
            axes::draw_frame(scene, strip);
            Ruler::vertical(bar, strip.height).draw_beside(scene, strip, true);
        }
    }
    if panel.zero_lines {
        draw_zero_lines(scene, area, x.fraction(0.0), y.fraction(0.0));
    }
    axes::draw_frame(scene, area);
    if let Content::Curves(series) = &panel.content {
        curves::draw(scene, area, series, &x, &y);
    }
    if panel.y.range.0.is_none() {
        let note = if panel.y.log { "no positive values" } else { "no finite values" };
        scene.text(note, area.at(0.5, 0.55), 0.5, 14.0, false);
    }
    below.draw_below(scene, area);
    beside.draw_beside(scene, area, false);

    let legend = legend(panel, cell.width);
    legend.draw_above(scene, area);
    let [middle, top] = area.at(0.5, 1.0);
    let title = font::fitted(&panel.title, 14.0, 2.0 * (middle - cell.left).min(cell.right() - middle));
    scene.text(&title, [middle, top - legend.height - 14.0], 0.5, 14.0, false);
}

fn draw_zero_lines(scene: &mut Scene, area: Rectangle, x: f64, y: f64) {
    if (0.0..=1.0).contains(&x) {
        scene.line(&[area.at(x, 0.0), area.at(x, 1.0)], 0.7, ZERO_LINE);
    }
    if (0.0..=1.0).contains(&y) {
        scene.line(&[area.at(0.0, y), area.at(1.0, y)], 0.7, ZERO_LINE);
    }
}
