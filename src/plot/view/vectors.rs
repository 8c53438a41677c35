//! The image of a vector on a plane: its speed in colour, and arrows for its components within the plane.
//!
//! The speed is the Euclidean norm of all components. The arrows of a complex vector show its real part.

use super::file_view::{FileView, Moment};
use super::indices::{single, transpose};
use crate::error::Result;
use crate::plot::figure::{Arrows, Image, Shading};
use crate::plot::range::ValueRange;
use crate::plot::read::ResultQuantity;

/// An arrow of full length stands for at least this share of the largest speed. So rounding errors draw no arrows
/// across a flow that is normal to the plane.
const MIN_FULL_SHARE: f64 = 1e-6;

pub(super) fn speed_and_arrows(
    view: &FileView,
    vector: &ResultQuantity,
    plane: [usize; 2],
    moment: Moment,
) -> Result<Image> {
    let [x_axis, y_axis] = plane.map(|axis| &view.file.axes[axis]);
    let image_of = |label: &str, stored: Vec<f64>| {
        // The file has the shape (x, y), and an image has the shape (y, x).
        let values = transpose(&stored, y_axis.point_count());
        Image::new(label, x_axis.nodes(), y_axis.nodes(), values, Shading::Values)
    };

    // 1. Read the components. One that the vector lacks is zero.
    let mut speeds = Vec::new();
    let mut in_plane = [Vec::new(), Vec::new()];
    for component in &vector.components {
        let block = view.block(&component.quantity, &view.first_run(), single(moment.snapshot), &plane);
        let values = view.file.read_complex(&component.quantity, &block)?;
        speeds.resize(values.len(), 0.0);
        for (speed, value) in speeds.iter_mut().zip(&values) {
            *speed = value.norm().hypot(*speed);
        }
        if let Some(direction) = plane.iter().position(|&axis| component.axis == Some(axis)) {
            in_plane[direction] = values.iter().map(|value| value.re).collect();
        }
    }
    for values in &mut in_plane {
        values.resize(speeds.len(), 0.0);
    }

    // 2. The colours start from rest. The components pass through an image, which puts them in its order.
    let mut image = image_of(&format!("|{}|", vector.name), speeds);
    image.colour_axis.include(ValueRange::spanning([0.0]));
    let components = in_plane.map(|values| image_of("", values).values);

    // 3. Scale the arrows by the longest.
    let moduli = components[0].iter().zip(&components[1]).map(|(x, y)| x.hypot(*y));
    let largest_speed = image.colour_axis.range.map_or(0.0, |range| range.high);
    let full_modulus = moduli.filter(|modulus| modulus.is_finite()).fold(MIN_FULL_SHARE * largest_speed, f64::max);
    image.arrows = Some(Arrows { components, full_modulus });
    Ok(image)
}
