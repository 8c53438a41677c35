//! A further run of a problem, which hands out its fields at the points of the user's grid.

use super::fields::{FieldReader, FieldValues};
use super::restriction::Restriction;
use crate::error::Result;
use crate::integrate::{Integrator, System};
use crate::model::Model;
use crate::monitor::Monitor;
use crate::numerics::perturb_by_ulps;
use crate::problem::Problem;
use crate::simulation::equations::Equations;
use crate::simulation::prepare::{Options, Prepared, prepare};

/// Perturbed data differ by about this many units in the last place, as much as a transform would change them.
const PERTURBATION_ULPS: f64 = 2.0;

/// The data from which a companion starts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum StartingData {
    AsGiven,
    /// Each entry of the state is changed by a rounding error. Zeros stay, since they are exact.
    Perturbed,
}

pub(super) struct Companion {
    pub equations: Equations,
    pub integrator: Integrator,
    /// An estimate of the memory that it takes, in bytes.
    pub memory: f64,
    reader: FieldReader,
    restriction: Restriction,
    monitor: Monitor,
}

impl Companion {
    /// Sets up `problem`, whose fields will be given on the grid of `model`.
    pub fn new(problem: &Problem, data: StartingData, model: &Model) -> Result<Self> {
        let options = Options {
            points_on_elements: model.axes.iter().map(|axis| axis.points).collect(),
            element_rules: model.settings.element_rules,
            ..Options::default()
        };
        let Prepared { mut equations, mut state, schedule, description, .. } = prepare(problem, &options)?;
        if data == StartingData::Perturbed {
            for (index, value) in state.iter_mut().enumerate() {
                *value = perturb_by_ulps(*value, PERTURBATION_ULPS, index);
            }
            equations.enforce_symmetry(&mut state);
        }
        let integrator = Integrator::new(&mut equations, schedule, state)?;
        let reader = FieldReader::new(&mut equations)?;
        let restriction = Restriction::new(&equations.model.axes, &model.axes);
        Ok(Self {
            equations,
            integrator,
            memory: description.memory,
            reader,
            restriction,
            monitor: problem.monitor.clone(),
        })
    }

    /// Takes a step, within which the fields can then be had at any time.
    pub fn step(&mut self) -> Result<()> {
        self.integrator.advance(&mut self.equations, f64::NEG_INFINITY)
    }

    /// Integrates as far as `time`, which must not lie before the latest step, and returns the fields there.
    pub fn fields_at(&mut self, time: f64) -> Result<Vec<FieldValues>> {
        while !self.integrator.has_reached(time) {
            self.monitor.check_interrupt()?;
            self.step()?;
        }
        let state = self.integrator.state_at(&mut self.equations, time);
        let fields = self.reader.read(&mut self.equations, time, state);
        Ok(fields.into_iter().map(|values| self.restriction.apply(values)).collect())
    }
}
