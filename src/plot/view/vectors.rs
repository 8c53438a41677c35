//! The image of a vector on a plane: its speed in colour, and arrows for its components within the plane.
//!
//! The speed is the Euclidean norm of all components. The arrows of a complex vector show its real part.

use num_complex::Complex64;

use super::file_view::{FileView, Moment};
use super::indices::single;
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
    let image_of = |label: &str, values| Image::new(label, x_axis.nodes(), y_axis.nodes(), values, Shading::Values);

    // 1. Read the components. One that the vector lacks is zero.
    let mut speeds = Vec::new();
    let mut in_plane = [Vec::new(), Vec::new()];
    for component in &vector.components {
        let values = read_plane(view, &component.quantity, plane, moment)?;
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

    // 2. The colours start from rest. The components pass through an image, which may put the nodes in another order.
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

/// The values of `component` on `plane`, in the shape (y, x). They are repeated along an axis that it lacks.
fn read_plane(
    view: &FileView,
    component: &ResultQuantity,
    plane: [usize; 2],
    moment: Moment,
) -> Result<Vec<Complex64>> {
    let block = view.block(component, &view.first_run(), single(moment.snapshot), &plane);
    let stored = view.file.read_complex(component, &block)?;
    let [columns, rows] = plane.map(|axis| view.file.axes[axis].point_count());
    let [has_x, has_y] = plane.map(|axis| component.axes.contains(&axis));

    // The file has the shape (x, y).
    let stored_rows = if has_y { rows } else { 1 };
    let x_stride = if has_x { stored_rows } else { 0 };
    let y_stride = usize::from(has_y);
    let stored = &stored;
    Ok((0..rows).flat_map(|row| (0..columns).map(move |column| stored[column * x_stride + row * y_stride])).collect())
}
