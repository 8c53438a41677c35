//! Whether a run fits on the disk.

use std::path::Path;

use super::layout::layout_of_model;
use crate::error::{Error, Result};
use crate::model::Model;
use crate::problem::Problem;
use crate::store::free_space;

/// About what the uncompressed result takes, with one state for its checkpoint.
pub(crate) fn disk_bytes(problem: &Problem, model: &Model) -> f64 {
    let points: f64 = model.axes.iter().map(|axis| axis.points as f64).product();
    layout_of_model(problem, model).bytes() as f64 + 8.0 * points * model.components.len() as f64
}

/// Refuses a run that cannot fit at `path`. One that may stop early gets a warning instead.
pub(crate) fn check_disk(problem: &Problem, model: &Model, path: &Path) -> Result<Option<String>> {
    let needed = disk_bytes(problem, model);
    let Some(free) = free_space(path).map(|free| free as f64).filter(|&free| free < needed) else { return Ok(None) };
    let (unit, name) = if needed < 1e9 { (1e6, "MB") } else { (1e9, "GB") };
    let shortage = format!(
        "the {} snapshots need about {:.2} {name} of disk space, and {:.2} {name} are free for {}",
        model.settings.times.len(),
        needed / unit,
        free / unit,
        path.display()
    );
    if model.stop.is_some() {
        return Ok(Some(format!("unless time.stop_when ends the run early, {shortage}")));
    }
    let error = Error::input(shortage).with_help(
        "store less, with output.every, output.fields or output.precision = \"float32\", or name another disk with -o",
    );
    Err(problem.output.every.iter().fold(error, |error, text| error.at(&text.place)))
}
