//! The terms that the solver itself moves from N into L, to stand for a varying diffusion
//! (Caliari, Cassini, Einkemmer and Ostermann 2024).
//!
//! For each diffusion a D u, the term σ D u is added to L and subtracted from N. A scheme is stable at any step if L
//! then holds at least a share λ of a at every point. More than that costs accuracy, so σ follows the solution.

use crate::error::Result;
use crate::expr::{Id, Op, Reduction, Uses};
use crate::model::{Diffusion, Model};
use crate::space::{Evaluator, Goal, Operands, Space};

/// The terms are renewed when L holds less than the first multiple of λ a, or more than the last. They then give it
/// the middle one. A wider range needs fewer renewals, and more steps.
const MARGINS: [f64; 3] = [1.05, 1.25, 1.8];

pub(super) struct StabilisingTerms {
    diffusions: Vec<Diffusion>,
    /// The σ of each diffusion.
    pub coefficients: Vec<f64>,
    /// The linear and the nonlinear part of each component, without these terms.
    plain_parts: Vec<[Id; 2]>,
    /// Gives the σ for each of the [`MARGINS`], for one diffusion after another. Its scalar argument is λ.
    bounds: Option<Evaluator>,
    /// Whether the diffusivities can change during the run.
    can_change: bool,
}

impl StabilisingTerms {
    /// Returns `None` if N holds no diffusion. L must not have been discretised yet.
    pub fn new(model: &mut Model) -> Option<Self> {
        let diffusions = model.diffusions_in_nonlinear_part();
        if diffusions.is_empty() {
            return None;
        }
        Some(Self {
            coefficients: vec![0.0; diffusions.len()],
            plain_parts: model.components.iter().map(|component| [component.linear, component.nonlinear]).collect(),
            bounds: None,
            can_change: diffusions.iter().any(|diffusion| model.graph.uses(diffusion.diffusivity, Uses::CHANGING)),
            diffusions,
        })
    }

    pub fn are_in_use(&self) -> bool {
        self.coefficients.iter().any(|&coefficient| coefficient > 0.0)
    }

    /// The coefficients that suit the state in `operands` and the share λ, unless the present ones do.
    pub fn better_coefficients(
        &mut self,
        model: &mut Model,
        space: &Space,
        operands: Operands,
        share: f64,
    ) -> Result<Option<Vec<f64>>> {
        if !self.can_change && self.are_in_use() {
            return Ok(None);
        }
        let evaluator = match &mut self.bounds {
            Some(evaluator) => evaluator,
            unset => unset.insert(compile_bounds(model, space, &self.diffusions)?),
        };
        let mut bounds = vec![[0.0; MARGINS.len()]; self.diffusions.len()];
        evaluator.evaluate(Operands { scalar_argument: share, ..operands }, bounds.as_flattened_mut());
        // No constant can stand for a diffusivity that is infinite somewhere.
        let is_finite = bounds.as_flattened().iter().all(|bound| bound.is_finite());
        let suits = |(&[least, _, most], &sigma): (&[f64; 3], &f64)| least <= sigma && sigma <= most.max(0.0);
        if !is_finite || bounds.iter().zip(&self.coefficients).all(suits) {
            return Ok(None);
        }
        Ok(Some(bounds.iter().map(|&[_, best, _]| best.max(0.0)).collect()))
    }

    /// Writes the terms with these `coefficients` into the equations of `model`.
    pub fn write(&self, model: &mut Model, coefficients: &[f64]) {
        for (component, &[linear, nonlinear]) in model.components.iter_mut().zip(&self.plain_parts) {
            component.linear = linear;
            component.nonlinear = nonlinear;
        }
        for (diffusion, &coefficient) in self.diffusions.iter().zip(coefficients) {
            let component = &mut model.components[diffusion.component];
            let term = model.graph.scale(coefficient, diffusion.term);
            component.linear = model.graph.add(component.linear, term);
            component.nonlinear = model.graph.subtract(component.nonlinear, term);
        }
    }
}

/// Compiles max(margin · λ a - a_L), where a_L is what L holds of a without these terms.
fn compile_bounds(model: &mut Model, space: &Space, diffusions: &[Diffusion]) -> Result<Evaluator> {
    let graph = &mut model.graph;
    let mut bounds = Vec::new();
    for diffusion in diffusions {
        let needed = graph.product(Id::SCALAR_ARGUMENT, diffusion.diffusivity);
        for margin in MARGINS {
            let lacking = graph.sum([(margin, needed), (-1.0, diffusion.linear_diffusivity)]);
            bounds.push(graph.make(Op::Reduce(Reduction::Max), &[lacking]));
        }
    }
    space.compile(graph, &bounds, Goal::Scalars)
}
