//! From a figure to a file: `layout` makes a [`scene::Scene`] of it, and `raster`, `svg` or `animation` encodes that.
//!
//! plotters only chooses the spacing of ticks. Its backends round to whole pixels and misplace the glyphs of a built-in
//! font, so shapes are filled by tiny-skia instead; none of this code is generic, which also keeps builds short.

mod animation;
mod axes;
mod colour;
mod curves;
mod font;
mod image;
mod layout;
mod raster;
mod scale;
mod scene;
mod svg;

use std::fs;
use std::path::Path;

pub(super) use animation::Animation;
pub(super) use image::resampled;

use super::figure::Figure;
use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Png,
    Svg,
    Gif,
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::input(format!("cannot draw into {}: it is a folder", path.display())));
        }
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "png" => Ok(Self::Png),
            "svg" => Ok(Self::Svg),
            "gif" => Ok(Self::Gif),
            _ => Err(Error::input(format!("cannot tell a picture format from the name {}", path.display()))
                .with_help("end it in .png, .svg or, for an animation, .gif")),
        }
    }
}

/// Writes a still picture.
pub(super) fn save(figure: &Figure, size: Option<[u16; 2]>, path: &Path) -> Result<()> {
    let bytes = match Format::of(path)? {
        Format::Png => raster::png(&layout::compose(figure, size, 2.0)?)?,
        Format::Svg => svg::document(&layout::compose(figure, size, 1.0)?)?.into_bytes(),
        Format::Gif => {
            let mut animation = Animation::new(figure, size)?;
            animation.add(figure, 1.0)?;
            animation.finish()?
        }
    };
    write(path, &bytes)
}

/// Pictures are encoded in memory first, so a failure to draw leaves an earlier picture alone.
pub(super) fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    path.parent()
        .map_or(Ok(()), fs::create_dir_all)
        .and_then(|()| fs::write(path, bytes))
        .map_err(|cause| Error::io(format_args!("cannot write {}", path.display()), cause))
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::io("cannot draw the picture", cause)
}
