//! The steps that give each algebraic unknown a formula, or an equation of its own.

use super::system::{MixedSystem, ResolvedSystem, fields_in, refusal};
use crate::error::Result;
use crate::expr::{Op, Uses};
use crate::model::component::FREE_SUBSYSTEM;
use crate::model::read::equations::SolvedSystem;
use crate::model::read::layout::TimeDerivative;
use crate::model::read::scope::{Scope, vector_name, visit_names};

/// `is_steady` says that this is a boundary-value problem.
pub(in crate::model::read) fn resolve_algebraic_equations<'a>(
    scope: &mut Scope<'a>,
    solved: SolvedSystem<'a>,
    is_steady: bool,
) -> Result<ResolvedSystem<'a>> {
    let SolvedSystem { of_fields, algebraic: equations } = solved;
    let unknowns: Vec<usize> = (0..of_fields.len()).filter(|&field| of_fields[field].is_none()).collect();
    let resolved = ResolvedSystem {
        of_fields,
        derived_texts: Vec::new(),
        data_of_operators: Vec::new(),
        watched: Vec::new(),
        notes: Vec::new(),
    };
    if unknowns.is_empty() {
        return Ok(resolved);
    }
    assert_eq!(equations.len(), unknowns.len(), "the equations have been counted");
    let bounded = fields_in_conditions(scope)?;
    let mut system = MixedSystem { scope, resolved, equations, unknowns, bounded, last_subsystem: FREE_SUBSYSTEM };
    refuse_what_needs_a_past(&system, is_steady)?;

    // 1. Substitute what is given explicitly, and pair each equation that is left with an unknown.
    system.substitute_explicit_unknowns(is_steady)?;
    system.pair_equations()?;

    // 2. Some unknowns are better evolved than solved for.
    if is_steady {
        system.introduce_pseudo_time()?;
    } else {
        system.evolve_unknowns_that_have_the_conditions()?;
    }

    // 3. Resolve the others.
    system.resolve_on_periodic_axes()?;
    system.form_subsystems()?;
    Ok(system.resolved)
}

/// The fields that the boundary conditions hold, by their names or within definitions.
fn fields_in_conditions(scope: &mut Scope) -> Result<Vec<usize>> {
    let mut fields = Vec::new();
    for text in &scope.problem.boundary {
        let sides = scope.parse_equation(text)?;
        for side in [&sides.left, &sides.right] {
            visit_names(side, &mut |name, _| {
                let base = scope.split_subscripts(name).base;
                fields.extend(scope.scalar_names(base).iter().filter_map(|name| scope.field_named(name)));
                let entries = scope.formulas.get(vector_name(base)).map_or(&[][..], |formula| &formula.value.entries);
                fields.extend(entries.iter().flat_map(|&entry| fields_in(&scope.graph, entry)));
            });
        }
    }
    Ok(fields)
}

/// Refuses an algebraic equation that holds the past of an algebraic unknown, and any time in a boundary-value problem.
fn refuse_what_needs_a_past(system: &MixedSystem, is_steady: bool) -> Result<()> {
    let graph = &system.scope.graph;
    let is_past_of_unknown = |op: &Op| matches!(*op, Op::Delayed(index) if system.unknowns.contains(&TimeDerivative::from_provisional_index(index).field));
    for equation in &system.equations {
        if is_steady && graph.uses(equation.residual, Uses::PAST) {
            return Err(refusal(
                equation.text,
                "a delay, or an integral whose limits or integrand vary, needs a time derivative",
            ));
        }
        if graph.contains_op(equation.residual, is_past_of_unknown) {
            let fault =
                "an equation without a time derivative holds the past of such an unknown, as a neutral one does";
            return Err(refusal(equation.text, &format!("{fault}; that cannot be solved")));
        }
    }
    Ok(())
}
