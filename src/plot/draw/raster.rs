//! A scene as pixels.

use tiny_skia::{Color, FillRule, LineCap, LineJoin, Paint, PathBuilder, Pixmap, Stroke, Transform};

use super::colour::INK;
use super::scene::{Bitmap, Outline, Point, Rgb, Scene, Shape};
use super::{failure, font};
use crate::error::Result;

/// Long lines are stroked in pieces: the time to fill a path grows faster than its length when it crosses itself.
const PIECE: usize = 64;

/// The colours, row by row from the top.
pub(super) fn pixels(scene: &Scene) -> Result<Vec<Rgb>> {
    let [width, height] = scene.pixels.map(u32::from);
    let mut pixmap = Pixmap::new(width, height).ok_or_else(|| failure("it has no size"))?;
    pixmap.fill(Color::WHITE);
    let zoom = Transform::from_scale(scene.resolution, scene.resolution);
    for shape in &scene.shapes {
        match shape {
            Shape::Line { points, width, colour } => {
                let stroke =
                    Stroke { width: *width, line_cap: LineCap::Round, line_join: LineJoin::Round, ..Stroke::default() };
                for start in (0..points.len()).step_by(PIECE) {
                    if let Some(path) = polyline(&points[start..points.len().min(start + PIECE + 1)]) {
                        pixmap.stroke_path(&path, &paint(*colour), &stroke, zoom, None);
                    }
                }
            }
            Shape::Markers { centres, radius, outline, colour } => {
                let marker = |&centre: &Point| match outline {
                    Outline::Circle => PathBuilder::from_circle(centre[0], centre[1], *radius),
                    Outline::Polygon { .. } => polyline(&outline.corners(centre, *radius)),
                };
                for path in centres.iter().filter_map(marker) {
                    pixmap.fill_path(&path, &paint(*colour), FillRule::Winding, zoom, None);
                }
            }
            Shape::Text(text) => {
                let Some(path) = font::outline(&text.text, text.size) else { continue };
                let place = zoom
                    .pre_translate(text.at[0], text.at[1])
                    .pre_rotate(if text.upright { -90.0 } else { 0.0 })
                    .pre_translate(-text.anchor * font::width(&text.text, text.size), font::MIDDLE * text.size);
                pixmap.fill_path(&path, &paint(INK), FillRule::Winding, place, None);
            }
            Shape::Bitmap(bitmap) => paste(&mut pixmap, bitmap, scene),
        }
    }
    Ok(pixmap.pixels().iter().map(|pixel| [pixel.red(), pixel.green(), pixel.blue()]).collect())
}

fn paint([red, green, blue]: Rgb) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn polyline(points: &[Point]) -> Option<tiny_skia::Path> {
    let (first, rest) = points.split_first()?;
    let mut path = PathBuilder::new();
    path.move_to(first[0], first[1]);
    rest.iter().for_each(|point| path.line_to(point[0], point[1]));
    path.finish()
}

fn paste(pixmap: &mut Pixmap, bitmap: &Bitmap, scene: &Scene) {
    let (left, top) = (scene.pixels_in(bitmap.area.left), scene.pixels_in(bitmap.area.top));
    let rows = pixmap.data_mut().chunks_mut(4 * usize::from(scene.pixels[0])).skip(top);
    for (row, indices) in rows.zip(bitmap.indices.chunks(bitmap.columns)) {
        for (pixel, &index) in row.chunks_mut(4).skip(left).zip(indices) {
            pixel[..3].copy_from_slice(&bitmap.palette[usize::from(index)]);
        }
    }
}

pub(super) fn png(scene: &Scene) -> Result<Vec<u8>> {
    encode_png(scene.pixels.map(u32::from), pixels(scene)?.as_flattened(), None)
}

/// `data` holds red, green and blue for each pixel, or its index in `palette` if there is one.
pub(super) fn encode_png([width, height]: [u32; 2], data: &[u8], palette: Option<&[Rgb]>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width, height);
    encoder.set_color(if palette.is_some() { png::ColorType::Indexed } else { png::ColorType::Rgb });
    encoder.set_compression(png::Compression::Default);
    encoder.set_filter(png::FilterType::Paeth);
    if let Some(palette) = palette {
        encoder.set_palette(palette.as_flattened());
    }
    let mut writer = encoder.write_header().map_err(failure)?;
    writer.write_image_data(data).and_then(|()| writer.finish()).map_err(failure)?;
    Ok(bytes)
}
