//! `plot`: a picture of a result.

use std::path::{Path, PathBuf};

use clap::ValueHint;
use serde_json::json;

use super::console::Console;
use crate::error::Result;
use crate::plot::{PlotOptions, plot_file};

#[derive(clap::Args)]
pub(super) struct PlotArguments {
    /// The HDF5 file of a run or a sweep
    #[arg(value_name = "RESULT", value_hint = ValueHint::FilePath)]
    result: PathBuf,
    /// The picture: .png or .svg, or .gif for an animation [default: beside the result, as .png]
    #[arg(short, long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: PlotOptions,
}

/// The picture that was asked for, or else the one beside `result`.
pub(super) fn picture_path(asked: Option<&Path>, result: &Path) -> PathBuf {
    asked.map_or_else(|| result.with_extension("png"), Path::to_owned)
}

pub(super) fn run(arguments: &PlotArguments, console: &Console) -> Result<()> {
    let picture = picture_path(arguments.output.as_deref(), &arguments.result);
    draw(&arguments.result, &picture, &arguments.options, console)
}

pub(super) fn draw(result: &Path, picture: &Path, options: &PlotOptions, console: &Console) -> Result<()> {
    plot_file(result, picture, options)?;
    console.json(json!({ "picture": picture.to_string_lossy() }));
    console.summarize(&format!("picture  {}\n", picture.display()))
}
