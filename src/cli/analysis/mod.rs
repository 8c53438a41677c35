//! The commands that ask more of a problem than one run: their arguments, tables, JSON and pictures.

pub(super) mod converge;
pub(super) mod lyapunov;
pub(super) mod regions;
pub(super) mod spectrum;
pub(super) mod sweep;

use std::path::{Path, PathBuf};

use clap::ValueHint;
use serde_json::json;

use super::console::Console;
use crate::error::Result;
use crate::plot::{Chart, check_picture_path, plot_charts};
use crate::problem::Problem;

#[derive(clap::Args)]
struct PictureArgument {
    /// Draw the result: .png or .svg [default: output/<FILE's stem>-<command>.png]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    plot: Option<Option<PathBuf>>,
}

impl PictureArgument {
    /// Checked now, so that the work need not end in a bad name.
    fn path(&self, problem: &Problem, command: &str) -> Result<Option<PathBuf>> {
        let result = &problem.output.file;
        let stem = result.file_stem().unwrap_or_default().to_string_lossy();
        let default = || result.with_file_name(format!("{stem}-{command}.png"));
        let path = self.plot.clone().map(|asked| asked.unwrap_or_else(default));
        path.as_deref().map_or(Ok(()), check_picture_path).map(|()| path)
    }
}

fn draw(picture: Option<PathBuf>, charts: impl FnOnce() -> Vec<Chart>, console: &Console) -> Result<()> {
    let Some(picture) = picture else { return Ok(()) };
    plot_charts(&charts(), &picture)?;
    announce(&picture, console)
}

fn announce(picture: &Path, console: &Console) -> Result<()> {
    console.json(json!({ "picture": picture.to_string_lossy() }));
    console.summarize(&format!("picture  {}\n", picture.display()))
}

/// The value of `--count`.
fn count(text: &str) -> std::result::Result<usize, String> {
    text.trim()
        .parse()
        .ok()
        .filter(|count| (1..=1_000_000).contains(count))
        .ok_or("it must be from 1 to 1000000".into())
}
