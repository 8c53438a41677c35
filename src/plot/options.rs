//! The flags of `plot`.

use num_complex::Complex64;

/// What to draw from a result file.
#[derive(Clone, Debug, Default, clap::Args)]
pub(crate) struct PlotOptions {
    /// A field or diagnostic to draw; repeat it for several [default: the fields]
    #[arg(long = "field", value_name = "NAME")]
    pub fields: Vec<String>,
    /// The kind of picture
    #[arg(long, value_enum, ignore_case = true, default_value_t)]
    pub kind: Kind,
    /// Show the snapshot nearest to this time, and end time axes and animations there [default: the last]
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = finite)]
    pub time: Option<f64>,
    /// Leave out the snapshots before this time
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = finite)]
    pub from: Option<f64>,
    /// The part of the values to draw [default: the modulus of complex values]
    #[arg(long, value_enum, ignore_case = true)]
    pub part: Option<Part>,
    /// Cut at the point nearest to this position on an axis or a swept parameter, such as z=0.5; repeatable
    #[arg(long = "slice", value_name = "NAME=VALUE", value_parser = slice)]
    pub slices: Vec<(String, f64)>,
    /// Draw the phase portrait of a field against its own past, this long ago
    #[arg(long, value_name = "TAU", value_parser = positive)]
    pub delay: Option<f64>,
    /// The size of the picture in pixels, such as 1600x900
    #[arg(long, value_name = "WIDTHxHEIGHT", value_parser = size)]
    pub size: Option<[u16; 2]>,
    /// The most frames in an animation [default: 201]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(2..=5000))]
    pub frames: Option<u16>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Kind {
    /// What suits the file
    #[default]
    Auto,
    /// Values against time
    Series,
    /// One quantity against another, or against its own past
    Phase,
    /// Colour over space and time
    Map,
    /// One snapshot: a curve in 1D, an image in 2D, three slices in 3D
    Field,
    /// Each scalar diagnostic against time
    Diagnostics,
    /// The magnitude of the Fourier or Chebyshev coefficients
    Spectrum,
    /// The maxima recorded by a sweep against its parameter
    Bifurcation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Part {
    #[value(alias = "abs")]
    Modulus,
    #[value(alias = "re")]
    Real,
    #[value(alias = "im")]
    Imag,
    #[value(alias = "arg")]
    Phase,
}

impl Part {
    pub(super) fn of(self, value: Complex64) -> f64 {
        match self {
            Self::Modulus => value.norm(),
            Self::Real => value.re,
            Self::Imag => value.im,
            Self::Phase => value.arg(),
        }
    }
}

fn finite(text: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| format!("`{text}` is not a number"))
}

fn positive(text: &str) -> Result<f64, String> {
    finite(text).and_then(|value| if value > 0.0 { Ok(value) } else { Err("it must be positive".into()) })
}

fn slice(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE, such as z=0.5")?;
    Ok((name.trim().to_owned(), finite(value)?))
}

fn size(text: &str) -> Result<[u16; 2], String> {
    let side = |text: &str| text.trim().parse().ok().filter(|pixels| (100..=8000).contains(pixels));
    text.split_once(['x', 'X', '×', ','])
        .and_then(|(width, height)| Some([side(width)?, side(height)?]))
        .ok_or_else(|| "write it as WIDTHxHEIGHT, each from 100 to 8000, such as 1600x900".into())
}
