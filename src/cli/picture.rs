//! The pictures that commands draw: their default path, and the line that reports each.

use std::path::{Path, PathBuf};

use serde_json::json;

use super::console::Console;
use crate::error::Result;
use crate::plot::{PlotOptions, plot_file};
use crate::store::with_type;

/// The path that was requested, or else that of a PNG beside `result`.
pub(super) fn picture_path(requested: Option<&Path>, result: &Path) -> PathBuf {
    match requested {
        Some(path) => path.to_owned(),
        None => with_type(result, "png"),
    }
}

/// Draws the HDF5 file `result`, and reports the picture.
pub(super) fn draw_result(result: &Path, picture: &Path, options: &PlotOptions, console: &Console) -> Result<()> {
    plot_file(result, picture, options)?;
    report_picture(picture, console)
}

pub(super) fn report_picture(picture: &Path, console: &Console) -> Result<()> {
    console.add_json(json!({ "picture": picture.to_string_lossy() }));
    console.print_summary(&format!("picture  {}\n", picture.display()))
}
