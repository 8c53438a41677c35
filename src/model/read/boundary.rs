//! The reading of the boundary conditions, and their sorting into standard and general ones. `read_boundary_conditions`
//! lists the steps.

use super::condition_count::check_condition_count;
use super::condition_text::{LoweredCondition, read_condition};
use super::dynamic_conditions::introduce_wall_fields;
use super::extents::{declaration, needed_extents};
use super::layout::{ComponentLayout, HighestDerivatives};
use super::leading_terms::{LeadingTerm, choose_leading_terms};
use super::scope::Scope;
use super::velocity_conditions::{reads_velocity, weak_form};
use super::written_condition::{StandardCondition, WrittenCondition, in_one_subsystem, time_derivative};
use crate::error::{Error, Result};
use crate::expr::{Binary, Graph, Id, Op, Uses};
use crate::model::boundary::{BoundaryCondition, has_finite_time_derivative};
use crate::model::component::{Component, FREE_SUBSYSTEM, Role, component_of, has_time_derivative};
use crate::model::first_order::PlacedExpression;
use crate::model::general_condition::{ConditionKind, GeneralCondition};
use crate::model::passes::rules_within_modes;
use crate::model::settings::Settings;
use crate::model::singular_ends::{EndKind, SingularEnd, singular_ends};
use crate::model::walls::{Wall, pointwise_arguments};
use crate::problem::PlacedText;

/// A held sample is taken earlier by this share of the largest time, which is well above its rounding.
const SAMPLING_LEAD: f64 = 1e-11;

/// The conditions as they are written, each followed by the time derivatives that it implies.
///
/// For u_tt = u_xx, the condition u(x=0) = g also gives the component u_t the condition u_t(x=0) = g'.
pub(super) struct BoundaryConditions {
    pub standard: Vec<PlacedExpression>,
    pub general: Vec<GeneralCondition>,
}

/// Reads the conditions. Those that hold a highest time derivative append their unknowns to `components`.
pub(super) fn read_boundary_conditions(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &mut Vec<Component>,
    settings: &Settings,
) -> Result<BoundaryConditions> {
    // 1. Read the text. The condition of no flux says 0 = 0 at a wall where the coefficients of the flux vanish.
    let mut written = Vec::new();
    let mut empty_conditions = Vec::new();
    for text in &scope.problem.boundary {
        for LoweredCondition { residuals, on_left } in read_condition(scope, text)? {
            for id in residuals {
                if id == Id::ZERO {
                    empty_conditions.push(text);
                    continue;
                }
                let id = layout.renumber(&mut scope.graph, text, id, HighestDerivatives::Allowed)?;
                let id = sample_before_jumps(&mut scope.graph, id, settings);
                let id = introduce_wall_fields(scope, components, id).map_err(|error| error.at(&text.place))?;
                written.push(WrittenCondition::new(scope, components, text, id, on_left.clone()));
            }
        }
    }

    // 2. Settle which conditions are general, and give each its leading term.
    substitute_given_values(scope, components, &mut written);
    let start = settings.user_time(settings.start);
    release_rough_data(scope, components, &mut written, start);
    let leading_terms = choose_leading_terms(scope, layout, components, &written)?;

    // 3. Add the time derivatives that the general conditions imply.
    let mut conditions = BoundaryConditions { standard: Vec::new(), general: Vec::new() };
    let mut forms = Vec::new();
    for (condition, leading) in written.into_iter().zip(leading_terms) {
        if let Some(StandardCondition { form, residuals }) = condition.standard {
            let placed = |id| PlacedExpression { id, place: condition.text.place.clone() };
            conditions.standard.extend(residuals.into_iter().map(placed));
            forms.push((form, None));
            continue;
        }
        let leading = leading.expect("each general condition has a leading term");
        let residual = restrict_to_wall(scope, layout, components, &condition, leading)?;
        let kind = kind_of(scope, components, residual, start);
        refuse_in_subsystem(components, condition.text, leading.component, kind)?;
        if reads_velocity(&scope.graph, components, residual, leading) {
            let place = &condition.text.place;
            conditions.general.push(weak_form(&mut scope.graph, &scope.axes, components, residual, leading, place)?);
        } else {
            conditions.general.extend(with_time_derivatives(
                scope,
                components,
                condition.text,
                residual,
                leading,
                start,
            ));
        }
        forms.push((leading.as_condition(&condition.text.place), Some(condition.text)));
    }

    // 4. Count them.
    let of_fields = &components[..layout.component_count()];
    check_counts(scope, layout, of_fields, &forms, &empty_conditions, settings)?;
    Ok(conditions)
}

/// Refuses a general condition of this `kind` on a `component` of a subsystem, unless the basis of that can meet it.
fn refuse_in_subsystem(
    components: &[Component],
    text: &PlacedText,
    component: usize,
    kind: ConditionKind,
) -> Result<()> {
    let Component { name, subsystem, role, .. } = &components[component];
    let is_constrained = components.iter().any(|other| other.subsystem == *subsystem && other.role == Role::Multiplier);
    if *subsystem == FREE_SUBSYSTEM || (*role == Role::Determined && kind == ConditionKind::Linear && !is_constrained) {
        return Ok(());
    }
    let reason = if is_constrained { "is constrained" } else { "has no time derivative" };
    let message =
        format!("`{name}` {reason}, so {} must be linear in it, with constant coefficients and given data", text.key);
    Err(Error::input(message).at(&text.place))
}

/// `residual` with each sample that is held, as u(floor(t)) is, taken an instant earlier.
///
/// The wall jumps at that time. Just after the jump, the polynomials ripple throughout the domain.
fn sample_before_jumps(graph: &mut Graph, residual: Id, settings: &Settings) -> Id {
    graph.rewrite_one(residual, |graph, id, arguments| {
        let (Op::Delayed(index), &[time]) = (graph.op(id).clone(), arguments) else { return None };
        if !graph.uses(time, Uses::JUMP_IN_TIME) || graph.partial_derivative(time, Id::TIME) != Id::ZERO {
            return None;
        }
        let start = graph.constant(settings.start);
        let is_after_start = graph.binary(Binary::Less, start, time);
        let instant = SAMPLING_LEAD * settings.start.abs().max(settings.end.abs());
        let earlier = graph.sum([(1.0, time), (-instant, is_after_start)]);
        Some(graph.make(Op::Delayed(index), &[earlier]))
    })
}

/// Replaces each derivative along a wall that a standard condition gives, as u_x = g gives u_xyy = g_yy.
///
/// A general condition may so become a standard one.
fn substitute_given_values(scope: &mut Scope, components: &[Component], written: &mut [WrittenCondition]) {
    let forms = written.iter().filter_map(|condition| Some(condition.standard.as_ref()?.form.clone()));
    let given: Vec<BoundaryCondition> = forms.filter(|form| form.terms.len() == 1).collect();
    for condition in written.iter_mut().filter(|condition| condition.standard.is_none()) {
        let axes = &scope.axes;
        let residual = scope.graph.rewrite_one(condition.residual, |graph, id, arguments| {
            let wall = Wall::of_node(graph, axes, id)?;
            let &Op::Derivative(mut orders) = graph.op(arguments[0]) else { return None };
            let component = component_of(graph, graph.arguments(arguments[0])[0])?;
            let normal_order = std::mem::take(&mut orders[wall.axis]);
            let term = LeadingTerm { component, wall, order: normal_order };
            let form = given.iter().find(|form| LeadingTerm::of_first_term(form) == term)?;
            if orders.iter().all(|&order| order == 0) || graph.uses(form.data, Uses::NONSMOOTH) {
                return None;
            }
            let mut value = graph.scale(form.terms[0].weight.recip(), form.data);
            for (axis, order) in orders.into_iter().enumerate().take(axes.len()) {
                value = graph.spatial_derivative(axis, order, value);
            }
            Some(value)
        });
        if residual != condition.residual {
            *condition = WrittenCondition::new(scope, components, condition.text, residual, condition.on_left.clone());
        }
    }
}

/// Makes the standard conditions general whose data jump in time, if there is a linear general condition.
///
/// The lifting function of such data must be orthogonal to the test space, which a linear general condition changes.
fn release_rough_data(scope: &mut Scope, components: &[Component], written: &mut [WrittenCondition], start: f64) {
    let mut general = written.iter().filter(|condition| condition.standard.is_none());
    if !general.any(|condition| kind_of(scope, components, condition.residual, start) == ConditionKind::Linear) {
        return;
    }
    for condition in written {
        let is_rough = |&residual: &Id| kind_of(scope, components, residual, start) == ConditionKind::Implicit;
        condition.standard.take_if(|standard| standard.residuals.iter().any(is_rough));
    }
}

/// The way in which the general condition `residual` = 0 is imposed, in a run from the time `start`.
fn kind_of(scope: &mut Scope, components: &[Component], residual: Id, start: f64) -> ConditionKind {
    let graph = &mut scope.graph;
    // With several Chebyshev axes, the basis is a tensor product, which such a condition would break.
    if scope.axes.iter().filter(|axis| axis.has_walls()).count() > 1 || !in_one_subsystem(graph, components, residual) {
        return ConditionKind::Implicit;
    }
    let Ok(mut terms) = graph.expand(residual, rules_within_modes(&scope.axes)) else { return ConditionKind::Implicit };
    terms.retain(|term| component_of(graph, term.argument).is_none_or(|index| components[index].is_renewal));
    let data = graph.assemble(&terms);
    let start = graph.constant(start);
    if graph.is_formula(data) && has_finite_time_derivative(graph, data, start) {
        ConditionKind::Linear
    } else {
        ConditionKind::Implicit
    }
}

/// The residual of a general condition, with its coordinate across the wall set to that of the `leading` term.
fn restrict_to_wall(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &[Component],
    condition: &WrittenCondition,
    leading: LeadingTerm,
) -> Result<Id> {
    let Wall { axis, is_upper } = leading.wall;
    let refusal = |requirement: String| {
        let (field, axis) = (&components[leading.component].name, &scope.axes[axis].name);
        Error::input(format!("the boundary condition on `{field}` along {axis} must {requirement}"))
            .at(&condition.text.place)
    };
    let residual = leading.wall.substitute_position(&mut scope.graph, &scope.axes, condition.residual);
    let graph = &scope.graph;
    let arguments = pointwise_arguments(graph, residual);
    let opposite = Some(Wall { axis, is_upper: !is_upper });
    if residual != condition.residual && arguments.iter().any(|&id| Wall::of_node(graph, &scope.axes, id) == opposite) {
        return Err(refusal("have data that do not depend on that axis, since it joins both ends".into()));
    }
    if !graph.is_finite(residual) {
        return Err(refusal("be finite at its wall".into()));
    }

    let wall_extent = components[leading.component].extent.without(axis);
    let Some(excess) = graph.extent(residual).difference(wall_extent).axes().next() else { return Ok(residual) };
    let name = &scope.axes[excess].name;
    let error = refusal(format!("not hold terms that vary along {name}"));
    let varies = |&id: &Id| graph.extent(id).contains(excess);
    let Some(bare) = arguments.into_iter().filter(varies).find_map(|id| component_of(graph, id)) else {
        return Err(error.with_help(format!("take each field and each derivative at a value of {name}")));
    };
    let field = &components[bare].name;
    let needed = needed_extents(scope, layout, &components[..layout.component_count()])[layout.field_of(bare)];
    Err(error.with_help(if needed.contains(excess) {
        format!("write {field}({name}={}) for its value at the wall", leading.wall.position(&scope.axes))
    } else {
        format!("add under [fields]: {}", declaration(&layout.field_names[layout.field_of(bare)], needed, &scope.axes))
    }))
}

/// The general condition `residual` = 0, followed by those of its time derivatives whose terms are all in the state.
fn with_time_derivatives(
    scope: &mut Scope,
    components: &[Component],
    text: &PlacedText,
    mut residual: Id,
    mut leading: LeadingTerm,
    start: f64,
) -> Vec<GeneralCondition> {
    let mut conditions = Vec::new();
    loop {
        conditions.push(GeneralCondition {
            residual,
            leading_term: leading.expression(&mut scope.graph, &scope.axes),
            kind: kind_of(scope, components, residual, start),
            place: text.place.clone(),
        });
        if !has_time_derivative(components, leading.component) {
            return conditions;
        }
        let Some(derivative) = time_derivative(&mut scope.graph, components, leading.wall.axis, residual) else {
            return conditions;
        };
        residual = derivative;
        leading.component += 1;
    }
}

/// Checks the number of the conditions along each axis. `forms` has each with its text, if it is general.
fn check_counts(
    scope: &Scope,
    layout: &ComponentLayout,
    components: &[Component],
    forms: &[(BoundaryCondition, Option<&PlacedText>)],
    empty_conditions: &[&PlacedText],
    settings: &Settings,
) -> Result<()> {
    let conditions: Vec<BoundaryCondition> = forms.iter().map(|(form, _)| form.clone()).collect();
    let mut ends_along_axes = Vec::new();
    let mut free_end_count = 0;
    for axis in (0..scope.axes.len()).filter(|&axis| scope.axes[axis].has_walls()) {
        let ends = singular_ends(&scope.graph, &scope.axes, components, axis);
        let stands_at = |form: &BoundaryCondition, end: &SingularEnd| form.axis == axis && end.is_place_of(form);
        free_end_count += ends.iter().filter(|end| !conditions.iter().any(|form| stands_at(form, end))).count();
        for (form, text) in forms {
            if let Some(text) = text
                && ends.iter().any(|end| end.kind != EndKind::Natural && stands_at(form, end))
            {
                let message = format!("{} stands at a singular end, where no such condition can be imposed", text.key);
                let help = "leave it out; at a singular end the solution is just kept bounded";
                return Err(Error::input(message).at(&text.place).with_help(help));
            }
        }
        let along_axis: Vec<&BoundaryCondition> = conditions.iter().filter(|form| form.axis == axis).collect();
        if let ([end], [_, .., last]) = (&ends[..], &along_axis[..])
            && settings.is_steady
            && along_axis.iter().all(|form| stands_at(form, end))
        {
            let help =
                "give a condition at the other end, or pose this as an ODE in t that starts just beside that end";
            let message = "all boundary conditions stand at a singular end, where the solution is just kept bounded";
            return Err(Error::input(message).at(&last.place).with_help(help));
        }
        ends_along_axes.push((axis, ends));
    }
    if let Some(text) = empty_conditions.get(free_end_count) {
        let message = format!("{} holds no field: its terms cancel, or have coefficients that vanish", text.key);
        let help = "write it as \"u(x=0) = 1\" or \"u_x(x=1) = 0\"; only a singular end may do without";
        return Err(Error::input(message).at(&text.place).with_help(help));
    }
    for (axis, ends) in ends_along_axes {
        check_condition_count(scope, layout, components, &conditions, axis, &ends, settings.direction)?;
    }
    Ok(())
}
