//! A given function as a function of a point in space and time, and a local search for its least value.

use crate::expr::{Graph, Id, MAX_AXES, NodeRole, Program, SpaceTimeBox, SpaceTimePoint};

/// The search starts with steps of this length, and ends when they are near the rounding error of a coordinate.
const FIRST_STEP: f64 = 0.125;
const LAST_STEP: f64 = 1e-15;
/// The search makes at most so many rounds. Halving the step takes fifty, and the rest bounds a creep along a valley.
const MAX_ROUNDS: usize = 300;

/// The reference coordinates of a point in space and time, each in [-1, 1].
pub(super) type Point = [f64; MAX_AXES + 1];

pub(super) struct Formula {
    /// The coordinates on which it depends, in the order of the program's inputs.
    coordinates: Vec<usize>,
    program: Program,
    slots: Vec<f64>,
    /// The box onto which the reference coordinates are mapped.
    domain: SpaceTimeBox,
}

impl Formula {
    /// `root` must be a pointwise function of the coordinates and the time alone.
    pub fn new(graph: &Graph, root: Id, domain: SpaceTimeBox) -> Self {
        let program = Program::compile(graph, &[root], |_| NodeRole::Computed);
        let coordinates = program.inputs().iter().map(|&leaf| graph.space_time_index(leaf)).collect();
        Self { coordinates, slots: vec![0.0; program.slot_count()], program, domain }
    }

    pub fn map_to_reference(&self, point: SpaceTimePoint) -> Point {
        std::array::from_fn(|coordinate| {
            let from = self.domain.lower[coordinate];
            let to = self.domain.upper[coordinate];
            if from < to { 2.0 * (point[coordinate] - from) / (to - from) - 1.0 } else { 0.0 }
        })
    }

    pub fn at(&mut self, point: Point) -> f64 {
        for (slot, &coordinate) in self.slots.iter_mut().zip(&self.coordinates) {
            let from = self.domain.lower[coordinate];
            let to = self.domain.upper[coordinate];
            let xi = point[coordinate];
            *slot = 0.5 * (1.0 - xi) * from + 0.5 * (1.0 + xi) * to;
        }
        self.program.run(&mut self.slots)[0]
    }

    /// A point at which `objective` of the value is locally least. Values that are not finite are passed over.
    ///
    /// The method is compass search (Kolda, Lewis and Torczon 2003), from the best of the `candidates`.
    pub fn minimise(&mut self, candidates: &[Point], objective: fn(f64) -> f64) -> Point {
        let mut best = Incumbent { point: candidates[0], score: f64::INFINITY };
        for &point in candidates {
            best.offer(point, objective(self.at(point)));
        }
        let mut step = FIRST_STEP;
        for _ in 0..MAX_ROUNDS {
            let score_before = best.score;
            for index in 0..self.coordinates.len() {
                let coordinate = self.coordinates[index];
                for shift in [step, -step] {
                    let mut point = best.point;
                    point[coordinate] = (point[coordinate] + shift).clamp(-1.0, 1.0);
                    best.offer(point, objective(self.at(point)));
                }
            }
            if best.score == score_before {
                step *= 0.5;
            }
            if step < LAST_STEP {
                break;
            }
        }
        best.point
    }
}

/// The best point so far.
struct Incumbent {
    point: Point,
    score: f64,
}

impl Incumbent {
    fn offer(&mut self, point: Point, score: f64) {
        if score.is_finite() && score < self.score {
            *self = Self { point, score };
        }
    }
}
