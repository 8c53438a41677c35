//! `schemes --plot`: linear stability regions.

use std::path::PathBuf;

use clap::ValueHint;
use num_complex::Complex64;
use rayon::prelude::*;

use super::announce;
use crate::analysis::stability::{extent, growth, takes_linear_part};
use crate::cli::console::Console;
use crate::cli::format::{complex, number};
use crate::error::Result;
use crate::plot::{Region, check_picture_path, plot_regions};
use crate::scheme::{self, Scheme};

const DEFAULT_SCHEMES: &str = "rk2,rk4,ros2,ros4-lstable,etd1,etdrk2,etdrk4,krogstad4,lawson4,exprk5s10,adams4,pec4";
/// Points along each side.
const SIDE: usize = 240;

#[derive(clap::Args)]
pub(in crate::cli) struct Arguments {
    /// Draw linear stability regions: .png or .svg [default: output/schemes.png]
    #[arg(long, value_name = "PATH", value_hint = ValueHint::FilePath)]
    plot: Option<Option<PathBuf>>,
    /// The schemes to draw
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = DEFAULT_SCHEMES, requires = "plot")]
    schemes: Vec<String>,
    /// The step times L, such as -5 or -1+3i, at which exponential schemes are drawn
    #[arg(long, value_name = "Z", default_value = "-5", allow_hyphen_values = true, value_parser = moderate, requires = "plot")]
    hl: Complex64,
}

fn moderate(text: &str) -> std::result::Result<Complex64, String> {
    let value = text.replace([' ', '*'], "").parse().ok().filter(|z: &Complex64| z.norm() <= 1e6 && z.re <= 100.0);
    value.ok_or("write a number such as -5 or -1+3i, of modulus up to 1e6 and real part up to 100".into())
}

pub(in crate::cli) fn run(arguments: &Arguments, console: &Console) -> Result<()> {
    let Some(asked) = &arguments.plot else { return Ok(()) };
    let picture = asked.clone().unwrap_or_else(|| "output/schemes.png".into());
    check_picture_path(&picture)?;
    let panels = arguments.schemes.iter().map(|name| Ok(region(scheme::named(name)?, arguments.hl)));
    plot_regions(&panels.collect::<Result<Vec<_>>>()?, &picture)?;
    announce(&picture, console)
}

fn region(scheme: &Scheme, z: Complex64) -> Region {
    let shown = if z.im == 0.0 { number(z.re, 4) } else { complex(z.re, z.im, 4) };
    let (z, title, variable) = if takes_linear_part(scheme) {
        (z, format!("{}, hL = {shown}", scheme.name), "hN")
    } else {
        (Complex64::ZERO, scheme.name.into(), "hλ")
    };
    let growth = growth(scheme, z);
    let half = extent(&growth, z);
    let place = |index: usize| half * (2.0 * index as f64 / (SIDE - 1) as f64 - 1.0);
    let value = |index: usize| growth(Complex64::new(place(index % SIDE), place(index / SIDE))).min(1e6);
    Region {
        title,
        x_label: format!("Re {variable}"),
        y_label: format!("Im {variable}"),
        x: [-half, half],
        y: [-half, half],
        columns: SIDE,
        values: (0..SIDE * SIDE).into_par_iter().map(value).collect(),
    }
}
