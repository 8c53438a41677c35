//! The stepper of a run's scheme, and the one that stands in for it while that does less work.

use super::control::StiffnessSwitch;
use super::schedule::Schedule;
use super::stepper::{Step, Stepper, stepper_for};
use super::system::System;
use crate::archive::Archive;
use crate::error::Result;

/// How much of a run the stiff scheme has taken.
pub(crate) struct StiffUse {
    pub scheme: &'static str,
    pub first_time: f64,
    /// Whether N was found to be stiff. Otherwise the scheme was taken because the φ-functions of L are costly.
    pub is_for_stiffness: bool,
    pub steps: usize,
}

pub(super) struct Steppers {
    main: Box<dyn Stepper>,
    stiff: Option<StiffStepper>,
}

struct StiffStepper {
    name: &'static str,
    stepper: Box<dyn Stepper>,
    switch: StiffnessSwitch,
}

impl Steppers {
    pub fn new(system: &mut dyn System, schedule: &Schedule, linear_norm: f64) -> Result<Self> {
        let main = stepper_for(schedule.scheme, system, schedule.stepping)?;
        let Some(scheme) = schedule.stiff_scheme else { return Ok(Self { main, stiff: None }) };
        let stepper = stepper_for(scheme, system, schedule.stepping)?;
        let switch = StiffnessSwitch::new(system, schedule, linear_norm, main.work(), stepper.work());
        Ok(Self { main, stiff: Some(StiffStepper { name: scheme.name, stepper, switch }) })
    }

    pub fn active(&mut self) -> &mut dyn Stepper {
        match &mut self.stiff {
            Some(stiff) if stiff.switch.is_stiff() => &mut *stiff.stepper,
            _ => &mut *self.main,
        }
    }

    /// Whether the run's own scheme has a dense output that a history can keep.
    pub fn gives_history(&self) -> bool {
        self.main.dense_output_pieces() > 0
    }

    /// Chooses the scheme for the proposed `step` from the state `u`. Returns whether that is another one than before.
    pub fn choose(&mut self, system: &mut dyn System, step: Step, u: &[f64], schedule: &Schedule) -> bool {
        let Some(StiffStepper { switch, stepper, .. }) = &mut self.stiff else { return false };
        let was_stiff = switch.is_stiff();
        switch.choose(system, step, u, schedule);
        let has_switched = switch.is_stiff() != was_stiff;
        if has_switched {
            stepper.restart();
        }
        has_switched
    }

    /// Returns to the run's own scheme. Returns false if that is in use already.
    pub fn abandon_stiff_scheme(&mut self) -> bool {
        let Some(StiffStepper { switch, stepper, .. }) = &mut self.stiff else { return false };
        stepper.restart();
        switch.abandon_stiff_scheme()
    }

    /// Records an accepted step and its cost.
    pub fn note_step(&mut self, work: f64) {
        if let Some(stiff) = &mut self.stiff {
            stiff.switch.note_step(work);
        }
    }

    pub fn stiff_use(&self) -> Option<StiffUse> {
        let StiffStepper { name, switch, .. } = self.stiff.as_ref()?;
        if switch.stiff_steps == 0 {
            return None;
        }
        Some(StiffUse {
            scheme: name,
            first_time: switch.first_time?,
            is_for_stiffness: switch.has_found_stiffness,
            steps: switch.stiff_steps,
        })
    }

    pub fn persist(&mut self, archive: &mut dyn Archive) -> Result<()> {
        if let Some(stiff) = &mut self.stiff {
            stiff.switch.persist(archive)?;
            stiff.stepper.persist(archive)?;
        }
        self.main.persist(archive)
    }
}
