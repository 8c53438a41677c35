//! Animated GIFs. All frames share one palette, so colours do not flicker, and each stores only what changed.

use super::colour::{self, ColourMap, PAPER};
use super::scene::Rgb;
use super::{failure, layout, raster};
use crate::error::Result;
use crate::plot::figure::{Content, Figure};

/// The entry that lets the frame before show through.
const UNCHANGED: u8 = 255;

pub(in crate::plot) struct Animation {
    encoder: gif::Encoder<Vec<u8>>,
    size: Option<[u16; 2]>,
    palette: Vec<Rgb>,
    /// The entry nearest to each 24-bit colour met so far, plus one.
    nearest: Vec<u8>,
    shown: Vec<u8>,
}

impl Animation {
    /// An animation whose frames have the panels and the ranges of `model`.
    pub fn new(model: &Figure, size: Option<[u16; 2]>) -> Result<Self> {
        let [width, height] = layout::compose(model, size, 1.0)?.pixels;
        let palette = palette(model);
        let table: Vec<u8> = palette.as_flattened().iter().copied().chain(std::iter::repeat(0)).take(3 * 256).collect();
        let mut encoder = gif::Encoder::new(Vec::new(), width, height, &table).map_err(failure)?;
        encoder.set_repeat(gif::Repeat::Infinite).map_err(failure)?;
        Ok(Self { encoder, size, palette, nearest: vec![0; 1 << 24], shown: Vec::new() })
    }

    pub fn add(&mut self, figure: &Figure, seconds: f64) -> Result<()> {
        let scene = layout::compose(figure, self.size, 1.0)?;
        let pixels = raster::pixels(&scene)?;
        self.shown.resize(pixels.len(), UNCHANGED);
        let mut changes = Vec::with_capacity(pixels.len());
        for (pixel, colour) in pixels.into_iter().enumerate() {
            let entry = self.entry(colour);
            changes.push(if std::mem::replace(&mut self.shown[pixel], entry) == entry { UNCHANGED } else { entry });
        }
        let frame = gif::Frame {
            width: scene.pixels[0],
            height: scene.pixels[1],
            // Hundredths of a second; browsers slow anything below 2 down to 10.
            delay: ((100.0 * seconds).round() as u16).max(2),
            dispose: gif::DisposalMethod::Keep,
            transparent: Some(UNCHANGED),
            buffer: changes.into(),
            ..gif::Frame::default()
        };
        self.encoder.write_frame(&frame).map_err(failure)
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        self.encoder.into_inner().map_err(failure)
    }

    fn entry(&mut self, colour: Rgb) -> u8 {
        let known = &mut self.nearest[u32::from_be_bytes([0, colour[0], colour[1], colour[2]]) as usize];
        if *known == 0 {
            let distance = |other: &Rgb| (0..3).map(|c| u32::from(other[c].abs_diff(colour[c])).pow(2)).sum::<u32>();
            *known =
                (1..=UNCHANGED).zip(&self.palette).min_by_key(|(_, other)| distance(other)).map_or(1, |best| best.0);
        }
        *known - 1
    }
}

/// Greys, the colours of the curves with their tints, and as much of each colour map as then fits.
fn palette(figure: &Figure) -> Vec<Rgb> {
    let (mut maps, mut curves) = (Vec::new(), 0);
    for panel in &figure.panels {
        let map = match &panel.content {
            Content::Image(image) => Some(ColourMap::choose(image).0),
            Content::Curves(series) => {
                curves = curves.max(series.len().min(10));
                (series.len() > super::curves::MOST_IN_LEGEND).then_some(ColourMap::Sequential)
            }
        };
        maps.extend(map.filter(|map| !maps.contains(map)));
    }
    let mut palette: Vec<Rgb> = (0..=15).map(|level| [17 * level; 3]).collect();
    for curve in 0..curves {
        palette.extend((0..5).map(|tint| colour::mix(colour::of_series(curve, curves), PAPER, f64::from(tint) / 5.0)));
    }
    let share = (usize::from(UNCHANGED) - palette.len()) / maps.len().max(1);
    for map in maps {
        palette.extend((0..share).map(|entry| map.at(entry as f64 / (share - 1) as f64)));
    }
    palette
}
