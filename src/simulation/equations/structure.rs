//! What some methods use of the equations beyond L and N: invariants, a split energy, fast terms and resonances.

use super::{Equations, roots};
use crate::archive::Archive;
use crate::error::{Error, Result};
use crate::expr::Id;
use crate::integrate::{EnergyParts, Invariants, ResonantForm, SplitEnergy, System};
use crate::numerics::AlignedVec;
use crate::simulation::invariants::{AuxiliaryEnergy, BalanceCheck, Conservation, RightSide};
use crate::simulation::low_regularity::ResonantEquation;
use crate::space::{Evaluator, Goal, Operands};

/// Each part is `None` unless the problem or its scheme asks for it.
#[derive(Default)]
pub(in crate::simulation) struct Structure {
    /// This checks both the invariants that are held and the energy.
    pub(super) balance: Option<BalanceCheck>,
    conservation: Option<Conservation>,
    pub(super) energy: Option<AuxiliaryEnergy>,
    pub(super) fast_terms: Option<Evaluator>,
    pub resonances: Option<ResonantEquation>,
}

impl Structure {
    /// Saves or restores all that has changed since the start. `time` lies between two steps.
    pub fn persist(&mut self, archive: &mut dyn Archive, time: f64) -> Result<()> {
        if let Some(balance) = &mut self.balance {
            balance.persist(archive)?;
        }
        if let Some(conservation) = &mut self.conservation {
            conservation.persist(archive)?;
        }
        if let Some(energy) = &mut self.energy {
            energy.persist(archive, time)?;
        }
        Ok(())
    }
}

impl Equations {
    /// From now on, holds the invariants of `solver.conserve` at the values that they have in the initial `state`.
    pub(in crate::simulation) fn hold_invariants(&mut self, state: &[f64]) -> Result<()> {
        let Self { model, space, structure, .. } = self;
        let values = space.to_values(state);
        let start = Operands { state: &values, ..Operands::at(model.settings.start) };
        structure.balance = Some(BalanceCheck::new(model, space, &model.conserved.clone())?);
        structure.conservation = Some(Conservation::new(model, space, start)?);
        self.review(start.time, 0.0, state)
    }

    /// Splits the energy of `solver.energy`, and starts its auxiliary variable from the initial `state`.
    pub(in crate::simulation) fn split_named_energy(&mut self, state: &[f64]) -> Result<()> {
        let invariant = self.model.energy.clone().ok_or_else(|| {
            Error::input("this scheme needs solver.energy")
                .with_help("give the conserved energy under [diagnostics], and its name as solver.energy")
        })?;
        let start = Operands { state, ..Operands::at(self.model.settings.start) };
        self.structure.balance =
            Some(BalanceCheck::new(&mut self.model, &self.space, std::slice::from_ref(&invariant))?);
        self.review(start.time, 0.0, state)?;
        self.structure.energy = Some(AuxiliaryEnergy::new(&mut self.model, &self.space, &invariant, start)?);
        Ok(())
    }

    /// Compiles the terms of `solver.fast`, if any are left beside L.
    pub(in crate::simulation) fn compile_fast_terms(&mut self) -> Result<()> {
        let fast = roots(&self.model, |component| component.fast);
        if fast.iter().any(|&root| root != Id::ZERO) {
            self.structure.fast_terms = Some(self.space.compile(&mut self.model.graph, &fast, Goal::Nonlinear)?);
        }
        Ok(())
    }

    fn parts_of_right_side(&mut self, t: f64, u: &[f64]) -> RightSide {
        let mut part = AlignedVec::zeros(u.len());
        self.space.linear.add_product(u, &mut part);
        let linear = self.space.to_values(&part);
        self.nonlinear(t, u, &mut part);
        let nonlinear = self.space.to_values(&part);
        self.sizes_of_terms(t, u, &mut part);
        RightSide { linear, nonlinear, sizes_of_terms: self.space.to_values(&part) }
    }
}

impl Invariants for Equations {
    fn review(&mut self, t: f64, h: f64, u: &[f64]) -> Result<()> {
        let right_side = self.parts_of_right_side(t, u);
        let values = self.space.to_values(u);
        let at = Operands { state: &values, ..Operands::at(self.within_step(t)) };
        let Structure { balance, conservation, energy, .. } = &mut self.structure;
        let balance = balance.as_mut().expect("invariants are offered only if they are checked");
        balance.check(&self.model, &self.space, at, h, &right_side)?;
        if let Some(conservation) = conservation {
            conservation.note_state(&self.space, at, &right_side);
        }
        if let Some(energy) = energy {
            energy.forget_before(t - h);
        }
        Ok(())
    }

    fn project(&mut self, t: f64, u: &mut [f64]) -> Result<()> {
        let Some(conservation) = &mut self.structure.conservation else { return Ok(()) };
        conservation.project(&self.model, &self.space, t, u)
    }

    fn relax(&mut self, t: f64, h: f64, increments: &[AlignedVec], u: &mut [f64]) -> Option<f64> {
        self.structure.conservation.as_mut()?.relax(&self.space, t, h, increments, u)
    }

    fn size_beside(&self, change: &[f64], u: &[f64]) -> f64 {
        let size = |conservation: &Conservation| conservation.size_beside(&self.space, change, Some(u));
        self.structure.conservation.as_ref().map_or(0.0, size)
    }

    fn size_beside_peaks(&self, change: &[f64]) -> f64 {
        let size = |conservation: &Conservation| conservation.size_beside(&self.space, change, None);
        self.structure.conservation.as_ref().map_or(0.0, size)
    }

    fn excessive_correction(&self, t: f64) -> Error {
        let time = self.model.settings.user_time(t);
        Error::numerical(format!(
            "at t = {time}, holding solver.conserve would change the step far beyond its accuracy"
        ))
        .with_help("the step may be too long, or an invariant may jump here, as an angle does")
    }
}

fn expect_energy(structure: &mut Structure) -> &mut AuxiliaryEnergy {
    structure.energy.as_mut().expect("a split energy is offered only if there is one")
}

impl SplitEnergy for Equations {
    fn parts(&mut self, u: &[f64]) -> EnergyParts {
        expect_energy(&mut self.structure).parts(&self.space, u)
    }

    fn bilinear_form(&mut self, a: &[f64], b: &[f64]) -> f64 {
        expect_energy(&mut self.structure).bilinear_form(&self.space, a, b)
    }

    fn auxiliary_at(&mut self, t: f64) -> f64 {
        expect_energy(&mut self.structure).auxiliary_at(t).expect("each step starts where an attempt has ended")
    }

    fn record_auxiliary(&mut self, t: f64, auxiliary: f64) {
        expect_energy(&mut self.structure).record(t, auxiliary);
    }
}

impl ResonantForm for Equations {
    fn step(&mut self, order: u32, t: f64, h: f64, u: &[f64], out: &mut [f64]) {
        self.evaluations += order as usize;
        let times = [self.within_step(t), self.within_step(t + h)];
        let equation = self.structure.resonances.as_mut().expect("such a form is offered only if there is one");
        equation.step(&self.space, order, times, h, u, out);
    }
}
