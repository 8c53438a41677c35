//! The additive constants that a boundary-value problem leaves open, as Poisson's equation does with Neumann conditions.
//!
//! They are found from the form of the equations, so that a small coefficient is never taken for zero.

use num_complex::Complex64;

use crate::error::Result;
use crate::expr::{Id, Op, Reduction};
use crate::model::{Model, component_of};
use crate::numerics::{AlignedVec, add_scaled, max_norm};
use crate::simulation::equations::Equations;
use crate::simulation::observer::Observer;
use crate::space::{Goal, Operands};

/// The constant that is added to a field on trial. It has two unequal parts, so that `re` and `im` both see it.
const TRIAL_CONSTANT: Complex64 = Complex64::new(0.6, 0.8);
/// The basis holds the constant one if it gives it back to this accuracy.
const MAX_PROJECTION_ERROR: f64 = 1e-6;

/// A real component to which any constant may be added.
pub(super) struct OpenConstant {
    pub component: usize,
    /// The state in which this component is one, and all others are zero.
    pub state: AlignedVec,
}

/// `as_written` is the model of `equations` before any pass.
pub(super) fn find_open_constants(equations: &mut Equations, as_written: &Model) -> Result<Vec<OpenConstant>> {
    let mut constants = Vec::new();
    if as_written.axes.is_empty() {
        return Ok(constants);
    }
    // New nodes would change the order of the sums in the models, so the work is done on copies.
    let mut as_written = as_written.clone();
    let mut model = equations.model.clone();
    let conditions = model.boundary_conditions()?;
    for component in 0..model.components.len() {
        let weights_of_values = conditions.iter().map(|condition| {
            let terms = condition.terms.iter().filter(|term| term.component == component && term.order == 0);
            terms.map(|term| term.weight).sum::<f64>()
        });
        let is_fixed_at_wall = weights_of_values.into_iter().any(|weight| weight != 0.0);
        if !is_fixed_at_wall
            && is_only_differentiated(&mut as_written, model.components[component].field)
            && let Some(state) = unit_state(equations, &mut model, component)?
        {
            constants.push(OpenConstant { component, state });
        }
    }
    Ok(constants)
}

/// The expressions that must vanish, apart from the standard boundary conditions.
pub(super) fn residual_expressions(as_written: &Model) -> Vec<Id> {
    let right_sides = as_written.components.iter().map(|component| component.nonlinear);
    right_sides.chain(as_written.general_conditions.iter().map(|condition| condition.residual)).collect()
}

/// Whether no equation and no general condition changes if a constant is added to `field`.
fn is_only_differentiated(as_written: &mut Model, field: usize) -> bool {
    let roots = residual_expressions(as_written);
    let Model { graph, components, .. } = as_written;
    let derivatives = graph.differentiate(&roots, |graph, leaf| match component_of(graph, leaf) {
        Some(index) if components[index].field == field => graph.constant(TRIAL_CONSTANT),
        _ => Id::ZERO,
    });
    derivatives.iter().all(|&derivative| derivative == Id::ZERO)
}

/// The state in which `component` is one, if the basis holds that.
fn unit_state(equations: &Equations, model: &mut Model, component: usize) -> Result<Option<AlignedVec>> {
    let space = &equations.space;
    let mut roots = vec![Id::ZERO; model.components.len()];
    roots[component] = model.graph.constant(1.0);
    let mut values = AlignedVec::zeros(roots.len() * space.component_len());
    space.compile(&mut model.graph, &roots, Goal::Values)?.evaluate(Operands::default(), &mut values);
    let mut state = space.to_state(&values);
    space.project_onto_degrees_of_freedom(&mut state);

    let mut error = space.to_values(&state);
    add_scaled(&mut error, -1.0, &values);
    Ok((max_norm(&error) <= MAX_PROJECTION_ERROR * max_norm(&values)).then_some(state))
}

/// Chooses the `constants` in `state` so that their components have the mean zero.
pub(super) fn remove_means(equations: &mut Equations, constants: &[OpenConstant], state: &mut [f64]) -> Result<()> {
    if constants.is_empty() {
        return Ok(());
    }
    let Model { graph, components, settings, .. } = &mut equations.model;
    let time = settings.start;
    let mean_of =
        |constant: &OpenConstant| graph.make(Op::Reduce(Reduction::Mean), &[components[constant.component].value]);
    let means: Vec<Id> = constants.iter().map(mean_of).collect();
    let mut observer = Observer::new(equations, &[], &means)?;
    observer.observe(equations, time, state);
    for (constant, mean) in constants.iter().zip(&observer.scalars) {
        add_scaled(state, -mean, &constant.state);
    }
    Ok(())
}
