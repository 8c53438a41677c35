//! The parts that the reports of several commands share: labelled lines, the range of a field, and the description of a
//! scheme.

use std::fmt;
use std::path::Path;

use serde_json::{Value, json};

use super::console::Console;
use super::format::{number, table};
use crate::integrate::Stepping;
use crate::simulation::Simulation;

/// The significant digits of a step, a tolerance, or an end of a range.
pub(super) const SHORT_DIGITS: usize = 6;
/// The significant digits of a time of the run. They must tell apart the ends of neighbouring steps.
pub(super) const TIME_DIGITS: usize = 10;
/// The column of labels is at least as wide as the label of the line on a picture, which may be printed below it.
const MIN_LABEL_WIDTH: usize = "picture".len();

/// Lines of text with a column of labels on their left.
#[derive(Default)]
pub(super) struct LabelledLines {
    rows: Vec<[String; 2]>,
}

impl LabelledLines {
    pub fn add(&mut self, label: &str, text: String) {
        self.rows.push([format!("{label:MIN_LABEL_WIDTH$}"), text]);
    }

    /// Adds several lines, of which only the first shows the label.
    pub fn add_group(&mut self, label: &str, lines: impl IntoIterator<Item = String>) {
        for (index, line) in lines.into_iter().enumerate() {
            self.add(if index == 0 { label } else { "" }, line);
        }
    }

    pub fn render(&self) -> String {
        table(&self.rows)
    }
}

/// The smallest and the largest value of a field. It is shown as `from -1 to 2`.
pub(super) struct FieldRange {
    pub min: f64,
    pub max: f64,
}

impl FieldRange {
    /// The range of those `values` that are not NaN. Both ends are NaN if there is none.
    pub fn new(values: impl IntoIterator<Item = f64>) -> Self {
        let mut range = Self { min: f64::NAN, max: f64::NAN };
        for value in values {
            range.min = value.min(range.min);
            range.max = value.max(range.max);
        }
        range
    }
}

impl fmt::Display for FieldRange {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "from {} to {}", number(self.min, SHORT_DIGITS), number(self.max, SHORT_DIGITS))
    }
}

/// The scheme and its stepping, such as `krogstad4 (chosen by default), step 0.1`.
pub(super) fn describe_scheme(simulation: &Simulation) -> String {
    if simulation.is_steady() {
        return "Newton's method, for a boundary-value problem".into();
    }
    let schedule = &simulation.integrator.schedule;
    let mut text = schedule.scheme.name.to_owned();
    if simulation.description.is_default_scheme {
        text += " (chosen by default)";
    }
    if let Some(stiff_use) = simulation.integrator.stiff_use() {
        text += &format!(", switched to {}", stiff_use.scheme);
    }
    format!("{text}, {}", describe_stepping(schedule.stepping))
}

/// The points that were chosen, such as `96 points along x, chosen for the problem`, if any were.
pub(super) fn describe_chosen_grid(simulation: &Simulation) -> Option<String> {
    let mut parts = Vec::new();
    for &index in &simulation.description.chosen_axes {
        let axis = &simulation.equations.model.axes[index];
        parts.push(format!("{} points along {}", axis.points, axis.name));
    }
    if parts.is_empty() { None } else { Some(format!("{}, chosen for the problem", parts.join(", "))) }
}

/// The points that were chosen, by the name of their axis.
pub(super) fn chosen_grid_json(simulation: &Simulation) -> Value {
    let axes = &simulation.equations.model.axes;
    let chosen = simulation.description.chosen_axes.iter();
    chosen.map(|&index| (axes[index].name.clone(), axes[index].points)).collect()
}

/// The stepping, such as `step 0.1` or `tolerance 1e-6`.
pub(super) fn describe_stepping(stepping: Stepping) -> String {
    match stepping {
        Stepping::Fixed(step) => format!("step {}", number(step, SHORT_DIGITS)),
        Stepping::Adaptive { tolerance, .. } => format!("tolerance {}", number(tolerance, SHORT_DIGITS)),
    }
}

/// Reports where an earlier result was moved to make room for the new one.
pub(super) fn report_backup(backup: &Path, console: &Console) {
    console.note(&format!("the earlier result was moved to {}", backup.display()));
    console.add_json(json!({ "backup": backup.to_string_lossy() }));
}
