//! A scene as SVG: lines and text stay what they are, and each image is one embedded PNG.

use base64::Engine;

use super::colour::INK;
use super::scene::{Bitmap, Outline, Point, Rectangle, Rgb, Scene, Shape, Text};
use super::{font, raster};
use crate::error::Result;

pub(super) fn document(scene: &Scene) -> Result<String> {
    let [columns, rows] = scene.pixels;
    let [width, height] = scene.pixels.map(|pixels| f32::from(pixels) / scene.resolution);
    let mut lines = vec![
        r#"<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink""#.to_owned(),
        format!(r#" width="{columns}" height="{rows}" viewBox="0 0 {width} {height}" fill="{}""#, hex(INK)),
        r#" font-family="DejaVu Sans, Verdana, sans-serif" stroke-linecap="round" stroke-linejoin="round">"#.to_owned(),
        format!(r#"<rect width="{width}" height="{height}" fill="white"/>"#),
    ];
    for shape in &scene.shapes {
        lines.push(match shape {
            Shape::Line { points, width, colour } => {
                format!(
                    r#"<path fill="none" stroke="{}" stroke-width="{width:.2}" d="{}"/>"#,
                    hex(*colour),
                    path(points)
                )
            }
            // A stroke of no length with round ends is a disc, in a fifth of the bytes of a circle element.
            Shape::Markers { centres, radius, outline: Outline::Circle, colour } => {
                let dots: String = centres.iter().map(|&centre| path(&[centre]) + "h0").collect();
                format!(r#"<path stroke="{}" stroke-width="{:.2}" d="{dots}"/>"#, hex(*colour), 2.0 * radius)
            }
            Shape::Markers { centres, radius, outline, colour } => {
                let shapes: String = centres.iter().map(|&at| path(&outline.corners(at, *radius)) + "z").collect();
                format!(r#"<path fill="{}" d="{shapes}"/>"#, hex(*colour))
            }
            Shape::Text(content) => text(content),
            Shape::Bitmap(bitmap) => image(bitmap)?,
        });
    }
    Ok(lines.join("\n") + "\n</svg>\n")
}

fn hex([red, green, blue]: Rgb) -> String {
    format!("#{red:02x}{green:02x}{blue:02x}")
}

fn path(points: &[Point]) -> String {
    let pairs: Vec<String> = points.iter().map(|[x, y]| format!("{x:.2},{y:.2}")).collect();
    format!("M{}", pairs.join(" "))
}

fn text(&Text { ref text, at: [x, y], anchor, size, upright }: &Text) -> String {
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let anchor = ["start", "middle", "end"][(2.0 * anchor) as usize];
    let turn = if upright { format!(r#" transform="rotate(-90 {x:.2} {y:.2})""#) } else { String::new() };
    let baseline = y + font::MIDDLE * size;
    format!(r#"<text x="{x:.2}" y="{baseline:.2}" font-size="{size}" text-anchor="{anchor}"{turn}>{escaped}</text>"#)
}

fn image(bitmap: &Bitmap) -> Result<String> {
    let size = [bitmap.columns, bitmap.indices.len() / bitmap.columns].map(|pixels| pixels as u32);
    let png = raster::encode_png(size, &bitmap.indices, Some(&bitmap.palette))?;
    let data = base64::engine::general_purpose::STANDARD.encode(png);
    let Rectangle { left, top, width, height } = bitmap.area;
    let place = format!(r#"x="{left}" y="{top}" width="{width}" height="{height}" preserveAspectRatio="none""#);
    Ok(format!(r#"<image {place} xlink:href="data:image/png;base64,{data}"/>"#))
}
