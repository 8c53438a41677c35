//! Frames, ticks and their labels.

use super::colour::{GRID, INK};
use super::font;
use super::scale::{Scale, Tick};
use super::scene::{Rectangle, Scene};

pub(super) const TICK_SIZE: f32 = 12.0;
const LABEL_SIZE: f32 = 14.0;
const TICK_LENGTH: f32 = 4.0;
/// From the frame to the labels of the ticks.
const GAP: f32 = 7.0;
/// The room that a horizontal axis takes.
pub(super) const DEPTH: f32 = 44.0;

/// An axis with its ticks chosen.
pub(super) struct Ruler {
    label: String,
    ticks: Vec<Tick>,
}

impl Ruler {
    pub fn horizontal(scale: &Scale, length: f32) -> Self {
        let mut ruler = Self { label: scale.label.clone(), ticks: scale.ticks((length / 48.0) as usize) };
        ruler.thin(length, ruler.widest() + 6.0);
        ruler
    }

    pub fn vertical(scale: &Scale, length: f32) -> Self {
        let mut ruler = Self { label: scale.label.clone(), ticks: scale.ticks((length / 34.0) as usize) };
        ruler.thin(length, TICK_SIZE + 2.0);
        ruler
    }

    /// Drops the ticks that are closer than `room` to the one before.
    fn thin(&mut self, length: f32, room: f32) {
        self.ticks.dedup_by(|next, kept| (next.fraction - kept.fraction) as f32 * length < room);
    }

    fn widest(&self) -> f32 {
        self.ticks.iter().map(|tick| font::width(&tick.label, TICK_SIZE)).fold(0.0, f32::max)
    }

    /// The room that a vertical axis takes.
    pub fn breadth(&self) -> f32 {
        GAP + self.widest() + LABEL_SIZE + 10.0
    }

    pub fn draw_below(&self, scene: &mut Scene, area: Rectangle) {
        for tick in &self.ticks {
            let [x, y] = area.at(tick.fraction, 0.0);
            scene.line(&[[x, y], [x, y + TICK_LENGTH]], 1.0, INK);
            scene.text(&tick.label, [x, y + GAP + TICK_SIZE / 2.0], 0.5, TICK_SIZE, false);
        }
        let [x, y] = area.at(0.5, 0.0);
        let label = font::fitted(&self.label, LABEL_SIZE, area.width + DEPTH);
        scene.text(&label, [x, y + DEPTH - 11.0], 0.5, LABEL_SIZE, false);
    }

    pub fn draw_beside(&self, scene: &mut Scene, area: Rectangle, on_right: bool) {
        let (edge, outwards, anchor) = if on_right { (1.0, 1.0, 0.0) } else { (0.0, -1.0, 1.0) };
        for tick in &self.ticks {
            let [x, y] = area.at(edge, tick.fraction);
            scene.line(&[[x, y], [x + outwards * TICK_LENGTH, y]], 1.0, INK);
            scene.text(&tick.label, [x + outwards * GAP, y], anchor, TICK_SIZE, false);
        }
        let [x, y] = area.at(edge, 0.5);
        let label = font::fitted(&self.label, LABEL_SIZE, area.height + DEPTH);
        // A lone letter stays level: on its side a u reads as an n.
        scene.text(&label, [x + outwards * (self.breadth() - 10.0), y], 0.5, LABEL_SIZE, label.chars().count() > 1);
    }
}

pub(super) fn draw_grid(scene: &mut Scene, area: Rectangle, x: &Ruler, y: &Ruler) {
    for tick in &x.ticks {
        scene.line(&[area.at(tick.fraction, 0.0), area.at(tick.fraction, 1.0)], 1.0, GRID);
    }
    for tick in &y.ticks {
        scene.line(&[area.at(0.0, tick.fraction), area.at(1.0, tick.fraction)], 1.0, GRID);
    }
}

pub(super) fn draw_frame(scene: &mut Scene, area: Rectangle) {
    let corners = [(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.0, 0.0)];
    scene.line(&corners.map(|(x, y)| area.at(x, y)), 1.0, INK);
}
