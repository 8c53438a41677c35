//! What is evaluated on the solution: the stored fields, the diagnostics and the stopping condition.
//!
//! Diagnostics and the stopping condition may hold the highest time derivatives, which the right sides then supply.

use rustc_hash::FxHashSet;

use super::layout::{ComponentLayout, HighestDerivatives, no_such_field};
use super::scope::{Scope, vector_name};
use crate::error::{Error, Result};
use crate::expr::{Extent, Graph};
use crate::expr::{Id, Op, Uses};
use crate::model::component::{Component, component_names};
use crate::model::first_order::Output;
use crate::problem::{NamedValue, PlacedText};

/// The outputs in their order: the stored components, the problem's diagnostics, and `extra_diagnostics`.
pub(super) fn read_outputs(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &[Component],
    extra_diagnostics: &[NamedValue<PlacedText>],
) -> Result<Vec<Output>> {
    let mut outputs = Vec::new();
    for (component, is_stored) in components.iter().zip(stored_components(scope, layout, components)?) {
        if is_stored {
            outputs.push(Output {
                name: component.name.clone(),
                place: component.place.clone(),
                parts: vec![component.value],
                is_diagnostic: false,
                extent: component.extent,
            });
        }
    }

    // Outputs and coordinates become datasets of one file, so their names must differ.
    let mut taken_names: FxHashSet<String> =
        outputs.iter().map(|output| vector_name(&output.name).to_owned()).collect();
    taken_names.insert("t".into());
    taken_names.extend(scope.axes.iter().map(|axis| axis.name.clone()));
    for NamedValue { name, place, value: text } in scope.problem.diagnostics.iter().chain(extra_diagnostics) {
        let tensor = scope.without_draws(text, |scope| scope.tensor(text, Uses::empty()))?;
        if tensor.rank > 1 {
            let error = Error::input(format!("the diagnostic `{name}` is a matrix, which cannot be stored")).at(place);
            return Err(error.with_help("store a vector such as grad(u.x), or its norm with abs(...)"));
        }
        let is_new = taken_names.insert(name.clone());
        if !is_new {
            let message = format!("the diagnostic `{name}` has the name of a field or a coordinate");
            return Err(Error::input(message).at(place));
        }
        let tensor = tensor.map(|id| layout.renumber(&mut scope.graph, text, id, HighestDerivatives::Allowed))?;
        let extents = tensor.entries.iter().map(|&id| stored_extent(&scope.graph, id));
        let extent = extents.fold(Extent::EMPTY, Extent::union);
        for (name, &id) in scope.frames.entry_names(name, &tensor).into_iter().zip(&tensor.entries) {
            outputs.push(Output { name, place: text.place.clone(), parts: vec![id], is_diagnostic: true, extent });
        }
    }
    Ok(outputs)
}

/// The axes of the dataset of a diagnostic. A formula such as sin(x) is stored on all of them.
fn stored_extent(graph: &Graph, diagnostic: Id) -> Extent {
    let fills_domain = graph.uses(diagnostic, Uses::GRID) && !graph.uses(diagnostic, Uses::PART);
    if fills_domain { graph.domain() } else { graph.extent(diagnostic) }
}

/// Whether `output.fields` selects each component. Without that key, all are stored.
fn stored_components(scope: &Scope, layout: &ComponentLayout, components: &[Component]) -> Result<Vec<bool>> {
    let Some(selection) = &scope.problem.output.fields else { return Ok(vec![true; components.len()]) };
    let mut is_stored = vec![false; components.len()];
    for text in selection {
        let Some(indices) = layout.components_named(scope, text.text.trim()) else {
            return Err(no_such_field(&text.text, &component_names(components))
                .with_context(&text.key)
                .at(&text.place));
        };
        for index in indices {
            is_stored[index] = true;
        }
    }
    Ok(is_stored)
}

/// Reads `time.stop_when`, which must have one value for the whole domain.
pub(super) fn read_stop_condition(scope: &mut Scope, layout: &ComponentLayout, text: &PlacedText) -> Result<Id> {
    let [condition] = scope.without_draws(text, |scope| Ok([scope.expression(text, Uses::empty())?]))?;
    let graph = &mut scope.graph;
    let has_comparison =
        graph.contains_op(condition, |op| matches!(op, Op::Binary(function) if function.is_comparison()));
    // A comparison of constants has been folded.
    let is_constant = graph.value(condition).is_some();
    if graph.uses(condition, Uses::GRID) || !(has_comparison || is_constant) {
        let error = Error::input("time.stop_when must be one comparison for the whole domain").at(&text.place);
        return Err(error.with_help("for example \"max(abs(u)) > 100\""));
    }
    layout.renumber(graph, text, condition, HighestDerivatives::Allowed)
}
