//! Draws the vectors of an image as arrows on an even lattice. All lengths are in points.
//!
//! An arrow is centred on its point, and its length is in proportion to the modulus. It is tangent to the streamline as
//! that would be drawn, even if the plane is stretched.

use super::colour::{INK, ImageColours, PAPER};
use super::scene::{PageArea, PagePoint, Rgb, Scene};
use crate::plot::figure::Image;
use crate::plot::interpolation::CellResampler;
use crate::plot::range::ValueRange;

/// The distance between arrows, unless the frame is too small for `MIN_ARROWS_ACROSS` of them in each direction. They
/// then move closer, down to `MIN_SPACING`.
const SPACING: f32 = 19.0;
const MIN_SPACING: f32 = 9.0;
const MIN_ARROWS_ACROSS: f32 = 10.0;

/// The full length of an arrow as a share of the spacing. It leaves a gap to the next arrow and to the frame.
const FULL_LENGTH_SHARE: f64 = 0.92;
/// A shorter arrow would be a mere dot, and is left out.
const MIN_LENGTH: f64 = 1.5;

/// The length of the head and half its width, as shares of the length of the arrow.
const HEAD_LENGTH: f32 = 0.32;
const HEAD_HALF_WIDTH: f32 = 0.17;
const LINE_WIDTH: f32 = 0.9;

/// Above this fraction of the colour bar the colours are light, and arrows are dark.
const LIGHT_FRACTION: f64 = 0.6;

/// Draws the arrows of `image`, if it has any, in `frame`, whose axes span `x_range` and `y_range`.
pub(super) fn draw_arrows(
    scene: &mut Scene,
    frame: PageArea,
    image: &Image,
    x_range: Option<ValueRange>,
    y_range: Option<ValueRange>,
) {
    let (Some(arrows), Some(x_extent), Some(y_extent)) = (&image.arrows, x_range, y_range) else { return };

    // 1. Lay out the lattice.
    let spacing = (frame.width.min(frame.height) / MIN_ARROWS_ACROSS).clamp(MIN_SPACING, SPACING);
    let columns = ((frame.width / spacing) as usize).max(1);
    let rows = ((frame.height / spacing) as usize).max(1);
    let full_length = FULL_LENGTH_SHARE * f64::from(spacing.min(frame.width).min(frame.height));
    let along_x = CellResampler::at_centres(&image.x, x_range, columns);
    let along_y = CellResampler::at_centres(&image.y, y_range, rows);

    // 2. Find the factor by which the page stretches y against x. An axis of one point has no scale.
    let stretch = f64::from(frame.height / frame.width) * (x_extent.length() / y_extent.length());
    let stretch = if stretch.is_normal() { stretch } else { 1.0 };

    // 3. Draw an arrow at each point.
    let colour_scale = ImageColours::new(image).scale;
    let row_len = image.x.positions.len();
    for row in 0..rows {
        for column in 0..columns {
            let sample =
                |values: &[f64]| along_y.value_in(row, |y| along_x.value_in(column, |x| values[y * row_len + x]));
            let [x, y] = arrows.components.each_ref().map(|values| sample(values) / arrows.full_modulus);
            let length = full_length * x.hypot(y);
            if !length.is_finite() || length < MIN_LENGTH {
                continue;
            }
            let angle = (stretch * y).atan2(x);
            let centre = frame.point_at((column as f64 + 0.5) / columns as f64, (row as f64 + 0.5) / rows as f64);
            let colour = if colour_scale.fraction(sample(&image.values)) > LIGHT_FRACTION { INK } else { PAPER };
            // An interpolant may overshoot its nodes.
            draw_arrow(scene, centre, length.min(full_length) as f32, angle as f32, colour);
        }
    }
}

/// Draws one arrow as a single line. The `angle` is counted anticlockwise from the right.
fn draw_arrow(scene: &mut Scene, centre: PagePoint, length: f32, angle: f32, colour: Rgb) {
    let (sine, cosine) = angle.sin_cos();
    let place = |along: f32, across: f32| {
        centre
            .moved_right(length * (along * cosine - across * sine))
            .moved_up(length * (along * sine + across * cosine))
    };
    let tail = place(-0.5, 0.0);
    let tip = place(0.5, 0.0);
    let left_barb = place(0.5 - HEAD_LENGTH, HEAD_HALF_WIDTH);
    let right_barb = place(0.5 - HEAD_LENGTH, -HEAD_HALF_WIDTH);
    scene.add_line(vec![tail, tip, left_barb, tip, right_barb], LINE_WIDTH, colour);
}
