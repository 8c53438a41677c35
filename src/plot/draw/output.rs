//! Chooses the format of a picture from the name of its file, and writes the file.
//!
//! A picture is encoded in memory first, and takes its name only when it is whole. So no failure harms an earlier one.

use std::fs;
use std::path::Path;

use super::animation::Animation;
use super::layout::{SCREEN_RESOLUTION, compose};
use super::{raster, svg};
use crate::error::{Error, Result};
use crate::plot::figure::Figure;
use crate::plot::options::PixelSize;
use crate::store::replace_file;

/// The pixels to a point in a PNG of the default size. It stays sharp on a dense screen.
const PNG_RESOLUTION: f32 = 2.0 * SCREEN_RESOLUTION;

/// The duration of the one frame of a still GIF. The format needs a value, but it has no effect.
const STILL_FRAME_SECONDS: f64 = 1.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::plot) enum PictureFormat {
    Png,
    Svg,
    Gif,
}

impl PictureFormat {
    pub fn from_path(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::input(format!("cannot draw into {}: it is a folder", path.display())));
        }
        let extension = path.extension().map(|extension| extension.to_string_lossy().to_lowercase());
        match extension.as_deref() {
            Some("png") => Ok(Self::Png),
            Some("svg") => Ok(Self::Svg),
            Some("gif") => Ok(Self::Gif),
            _ => Err(Error::input(format!("cannot tell a picture format from the name {}", path.display()))
                .with_help("end it in .png, .svg or, for an animation, .gif")),
        }
    }
}

/// Refuses a path that names no picture format. Commands call this first, so that a long run is not wasted.
pub(crate) fn check_picture_path(path: &Path) -> Result<()> {
    PictureFormat::from_path(path)?;
    Ok(())
}

/// Writes `figure` as a still picture of `size`, or else of the size that suits its panels.
pub(in crate::plot) fn save_figure(figure: &Figure, size: Option<PixelSize>, path: &Path) -> Result<()> {
    let bytes = match PictureFormat::from_path(path)? {
        PictureFormat::Png => raster::encode_scene(&compose(figure, size, PNG_RESOLUTION)?)?,
        PictureFormat::Svg => svg::encode_scene(&compose(figure, size, SCREEN_RESOLUTION)?)?.into_bytes(),
        PictureFormat::Gif => {
            let mut animation = Animation::new(figure, size)?;
            animation.add_frame(figure, STILL_FRAME_SECONDS)?;
            animation.finish()?
        }
    };
    write_picture(path, &bytes)
}

/// Writes an encoded picture, and creates its folder if need be.
pub(in crate::plot) fn write_picture(path: &Path, bytes: &[u8]) -> Result<()> {
    let unwritable = |cause| Error::io(format_args!("cannot write {}", path.display()), cause);
    if let Some(folder) = path.parent() {
        fs::create_dir_all(folder).map_err(unwritable)?;
    }
    replace_file(path, bytes)
}
