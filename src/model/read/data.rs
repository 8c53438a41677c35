//! The initial data and the histories of the components, from `[initial]` and `[history]`.
//!
//! Either table stands in for the other where an entry is missing. Where both have one, the solution may jump at the
//! start.

use std::sync::Arc;

use num_complex::Complex64;

use super::layout::{ComponentLayout, HighestDerivatives, no_such_field};
use super::scope::Scope;
use super::subscripts::axis_names;
use crate::array::{Array, OpenArray};
use crate::error::{Error, Place, Result};
use crate::expr::{Extent, Graph, Id, Op, Uses};
use crate::model::component::{Component, component_extents, component_names, component_of, components_in};
use crate::model::first_order::DataFile;
use crate::numerics::topological_order;
use crate::problem::PlacedText;
use crate::problem::{InitialData, NamedValue};

/// Sets `initial` and `history` of each component, and returns the files that they read.
pub(super) fn read_initial_data(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &mut [Component],
    start: f64,
    open_array: OpenArray,
) -> Result<Vec<DataFile>> {
    let mut reader = InitialDataReader {
        scope,
        layout,
        names: component_names(components),
        extents: component_extents(components),
        places: components.iter().map(|component| component.place.clone()).collect(),
        files: Vec::new(),
    };
    let mut histories = reader.read_history_table()?;
    let initial_entries = reader.read_initial_table(open_array)?;
    differentiate_histories(&mut reader.scope.graph, components, &mut histories);
    let mut initial_values = reader.initial_or_history(&initial_entries, &histories)?;
    reader.substitute_references(&mut initial_values)?;

    let graph = &mut reader.scope.graph;
    let start = graph.constant(start);
    for (index, component) in components.iter_mut().enumerate() {
        component.initial = graph.substitute(initial_values[index], Id::TIME, start);
        component.history = histories[index].unwrap_or(initial_values[index]);
    }
    Ok(reader.files)
}

/// Gives a component such as u_t that has no history the time derivative of the history of u.
fn differentiate_histories(graph: &mut Graph, components: &[Component], histories: &mut [Option<Id>]) {
    for (index, component) in components.iter().enumerate() {
        if histories[index].is_none()
            && component.time_order > 0
            && let Some(lower_history) = histories[index - 1]
        {
            histories[index] = Some(graph.partial_derivative(lower_history, Id::TIME));
        }
    }
}

/// The reader of the two tables. It returns each as a list with one entry for each component.
struct InitialDataReader<'s, 'a> {
    scope: &'s mut Scope<'a>,
    layout: &'s ComponentLayout,
    /// The name of each component.
    names: Vec<String>,
    extents: Vec<Extent>,
    /// The place of each component's entry in `[initial]`, or else of its equation.
    places: Vec<Place>,
    files: Vec<DataFile>,
}

impl InitialDataReader<'_, '_> {
    fn read_history_table(&mut self) -> Result<Vec<Option<Id>>> {
        let mut table = vec![None; self.names.len()];
        for entry in &self.scope.problem.history {
            let index = self.component_for(entry, &table)?;
            table[index] = Some(self.read_formula(index, &entry.value, Uses::PAST | Uses::STATE)?);
        }
        Ok(table)
    }

    fn read_initial_table(&mut self, open_array: OpenArray) -> Result<Vec<Option<Id>>> {
        let mut table = vec![None; self.names.len()];
        for entry in &self.scope.problem.initial {
            let index = self.component_for(entry, &table)?;
            self.places[index] = entry.place.clone();
            let value = match &entry.value {
                InitialData::Expression(text) => {
                    let id = self.read_formula(index, text, Uses::PAST)?;
                    self.layout.renumber(&mut self.scope.graph, text, id, HighestDerivatives::Refused)?
                }
                InitialData::File { path, dataset } => {
                    let all_axes = axis_names(self.scope.problem);
                    let axes: Vec<&str> = self.extents[index].axes().map(|axis| all_axes[axis]).collect();
                    let opened = match self.scope.problem.array_for(path) {
                        Some(array) => Ok(array),
                        None => open_array(path, dataset.as_deref(), &self.names[index], &axes).map(Arc::new),
                    };
                    let array = opened.map_err(|error| error.at(&entry.place))?;
                    self.add_file(array, index, &entry.place)
                }
            };
            table[index] = Some(value);
        }
        Ok(table)
    }

    /// A formula for the component `index`. Its random draws vary along the axes of that component alone.
    fn read_formula(&mut self, index: usize, text: &PlacedText, forbidden: Uses) -> Result<Id> {
        self.scope.axes_without_draws = self.scope.graph.domain().difference(self.extents[index]);
        let formula = self.scope.expression(text, forbidden);
        self.scope.axes_without_draws = Extent::EMPTY;
        formula
    }

    /// The component that the key of `entry` names. It must not be in `table` yet, as it may be under another spelling.
    fn component_for<T>(&self, entry: &NamedValue<T>, table: &[Option<Id>]) -> Result<usize> {
        let Some(index) = self.layout.component_named(self.scope, &entry.name) else {
            return Err(no_such_field(&entry.name, &self.names).at(&entry.place));
        };
        if table[index].is_some() {
            return Err(Error::input(format!("`{}` is given twice", self.names[index])).at(&entry.place));
        }
        Ok(index)
    }

    /// Registers the array of a component, and returns the expression for its values.
    fn add_file(&mut self, array: Arc<Array>, component: usize, place: &Place) -> Id {
        let name = array.path.display().to_string();
        let real_part = DataFile {
            array,
            is_imaginary: false,
            field: self.names[component].clone(),
            extent: self.extents[component],
            name,
            place: place.clone(),
        };
        let re = self.add_data_leaf(real_part.clone());
        if !real_part.array.complex {
            return re;
        }
        let im = self.add_data_leaf(DataFile { is_imaginary: true, ..real_part });
        self.scope.graph.sum([(Complex64::ONE, re), (Complex64::I, im)])
    }

    fn add_data_leaf(&mut self, file: DataFile) -> Id {
        let leaf = self.scope.graph.leaf(Op::Data(self.files.len()));
        self.scope.file_extents.push(file.extent);
        self.files.push(file);
        leaf
    }

    /// The initial value of each component, as an expression that may still hold t and other components.
    fn initial_or_history(&self, initial: &[Option<Id>], histories: &[Option<Id>]) -> Result<Vec<Id>> {
        let mut values = Vec::with_capacity(self.names.len());
        for (index, name) in self.names.iter().enumerate() {
            let Some(value) = initial[index].or(histories[index]) else {
                let help = format!("add {name} = ... under [initial], or under [history] if there are delays");
                let error = Error::input(format!("`{name}` has no initial data"));
                return Err(error.at(&self.places[index]).with_help(help));
            };
            values.push(value);
        }
        Ok(values)
    }

    /// Replaces each component in the initial values, as in u_t = "-u_x", by that component's initial value.
    fn substitute_references(&mut self, values: &mut [Id]) -> Result<()> {
        let graph = &mut self.scope.graph;
        let dependencies = values.iter().map(|&value| components_in(graph, value)).collect();
        let order = topological_order(dependencies).map_err(|cycle| {
            let name = &self.names[cycle[0]];
            Error::input(format!("the initial data of `{name}` depend on themselves")).at(&self.places[cycle[0]])
        })?;
        for index in order {
            let value_of = |graph: &mut Graph, id: Id, _: &[Id]| component_of(graph, id).map(|other| values[other]);
            values[index] = graph.rewrite_one(values[index], value_of);
        }
        Ok(())
    }
}
