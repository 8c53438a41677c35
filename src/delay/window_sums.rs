//! The bulk of a convolution ∫ f(t - α, u(α)) dα over a window that holds many steps, by interpolation in t.
//!
//! Time is cut into *cells*, which are a quarter as long at each level. For all t in a cell, the window holds one fixed
//! range of α. The integral over that range is as smooth in t as the kernel, however rough u is. So it is computed once,
//! at the Chebyshev points of the cell. Each finer level adds only the strips at both ends that its parent has left.
//!
//! The work of a step then grows like the logarithm of the steps in the window. The idea is that of fast convolution
//! (Lubich and Schädle 2002); this form is our own. All depends on the history alone, so a checkpoint need not hold it.

use super::history::SolutionHistory;
use crate::numerics::add_scaled;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};

/// The Chebyshev points in a cell.
pub(super) const TIMES_PER_CELL: usize = 12;
/// The cells of the first level to a window, and those of the next level to a cell.
const CELLS_PER_WINDOW: f64 = 8.0;
const CELLS_PER_PARENT: f64 = 4.0;
/// A range keeps this share of its cell's length away from the limits of the window, where a kernel may be singular.
const MARGIN_SHARE: f64 = 0.25;
const MAX_LEVELS: usize = 10;
/// A cell costs as much as two steps would spend on its strips. So it must last for several steps.
const MIN_STEPS_PER_CELL: f64 = 4.0;
/// With fewer pieces in the history, not even a cell of the first level would.
const MIN_PIECES: usize = (2.0 * CELLS_PER_WINDOW * MIN_STEPS_PER_CELL) as usize;

/// A range of α.
pub(super) type Strip = [f64; 2];

/// The means to integrate over strips of the past.
pub(super) trait StripIntegrals {
    fn history(&self) -> &SolutionHistory;

    /// The integral over `strips` at each of the `times`, with the shape (time, value).
    /// It is `None` if the integrand is no polynomial in t between those times, to within the tolerance.
    fn at_times(&mut self, times: [f64; TIMES_PER_CELL], strips: &[Strip]) -> Option<Vec<f64>>;
}

struct Cell {
    /// The number of cells of its level between the start of the run and this one.
    index: f64,
    /// The integral over its strips at its Chebyshev points. It is `None` if the cell leaves them to finer ones.
    values: Option<Vec<f64>>,
}

pub(super) struct WindowSums {
    /// The window is t - `longest_delay` ≤ α ≤ t - `shortest_delay`.
    shortest_delay: f64,
    longest_delay: f64,
    points: Vec<f64>,
    /// Each level keeps an even and an odd cell, since the stages of a step may lie in two.
    levels: Vec<[Option<Cell>; 2]>,
}

impl WindowSums {
    /// Takes the constant delays at the two ends of the window.
    pub fn new([first, second]: [f64; 2]) -> Self {
        Self {
            shortest_delay: first.min(second),
            longest_delay: first.max(second),
            points: lobatto_points(TIMES_PER_CELL),
            levels: (0..MAX_LEVELS).map(|_| [None, None]).collect(),
        }
    }

    /// Adds the integral over the middle of the window at the time `t` to `out`, and returns that range of α.
    pub fn add_bulk(&mut self, integrals: &mut impl StripIntegrals, t: f64, out: &mut [f64]) -> Option<Strip> {
        let SolutionHistory { start, end, .. } = *integrals.history();
        if integrals.history().piece_count() < MIN_PIECES {
            return None;
        }
        let mut covered: Option<Strip> = None;
        let mut length = (self.longest_delay - self.shortest_delay) / CELLS_PER_WINDOW;
        for cells in &mut self.levels {
            let index = ((t - start) / length).floor();
            let cell_start = start + index * length;
            // The range ends a cell's length early, so that it is known even to a step which began before the cell.
            let margin = MARGIN_SHARE * length;
            let lower = (cell_start + length - self.longest_delay + margin).max(start);
            let upper = cell_start - (self.shortest_delay + margin).max(length);
            if upper >= end {
                break;
            }
            let slot = &mut cells[index.rem_euclid(2.0) as usize];
            if slot.as_ref().is_none_or(|cell| cell.index != index) {
                let mut strips = match covered {
                    Some([inner_lower, inner_upper]) => vec![[lower, inner_lower], [inner_upper, upper]],
                    None => vec![[lower, upper]],
                };
                strips.retain(|[from, to]| from < to);
                let times = std::array::from_fn(|j| cell_start + 0.5 * (1.0 + self.points[j]) * length);
                let pays = steps_in_cell(integrals.history(), &strips, length) >= MIN_STEPS_PER_CELL;
                *slot = Some(Cell { index, values: if pays { integrals.at_times(times, &strips) } else { None } });
            }
            if let Some(Cell { values: Some(values), .. }) = slot {
                let weights = interpolation_row(&self.points, 2.0 * (t - cell_start) / length - 1.0);
                for (weight, values) in weights.into_iter().zip(values.chunks(out.len())) {
                    add_scaled(out, weight, values);
                }
                covered = Some(covered.map_or([lower, upper], |[from, to]| [from.min(lower), to.max(upper)]));
            }
            length /= CELLS_PER_PARENT;
        }
        covered
    }
}

/// The steps that a cell of this `length` will see, if they are like those in the `strips`.
fn steps_in_cell(history: &SolutionHistory, strips: &[Strip], length: f64) -> f64 {
    let pieces: usize = strips.iter().map(|&[from, to]| history.locate(to, 0) - history.locate(from, 0)).sum();
    let duration: f64 = strips.iter().map(|[from, to]| to - from).sum();
    pieces as f64 * length / duration.max(length)
}
