//! The ways to make a [`Simulation`]. They choose a grid first, if the problem leaves that open.

use super::grid_choice::{choose_grid, with_coarsest_grid};
use super::prepare::{Options, read_model};
use super::solver::Simulation;
use super::variants::{with_located_arrays, with_points};
use crate::error::Result;
use crate::problem::Problem;

impl Simulation {
    /// Checks `problem`, and sets it up at its start.
    ///
    /// If an axis has no `points`, trial runs choose them, which takes up to twice as long as the run itself.
    pub fn new(problem: &Problem) -> Result<Self> {
        Self::with_options(problem, &Options::default())
    }

    pub(crate) fn with_options(problem: &Problem, options: &Options) -> Result<Self> {
        let open_axes = open_axes(problem);
        if open_axes.is_empty() {
            return Self::on_given_grid(problem, options);
        }
        let located;
        let problem = if problem.arrays.is_empty() {
            problem
        } else {
            let model = read_model(&with_coarsest_grid(problem), &[])?;
            located = with_located_arrays(problem, &model, &open_axes);
            &located
        };
        let on_grid = match &options.stored_grid {
            Some(stored) if stored.holds_to_end => with_points(problem, &stored.points),
            _ => choose_grid(problem, &open_axes, options)?,
        };
        let mut simulation = Self::on_given_grid(&on_grid, options)?;
        simulation.description.chosen_axes = open_axes;
        Ok(simulation)
    }
}

/// The indices of the axes that have no `points`.
pub(crate) fn open_axes(problem: &Problem) -> Vec<usize> {
    (0..problem.domain.len()).filter(|&axis| problem.domain[axis].value.points.is_none()).collect()
}
