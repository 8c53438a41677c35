//! The warning that the grid is too coarse, from the tails of the fields' spectra during a run.
//!
//! Data that break a boundary condition are made to meet it, which gives them a long tail on any grid. They have a
//! warning of their own. So the data are then judged as they were given, and the layer at the wall gets time to spread.

use super::equations::Equations;
use crate::expr::Uses;
use crate::model::Model;
use crate::space::SpectralTail;

/// The steps between two checks. A check costs about as much as an evaluation of N.
pub(super) const STEPS_BETWEEN_CHECKS: usize = 32;
/// The warning is repeated only when the tail has grown by this factor.
const GROWTH_BEFORE_NEW_WARNING: f64 = 100.0;
/// Random initial data are rough on any grid. They are given this share of the run to smooth out.
const RANDOM_DATA_GRACE: f64 = 0.5;
/// The layer that a broken boundary condition starts is given this share of the run to spread.
const WALL_LAYER_GRACE: f64 = 0.1;

/// Where in a run a check is made.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum CheckedStep {
    Intermediate,
    Last,
}

#[derive(Default)]
pub(super) struct ResolutionWatch {
    /// The largest tail that has been warned of, as a share of its spectrum's peak.
    pub warned_tail: f64,
    /// Whether the initial state has a long tail, and its data break a boundary condition.
    starts_with_wall_layer: bool,
}

impl ResolutionWatch {
    /// Returns a warning if the initial data are under-resolved. `given_values` are those of `state` before they were
    /// made to meet the boundary conditions.
    pub fn check_start(&mut self, equations: &mut Equations, state: &[f64], given_values: &[f64]) -> Option<String> {
        let time = equations.model.settings.start;
        if equations.model.axes.is_empty() || is_still_random(&equations.model, time) {
            return None;
        }
        let mut tail = equations.resolution(time, state);
        if tail.is_coarse() && breaks_boundary_condition(equations, state, given_values) {
            self.starts_with_wall_layer = true;
            let field_of: Vec<usize> = equations.model.components.iter().map(|component| component.field).collect();
            tail = equations.space.worst_spectral_tail(given_values, &field_of);
        }
        if tail.is_coarse() { Some(self.warn(&equations.model, time, tail)) } else { None }
    }

    /// Returns a warning if the state at `time` is under-resolved, and that is news.
    pub fn check(&mut self, equations: &mut Equations, time: f64, state: &[f64], step: CheckedStep) -> Option<String> {
        if equations.model.axes.is_empty() || is_still_random(&equations.model, time) {
            return None;
        }
        let tail = equations.resolution(time, state);
        let model = &equations.model;
        let mut is_news = tail.relative_size > GROWTH_BEFORE_NEW_WARNING * self.warned_tail;
        if self.starts_with_wall_layer {
            let is_early = time < model.settings.start + WALL_LAYER_GRACE * model.settings.span();
            let is_excused = is_early && model.axes[tail.axis].has_walls();
            // An earlier warning may be put down to the start, so one that holds at the end is given in any case.
            is_news = step == CheckedStep::Last || (is_news && !is_excused);
        }
        if tail.is_coarse() && is_news { Some(self.warn(model, time, tail)) } else { None }
    }

    fn warn(&mut self, model: &Model, time: f64, tail: SpectralTail) -> String {
        self.warned_tail = tail.relative_size;
        let time = model.settings.user_time(time);
        let field = &model.fields[tail.field];
        let axis = &model.axes[tail.axis];
        format!(
            "the grid is too coarse along {}: at t = {time:.6}, the tail of the spectrum of `{field}` is {:.1e} of its \
             peak, so the resolution limits the accuracy; use more than {} points",
            axis.name, tail.relative_size, axis.points
        )
    }
}

fn breaks_boundary_condition(equations: &mut Equations, state: &[f64], given_values: &[f64]) -> bool {
    let norms = equations.initial_norms_by_component(state);
    !equations.space.boundary_mismatches(given_values, &norms).is_empty()
}

fn is_still_random(model: &Model, time: f64) -> bool {
    let has_sampled_data = model.components.iter().any(|component| model.graph.uses(component.initial, Uses::SAMPLES));
    // Samples that come from no file are random numbers.
    let starts_random = has_sampled_data && model.files.is_empty();
    starts_random && time < model.settings.start + RANDOM_DATA_GRACE * model.settings.span()
}
