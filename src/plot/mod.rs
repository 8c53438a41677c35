//! Pictures from a stored file, and charts for the analysis commands.
//!
//! `read` opens the file, `view` turns what it holds into a [`figure::Figure`], and `draw` lays that out and encodes it.

mod chart;
mod draw;
mod figure;
mod options;
mod read;
#[cfg(test)]
mod tests;
mod view;

use std::path::Path;

pub(crate) use chart::{Chart, Region, plot_charts, plot_regions};
pub(crate) use figure::{Series, Style};
pub(crate) use options::PlotOptions;

use crate::error::{Error, Result};
use draw::{Animation, Format};
use read::Run;
use view::View;

/// Refuses a path that names no picture format, so that a long run need not end in that.
pub(crate) fn check_picture_path(output: &Path) -> Result<()> {
    Format::of(output).map(|_| ())
}

/// Draws the result file `input`: a picture if `output` ends in `.png` or `.svg`, an animation if in `.gif`.
pub(crate) fn plot_file(input: &Path, output: &Path, options: &PlotOptions) -> Result<()> {
    let format = Format::of(output)?;
    if output.canonicalize().is_ok_and(|output| input.canonicalize().is_ok_and(|input| input == output)) {
        return Err(Error::input(format!("the picture would replace its own data, {}", input.display())));
    }
    let run = Run::open(input)?;
    let view = View::new(&run, options)?;
    let frames = if format == Format::Gif { view.frames() } else { Vec::new() };
    let Some((last, earlier)) = frames.split_last() else { return draw::save(&view.still()?, options.size, output) };

    // A first pass finds ranges that hold every frame, so that axes and colours stay still.
    let mut whole = view.frame(last)?;
    for frame in earlier {
        whole.widen_to(&view.frame(frame)?);
    }
    let mut animation = Animation::new(&whole, options.size)?;
    for frame in &frames {
        let mut figure = view.frame(frame)?;
        figure.widen_to(&whole);
        animation.add(&figure, frame.seconds)?;
    }
    draw::write(output, &animation.finish()?)
}
