//! The initial data and the histories of the components, from `[initial]` and `[history]`.
//!
//! Either table stands in for the other where an entry is missing. Where both have one, the solution may jump at the
//! start.

use std::path::Path;
use std::sync::Arc;

use num_complex::Complex64;

use super::algebraic::DataOfOperator;
use super::layout::TimeDerivative;
use super::layout::{ComponentLayout, HighestDerivatives, no_such_field};
use super::scope::{Scope, vector_name};
use super::subscripts::axis_names;
use crate::array::{Array, OpenArray};
use crate::error::{Error, Place, Result};
use crate::expr::{Extent, Graph, Id, Op, Uses};
use crate::model::component::Role;
use crate::model::component::{Component, component_extents, component_names, component_of, components_in};
use crate::model::first_order::DataFile;
use crate::model::settings::Settings;
use crate::numerics::topological_order;
use crate::problem::PlacedText;
use crate::problem::{InitialData, NamedValue};

/// Sets `initial` and `history` of each component, and returns the files that they read.
pub(super) fn read_initial_data(
    scope: &mut Scope,
    layout: &ComponentLayout,
    components: &mut [Component],
    data_of_operators: &[DataOfOperator],
    settings: &Settings,
    open_array: OpenArray,
) -> Result<Vec<DataFile>> {
    let mut reader = InitialDataReader {
        scope,
        layout,
        names: component_names(components),
        extents: component_extents(components),
        places: components.iter().map(|component| component.place.clone()).collect(),
        files: Vec::new(),
        roles: components.iter().map(|component| component.role).collect(),
        is_steady: settings.is_steady,
    };
    let mut histories = reader.read_history_table()?;
    let mut initial_entries = reader.read_initial_table(open_array)?;
    for data in data_of_operators {
        reader.read_data_of_operator(data, &mut initial_entries, open_array)?;
    }
    reader.refuse_references_to_guesses(&initial_entries)?;
    differentiate_histories(&mut reader.scope.graph, components, &mut histories);
    let mut initial_values = reader.initial_or_history(&initial_entries, &histories)?;
    reader.substitute_references(&mut initial_values)?;

    let graph = &mut reader.scope.graph;
    let start = graph.constant(settings.user_time(settings.start));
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
    roles: Vec<Role>,
    is_steady: bool,
}

impl InitialDataReader<'_, '_> {
    fn read_history_table(&mut self) -> Result<Vec<Option<Id>>> {
        let mut table = vec![None; self.names.len()];
        for entry in &self.scope.problem.history {
            let indices = self.components_for(entry, &table)?;
            if indices.is_empty() || indices.iter().any(|&index| !self.roles[index].has_time_derivative()) {
                let message = format!("`{}` follows from the other fields, so it takes no history", entry.name);
                return Err(Error::input(message).at(&entry.place));
            }
            let formulas = self.read_formulas(&entry.name, &indices, &entry.value, Uses::PAST | Uses::STATE)?;
            for (index, formula) in indices.into_iter().zip(formulas) {
                table[index] = Some(formula);
            }
        }
        Ok(table)
    }

    fn read_initial_table(&mut self, open_array: OpenArray) -> Result<Vec<Option<Id>>> {
        let mut table = vec![None; self.names.len()];
        for entry in &self.scope.problem.initial {
            let indices = self.components_for(entry, &table)?;
            self.read_initial_entry(entry, &indices, &mut table, open_array)?;
        }
        Ok(table)
    }

    /// Sets the components `indices` of `table` from `entry`.
    fn read_initial_entry(
        &mut self,
        entry: &NamedValue<InitialData>,
        indices: &[usize],
        table: &mut [Option<Id>],
        open_array: OpenArray,
    ) -> Result<()> {
        for &index in indices {
            self.places[index] = entry.place.clone();
        }
        match &entry.value {
            InitialData::Expression(text) => {
                for (&index, id) in indices.iter().zip(self.read_formulas(&entry.name, indices, text, Uses::PAST)?) {
                    table[index] =
                        Some(self.layout.renumber(&mut self.scope.graph, text, id, HighestDerivatives::Refused)?);
                }
            }
            InitialData::File { path, dataset } => {
                let is_vector = self.scope.frame_of_field(&self.scope.field_in_key(&entry.name)).is_some();
                for &index in indices {
                    let array = self.open(path, dataset.as_deref(), index, is_vector, open_array);
                    table[index] =
                        Some(self.add_file(array.map_err(|error| error.at(&entry.place))?, index, &entry.place));
                }
            }
        }
        Ok(())
    }

    /// Gives a component the data of its mass, if `[initial]` has an entry for the field that this is.
    fn read_data_of_operator(
        &mut self,
        data: &DataOfOperator,
        table: &mut [Option<Id>],
        open_array: OpenArray,
    ) -> Result<()> {
        let problem = self.scope.problem;
        let name = self.scope.fields[data.derived].clone();
        let Some(entry) = problem.initial.iter().find(|entry| entry.name == name) else { return Ok(()) };
        if !problem.history.is_empty() {
            let message = format!(
                "beside a [history], give the data of `{}` and not of `{name}`",
                self.scope.fields[data.evolved]
            );
            return Err(Error::input(message).at(&entry.place));
        }
        let index = self.layout.last_component(data.evolved);
        let guess = table[index];
        let own_name = std::mem::replace(&mut self.names[index], name);
        self.read_initial_entry(entry, &[index], table, open_array)?;
        self.names[index] = own_name;
        let graph = &mut self.scope.graph;
        let given = table[index].expect("it has just been read");
        let given = guess.map_or(given, |guess| graph.substitute_component(&[given], index, guess)[0]);
        table[index] = Some(graph.subtract(given, data.offset));
        Ok(())
    }

    /// Refuses initial data that read a component whose own are not known before the run.
    fn refuse_references_to_guesses(&self, table: &[Option<Id>]) -> Result<()> {
        let is_unknown = |&other: &usize| match self.roles[other] {
            Role::Evolved => false,
            Role::EvolvedFromMass => true,
            Role::Determined | Role::Multiplier | Role::Implicit => table[other].is_none(),
        };
        for (index, entry) in table.iter().enumerate() {
            if let Some(other) =
                entry.and_then(|root| components_in(&self.scope.graph, root).into_iter().find(is_unknown))
            {
                let message = format!(
                    "the initial data of `{}` cannot use `{}`, which is solved for",
                    self.names[index], self.names[other]
                );
                return Err(Error::input(message).at(&self.places[index]));
            }
        }
        Ok(())
    }

    /// The array for the component `index`. If the key `is_vector`, a `dataset` is the name of a stored vector.
    fn open(
        &self,
        path: &Path,
        dataset: Option<&str>,
        index: usize,
        is_vector: bool,
        open_array: OpenArray,
    ) -> Result<Arc<Array>> {
        let name = &self.names[index];
        let all_axes = axis_names(self.scope.problem);
        let axes: Vec<&str> = self.extents[index].axes().map(|axis| all_axes[axis]).collect();
        match (self.scope.problem.array_for(path), is_vector) {
            (Some(_), true) => Err(Error::input(format!("one array cannot hold a vector; give one for \"{name}\""))),
            (Some(array), false) => Ok(array),
            (None, true) => {
                let vector = vector_name(name);
                let dataset = name.replacen(vector, dataset.unwrap_or(vector), 1);
                open_array(path, Some(&dataset), name, &axes).map(Arc::new)
            }
            (None, false) => open_array(path, dataset, name, &axes).map(Arc::new),
        }
    }

    /// The formulas for the components `indices`, which `key` names. Random draws vary along their own axes alone.
    fn read_formulas(&mut self, key: &str, indices: &[usize], text: &PlacedText, forbidden: Uses) -> Result<Vec<Id>> {
        let Some(&first) = indices.first() else { return Ok(Vec::new()) };
        self.scope.axes_without_draws = self.scope.graph.domain().difference(self.extents[first]);
        let formulas = self.scope.entries_for_field(&self.scope.field_in_key(key), text, forbidden);
        self.scope.axes_without_draws = Extent::EMPTY;
        formulas
    }

    /// The components that the key of `entry` names. They must not be in `table` yet, as under another spelling.
    fn components_for<T>(&self, entry: &NamedValue<T>, table: &[Option<Id>]) -> Result<Vec<usize>> {
        // A derived field has none.
        let is_derived = |derivative: &TimeDerivative| {
            derivative.order == 0 && self.scope.derived_fields.contains_key(&derivative.field)
        };
        let indices = self.scope.time_derivatives_named(&entry.name).and_then(|derivatives| {
            if derivatives.iter().any(is_derived) {
                return Some(Vec::new());
            }
            derivatives.into_iter().map(|derivative| self.layout.component(derivative)).collect::<Option<Vec<usize>>>()
        });
        let Some(indices) = indices else {
            return Err(no_such_field(&entry.name, &self.names).at(&entry.place));
        };
        if let Some(&index) = indices.iter().find(|&&index| table[index].is_some()) {
            return Err(Error::input(format!("`{}` is given twice", self.names[index])).at(&entry.place));
        }
        Ok(indices)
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
            let guess = (self.is_steady || !self.roles[index].has_time_derivative()).then_some(Id::ZERO);
            let Some(value) = initial[index].or(histories[index]).or(guess) else {
                let help = format!(
                    "add {} = ... under [initial], or under [history] if there are delays",
                    if name.contains('.') { format!("\"{name}\"") } else { name.clone() }
                );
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
