//! Tries ever finer grids, until a pilot run gets to the end on one of them.
//!
//! Each trial starts afresh, and costs about twice the one before. So the trials that fail, the one that holds, and the
//! run itself cost three runs at most. The run has the same bits as if the problem had given that grid.

use super::peaks::points_for_peaks;
use super::pilot::{GridTolerance, Pilot, Shortfall};
use super::sizes::{MIN_POINTS, evaluation_cost, finer_grids, round_up};
use crate::error::{Error, ErrorKind, Result};
use crate::integrate::Stepping;
use crate::model::{Axis, Model};
use crate::problem::{PlacedText, Problem};
use crate::simulation::given::has_random_values;
use crate::simulation::prepare::{Options, read_model};
use crate::simulation::solver::Simulation;
use crate::simulation::variants::{with_points, without_output};
use crate::space::DimensionOrder;

/// At a fixed step, the grid is chosen for the default tolerance.
const FIXED_STEP_TOLERANCE: f64 = 1e-6;
/// The rounding errors of a tail add up to nearly this share of the field, so no grid is asked for less.
const MIN_TOLERANCE: f64 = 1e-12;
/// An axis whose tail is within this factor of failing is refined too, since it would probably be the next to fail.
const NEAR_FAILURE: f64 = 30.0;
/// Each rank needs a slab, also if dealiasing truncates the modes. So many points for each rank give it one.
const MIN_POINTS_PER_RANK: usize = 4;

/// A finer grid makes progress if it holds for longer by this share. As a singularity nears, the gains shrink to zero.
const MIN_TIME_GAIN: f64 = 0.03;
/// It also makes progress if its tail is smaller by the growth of the points to this power. A kink gives the power 1.
const MIN_CONVERGENCE_ORDER: f64 = 2.0;
/// The search is given up after so many trials in a row without progress, once a trial also takes the work below.
const MAX_STALLED_TRIALS: usize = 2;
/// This is some seconds of work, in the units of [`evaluation_cost`]. It trades a wait against giving up too soon.
const MAX_STALLED_WORK: f64 = 1e9;
/// A set-up counts as so many evaluations. That is generous, so that a hopeless search does not fill the memory.
const SET_UP_EVALUATIONS: f64 = 1000.0;
/// The functions of a dense block of size n count as this multiple of n³.
const DENSE_WORK: f64 = 8.0;
/// A grid that is far from resolving a drift may have growing modes, as an ill-posed problem has on every grid. To tell
/// the two apart, the points are doubled up to this number, at which a set-up still takes about a second.
const MAX_POINTS_AGAINST_GROWTH: usize = 512;
/// A boundary-value problem is given up once Newton's method has failed on so many grids.
const MAX_UNSOLVED_TRIALS: usize = 5;

const HELP: &str = "give `points` yourself, and check the result with --verify; or loosen solver.tolerance";

/// A copy of `problem` in which each axis without points has the fewest that are tried.
pub(crate) fn with_coarsest_grid(problem: &Problem) -> Problem {
    let mut coarsest = problem.clone();
    for axis in &mut coarsest.domain {
        axis.value.points.get_or_insert_with(|| PlacedText::from_argument("points", &MIN_POINTS.to_string()));
    }
    coarsest
}

/// A copy of `problem` in which the `open_axes` have points that meet the tolerance over the whole run.
pub(in crate::simulation) fn choose_grid(problem: &Problem, open_axes: &[usize], options: &Options) -> Result<Problem> {
    let model = read_model(&with_coarsest_grid(problem), &options.diagnostics)?;
    let first_open = &problem.domain[open_axes[0]];
    if has_random_values(&model) {
        let message = format!("the axis {} needs `points`, since random values belong to one grid", first_open.name);
        return Err(Error::input(message).at(&first_open.place).with_help("add them, such as points = 64"));
    }
    let mut pilot_problem = without_output(problem);
    pilot_problem.time.stop_when.clone_from(&problem.time.stop_when);
    pilot_problem.solver.verify = false;
    let search = GridSearch {
        problem: pilot_problem,
        options: Options {
            communicator: options.communicator,
            element_rules: options.element_rules,
            ..Options::default()
        },
        tolerance: grid_tolerance(model.settings.stepping),
        model,
        open_axes,
    };
    let points = search.run(options.stored_grid.as_ref().map(|stored| &stored.points[..]))?;
    Ok(with_points(problem, &points))
}

fn grid_tolerance(stepping: Stepping) -> GridTolerance {
    match stepping {
        Stepping::Fixed(_) => GridTolerance { relative: FIXED_STEP_TOLERANCE, absolute: 0.0 },
        Stepping::Adaptive { tolerance, absolute, .. } => {
            GridTolerance { relative: tolerance.max(MIN_TOLERANCE), absolute }
        }
    }
}

struct GridSearch<'a> {
    /// The problem of the pilot runs.
    problem: Problem,
    options: Options,
    /// The user's model on the coarsest grid.
    model: Model,
    open_axes: &'a [usize],
    tolerance: GridTolerance,
}

/// A grid that was too coarse.
struct FailedTrial {
    points: Vec<usize>,
    shortfall: Shortfall,
}

impl GridSearch<'_> {
    /// The points along each axis. The search begins with `stored_grid`, if there is one.
    fn run(&self, stored_grid: Option<&[usize]>) -> Result<Vec<usize>> {
        let mut simulation = match stored_grid {
            Some(points) => self.set_up(points)?,
            None => self.first_trial()?,
        };
        let mut previous: Option<FailedTrial> = None;
        let mut stalled_trials = 0;
        let mut unsolved_trials = 0;
        loop {
            let points = points_of(&simulation.equations.model.axes);
            let pilot =
                Pilot::new(&mut simulation, self.tolerance, self.open_axes, &self.model.settings.snapshot_times);
            let Err(shortfall) = pilot.run() else { return Ok(points) };
            if shortfall.has_no_solution {
                unsolved_trials += 1;
                // The run itself then fails, and says why.
                if unsolved_trials >= MAX_UNSOLVED_TRIALS || work_done(&simulation) > MAX_STALLED_WORK {
                    return Ok(points);
                }
            }
            let trial = FailedTrial { points, shortfall };

            let has_stalled = previous.is_some_and(|previous| !self.makes_progress(&previous, &trial));
            stalled_trials = if has_stalled { stalled_trials + 1 } else { 0 };
            if stalled_trials >= MAX_STALLED_TRIALS && work_done(&simulation) > MAX_STALLED_WORK {
                let reason = "finer grids gain next to nothing, as at a jump, a kink, a shock or a blow-up";
                return Err(self.no_grid(&trial, reason));
            }
            drop(simulation);
            simulation = self.next_trial(&trial)?;
            previous = Some(trial);
        }
    }

    /// Sets up the grid with these `points`, or a finer one if L has spurious growth on it.
    fn set_up(&self, points: &[usize]) -> Result<Simulation> {
        let refusal = match self.set_up_exactly(points) {
            Err(error) if error.may_need_finer_grid() => error,
            outcome => return outcome,
        };
        let Some(&axis) = self.open_axes.iter().find(|&&axis| self.model.axes[axis].has_walls()) else {
            return Err(refusal);
        };
        let mut finer = points.to_vec();
        while finer[axis] < MAX_POINTS_AGAINST_GROWTH {
            finer[axis] = (2 * finer[axis]).min(MAX_POINTS_AGAINST_GROWTH);
            match self.set_up_exactly(&finer) {
                Ok(simulation) => return Ok(simulation),
                Err(error) if error.may_need_finer_grid() => {}
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                Err(_) => break,
            }
        }
        Err(refusal)
    }

    fn set_up_exactly(&self, points: &[usize]) -> Result<Simulation> {
        Simulation::on_given_grid(&with_points(&self.problem, points), &self.options)
    }

    /// Sets up the coarsest grid that holds the data files, and sees every peak of the formulas.
    fn first_trial(&self) -> Result<Simulation> {
        let mut points = points_of(&self.model.axes);
        for &axis in self.open_axes {
            let for_ranks = round_up(MIN_POINTS_PER_RANK * self.options.communicator.size());
            points[axis] = points_in_files(&self.model, axis).unwrap_or(for_ranks);
        }
        let simulation = self.set_up(&points)?;
        points = points_of(&simulation.equations.model.axes);

        let longest_delay = simulation.description.longest_delay.unwrap_or(0.0);
        let for_peaks = points_for_peaks(&simulation.equations.model, longest_delay);
        let coarse_axes: Vec<usize> =
            self.open_axes.iter().copied().filter(|&axis| for_peaks[axis] > points[axis]).collect();
        let Some(&first_coarse) = coarse_axes.first() else { return Ok(simulation) };
        for axis in coarse_axes {
            points[axis] = round_up(for_peaks[axis]);
        }
        self.set_up(&points).map_err(|error| {
            let message = format!(
                "no grid was found that meets the tolerance: the data, a coefficient or a source have so narrow a peak \
                 that they need {} points, but {error}",
                describe(&points)
            );
            Error::input(message).at(&self.problem.domain[first_coarse].place).with_help(HELP)
        })
    }

    /// Sets up the grid that follows `failed`. If that is too large, it takes the finest before it that is not.
    fn next_trial(&self, failed: &FailedTrial) -> Result<Simulation> {
        let is_coarse = |&axis: &usize| NEAR_FAILURE * failed.shortfall.excesses[axis].ratio > 1.0;
        let coarse_axes: Vec<usize> = self.open_axes.iter().copied().filter(is_coarse).collect();
        let mut reason = String::new();
        for points in finer_grids(&self.model.axes, &failed.points, &coarse_axes).iter().rev() {
            match self.set_up(points) {
                Ok(simulation) => return Ok(simulation),
                Err(error) => reason = format!("on {} points, {error}", describe(points)),
            }
        }
        Err(self.no_grid(failed, &reason))
    }

    fn makes_progress(&self, previous: &FailedTrial, trial: &FailedTrial) -> bool {
        let start = self.model.settings.start;
        let holds_longer = trial.shortfall.time - start > (1.0 + MIN_TIME_GAIN) * (previous.shortfall.time - start);
        let axis = trial.shortfall.worst_axis();
        let growth = trial.points[axis] as f64 / previous.points[axis] as f64;
        let reduction = previous.shortfall.excesses[axis].ratio / trial.shortfall.excesses[axis].ratio;
        let is_same_check = trial.shortfall.time == previous.shortfall.time;
        holds_longer || (is_same_check && reduction > growth.powf(MIN_CONVERGENCE_ORDER))
    }

    /// The error that ends the search after the trial `failed`.
    fn no_grid(&self, failed: &FailedTrial, reason: &str) -> Error {
        let axis = &self.problem.domain[failed.shortfall.worst_axis()];
        let field = &self.model.fields[failed.shortfall.excesses[failed.shortfall.worst_axis()].field];
        let settings = &self.model.settings;
        let time = settings.user_time(failed.shortfall.time);
        let when = if settings.is_steady { String::new() } else { format!(" at t = {time:.6}") };
        let message = format!(
            "no grid was found that meets the tolerance, {:.0e}: {} points are too coarse along {} for `{field}`{when}, \
             and {reason}",
            self.tolerance.relative,
            describe(&failed.points),
            axis.name,
        );
        Error::input(message).at(&axis.place).with_help(HELP)
    }
}

fn points_of(axes: &[Axis]) -> Vec<usize> {
    axes.iter().map(|axis| axis.points).collect()
}

fn describe(points: &[usize]) -> String {
    points.iter().map(usize::to_string).collect::<Vec<String>>().join(" x ")
}

/// The most points that a data file has along `axis`. A coarser grid could drop some of its modes unseen.
fn points_in_files(model: &Model, axis: usize) -> Option<usize> {
    let mut most = None;
    for file in &model.files {
        let Some(own_axis) = file.extent.axes().position(|other| other == axis) else { continue };
        let position = DimensionOrder::new(&file.array, &file.own_axes(&model.axes)).dimensions[own_axis];
        most = most.max(file.array.shape.get(position).copied());
    }
    most
}

/// The work that a trial has taken, in the units of [`evaluation_cost`].
fn work_done(simulation: &Simulation) -> f64 {
    let model = &simulation.equations.model;
    let evaluations = simulation.equations.evaluations as f64 + SET_UP_EVALUATIONS;
    let mut work = evaluations * model.components.len() as f64 * evaluation_cost(&model.axes, &points_of(&model.axes));
    for axis in model.axes.iter().filter(|axis| axis.has_walls()) {
        work += DENSE_WORK * (axis.points as f64).powi(3);
    }
    work
}
