//! The option `--plot` of the commands that draw charts of their results and write no HDF5 file.

use std::path::{Path, PathBuf};

use clap::ValueHint;

use crate::cli::console::Console;
use crate::cli::picture::report_picture;
use crate::error::Result;
use crate::plot::{Chart, check_picture_path, plot_charts};
use crate::problem::Problem;
use crate::store::with_type;

#[derive(clap::Args)]
pub(super) struct ChartArguments {
    /// Draw the result: .png or .svg [default: output/<FILE's stem>-<command>.png]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    plot: Option<Option<PathBuf>>,
}

impl ChartArguments {
    /// The path of the picture, if one is asked for. It is checked here, before the work is done.
    pub fn picture(&self, problem: &Problem, command: &str) -> Result<Option<PathBuf>> {
        let picture = match &self.plot {
            None => return Ok(None),
            Some(Some(requested)) => requested.clone(),
            Some(None) => {
                let plain = with_type(&problem.output.file, "png");
                // The user's `output.file` may be a path without a file name.
                let stem = plain.file_stem().unwrap_or_default().to_string_lossy();
                plain.with_file_name(format!("{stem}-{command}.png"))
            }
        };
        check_picture_path(&picture)?;
        Ok(Some(picture))
    }
}

/// Draws the charts side by side, and reports the picture.
pub(super) fn draw_charts(charts: &[Chart], picture: &Path, console: &Console) -> Result<()> {
    plot_charts(charts, picture)?;
    report_picture(picture, console)
}
