//! The colours of curves and images.

use std::f64::consts::PI;

use super::scene::Rgb;
use crate::plot::figure::{Axis, Bounds, Image, Shading};

pub(super) const INK: Rgb = [20, 20, 20];
pub(super) const GRID: Rgb = [234, 234, 234];
pub(super) const ZERO_LINE: Rgb = [120, 120, 120];
pub(super) const PAPER: Rgb = [255, 255, 255];
/// The last entry of every palette, for values that are not finite.
pub(super) const MISSING: u8 = 255;
const MISSING_COLOUR: Rgb = [160, 160, 160];

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ColourMap {
    Sequential,
    Diverging,
    Cyclic,
    /// From the filling of a region through its outline to the paper.
    Region,
}

impl ColourMap {
    /// The map for `image`, and the axis of its colour bar.
    pub fn choose(image: &Image) -> (Self, Axis) {
        let over = |half: f64| Axis { range: Bounds::of([-half, half]), ..image.bar.clone() };
        match (image.shading, image.bar.range.0) {
            (Shading::Region, _) => (Self::Region, over(1.0)),
            (Shading::Angle, _) => (Self::Cyclic, over(PI)),
            // A slight undershoot does not make a positive field a signed one.
            (_, Some([low, high])) if (-low).min(high) > 0.05 * (-low).max(high) => {
                (Self::Diverging, over(high.max(-low)))
            }
            _ => (Self::Sequential, image.bar.clone()),
        }
    }

    pub fn at(self, fraction: f64) -> Rgb {
        match self {
            Self::Sequential => colorous::VIRIDIS.eval_continuous(fraction).as_array(),
            Self::Diverging => colorous::RED_BLUE.eval_continuous(1.0 - fraction).as_array(),
            Self::Cyclic => colorous::RAINBOW.eval_continuous(fraction).as_array(),
            Self::Region => {
                let side = if fraction < 0.5 { [166, 203, 232] } else { PAPER };
                mix([16, 78, 139], side, 4.0 * (fraction - 0.5).abs() - 1.0)
            }
        }
    }

    pub fn palette(self) -> Vec<Rgb> {
        (0..MISSING).map(|index| self.at(f64::from(index) / f64::from(MISSING - 1))).chain([MISSING_COLOUR]).collect()
    }
}

/// The entry of a palette for a fraction of the colour bar.
pub(super) fn palette_index(fraction: f64) -> u8 {
    if fraction.is_finite() { (fraction.clamp(0.0, 1.0) * f64::from(MISSING - 1) + 0.5) as u8 } else { MISSING }
}

/// The colour of one of `count` curves: distinct ones while a legend can tell them apart, else a gradient.
pub(super) fn of_series(index: usize, count: usize) -> Rgb {
    if count <= super::curves::MOST_IN_LEGEND {
        colorous::CATEGORY10[index % colorous::CATEGORY10.len()].as_array()
    } else {
        ColourMap::Sequential.at(0.9 * index as f64 / count as f64)
    }
}

pub(super) fn mix(from: Rgb, to: Rgb, share: f64) -> Rgb {
    let share = share.clamp(0.0, 1.0);
    [0, 1, 2].map(|channel| (f64::from(from[channel]) * (1.0 - share) + f64::from(to[channel]) * share).round() as u8)
}
