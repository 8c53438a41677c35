//! Numbers and tables for people to read.

use super::message::harmless;

/// `value` to so many significant `digits`, with no trailing zeros.
pub(super) fn number(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.*e}", digits.saturating_sub(1)).parse().unwrap_or(value);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        format!("{}", rounded + 0.0)
    } else {
        format!("{rounded:e}")
    }
}

pub(super) fn complex(real: f64, imaginary: f64, digits: usize) -> String {
    format!("{} {} {}i", number(real, digits), if imaginary < 0.0 { '-' } else { '+' }, number(imaginary.abs(), digits))
}

pub(super) fn bytes(count: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB")];
    let (size, unit) = units.into_iter().find(|&(size, _)| count >= size).unwrap_or((1e3, "kB"));
    format!("{} {unit}", number(count / size, 3))
}

pub(super) fn duration(seconds: f64) -> String {
    match seconds as u64 {
        0 => format!("{} ms", number(1e3 * seconds, 3)),
        1..120 => format!("{} s", number(seconds, 3)),
        whole @ 120..3600 => format!("{} min {} s", whole / 60, whole % 60),
        whole => format!("{} h {} min", whole / 3600, whole / 60 % 60),
    }
}

/// `1 step`, `2 steps`
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Lines of left-aligned columns. A heading is just the first row.
pub(super) fn table<Cell: AsRef<str>>(rows: &[impl AsRef<[Cell]>]) -> String {
    let mut widths = Vec::new();
    for row in rows.iter().map(AsRef::as_ref) {
        widths.resize(widths.len().max(row.len()), 0);
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.as_ref().chars().count().max(*width));
    }
    let mut text = String::new();
    for row in rows {
        let padded = |(cell, width): (&Cell, &usize)| {
            cell.as_ref().to_owned() + &" ".repeat(width + 2 - cell.as_ref().chars().count())
        };
        text += harmless(&row.as_ref().iter().zip(&widths).map(padded).collect::<String>()).trim_end();
        text.push('\n');
    }
    text
}
