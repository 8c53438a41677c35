//! What a table means: a matrix, or a named column with its coordinates beside it.

use std::path::Path;

use num_complex::Complex64;

use super::table::Table;
use super::{Array, Choice, StoredAxis, Values};
use crate::error::{Error, Result};

/// The chosen values, in C order.
struct Selection {
    shape: Vec<usize>,
    axes: Option<Vec<StoredAxis>>,
    values: Vec<Complex64>,
}

pub(super) fn select(mut table: Table, path: &Path, choice: Choice) -> Result<Array> {
    drop_row_numbers(&mut table);
    let Selection { shape, axes, values } = match chosen_column(&table, choice)? {
        Some(column) => on_axes(&table, column)?,
        None => {
            let (height, width) = (table.values.len() / table.width, table.width);
            let shape = if height == 1 || width == 1 { vec![height * width] } else { vec![height, width] };
            Selection { shape, axes: None, values: table.values }
        }
    };
    let complex = values.iter().any(|value| value.im != 0.0);
    let values = values.iter().flat_map(|value| [value.re, value.im].into_iter().take(1 + usize::from(complex)));
    Ok(Array { shape, complex, axes, values: Values::Loaded(values.collect()), path: path.into() })
}

impl Table {
    fn names(&self) -> &[String] {
        self.header.as_ref().map_or(&[], |header| &header.names)
    }

    fn column(&self, index: usize) -> impl Iterator<Item = Complex64> {
        self.values.iter().skip(index).step_by(self.width).copied()
    }
}

/// pandas and R number the rows in a first column with no name.
fn drop_row_numbers(table: &mut Table) {
    if table.names().first().is_some_and(String::is_empty) && count_up(table.column(0).map(|value| value.re)) {
        table.values = table.values.chunks(table.width).flat_map(|row| &row[1..]).copied().collect();
        table.width -= 1;
        table.header.iter_mut().for_each(|header| drop(header.names.remove(0)));
    }
}

/// Whether these are 0, 1, 2, ... or 1, 2, 3, ...
fn count_up(numbers: impl Iterator<Item = f64>) -> bool {
    let offsets: Vec<f64> = numbers.enumerate().map(|(index, number)| number - index as f64).collect();
    [0.0, 1.0].iter().any(|first| offsets.iter().all(|offset| offset == first))
}

/// Whether names such as `V1, V2, V3` only number the columns of a matrix.
fn are_numbered(names: &[String]) -> bool {
    let stem = names[0].trim_end_matches(|character: char| character.is_ascii_digit());
    count_up(names.iter().map(|name| name.strip_prefix(stem).and_then(|n| n.parse().ok()).unwrap_or(f64::NAN)))
}

fn is_axis_name(name: &str) -> bool {
    name.chars().count() == 1 && name.chars().all(char::is_alphabetic) && name != "t"
}

/// `None` if the table is meant as a whole.
fn chosen_column(table: &Table, choice: Choice) -> Result<Option<usize>> {
    let names = table.names();
    let matching: Vec<usize> = (0..names.len()).filter(|&index| names[index] == choice.name).collect();
    match (&matching[..], names) {
        ([column], _) => Ok(Some(*column)),
        ([_, _, ..], _) => Err(Error::input(format!("several columns are called {}", choice.name))),
        (_, []) if choice.explicit => {
            Err(choice.missing("column", names).with_help("name each column in a header, or leave dataset out"))
        }
        _ if choice.explicit => Err(choice.missing("column", names)),
        (_, [only]) if is_usual_axis(only) => Err(choice.missing("column", names)),
        (_, [] | [_]) => Ok(None),
        // Coordinates, then one column whose name cannot be that of another axis.
        (_, [axes @ .., last]) if !is_axis_name(last) && axes.iter().all(|name| is_usual_axis(name)) => {
            Ok(Some(axes.len()))
        }
        _ if are_numbered(names) => Ok(None),
        _ if table.header.as_ref().is_some_and(|header| header.is_comment) && !is_axis_name(&names[0]) => Ok(None),
        _ => Err(choice.missing("column", names)),
    }
}

fn is_usual_axis(name: &str) -> bool {
    matches!(name, "x" | "y" | "z")
}

/// A column, on the fewest columns with one-letter names that list a grid. The others of that kind are fields.
fn on_axes(table: &Table, column: usize) -> Result<Selection> {
    let names = table.names();
    let mut candidates: Vec<usize> = (0..names.len()).filter(|&i| i != column && is_axis_name(&names[i])).collect();
    candidates.sort_by_key(|&index| !is_usual_axis(&names[index]));
    let values: Vec<Complex64> = table.column(column).collect();
    // A single row holds the values of an ODE's fields.
    if values.len() > 1 {
        for count in 1..=candidates.len().min(3) {
            let mut columns = candidates[..count].to_vec();
            columns.sort_unstable();
            if let Some(selection) = on_grid(table, &columns, &values) {
                return Ok(selection);
            }
        }
        if let Some(&axis) = candidates.first().filter(|&&index| is_usual_axis(&names[index])) {
            return Err(Error::input(format!("the column {} does not list the points of a grid", names[axis]))
                .with_help("give each point once, in order, or rename the column if it is not an axis"));
        }
    }
    Ok(Selection { shape: vec![values.len()], axes: None, values })
}

/// `None` unless the rows hold each point of the product of these columns once, and each runs one way.
fn on_grid(table: &Table, columns: &[usize], values: &[Complex64]) -> Option<Selection> {
    let (mut axes, mut positions) = (Vec::new(), vec![0usize; values.len()]);
    for &column in columns {
        // Adding zero makes -0 and 0 one point.
        let coordinates = || table.column(column).map(|value| value.re + 0.0);
        let (mut points, mut indices) = (Vec::new(), rustc_hash::FxHashMap::default());
        for coordinate in coordinates() {
            indices.entry(coordinate.to_bits()).or_insert_with(|| {
                points.push(coordinate);
                points.len() - 1
            });
        }
        if !points.is_sorted() && !points.iter().rev().is_sorted() {
            return None;
        }
        for (position, coordinate) in positions.iter_mut().zip(coordinates()) {
            *position = position.checked_mul(points.len())?.checked_add(indices[&coordinate.to_bits()])?;
        }
        axes.push(StoredAxis { name: table.names()[column].clone(), values: points, periodic: None });
    }
    let shape: Vec<usize> = axes.iter().map(|axis| axis.values.len()).collect();
    if shape.iter().try_fold(1usize, |size, &length| size.checked_mul(length))? != values.len() {
        return None;
    }
    let mut placed = vec![None; values.len()];
    for (&position, &value) in positions.iter().zip(values) {
        placed[position] = Some(value);
    }
    Some(Selection { shape, axes: Some(axes), values: placed.into_iter().collect::<Option<_>>()? })
}
