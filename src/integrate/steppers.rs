//! The stepper of a run's scheme, and those that stand in for it while they do less work.

use super::control::{MultistepChoice, MultistepTrial, StepController, StiffnessSwitch};
use super::schedule::Schedule;
use super::stepper::{Multistep, Step, Stepper, stepper_for};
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
    multistep: Option<MultistepStepper>,
}

struct MultistepStepper {
    stepper: Multistep,
    choice: MultistepChoice,
}

struct StiffStepper {
    name: &'static str,
    stepper: Box<dyn Stepper>,
    switch: StiffnessSwitch,
}

impl Steppers {
    pub fn new(system: &mut dyn System, schedule: &Schedule, linear_norm: f64) -> Result<Self> {
        let main = stepper_for(schedule.scheme, system, schedule)?;
        let multistep = schedule.may_use_multistep.then(|| MultistepStepper {
            stepper: Multistep::new(system),
            choice: MultistepChoice::new(main.work(), schedule.first_index),
        });
        let Some(scheme) = schedule.stiff_scheme else { return Ok(Self { main, stiff: None, multistep }) };
        let stepper = stepper_for(scheme, system, schedule)?;
        let switch = StiffnessSwitch::new(system, schedule, linear_norm, main.work(), stepper.work());
        Ok(Self { main, stiff: Some(StiffStepper { name: scheme.name, stepper, switch }), multistep })
    }

    /// Makes the steppers anew, because L has changed. The choices among them go on.
    pub fn renew(&mut self, system: &mut dyn System, schedule: &Schedule, linear_norm: f64) -> Result<()> {
        self.leave_multistep();
        let scheme = if system.is_stabilised() { schedule.stabilised_scheme } else { schedule.scheme };
        self.main = stepper_for(scheme, system, schedule)?;
        if let Some(multistep) = &mut self.multistep {
            multistep.stepper = Multistep::new(system);
            multistep.choice.runge_kutta_work = self.main.work();
        }
        if let (Some(stiff), Some(scheme)) = (&mut self.stiff, schedule.stiff_scheme) {
            stiff.stepper = stepper_for(scheme, system, schedule)?;
            stiff.switch.linear_norm = linear_norm;
        }
        Ok(())
    }

    pub fn active(&mut self) -> &mut dyn Stepper {
        match (&mut self.stiff, &mut self.multistep) {
            (Some(stiff), _) if stiff.switch.is_stiff() => &mut *stiff.stepper,
            (_, Some(multistep)) if multistep.stepper.is_running() => &mut multistep.stepper,
            _ => &mut *self.main,
        }
    }

    pub fn is_stiff(&self) -> bool {
        self.stiff.as_ref().is_some_and(|stiff| stiff.switch.is_stiff())
    }

    pub fn is_multistep(&self) -> bool {
        self.multistep.as_ref().is_some_and(|multistep| multistep.stepper.is_running())
    }

    /// Lets the active stepper move on from the accepted `step`, after which the solution `is_smooth` or not.
    /// A multistep stepper takes over or hands back here, if that has been planned.
    pub fn release(&mut self, step: Step, is_smooth: bool) {
        self.active().accept(step);
        if !is_smooth {
            self.active().restart();
        }
        let Some(MultistepStepper { stepper, choice }) = &mut self.multistep else { return };
        if !(is_smooth && choice.is_wanted()) {
            self.leave_multistep();
        } else if !stepper.is_running() {
            stepper.take_over(&mut *self.main, step);
        }
    }

    /// Gives the next trial to the run's own scheme.
    pub fn leave_multistep(&mut self) {
        let Some(MultistepStepper { stepper, choice }) = &mut self.multistep else { return };
        choice.withdraw();
        if stepper.is_running() {
            stepper.hand_back(&mut *self.main);
        }
    }

    /// Plans the scheme after an accepted `trial`, and its step if that is a multistep scheme.
    /// `control` has made its own proposal. A breakpoint or the end lies `time_ahead` of the trial.
    pub fn plan_next_step(
        &mut self,
        system: &mut dyn System,
        control: &mut StepController,
        trial: MultistepTrial,
        time_ahead: f64,
    ) {
        let is_stiff = self.is_stiff();
        let Some(MultistepStepper { stepper, choice }) = &mut self.multistep else { return };
        if stepper.is_running() {
            choice.note_accepted(system, stepper, control, trial, time_ahead);
        } else if !is_stiff {
            choice.consider_turn(system, stepper, control, trial, time_ahead);
        }
    }

    /// Proposes a shorter step after the multistep stepper's `trial` was rejected, perhaps by another scheme.
    pub fn reject_multistep(&mut self, system: &mut dyn System, control: &mut StepController, trial: MultistepTrial) {
        let MultistepStepper { stepper, choice } = self.multistep.as_mut().expect("a multistep trial has a stepper");
        choice.note_rejected(system, stepper, control, trial);
        if !choice.is_wanted() {
            self.leave_multistep();
        }
    }

    /// The steps that multistep schemes have taken.
    pub fn multistep_steps(&self) -> usize {
        self.multistep.as_ref().map_or(0, |multistep| multistep.choice.steps)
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
            self.leave_multistep();
        }
        has_switched
    }

    /// Returns to the run's own scheme. Returns false if that is in use already.
    pub fn abandon_stiff_scheme(&mut self) -> bool {
        let Some(StiffStepper { switch, stepper, .. }) = &mut self.stiff else { return false };
        stepper.restart();
        switch.abandon_stiff_scheme()
    }

    /// Records an accepted step of size `h`, and its cost.
    pub fn note_step(&mut self, h: f64) {
        let work = self.active().work();
        if let Some(stiff) = &mut self.stiff {
            stiff.switch.note_step(h, work);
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
        if let Some(MultistepStepper { stepper, choice }) = &mut self.multistep
            && choice.persist(archive)?
        {
            stepper.persist_running(&mut *self.main, archive)?;
        }
        self.main.persist(archive)
    }
}
