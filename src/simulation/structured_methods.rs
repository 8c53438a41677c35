//! The set-up of the methods that use more of the equations than L and N, and the pairs of methods that are refused.

use super::equations::Equations;
use super::low_regularity::{ComplexEquation, ResonantEquation};
use crate::error::{Error, Result};
use crate::expr::Id;
use crate::integrate::Schedule;
use crate::model::Model;
use crate::problem::{Conserving, Problem};
use crate::scheme::{Scheme, SchemeMethod};

/// Relaxation has one direction for each invariant, and knows two.
const MAX_RELAXED_INVARIANTS: usize = 2;

/// Gives `equations` what `scheme` needs of them. `state` is the initial one.
pub(super) fn prepare_for_scheme(
    equations: &mut Equations,
    scheme: &Scheme,
    complex_equation: ComplexEquation,
    state: &[f64],
) -> Result<()> {
    match (scheme.method)() {
        SchemeMethod::Multirate(_) => equations.compile_fast_terms(),
        SchemeMethod::AuxiliaryVariable(_) => {
            refuse_unsuited_to_auxiliary_variable(equations, scheme)?;
            refuse_invariants_with_parts(&equations.model, scheme.name)?;
            equations.split_named_energy(state)
        }
        SchemeMethod::LowRegularity => {
            let form = ResonantEquation::new(&mut equations.model, &equations.space, complex_equation, scheme)?;
            equations.structure.resonances = Some(form);
            Ok(())
        }
        _ => Ok(()),
    }
}

fn refuse_unsuited_to_auxiliary_variable(equations: &Equations, scheme: &Scheme) -> Result<()> {
    let model = &equations.model;
    let obstacle = if model.has_walls() {
        "a Chebyshev axis"
    } else if equations.past.is_some() || model.components.iter().any(|component| component.is_past) {
        "delays"
    } else if !model.conserved.is_empty() {
        "solver.conserve"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("the scheme {} does not work with {obstacle}", scheme.name))
        .with_help("take solver.conserve with another scheme"))
}

/// Refuses `method`, which corrects a state along the gradients of its invariants, for a model with parts.
fn refuse_invariants_with_parts(model: &Model, method: &str) -> Result<()> {
    let obstacle = if !model.general_conditions.is_empty() {
        "a boundary condition that is not of the standard kind"
    } else if !model.eliminated.systems.is_empty()
        || model.has_implicit_conditions()
        || model.components.iter().any(|component| component.correction != Id::ZERO)
    {
        "a constraint, or an algebraic equation that is nonlinear or has walls"
    } else if model.has_partial_fields() {
        "numbers, fields on some of the axes, or the moments of a stiff relaxation"
    } else {
        return Ok(());
    };
    Err(Error::input(format!("{method} does not work with {obstacle}")))
}

/// Has the run hold the invariants of `solver.conserve` at their values in the initial `state`.
pub(super) fn plan_conservation(
    problem: &Problem,
    equations: &mut Equations,
    schedule: &mut Schedule,
    state: &[f64],
) -> Result<()> {
    if equations.model.conserved.is_empty() {
        return Ok(());
    }
    refuse_invariants_with_parts(&equations.model, "solver.conserve")
        .map_err(|error| error.at(&problem.solver.conserve[0].place))?;
    if let Some((Conserving::ByRelaxation, place)) = &problem.solver.conserve_by {
        refuse_unsuited_to_relaxation(equations, schedule.scheme).map_err(|error| error.at(place))?;
        schedule.relaxed_invariants = equations.model.conserved.len();
        schedule.may_use_multistep = false;
    }
    equations.hold_invariants(state)
}

/// Relaxation moves the end of each step, which schemes that rely on earlier steps cannot follow.
fn refuse_unsuited_to_relaxation(equations: &Equations, scheme: &Scheme) -> Result<()> {
    let obstacle = if equations.model.conserved.len() > MAX_RELAXED_INVARIANTS {
        format!("more than {MAX_RELAXED_INVARIANTS} invariants")
    } else if equations.past.is_some() {
        "the method of steps".into()
    } else if matches!((scheme.method)(), SchemeMethod::Adams { .. }) {
        format!("the multistep scheme {}", scheme.name)
    } else {
        return Ok(());
    };
    Err(Error::input(format!("relaxation does not work with {obstacle}"))
        .with_help("leave solver.conserve_by out, which takes projection"))
}

/// A warning for each key of `[solver]` that has no effect with `scheme`.
pub(super) fn unused_key_warnings(problem: &Problem, scheme: &Scheme) -> Vec<String> {
    let solver = &problem.solver;
    let is_multirate = || matches!((scheme.method)(), SchemeMethod::Multirate(_));
    let has_auxiliary_variable = || matches!((scheme.method)(), SchemeMethod::AuxiliaryVariable(_));
    let keys = [
        ("fast", !solver.fast.is_empty() && !is_multirate(), "a merk scheme"),
        ("substeps", solver.substeps.is_some() && !is_multirate(), "a merk scheme"),
        ("energy", solver.energy.is_some() && !has_auxiliary_variable(), "the scheme sav2 or sav4"),
        ("conserve_by", solver.conserve_by.is_some() && solver.conserve.is_empty(), "solver.conserve"),
    ];
    let unused = keys.into_iter().filter(|&(_, is_unused, _)| is_unused);
    unused.map(|(key, _, needed)| format!("solver.{key} does nothing without {needed}")).collect()
}
