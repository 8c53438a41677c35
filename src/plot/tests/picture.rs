//! A decoded picture, measured by the frames that are seen in it.

use std::fs::File;
use std::path::Path;

pub type Rgb = [u8; 3];

pub const FIRST_CURVE: Rgb = [31, 119, 180];
pub const SECOND_CURVE: Rgb = [255, 127, 14];
pub const MISSING: Rgb = [160, 160, 160];
pub const WHITE: Rgb = [255, 255, 255];

pub struct Picture {
    pub size: [usize; 2],
    pixels: Vec<Rgb>,
}

/// The inside of a pair of axes.
pub struct Axes<'a> {
    picture: &'a Picture,
    left: f64,
    bottom: f64,
    pub width: f64,
    pub height: f64,
}

fn distance(a: Rgb, b: Rgb) -> u32 {
    (0..3).map(|channel| u32::from(a[channel].abs_diff(b[channel]))).sum()
}

/// Where a value lies on an axis that leaves 5% of `range` free at each end.
pub fn padded(value: f64, [low, high]: [f64; 2]) -> f64 {
    ((value - low) / (high - low) + 0.05) / 1.1
}

impl Picture {
    pub fn png(path: &Path) -> Self {
        let mut reader = png::Decoder::new(File::open(path).unwrap()).read_info().unwrap();
        let mut bytes = vec![0; reader.output_buffer_size()];
        let info = reader.next_frame(&mut bytes).unwrap();
        Self { size: [info.width as usize, info.height as usize], pixels: bytes.as_chunks().0.to_vec() }
    }

    /// Each frame as it is seen, with its delay.
    pub fn gif(path: &Path) -> Vec<(Self, u16)> {
        let mut options = gif::DecodeOptions::new();
        options.set_color_output(gif::ColorOutput::RGBA);
        let mut decoder = options.read_info(File::open(path).unwrap()).unwrap();
        let size = [decoder.width(), decoder.height()].map(usize::from);
        let (mut frames, mut pixels) = (Vec::new(), vec![[1, 2, 3]; size[0] * size[1]]);
        while let Some(frame) = decoder.read_next_frame().unwrap() {
            for (pixel, new) in pixels.iter_mut().zip(frame.buffer.chunks(4)).filter(|(_, new)| new[3] > 0) {
                pixel.copy_from_slice(&new[..3]);
            }
            frames.push((Self { size, pixels: pixels.clone() }, frame.delay));
        }
        frames
    }

    /// The frames in a row of panels, from the left; colour bars count.
    pub fn axes(&self, index: usize) -> Axes<'_> {
        let [width, height] = self.size;
        let dark = |x: usize, y: usize| distance(self.pixels[y * width + x], [20; 3]) < 30;
        let mut sides: Vec<usize> = (0..width).filter(|&x| (0..height).filter(|&y| dark(x, y)).count() > 150).collect();
        sides.dedup_by(|next, kept| *next < *kept + 5);
        let (left, right) = (sides[2 * index], sides[2 * index + 1]);
        let is_edge = |&y: &usize| 10 * (left..right).filter(|&x| dark(x, y)).count() > 9 * (right - left);
        let (top, bottom) = ((0..height).find(is_edge).unwrap() + 1, (0..height).rfind(is_edge).unwrap());
        let (width, height) = ((right - left) as f64, (bottom - top) as f64);
        Axes { picture: self, left: left as f64 + 1.0, bottom: bottom as f64, width, height }
    }
}

impl Axes<'_> {
    /// The colour at these fractions of the axes.
    pub fn at(&self, x: f64, y: f64) -> Rgb {
        let (column, row) = (self.left + x * self.width, self.bottom - y * self.height);
        self.picture.pixels[row as usize * self.picture.size[0] + column as usize]
    }

    /// Whether `colour` is within two pixels.
    pub fn near(&self, x: f64, y: f64, colour: Rgb) -> bool {
        let shifts = || (-2..=2).map(f64::from);
        let mut around = shifts().flat_map(|dx| shifts().map(move |dy| (x + dx / self.width, y + dy / self.height)));
        around.any(|(x, y)| distance(self.at(x, y), colour) < 40)
    }

    /// Asserts that the colour at (x, y) is that of `gradient` at `level`, to 1.5% of the colour bar.
    #[track_caller]
    pub fn assert_level(&self, x: f64, y: f64, gradient: colorous::Gradient, level: f64) {
        let levels = (0..=1000).map(|step| f64::from(step) / 1000.0);
        let miss = |level: &f64| distance(gradient.eval_continuous(*level).as_array(), self.at(x, y));
        let seen = levels.min_by_key(miss).unwrap();
        assert!(miss(&seen) < 12 && (seen - level).abs() < 0.015, "{seen} for {level} at ({x}, {y})");
    }
}
