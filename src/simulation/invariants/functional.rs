//! A real number that depends on the state, with its derivatives. All vectors here are values, not coefficients.

use crate::error::{Error, Place, Result};
use crate::expr::{Id, Uses};
use crate::model::{Model, NamedInvariant, RATE, component_of};
use crate::numerics::AlignedVec;
use crate::space::{Evaluator, Goal, Operands, Space};

pub(super) struct Functional {
    pub root: Id,
    /// The expressions of the gradient.
    pub gradient_roots: Vec<Id>,
    /// Gives the value and the sum of the moduli of its terms.
    measures: Evaluator,
    time_derivative: Option<Evaluator>,
    gradient_evaluator: Evaluator,
    /// The gradient at the state of the latest [`Self::linearise`].
    pub gradient: AlignedVec,
    /// Gives the derivative along a direction. Only walls need this, since the gradient misses the terms there.
    slope: Option<Evaluator>,
}

#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub value: f64,
    /// The sum of the moduli of the terms. The rounding error of the value is about ε times this.
    pub size: f64,
}

/// An invariant as messages call it.
#[derive(Clone)]
pub(super) struct InvariantName {
    pub name: String,
    pub key: &'static str,
    pub place: Place,
}

impl InvariantName {
    pub fn new(model: &Model, invariant: &NamedInvariant) -> Self {
        Self { name: model.outputs[invariant.output].name.clone(), key: invariant.key, place: invariant.place.clone() }
    }

    /// The error that the invariant is bad input, because of a `fault` that completes "which ...".
    pub fn refusal(&self, fault: &str) -> Error {
        Error::input(format!("{} names `{}`, which {fault}", self.key, self.name)).at(&self.place)
    }
}

impl Functional {
    /// Compiles a diagnostic that the problem names as an invariant.
    pub fn of_invariant(model: &mut Model, space: &Space, invariant: &NamedInvariant) -> Result<Self> {
        let name = InvariantName::new(model, invariant);
        let &[root] = &model.outputs[invariant.output].parts[..] else {
            return Err(name.refusal("is complex").with_help("take real(...) and imag(...) as two diagnostics"));
        };
        if !model.graph.uses(root, Uses::STATE) {
            return Err(name.refusal("does not depend on the solution"));
        }
        if model.graph.uses(root, Uses::JUMP_IN_STATE | Uses::JUMP_IN_TIME) {
            return Err(name.refusal("may jump, and no rate would show that").with_help(
                "write a continuous one with abs, min and max, and without comparisons, sign, floor or mod",
            ));
        }
        let Some(gradient_roots) = model.graph.gradient(root, model.components.len()) else {
            return Err(name.refusal("is no smooth function of the present state").with_help(
                "an invariant may hold integrals and means, but no max, min, delay or highest time derivative",
            ));
        };
        Self::new(model, space, root, gradient_roots).map_err(|error| error.at(&name.place))
    }

    pub fn new(model: &mut Model, space: &Space, root: Id, gradient_roots: Vec<Id>) -> Result<Self> {
        let graph = &mut model.graph;
        let size = graph.uncancelled_sizes(&[root])[0];
        let mut time_derivative = None;
        if graph.uses(root, Uses::TIME) {
            let derivative = graph.partial_derivative(root, Id::TIME);
            time_derivative = Some(space.compile(graph, &[derivative], Goal::Scalars)?);
        }
        let mut slope = None;
        if space.has_walls() {
            let along_direction = graph.differentiate(&[root], |graph, leaf| {
                component_of(graph, leaf).map_or(Id::ZERO, |index| graph.variable(RATE, index))
            });
            slope = Some(space.compile(graph, &along_direction, Goal::Scalars)?);
        }
        Ok(Self {
            root,
            measures: space.compile(graph, &[root, size], Goal::Scalars)?,
            time_derivative,
            gradient_evaluator: space.compile(graph, &gradient_roots, Goal::Values)?,
            gradient: AlignedVec::zeros(gradient_roots.len() * space.component_len()),
            gradient_roots,
            slope,
        })
    }

    pub fn measure(&mut self, at: Operands) -> Measure {
        let mut measures = [0.0; 2];
        self.measures.evaluate(at, &mut measures);
        Measure { value: measures[0], size: measures[1] }
    }

    /// The partial derivative with respect to the time.
    pub fn time_derivative(&mut self, at: Operands) -> f64 {
        self.time_derivative.as_mut().map_or(0.0, |evaluator| evaluator.evaluate_scalar(at))
    }

    pub fn linearise(&mut self, at: Operands) {
        self.gradient_evaluator.evaluate(at, &mut self.gradient);
    }

    /// The derivative along `direction`, at the state of the latest [`Self::linearise`].
    pub fn slope(&mut self, space: &Space, at: Operands, direction: &[f64]) -> f64 {
        match &mut self.slope {
            Some(evaluator) => evaluator.evaluate_scalar(Operands { rate: direction, ..at }),
            None => space.mean_products(&self.gradient, direction).iter().sum(),
        }
    }
}
