//! Values on a grid, brought to evenly spaced pixels.

use super::colour::{ColourMap, palette_index};
use super::scale::Scale;
use super::scene::{Bitmap, Rectangle, Scene, Shape};
use crate::plot::figure::{Between, Bounds, Image, Nodes, Shading};

/// The nodes that make one pixel, with their weights; none where the pixel lies beyond the data.
type Stencil = Vec<(usize, f64)>;

/// A stencil for each of `pixels` equal parts of `range`.
fn stencils(nodes: &Nodes, range: Bounds, pixels: usize) -> Vec<Stencil> {
    let (Some([low, high]), Some([first, last])) = (range.0, nodes.bounds().0) else {
        return vec![Stencil::new(); pixels];
    };
    if low == high {
        return vec![vec![(0, 1.0)]; pixels];
    }
    // Halves, so that the difference of two finite numbers is finite.
    let to_pixels = |position: f64| (position / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) * pixels as f64;
    let positions: Vec<f64> = nodes.positions.iter().map(|&position| to_pixels(position)).collect();
    let stencil = |pixel: usize| {
        let before = |edge: usize| positions.partition_point(|&position| position < edge as f64);
        let (within, centre) = (before(pixel)..before(pixel + 1), pixel as f64 + 0.5);
        if within.len() > 1 && nodes.between != Between::Nearest {
            // Several nodes to a pixel are averaged: picking one would alias.
            within.clone().map(|node| (node, 1.0 / within.len() as f64)).collect()
        } else if (to_pixels(first)..=to_pixels(last)).contains(&centre) {
            interpolation(&positions, nodes.between, centre)
        } else {
            Stencil::new()
        }
    };
    (0..pixels).map(stencil).collect()
}

/// The Lagrange weights at `at` of the nodes around it.
fn interpolation(positions: &[f64], between: Between, at: f64) -> Stencil {
    let count = positions.len();
    let after = positions.partition_point(|&position| position <= at);
    let around = |width: usize| {
        let start = after.saturating_sub(width / 2).min(count.saturating_sub(width));
        (start..count.min(start + width)).map(|node| (node, positions[node])).collect::<Vec<_>>()
    };
    let nodes = match between {
        Between::Nearest => {
            around(2).into_iter().min_by(|a, b| (a.1 - at).abs().total_cmp(&(b.1 - at).abs())).into_iter().collect()
        }
        Between::Periodic if count > 1 => {
            let position = |node: usize| positions[0] + (positions[1] - positions[0]) * (node as f64 - 2.0);
            (after..after + 4).map(|node| ((node + count - 2) % count, position(node))).collect()
        }
        Between::Cubic => around(4),
        Between::Linear | Between::Periodic => around(2),
    };
    let weight = |own: usize| {
        let others = nodes.iter().enumerate().filter(|&(other, _)| other != own);
        others.map(|(_, other)| (at - other.1) / (nodes[own].1 - other.1)).product()
    };
    (0..nodes.len()).map(|own| (nodes[own].0, weight(own))).collect()
}

fn apply(stencil: &Stencil, value: impl Fn(usize) -> f64) -> f64 {
    if stencil.is_empty() { f64::NAN } else { stencil.iter().map(|&(node, weight)| weight * value(node)).sum() }
}

/// The middles of `count` equal parts of the axis, and a function that brings values at `nodes` there.
pub(in crate::plot) fn resampled(nodes: &Nodes, count: usize) -> (Nodes, impl Fn(&[f64]) -> Vec<f64> + use<>) {
    let [low, high] = nodes.bounds().0.unwrap_or_default();
    let positions = (0..count).map(|part| low + (high - low) * ((part as f64 + 0.5) / count as f64)).collect();
    let stencils = stencils(nodes, nodes.bounds(), count);
    let resample = move |values: &[f64]| stencils.iter().map(|stencil| apply(stencil, |node| values[node])).collect();
    (Nodes { positions, between: Between::Nearest }, resample)
}

/// Fills `area`, whose axes run over `ranges`, with `image` in the colours of `map` over `bar`.
pub(super) fn draw(
    scene: &mut Scene,
    area: Rectangle,
    image: &Image,
    ranges: [Bounds; 2],
    map: ColourMap,
    bar: &Scale,
) {
    let (columns, rows) = (scene.pixels_in(area.width), scene.pixels_in(area.height));
    let (across, up) = (stencils(&image.x, ranges[0], columns), stencils(&image.y, ranges[1], rows));
    let at_pixels = |level: &dyn Fn(f64) -> f64| {
        let mut widened = Vec::with_capacity(image.y.positions.len() * columns);
        for row in image.values.chunks(image.x.positions.len()) {
            let levels: Vec<f64> = row.iter().map(|&value| level(value)).collect();
            widened.extend(across.iter().map(|stencil| apply(stencil, |node| levels[node])));
        }
        let mut levels = Vec::with_capacity(rows * columns);
        for stencil in up.iter().rev() {
            levels.extend((0..columns).map(|column| apply(stencil, |node| widened[node * columns + column])));
        }
        levels
    };
    let levels = match image.shading {
        Shading::Values => at_pixels(&|value| bar.fraction(value)),
        // An angle jumps from π to -π, but its sine and cosine are smooth.
        Shading::Angle => {
            let (sines, cosines) = (at_pixels(&f64::sin), at_pixels(&f64::cos));
            sines.into_iter().zip(cosines).map(|(sine, cosine)| bar.fraction(sine.atan2(cosine))).collect()
        }
        // v / (1 + v) is bounded, so a pole does not drag the outline towards itself.
        Shading::Region => {
            let bounded = |value: f64| if value.is_nan() { 1.0 } else { 1.0 - 1.0 / (1.0 + value.max(0.0)) };
            outlined(&at_pixels(&bounded), columns, scene.resolution)
        }
    };
    let indices = levels.into_iter().map(palette_index).collect();
    scene.shapes.push(Shape::Bitmap(Bitmap { area, columns, indices, palette: map.palette() }));
}

/// Turns levels into distances from the level 1/2, which the colours of a region show as a smooth line.
fn outlined(levels: &[f64], columns: usize, resolution: f32) -> Vec<f64> {
    let distance = |pixel: usize| {
        let beside = if pixel % columns + 1 < columns { pixel + 1 } else { pixel.saturating_sub(1) };
        let below = if pixel + columns < levels.len() { pixel + columns } else { pixel.saturating_sub(columns) };
        let slope = (levels[beside] - levels[pixel]).hypot(levels[below] - levels[pixel]);
        // The margin keeps a plateau of exactly 1 inside, whatever the rounding.
        0.5 + (levels[pixel] - 0.5 - 1e-12) / slope.max(1e-20) / (2.0 * f64::from(resolution))
    };
    (0..levels.len()).map(distance).collect()
}

pub(super) fn draw_bar(scene: &mut Scene, area: Rectangle, map: ColourMap) {
    let (columns, rows) = (scene.pixels_in(area.width), scene.pixels_in(area.height));
    let row = |row: usize| std::iter::repeat_n(palette_index((row as f64 + 0.5) / rows as f64), columns);
    let indices = (0..rows).rev().flat_map(row).collect();
    scene.shapes.push(Shape::Bitmap(Bitmap { area, columns, indices, palette: map.palette() }));
}
