//! One output, evaluated at other times and states than those of the snapshots.

use super::equations::Equations;
use super::observer::Observer;
use super::solver::Simulation;
use crate::error::Result;
use crate::model::Output;

/// Reads an output that is one real number at any time within the latest step.
pub(crate) struct OutputProbe {
    observer: Observer,
}

impl Simulation {
    /// Makes a probe of `output`. From now on every step keeps its dense output, which changes no step.
    pub(crate) fn probe(&mut self, output: &Output) -> Result<OutputProbe> {
        self.is_probed = true;
        let observer = Observer::new(&mut self.equations, &[], &output.parts)?;
        Ok(OutputProbe { observer })
    }

    /// The value of the probe's output at a time within the latest step.
    pub(crate) fn read_probe(&mut self, probe: &mut OutputProbe, time: f64) -> f64 {
        let state = self.integrator.state_at(&mut self.equations, time);
        probe.observer.observe(&mut self.equations, time, state);
        probe.observer.scalars[0]
    }
}

impl Equations {
    /// The values of `output` on its extent at a state: its real part, and then its imaginary part if it has one.
    pub fn sample(&mut self, output: &Output, time: f64, state: &[f64]) -> Result<Vec<Vec<f64>>> {
        let mut observer = Observer::for_outputs(self, std::slice::from_ref(output))?;
        observer.observe(self, time, state);
        Ok(observer.parts(output, 0).map(<[f64]>::to_vec).collect())
    }
}
