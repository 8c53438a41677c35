//! The energy of `solver.energy`, split as E = ⟨u, Qu⟩/2 + E_1(u), and the auxiliary variable e that stands for E_1.
//!
//! Q u is the part of the gradient of E that is linear, with constant coefficients.

use super::functional::{Functional, InvariantName};
use crate::archive::Archive;
use crate::error::Result;
use crate::expr::{ExpansionRules, Uses};
use crate::integrate::EnergyParts;
use crate::model::{Model, NamedInvariant, component_of};
use crate::numerics::{AlignedVec, pseudo_random};
use crate::space::{Evaluator, Goal, Operands, Space};

/// Q L counts as skew if ⟨v, Q L v⟩ is below this share of its bound.
const SKEW_TOLERANCE: f64 = 1e-10;
/// Two times are the same if they differ by less than this share. Each is a sum of a few rounded terms.
const TIME_ROUNDING: f64 = 16.0 * f64::EPSILON;

/// The value of e at the end of a step or of a trial.
struct Record {
    time: f64,
    auxiliary: f64,
}

pub(in crate::simulation) struct AuxiliaryEnergy {
    energy: Functional,
    /// Gives Q u.
    quadratic: Evaluator,
    image: AlignedVec,
    /// The records since the start of the latest accepted step, with the newest last.
    records: Vec<Record>,
    /// The modulus of the time at the start of the run, whose rounding the times of fixed steps carry.
    time_scale: f64,
}

impl AuxiliaryEnergy {
    /// Starts with e = E_1 at the initial state, which `start` holds.
    pub fn new(model: &mut Model, space: &Space, invariant: &NamedInvariant, start: Operands) -> Result<Self> {
        let name = InvariantName::new(model, invariant);
        let energy = Functional::of_invariant(model, space, invariant)?;
        if model.graph.uses(energy.root, Uses::TIME) {
            return Err(name.refusal("depends on the time"));
        }
        let mut quadratic_roots = Vec::new();
        for &root in &energy.gradient_roots {
            let terms = model.graph.expand(root, ExpansionRules::default())?;
            let linear: Vec<_> =
                terms.iter().filter(|term| component_of(&model.graph, term.argument).is_some()).collect();
            quadratic_roots.push(model.graph.assemble(linear));
        }
        let mut split = Self {
            quadratic: space.compile(&mut model.graph, &quadratic_roots, Goal::Values)?,
            image: AlignedVec::zeros(start.state.len()),
            energy,
            records: Vec::new(),
            time_scale: start.time.abs(),
        };
        if !split.is_kept_by_linear_part(space) {
            return Err(name.refusal("has a quadratic part that L alone does not conserve").with_help(
                "multiply out the squares in both the equation and the energy, or take solver.conserve with another scheme",
            ));
        }
        let auxiliary = split.parts(space, start.state).remainder;
        split.record(start.time, auxiliary);
        Ok(split)
    }

    /// Whether Q L is skew, as far as a random state shows.
    fn is_kept_by_linear_part(&mut self, space: &Space) -> bool {
        let first_index = space.first_line() * space.linear.line_len;
        let mut v: Vec<f64> = (first_index..).take(self.image.len()).map(pseudo_random).collect();
        space.project_onto_degrees_of_freedom(&mut v);
        let mut rate = vec![0.0; v.len()];
        space.linear.add_product(&v, &mut rate);
        let form = self.bilinear_form(space, &v, &rate);
        let squares = space.mean_products(&self.image, &self.image).into_iter().zip(space.mean_products(&rate, &rate));
        form.abs() <= SKEW_TOLERANCE * squares.map(|(a, b)| a.sqrt() * b.sqrt()).sum::<f64>()
    }

    /// ⟨Q a, b⟩
    pub fn bilinear_form(&mut self, space: &Space, a: &[f64], b: &[f64]) -> f64 {
        self.quadratic.evaluate(Operands { state: a, ..Operands::default() }, &mut self.image);
        space.mean_products(&self.image, b).iter().sum()
    }

    pub fn parts(&mut self, space: &Space, u: &[f64]) -> EnergyParts {
        let quadratic = 0.5 * self.bilinear_form(space, u, u);
        let whole = self.energy.measure(Operands { state: u, ..Operands::default() }).value;
        EnergyParts { quadratic, remainder: whole - quadratic }
    }

    /// The newest value of e at `time`, if an attempt has reached that.
    pub fn auxiliary_at(&self, time: f64) -> Option<f64> {
        Some(self.records[self.newest_at(time)?].auxiliary)
    }

    fn newest_at(&self, time: f64) -> Option<usize> {
        let rounding = TIME_ROUNDING * time.abs().max(self.time_scale);
        self.records.iter().rposition(|record| (record.time - time).abs() <= rounding)
    }

    pub fn record(&mut self, time: f64, auxiliary: f64) {
        self.records.push(Record { time, auxiliary });
    }

    /// Forgets all that came before the step from `time`.
    pub fn forget_before(&mut self, time: f64) {
        self.records.drain(..self.newest_at(time).unwrap_or(0));
    }

    /// Saves or restores e at `time`, which lies between two steps.
    pub fn persist(&mut self, archive: &mut dyn Archive, time: f64) -> Result<()> {
        let mut auxiliary = self.auxiliary_at(time).unwrap_or(f64::NAN);
        archive.record("auxiliary_energy", &mut [&mut auxiliary])?;
        self.record(time, auxiliary);
        Ok(())
    }
}
