//! The steps that read a problem into a first-order system.

use super::algebraic::resolve_algebraic_equations;
use super::boundary::read_boundary_conditions;
use super::data::read_initial_data;
use super::equations::{SolvedEquation, solve_equations};
use super::extents::check_extents;
use super::invariants::{read_conserved, read_energy};
use super::layout::{ComponentLayout, HighestDerivatives, TimeDerivative, no_such_field};
use super::outputs::{read_outputs, read_stop_condition};
use super::scope::Scope;
use super::settings::{keep_to_plain_grid, read_settings};
use crate::array::OpenArray;
use crate::error::Result;
use crate::expr::{Graph, Id, Op, Uses};
use crate::integrate::TimeDirection;
use crate::model::component::Role;
use crate::model::component::{Component, STATE, component_names};
use crate::model::eliminated::Eliminated;
use crate::model::first_order::PlacedExpression;
use crate::model::first_order::WatchedCondition;
use crate::model::first_order::{Model, Stabiliser};
use crate::problem::{NamedValue, PlacedText, Problem};

impl Model {
    /// Reads `problem`. The whole of each right side is left in N, and fields may be complex.
    ///
    /// `extra_diagnostics` are stored after those of the problem, and `open_array` opens files of initial data.
    pub fn read(
        problem: &Problem,
        extra_diagnostics: &[NamedValue<PlacedText>],
        open_array: OpenArray,
    ) -> Result<Model> {
        // 1. Evaluate the parameters and the axes.
        let mut scope = Scope::new(problem)?;

        // 2. Parse whatever can introduce a name: a field, or a variable of integration.
        let mut equations = Vec::new();
        for text in &problem.equations {
            equations.push(scope.parse_equation(text)?);
        }
        let definitions = scope.parse_entries(&problem.definitions)?;
        scope.parse_entries(&problem.diagnostics)?;

        // 3. Declare the fields. All names are then known, and the definitions and settings can be evaluated.
        let is_steady = scope.declare_fields(&equations, &definitions);
        scope.declare_extents()?;
        scope.define(&problem.definitions, &definitions)?;
        let mut settings = read_settings(&mut scope, is_steady)?;

        // 4. Solve for the highest time derivatives, and reduce the system to first order.
        let solved = solve_equations(&mut scope, &equations)?;
        let system = resolve_algebraic_equations(&mut scope, solved, is_steady)?;
        let time_orders: Vec<_> = system.of_fields.iter().map(|equation| Some(equation.as_ref()?.time_order)).collect();
        let layout = ComponentLayout::new(scope.fields.clone(), &time_orders);
        scope.graph.set_component_extents(layout.for_each_component(&scope.field_extents));
        let mut components = reduce_to_first_order(&mut scope.graph, &layout, &system.of_fields)?;
        if components.iter().any(|component| scope.graph.uses(component.nonlinear, Uses::SAMPLES)) {
            keep_to_plain_grid(&scope, &mut settings)?;
        }

        // 5. Read the parts that refer to components.
        let files =
            read_initial_data(&mut scope, &layout, &mut components, &system.data_of_operators, &settings, open_array)?;
        check_extents(&scope, &layout, &components)?;
        let fields = component_names(&components);
        let conditions = read_boundary_conditions(&mut scope, &layout, &mut components, &settings)?;
        let mut outputs = read_outputs(&mut scope, &layout, &components[..fields.len()], &system, extra_diagnostics)?;
        let mut watched = Vec::new();
        for (text, condition) in system.watched {
            let excess = layout.renumber(&mut scope.graph, text, condition.excess, HighestDerivatives::Refused)?;
            watched.push(WatchedCondition { excess, ..condition });
        }
        let conserved = read_conserved(problem, &outputs)?;
        let energy = read_energy(problem, &mut scope.graph, &mut outputs)?;
        let mut stabilisers = Vec::new();
        for entry in &problem.solver.stabilize {
            for (component, term) in read_terms_of_field(&mut scope, &layout, entry)? {
                stabilisers.push(Stabiliser { component, term, place: entry.value.place.clone() });
            }
        }
        for entry in &problem.solver.fast {
            for (component, terms) in read_terms_of_field(&mut scope, &layout, entry)? {
                components[component].fast = terms;
            }
        }
        let stop = match &problem.time.stop_when {
            Some(text) => {
                let id = read_stop_condition(&mut scope, &layout, text)?;
                Some(PlacedExpression { id, place: text.place.clone() })
            }
            None => None,
        };
        let mut model = Model {
            graph: scope.graph,
            axes: scope.axes,
            fields,
            components,
            boundary: conditions.standard,
            general_conditions: conditions.general,
            watched,
            notes: system.notes,
            eliminated: Eliminated::default(),
            warnings: scope.warnings,
            closed_axes: Vec::new(),
            zero_flux_ends: Vec::new(),
            stabilisers,
            outputs,
            conserved,
            energy,
            stop,
            files,
            settings,
        };

        // 6. For final data, change to a time that rises.
        if model.settings.direction == TimeDirection::Backward {
            model.reverse_time()?;
        }
        Ok(model)
    }
}

/// Makes the components, without their data. The equation u_tt = f becomes ∂_t u = u_t and ∂_t u_t = f.
fn reduce_to_first_order(
    graph: &mut Graph,
    layout: &ComponentLayout,
    equations: &[Option<SolvedEquation>],
) -> Result<Vec<Component>> {
    let mut components = Vec::new();
    for (field, equation) in equations.iter().enumerate() {
        let Some(equation) = equation else { continue };
        for (order, index) in layout.components(field).enumerate() {
            let unknown = graph.variable(STATE, index);
            let mass;
            let right_side;
            let mut correction = Id::ZERO;

            if index < layout.last_component(field) {
                mass = unknown;
                right_side = graph.variable(STATE, index + 1);
            } else {
                // The only variable in the left side is the time derivative of this component.
                mass = graph.rewrite_one(equation.left_side, |graph, id, _| match graph.op(id) {
                    Op::Variable { .. } => Some(unknown),
                    _ => None,
                });
                right_side = layout.renumber(graph, equation.text, equation.right_side, HighestDerivatives::Refused)?;
                correction = layout.renumber(graph, equation.text, equation.correction, HighestDerivatives::Refused)?;
            }
            components.push(Component {
                name: TimeDerivative { field, order }.name(&layout.field_names),
                place: equation.text.place.clone(),
                field: index,
                time_order: order,
                extent: graph.extent(unknown),
                mass,
                linear: Id::ZERO,
                nonlinear: right_side,
                fast: Id::ZERO,
                value: unknown,
                initial: Id::ZERO,
                history: Id::ZERO,
                is_renewal: equation.time_order == 0 && equation.role == Role::Evolved,
                role: equation.role,
                subsystem: equation.subsystem,
                correction,
                is_past: false,
                has_varying_relaxation: false,
            });
        }
    }
    Ok(components)
}

/// Reads an entry of `solver.stabilize` or `solver.fast`. For each scalar of its field, returns the last component and
/// the terms for the equation of that.
fn read_terms_of_field(
    scope: &mut Scope,
    layout: &ComponentLayout,
    entry: &NamedValue<PlacedText>,
) -> Result<Vec<(usize, Id)>> {
    let NamedValue { name, place, value: text } = entry;
    let fields: Option<Vec<usize>> = scope.scalar_names(name).iter().map(|name| scope.field_named(name)).collect();
    let fields = fields.filter(|fields| !fields.iter().any(|field| scope.derived_fields.contains_key(field)));
    let fields = fields.ok_or_else(|| no_such_field(name, &layout.field_names).at(place))?;
    let mut terms_of_components = Vec::new();
    for (field, terms) in fields.into_iter().zip(scope.entries_for_field(name, text, Uses::SAMPLES | Uses::PAST)?) {
        let terms = layout.renumber(&mut scope.graph, text, terms, HighestDerivatives::Refused)?;
        terms_of_components.push((layout.last_component(field), terms));
    }
    Ok(terms_of_components)
}
