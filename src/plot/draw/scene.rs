//! A picture as a list of shapes, in points from the top left corner.

pub(super) type Rgb = [u8; 3];
pub(super) type Point = [f32; 2];

pub(super) struct Scene {
    /// The size in pixels.
    pub pixels: [u16; 2],
    /// Pixels to a point.
    pub resolution: f32,
    pub shapes: Vec<Shape>,
}

pub(super) enum Shape {
    Line { points: Vec<Point>, width: f32, colour: Rgb },
    Markers { centres: Vec<Point>, radius: f32, outline: Outline, colour: Rgb },
    Text(Text),
    Bitmap(Bitmap),
}

#[derive(Clone, Copy)]
pub(super) enum Outline {
    Circle,
    /// A regular polygon that stands on a side, or else on a corner.
    Polygon {
        corners: u8,
        on_side: bool,
    },
}

pub(super) struct Text {
    pub text: String,
    /// A point on the line through the middle of the digits.
    pub at: Point,
    /// The share of the text that lies before `at`: 0, 0.5 or 1.
    pub anchor: f32,
    pub size: f32,
    /// Reads upwards.
    pub upright: bool,
}

/// Indices into a palette, one for each pixel of `area`, row by row from the top.
pub(super) struct Bitmap {
    pub area: Rectangle,
    pub columns: usize,
    pub indices: Vec<u8>,
    pub palette: Vec<Rgb>,
}

#[derive(Clone, Copy)]
pub(super) struct Rectangle {
    pub left: f32,
    pub top: f32,
    pub width: f32,
    pub height: f32,
}

impl Rectangle {
    pub fn right(&self) -> f32 {
        self.left + self.width
    }

    pub fn bottom(&self) -> f32 {
        self.top + self.height
    }

    /// The point at these fractions of the width and the height, from the bottom left.
    pub fn at(&self, x: f64, y: f64) -> Point {
        [self.left + self.width * x as f32, self.bottom() - self.height * y as f32]
    }
}

impl Outline {
    /// The corners of a marker of about the area of a circle of `radius`; none for the circle itself.
    pub fn corners(self, [x, y]: Point, radius: f32) -> Vec<Point> {
        let Self::Polygon { corners, on_side } = self else { return Vec::new() };
        let turn = std::f32::consts::TAU / f32::from(corners);
        let radius = radius * (turn / turn.sin()).sqrt();
        let angles = (0..corners).map(|corner| turn * (f32::from(corner) + if on_side { 0.5 } else { 0.0 }));
        angles.map(|angle| [x + radius * angle.sin(), y + radius * angle.cos()]).collect()
    }
}

impl Scene {
    pub fn line(&mut self, points: &[Point], width: f32, colour: Rgb) {
        self.shapes.push(Shape::Line { points: points.to_vec(), width, colour });
    }

    pub fn text(&mut self, text: &str, at: Point, anchor: f32, size: f32, upright: bool) {
        let text = super::font::printable(text);
        if !text.is_empty() {
            self.shapes.push(Shape::Text(Text { text, at, anchor, size, upright }));
        }
    }

    /// The number of pixels in `length`, at least one.
    pub fn pixels_in(&self, length: f32) -> usize {
        ((length * self.resolution).round() as usize).max(1)
    }

    /// Moves the edges of `area` to those of pixels.
    pub fn snapped(&self, area: Rectangle) -> Rectangle {
        let snap = |length: f32| self.pixels_in(length) as f32 / self.resolution;
        Rectangle { left: snap(area.left), top: snap(area.top), width: snap(area.width), height: snap(area.height) }
    }
}
